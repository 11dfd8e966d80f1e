"""Time and memory of reading a meter file, against its number of rows and against pandas.

    python benchmarks/readers.py

The files hold one-minute data on a local clock, up to ten years of it. metaopt detects their form, resolves the clock
changes and checks for gaps. The peer, pandas, is told the date format and the zone, and checks nothing.
Each reading runs in a process of its own. Memory is the rise of its peak resident size, so this needs Linux or macOS.
"""

import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from metaopt.inputs import read_load

ZONE = "Europe/Zagreb"
ROWS = (52_596, 525_960, 5_259_600)


def write(path: Path, rows: int) -> None:
    clock = pd.date_range("2014-01-01", periods=rows, freq="min", tz=ZONE).tz_localize(None).to_numpy()
    values = np.random.default_rng(0).uniform(20, 900, rows).round(2)
    with path.open("w", encoding="utf-8") as file:
        file.write("time,kW\n")
        for first in range(0, rows, 100_000):
            part = slice(first, first + 100_000)
            pairs = zip(np.datetime_as_string(clock[part], "m").tolist(), values[part].tolist(), strict=True)
            file.writelines(f"{stamp},{value}\n" for stamp, value in pairs)


def with_metaopt(path: str) -> float:
    return float(read_load(path, timezone=ZONE).import_kw.sum())


def with_pandas(path: str) -> float:
    frame = pd.read_csv(path, parse_dates=["time"], date_format="%Y-%m-%dT%H:%M", index_col="time")
    return float(frame.tz_localize(ZONE, ambiguous="infer")["kW"].sum())


def peak_mb() -> float:
    status = Path("/proc/self/status")
    if status.exists():  # on Linux, getrusage starts from the parent's peak
        return int(status.read_text(encoding="ascii").split("VmHWM:")[1].split()[0]) * 1024 / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def measure(reader: str, path: str, warm_up: str) -> None:
    read = {"metaopt": with_metaopt, "pandas": with_pandas}[reader]
    read(warm_up)
    before_mb, start = peak_mb(), time.process_time()
    total = read(path)
    print(json.dumps([time.process_time() - start, peak_mb() - before_mb, total]))


def in_new_process(*arguments: str | Path) -> list[float]:
    return json.loads(subprocess.run([sys.executable, __file__, *arguments], capture_output=True, check=True).stdout)


def main() -> None:
    print(f"{'rows':>10} {'CPU s':>7} {'growth':>7} {'MB':>6} {'growth':>7} {'CPU/pandas':>11} {'MB/pandas':>10}")
    with tempfile.TemporaryDirectory() as folder:
        path, warm_up = Path(folder, "load.csv"), Path(folder, "small.csv")
        write(warm_up, 100)
        last = (np.nan, np.nan)
        for rows in ROWS:
            write(path, rows)
            (seconds, mb, total), peer = (in_new_process(reader, path, warm_up) for reader in ("metaopt", "pandas"))
            if not np.isclose(total, peer[2], rtol=1e-12):
                raise SystemExit(f"the totals differ: {total} and {peer[2]}")
            print(
                f"{rows:>10,} {seconds:>7.2f} {seconds / last[0]:>7.1f} {mb:>6.0f} {mb / last[1]:>7.1f} "
                f"{seconds / peer[0]:>11.1f} {mb / peer[1]:>10.1f}".replace("nan", "   ")
            )
            last = seconds, mb


if __name__ == "__main__":
    measure(*sys.argv[1:]) if sys.argv[1:] else main()
