"""What a run keeps of the designs that it evaluated."""

import numpy as np

from metaopt.core.pareto import nondominated
from metaopt.core.task import Batch


class Record:
    """The best design so far and the trace of improvements. The first of equals stays, so ties repeat with the seed.

    Attributes:
        position: Of the best feasible design, or else of the least violating.
        invalid: How many designs had an objective or constraint that was not a number.
    """

    def __init__(self, *, front: bool) -> None:
        self.position: np.ndarray | None = None
        self.invalid = 0
        self._front = front
        self._violation = self._cost = np.inf
        self._trace: list[np.ndarray] = []
        self._archive: tuple[np.ndarray, np.ndarray] | None = None

    def add(self, positions: np.ndarray, batch: Batch, done: int) -> None:
        """Take in a batch that followed ``done`` evaluations."""
        self.invalid += int(np.count_nonzero(batch.violation == np.inf))
        feasible = batch.violation == 0
        cost = np.where(feasible, batch.cost, np.inf)
        if cost.min() < self._cost:
            so_far = np.minimum.accumulate(np.concatenate(([self._cost], cost)))
            better = np.flatnonzero(so_far[1:] < so_far[:-1])
            self.position, self._violation, self._cost = positions[better[-1]].copy(), 0.0, so_far[-1]
            if not self._front:
                self._trace.append(np.array([done + better + 1, cost[better]]).T)
        elif self._violation > 0:
            least = int(batch.violation.argmin())
            if self.position is None or batch.violation[least] < self._violation:
                self.position, self._violation = positions[least].copy(), batch.violation[least]
        if self._front and feasible.any():
            self._extend_front(positions[feasible], batch.costs[feasible], done + np.flatnonzero(feasible) + 1)

    def _extend_front(self, positions: np.ndarray, costs: np.ndarray, evaluations: np.ndarray) -> None:
        old_positions, old_costs = self._archive or (positions[:0], costs[:0])
        all_costs = np.concatenate([old_costs, costs])
        keep = nondominated(all_costs)
        self._archive = np.concatenate([old_positions, positions])[keep], all_costs[keep]
        self._trace.append(np.column_stack([evaluations, costs])[keep[len(old_costs) :]])

    def trace(self, columns: int) -> np.ndarray:
        """A row per improvement: the count of evaluations, then ``columns`` costs."""
        return np.concatenate(self._trace) if self._trace else np.empty((0, 1 + columns))

    def front(self) -> tuple[np.ndarray, np.ndarray] | None:
        """Positions and costs of the feasible designs that no other dominates, by first cost; None if there is none."""
        if self._archive is None:
            return None
        positions, costs = self._archive
        order = np.argsort(costs[:, 0], kind="stable")
        return positions[order], costs[order]
