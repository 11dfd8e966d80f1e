"""A result folder as pandas tables."""

import json
import math
from collections import Counter
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from metaopt.analysis import statistics
from metaopt.analysis.calls import Ledger
from metaopt.analysis.scoring import CaseResult, ScoredRun
from metaopt.analysis.standings import Standings
from metaopt.analysis.targets import COCO_TARGETS, Target
from metaopt.core.notes import by_rank, differs, important, noise_warning
from metaopt.core.outputs import Outcome
from metaopt.core.sections import stored_section
from metaopt.runner.jobs import detail_key, explain_key, search_key, solve_key
from metaopt.runner.published import checkpoints
from metaopt.runner.store import Store, read_manifest
from metaopt.study.experiment import ARCHIVE_SIZE, COMPARED_ARCHIVE_SIZE
from metaopt.study.listing import Input

_ROUTINE_ENDINGS = ("to change that.", "settles it.")  # of the notes that come last; older folders hold the second
_RUN_COLUMNS = ["case", "algorithm", "seed", "evaluations", "feasible", "objective", "gap", "seconds"]


class Results:
    """The stored work of the study that last ran in ``folder``.

    Users rely on ``folder``, ``manifest``, ``runs``, ``summary``, ``designs``, ``comparisons``, ``fronts``,
    ``running_times``, ``calls``, ``invalid_designs`` and ``warnings``. The rest serves the report.

    Attributes:
        labels: Of all algorithms: the study's own, then the ``published`` ones that it is set beside.
        by_protocol: Whether the study is of a suite that states its protocol.
    """

    def __init__(self, manifest: dict[str, Any], store: Store) -> None:
        self.folder, self.manifest = store.folder, manifest
        self.experiment: dict[str, Any] = manifest["experiment"]
        self.published: list[str] = [entry["label"] for entry in manifest.get("published", {}).get("algorithms", [])]
        self.labels: list[str] = [algorithm["label"] for algorithm in manifest["algorithms"]] + self.published
        self.by_protocol = bool(manifest.get("protocol"))
        self.ledger = Ledger(manifest)
        self.cases = [self._case(entry, store) for entry in manifest["cases"]]

    def _case(self, entry: dict[str, Any], store: Store) -> CaseResult:
        key, jobs, read = entry["key"], entry.get("jobs", {}), self.ledger.read
        algorithms = jobs.get("search") or [algorithm["key"] for algorithm in self.manifest["algorithms"]]
        own = zip(self.labels, algorithms, strict=False)
        taking_part = {label: algorithm for label, algorithm in own if label not in entry.get("left_out", ())}
        searched = [
            (label, seed, stored)
            for label, algorithm in taking_part.items()
            for seed in self.experiment["seeds"]
            if (stored := read(store, key, search_key(algorithm, seed), algorithm=label, seed=seed))
        ]
        solved = read(store, key, jobs.get("solve") or solve_key(self.experiment["time_limit_s"]))
        described = read(store, key, jobs.get("describe", "describe"))
        for _, _, run in searched:
            if described and run.get("constraints"):  # without probes, only a run knows them and their scales
                described["constraints"] = run["constraints"]
                break
        size = self.experiment.get("archive_size") or (COMPARED_ARCHIVE_SIZE if self._asked else ARCHIVE_SIZE)
        point = self.experiment.get("reference_point")
        beside: dict[str, Any] = {}
        if "published" in entry:
            counts = checkpoints(self.manifest["published"]["checkpoints_percent"], entry["budget"])
            beside = {"published": store.get(key, entry["published"]), "checkpoints": counts}
        return CaseResult(entry, described, solved, searched, size, point, labels=list(taking_part), **beside)

    @cached_property
    def by_kind(self) -> list["Results"]:
        """The cases of one objective, then the fronts, each with the algorithms that ran there. They rank apart."""
        groups = [[case for case in self.cases if (case.kind == "front") == front] for front in (False, True)]
        return [self._of_cases(cases) for cases in groups if any(case.runs for case in cases)]

    @cached_property
    def standings(self) -> Standings:
        """The algorithms from best to worst. Ask one of ``by_kind``."""
        return Standings(self)

    def _of_cases(self, cases: list[CaseResult]) -> "Results":
        labels = [label for label in self.labels if any(label in case.labels for case in cases)]
        if len(cases) == len(self.cases) and labels == self.labels:
            return self
        part, tests = Results.__new__(Results), self.comparisons
        shared = ("folder", "manifest", "experiment", "ledger", "by_protocol", "compares", "unitless", "measure")
        vars(part).update({name: getattr(self, name) for name in shared})
        part.cases, part.labels, part.published = cases, labels, [name for name in self.published if name in labels]
        part.comparisons = tests[tests["case"].isin([case.name for case in cases])].reset_index(drop=True)
        return part

    @property
    def _asked(self) -> bool:
        """Whether a comparison of algorithms was asked for in so many words."""
        return bool(self.manifest.get("compares") or self.experiment.get("compare"))

    @cached_property
    def compares(self) -> bool:
        """Whether the algorithms are the subject of the study, and not the designs."""
        if not self.labels or self.experiment.get("compare") is False:
            return False
        benchmarks = len(self.cases) > 1 and all(case.is_benchmark for case in self.cases)
        return self._asked or benchmarks or (len(self.labels) > 1 and len({case.problem for case in self.cases}) > 1)

    @cached_property
    def unitless(self) -> bool:
        """Whether every case has one objective with no unit, which a constant could have been added to."""
        return all(case.kind == "single" and not case.objective.unit for case in self.cases)

    @cached_property
    def measure(self) -> Target:
        """The target, and the kind of gap, by which the report and the rank tests compare algorithms."""
        if gap := self.experiment.get("target_absolute_gap"):
            return Target(gap, absolute=True)
        if self.compares and self.unitless and "target_gap" not in self.manifest["study"].get("experiment", {}):
            return Target(COCO_TARGETS[-1], absolute=True)
        return Target(self.experiment["target_gap"])

    @property
    def target(self) -> Target:
        """What ``success_rate`` counts. It is absolute only on request."""
        asked = self._asked or self.experiment.get("target_absolute_gap")
        return self.measure if asked else Target(self.experiment["target_gap"])

    def read_details(self, store: Store) -> None:
        read = self.ledger.read
        for case in self.cases:
            if case.recommended is None:
                continue
            stored = (read(store, case.key, detail_key(case.recommended.x, sections)) for sections in (True, False))
            detail = next(filter(None, stored), None)
            case.note_failure("details of the design", detail)
            if detail and "error" not in detail:
                case.sections = [*map(stored_section, detail["sections"]), *case.sections]
                case.parameters = detail["parameters"]
                case.inputs = [Input(**row) for row in detail.get("inputs", [])]
                if case.found_by:
                    case.recommended = Outcome(**detail["outcome"])
            if case is self.featured and (sensitivity := read(store, case.key, explain_key(case.recommended.x))):
                case.note_failure("sensitivity analysis", sensitivity)
                case.sections[:0] = map(stored_section, sensitivity.get("sections", []))

    @cached_property
    def comparable(self) -> bool:
        """Whether the cases share one objective, with the same weights and scales, so that they can be ranked."""
        sums = {(*case.weights.values(), *(case.scales or ())) for case in self.cases if case.weights}
        return self._alike and len(sums) <= 1 and not (self.compares and self.unitless)

    @cached_property
    def _alike(self) -> bool:
        kinds = {(case.problem, case.objective, tuple(case.goal)) for case in self.cases if case.goal}
        return len(self.cases) > 1 and len(kinds) == 1 and all(case.kind != "front" for case in self.cases)

    @cached_property
    def ranked(self) -> list[CaseResult]:
        """The cases from best to worst if they compare, else in the study's order."""
        if not self.comparable:
            return self.cases
        return sorted(self.cases, key=lambda c: math.inf if math.isnan(c.value) else c.objective.sign * c.value)

    @property
    def featured(self) -> CaseResult:
        """The case that the report opens with."""
        return next((case for case in self.ranked if case.recommended), self.ranked[0])

    @cached_property
    def runs(self) -> pd.DataFrame:
        """A row per run, as in ``runs.csv``: its ``objective``, ``gap`` and ``seconds``, and its best design."""
        rows = [_run_row(case, run, self.by_protocol) for case in self.cases for run in case.runs]
        names = dict.fromkeys(f"x_{name}" for case in self.cases for name in case.variables if not self.by_protocol)
        extra = dict.fromkeys(name for row in rows for name in row if name not in _RUN_COLUMNS)
        added, last = ["absolute_gap", "targets_reached", "total_violation"], ["invalid", "broken", "error"]
        middle = [name for name in names | extra if name not in (*added, *last)]
        return self.marked(pd.DataFrame(rows, columns=[*_RUN_COLUMNS, *middle, *added, *last]))

    @cached_property
    def summary(self) -> pd.DataFrame:
        """A row per case and algorithm, as in ``summary.csv``: the statistics of its runs, such as ``median_gap``."""
        return self.marked(statistics.summary(self.cases, self.labels, self.target))

    def marked(self, table: pd.DataFrame) -> pd.DataFrame:
        """Beside published runs, the table gains a column ``published`` that tells their rows from the study's."""
        return table.assign(published=table["algorithm"].isin(self.published)) if self.published else table

    @cached_property
    def comparisons(self) -> pd.DataFrame:
        """A row per case and pair of algorithms, ``first`` and ``second``, with a rank test and its ``verdict``."""
        return statistics.comparisons({case.name: case.runs for case in self.cases}, self.labels, self.measure)

    @cached_property
    def running_times(self) -> pd.DataFrame:
        """A row per case, algorithm and each of 51 targets: the share of runs that reached it, and how soon."""
        return statistics.running_times(self.cases, self.labels)

    @cached_property
    def designs(self) -> pd.DataFrame:
        """The recommended design of each case, best first where the cases compare.

        It has the ``status``, the ``objective`` and its ``bound``, each variable as ``x_NAME``, and every output.
        Where a case has no feasible design, ``easing`` says what would give it one, if that is known.
        """
        rows = []
        for case in self.ranked:
            row: dict[str, Any] = {"case": case.name, "status": case.status}
            if best := case.recommended:
                row |= {"feasible": best.feasible, "objective": case.value, "bound": case.bound}
                row |= outcome_columns(best, taken=row)
            if case.easing:
                row.setdefault("easing", case.easing)
            rows.append(row)
        return pd.DataFrame(rows)

    @cached_property
    def fronts(self) -> pd.DataFrame:
        """Every design of every front. The reference front has the algorithm ``reference`` and no seed."""
        parts = [
            pd.DataFrame({"case": case.name, "algorithm": label, "seed": seed, **front})
            for case in self.cases
            for label, seed, front in [
                ("reference", "", case.front),
                *((r.algorithm, r.seed, r.front) for r in case.runs),
            ]
            if front
        ]
        return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=["case", "algorithm", "seed"])

    @cached_property
    def calls(self) -> pd.DataFrame:
        """A row per case: the designs that the model evaluated, by purpose."""
        return self.ledger.calls()

    @cached_property
    def invalid_designs(self) -> pd.DataFrame:
        """A row per design on which the model failed, with the cause; of one run, the first 100."""
        return self.ledger.invalid_designs()

    @cached_property
    def failures(self) -> list[str]:
        """What failed, with equal causes counted together."""
        own = (run for case in self.cases for run in case.runs if not run.published)
        runs = Counter((run.algorithm, run.error) for run in own if run.error)
        steps: dict[tuple[str, str], list[str]] = {}
        for case in self.cases:
            for failure in case.errors.items():
                steps.setdefault(failure, []).append(case.name)
        return [
            *(f"{n:,} failed run{'s' * (n > 1)} of {label}: {cause}." for (label, cause), n in runs.items()),
            *(f"The {step} failed in {_some(names)}: {cause}." for (step, cause), names in steps.items()),
        ]

    @property
    def unfinished(self) -> int:
        """How many of the study's runs are not stored yet."""
        wanted = sum(label not in self.published for case in self.cases for label in case.labels)
        stored = sum(not run.published for case in self.cases for run in case.runs)
        return wanted * len(self.experiment["seeds"]) - stored

    @property
    def comparison_notes(self) -> list[str]:
        """Which algorithms ran on only some cases, and what the runs change of a suite's published knowledge."""
        notes = []
        for front, cause in ((True, "optimising one number"), (False, "being for fronts only")):
            pairs = zip(self.cases, self.manifest["cases"], strict=True)
            left = {
                case.name: e["left_out"] for case, e in pairs if "left_out" in e and (case.kind == "front") == front
            }
            if left:
                notes.append(f"Left out of {_some(list(left))} for {cause}: {', '.join(next(iter(left.values())))}.")
        for case in self.cases if self.by_protocol else ():
            was_known = case.kind != "front" and math.isfinite(case.known_value)
            if was_known and case.found_by and differs(case.value, case.known_value):
                notes.append(
                    f"{case.found_by} beats the best known value of case {case.name!r}, with {case.value:.10g} "
                    f"against {case.known_value:.10g}. Every gap of that case is from the new value."
                )
        if self.published and any("x0" in entry["options"] for entry in self.manifest["algorithms"]):
            notes.append(
                important("A new algorithm has a start `x0`, which can be an advantage over the published runs.")
            )
        return notes

    @property
    def infeasibility_warnings(self) -> list[str]:
        """One for each case whose recommended design is not feasible."""
        warnings = []
        for case in self.cases:
            if case.recommended and not case.recommended.feasible:
                broken = case.quantity.limits(case.recommended.broken) or "no limit, but its objective is not a number"
                warnings.append(f"No feasible design in case {case.name!r}. The least violating one breaks {broken}.")
        return list(map(important, warnings))

    @cached_property
    def warnings(self) -> list[str]:
        """All that a reader must know before trusting the figures, the important ones first."""
        runs = [run for case in self.cases for run in case.runs]
        warnings = [important(failure) for failure in self.failures] + self.ledger.warnings() + self.comparison_notes
        warnings += self.manifest.get("placeholders", [])
        if noisy := [case for case in self.cases if case.noisy]:
            evidence = next(run.noise for run in noisy[0].runs if run.noise)
            place = f"in {_some([case.name for case in noisy])}, " * (len(self.cases) > 1)
            warnings.append(noise_warning(place + evidence))
        if missing := self.unfinished:
            warnings.append(f"{missing:,} runs have not finished. Run the study again to resume.")
        if pending := [case.name for case in self.cases if case.pending]:
            warnings.append(f"The reference has not finished in {_some(pending)}. Run the study again to resume.")
        if small := [case.name for case in self.cases if case.runs and case.near_zero and not self.measure.absolute]:
            warnings.append(
                f"The reference is nearly 0 in {_some(small)}. Gaps are shares of it, so they are large and success "
                "is rare. Compare the objective's values; the rank tests are not affected."
            )
        if own := [case for case in self.cases if case.kind == "front" and case.from_runs]:
            moving = "IGD+ and the gaps" if own[0].point_stated else "IGD+, the gaps and the hypervolumes"
            warnings.append(
                f"No true front is known in {_some([case.name for case in own])}, so fronts are scored against the "
                f"study's own runs. That flatters them, and {moving} move when runs are added."
                + " `reference_point` fixes the hypervolumes."
                * (not own[0].point_stated)
            )
        if (
            self._alike
            and not self.compares
            and len({tuple(case.scales or ()) for case in self.cases if case.weights}) > 1
        ):
            warnings.append(
                "The cases are not ranked, since each scales its weighted sum in its own way. To rank them, give "
                "every objective one scale, as in `[goal] scales = { NAME = 1000 }`."
            )
        if invalid := max(0, sum(run.invalid for run in runs) - self.ledger.failed_in_runs):
            warnings.append(f"{invalid:,} evaluations gave NaN or an infinite value. Those designs ranked last.")
        warnings += self.infeasibility_warnings
        notes = Counter(note for case in self.cases for note in case.notes)
        for note, count in sorted(notes.items(), key=lambda item: item[0].endswith(_ROUTINE_ENDINGS)):
            owner = next(case.name for case in self.cases if note in case.notes)
            warnings.append(f"{owner}: {note}" if count == 1 and len(self.cases) > 1 else note)
        return by_rank(warnings)


