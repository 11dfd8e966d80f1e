"""The least cost of operating one design after another, each time with a cut that holds for every design."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from metaopt.exact.cutting_planes import Hints, Result, _Search
from metaopt.exact.expression import Expression
from metaopt.exact.master import Model
from metaopt.exact.progress import Progress
from metaopt.exact.two_stage import Column, Oracle, Row

_MOST_PENALTY = 1e4  # times the first: a design on the very edge of the limits must not spoil the numbers for the next


class Answer(NamedTuple):
    """What is learnt from one design.

    Attributes:
        cut: Over the sizes. No design's cost is below it. Or, if ``is_out_of_reach``, no design keeps the rows where
            it is above 0, and it tells how far away one is, as a share of the sizes' ranges.
        result: The best operation that was found to keep the rows.
    """

    cut: Expression
    is_out_of_reach: bool
    result: Result | None


class _Silent(Progress):
    def show(self, gap: float, done: str) -> None:
        """One design's gap is not that of the whole."""


class Recourse(_Search):
    """``cutting_planes.minimise`` with the ``sizes`` held by rows. Its cuts are kept, so later designs take few calls.

    Integers among the further ``columns`` are relaxed. The ``hints`` must give the objective's typical size.
    """

    def __init__(
        self,
        oracle: Oracle,
        sizes: Sequence[Column],
        columns: Sequence[Column],
        objective: Expression,
        rows: Sequence[Row],
        start: Mapping[str, float],
        hints: Hints,
        time_limit_s: float,
    ) -> None:
        self._widths = {column.name: column.upper - column.lower for column in sizes if column.upper > column.lower}
        holding = [
            Row(f"{name} held {side}", {name: side}, side * start[name], width)
            for side in (1.0, -1.0)
            for name, width in self._widths.items()
        ]
        relaxed = [replace(column, integer=False) for column in (*sizes, *columns)]
        model = Model(oracle, relaxed, objective.terms, [*holding, *rows], objective.constant)
        super().__init__(model, [start], 0.0, time_limit_s, hints)
        self._progress = _Silent("")
        self._most_penalties, self._held = _MOST_PENALTY * self._penalties, [start[name] for name in self._widths]

    def _unit(self, value: float) -> float:
        return self._size

    def at(self, design: Mapping[str, float], tolerance: float) -> Answer:
        """To within ``tolerance`` of the typical value."""
        self._hold([design[name] for name in self._widths])
        self._penalties = np.minimum(self._penalties, self._most_penalties)
        if self._continuous(False, None, tolerance) < np.inf:
            self.master.set_objective(feasibility=False)
            if (bound := self.master.solve()[0]) < np.inf:
                return Answer(self._cut(bound), False, self._result(bound))
        self._descend(True, None, 0.1)
        return Answer(self._cut(self.master.solve()[0]), True, None)

    def _hold(self, values: list[float]) -> None:
        if values != self._held:
            self._held, self._tried, shares = values, [], np.divide(values, [*self._widths.values()])
            self.model.excess.constant[: 2 * len(values)] = np.append(-shares, shares)
            self.master.update_limits()

    def _cut(self, bound: float) -> Expression:
        """From the duals of the master's last solve."""
        count = len(self._widths)
        gains = self.master.duals()[0]
        slopes = (gains[count : 2 * count] - gains[:count]) / [*self._widths.values()]
        return Expression(dict(zip(self._widths, slopes.tolist(), strict=True)), bound - float(slopes @ self._held))

    def _result(self, bound: float) -> Result | None:
        if not (self._tried and (best := self._best()).feasible):
            return None
        design = dict(zip(self.model.names, best.x.tolist(), strict=True))
        value, operations = self.value(best), list(best.operations)
        return Result("bounded", design, best.totals, value, {}, bound, {}, best.mix, self.trials, {}, operations)
