"""How long a site lasts without the grid, from each step of its year."""

import numpy as np

from metaopt.energy.dispatch import Battery


def survival(
    surplus_kw: np.ndarray,
    stored_kwh: np.ndarray,
    battery: Battery,
    *,
    battery_kw: float,
    battery_kwh: float,
    step_hours: float,
    hours: float,
) -> np.ndarray:
    """For an outage of 1, 2, ... steps, up to ``hours``: the share of start steps from which all load is served.

    ``surplus_kw`` is available generation less the load that must be served, and ``stored_kwh`` what the battery holds
    at the start of each step in normal operation: the outage comes unannounced. The battery then takes every surplus
    and covers every deficit, which no other schedule outlasts. The year is a ring.
    """
    eta, floor = battery.round_trip_efficiency**0.5, battery.min_soc * battery_kwh
    noise = 1e-9 * (battery_kwh + np.abs(surplus_kw).max())
    gain_kwh = np.where(surplus_kw > 0, np.minimum(surplus_kw, battery_kw) * eta, surplus_kw / eta) * step_hours
    gain_kwh[surplus_kw < -battery_kw - noise] = -np.inf
    level, shares = np.array(stored_kwh, dtype=float), np.zeros(int(np.ceil(hours / step_hours - 1e-9)))
    for elapsed in range(len(shares)):
        level = np.minimum(level + np.roll(gain_kwh, -elapsed), battery_kwh)
        level[level < floor - noise] = -np.inf
        shares[elapsed] = np.isfinite(level).mean()
        if not shares[elapsed]:
            break
    return shares
