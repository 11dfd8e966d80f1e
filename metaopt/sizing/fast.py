"""Chooses the second stage of the cutting planes: dispatch where it states all that matters, and else network flows."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from metaopt.core.deadline import Deadline
from metaopt.core.variables import Design
from metaopt.exact.cutting_planes import PROVEN_GAP
from metaopt.sizing.cuts import CuttingPlanes, SecondStage
from metaopt.sizing.model import Flows, SizingModel
from metaopt.sizing.network_cuts import NetworkCuts
from metaopt.sizing.subproblem import Incumbent, Subproblem

_ROUGH_GAP = 1e-3


class FastMethod:
    """It takes the arguments of ``CuttingPlanes``.

    Attributes:
        needs_network: Whether a term that dispatch leaves out has been seen to matter. Later solves skip dispatch.
    """

    def __init__(self, model: SizingModel) -> None:
        self._dispatch, self._network = CuttingPlanes(model), NetworkCuts(model)
        self.needs_network = False

    def stage(self, subproblem: Subproblem, start: Design, started: Callable[[], list[Flows]]) -> SecondStage:
        """The one that leaves out least. ``started`` gives an operation of the design ``start``."""
        method = self._network if subproblem.omitted and subproblem.model.is_network else self._dispatch
        return method.stage(subproblem, start, started)

    def solve(
        self,
        subproblem: Subproblem,
        starts: Sequence[Design],
        years: list[Flows] | None = None,
        *,
        tolerance: float = 1e-8,
        time_limit_s: float | None = None,
    ) -> Incumbent:
        omitted, deadline = subproblem.omitted, Deadline(time_limit_s)
        if not (omitted and subproblem.model.is_network):
            return self._dispatch.solve(subproblem, starts, years, tolerance=tolerance, time_limit_s=time_limit_s)
        relaxed = None
        if all(omitted.values()) and not self.needs_network:  # a minimum bill, say, is seldom reached
            rough = self._rough(subproblem, starts, deadline)
            if rough.gap <= _ROUGH_GAP or rough.bound == np.inf:
                relaxed = self._dispatch.solve(
                    subproblem, starts, years, tolerance=tolerance, time_limit_s=deadline.left_s
                )
                # Dispatch can also stall with time to spare, and then the network takes over.
                is_late = not relaxed.finished and deadline.left_s < (time_limit_s or 0.0) / 2
                if relaxed.gap <= max(PROVEN_GAP / 100, tolerance) or relaxed.bound == np.inf or is_late:
                    return relaxed
                starts, years = [relaxed.design], relaxed.operate()
            elif not (subproblem.starts_near or self._dispatch.has_peaks):
                starts, years = [rough.design], None
        self.needs_network = True
        found = self._network.solve(subproblem, starts, years, tolerance=tolerance, time_limit_s=deadline.left_s)
        return found.with_best_of(relaxed) if relaxed and not found.finished else found

    def _rough(self, subproblem: Subproblem, starts: Sequence[Design], deadline: Deadline) -> Incumbent:
        """Without demand charges, whose caps take most of the time. Its gap tells whether a term left out matters."""
        model = subproblem.model
        assert model.tariff
        asked = replace(subproblem, model=replace(model, tariff=replace(model.tariff, demands=())))
        return CuttingPlanes(asked.model).solve(
            asked, starts, tolerance=_ROUGH_GAP / 2, time_limit_s=deadline.left_s / 4
        )
