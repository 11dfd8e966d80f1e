"""The simulated years as a second stage that states the whole bill, and places flexible sessions itself."""

from collections.abc import Mapping, Sequence

import numpy as np

from metaopt.core.variables import Design
from metaopt.exact.expression import Expression
from metaopt.exact.two_stage import Disjunction, Response
from metaopt.sizing.bill_model import BillModel
from metaopt.sizing.lent_cuts import loans
from metaopt.sizing.meter_prices import Meters, PriceSearch
from metaopt.sizing.model import Flows, SizingModel
from metaopt.sizing.network import PlantNetwork
from metaopt.sizing.network_year import Cuts, NetworkYear, Operated, Proof
from metaopt.sizing.oracle import prices_in_year
from metaopt.sizing.schedules import physical


class NetworkOracle:
    """``networks`` has that of each of the model's plants. Without a ``bill``, the plants' own prices make the cost.

    The master holds the bill's rows, over a column for each meter in each block. A cut says what a block's meters, at
    some prices, must add up to. Like the energy passed between blocks, they are columns that a design leaves open.

    Attributes:
        given: Further columns that a design must set: each year's caps on peaks, and its sides of falling prices.
    """

    def __init__(
        self, model: SizingModel, networks: Sequence[PlantNetwork], bill: BillModel | None, largest: Design
    ) -> None:
        self._model, self._bill, self._slack = model, bill, np.inf
        meters = search = None
        if bill:
            meters = Meters(bill, networks[0].step_block, model.reach_kw(largest))
            typical_bill = model.typical_cost / model.worth.sum()
            searches = {id(own): PriceSearch(meters, own.network, typical_bill) for own in dict.fromkeys(networks)}
        self._years = []
        for k, own in enumerate(networks):
            search = searches[id(own)] if bill else None
            self._years.append(NetworkYear(model, k, own, largest, meters, search))
        self.given = [column for year in self._years for column in year.given]
        self.columns = [column for year in self._years for column in year.columns]
        self.rows = [row for year in self._years for row in year.rows]
        if bill:
            bills = Expression({name: f for year in self._years for name, f in year.cost.terms.items()} | {"cost": -1})
            bills += sum(year.cost.constant for year in self._years)
            self.rows.append(bills.row("bills", 1e-4 * model.typical_cost))
        self.floors = dict.fromkeys((*model.plants[0].priced, *model.yearly_unserved.values()), 0.0)
        signed = [name for name, parts in self._years[0].totals.items() if any(kwh.min() < 0 for _, kwh in parts)]
        self.floors |= dict.fromkeys(["cost", *signed], -np.inf)
        self.blocks = sum(own.network.blocks for own in networks)
        self.variables = list(dict.fromkeys(name for year in self._years for name in year.names))
        places = {name: place for place, name in enumerate(self.variables)}
        self._places = [np.array([places[name] for name in year.names], int) for year in self._years]
        self._loans = loans(self._years, unpriced=["cost"] * bool(bill))

    def values(self, years: Sequence[Flows]) -> dict[str, float]:
        """The ``given`` columns as they stand in this operation."""
        found = (self._bill.values(flows["import_kw"], flows["export_kw"]) for flows in years if self._bill)
        return {f"y{k}_{name}": value for k, own in enumerate(found) for name, value in own.items()}

    def disjunctions(self) -> list[Disjunction]:
        """One for each quantity of a single month whose price falls."""
        if (bill := self._bill) is None:
            return []
        found, before = [], 0
        for year in self._years:
            found += [
                year.disjunction(bill, binaries, before) for binaries in bill.sides if binaries[0] in bill.month_of
            ]
            before += year.network.network.blocks
        return found

    def allow(self, slack: float) -> None:
        self._slack = slack

    def __call__(self, design: Mapping[str, float], prices: Mapping[str, float]) -> Response:
        totals, yearly, found = dict.fromkeys(self.floors, 0.0), self._model.yearly_unserved, list[Operated]()
        own_prices = [prices_in_year(prices, yearly, k, year.plant) for k, year in enumerate(self._years)]
        for k, year in enumerate(self._years):
            year.start_from(self._years[max(k - 1, 0)])
            found.append(year.operate(design, own_prices[k], self._slack / len(self._years)))
            own = found[k].totals
            if k in yearly:
                own[yearly[k]] = own["unserved_kwh"] / year.plant.arrays.share[0]
            totals = {name: total + own.get(name, 0.0) for name, total in totals.items()}
        cuts = self._cuts([own.proofs for own in found], own_prices)
        return Response(
            totals,
            cuts.constants,
            cuts.slopes,
            (cuts.cut, cuts.place),
            ["cost"] * bool(self._bill),
            [own.on_arcs for own in found],
            cuts.blocks,
            {name: kw for own in found for name, kw in own.raised.items()},
        )

    def _cuts(self, proofs: Sequence[list[Proof]], prices: Sequence[Mapping[str, float]]) -> Cuts:
        """Of all years, from each year's ``proofs`` at its ``prices``."""
        parts, blocks, count = [], 0, 0
        for k, (year, places) in enumerate(zip(self._years, self._places, strict=True)):
            lent = [(proofs[loan.year], loan.scale(prices[loan.year], prices[k])) for loan in self._loans[k]]
            for own, scale in [(proofs[k], 1.0), *lent]:
                for cuts in [year.cuts(proof, scale) for proof in own if scale]:
                    parts.append(
                        cuts._replace(blocks=cuts.blocks + blocks, cut=cuts.cut + count, place=places[cuts.place])
                    )
                    count += len(cuts.blocks)
            blocks += year.network.network.blocks
        return Cuts(*map(np.concatenate, zip(*parts, strict=True)))

    def flows(self, design: Design, operations: Sequence[tuple[float, list[np.ndarray]]]) -> list[Flows]:
        """The mean of some responses' operations, by their shares, made physical."""
        model, years = self._model, []
        for k, year in enumerate(self._years):
            on_arcs = np.sum([share * operation[k] for share, operation in operations], axis=0)
            flows = year.network.flows(year.plant, on_arcs, model.sized(design)["battery_kwh"])
            flows["curtailed_kw"] = sum(model.generation_kw(design, k).values(), -flows["generation_used_kw"])
            years.append(physical(model, design, k, flows))
        return years
