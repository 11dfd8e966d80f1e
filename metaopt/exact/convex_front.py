"""Points of a convex front with their bounds, and the filling of the gaps between them."""

import heapq
import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from metaopt.core.task import Task
from metaopt.core.variables import stack
from metaopt.exact.cutting_planes import PROVEN_GAP


@dataclass(frozen=True)
class Point:
    """A design with its costs as ``evaluate`` gives them. No design has ``weights @ costs`` below ``bound``."""

    design: dict[str, float]
    costs: np.ndarray
    feasible: bool
    weights: np.ndarray
    bound: float

    @classmethod
    def evaluated(cls, task: Task, design: dict[str, float], weights: np.ndarray, bound: float) -> Self:
        batch = task.assess(stack([design]))
        return cls(design, batch.costs[0], bool(batch.violation[0] == 0), weights, bound)

    def is_proven(self, ranges: np.ndarray) -> bool:
        """Whether nothing beats it in every objective by 0.01 % of their size or range."""
        margin = PROVEN_GAP * np.maximum(np.abs(self.costs), ranges)
        return self.feasible and self.weights @ (self.costs - margin) <= self.bound


def fill_gaps(
    points: Sequence[Point], ranges: np.ndarray, between: Callable[[Point, Point], Point | None], tries: int
) -> Iterator[Point]:
    """New points of a front of two objectives, the widest gap first. ``points`` rise in the first cost.

    ``between`` minimises the weighted sum at which a gap's two ends tie, or returns None when time is up.
    """
    gaps: list[tuple[float, int, Point, Point]] = []
    order, apart = itertools.count(), 1e-6 * ranges[0]

    def add_gap(left: Point, right: Point) -> None:
        sides = (right.costs - left.costs) * (1, -1)
        if (sides > 1e-3 * ranges).all():
            heapq.heappush(gaps, (-float(sides.prod()), next(order), left, right))

    for pair in itertools.pairwise(points):
        add_gap(*pair)
    for _ in range(tries):
        if not gaps:
            return
        left, right = heapq.heappop(gaps)[2:]
        if (point := between(left, right)) is None:
            return
        if left.costs[0] + apart < point.costs[0] < right.costs[0] - apart:
            yield point
            add_gap(left, point)
            add_gap(point, right)
