"""Stabilised cutting planes for a convex two-stage problem: the optimum, a lower bound and shadow prices.

The master's optimum is the bound. The next design to try lies between the best so far and the master's: the in-out
rule of Ben-Ameur and Neto (2007). Limits on totals carry an exact penalty that grows until they hold. With integers,
the master proposes their values and the continuous problem is solved for each proposal, all on the same cuts.
"""

import logging
import time
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from metaopt.core.deadline import Deadline
from metaopt.exact import pricing
from metaopt.exact.disjunctions import HullSearch
from metaopt.exact.master import Linear, Master, Model
from metaopt.exact.pricing import FEASIBLE, Trial
from metaopt.exact.progress import Progress
from metaopt.exact.stabilisation import next_step
from metaopt.exact.two_stage import Column, Disjunction, Oracle, Response, Row

__all__ = ["PROVEN_GAP", "Column", "Hints", "Oracle", "Response", "Result", "Row", "minimise"]

PROVEN_GAP = 1e-4
"""The relative gap up to which a design counts as proven."""

_MOST_TRIALS = 5000
_MOST_RAISES = 12
_EASED = 1e-3  # of a row's scale, where its shadow price takes a second solve
_FINE = 1e-10  # the tolerance of that solve
_CLOSE = 1e-8  # the tolerance at which a design that still breaks a row shows its penalty to be too low
_RELAXED = 1e-3  # the tolerance while integers are relaxed
_HULL_GAP = PROVEN_GAP / 10  # at which the search among sides stops
_LEAST_REACH = 0.02  # of a column's range: what the radius is a share of, where its value is less
_GRACE_S = 0.7  # what the master may take for a bound, however little time is left

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Result:
    """The result of ``minimise``.

    Attributes:
        status: ``proven`` within ``PROVEN_GAP``; ``bounded`` where time ran out first; or ``infeasible``, and then the
            design is the one with the least sum of scaled excess.
        design, totals, objective: Of the best design that keeps every row, or else of the least violating.
        excess: By how much each broken row is broken, in its own unit.
        bound: No feasible design has a lower objective. Minus infinity if time ran out before the first.
        prices: On the totals; at these the oracle operates the design optimally, the rows' multipliers included.
        mix: Shares and prices of the oracle's operations whose mean has ``totals``. Several only where a limit binds.
        shadow_prices: What the objective gains per unit by which a binding row, or a continuous column's bound
            (``NAME.lower``, ``NAME.upper``), is eased. Integers stay as they are. Empty unless the search converged.
        trials: How many designs were tried.
        operations: The share and the ``Response.operation`` of each answer in ``mix``.
    """

    status: Literal["proven", "bounded", "infeasible"]
    design: dict[str, float]
    totals: dict[str, float]
    objective: float
    excess: dict[str, float]
    bound: float
    prices: dict[str, float]
    mix: list[tuple[float, dict[str, float]]]
    trials: int
    shadow_prices: dict[str, float] = field(default_factory=dict)
    operations: list[tuple[float, Any]] = field(default_factory=list)


@dataclass(frozen=True)
class Hints:
    """What saves calls of an oracle that is slow, or slow far from its last design. None of it changes the optimum.

    Attributes:
        size: A typical value of the objective's parts. Left out, the oracle is asked.
        radius: The share of its value by which a column may move at first. It doubles with each step that pays.
        disjunctions: The binaries that choose among sides, block by block.
    """

    size: float | None = None
    radius: float = np.inf
    disjunctions: Sequence[Disjunction] = ()


