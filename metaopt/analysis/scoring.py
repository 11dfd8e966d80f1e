"""One case's stored results, with every run measured against the reference."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from metaopt.analysis.archive import select
from metaopt.analysis.targets import COCO_TARGETS, FRONT_TARGETS, at_checkpoints, first_hits
from metaopt.core.labels import Labels, OptionalSite
from metaopt.core.notes import differs, important
from metaopt.core.outputs import Constraint, Objective, Outcome
from metaopt.core.pareto import compromise, nondominated
from metaopt.core.quantities import Quantity
from metaopt.core.sections import Section, Table, easing_of, stored_section
from metaopt.core.usual_quantities import usual_quantities
from metaopt.study.listing import Input

_BOUND_TOLERANCE = 1e-6
_FIRST_RELEASE_PROBLEMS = ("site", "campus", "kalimantan", "microgrid", "parking_lot", "shuttle")
"""Their folders may hold no quantities. Only of these is it known that the usual names have the usual meaning."""


@dataclass(slots=True)
class ScoredRun:
    """A run. ``curve`` has a row of (evaluations, gap) per improvement; ``gap`` is NaN without a feasible design.

    ``absolute_gap`` and ``absolute_curve`` are the same in the objective's unit. ``hits`` has the evaluations at which
    the run reached each of its case's ``targets``, and is infinite for those that it missed.
    """

    algorithm: str
    seed: int
    error: str = ""
    evaluations: int = 0
    invalid: int = 0
    seconds: float = math.nan
    best: Outcome | None = None
    objective: float = math.nan
    gap: float = math.nan
    absolute_gap: float = math.nan
    igd_plus: float = math.nan
    unscaled_igd_plus: float = math.nan
    curve: np.ndarray = field(default_factory=lambda: np.empty((0, 2)))
    absolute_curve: np.ndarray = field(default_factory=lambda: np.empty((0, 2)))
    hits: np.ndarray = field(default_factory=lambda: np.full(len(COCO_TARGETS), np.inf))
    front: dict[str, list] | None = None
    noise: str = ""
    """How its best design changed when it was evaluated again, if it did."""
    total_violation: float = math.inf
    """The sum of g / scale over the constraints that its design breaks; infinite without a valid design."""
    published: bool = False
    """Whether it is one of a suite's published runs, which have neither designs nor seconds."""

    @property
    def feasible(self) -> bool:
        return self.best is not None and self.best.feasible and not self.error

    @property
    def targets_reached(self) -> float:
        """As a share of all 51."""
        return np.count_nonzero(self.hits < np.inf) / len(self.hits)

    def progress(self, absolute: bool) -> np.ndarray:
        return self.absolute_curve if absolute else self.curve

    def evaluations_to(self, target_gap: float, absolute: bool = False) -> float:
        """When the gap first reached the target; infinite if it never did."""
        curve = self.progress(absolute)
        reached = curve[curve[:, 1] <= target_gap, 0]
        return float(reached[0]) if len(reached) else math.inf


