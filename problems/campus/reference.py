"""The least net annual cost, with a bound.

With the vehicles' load fixed and a convex tariff, the cost is convex in every size. Smart charging moves with the PV
size, so over a range of sizes its load is replaced by what it draws at least anywhere in that range. Where the bill
never falls with more load, that gives a convex cost below the true one, and the two meet as the range narrows.
"""

from __future__ import annotations

import math
import time
from typing import TYPE_CHECKING

import numpy as np

from metaopt.core.problem import Reference, Status
from metaopt.exact.cutting_planes import PROVEN_GAP

from .line_search import branch_and_bound, convex_floor, rises_with_load, scan

if TYPE_CHECKING:
    from .problem import Campus

_CONVEX_GAP = 1e-9


def find_reference(campus: Campus, time_limit_s: float | None) -> Reference:
    deadline = time.monotonic() + (math.inf if time_limit_s is None else time_limit_s)
    return _on_the_line(campus, deadline)


def _on_the_line(campus: Campus, deadline: float) -> Reference:
    site, span = campus.site, campus.space.span("pv_kw")
    convex, rising = not site.tariff.why_not_convex, rises_with_load(site.tariff)

    def cost(pv_kw: float, ev_kw: np.ndarray | None = None) -> float:
        net_kw = site.load_kw + (site.ev_kw(pv_kw) if ev_kw is None else ev_kw) - pv_kw * site.pv_per_kw
        return float(site.tariff.total(net_kw)) + campus.unit_costs["pv_kw"] * pv_kw + campus.constant_cost

    def bound_of(low: float, high: float) -> tuple[float, float]:
        ev_kw, middle = site.least_ev_kw(low, high), (low + high) / 2
        if convex:
            return convex_floor(*(cost(size, ev_kw) for size in (low, middle, high))), middle
        return cost(high, ev_kw) - campus.unit_costs["pv_kw"] * (high - low), middle

    if span[0] == span[1]:
        return Reference("proven", {"pv_kw": span[0]}, "the one design within the bounds")
    is_convex_line = convex and site.charging_is_fixed
    if not (is_convex_line or (rising and site.has_floor)):
        why = "the bill can fall with more load" if site.has_floor else "aware charging has no bound"
        return Reference("best_known", {"pv_kw": scan(cost, *span, 65)[1]}, f"a scan of the PV size, since {why}")
    gap = _CONVEX_GAP if is_convex_line else PROVEN_GAP
    found = branch_and_bound(cost, bound_of, span, scan(cost, *span), gap, deadline)
    by = "convexity" if is_convex_line else "convex underestimates" if convex else "the bill's fall with more PV"
    status: Status = "proven" if found.cost - found.bound <= PROVEN_GAP * abs(found.cost) else "bounded"
    return Reference(status, {"pv_kw": found.pv_kw}, f"branch and bound on the PV size, by {by}", found.bound)