def minimise(
    oracle: Oracle,
    columns: Sequence[Column],
    objective: Mapping[str, float],
    rows: Sequence[Row] = (),
    *,
    offset: float = 0.0,
    starts: Sequence[Mapping[str, float]] = ({},),
    tolerance: float = 1e-8,
    time_limit_s: float | None = None,
    unpriced: Collection[str] = (),
    hints: Hints = Hints(),
) -> Result:
    """Minimise ``offset`` plus the ``objective``'s factors times ``columns`` and the oracle's totals, within ``rows``.

    ``starts`` are designs that are tried first, whatever the time limit; a column left out starts in the middle of its
    bounds. ``tolerance`` is the relative gap at which to stop. The default is far below ``PROVEN_GAP`` because sizes
    and shadow prices converge with its square root. The shadow price of a pinned row, one that holds a total at 0,
    takes a second solve, which is saved by naming the row in ``unpriced``. docs/dispatch.md starts with an example.
    """
    model = Model(oracle, columns, objective, rows, offset)
    search = _Search(model, starts, tolerance, time_limit_s, hints)
    bound, best = search.solve(feasibility=False)
    if bound == np.inf:
        best = search.solve(feasibility=True)[1]
    gap = search.gap(best, bound) if best.feasible else np.inf
    log.debug("cutting planes: gap %.1e after %d designs", gap, search.trials)
    result = Result(
        status="proven" if gap <= PROVEN_GAP else "infeasible" if bound == np.inf and not best.feasible else "bounded",
        design={column.name: float(value) for column, value in zip(columns, best.x, strict=False)},
        totals=best.totals,
        objective=search.value(best),
        excess={row.name: float(share * row.scale) for row, share in zip(rows, best.excess, strict=True) if share},
        bound=min(bound, search.value(best)) if best.feasible else bound,
        prices=pricing.named_prices(model, best.prices),
        mix=best.mix,
        trials=search.trials,
        operations=list(best.operations),
    )
    if result.status == "proven" and not search.stopped():
        return replace(result, shadow_prices=search.shadow_prices(best, len(columns), unpriced))
    return result


def _looser(tolerance: float) -> float:
    """The gap that will do among integers and beside a broken limit, where the last digits cost most.

    It is ten times the tolerance. If that is below half of ``PROVEN_GAP``, this is no more, so the result is proven.
    """
    return 10 * tolerance if tolerance >= PROVEN_GAP / 2 else min(10 * tolerance, PROVEN_GAP / 2)


