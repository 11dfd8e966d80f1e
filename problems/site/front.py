"""A front by weighted sums. Where the problem is convex, these reach all of it."""

import heapq
import itertools
from dataclasses import dataclass

import numpy as np

from metaopt.core.problem import Reference
from metaopt.core.variables import stack
from metaopt.exact.cutting_planes import PROVEN_GAP

from .cuts import METHOD
from .sizing import Found, Sizing

_MOST_POINTS = 30


@dataclass(frozen=True)
class _Point:
    """A design with its costs as ``evaluate`` gives them. No design has ``weights @ costs`` below ``bound``."""

    design: dict[str, float]
    costs: np.ndarray
    feasible: bool
    weights: np.ndarray
    bound: float


def find_front(sizing: Sizing, first: Found) -> Reference | None:
    """``first`` is the optimum of the first objective alone."""
    count, method = len(sizing.goals), f"weighted sums, by {METHOD}"
    ends = np.eye(count)
    points = [_evaluated(sizing, first, ends[0]), *(_point(sizing, weights) for weights in ends[1:])]
    ranges = np.maximum(np.ptp([point.costs for point in points], axis=0), 1e-6 * sizing.task.scales)
    points += _between(sizing, points[0], points[1], ranges) if count == 2 else _on_a_lattice(sizing, ranges)
    designs = [point.design for point in points if point.feasible]
    if not designs:
        return None
    if sizing.seconds_left <= 0:
        return Reference("best_known", designs[0], f"{method}; stopped at the time limit", front=designs)
    margins = [PROVEN_GAP * np.maximum(np.abs(point.costs), ranges) for point in points]
    if all(p.feasible and p.weights @ (p.costs - margin) <= p.bound for p, margin in zip(points, margins, strict=True)):
        return Reference("proven", designs[0], method, front=designs)
    cause = "each design is then operated for the least cost. A limit proves any one point"
    if omitted := [words for words, is_bound in sizing.site.operator.omitted.items() if not is_bound]:
        cause = f"these leave out {' and '.join(omitted)}"
    return Reference("best_known", designs[0], f"{method}; not proven, as {cause}", front=designs)


def _point(sizing: Sizing, weights: np.ndarray) -> _Point:
    found = sizing.minimise(sizing.weighted(weights), float(weights @ sizing.task.scales), highs=False)
    return _evaluated(sizing, found, weights)


def _evaluated(sizing: Sizing, found: Found, weights: np.ndarray) -> _Point:
    batch = sizing.task.assess(stack([found.answer.design]))
    return _Point(found.answer.design, batch.costs[0], bool(batch.violation[0] == 0), weights, found.bound)


def _between(sizing: Sizing, first: _Point, last: _Point, ranges: np.ndarray) -> list[_Point]:
    """Split the widest gaps first, each by the weights at which its two ends tie."""
    gaps: list[tuple[float, int, _Point, _Point]] = []
    order, found = itertools.count(), list[_Point]()

    def add_gap(left: _Point, right: _Point) -> None:
        if ((sides := (right.costs - left.costs) * (1, -1) / ranges) > 1e-3).all():
            heapq.heappush(gaps, (-float(sides.prod()), next(order), left, right))

    add_gap(first, last)
    while gaps and len(found) < _MOST_POINTS - 2 and sizing.seconds_left > 0:
        left, right = heapq.heappop(gaps)[2:]
        point = _point(sizing, 1 / np.abs(right.costs - left.costs))
        if left.costs[0] + 1e-6 * ranges[0] < point.costs[0] < right.costs[0] - 1e-6 * ranges[0]:
            found.append(point)
            add_gap(left, point)
            add_gap(point, right)
    return found


def _on_a_lattice(sizing: Sizing, ranges: np.ndarray) -> list[_Point]:
    count = len(ranges)
    mixes = itertools.combinations_with_replacement(range(count), max(9 - count, 3) if count < 5 else 2)
    lattice = [np.bincount(mix, minlength=count) for mix in mixes if len(set(mix)) > 1]
    return [_point(sizing, weights / ranges) for weights in lattice if sizing.seconds_left > 0]
