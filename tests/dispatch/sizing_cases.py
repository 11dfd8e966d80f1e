"""Sizing problems as the arguments of ``minimise`` and ``solve_whole``."""

import numpy as np
from dispatch.plants import year_plant

from metaopt.energy.dispatch import Cap
from metaopt.exact.cutting_planes import Column, Row

COSTS = {"pv_kw": 700, "wind_kw": 1200, "battery_kw": 150, "battery_kwh": 120, "cost": 1}
SIZES = [
    Column("pv_kw", 0, 3000),
    Column("wind_kw", 0, 3000),
    Column("battery_kw", 0, 3000),
    Column("battery_kwh", 0, 12000),
]
SERVED = [Row("unserved", {"unserved_kwh": 1}, scale=600), Row("green", {"green_shortfall_kwh": 1}, scale=600)]


def demand_charges(days):
    """Twelve billing periods, each with a flat and three time-of-use peaks: 48 caps, and a ratchet on the flat ones."""
    step = np.arange(24 * days)
    month, period = step * 12 // len(step), np.digitize(step % 24, [8, 17, 22]) % 3
    caps = {f"flat{m}": Cap(month == m) for m in range(12)}
    caps |= {f"tou{m}_{p}": Cap((month == m) & (period == p)) for m in range(12) for p in range(3)}
    columns = [*SIZES, *(Column(name, 0, 2000) for name in caps), *(Column(f"billed{m}") for m in range(12))]
    costs = COSTS | {"pv_kw": 1500, "wind_kw": 3500} | {f"billed{m}": 150 for m in range(12)}
    costs |= {f"tou{m}_{p}": (10, 60, 200)[p] for m in range(12) for p in range(3)}
    rows = [
        Row(f"ratchet{m}_{k}", {f"flat{k}": 1 if k == m else 0.75, f"billed{m}": -1}, scale=600)
        for m in range(12)
        for k in range(12)
    ]
    return year_plant(days=days, caps=caps), columns, costs, [SERVED[0], *rows], np.flatnonzero(np.diff(month)) + 1


def cases(days):
    year = days / 365
    off_grid = year_plant(days=days, import_limit_kw=0, export_limit_kw=0)
    whole = [Column("turbines", 0, 5, integer=True), Column("packs", 0, 12, integer=True)]
    modules = [
        Row(f"{name}{sign}", {name: sign, count: -sign * each}, scale=each)
        for name, count, each in (("wind_kw", "turbines", 800), ("battery_kwh", "packs", 1000))
        for sign in (1, -1)
    ]
    plain = year_plant(days=days)
    return {
        "plain": (plain, SIZES, COSTS, SERVED, ()),
        "no battery": (plain, SIZES, COSTS | {"battery_kwh": 900}, SERVED, ()),
        "weak grid": (year_plant(days=days, import_limit_kw=450), SIZES, COSTS, SERVED, ()),
        "published": (year_plant(days=days, green="published"), SIZES, COSTS, SERVED, ()),
        "strict": (year_plant(days=days, green="strict"), SIZES, COSTS, SERVED, ()),
        "co2 cap": (
            plain,
            SIZES,
            COSTS,
            [*SERVED, Row("co2", {"co2_kg": 1, "pv_kw": 20 * year}, 1e5 * year, 1e5 * year)],
            (),
        ),
        "two limits": (
            plain,
            SIZES,
            COSTS,
            [
                *SERVED,
                Row("co2", {"co2_kg": 1}, 1.5e5 * year, 1.5e5 * year),
                Row("export", {"export_kwh": 1}, 1e6 * year, 1e6 * year),
            ],
            (),
        ),
        "least co2": (
            plain,
            SIZES,
            {"co2_kg": 1},
            [*SERVED, Row("cost", COSTS, 7e6, 7e6), Row("budget", {"pv_kw": 700, "wind_kw": 1200}, 2e6, 2e6)],
            (),
        ),
        "off grid": (off_grid, SIZES, COSTS, [Row("unserved", {"unserved_kwh": 1}, 2e5 * year, 2e5 * year)], ()),
        "lost load": (off_grid, SIZES, COSTS | {"unserved_kwh": 6 / year}, [], ()),
        "integers": (year_plant(days=days, import_limit_kw=450), SIZES + whole, COSTS, SERVED + modules, ()),
        "demand charges": demand_charges(days),
    }
