"""The net annual energy cost of the campus (eqs. 4-12)."""

import math
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from metaopt.core.parameters import parameter
from metaopt.core.problem import Objective, Problem, Reference
from metaopt.core.sections import Section
from metaopt.core.task import Task
from metaopt.core.variables import Design, Designs, Real, stack, unstack
from metaopt.energy.dispatch import Battery
from metaopt.energy.finance import capital_recovery_factor

from .inputs import Inputs
from .reference import find_reference
from .sections import campus_sections
from .site import Flows, plain_flows
from .storage import Storage

EXISTING_PV_KW = 1365.0
_MARKET = "assumed: a round figure for a commercial lithium battery"
_ROOM_KW = 8000.0  # for the stand-in: above every optimum of the bundled studies


class Campus(Inputs, Problem):
    """PV, and optionally a battery, for a campus that charges its commuters' EVs (Wu, Aziz and Haque 2023)."""

    pv_lcoe_per_kwh: float = parameter(0.06, "per kWh", "Paid on all PV output", source="published", ge=0)
    charger_cost: float = parameter(3000.0, "each", "A charger's price", source="published", ge=0)
    charger_years: int = parameter(10, "years", "A charger's life", source="published", ge=1)
    charger_maintenance: float = parameter(0.0, "per year", "A charger's upkeep", source="published", ge=0)
    charging_fee_per_kwh: float = parameter(0.0, "per kWh", "What drivers pay", source="published", ge=0)
    discount_rate: float = parameter(0.03, "", "Of the annuities", source="published", gt=-1)
    battery: bool = parameter(False, "", "Adds battery_kw and battery_kwh to the variables", source="published")
    battery_cost_per_kwh: float = parameter(400.0, "per kWh", "Of usable capacity", source=_MARKET, ge=0)
    battery_cost_per_kw: float = parameter(400.0, "per kW", "Of power", source=_MARKET, ge=0)
    battery_years: int = parameter(15, "years", "The battery's life", source=_MARKET, ge=1)
    battery_om_share: float = parameter(0.01, "", "Yearly upkeep, as a share of its price", source=_MARKET, ge=0)
    round_trip_efficiency: float = parameter(0.9, "", "Of the battery", source=_MARKET, gt=0, le=1)

    def variables(self) -> list[Real]:
        pv = Real("pv_kw", 0.0, self.room_kw, "kW")
        if not self.battery:
            return [pv]
        return [pv, Real("battery_kw", 0.0, self.room_kw / 4, "kW"), Real("battery_kwh", 0.0, 2 * self.room_kw, "kWh")]

    def objectives(self) -> list[Objective]:
        unit = f"{self.stated_tariff.currency or 'money'}/year"
        return [Objective("net_annual_cost", "min", unit), Objective("self_sufficiency", "max", scale=1.0)]

    def evaluate(self, designs: Designs) -> dict[str, ArrayLike]:
        return dict(stack([self._outputs(design) for design in unstack(designs)]))

    def reference(self, task: Task, time_limit_s: float | None) -> Reference | None:
        """The optimum without the goal's limits, if it keeps them."""
        if task.goal.objective != "net_annual_cost":
            return None
        found = find_reference(self, time_limit_s)
        return found if not task.constraints or task.outcome(found.design).feasible else None

    def evaluates_slowly(self) -> bool:
        return self.battery

    def named_designs(self) -> dict[str, Design]:
        none = dict.fromkeys(self.space.variables, 0.0)
        if self.load is not None:
            return {"No PV": none}
        return {"The existing PV": none | {"pv_kw": EXISTING_PV_KW}}

    def notes(self) -> tuple[str, ...]:
        return self.site.notes

    def sections(self, design: Design) -> list[Section]:
        return campus_sections(self, design)

    def flows(self, design: Design) -> Flows:
        return self.storage.flows(design) if self.battery else plain_flows(self.site, design["pv_kw"])

    def costs(self, design: Design, flows: Flows) -> dict[str, float]:
        """The terms of eq. 4, which sum to the net annual cost."""
        storage = sum(self.unit_costs[name] * size for name, size in design.items() if name != "pv_kw")
        return {
            "grid_cost": float(self.site.tariff.total(flows.grid_kw)),
            "pv_cost": self.unit_costs["pv_kw"] * design["pv_kw"],
            **({"battery_cost": storage} if self.battery else {}),
            "chargers_cost": self._chargers_cost,
            "fees_cost": 0.0 - self._fees,
        }

    @cached_property
    def unit_costs(self) -> dict[str, float]:
        """The yearly cost of one unit of each variable."""
        costs = {"pv_kw": self.pv_lcoe_per_kwh * self.site.kwh(self.site.pv_per_kw)}
        share = float(capital_recovery_factor(self.discount_rate, self.battery_years)) + self.battery_om_share
        prices = {"battery_kw": self.battery_cost_per_kw, "battery_kwh": self.battery_cost_per_kwh}
        return costs | {name: share * price for name, price in prices.items() if self.battery}

    @cached_property
    def storage(self) -> Storage:
        return Storage(self.site, Battery(self.round_trip_efficiency))

    @property
    def constant_cost(self) -> float:
        """The part of the net annual cost that no size changes."""
        return self._chargers_cost - self._fees

    @cached_property
    def room_kw(self) -> float:
        """The default limit on PV: for a user's site, four times the peak of its load and uncontrolled vehicles."""
        if self.load is None and self.sessions is None and not self._is_changed("parking_bays"):
            return _ROOM_KW
        peak_kw = max(float((self.site.load_kw + self.site.uncontrolled_kw).max()), 1.0)
        step_kw = 10.0 ** math.floor(math.log10(peak_kw))
        return math.ceil(4 * peak_kw / step_kw) * step_kw

    @cached_property
    def _chargers_cost(self) -> float:
        annuity = self.charger_cost * float(capital_recovery_factor(self.discount_rate, self.charger_years))
        return self.charger_count * (annuity + self.charger_maintenance)

    @cached_property
    def _fees(self) -> float:
        return self.charging_fee_per_kwh * float(self.site.stays.energy_kwh.sum())

    @cached_property
    def _shortfall_kwh(self) -> float:
        return float(self.site.stays.shortfall_kwh().sum())

    def _outputs(self, design: Design) -> dict[str, float]:
        site, flows = self.site, self.flows(design)
        costs = self.costs(design, flows)
        pv_kwh, ev_kwh, load_kwh = site.kwh(flows.pv_kw), site.kwh(flows.ev_kw), site.kwh(site.load_kw)
        import_kwh, export_kwh = site.kwh(np.maximum(flows.grid_kw, 0)), site.kwh(np.maximum(-flows.grid_kw, 0))
        curtailed_kwh, demand_kwh = site.kwh(flows.curtailed_kw), load_kwh + ev_kwh
        return {
            "net_annual_cost": sum(costs.values()),
            "self_sufficiency": 1 - import_kwh / demand_kwh if demand_kwh else math.nan,
            "self_consumption": 1 - (export_kwh + curtailed_kwh) / pv_kwh if pv_kwh else math.nan,
            **costs,
            "pv_kwh": pv_kwh,
            "import_kwh": import_kwh,
            "export_kwh": export_kwh,
            "peak_import_kw": max(float(flows.grid_kw.max()), 0.0),
            "ev_kwh": ev_kwh,
            "ev_shortfall_kwh": self._shortfall_kwh,
            "ev_peak_kw": float(flows.ev_kw.max()),
            "chargers": self.charger_count,
        }
