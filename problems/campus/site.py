"""The campus's inputs on one time axis, and the load of its vehicles under each strategy."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from metaopt.toolkit import CompiledTariff, SmartCharging, Stays, TimeAxis, aware, smooth, uncontrolled

Strategy = Literal["uncontrolled", "smooth", "smart", "aware"]


@dataclass(frozen=True, eq=False)
class Site:
    axis: TimeAxis
    load_kw: np.ndarray
    pv_per_kw: np.ndarray
    stays: Stays
    strategy: Strategy
    tariff: CompiledTariff
    notes: tuple[str, ...]

    @property
    def charging_is_fixed(self) -> bool:
        """Whether the vehicles charge alike whatever the PV size."""
        return self.strategy in ("uncontrolled", "smooth") or not self.stays.energy_kwh.any()

    @property
    def has_floor(self) -> bool:
        """Whether ``least_ev_kw`` is known."""
        return self.charging_is_fixed or self.strategy == "smart"

    def ev_kw(self, pv_kw: float) -> np.ndarray:
        """The power of all chargers in each step."""
        if self.charging_is_fixed:
            return self._fixed_kw
        if self.strategy == "smart":
            return self._smart.schedule_kw(pv_kw, by_step=True)
        generation_kw, tariff = pv_kw * self.pv_per_kw, self.tariff
        schedule_kw = aware(
            self.stays,
            tariff.buy_price,
            pv_kw=generation_kw,
            load_kw=self.load_kw,
            cap_kw=self._own_peaks_kw(generation_kw),
            surplus_price_per_kwh=tariff.sell_price,
        )
        return self.stays.load_kw(schedule_kw)

    def least_ev_kw(self, low_pv_kw: float, high_pv_kw: float) -> np.ndarray:
        """What fixed or smart charging draws at least in each step, for any PV size in this range."""
        if self.charging_is_fixed:
            return self._fixed_kw
        return self._smart.floor_kw(low_pv_kw, high_pv_kw, by_step=True)

    def kwh(self, power_kw: np.ndarray) -> float:
        return float(power_kw.sum() * self.axis.step_hours)

    @cached_property
    def uncontrolled_kw(self) -> np.ndarray:
        return self.stays.load_kw(uncontrolled(self.stays))

    @cached_property
    def _fixed_kw(self) -> np.ndarray:
        return self.stays.load_kw(smooth(self.stays)) if self.strategy == "smooth" else self.uncontrolled_kw

    @cached_property
    def _smart(self) -> SmartCharging:
        return SmartCharging(self.stays, self.load_kw, self.pv_per_kw)

    def _own_peaks_kw(self, generation_kw: np.ndarray) -> np.ndarray:
        """For each step, the lowest billed peak over it that the campus would have without vehicles."""
        cap_kw = np.full(self.axis.steps, np.inf)
        peaks_kw = self.tariff.peak_kw(np.maximum(self.load_kw - generation_kw, 0)[None])[0]
        for peak, peak_kw in zip(self.tariff.peaks, peaks_kw, strict=True):
            cap_kw[peak.steps] = np.minimum(cap_kw[peak.steps], peak_kw)
        return cap_kw


@dataclass(frozen=True, eq=False)
class Flows:
    """A design's year, in kW: load + EV = PV used + battery + grid. Discharge and import are positive."""

    ev_kw: np.ndarray
    pv_kw: np.ndarray
    grid_kw: np.ndarray
    battery_kw: np.ndarray
    curtailed_kw: np.ndarray


def plain_flows(site: Site, pv_kw: float) -> Flows:
    """Without a battery, the grid takes or gives the difference (eqs. 9 and 10)."""
    ev_kw, generation_kw, none = site.ev_kw(pv_kw), pv_kw * site.pv_per_kw, np.zeros(site.axis.steps)
    return Flows(ev_kw, generation_kw, site.load_kw + ev_kw - generation_kw, none, none)