def _some(cases: list[str]) -> str:
    return f"case {cases[0]!r}" + (f" and {len(cases) - 1:,} more" if len(cases) > 1 else "")


def outcome_columns(outcome: Outcome, taken: Any = ()) -> dict[str, Any]:
    """A design's variables, objectives and metrics. An output whose name is ``taken`` gains ``output_``."""
    outputs = outcome.objectives | outcome.metrics
    return {f"x_{name}": value for name, value in outcome.x.items()} | {
        f"output_{name}" if name in taken else name: value for name, value in outputs.items()
    }


def _run_row(case: CaseResult, run: ScoredRun, narrow: bool) -> dict[str, Any]:
    """A ``narrow`` row has its design as one JSON list, since the cases of a suite share no variables."""
    values = [case.name, run.algorithm, run.seed, run.evaluations, run.feasible, run.objective, run.gap, run.seconds]
    row = dict(zip(_RUN_COLUMNS, values, strict=True)) | {"invalid": run.invalid, "broken": "", "error": run.error}
    row |= {"absolute_gap": run.absolute_gap, "targets_reached": run.targets_reached}
    row["total_violation"] = run.total_violation
    if case.kind == "front":
        row |= {"hypervolume": run.objective, "igd_plus": run.igd_plus, "unscaled_igd_plus": run.unscaled_igd_plus}
    if run.best and not run.published:
        design = {"x": json.dumps([*run.best.x.values()])} if narrow else outcome_columns(run.best, taken=row)
        row |= {"broken": " ".join(run.best.broken)} | design
    return row


def load_results(folder: Path) -> Results:
    """Needs neither the study, its inputs nor its plug-ins."""
    manifest = read_manifest(folder)
    with Store(folder) as store:
        results = Results(manifest, store)
        results.read_details(store)
    return results
