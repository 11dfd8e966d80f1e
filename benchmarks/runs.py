"""Whole commands by the wall clock, start-up and report included. Needs an otherwise idle Linux machine.

Usage: python benchmarks/runs.py [natives] [workers] [sweep] [sites]
"""

import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

NATIVES = "experiment.algorithms=[native:de, native:pso, native:gwo, native:nsga2]"


def measure(*arguments: object, folder: Path) -> tuple[float, float, float]:
    """Seconds, and the peak resident MB of the main process and of its largest worker."""
    started, main_mb, worker_mb = time.perf_counter(), 0.0, 0.0
    command = [sys.executable, *map(str, arguments)]
    process = subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)
    while process.returncode is None:
        with suppress(psutil.NoSuchProcess):
            watched = psutil.Process(process.pid)
            main_mb = max(main_mb, watched.memory_info().rss / 1e6)
            worker_mb = max([worker_mb, *(child.memory_info().rss / 1e6 for child in watched.children())])
        with suppress(subprocess.TimeoutExpired):  # a look costs milliseconds, which busy workers would lose
            errors = process.communicate(timeout=1)[1]
    if process.returncode:
        sys.exit(errors)
    return time.perf_counter() - started, main_mb, worker_mb


def study(folder: Path, label: str, workers: int, *settings: str, name: str = "kalimantan") -> float:
    flags = [part for setting in settings for part in ("--set", setting)]
    command = ["-m", "metaopt", "run", name, "--out", label, "--workers", workers, *flags]
    seconds, main_mb, worker_mb = measure(*command, folder=folder)
    print(f"{label:<24}{seconds:8.1f} s{main_mb:7.0f} MB main{worker_mb:7.0f} MB a worker", flush=True)
    return seconds


def natives(folder: Path) -> None:
    ours = study(folder, "natives, 30 seeds", 2, NATIVES, "experiment.seeds=30")
    plain = measure(Path(__file__).with_name("plain_script.py").resolve(), 30, folder=folder)[0]
    print(f"{'plain script, 30 seeds':<24}{plain:8.1f} s\n  {plain / ours:.1f}x faster than the plain script\n")


def workers(folder: Path) -> None:
    """The bundled study with twice its seeds, which takes one worker minutes.

    The peer of two workers is two commands at once, each with half the seeds: it shows what the second core is worth.
    Every way runs twice, in mirrored order, so that a drift in the machine's speed cancels. The last line takes the
    processor's speed out altogether: it counts each command's time in units of what its own runs took.
    """

    def halves(label: str) -> float:
        with ThreadPoolExecutor(2) as threads:
            return max(threads.map(lambda half: study(folder, f"{label}{half}", 1, "experiment.seeds=8"), "ab"))

    ways = {
        "1 worker": lambda label: study(folder, label, 1, "experiment.seeds=16"),
        "2 workers": lambda label: study(folder, label, 2, "experiment.seeds=16"),
        "2 halves": halves,
    }
    seconds, runs_s = dict.fromkeys(ways, 0.0), dict.fromkeys(ways, 0.0)
    for turn, way in enumerate([*ways, *reversed(ways)], 1):
        seconds[way] += ways[way](f"{way}, turn {turn}") / 2
        runs_s[way] += sum(pd.read_csv(file)["seconds"].sum() for file in folder.glob(f"*, turn {turn}*/runs.csv")) / 2
    one, two, apart = seconds.values()
    print(f"  {one:.1f} s on one worker; two give {one / two:.2f}x, and two commands at once {one / apart:.2f}x")
    one, two, apart = (seconds[way] / runs_s[way] for way in ways)
    print(f"  at an equal speed of the runs, two give {one / two:.2f}x, and two commands at once {one / apart:.2f}x\n")


def sweep(folder: Path) -> None:
    """Sites that are only solved. Modelling the PV of each takes as long as that."""
    rows = "".join(f"site {number},{1500 + 2 * number}\n" for number in range(300))
    (folder / "suns.csv").write_text(f"site,pv.irradiation_kwh_m2\n{rows}")
    measure("-m", "metaopt", "solve", "site", folder=folder)  # compiles
    one, two = (study(folder, f"300 solves, {n} workers", n, "sweep.sites=suns.csv", name="site") for n in (1, 2))
    print(f"  two workers give {one / two:.2f}x\n")


def sites(folder: Path) -> None:
    seconds = []
    for count in (100, 1000):
        values = np.random.default_rng(0).uniform(1500, 2200, count)
        rows = "".join(f"site {number},{value:.3f}\n" for number, value in enumerate(values))
        (folder / "sites.csv").write_text(f"site,irradiation_kwh_m2\n{rows}")
        seconds.append(study(folder, f"{count} sites", 2, NATIVES, "experiment.seeds=5", "sweep.sites=sites.csv"))
    print(f"  ten times the sites take {seconds[1] / seconds[0]:.1f}x the time\n")


if __name__ == "__main__":
    parts = {"natives": natives, "workers": workers, "sweep": sweep, "sites": sites}
    with tempfile.TemporaryDirectory() as scratch:
        for name in sys.argv[1:] or parts:
            parts[name](Path(scratch))
