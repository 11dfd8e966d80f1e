"""The exact front of two objectives: epsilon-constraint points, filled in by weighted sums since it is convex."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from metaopt.core.problem import Reference
from metaopt.exact.convex_front import Point, fill_gaps
from metaopt.exact.cutting_planes import PROVEN_GAP, Result

from .problem import STEERING
from .reference import METHOD, Sizing, at_most, infeasible, weighted

_LEVELS = 10
_MOST_FILLED = 150
_TOLERANCE = 1e-7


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
    points += list(fill_gaps(points, ranges, partial(_between, sizing), _MOST_FILLED))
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


def _point(sizing: Sizing, result: Result, weights: np.ndarray, bound: float) -> Point:
    design = sizing.design(result, weighted(zip(weights, sizing.goals, strict=True)))
    return Point.evaluated(sizing.task, design, weights, bound)


def _at_level(sizing: Sizing, level: float, span: float, starts: Sequence[dict[str, float]]) -> Point:
    """The least first objective with the second at most ``level``. The row's shadow price is the front's slope."""
    row = at_most("level", sizing.goals[1], level, span)
    result = sizing.minimise(sizing.goals[0], [row], starts=starts, tolerance=_TOLERANCE)
    slope = result.shadow_prices.get("level", 0.0)
    return _point(sizing, result, np.array([1.0, slope]), result.bound + slope * level)


def _between(sizing: Sizing, left: Point, right: Point) -> Point | None:
    if sizing.seconds_left <= 0:
        return None
    weights = np.array([1.0, (right.costs[0] - left.costs[0]) / (left.costs[1] - right.costs[1])])
    middle = {name: (value + right.design[name]) / 2 for name, value in left.design.items()}
    goal = weighted(zip(weights, sizing.goals, strict=True))
    result = sizing.minimise(goal, starts=[middle], tolerance=10 * _TOLERANCE)
    return _point(sizing, result, weights, result.bound)
