"""Runs what a study's folder does not hold yet."""

import json
import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from pathlib import Path

from metaopt.errors import InputError
from metaopt.experiments.files import write_atomically
from metaopt.experiments.jobs import Detail, Explain, Job, Search
from metaopt.experiments.plan import Plan
from metaopt.experiments.pool import InProcess, Pool, Processes, available_cores
from metaopt.experiments.results import MANIFEST, Results, read_manifest
from metaopt.experiments.store import FILE_NAME, Store
from metaopt.experiments.study import Study

Progress = Callable[[int, int], None]
"""Called with the count of finished jobs, stored ones included, and the count of all."""

MOST_DETAILED_CASES = 16

_log = logging.getLogger(__name__)


def run_study(
    study: Study,
    folder: Path | None = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Results:
    if workers is not None and workers < 1:
        raise InputError(f"--workers must be at least 1, not {workers}.")
    plan = Plan(study)
    folder = _usable(folder or plan.default_folder())
    with Store(folder, write=True) as store:
        plan.claim(store, folder)
        _write_manifest(plan, folder)
        distinct = list(dict.fromkeys(plan.cases))  # equal sites share their work
        total = len(distinct) * sum(1 for _ in plan.jobs(distinct[0]))

        def pending() -> Iterator[Job]:
            return _unfinished(store, (job for keyed in distinct for job in plan.jobs(keyed)))

        searches = [isinstance(job, Search) for job in pending()]
        done = total - len(searches)
        if done:
            _log.info(f"Resuming in {folder}: {sum(searches):,} runs to go.")
        with closing(_pool(plan, workers, scheduler, max(sum(searches), len(searches) // 2))) as pool:
            if progress:
                progress(done, total)
            for job, result in pool.run(pending()):
                plan.keep(store, job, result)
                done += 1
                if progress:
                    progress(done, total)
            results = Results(folder, plan.manifest, store)
            for job, result in pool.run(list(_unfinished(store, _detail_jobs(plan, results)))):
                plan.keep(store, job, result)
        results.read_details(store)
    return results


def _usable(folder: Path) -> Path:
    ours = [name for name in ("runs.csv", "summary.csv", "report.html", MANIFEST) if (folder / name).exists()]
    if ours and not (folder / FILE_NAME).exists():
        raise InputError(f"{folder} holds a {ours[0]} but no stored runs. Choose another folder with --out.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder} cannot be made ({error.strerror}). Choose another folder with --out.") from None
    return folder


def _write_manifest(plan: Plan, folder: Path) -> None:
    """Keeps the versions that earlier runs in the folder were made with, where they differ."""
    if (folder / MANIFEST).exists():
        old, now = read_manifest(folder), plan.manifest["versions"]
        if earlier := [versions for versions in [*old.get("earlier_versions", []), old["versions"]] if versions != now]:
            plan.manifest["earlier_versions"] = earlier
            _log.warning(f"{folder} holds runs made with other package versions; {MANIFEST} lists them.")
    write_atomically(folder / MANIFEST, json.dumps(plan.manifest, indent=1))


def _unfinished(store: Store, jobs: Iterable[Job]) -> Iterator[Job]:
    case_key, finished = "", set()
    for job in jobs:
        if job.keyed.key != case_key:
            case_key, finished = job.keyed.key, store.finished(job.keyed.key)
        if job.key not in finished:
            yield job


def _pool(plan: Plan, workers: int | None, scheduler: str | None, long_jobs: int) -> Pool:
    if scheduler:
        from metaopt.experiments.cluster import Cluster

        return Cluster(scheduler, plan.files)
    workers = min(workers or available_cores(), long_jobs)
    return Processes(workers) if workers > 1 else InProcess()


def _detail_jobs(plan: Plan, results: Results) -> Iterator[Job]:
    for keyed, case in zip(plan.cases, results.cases, strict=True):
        sections = case is results.featured or len(plan.cases) <= MOST_DETAILED_CASES
        if case.recommended and (sections or case.found_by):
            yield Detail(keyed, case.recommended.x, sections)
        if case.recommended and case is results.featured:
            yield Explain(keyed, case.recommended.x, case.shadow_prices)
