"""Cutting planes over network flows: for the tariffs and the charging that dispatch under caps cannot state."""

from collections.abc import Callable, Sequence
from functools import cache
from itertools import combinations_with_replacement

import numpy as np

from metaopt.core.variables import Design
from metaopt.energy.tariff.contract import prices_excess
from metaopt.exact.cutting_planes import Hints
from metaopt.exact.expression import Expression
from metaopt.sizing.bill_model import BillModel
from metaopt.sizing.cuts import SecondStage, block_starts, solve_by_cuts
from metaopt.sizing.lent_cuts import wear_of
from metaopt.sizing.model import Flows, SizingModel
from metaopt.sizing.network import Peaks, PlantNetwork
from metaopt.sizing.network_oracle import NetworkOracle
from metaopt.sizing.schedules import plain_flows
from metaopt.sizing.subproblem import Incumbent, Subproblem

METHOD = "cutting planes over network flows"

_NEAR, _FAR = 0.03, 0.5
"""The share by which sizes and caps may move at first, from a start that is near the optimum and from any other."""
_MANY_STEPS, _MANY_STEPS_GAP = 100_000, 3e-5  # over all years; beyond them the last digits take seconds


class NetworkCuts:
    """It takes the arguments of ``CuttingPlanes``, and suits a model that ``is_network``."""

    def __init__(self, model: SizingModel) -> None:
        self._model, self._networks = model, dict[tuple, list[PlantNetwork]]()

    def solve(
        self,
        subproblem: Subproblem,
        starts: Sequence[Design],
        years: list[Flows] | None = None,
        *,
        tolerance: float = 1e-8,
        time_limit_s: float | None = None,
    ) -> Incumbent:
        model = self._model
        started = cache(lambda: years or plain_flows(model, starts[0]))
        stage = self.stage(subproblem, starts[0], started)
        if len(model.plants) * model.axis.steps > _MANY_STEPS:
            tolerance = max(tolerance, _MANY_STEPS_GAP)
        return solve_by_cuts(subproblem, stage, starts, started, tolerance, time_limit_s)

    def stage(self, subproblem: Subproblem, start: Design, started: Callable[[], list[Flows]]) -> SecondStage:
        """``started`` gives an operation of the design ``start``, for the caps and sides that this leaves open."""
        model, largest = self._model, {column.name: column.upper for column in subproblem.variables}
        bill = model.bill_model(largest) if model.tariff and subproblem.has_bills else None
        oracle = NetworkOracle(model, self._networks_for(bill), bill, largest)
        return SecondStage(
            oracle,
            Expression.of("cost"),
            oracle.given,
            [],
            oracle.values(started()) if any(column.name not in start for column in oracle.given) else {},
            lambda result: oracle.flows(result.design, result.operations),
            METHOD,
            Hints(subproblem.scale, _NEAR if subproblem.starts_near else _FAR, oracle.disjunctions()),
            bill is None or bill.is_bound,
        )

    def _networks_for(self, bill: BillModel | None) -> list[PlantNetwork]:
        """Years share one where they can."""
        model, key = self._model, (*bill.peaks, *bill.contract.terms) if bill else ()
        if key not in self._networks:
            peaks, networks = None, list[PlantNetwork]()
            if bill:
                steps = {name: bill.tariff.peaks[number].steps for name, number in bill.peaks.items()}
                contracts = () if prices_excess(bill.tariff) else tuple(bill.contract.terms)
                peaks = Peaks(steps, bill.tariff.interval_starts, contracts)
            starts = np.unique([0, *(block_starts(model.tariff) if model.tariff else [])])
            can_fall_short = model.can_fall_short or model.plants[0].has_running_cost
            for plant in model.plants:
                is_alike = networks and networks[-1].suits(plant)
                networks.append(
                    networks[-1] if is_alike else PlantNetwork(plant, starts, peaks, model.flexible, can_fall_short)
                )
            self._networks[key] = networks
        return self._networks[key]


def start_from(found: Incumbent, model: SizingModel) -> dict[str, float]:
    """A design of the same site with other years, as a start for ``model``, with a cap on each peak of each year.

    A year's import is taken to lie between those of the two years that are most alike in wear.
    """
    wear, known = wear_of(model.plants), wear_of(found.subproblem.model.plants)
    start, years = dict(found.design), found.operate()
    if model.tariff is None:
        return start
    for k, own in enumerate(wear):
        blends = []
        for i, j in combinations_with_replacement(range(len(known)), 2):
            span = known[j] - known[i]
            share = float(np.clip((own - known[i]) @ span / (span @ span or 1.0), 0.0, 1.0))
            blends.append((round(float(np.abs(known[i] + share * span - own).sum()), 9), span @ span, i, j, share))
        *_, i, j, share = min(blends)
        import_kw = (1 - share) * years[i]["import_kw"] + share * years[j]["import_kw"]
        start |= {f"y{k}_peak{n}": kw for n, kw in enumerate(model.tariff.peak_kw(import_kw[None])[0].tolist())}
    return start
