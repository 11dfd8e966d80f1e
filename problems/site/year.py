"""The site's year on one time axis, and what it costs with nothing built."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from metaopt.energy.bill_model import contract_for
from metaopt.energy.charging import Stays, uncontrolled
from metaopt.energy.dispatch import Plant, schedule
from metaopt.errors import InputError

from .settings import ASSUMED_CO2_KG_PER_KWH, Settings

GENERATORS = ("pv", "wind")


@dataclass(frozen=True)
class Baseline:
    """Business as usual: the generators that stand, uncontrolled charging, and as much import as that takes."""

    import_kw: np.ndarray
    export_kw: np.ndarray
    bill: float
    added_grid_kw: float


class Year:
    """All the series, in kW, kW per kW, money per kWh and kg per kWh.

    Attributes:
        fixed_kw: The load that cannot be moved: ``load`` and ``ev_load``.
        sessions_kw: The sessions under uncontrolled charging.
        load_kwh, ev_kwh: A year's load, and the vehicles' part of it.
    """

    def __init__(self, site: Settings) -> None:
        self._site = site
        sources = {key: getattr(site, key) for key in ("load", "ev_load", *GENERATORS, "grid_co2_kg_per_kwh")}
        aligned = site.align(**sources)
        self.axis, self.notes = aligned.axis, list(aligned.notes)
        none, hours = np.zeros(self.axis.steps), self.axis.step_hours
        self.building_kw, self.ev_load_kw = (aligned.series.get(key, none) for key in ("load", "ev_load"))
        self.fixed_kw = self.building_kw + self.ev_load_kw
        self.per_kw = {key: aligned[key] for key in GENERATORS if key in aligned.series}
        self.co2_kg_per_kwh = aligned.series.get("grid_co2_kg_per_kwh", none + ASSUMED_CO2_KG_PER_KWH)
        self.stays: Stays | None = None
        self.sessions_kw = none
        if site.sessions is not None:
            self.stays = site.sessions.sessions(self.axis, self.notes).place(self.axis)
            self.sessions_kw = self.stays.load_kw(uncontrolled(self.stays))
            self.notes += self.stays.notes()
        self.load_kw = self.fixed_kw + self.sessions_kw
        self.load_kwh = float(self.load_kw.sum()) * hours
        self.ev_kwh = float((self.ev_load_kw + self.sessions_kw).sum()) * hours
        if not self.load_kwh:
            raise InputError("the load is 0 all year, so there is nothing to size for. Check its file and unit.")
        if self.co2_kg_per_kwh.min() < 0:
            raise InputError("grid_co2_kg_per_kwh falls below 0. Give 0 or more in every step.")
        tariff = site.tariff
        if tariff and site.currency and not tariff.currency:
            tariff = tariff.model_copy(update={"currency": site.currency})
        self.tariff = tariff.compile(self.axis) if tariff else None
        self.buy: np.ndarray = self.tariff.buy_price if self.tariff else none
        self.sell: np.ndarray = self.tariff.sell_price if self.tariff else none
        self.notes += self.tariff.warnings if self.tariff else ()

    def bill(self, import_kw: np.ndarray, export_kw: np.ndarray) -> float:
        """By the tariff engine, with the cheapest contract if the tariff leaves that open."""
        if self.tariff is None:
            return 0.0
        return float(self.tariff.total(import_kw, export_kw, contracted_kw=contract_for(self.tariff, import_kw)))

    @cached_property
    def baseline(self) -> Baseline:
        return self._unbuilt(self.load_kw)

    @cached_property
    def baseline_without_vehicles(self) -> Baseline:
        return self._unbuilt(self.building_kw)

    def _unbuilt(self, load_kw: np.ndarray) -> Baseline:
        site = self._site
        if self.tariff is None:
            return Baseline(0 * load_kw, 0 * load_kw, 0.0, 0.0)
        standing_kw = sum((getattr(site, key).existing_kw * output for key, output in self.per_kw.items()), 0 * load_kw)
        import_kw, export_kw = load_kw, 0 * load_kw
        if standing_kw.any():
            most_kw = np.inf if site.limits.export_kw is None else site.limits.export_kw
            plant = Plant(load_kw, {"standing": standing_kw}, self.buy, self.sell, export_limit_kw=most_kw)
            flows = schedule(plant, {"battery_kw": 0.0, "battery_kwh": 0.0, "standing": 1.0})
            import_kw, export_kw = flows["import_kw"].to_numpy(), flows["export_kw"].to_numpy()
        added_kw = (
            max(import_kw.max(), export_kw.max(), site.grid.existing_kw) - site.grid.existing_kw if site.grid else 0
        )
        return Baseline(import_kw, export_kw, self.bill(import_kw, export_kw), float(added_kw))
