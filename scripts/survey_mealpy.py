"""Run the conformance suite over every optimiser of the installed mealpy, and store the verdicts.

    nice python scripts/survey_mealpy.py [NAME ...]

It replaces the installed release's rows in metaopt/algorithms/mealpy_verdicts.csv, so run it once under each release.
It needs a system with ``fork``. ``fresh_process`` is left out: it would import mealpy anew for each optimiser, and what
it adds concerns the adapter, on which the tests run it.
"""

import csv
import multiprocessing
import resource
import sys
import warnings
from importlib import metadata
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from metaopt.algorithms.mealpy_adapter import MealpyMember, optimisers
from metaopt.testing import CHECKS, check_algorithm
from metaopt.testing.probe import trial

VERDICTS = Path(__file__).parents[1] / "metaopt" / "algorithms" / "mealpy_verdicts.csv"
COLUMNS = ("release", "name", "pop_size", "least_dimension", "batched", "reason")
CPU_LIMIT_S = 20


def first_failure(member: MealpyMember) -> str:
    for check in CHECKS:
        try:
            check_algorithm(member, checks=[check] if check != "fresh_process" else [])
        except AssertionError as failure:
            return f"fails {failure}"[:140].rstrip(". ")
    return ""


def batches_alike(member: MealpyMember) -> bool:
    """Whether swarm mode proposes exactly the designs that single mode does."""
    try:
        batched = member.replace(batched=True)
        return all(trial(member, budget=400, seed=s).repeats(trial(batched, budget=400, seed=s)) for s in range(2))
    except Exception:
        return False


def judge(name: str, pipe: Connection) -> None:
    """Try our usual population, then mealpy's; and idle axes where a small problem is what fails."""
    resource.setrlimit(resource.RLIMIT_CPU, (CPU_LIMIT_S, CPU_LIMIT_S))
    warnings.simplefilter("ignore")
    member = MealpyMember(member=name)
    reason = first_failure(member)
    if reason.startswith("fails host_untouched: raises"):
        member = member.replace(pop_size=100)
        reason = first_failure(member)
    while reason.startswith("fails equal_bounds") and member.least_dimension < 3:
        member = member.replace(least_dimension=member.least_dimension + 1)
        reason = first_failure(member)
    if reason:
        pipe.send({"reason": reason})
        return
    batched = batches_alike(member) and not first_failure(member.replace(batched=True))
    pipe.send({"pop_size": member.pop_size, "least_dimension": member.least_dimension, "batched": int(batched)})


def verdict(name: str) -> dict[str, Any]:
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    process = context.Process(target=judge, args=(name, sender))
    process.start()
    sender.close()
    try:
        return receiver.recv()
    except EOFError:
        return {"reason": f"does not finish the checks in {CPU_LIMIT_S} s of processor time"}
    finally:
        process.join()


def main() -> None:
    release, found = metadata.version("mealpy"), {}
    every = optimisers()
    for name in sys.argv[1:] or sorted(every):
        found[release, name] = {"release": release, "name": name, **verdict(name)}
        print(*found[release, name].values(), flush=True)
    with VERDICTS.open(encoding="utf-8", newline="") as file:
        rows = {(row["release"], row["name"]): row for row in csv.DictReader(file)} | found
    with VERDICTS.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, COLUMNS, lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows[key] for key in sorted(rows))


if __name__ == "__main__":
    main()
