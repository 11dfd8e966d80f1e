"""Every study in a folder, solved, against the processor time that an earlier release takes for ``plain.toml``.

Usage: python benchmarks/tariffs.py CASES_FOLDER OLD_RELEASE_PATH [NAME ...] [--degradation] [--highs SECONDS]

OLD_RELEASE_PATH is a folder into which that release is installed. Names pick some of the studies; by default all are
solved but those with a [risk] table. Each study runs in a process of its own, on one thread. The time is that of
``metaopt.solve``, with reading the files and any child process, after a first solve that imports and compiles.
The peak memory includes that first solve, so run it twice where the kernels are not yet cached.
``--degradation`` gives each study 25 years in which its PV and its battery wear, so that each year is operated apart.
``--highs`` adds a line for the best NPV by the whole mixed-integer programme on HiGHS, within that time.
"""

import argparse
import json
import os
import resource
import subprocess
import sys
import time
import tomllib
from pathlib import Path
from typing import Any

YARDSTICK_RUNS = 5
TARGETS = {  # times the yardstick
    **dict.fromkeys(["plain", "yearly_net_metering", "flexible_charging"], 15),
    **dict.fromkeys(["half_hour_demand", "monthly_net_metering_15min", "monthly_net_metering_degradation"], 30),
    **dict.fromkeys(["falling_tiers", "feed_in_above_night_rate", "feed_in_with_spot_price", "negative_prices"], 50),
}
DEGRADATION_TARGET = 30
DEGRADATION = {"years": 25, "pv.degradation": 0.005, "battery.degradation": 0.02, "battery.life_years": 15}


def cpu_seconds() -> float:
    return time.process_time() + sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def measure(study: str, runs: int, keys: dict[str, float]) -> dict[str, Any]:
    """The median of ``runs``, and the peak memory of this process or a child."""
    import logging

    import metaopt

    logging.disable(logging.WARNING)
    times = []
    for _ in range(1 + runs):
        wall, cpu = time.perf_counter(), cpu_seconds()
        answer = metaopt.solve(study, overrides={f"problem.{key}": value for key, value in keys.items()}).iloc[0]
        times.append((cpu_seconds() - cpu, time.perf_counter() - wall))
    cpu_s, wall_s = sorted(times[1:])[runs // 2]
    peak_kb = max(resource.getrusage(who).ru_maxrss for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    found = {name: answer[name] for name in ("status", "objective", "bound")}
    return found | {"cpu_s": cpu_s, "wall_s": wall_s, "peak_mb": peak_kb / 1024, "code": metaopt.__file__}


def on_highs(study: Path, time_limit_s: float) -> dict[str, Any]:
    """It starts from the convex optimum."""
    from metaopt.sizing.cuts import CuttingPlanes
    from metaopt.sizing.programme import Programme
    from metaopt.sizing.subproblem import Subproblem
    from metaopt.study.load import load_study

    model, started = load_study(study).cases[0].problem().sizing, cpu_seconds()
    subproblem = Subproblem(model, model.columns, model.outputs["npv"] * -1, model.limits, model.typical_cost)
    found = Programme(subproblem).solve(CuttingPlanes(model).solve(subproblem, model.starts), time_limit_s)
    status = "finished" if found.finished else "stopped"
    return {"status": status, "objective": -found.value, "bound": -found.bound, "cpu_s": cpu_seconds() - started}


def in_a_process(study: Path, runs: int, keys: dict[str, float], release: str | None = None) -> dict[str, Any]:
    threads = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")
    environment = os.environ | threads | ({"PYTHONPATH": release} if release else {})
    command = [sys.executable, "-P", __file__, "--measure", str(study), str(runs), json.dumps(keys)]
    output = subprocess.run(command, env=environment, stdout=subprocess.PIPE, text=True, check=True).stdout
    return json.loads(output.splitlines()[-1])


def line(name: str, found: dict[str, Any], yardstick_s: float) -> str:
    value, cpu_s = found["objective"], found["cpu_s"]
    gap = abs(value - found["bound"]) / abs(value) if value else float("nan")
    return f"{name:34}{found['status']:11}{value:15,.2f}{100 * gap:9.4f}{cpu_s:8.2f}{cpu_s / yardstick_s:7.1f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder")
    parser.add_argument("release", type=Path)
    parser.add_argument("names", nargs="*")
    further = parser.add_mutually_exclusive_group()
    further.add_argument("--degradation", action="store_true")
    further.add_argument("--highs", type=float, metavar="SECONDS")
    options = parser.parse_args()
    folder, release, names = options.folder, str(options.release.resolve()), options.names
    yardstick = in_a_process(Path(folder, "plain.toml"), YARDSTICK_RUNS, {}, release)
    if not yardstick["code"].startswith(release):
        sys.exit(f"{release} holds no release of metaopt.")
    print(f"The yardstick, plain.toml in the earlier release: {yardstick['cpu_s']:.3f} s of CPU\n")
    print(
        f"{'study':34}{'status':11}{'value':>15}{'gap, %':>9}"
        f"{'CPU s':>8}{'ratio':>7}{'target':>7}{'MB':>6}{'overrun s':>10}"
    )
    for study in [Path(folder, f"{name}.toml") for name in names] or sorted(Path(folder).glob("*.toml")):
        keys = tomllib.loads(study.read_text(encoding="utf-8"))
        if "risk" in keys and not names:
            continue
        found, target = in_a_process(study, 1, DEGRADATION if options.degradation else {}), TARGETS.get(study.stem, "")
        if options.degradation:  # only the convex ones have a target then
            target = DEGRADATION_TARGET if 0 < TARGETS.get(study.stem, 0) <= DEGRADATION_TARGET else ""
        overrun_s = max(found["wall_s"] - keys.get("experiment", {}).get("time_limit_s", 600), 0.0)
        rest = f"{target:>7}{found['peak_mb']:6.0f}{overrun_s:10.1f}"
        print(line(study.stem, found, yardstick["cpu_s"]) + rest, flush=True)
        if options.highs:
            print(line("  on HiGHS", on_highs(study, options.highs), yardstick["cpu_s"]), flush=True)


if __name__ == "__main__":
    if sys.argv[1] == "--measure":
        print(json.dumps(measure(sys.argv[2], int(sys.argv[3]), json.loads(sys.argv[4]))))
    else:
        main()
