"""The least bill of one design, where it is convex in a few meters: a price on each, by Dantzig-Wolfe decomposition.

Each round operates the year at the meters' prices. A small programme then mixes the operations so far, block by block
and with the same energy passed between blocks. Its duals are the next prices.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from metaopt.exact.expression import Expression, NamedProgram
from metaopt.exact.linear import LinearProgram
from metaopt.exact.network.flows import Flow, Network
from metaopt.exact.two_stage import Column
from metaopt.sizing.bill_model import BillModel

_MOST_ROUNDS = 40
_SIZE = 1e4  # what a typical bill becomes, so that HiGHS's absolute tolerances suit any currency


class Priced(NamedTuple):
    """The best operation at these ``prices`` on the meters, with their ``readings`` and each block's other costs."""

    prices: np.ndarray
    flow: Flow
    readings: np.ndarray
    others: np.ndarray

    @property
    def cost(self) -> float:
        return float(self.prices @ self.readings + self.others.sum())


class Tangent(NamedTuple):
    """No bill is below ``constant``, plus ``prices`` times the readings, plus ``on_given`` times the given columns."""

    prices: np.ndarray
    on_given: np.ndarray
    constant: float = -np.inf

    def least_cost(self, best: Priced, given: np.ndarray) -> float:
        """What no operation can undercut, from the ``best`` one at these prices."""
        return float(self.constant + self.on_given @ given + best.cost)


class Settled(NamedTuple):
    """The flow on each arc of the best mix with its ``bill``; and the operation and the tangent that prove most."""

    on_arcs: np.ndarray
    bill: float
    proof: Priced
    tangent: Tangent


class Meters:
    """A bill's meters, each split into a reading for each block that it spans.

    Attributes:
        columns: One for each reading, within what the year can import and export.
        block: Of each reading.
        cost, rows: The bill's, in terms of the readings.
        given: The bill's columns that come with a design: caps, and the side taken of each falling price.
        over_caps_price: For each kW that a step adds beyond a cap on a peak. Raising the cap always costs less.
        own: Its other columns, which follow from those and the readings.
        first_prices, first_costs: The tariff's own prices on the readings, and the same ``by_step``.
    """

    def __init__(self, bill: BillModel, step_block: np.ndarray, reach_kw: tuple[np.ndarray, np.ndarray]) -> None:
        hours, edges = bill.tariff.axis.step_hours, np.flatnonzero(np.diff(step_block, prepend=-1, append=-1))
        self.columns, self._parts, sums, blocks = list[Column](), list[tuple[slice, np.ndarray]](), {}, []
        for name, (steps, *factors) in bill.meters.items():
            sums[name] = Expression()
            for block in range(step_block[steps.start], step_block[steps.stop - 1] + 1):
                own = slice(max(edges[block], steps.start), min(edges[block + 1], steps.stop))
                per_kw = np.array(factors)[:, own.start - steps.start : own.stop - steps.start] * hours
                ends = per_kw * [kw[own] for kw in reach_kw]
                self.columns.append(Column(f"{name} in {block}", ends[ends < 0].sum(), ends[ends > 0].sum()))
                self._parts.append((own, per_kw))
                sums[name] += Expression.of(self.columns[-1].name)
                blocks.append(block)
        self.block, self._steps = np.array(blocks, int), len(step_block)
        self.cost = _in_terms_of(bill.cost, sums)
        self.rows = [_in_terms_of(Expression(row.terms, -row.upper), sums) for row in bill.rows]
        self.given = [c for c in bill.columns if c.integer or c.name in bill.peaks or c.name in bill.contract.terms]
        self.own = [column for column in bill.columns if column not in self.given]
        self.over_caps_price, self.most_kw = 1.01 * bill.most_per_peak_kw, bill.most_kw
        self.first_prices = np.array([self.cost.terms.get(column.name, 0.0) for column in self.columns])
        self.first_costs = self.by_step(self.first_prices)

    @property
    def first_tangent(self) -> Tangent:
        """The tariff's own prices, which prove nothing yet."""
        return Tangent(self.first_prices, np.zeros(len(self.given)))

    def read(self, import_kw: np.ndarray, export_kw: np.ndarray) -> np.ndarray:
        return np.array([on[0] @ import_kw[steps] + on[1] @ export_kw[steps] for steps, on in self._parts])

    def by_step(self, prices: np.ndarray) -> np.ndarray:
        """What a kW of import, and of export, costs in each step at these prices on the readings."""
        costs = np.zeros((2, self._steps))
        for price, (steps, per_kw) in zip(prices.tolist(), self._parts, strict=True):
            costs[:, steps] += price * per_kw
        return costs


def _in_terms_of(expression: Expression, sums: Mapping[str, Expression]) -> Expression:
    terms: dict[str, float] = {}
    for name, factor in expression.terms.items():
        terms |= dict.fromkeys(sums[name].terms if name in sums else [name], factor)
    return Expression(terms, expression.constant)


