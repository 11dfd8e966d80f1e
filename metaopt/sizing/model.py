"""What a problem states to be sized: plants, a tariff, and outputs and limits that are linear."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from metaopt.core.outputs import Constraint
from metaopt.core.variables import Design, Integer, Real
from metaopt.energy.charging import Stays
from metaopt.energy.dispatch import Plant
from metaopt.energy.dispatch.operation import generation_column
from metaopt.energy.outage import Fuel, survival
from metaopt.energy.reserve import OperatingReserve
from metaopt.energy.tariff import CompiledTariff
from metaopt.energy.tariff.contract import cheapest_bill
from metaopt.energy.timeaxis import TimeAxis
from metaopt.errors import InputError, unknown_name
from metaopt.exact.expression import Expression
from metaopt.exact.two_stage import Column
from metaopt.sizing.amounts import Amounts
from metaopt.sizing.bill_model import BillModel, DemandModel, averages_demand, beyond_dispatch
from metaopt.sizing.sums import Sums

Flows = dict[str, np.ndarray]
"""The steps of one plant, under the column names of ``schedule``."""

FLEXIBLE, RESERVE = "flexible charging", "the operating reserve"
RESERVE_SHORTFALL = "reserve_shortfall_kw"
"""A flow, and the total that is its largest value."""


class Grant(NamedTuple):
    """The total ``grant`` is the smaller of ``share`` of the ``investment`` and ``most``, in money."""

    investment: Expression = Expression()
    share: float = 0.0
    most: float = 0.0

    def amount(self, designs: Mapping[str, Any]) -> Any:
        return np.minimum(self.share * self.investment(designs), self.most)


@dataclass(frozen=True, eq=False)
class SizingModel:
    """A sizing problem in the terms that the solvers share. ``SizingProblem`` has an example.

    Expressions are affine in the variables, ``grant``, and the totals of operation: ``bills``, which weighs each year's
    bill by its ``cost_weight``, and the yearly means ``import_kwh``, ``export_kwh``, ``unserved_kwh``,
    ``green_shortfall_kwh`` and each meter of the plants. Plants with a genset or a price on lost load add
    ``generator_kwh`` and ``lost_load_kwh``, and their ``running_cost`` is a part of ``bills``.

    Attributes:
        plants: Each is operated on its own and all share the design: one for each simulated year, or one for all.
        variables: Those that size something, within the bounds in force.
        outputs: Objectives and metrics by name.
        limits: Each constraint with what must be at most 0. Without one on ``unserved_kwh``, all load is served.
            Those that are called ``NAME in year N`` show as one constraint, for the worst year.
        tariff: Bills each plant's year. Left out, the plants' own prices do.
        sizes: For a plant's variable that is not a design variable: a constant plus a multiple of one.
        fixed_kw: Caps of the plants that are held at a value. Each gets a shadow price under its name.
        flexible: Sessions that may charge at any time of their stay. They are not in the plants' load.
        building_kw: The load without vehicles. With it, flows hold the rest as ``ev_kw``.
        yearly_unserved: The name of a further total, its own unserved kWh, by the number of the plant.
        typical_cost: The size of ``bills``, in money, for tolerances. Left out: buying all the load.
        tie_break: What to minimise among designs that meet a goal without ``bills`` equally well.
        starts: Designs to try first. Left out: a tenth of the way up the bounds, with the largest connection.
        fuel: What the plants' genset burns, and has on hand in an outage that comes unannounced.
        other_years: The other whole years that the load's files hold.
        amounts: Further names for the expressions, as ``Accounts`` gives them: fixed costs and capped payments.
        operating_reserve: For plants of one year each, without a grid. It adds the limit ``reserve_limit``.
        unpriced: Limits whose shadow price is not worth a second solve.
    """

    axis: TimeAxis
    plants: Sequence[Plant]
    variables: Sequence[Real]
    outputs: Mapping[str, Expression]
    limits: Mapping[Constraint, Expression] = field(default_factory=dict)
    tariff: CompiledTariff | None = None
    sizes: Mapping[str, Expression] = field(default_factory=dict)
    fixed_kw: Mapping[str, float] = field(default_factory=dict)
    flexible: Stays | None = None
    building_kw: np.ndarray | None = None
    grant: Grant = field(default_factory=Grant)
    yearly_unserved: Mapping[int, str] = field(default_factory=dict)
    typical_cost: float = 0.0
    tie_break: Expression | None = None
    starts: Sequence[Design] = ()
    unpriced: Collection[str] = ()
    other_years: Sequence[int] = ()
    fuel: Fuel = field(default_factory=Fuel)
    amounts: Amounts = field(default_factory=Amounts)
    operating_reserve: OperatingReserve | None = None

    def __post_init__(self) -> None:
        plant, fill = self.plants[0], vars(self)
        fill["sizes"] = {name: self.sizes.get(name, Expression.of(name)) for name in plant.variables}
        self._check_names()
        if not self.unserved_limits:
            served = Constraint("unserved_limit", float(plant.load_kw.mean()) or 1.0, "kWh/year", "all load is served")
            fill["limits"] = {served: Expression.of("unserved_kwh"), **self.limits}
            fill["unpriced"], fill["unserved_limits"] = [*self.unpriced, served.name], [served]
        if self.operating_reserve and not self.sheds_for_reserve:
            held = Constraint("reserve_limit", float(plant.load_kw.max()) or 1.0, "kW", f"{RESERVE} is always held")
            fill["limits"] = {**self.limits, held: Expression.of(RESERVE_SHORTFALL)}
        if not self.typical_cost:
            bought = self.bill(plant, plant.load_kw, 0 * plant.load_kw)
            fill["typical_cost"] = abs(float(self.worth.sum() * bought[0])) or 1.0
        fill["starts"] = self.starts or [{column.name: self._start(column) for column in self.columns}]

    def _check_names(self) -> None:
        names = [*(variable.name for variable in self.variables), *self.fixed_kw]
        for size, expression in self.sizes.items():
            if len(expression.terms) > 1 or not expression.terms.keys() <= {*names}:
                raise InputError(f"the plant's {size} needs a variable of that name, or `sizes` that follow from one.")
        for expression in (*self.outputs.values(), *self.limits.values()):
            for name in expression.terms.keys() - {
                *names,
                *self.total_names,
                "grant",
                *[RESERVE_SHORTFALL] * bool(self.operating_reserve),
                *self.amounts.built,
                *self.amounts.capped,
            }:
                raise InputError(unknown_name("variable or total", name, [*names, *self.total_names]))
        if self.tariff and len(self.worth) > len(self.plants):
            raise InputError("a tariff bills one year at a time. Give a plant for each simulated year.")
        if self.operating_reserve and not (self.is_off_grid and len(self.worth) == len(self.plants)):
            raise InputError("an operating reserve needs plants without a grid, one for each simulated year.")

    def _start(self, column: Column) -> float:
        is_cap = any(column.name in self.sizes[cap].terms for cap in self.plants[0].caps)
        size = column.upper if is_cap else 0.9 * column.lower + 0.1 * column.upper
        return float(np.clip(round(size) if column.integer else size, column.lower, column.upper))

    @cached_property
    def columns(self) -> list[Column]:
        return [Column(v.name, float(v.lower), float(v.upper), isinstance(v, Integer)) for v in self.variables]

    @cached_property
    def fixed_columns(self) -> list[Column]:
        return [Column(name, kw, kw) for name, kw in self.fixed_kw.items()]

    @cached_property
    def total_names(self) -> list[str]:
        """The totals that a solver can keep low."""
        return ["bills", *(name for name in self.plants[0].priced if name != "cost"), *self.yearly_unserved.values()]

    @cached_property
    def worth(self) -> np.ndarray:
        """The weight of each simulated year's bill."""
        return np.concatenate([plant.arrays.cost_weight for plant in self.plants])

    @cached_property
    def unserved_limits(self) -> list[Constraint]:
        totals = {"unserved_kwh", *self.yearly_unserved.values()}
        return [limit for limit, excess in self.limits.items() if excess.terms and excess.terms.keys() <= totals]

    @cached_property
    def energy_limits(self) -> dict[Constraint, Expression]:
        """Those that operation keeps by itself. A limit with sizes or bills in it is left to the search."""
        energies = {*self.total_names} - {"bills"}
        return {
            limit: excess for limit, excess in self.limits.items() if excess.terms and excess.terms.keys() <= energies
        }

    @cached_property
    def may_shed(self) -> bool:
        """Whether the limits allow any unserved load."""
        return all(self.limits[limit].constant < 0 for limit in self.unserved_limits)

    @cached_property
    def sheds_for_reserve(self) -> bool:
        """Whether load is shed to hold an operating reserve, as it is where lost load has a limit or a price."""
        is_priced = np.isfinite(self.plants[0].lost_load_price_per_kwh).all()
        return bool(self.operating_reserve and (is_priced or (self.unserved_limits and self.may_shed)))

    @cached_property
    def can_fall_short(self) -> bool:
        """Whether any design could leave load unserved. If none can, that limit is not worth showing."""
        plant = self.plants[0]
        is_capped = any(np.any(cap.imports) for cap in plant.caps.values())
        return self.may_shed or is_capped or bool(np.isfinite(plant.arrays.import_limit).any())

    @cached_property
    def is_off_grid(self) -> bool:
        return self.tariff is None and not self.plants[0].arrays.import_limit.any()

    @cached_property
    def running_cost(self) -> Expression:
        """The part of ``bills`` that is not the grid's."""
        return Expression.of("running_cost") if self.plants[0].has_running_cost else Expression()

    @cached_property
    def has_nothing_to_save(self) -> bool:
        """Off grid and without running costs, serving all that can be served is the best operation for any goal."""
        return self.is_off_grid and not self.plants[0].has_running_cost

    @cached_property
    def constraints(self) -> list[Constraint]:
        """Those of ``limits`` that a reader sees."""
        shown = [limit for limit in self.limits if self.can_fall_short or limit not in self.unserved_limits]
        return list(dict.fromkeys(replace(limit, name=shown_name(limit.name)) for limit in shown))

    @cached_property
    def demands(self) -> list[DemandModel]:
        """The demand charges of each plant's year."""
        if self.tariff is None or (first := self.first_demands) is None:
            return []
        return [first, *(DemandModel(self.tariff, self._most_kw, f"y{k}_") for k in range(1, len(self.plants)))]

    @cached_property
    def first_demands(self) -> DemandModel | None:
        """Those of the first plant. The others differ only in their names, and take long under daily peaks."""
        return DemandModel(self.tariff, self._most_kw, "y0_") if self.tariff else None

    @cached_property
    def _most_kw(self) -> float:
        return float(self.reach_kw({c.name: c.upper for c in self.columns})[0].max())

    @cached_property
    def omitted(self) -> dict[str, bool]:
        """What dispatch under caps cannot state of this model, each with whether its optimum stays a bound."""
        omitted = dict(beyond_dispatch(self.first_demands.tariff)) if self.first_demands else {}
        omitted |= {RESERVE: True} if self.operating_reserve else {}
        return omitted | ({FLEXIBLE: False} if self.flexible else {})

    @cached_property
    def is_network(self) -> bool:
        """Whether network flows can state the operation. A green rule, a taper and a plant of several years cannot."""
        plain = all(plant.green == "off" and len(plant.arrays.share) == 1 for plant in self.plants)
        pays_more = self.tariff is not None and (self.tariff.sell_price > self.tariff.buy_price + 1e-12).any()
        plain &= not self.operating_reserve
        return plain and not pays_more and not (self.flexible and self.flexible.tapers.any())

    @property
    def needs_highs(self) -> bool:
        """Whether a proof may take the whole programme."""
        return bool(self.omitted) and not (self.is_network or self.needs_exact_dispatch)

    @cached_property
    def needs_exact_dispatch(self) -> bool:
        """Whether some step's cost is not convex, and the rest of the model is what exact dispatch can state."""
        tariff, plant = self.tariff, self.plants[0]
        if tariff is None or not ((tariff.sell_price > tariff.buy_price + 1e-12) | (tariff.buy_price < 0)).any():
            return False
        has_rules = not (plant.battery.may_export and plant.battery.may_charge_from_grid)
        bills_totals = tariff.tiers or tariff.floors or tariff.surpluses or averages_demand(tariff)
        has_more = self.flexible or self.may_shed or plant.green != "off" or (has_rules and plant.has_running_cost)
        has_its_prices = (plant.arrays.buy == tariff.buy_price) & (plant.sell_price_per_kwh == tariff.sell_price)
        return bool(has_its_prices.all() and not (bills_totals or has_more))

    def bill_model(self, largest: Design, prefix: str = "") -> BillModel:
        """The whole bill of a year, for designs up to ``largest``."""
        assert self.tariff is not None
        sized, plant = self.sized(largest), self.plants[0]
        kept = plant.battery.round_trip_efficiency
        lost_kw = sized["battery_kw"] * (1 - kept) / (1 + kept)
        drawn_kwh = (plant.load_kw + self.plugged_kw + lost_kw) * plant.step_hours
        # On balance a month takes at most the load, the battery's losses at full use, and a full battery.
        most_net_kwh = [drawn_kwh[month.steps].sum() + sized["battery_kwh"] / kept**0.5 for month in self.tariff.months]
        most_kw, most_export_kw = (float(kw.max()) for kw in self.reach_kw(largest))
        return BillModel(self.tariff, most_kw, most_export_kw, prefix, most_net_kwh)

    def sized(self, design: Design) -> dict[str, float]:
        """The plants' variables. Further names in ``design`` pass through."""
        values = {**self.fixed_kw, **design}
        return values | {name: max(float(size(values)), 0.0) for name, size in self.sizes.items()}

    def generation_kw(self, design: Design, k: int) -> dict[str, np.ndarray]:
        """What each generator of plant ``k`` could give."""
        sized, a = self.sized(design), self.plants[k].arrays
        return {
            generation_column(name): (sized[name] * left[:, None] * per_kw).ravel()
            for name, per_kw, left in zip(self.plants[k].generation_per_kw, a.generation, a.output.T, strict=True)
        }

    def with_sources(self, design: Design, k: int, flows: Flows) -> Flows:
        """Plant ``k``'s flows, with the vehicles' part of the load and what each generator could give."""
        load_kw = flows["load_kw"]
        vehicles = {} if self.building_kw is None else {"ev_kw": np.maximum(load_kw - self.building_kw, 0.0)}
        return {"load_kw": load_kw, **vehicles, **self.generation_kw(design, k), **flows}

    def grid_limits_kw(self, design: Design) -> list[np.ndarray]:
        """The most import, and the most export, in each step."""
        plant = self.plants[0]
        sized = self.sized(design) if plant.caps else {}
        limits = [plant.arrays.import_limit, plant.arrays.export_limit]
        for name, cap in plant.caps.items():
            sides = zip(limits, (cap.imports, cap.exports), strict=True)
            limits = [np.where(holds, np.minimum(kw, sized[name]), kw) for kw, holds in sides]
        return limits

    def genset_kw(self, design: Design) -> float:
        """The size of the plants' genset, or 0."""
        return self.sized(design)["generator_kw"] if self.plants[0].genset else 0.0

    def reach_kw(self, design: Design) -> tuple[np.ndarray, np.ndarray]:
        """What no step of this design, or of a smaller one, can import and export more than."""
        power_kw, load_kw = self.sized(design)["battery_kw"], self.plants[0].load_kw
        pushed_kw = (power_kw + self.genset_kw(design)) * self.plants[0].battery.may_export
        fed_kw = np.maximum(sum(self.generation_kw(design, 0).values(), pushed_kw + 0 * load_kw), 0.0)
        most_import_kw, most_export_kw = self.grid_limits_kw(design)
        return np.minimum(load_kw + power_kw + self.plugged_kw, most_import_kw), np.minimum(fed_kw, most_export_kw)

    @cached_property
    def plugged_kw(self) -> np.ndarray | float:
        """The most that the flexible sessions can draw."""
        return self.flexible.load_kw(self.flexible.limit_kw) if self.flexible else 0.0

    def bill(self, plant: Plant, import_kw: np.ndarray, export_kw: np.ndarray) -> np.ndarray:
        """Of each year in these flows, before weighting."""
        if self.tariff:
            return np.array([cheapest_bill(self.tariff, import_kw, export_kw)])
        bought_kw, sold_kw = import_kw.reshape(-1, plant.steps), export_kw.reshape(-1, plant.steps)
        return (bought_kw @ plant.arrays.buy - sold_kw @ plant.arrays.sell) * plant.step_hours

    @cached_property
    def _sums(self) -> list[Sums]:
        return [Sums(plant) for plant in self.plants]

    @cached_property
    def _weights(self) -> np.ndarray:
        return np.concatenate([sums.weights for sums in self._sums], axis=1)

    def energies(self, years: Sequence[Flows]) -> dict[str, float]:
        """The totals but for the bills, with those of curtailment, discharge and the worst year's unserved load."""
        return self._summed(years)[0]

    def _summed(self, years: Sequence[Flows]) -> tuple[dict[str, float], np.ndarray]:
        """``energies``, and the ``Sums`` of each simulated year before weighting."""
        names = self._sums[0].names
        yearly = np.concatenate([sums.yearly(flows) for sums, flows in zip(self._sums, years, strict=True)], axis=1)
        totals = dict(zip(names, (yearly * self._weights).sum(axis=1).tolist(), strict=True))
        del totals["shed_kwh"]
        shed_kwh = yearly[names.index("shed_kwh")].tolist()
        totals |= {name: shed_kwh[k] for k, name in self.yearly_unserved.items()}
        if self.operating_reserve:
            totals[RESERVE_SHORTFALL] = max(float(flows[RESERVE_SHORTFALL].max()) for flows in years)
        return totals | {"worst_year_unserved_kwh": max(shed_kwh)}, yearly

    def totals(self, years: Sequence[Flows]) -> dict[str, Any]:
        """``energies``, ``bills``, and ``yearly_bills`` with the bill of each simulated year before weighting.

        With running costs there are also ``yearly_generator_kwh`` and ``yearly_running_cost``, and with a genset
        the yearly mean of ``generator_hours``.
        """
        bills = [self.bill(p, f["import_kw"], f["export_kw"]) for p, f in zip(self.plants, years, strict=True)]
        yearly_bills, (energies, yearly) = np.concatenate(bills), self._summed(years)
        totals = {**energies, "bills": float(self.worth @ yearly_bills), "yearly_bills": yearly_bills}
        for name in ("generator_kwh", "running_cost") if self.running_cost.terms else ():
            totals[f"yearly_{name}"] = yearly[self._sums[0].names.index(name)]
        if self.plants[0].genset:
            runs = [row for flows in years for row in genset_runs(flows).reshape(-1, self.axis.steps)]
            share = np.concatenate([plant.arrays.share for plant in self.plants])
            totals["generator_hours"] = float(share @ [np.count_nonzero(row) for row in runs]) * self.axis.step_hours
        return totals | {"bills": totals["bills"] + self.running_cost(totals)}

    def survival(self, design: Design, flows: Flows, critical_share: float, hours: float) -> np.ndarray:
        """The share of first-year outages in which that share of the load is served, by their length in steps."""
        sized, genset = self.sized(design), self.plants[0].genset
        return survival(
            sum(self.generation_kw(design, 0).values(), -critical_share * flows["load_kw"]),
            np.roll(flows["stored_kwh"], 1),
            self.plants[0].battery,
            battery_kw=sized["battery_kw"],
            battery_kwh=sized["battery_kwh"],
            step_hours=self.axis.step_hours,
            hours=hours,
            generator_kw=self.genset_kw(design),
            min_load=genset.min_load if genset else 0.0,
            fuel=self.fuel,
        )

    def derived(self, designs: Mapping[str, Any], paid: Mapping[str, float] | None = None) -> dict[str, Any]:
        """The ``amounts`` and the ``grant``. ``paid`` says which things count as built, whatever their size."""
        values = {**self.amounts(designs), **(paid or {})}
        return values | {"grant": self.grant.amount({**designs, **values})}

    def results(self, designs: Mapping[str, Any], totals: Mapping[str, Any]) -> dict[str, Any]:
        """Every output and constraint, for one design or for arrays of them."""
        values = {**totals, **designs, **self.derived(designs)}
        results = {name: output(values) for name, output in self.outputs.items()}
        for shown in self.constraints:
            excesses = [excess(values) for limit, excess in self.limits.items() if shown_name(limit.name) == shown.name]
            results[shown.name] = np.max(excesses, axis=0)
        return results


def genset_runs(flows: Flows) -> np.ndarray:
    """Marks the steps in which it runs. To hold an operating reserve it may do so and give nothing."""
    return flows.get("generator_runs", flows["generator_kw"]) > 0


def shown_name(limit: str) -> str:
    """The constraint that a limit belongs to."""
    return limit.partition(" in year ")[0]
