"""Charging that minds prices, surplus PV and a cap on the site's import, by least laxity."""

import numpy as np
from numpy.typing import ArrayLike

from metaopt.energy.charging.limits import nearest_kwh
from metaopt.energy.charging.sessions import Stays
from metaopt.energy.dispatch.compiled import kernel


def aware(
    stays: Stays,
    price_per_kwh: ArrayLike,
    *,
    pv_kw: ArrayLike = 0.0,
    load_kw: ArrayLike = 0.0,
    cap_kw: ArrayLike = np.inf,
    surplus_price_per_kwh: ArrayLike = 0.0,
) -> np.ndarray:
    """The kW of each slot. Every other argument is one number, or one for each step.

    Sessions choose in order of laxity, the share of its stay that each can spend idle. Each takes the cheapest energy
    left in its stay: surplus PV at what it would otherwise earn, and imports that keep the site under ``cap_kw``. Only
    a request that cannot be met that way goes over the cap, evenly.
    """
    hours, steps = stays.axis.step_hours, stays.axis.steps
    price, pv, load, cap, surplus_price = (
        np.array(np.broadcast_to(values, steps), float)
        for values in (price_per_kwh, pv_kw, load_kw, cap_kw, surplus_price_per_kwh)
    )
    order = np.argsort(-stays.energy_kwh / np.maximum(stays.delivered_kwh(stays.limit_kw), 1e-300), kind="stable")
    site = (load - pv) * hours, cap * hours, price, np.minimum(surplus_price, price)
    wanted = _choose(order, stays.starts, stays.step, stays.limit_kwh, stays.energy_kwh, *site)
    return nearest_kwh(wanted, stays.starts, stays.limit_kwh, stays.room_kwh, stays.taper_kwh, stays.due_kwh) / hours


@kernel
def _choose(
    order: np.ndarray,
    starts: np.ndarray,
    step: np.ndarray,
    limit: np.ndarray,
    energy: np.ndarray,
    net: np.ndarray,
    cap: np.ndarray,
    price: np.ndarray,
    surplus_price: np.ndarray,
) -> np.ndarray:
    """The kWh of each slot, without regard to the taper. ``net``, the site's import, grows as sessions choose."""
    drawn = np.zeros(len(limit))
    for i in order:
        first, count, left = starts[i], starts[i + 1] - starts[i], energy[i]
        steps = step[first : first + count]
        for offer in np.argsort(np.concatenate((surplus_price[steps], price[steps])), kind="mergesort"):
            slot = first + offer % count
            ceiling = 0.0 if offer < count else cap[step[slot]]
            taken = max(min(left, limit[slot] - drawn[slot], ceiling - net[step[slot]]), 0.0)
            drawn[slot] += taken
            net[step[slot]] += taken
            left -= taken
        spare = (limit[first : first + count] - drawn[first : first + count]).sum()
        if left > 0 and spare > 0:
            for slot in range(first, first + count):
                taken = (limit[slot] - drawn[slot]) * min(left / spare, 1.0)
                drawn[slot] += taken
                net[step[slot]] += taken
    return drawn