class PriceSearch:
    """The mixing programme of one tariff. ``typical_bill`` is a year's, in money."""

    def __init__(self, meters: Meters, network: Network, typical_bill: float) -> None:
        self._meters, self._network, self._unit = meters, network, typical_bill / _SIZE
        self._program = LinearProgram(
            presolve="off", primal_feasibility_tolerance=1e-9, dual_feasibility_tolerance=1e-9
        )
        named = NamedProgram(self._program)
        named.add_columns([Column(c.name, c.lower, c.upper) for c in (*meters.columns, *meters.given, *meters.own)])
        named.add_short_rows([row.row("") for row in meters.rows])
        named.minimise((meters.cost / self._unit).terms)
        factors = [[row.terms.get(column.name, 0.0) for column in meters.columns] for row in meters.rows]
        self._on_rows = np.array(factors).reshape(len(meters.rows), len(meters.columns))
        self._fixed, self._columns = np.arange(len(meters.columns) + len(meters.given)), self._program.column_count
        for count, lower, upper in ((network.blocks, -np.inf, 1.0), (len(network.joints), 0.0, 0.0)):
            self._program.add_sparse_rows(count, [], [], [], lower, upper)

    def settle(
        self,
        operate: Callable[[np.ndarray], Priced] | None,
        first: Priced,
        tangent: Tangent,
        given: np.ndarray,
        slack: float,
    ) -> Settled:
        """Mix ``first`` with what ``operate`` gives at other prices, until the cost is within ``slack`` of the least.

        ``first`` is at the prices of the ``tangent``, and ``given`` has the value of each of the meters' ``given``
        columns. Without ``operate``, ``first`` is only billed.
        """
        program, count = self._program, len(first.readings)
        program.keep_columns(self._columns)
        program.set_bounds(self._fixed, *[np.append(first.readings, given)] * 2)
        tried, blocks, proof, lower = [first], list[np.ndarray](), first, tangent.least_cost(first, given)
        readings, others = np.empty((count, 0)), np.empty(0)
        while True:
            solution = program.solve()
            if solution.status != "optimal":
                raise ArithmeticError(f"the bill's programme is {solution.status}")
            shares, duals = solution.values[self._columns :], solution.column_duals[self._fixed] * self._unit
            bill = solution.objective * self._unit + self._meters.cost.constant - shares @ others
            upper = bill + first.others.sum() + shares @ others
            if operate is None or upper - lower <= slack or len(tried) == _MOST_ROUNDS:
                break
            prices, mixed = duals[:count], np.append(first.readings + readings @ shares, given)
            same = [known for known in tried if (np.abs(known.prices - prices) <= 1e-9 * np.abs(prices) + 1e-12).all()]
            new, touching = same[0] if same else operate(prices), Tangent(prices, duals[count:], bill - duals @ mixed)
            if (proven := touching.least_cost(new, given)) > lower:
                lower, proof, tangent = proven, new, touching
            if upper - lower <= slack or same:
                break
            changed, more, dearer = self._add(first, new)
            tried, blocks = [*tried, new], [*blocks, changed]
            readings, others = np.hstack([readings, more]), np.append(others, dearer)
        return Settled(self._mixed(tried, blocks, shares), bill, proof, tangent)

    def _add(self, first: Priced, new: Priced) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """A column for each block that differs from the first's. Returns those, and by how much their totals differ."""
        network, meters, each = self._network, self._meters, np.arange(self._network.blocks)
        readings = _difference(new.readings, first.readings)[:, None] * (meters.block[:, None] == each)
        passed = _difference(new.flow.on_arcs[network.joints], first.flow.on_arcs[network.joints])
        tails, heads = network.joint_blocks[:, :, None] == each
        joints, others = passed[:, None] * (1.0 * tails - heads), _difference(new.others, first.others)
        changed = np.flatnonzero(readings.any(axis=0) | joints.any(axis=0) | (others != 0))
        readings, others = readings[:, changed], others[changed]
        entries = np.vstack([self._on_rows @ readings, each[:, None] == changed, joints[:, changed]])
        self._program.add_filled_columns(entries, (meters.first_prices @ readings + others) / self._unit)
        return changed, readings, others

    def _mixed(self, tried: list[Priced], blocks: list[np.ndarray], shares: np.ndarray) -> np.ndarray:
        mixed = first = tried[0].flow.on_arcs
        for known, changed, own in zip(
            tried[1:], blocks, np.split(shares, np.cumsum([*map(len, blocks)])), strict=False
        ):
            if own.any():
                by_block = np.bincount(changed, own, self._network.blocks)
                mixed = mixed + by_block[self._network.arc_block] * (known.flow.on_arcs - first)
        return mixed


def _difference(new: np.ndarray, old: np.ndarray) -> np.ndarray:
    """Without what is only rounding."""
    return np.where(np.abs(new - old) > 1e-12 * np.abs(old).max(initial=0.0), new - old, 0.0)