class CaseResult:
    """A case after its runs.

    Attributes:
        status, method, bound: Of the reference; ``best_known`` where it failed.
        value: What gaps are measured from: the reference's objective, or a run's where nothing is proven and that run
            did better.
        given: Whether the optimum or the front was given by value, with no design.
        from_runs: Whether the runs themselves set that value or joined that front.
        reference_point: Of the hypervolume, with a value per objective of the goal in its unit.
        recommended: The design with that value; on a front, the compromise; where the reference has no design, the
            best of the runs. None if nothing finished.
        found_by: The algorithm whose run gave it, or "" for the reference.
        errors: The cause of each failure of anything but a run, by the step that failed.
        noisy: Whether a design gave another value when it was evaluated again.
        pending: Whether the reference has yet to be looked for.
        labels: The algorithms that the study runs on it, then those whose published runs it has.
        known_value: The best value that was known before the study's own runs.
    """

    def __init__(
        self,
        entry: dict[str, Any],
        described: dict[str, Any] | None,
        solved: dict[str, Any] | None,
        searched: list[tuple[str, int, dict[str, Any]]],
        archive_size: int,
        reference_point: Sequence[float] | None = None,
        *,
        labels: Sequence[str] = (),
        published: dict[str, Any] | None = None,
        checkpoints: np.ndarray | None = None,
    ) -> None:
        """``published`` holds a suite's runs, whose progress is known at ``checkpoints``. All are then read there."""
        published = published or {"runs": [], "best": None, "front": None}
        self.labels = list(dict.fromkeys([*labels, *(label for label, _, _ in published["runs"])]))
        self.archive_size, self.reference_point = archive_size, reference_point
        self.point_stated = reference_point is not None
        self.name, self.key, self.problem = entry["name"], entry["key"], entry["problem"]
        self.settings: dict[str, Any] = entry["settings"]
        self.errors: dict[str, str] = {}
        self.note_failure("description of the problem", described)
        self.note_failure("reference", solved)
        self.pending = solved is None
        known = bool(described) and "error" not in (described or {})
        self._describe((described or {}) if known else {})
        self._take_reference(solved if known and solved and "error" not in solved else {})
        if known and self.status != "proven" and published["best"]:
            self._take_published_best(published["best"])
        self._published_front, self.known_value = published["front"], self.value
        self.noisy = False
        self.parameters: list[dict[str, Any]] = []
        self.inputs: list[Input] = []
        self.runs = [_run(label, seed, stored) for label, seed, stored in searched]
        self.runs += [_published_run(label, seed, stored) for label, seed, stored in published["runs"]]
        traces = [np.array(stored.get("trace", ())) for _, _, stored in [*searched, *published["runs"]]]
        if known:
            for run, trace in zip(self.runs, traces, strict=True):
                if run.best and not run.published:
                    run.noise, run.total_violation = self._noise(run, trace), self._violation(run.best)
            self.noisy = any(run.noise for run in self.runs)
            (self._score_fronts if self.kind == "front" else self._score_values)(traces)
            for run in self.runs:
                if checkpoints is not None:
                    run.curve = at_checkpoints(run.curve, checkpoints)
                    run.absolute_curve = at_checkpoints(run.absolute_curve, checkpoints)
                run.hits = first_hits(run.progress(self.kind != "front"), self.targets)
        if self.recommended is None or not self.recommended.feasible:
            self._take_least_violating()

    def table(self, name: str) -> Table | None:
        """The first table of this name in its sections."""
        blocks = (block for section in self.sections for block in section.blocks)
        return next((block for block in blocks if isinstance(block, Table) and block.name == name), None)

    def lead_beside(self, name: str) -> str:
        """The finding of the first section that has a table or a figure of this name."""
        return next((section.lead for section in self.sections if any(b.name == name for b in section.blocks)), "")

    @property
    def easing(self) -> str:
        """What would make a design feasible, in a sentence. Nothing if the recommended one is."""
        return easing_of(self.sections) if self.recommended and not self.recommended.feasible else ""

    def note_failure(self, step: str, stored: dict[str, Any] | None) -> None:
        if stored and "error" in stored and stored["error"] not in self.errors.values():
            self.errors[step] = stored["error"]

    def _describe(self, described: dict[str, Any]) -> None:
        self.kind: str = described.get("kind", "single")
        self.is_benchmark: bool = described.get("is_benchmark", False)
        self.held_out: bool = described.get("held_out", False)  # picking the best run would then tune on the test
        self.notes: list[str] = described.get("notes", [])
        self.objective = Objective(**described.get("objective", {"name": "objective"}))
        self.objectives = {item["name"]: Objective(**item) for item in described.get("objectives", [])}
        self.goal = [self.objectives[name] for name in described.get("goal", [])]
        self.weights: dict[str, float] | None = described.get("weights")
        self.scales: list[float] | None = described.get("scales")
        self.constraints = {item["name"]: Constraint(**item) for item in described.get("constraints", [])}
        self.variables: dict[str, str] = described.get("variables", {})
        self.named = {label: Outcome(**outcome) for label, outcome in described.get("named", {}).items()}
        self._described = described

    @cached_property
    def quantity(self) -> Labels:
        """Call it with the name of any variable or output for its ``Quantity``: label, unit and rounding."""
        units = {item.name: item.unit for item in self.constraints.values()}
        units |= {item.name: item.unit for item in self.objectives.values()} | self.variables
        stated = {name: Quantity(**fields) for name, fields in self._described.get("quantities", {}).items()}
        if "quantities" not in self._described and self.problem in _FIRST_RELEASE_PROBLEMS:
            priced = (
                unit for name, unit in units.items() if name in ("npv", "net_annual_cost", "net_present_cost", "lcoe")
            )
            usual = usual_quantities(next(priced, "").partition("/")[0])
            stated = {name: replace(known, unit=units.get(name) or known.unit) for name, known in usual.items()}
        scales = dict(zip((objective.name for objective in self.goal), self.scales or (), strict=False))
        sites = [OptionalSite(**site) for site in self._described.get("optional_sites", [])]
        return Labels(stated, units, tuple(self.variables), scales | self._described.get("small_scales", {}), sites)

    def _take_reference(self, solved: dict[str, Any]) -> None:
        self.status: str = solved.get("status", "best_known")
        self.method: str = solved.get("method", "the best run")
        self.bound: float = solved.get("bound", math.nan)
        self.shadow_prices: dict[str, float] = solved.get("shadow_prices", {})
        self.sections: list[Section] = [stored_section(section) for section in solved.get("sections", [])]
        self.notes = [*self.notes, *solved.get("notes", [])]
        self.front: dict[str, list] | None = solved.get("front")
        self.recommended = Outcome(**solved["best"]) if solved.get("best") else None
        self.value = self.recommended.objective if self.recommended and self.recommended.feasible else math.nan
        self.found_by, self.from_runs, self.given = "", False, False
        if rows := solved.get("front_values"):
            self.front, self.given = {o.name: [row[i] for row in rows] for i, o in enumerate(self.goal)}, True
        elif solved.get("value") is not None:
            self.value, self.given = solved["value"], True
        elif self.recommended is None:
            self.method = "the best run"

    def _take_published_best(self, best: dict[str, Any]) -> None:
        outcome = Outcome(**best["outcome"])
        if not self.absolute_gap(outcome.objective) >= 0:
            self.recommended, self.value, self.given = outcome, outcome.objective, False
            self.method, self.shadow_prices, self.sections = f"a published run of {best['algorithm']}", {}, []

    @property
    def scored_against(self) -> str:
        """What the reference front is."""
        return "own runs" if self.from_runs else "true front" if self.status == "proven" else "best known front"

    @property
    def targets(self) -> np.ndarray:
        """51 falling gaps: COCO's absolute ones, or on a front shares of the reference's hypervolume."""
        return np.array(FRONT_TARGETS if self.kind == "front" else COCO_TARGETS)

    @property
    def scale(self) -> float:
        """The objective's own scale; else 1, or its typical size where that is less."""
        return self.objective.scale or min([1.0, *(self.scales or [])])

    @property
    def at_zero(self) -> bool:
        return abs(self.value) <= 1e-9 * self.scale

    @property
    def near_zero(self) -> bool:
        """Whether the reference is so small that a share of it magnifies differences of no consequence."""
        return not self.at_zero and abs(self.value) < 1e-4 * self.scale

    def gap(self, objective: Any) -> Any:
        """How much worse than the reference, as a share of it; where that is 0, of the objective's scale."""
        size = self.scale if self.at_zero else abs(self.value)
        return self.objective.sign * (objective - self.value) / size + 0.0

    def absolute_gap(self, objective: Any) -> Any:
        """How much worse than the reference, in the objective's unit."""
        return self.objective.sign * (objective - self.value) + 0.0

    def _noise(self, run: ScoredRun, trace: np.ndarray) -> str:
        """A run's ``best`` is a fresh evaluation of a design that its trace or its front also holds."""
        if not run.best or not len(trace):
            return ""
        if not run.best.feasible:
            return "a feasible design was not feasible when it was evaluated again"
        pairs = [(self.objective, trace[-1, 1], run.best.objective)]
        if front := run.front:
            row = [*zip(*(front[f"x_{name}"] for name in run.best.x), strict=True)].index((*run.best.x.values(),))
            pairs = [(o, front[o.name][row], run.best.objectives[o.name]) for o in self.goal]
        for objective, first, second in pairs:
            if differs(first, second, objective.scale or self.scale):
                return f"one design gave `{objective.name} = {first:.7g}`, and then `{second:.7g}`"
        return ""

    def _adopt(self, run: ScoredRun) -> None:
        if not run.published:
            self.recommended, self.found_by, self.shadow_prices, self.sections = run.best, run.algorithm, {}, []

    def _score_values(self, traces: list[np.ndarray]) -> None:
        sign = self.objective.sign
        slack = _BOUND_TOLERANCE * max(abs(self.bound), 1e-3 * self.scale)
        keeps_reference = self.held_out and math.isfinite(self.value)
        for run in self.runs:
            if run.best and run.feasible:
                value = run.best.objective
                if self.status == "infeasible":
                    run.error = "It found a feasible design where none was proven to exist, so the model is wrong"
                elif sign * (value - self.bound) < -slack and not self.noisy:
                    beaten, wrong = (
                        ("given optimum", "that or the model") if self.given else ("proven bound", "the model")
                    )
                    run.error = f"Its `{value:.10g}` beats the {beaten} `{self.bound:.10g}`, so {wrong} is wrong"
                elif self.status != "proven" and not self.gap(value) >= -1e-12 and not keeps_reference:
                    if self.given and not self.from_runs and differs(value, self.value):
                        self.notes.append(
                            f"A run beats the given optimum {self.value:.10g}, so gaps are from the best run."
                        )
                    self.value, self.from_runs = value, True
                    self._adopt(run)
        for run, trace in zip(self.runs, traces, strict=True):
            if run.best and not run.error:
                run.objective = run.best.objective
            if run.feasible:
                run.gap, run.curve = self.gap(run.objective), np.column_stack([trace[:, 0], self.gap(trace[:, 1])])
                run.absolute_gap = self.absolute_gap(run.objective)
                run.absolute_curve = np.column_stack([trace[:, 0], self.absolute_gap(trace[:, 1])])
                if run.noise:  # a lucky draw is no success
                    run.curve[:, 1] = np.maximum(run.curve[:, 1], run.gap)
                    run.absolute_curve[:, 1] = np.maximum(run.absolute_curve[:, 1], run.absolute_gap)
        if self.recommended is None and (feasible := [run for run in self.runs if run.feasible]):
            self._adopt(min(feasible, key=lambda run: run.absolute_gap))

    def costs(self, front: dict[str, list]) -> np.ndarray:
        """A front's objectives, signed so that less is better."""
        return np.column_stack([objective.sign * np.array(front[objective.name]) for objective in self.goal])

    def _score_fronts(self, traces: list[np.ndarray]) -> None:
        from metaopt.analysis.fronts import FrontScore

        if self.status != "proven" or self.given:
            self._merge_fronts()
        if not self.front:
            return
        signs = np.array([objective.sign for objective in self.goal])
        score = FrontScore(self.costs(self.front), signs * self.reference_point if self.point_stated else None)
        self.value, self.reference_point = score.reference_hypervolume, (signs * score.point).tolist()
        if not self.value:
            self.notes.append(important("No design beats `reference_point` in every objective. Set a worse point."))
        for run, trace in zip(self.runs, traces, strict=True):
            if run.front:
                costs = self.costs(run.front)
                if self.status == "proven" and not (self.noisy or self.given) and score.beaten_by(costs):
                    run.error = "It dominates the proven front, so the model is wrong"
                    continue
                kept = select(costs, self.archive_size)
                run.front, costs = {name: [values[i] for i in kept] for name, values in run.front.items()}, costs[kept]
                run.objective = score.hypervolume(costs)
                run.gap, run.absolute_gap = score.gap(run.objective), self.value - run.objective
                run.igd_plus, run.unscaled_igd_plus = score.igd_plus(costs), score.unscaled_igd_plus(costs)
                if run.published:  # its trace has the share of its last hypervolume that it still lacked
                    run.curve = np.column_stack([trace[:, 0], run.gap + trace[:, 1] * (1 - run.gap)])
                else:
                    run.curve = score.curve(trace[:, 0], trace[:, 1:] * signs, self.archive_size, run.gap)
                run.absolute_curve = run.curve * [1, self.value]
        if self.given and self.status == "proven" and not self.noisy:
            found = [self.costs(run.front) for run in self.runs if run.front]
            if found and score.beaten_by(np.concatenate(found)):
                self.notes.append("A run dominates part of the given front, so that is not quite the true one.")

    def _merge_fronts(self) -> None:
        """The best of every front that was found gives the compromise. Unless one is given, it is the reference."""
        own = [None if self.given else self.front, *(run.front for run in self.runs if not run.published)]
        fronts = [front for front in own if front]
        if not fronts and not self._published_front:
            return
        self.from_runs = not self.given and any(run.front for run in self.runs)
        if self.front and self.from_runs:
            self.method += ", merged with the fronts of all runs"
        elif not self.front:
            self.method = "the fronts of all runs, merged"
        merged = self._best_of(fronts) if fronts else {}
        if not self.given:
            self.front = self._best_of([merged, self._published_front]) if self._published_front else merged
        if not merged:
            return
        row = compromise(self.costs(merged))
        x = {name: merged[f"x_{name}"][row] for name in self.variables}
        objectives = {objective.name: merged[objective.name][row] for objective in self.goal}
        self.recommended, self.found_by = Outcome(x, True, math.nan, objectives, {}, {}, []), "all runs together"

    def _best_of(self, fronts: list[dict[str, list]]) -> dict[str, list]:
        """The designs that no other dominates, by first cost. A published front has None for its variables."""
        fronts = [front for front in fronts if front]
        blanks = [[None] * len(front[self.goal[0].name]) for front in fronts]
        merged = {
            name: [value for front, blank in zip(fronts, blanks, strict=True) for value in front.get(name, blank)]
            for name in fronts[0]
        }
        costs = self.costs(merged)
        keep = np.flatnonzero(nondominated(costs))
        keep = keep[np.argsort(costs[keep, 0], kind="stable")]
        return {name: [values[i] for i in keep] for name, values in merged.items()}

    def _violation(self, outcome: Outcome) -> float:
        if outcome.feasible:
            return 0.0
        scales = {name: constraint.scale for name, constraint in self.constraints.items()}
        total = sum(outcome.constraints[name] / scales.get(name, 1.0) for name in outcome.broken)
        known = all(math.isfinite(outcome.objectives[objective.name]) for objective in self.goal)
        return total if total > 0 and known else math.inf

    def _take_least_violating(self) -> None:
        def violation(outcome: Outcome) -> float:
            return self._violation(outcome) or math.inf

        for run in self.runs:
            if run.best and self.constraints and not run.error and not run.published:
                rival = self.recommended
                if rival is None or violation(run.best) < violation(rival) * (1 - 1e-9):
                    self._adopt(run)


def _run(label: str, seed: int, stored: dict[str, Any]) -> ScoredRun:
    if "error" in stored:
        return ScoredRun(label, seed, stored["error"])
    copied = {key: stored[key] for key in ("evaluations", "invalid", "seconds", "front")}
    return ScoredRun(label, seed, best=Outcome(**stored["best"]), **copied)


def _published_run(label: str, seed: int, stored: dict[str, Any]) -> ScoredRun:
    best = Outcome({}, stored["feasible"], stored["objective"], {}, {}, {}, [])
    copied = {key: stored[key] for key in ("error", "evaluations", "total_violation", "front")}
    return ScoredRun(label, seed, best=best, published=True, **copied)
