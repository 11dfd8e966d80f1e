"""The exact front of two objectives: epsilon-constraint points, filled in by weighted sums since it is convex."""

import heapq
import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from metaopt.core.problem import Reference
from metaopt.core.variables import stack
from metaopt.exact.cutting_planes import PROVEN_GAP, Result

from .problem import STEERING
from .reference import METHOD, Sizing, at_most, infeasible, weighted

_LEVELS = 10
_MOST_FILLED = 150
_TOLERANCE = 1e-7


@dataclass(frozen=True)
class _Point:
    """A design with its two costs as ``evaluate`` gives them. No design has ``weights @ costs`` below ``bound``."""

    design: dict[str, float]
    costs: np.ndarray
    feasible: bool
    weights: np.ndarray
    bound: float

    def is_proven(self, ranges: np.ndarray) -> bool:
        """Whether nothing beats it in both objectives by 0.01 % of their size or range."""
        margin = PROVEN_GAP * np.maximum(np.abs(self.costs), ranges)
        return self.feasible and self.weights @ (self.costs - margin) <= self.bound


def exact_front(sizing: Sizing) -> Reference:
    first, second = sizing.goals
    ends = [sizing.minimise(goal) for goal in sizing.goals]
    if ends[0].status == "infeasible":
        return infeasible(sizing, ends[0], first)
    known = ends[0].design | ends[0].totals
    top = second.constant + sum(factor * known[name] for name, factor in second.terms.items())
    span = top - ends[1].objective
    points = [_point(sizing, ends[0], np.array([1.0, 0.0]), ends[0].bound)]
    # The last level stays just inside the end, where the first objective would be left to chance.
    for share in (*np.arange(1, _LEVELS) / _LEVELS, 1 - PROVEN_GAP / 4) if span > 1e-6 * sizing.task.scales[1] else ():
        if sizing.seconds_left > 0:
            points.append(_at_level(sizing, top - share * span, span, [points[-1].design, ends[1].design]))
    ranges = np.ptp([point.costs for point in points], axis=0)
    points += _filled(sizing, points, ranges)
    # The slope grows without limit at the clean end, so a steering variable with bounds may fall short of its last 1 %.
    clean = np.array([objective.name != "lcoe" for objective in sizing.task.objectives])
    tip = np.min([point.costs for point in points], axis=0) + 0.01 * ranges
    points = [point for point in points if point.is_proven(ranges) or not (point.costs < tip)[clean].any()]
    designs, method = [point.design for point in points], f"epsilon-constraint and weighted sums, by {METHOD}"
    if sizing.seconds_left <= 0:
        return Reference("bounded", designs[0], f"{method}; stopped at the time limit", front=designs)
    if all(point.is_proven(ranges) for point in points):
        return Reference("proven", designs[0], method, front=designs)
    if STEERING.keys() & designs[0].keys():
        cause = "the steering variable's bounds, or negative prices, keep some designs from their best operation"
    else:
        cause = f"designs are operated for least cost; bounds on {' or '.join(STEERING)} make the front exact"
    return Reference("best_known", designs[0], f"{method}; not proven, as {cause}", front=designs)


def _point(sizing: Sizing, result: Result, weights: np.ndarray, bound: float) -> _Point:
    design = sizing.design(result, weighted(zip(weights, sizing.goals, strict=True)))
    batch = sizing.task.assess(stack([design]))
    return _Point(design, batch.costs[0], bool(batch.violation[0] == 0), weights, bound)


def _at_level(sizing: Sizing, level: float, span: float, starts: Sequence[dict[str, float]]) -> _Point:
    """The least first objective with the second at most ``level``. The row's shadow price is the front's slope."""
    row = at_most("level", sizing.goals[1], level, span)
    result = sizing.minimise(sizing.goals[0], [row], starts=starts, tolerance=_TOLERANCE)
    slope = result.shadow_prices.get("level", 0.0)
    return _point(sizing, result, np.array([1.0, slope]), result.bound + slope * level)


def _filled(sizing: Sizing, points: Sequence[_Point], ranges: np.ndarray) -> list[_Point]:
    """Split the widest gaps first, each by the weights at which its two ends tie."""
    gaps: list[tuple[float, int, _Point, _Point]] = []
    order, found = itertools.count(), []

    def add_gap(left: _Point, right: _Point) -> None:
        sides = (right.costs - left.costs) * (1, -1)
        if (sides > 1e-3 * ranges).all():
            heapq.heappush(gaps, (-float(sides.prod()), next(order), left, right))

    for pair in itertools.pairwise(points):
        add_gap(*pair)
    for _ in range(_MOST_FILLED):
        if not gaps or sizing.seconds_left <= 0:
            break
        left, right = heapq.heappop(gaps)[2:]
        weights = np.array([1.0, (right.costs[0] - left.costs[0]) / (left.costs[1] - right.costs[1])])
        middle = {name: (value + right.design[name]) / 2 for name, value in left.design.items()}
        goal = weighted(zip(weights, sizing.goals, strict=True))
        result = sizing.minimise(goal, starts=[middle], tolerance=10 * _TOLERANCE)
        point = _point(sizing, result, weights, result.bound)
        if left.costs[0] < point.costs[0] < right.costs[0]:
            found.append(point)
            add_gap(left, point)
            add_gap(point, right)
    return found