class _Search:
    """The state that the stages of one ``minimise`` share."""

    def __init__(
        self,
        model: Model,
        starts: Sequence[Mapping[str, float]],
        tolerance: float,
        time_limit_s: float | None,
        hints: Hints,
    ) -> None:
        self.model, self.tolerance, self.trials = model, tolerance, 0
        self._deadline, self._progress = Deadline(time_limit_s), Progress("cutting planes")
        self._nothing = Linear(0 * model.objective.on_x, 0 * model.objective.on_y, np.zeros(()))
        self._hard = ~model.excess.on_y.any(axis=1)
        self._guess = np.zeros(len(model.rows))
        self._size = hints.size or self._typical_size()
        factors = np.vstack([model.objective.on_y / self._size, model.excess.on_y])
        self.master = Master(model, self._size, 1 / factors.max(axis=0, initial=0.0))
        self._penalties = np.where(model.pinned(), 0.01, 10.0) * self._size  # raised if too low
        self._tried: list[Trial] = []
        self._hints, self._radius, self._trial_s = hints, hints.radius, 0.0
        for start in starts:
            self._try(self._start(start), False, 1e-3 * self._size, np.inf)

    def _typical_size(self) -> float:
        """Of the objective's parts, in the middle of the bounds or at their lower end, with the pinned rows kept."""
        model, sizes = self.model, []
        dear = 1e12 * model.objective.on_y.max(initial=0.0) * model.pinned()
        for design in ({}, {column.name: column.lower for column in model.columns if column.lower > -np.inf}):
            trial = pricing.operate(model, self._start(design), model.objective, dear, self._guess)[0]
            sizes.append(np.abs(model.objective.on_x * trial.x).sum() + np.abs(model.objective.on_y * trial.y).sum())
        return float(max(sizes)) or 1.0

    def _start(self, design: Mapping[str, float]) -> np.ndarray:
        model = self.model
        bounded = np.isfinite(model.lower) & np.isfinite(model.upper)
        middle = (np.where(bounded, model.lower, 0.0) + np.where(bounded, model.upper, 0.0)) / 2
        x = np.array([design.get(name, value) for name, value in zip(model.names, middle, strict=True)], dtype=float)
        x[model.integers] = np.round(x[model.integers])
        return np.clip(x, model.lower, model.upper)

    def stopped(self) -> bool:
        """Another design as slow as the last would outlast the time limit."""
        return self._deadline.left_s <= self._trial_s or self.trials >= _MOST_TRIALS

    def value(self, trial: Trial) -> float:
        return float(self.model.objective(trial.x, trial.y))

    def gap(self, trial: Trial, bound: float) -> float:
        return (self.value(trial) - bound) / self._unit(self.value(trial))

    def _unit(self, value: float) -> float:
        """What gaps are relative to: the value, unless its parts all but cancel."""
        return max(abs(value), 1e-4 * self._size)

    def _merit(self, trial: Trial, feasibility: bool) -> float:
        if feasibility:
            return float(trial.excess.sum())
        return np.inf if trial.excess[self._hard].any() else self.value(trial) + float(self._penalties @ trial.excess)

    def _try(self, x: np.ndarray, feasibility: bool, slack: float, cutoff: float) -> tuple[Trial, int]:
        """Operate a design and add its cuts. Also returns how many were new."""
        started = time.perf_counter()
        if feasibility:
            ones = np.ones(len(self._guess))
            trial, response = pricing.operate(self.model, x, self._nothing, ones, ones, slack, cutoff)
        else:
            trial, response = pricing.operate(
                self.model, x, self.model.objective, self._penalties, self._guess, slack, cutoff
            )
            self._guess = trial.multipliers
        self.trials, self._trial_s = (
            self.trials + 1,
            (time.perf_counter() - started) * bool(self.trials),
        )  # the first compiles
        self._tried.append(trial)
        if response.operation is not None:  # they are large, and only the best design's are wanted
            best = self._best()
            for other in self._tried:
                other.operations[:] = other.operations if other is best else []
        return trial, self.master.add_cuts(trial.prices, response)

    def _best(self) -> Trial:
        at = self.model.integers
        return self._incumbent([t for t in self._tried if np.array_equal(t.x[at], np.round(t.x[at]))])

    def _among(self, fixed: np.ndarray | None) -> list[Trial]:
        at = self.model.integers
        return [trial for trial in self._tried if fixed is None or np.array_equal(trial.x[at], fixed[at])]

    def _incumbent(self, trials: Sequence[Trial]) -> Trial:
        return min(trials, key=lambda trial: (trial.excess.sum(), self.value(trial)))

    def _descend(
        self, feasibility: bool, fixed: np.ndarray | None, tolerance: float, cutoff: float = np.inf
    ) -> tuple[float, Trial | None]:
        """Minimise the merit over continuous columns. Returns the bound and the trial with the best merit."""
        self.master.set_objective(feasibility=feasibility)
        centre = min(self._among(fixed), key=lambda trial: self._merit(trial, feasibility), default=None)
        merit, step = np.inf if centre is None else self._merit(centre, feasibility), 0.5
        bound = -np.inf
        while True:
            raised, target = self.master.solve(time_limit_s=max(self._deadline.left_s, _GRACE_S))
            if raised == -np.inf:  # time ran out
                return bound, centre
            bound = raised
            enough = tolerance * (merit if feasibility else self._unit(bound))
            if fixed is None and not (feasibility or len(self.model.integers)) and centre and centre.feasible:
                self._progress.show(self.gap(centre, bound), f"{self.trials} designs")
            if target is None or self.stopped() or bound >= cutoff or (merit < np.inf and merit - bound <= enough):
                return bound, centre
            hoped, near = self._within_radius(centre, target) if merit < np.inf and not feasibility else (bound, None)
            if self.stopped():
                return bound, centre
            hoped, target = (bound, target) if near is None or merit - hoped <= 0.1 * enough else (hoped, near)
            x = target if centre is None or merit == np.inf else centre.x + step * (target - centre.x)
            if fixed is not None:
                x[self.model.integers] = fixed[self.model.integers]
            slack = 0.1 * step * min(merit - hoped, 1.0 if feasibility else self._size)
            trial, new_cuts = self._try(x, feasibility, slack, merit)
            gain = merit - self._merit(trial, feasibility)
            if target is near and (gain > 0.5 * step * (merit - hoped) or not (gain > 0 or new_cuts)):
                self._radius *= 2
            if gain > 0 or new_cuts:
                step = next_step(step, gain, 0.1 * step * (merit - hoped))
                if gain > 0:
                    centre, merit = trial, self._merit(trial, feasibility)
            elif step < 1 or target is near:
                step = 1.0
            else:  # only rounding is left
                return bound, centre

    def _within_radius(self, centre: Trial | None, target: np.ndarray) -> tuple[float, np.ndarray | None]:
        """The master's least value and design near the centre. There is no design if ``target`` is near enough."""
        model = self.model
        if centre is None or self._radius == np.inf:
            return -np.inf, None
        reach = self._radius * np.maximum(np.abs(centre.x), _LEAST_REACH * (model.upper - model.lower))
        reach[model.ignored] = reach[model.integers] = np.inf
        if (np.abs(target - centre.x) <= reach).all():
            return -np.inf, None
        return self.master.solve_near(centre.x, reach, self._deadline.left_s)

    def _continuous(
        self, feasibility: bool, fixed: np.ndarray | None, tolerance: float, cutoff: float = np.inf
    ) -> float:
        """Solve with the integers relaxed or fixed, and return the bound: infinite if nothing is feasible.

        It stops once the bound is above ``cutoff``.
        """
        self.master.fix_integers(fixed)
        if feasibility:
            return self._descend(True, fixed, PROVEN_GAP)[0]
        raises, aim, bound = 0, tolerance, -np.inf
        while raises < _MOST_RAISES:
            raised, centre = self._descend(False, fixed, aim, cutoff)
            bound = bound if raised == -np.inf else raised
            if bound >= cutoff or centre is None or centre.feasible or self.stopped():
                break
            if not self._incumbent(self._among(fixed)).feasible and self._descend(True, fixed, 0.5)[0] > FEASIBLE:
                return np.inf
            if (best := self._incumbent(self._among(fixed))).feasible and self.gap(best, bound) <= _looser(tolerance):
                break
            if aim > _CLOSE and self._merit(centre, False) > bound:  # it stopped short, and the penalty may suffice
                aim = max(aim / 30, _CLOSE)
            else:
                self._penalties, raises = np.where(centre.excess > 0, 10.0, 1.0) * self._penalties, raises + 1
        return bound

    def solve(self, *, feasibility: bool) -> tuple[float, Trial]:
        """The bound on the objective, or on the sum of excess, and the best design."""
        at, hull = self.model.integers, None
        if self._hints.disjunctions and not feasibility:  # the plain relaxation would lead far astray
            self._continuous(False, self._best().x, _RELAXED)
            bound, hull = -np.inf, HullSearch(self.master, self.model, self._hints.disjunctions)
        else:
            bound = self._continuous(feasibility, None, max(_RELAXED, self.tolerance) if len(at) else self.tolerance)
        if len(at):
            return self._with_integers(feasibility, bound, hull), self._best()
        if not (feasibility or self.stopped()):
            self._snap()
        return bound, self._best()

    def _with_integers(self, feasibility: bool, bound: float, hull: HullSearch | None) -> float:
        """Solve for each proposal of integers, and return the raised ``bound``."""
        proposed, enough = Counter[bytes](), max(_looser(self.tolerance), _HULL_GAP if hull else 0.0)
        while bound < np.inf and not self.stopped():
            self.master.fix_integers(None)
            self.master.set_objective(feasibility=feasibility)
            value = self.value(best) if (best := self._best()).feasible and not feasibility else np.inf
            if hull:
                cutoff = value - 0.99 * enough * self._unit(value) if value < np.inf else value
                raised, x = hull.propose(cutoff, proposed, self._deadline)
            else:
                raised, x = self.master.solve(integer=True, time_limit_s=self._deadline.left_s)
            bound = max(bound, raised)
            gap = self.gap(best, bound) if value < np.inf else np.inf
            self._progress.show(gap, f"{self.trials} designs")
            if x is None or gap <= enough or proposed[key := (x[self.model.integers] + 0.0).tobytes()] > 1:
                break
            # A first proposal is seldom the last, so it is solved only as far as the gap between proposals warrants.
            tolerance = self.tolerance if proposed[key] else max(0.03 * min(gap, 0.1), self.tolerance)
            proposed[key] += 1
            self._continuous(feasibility, x, tolerance, value)
            if tolerance == self.tolerance and not self.stopped():
                self._snap()
        if not feasibility and self._best().feasible and not self.stopped():
            self._continuous(False, self._best().x, self.tolerance)
            self._snap()
        if hull and bound == -np.inf:  # time ran out before the first node
            self.master.fix_integers(None)
            return self.master.solve()[0]
        return bound

    def _snap(self) -> None:
        """The in-out rule only nears a bound. Try the best design on the bounds that it all but touches."""
        model, best = self.model, self._incumbent(self._tried)
        width = model.upper - model.lower
        near = np.where(width < np.inf, 1e-5 * width, 0.0)
        near[model.ignored] = 0.0
        x = np.where(
            best.x - model.lower < near, model.lower, np.where(model.upper - best.x < near, model.upper, best.x)
        )
        if best.feasible and (x != best.x).any():
            self._try(x, False, 0.01 * self.tolerance * self._unit(self.value(best)), np.inf)

    def shadow_prices(self, best: Trial, count: int, unpriced: Collection[str]) -> dict[str, float]:
        """From the master's duals. For a pinned row these only tell its penalty, so it is eased and solved again."""
        model, prices = self.model, {}
        self.master.fix_integers(best.x)
        self.master.set_objective(feasibility=False)
        self._continuous(False, best.x, self.tolerance)
        if self.master.solve()[1] is None or self.stopped():
            return {}
        on_rows, on_columns = self.master.duals()
        for column, dual, x in zip(model.columns[:count], on_columns, best.x, strict=False):
            if not column.integer and abs(dual) * max(abs(x), 1.0) > 1e-12 * self._size:
                prices[f"{column.name}.{'lower' if dual > 0 else 'upper'}"] = float(abs(dual))
        binding = [
            k for k, row in enumerate(model.rows) if on_rows[k] > 1e-12 * self._size and row.name not in unpriced
        ]
        pinned = model.pinned()
        prices |= {model.rows[k].name: float(on_rows[k] / model.rows[k].scale) for k in binding if not pinned[k]}
        for k in [k for k in binding if pinned[k]]:
            bound = self._descend(False, best.x, _FINE)[0]
            if (gain := bound - self._eased(k, best.x)) > 200 * _FINE * self._unit(bound):
                prices[model.rows[k].name] = float(gain / (_EASED * model.rows[k].scale))
        return prices

    def _eased(self, row: int, fixed: np.ndarray) -> float:
        """The optimum with one row eased; NaN if time runs out."""
        tried, constant = list(self._tried), self.model.excess.constant
        before = constant[row]
        constant[row] -= _EASED
        self.master.update_limits()
        self._guess[row] = self._penalties[row]
        bound = self._descend(False, fixed, _FINE)[0]
        constant[row], self._tried = before, tried
        self.master.update_limits()
        return np.nan if self.stopped() else bound
