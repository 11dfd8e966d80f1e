"""The campus with a battery, which is dispatched against the energy prices and the billed peaks."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from metaopt.core.variables import Design
from metaopt.energy.bill_model import DemandModel, beyond_dispatch
from metaopt.energy.dispatch import Battery, DispatchOracle, Plant, schedule
from metaopt.exact.cutting_planes import Column, Result, Row, minimise

from .site import Flows, Site, plain_flows

Spans = Mapping[str, tuple[float, float]]
_TOLERANCE = 1e-7


@dataclass(frozen=True, eq=False)
class Storage:
    site: Site
    battery: Battery

    @property
    def gives_bound(self) -> bool:
        """Whether the bill that dispatch sees is never above the tariff's."""
        return all(is_bound for _, is_bound in beyond_dispatch(self.site.tariff))

    @property
    def is_exact(self) -> bool:
        """Whether it is the tariff's."""
        return not any(beyond_dispatch(self.site.tariff))

    def cheapest(
        self, ev_kw: np.ndarray, spans: Spans, unit_costs: Mapping[str, float], time_limit_s: float | None = None
    ) -> tuple[Plant, Result]:
        """The sizes within ``spans``, and the peak to hold for each demand charge, that cost least with this load."""
        site, load_kw = self.site, self.site.load_kw + ev_kw
        most_kw = float(load_kw.max()) + spans["battery_kw"][1] + 1
        demands = DemandModel(site.tariff, most_kw)
        prices = site.tariff.buy_price, site.tariff.sell_price
        plant = Plant(
            load_kw, {"pv_kw": site.pv_per_kw}, *prices, site.axis.step_hours, battery=self.battery, caps=demands.caps
        )
        oracle = DispatchOracle(plant, [month.steps.start for month in site.tariff.months])
        import_kw = np.maximum(load_kw - spans["pv_kw"][0] * site.pv_per_kw, 0)
        idle = {name: span[0] for name, span in spans.items()} | demands.values(import_kw, 0 * import_kw)
        return plant, minimise(
            oracle,
            [*(Column(name, *span) for name, span in spans.items()), *demands.columns],
            {"cost": 1.0, **unit_costs, **demands.cost.terms},
            [Row("unserved", {"unserved_kwh": 1.0}, 0.0, most_kw), *demands.rows],
            offset=demands.cost.constant,
            starts=[idle],
            tolerance=_TOLERANCE,
            time_limit_s=time_limit_s,
            unpriced=["unserved"],
        )

    def flows(self, design: Design) -> Flows:
        """The cheapest operation of these sizes. Where the tariff has terms that it does not see, idling may win."""
        plain, tariff = plain_flows(self.site, design["pv_kw"]), self.site.tariff
        if not (design["battery_kw"] and design["battery_kwh"]):
            return plain
        plant, found = self.cheapest(plain.ev_kw, {name: (size, size) for name, size in design.items()}, {})
        steps = schedule(plant, found.design, "optimal", found.prices)
        battery_kw = (steps["discharge_kw"] - steps["charge_kw"]).to_numpy()
        is_spilt = (tariff.sell_price < 0) | (tariff.buy_price < 0)  # else surplus is exported, even for nothing
        curtailed_kw = np.where(is_spilt, steps["curtailed_kw"].to_numpy(), 0.0)
        operated = Flows(plain.ev_kw, plain.pv_kw, plain.grid_kw - battery_kw + curtailed_kw, battery_kw, curtailed_kw)
        return min(operated, plain, key=lambda flows: float(tariff.total(flows.grid_kw)))
