"""One simulated year on its network: its columns and rows in the master, its best operation, and the cuts."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from metaopt.core.variables import Design
from metaopt.exact.expression import Expression
from metaopt.exact.network.flows import Basis
from metaopt.exact.two_stage import Column, Disjunction, Row
from metaopt.sizing.bill_model import BillModel
from metaopt.sizing.meter_prices import Meters, Priced, PriceSearch, Settled, Tangent
from metaopt.sizing.model import SizingModel
from metaopt.sizing.network import PlantNetwork

# As shares of the dearest price:
_RANK = 1e-8  # what an arc's rank adds to its cost
_FIRST_PRICES = 1e-6  # what is left of the tariff's prices in a month whose bill they no longer change
_MOST_PENALTY = 1e7  # beyond it, rounding would swamp the other prices

_FEW_BLOCKS = 60  # months are few, and days are not
_MOST_RAISES = 2  # of the caps, for one design
_AMPLE = 1.5  # a cap rises by this multiple of its mean excess, since some days exceed it by more than the mean


class Proof(NamedTuple):
    """What a best operation proves of each block, in any year on the same network.

    With its priced totals, a block pays at least its constant, plus its row of ``slopes`` times the network's
    variables, plus the terms of the joints at ``joint_prices``, and of its readings at ``on_readings``.
    """

    constants: np.ndarray
    slopes: np.ndarray
    joint_prices: np.ndarray
    on_readings: np.ndarray


class Cuts(NamedTuple):
    """The block and the constant of each cut; and for each slope its cut, its place in ``names`` and its value."""

    blocks: np.ndarray
    constants: np.ndarray
    cut: np.ndarray
    place: np.ndarray
    slopes: np.ndarray


class Operated(NamedTuple):
    """The flow on each arc, its totals, and the caps that were ``raised`` for it. The last of ``proofs`` is tight."""

    on_arcs: np.ndarray
    totals: dict[str, float]
    raised: dict[str, float]
    proofs: list[Proof]


class NetworkYear:
    """One plant, with the basis and the prices of its last operation.

    Attributes:
        names: The master's columns that its cuts mention: the joints, the readings, and what sets the capacities.
        takes_more_cuts: Whether its blocks are so few that further cuts cost the master less than designs would.
    """

    def __init__(
        self,
        model: SizingModel,
        k: int,
        network: PlantNetwork,
        largest: Design,
        meters: Meters | None,
        search: PriceSearch | None,
    ) -> None:
        self.plant, self.network, self._meters, self._search = model.plants[k], network, meters, search
        self._prefix, self._worth, net = f"y{k}_", float(self.plant.arrays.cost_weight[0]), network.network
        self.totals, self.takes_more_cuts = network.totals(self.plant), net.blocks <= _FEW_BLOCKS
        self.basis: Basis | None = None
        self._tangent = meters.first_tangent if meters else Tangent(np.empty(0), np.empty(0))
        sized = model.sized(largest)
        reach_kw = self.plant.load_kw + model.plugged_kw + sum(model.generation_kw(largest, k).values())
        reach_kw += sized["battery_kw"] + model.genset_kw(largest)
        known = network.meanings(self.plant, model.sizes, 1.001 * reach_kw.max() + 1e-6)
        self._means = [known.get(name, Expression.of(self._prefix + name)) for name in net.variables]
        joints = [Column(f"{self._prefix}joint{j}", 0.0, net.arcs.most[j]) for j in net.joints]
        self.columns, self.rows = joints, list(self._joint_rows(joints))
        self.given, self.cost, readings = list[Column](), Expression(), list[Column]()
        if meters:
            self.given, readings, own = map(self._own_columns, (meters.given, meters.columns, meters.own))
            self.columns, self.cost = [*joints, *readings, *own], self._own(meters.cost) * self._worth
            widths = {c.name: c.upper - c.lower for c in (*meters.given, *meters.columns, *meters.own)}
            for number, row in enumerate(meters.rows):
                size = max((abs(f) * widths[name] for name, f in row.terms.items() if widths[name] < np.inf), default=0)
                self.rows.append(self._own(row).row(f"{self._prefix}row{number}", 1e-4 * size or 1.0))
            places = {name: place for place, name in enumerate(net.variables)}
            self._given_places = np.array([places.get(column.name, -1) for column in meters.given], int)
        self._sizing = np.flatnonzero([bool(size.terms) for size in self._means])
        terms = [term for size in self._means for term in size.terms.items()]
        self._factors, self._offsets = np.array([f for _, f in terms]), np.array([s.constant for s in self._means])
        self.names = [*(column.name for column in (*joints, *readings)), *(name for name, _ in terms)]

    def _own(self, expression: Expression) -> Expression:
        return Expression({self._prefix + name: f for name, f in expression.terms.items()}, expression.constant)

    def _own_columns(self, columns: Sequence[Column]) -> list[Column]:
        return [Column(self._prefix + c.name, c.lower, c.upper, c.integer) for c in columns]

    def _joint_rows(self, joints: Sequence[Column]) -> Iterator[Row]:
        net = self.network.network
        for column, j in zip(joints, net.joints, strict=True):
            for variable in net.limit_sets[net.arcs.limits[j]]:
                excess = Expression.of(column.name) - self._means[variable] * net.arcs.share[j]
                yield excess.row(f"{column.name} within {net.variables[variable]}")

    def disjunction(self, bill: BillModel, binaries: Sequence[str], blocks_before: int) -> Disjunction:
        assert self._meters
        month, net = bill.month_of[binaries[0]], self.network.network
        blocks = np.unique(self.network.step_block[steps := bill.tariff.months[month].steps])
        own = {name for name, number in bill.month_of.items() if number == month}
        own |= {c.name for c, block in zip(self._meters.columns, self._meters.block, strict=True) if block in blocks}
        for name, number in bill.peaks.items():
            first, last = bill.tariff.peaks[number].steps[[0, -1]]
            own |= {name} if first < steps.stop and last >= steps.start else set()
        given = {*bill.peaks, *bill.contract.terms}
        own |= {
            name for row in self._meters.rows if own - given & row.terms.keys() for name in row.terms if name in given
        }
        joints = [self.names[j] for j in np.flatnonzero(np.isin(net.joint_blocks, blocks).any(axis=0))]
        sizes = [name for name in self.names if not name.startswith(self._prefix)]
        columns = [*joints, *(self._prefix + name for name in sorted(own | {*bill.contract.terms}))]
        return Disjunction(
            [self._prefix + name for name in binaries], (blocks + blocks_before).tolist(), sizes, columns
        )

    def start_from(self, earlier: "NetworkYear") -> None:
        """A first operation starts where that of the year before ended."""
        if self.basis is None and earlier.basis and earlier.network is self.network:
            self.basis, self._tangent = replace(earlier.basis), earlier._tangent

    def operate(self, design: Mapping[str, float], prices: Mapping[str, float], slack: float) -> Operated:
        """Within ``slack`` of the least priced totals."""
        asked, money = np.maximum([size(design) for size in self._means], 0.0), prices["cost"] * self._worth
        dispatch = partial(self._dispatch, *self._costs(prices, money), money)
        first = as_asked = dispatch(asked, self._tangent.prices)
        values, found = asked, Settled(first.flow.on_arcs, 0.0, first, self._tangent)
        if self._search:
            given = np.array([design[column.name] for column in self.given])
            if money and self.takes_more_cuts:
                values, first = self._raise_caps(asked, first, dispatch, money, slack)
                given += self._as_given(values - asked)
            operate = partial(dispatch, values) if money else None
            found = self._search.settle(operate, first, self._tangent, given, slack / (money or 1.0))
            self._tangent = found.tangent
        totals = {
            name: float(sum(found.on_arcs[at] @ per_kw for at, per_kw in own)) for name, own in self.totals.items()
        }
        if self._meters:
            over_kw = float(found.on_arcs[self.network.over_caps].sum())
            totals["cost"] = self._worth * (found.bill + self._meters.over_caps_price * over_kw)
        raised = {self._prefix + self.network.network.variables[v]: values[v] for v in np.flatnonzero(values > asked)}
        proving = [as_asked, found.proof] if raised else [found.proof]
        proofs = [Proof(p.flow.constants, p.flow.slopes, p.flow.joint_prices, -money * p.prices) for p in proving]
        return Operated(found.on_arcs, totals, raised, proofs)

    def _raise_caps(
        self,
        values: np.ndarray,
        best: Priced,
        dispatch: Callable[[np.ndarray, np.ndarray], Priced],
        money: float,
        slack: float,
    ) -> tuple[np.ndarray, Priced]:
        """The ``values`` and their ``best`` operation, after raising the caps that are exceeded as far as that pays.

        The best caps are often the lowest that can be kept, and a little below them the cost is very steep. Without
        this, most designs near the optimum would look far worse than they are.
        """
        assert self._meters
        price, per_kw = money * self._meters.over_caps_price, self._tangent.on_given
        for _ in range(_MOST_RAISES):
            if price * best.flow.on_arcs[self.network.over_caps].sum() <= slack:
                break
            most_kw, spread_kw = self.network.caps_lack_kw(best.flow, values, price)
            more_kw = np.minimum(_AMPLE * spread_kw, most_kw.clip(0.0, (self._meters.most_kw - values).clip(0.0)))
            if (eased := dispatch(values + more_kw, best.prices)).cost + per_kw @ self._as_given(more_kw) >= best.cost:
                break
            values, best = values + more_kw, eased
        return values, best

    def _as_given(self, more: np.ndarray) -> np.ndarray:
        """A change of the network's variables as one of the ``given`` columns."""
        return np.append(more, 0.0)[self._given_places]

    def _costs(self, prices: Mapping[str, float], money: float) -> tuple[np.ndarray, np.ndarray]:
        """Of each arc, without the meters; and what breaks the ties."""
        cost, unserved = np.zeros(len(self.network.ranks)), prices["unserved_kwh"]
        apart = {"unserved_kwh", *["cost"] * bool(self._meters)}
        for name, parts in self.totals.items():
            for arcs, per_kw in parts if prices[name] and name not in apart else ():
                cost[arcs] += prices[name] * per_kw
        dearest = max(cost.max(), -cost.min(), money * np.abs(self._meters.first_costs).max() if self._meters else 0.0)
        per_step = self.plant.arrays.share[0] * self.plant.step_hours
        for arcs, per_kw in self.totals["unserved_kwh"]:
            cost[arcs] += min(unserved, _MOST_PENALTY * dearest / per_step or np.inf) * per_kw
        nudges = _RANK * (dearest or unserved * per_step or 1.0) * self.network.ranks
        if self._meters:
            cost[self.network.over_caps] = money * self._meters.over_caps_price
            self._add_to_grid(nudges, _FIRST_PRICES * money * self._meters.first_costs)
        return cost, nudges

    def _add_to_grid(self, cost: np.ndarray, by_step: np.ndarray) -> None:
        for arcs, own in zip(self.network.grid_arcs, by_step, strict=True):
            cost[arcs] += own

    def _dispatch(
        self, cost: np.ndarray, nudges: np.ndarray, money: float, values: np.ndarray, prices: np.ndarray
    ) -> Priced:
        net, priced = self.network.network, cost
        self.basis = self.basis or net.first_basis()
        if self._meters:
            self._add_to_grid(priced := cost.copy(), self._meters.by_step(money * prices))
        flow = net.solve(self.basis, values, priced, priced + nudges)
        if not self._meters:
            return Priced(prices, flow, np.empty(0), np.empty(0))
        readings = self._meters.read(*(flow.on_arcs[arcs] for arcs in self.network.grid_arcs))
        return Priced(prices, flow, readings, net.by_block(cost, flow.on_arcs) / (money or 1.0))

    def cuts(self, proof: Proof, scale: float) -> Cuts:
        """``scale`` times a proof, over this year's columns."""
        net, readings = self.network.network, np.arange(len(proof.on_readings))
        joints, on_sizes = np.arange(len(net.joints)), proof.slopes[:, self._sizing] * self._factors
        block, place = np.nonzero(on_sizes)
        return Cuts(
            np.arange(net.blocks),
            scale * (proof.constants + proof.slopes @ self._offsets),
            np.concatenate([*net.joint_blocks, self._meters.block if self._meters else readings, block]),
            np.concatenate([joints, joints, len(joints) + readings, len(joints) + len(readings) + place]),
            scale * np.concatenate([*proof.joint_prices, proof.on_readings, on_sizes[block, place]]),
        )
