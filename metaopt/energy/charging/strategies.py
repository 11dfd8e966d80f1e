"""The three strategies of Wu, Aziz and Haque (2023), doi:10.1016/j.renene.2023.119427, section 4.3.

Each meets every request that the stay allows.
"""

import numpy as np

from metaopt.core.compiled import lean_kernel
from metaopt.energy.charging.limits import nearest_kwh
from metaopt.energy.charging.sessions import Stays


def uncontrolled(stays: Stays) -> np.ndarray:
    """The kW of each slot of ``stays`` at full power from arrival until the request is met. See ``Stays``."""
    return _within_limits(stays, stays.limit_kwh)


def smooth(stays: Stays) -> np.ndarray:
    """The kW of each slot of ``stays`` at one even power over the whole stay (Wu et al. 2023, eq. 18).

    It is more at first where a taper would leave the vehicle short. See ``Stays`` for an example.
    """
    share = stays.energy_kwh / np.maximum(stays.delivered_kwh(stays.limit_kw), 1e-300)
    return _within_limits(stays, stays.limit_kwh * share[stays.session])


class SmartCharging:
    """Charging that follows the month's mean daily profile of surplus PV.

    The paper reshapes the fleet's total; here each vehicle takes its part, so that none charges while it is away. Its
    part of the surplus is its request over the month's mean daily charging energy, scaled down if that would be more
    than it asks for. What the surplus does not cover is charged from arrival, as in ``uncontrolled``.

    ``load_kw`` is the site's other load and ``pv_per_kw`` the kW of one kW of PV, both for each step:
    ``SmartCharging(stays, load_kw, pv_per_kw).schedule_kw(pv_kw=50)``.
    """

    def __init__(self, stays: Stays, load_kw: np.ndarray, pv_per_kw: np.ndarray) -> None:
        axis = stays.axis
        month = axis.index.month.to_numpy() - 1
        minute = (60 * axis.index.hour + axis.index.minute).to_numpy()
        _, cell, counts = np.unique(month * 1440 + minute, return_inverse=True, return_counts=True)
        self.stays = stays
        self._load_kw, self._pv_per_kw = (np.bincount(cell, series) / counts for series in (load_kw, pv_per_kw))
        self._step, self._cell = stays.step.astype(np.uint32), cell[stays.step].astype(np.uint32)
        self._hours = stays.limit_kwh / stays.sessions.power_kw[stays.session]
        arrival_month = month[stays.step[stays.starts[:-1]]]
        days = np.bincount(month, minlength=12) * axis.step_hours / 24
        self._daily_kwh = np.bincount(arrival_month, stays.energy_kwh, 12)[arrival_month] / days[arrival_month]

    def schedule_kw(self, pv_kw: float, *, by_step: bool = False) -> np.ndarray:
        """The kW of each slot with this much PV.

        ``by_step`` gives the sum over each step's slots, as ``Stays.load_kw`` would. Where no session meets its taper,
        that is much sooner for a large fleet.
        """
        stays = self.stays
        if not stays.tapers.any():
            return self._least_kw(pv_kw, pv_kw, stays.energy_kwh, by_step)
        wanted_kw = self._least_kw(pv_kw, pv_kw, stays.energy_kwh, by_step=False)
        drawn_kw = _within_limits(stays, wanted_kw * stays.axis.step_hours)
        return stays.load_kw(drawn_kw) if by_step else drawn_kw

    def floor_kw(self, low_pv_kw: float, high_pv_kw: float, *, by_step: bool = False) -> np.ndarray:
        """The kW below which no slot falls for any PV size in this range. It meets the schedule as the range closes.

        A session that meets its taper has a floor of 0. ``by_step`` is as for ``schedule_kw``.
        """
        return self._least_kw(low_pv_kw, high_pv_kw, np.where(self.stays.tapers, 0.0, self.stays.energy_kwh), by_step)

    def _least_kw(self, low_pv_kw: float, high_pv_kw: float, energy_kwh: np.ndarray, by_step: bool) -> np.ndarray:
        ends = np.maximum(np.outer([low_pv_kw, high_pv_kw], self._pv_per_kw) - self._load_kw, 0.0)
        stays = self.stays
        slots = stays.starts, stays.limit_kwh, self._cell, self._hours
        place = self._step if by_step else np.arange(len(self._step), dtype=np.uint32)
        drawn_kw = np.zeros(stays.axis.steps if by_step else len(place))
        surplus = ends.min(axis=0), ends.max(axis=0)
        _follow(*surplus, *slots, energy_kwh, self._daily_kwh, stays.axis.step_hours, place, drawn_kw)
        return drawn_kw


@lean_kernel
def _follow(
    low_kw: np.ndarray,
    high_kw: np.ndarray,
    starts: np.ndarray,
    limit: np.ndarray,
    cell: np.ndarray,
    hours: np.ndarray,
    energy: np.ndarray,
    daily: np.ndarray,
    step_hours: float,
    place: np.ndarray,
    drawn_kw: np.ndarray,
) -> None:
    """Add to ``drawn_kw``, at each slot's ``place``, its least kW for any surplus between ``low_kw`` and ``high_kw``.

    A slot draws its own part of the surplus, or more if the request is not met by all earlier slots at full power and
    all later parts. That rises with its own part and falls with the later ones, so each takes its worst end.
    """
    for i in range(len(energy)):
        if energy[i] <= 0:
            continue
        low, high, earlier, later = 0.0, 0.0, 0.0, 0.0
        for slot in range(starts[i], starts[i + 1]):
            low += low_kw[cell[slot]] * hours[slot]
            high += high_kw[cell[slot]] * hours[slot]
            earlier += limit[slot]
        least, most = energy[i] / max(daily[i], high), energy[i] / max(daily[i], low)
        for slot in range(starts[i + 1] - 1, starts[i] - 1, -1):
            earlier -= limit[slot]
            own = least * low_kw[cell[slot]] * hours[slot]
            drawn_kw[place[slot]] += min(max(own, energy[i] - earlier - later), limit[slot]) / step_hours
            later += min(most * high_kw[cell[slot]] * hours[slot], limit[slot])


def _within_limits(stays: Stays, wanted_kwh: np.ndarray) -> np.ndarray:
    limits = stays.starts, stays.limit_kwh, stays.room_kwh, stays.taper_kwh, stays.due_kwh
    return nearest_kwh(wanted_kwh, *limits) / stays.axis.step_hours
