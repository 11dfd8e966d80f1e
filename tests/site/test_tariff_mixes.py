"""Cutting planes over network flows against the whole programme on HiGHS, on mixes of tariff terms and site rules."""

import logging

import numpy as np
import pytest

from metaopt.core.deadline import Deadline
from metaopt.exact import progress
from metaopt.exact.linear import LinearProgram, Solution
from metaopt.exact.timed import solve_on_time
from metaopt.sizing.lent_cuts import Loan
from metaopt.sizing.network_cuts import NetworkCuts
from metaopt.sizing.programme import Programme
from metaopt.sizing.solver import SizingSolver

PEAK = {"price": 0.15, "during": "peak"}
GROSS = {"price": 0.03, "netted": False}
RISING = {"tiers": [{"up_to": 6e3, "price": 0.1}, {"up_to": 2e4, "price": 0.2}, {"price": 0.3}]}
FALLING = {"tiers": [{"up_to": 1.2e4, "price": 0.25}, {"price": 0.1}]}
DAILY = {"price": 0.5, "per": "day", "peak_over": "day"}
FLEXIBLE = {"sessions": {"vehicles": 5, "arrival_hour": 17, "stay_hours": 14}, "charging": "flexible"}
WORN = {"years": 2, "pv": {"cost_per_kw": 6, "degradation": 0.05}}
WORN["battery"] = {"cost_per_kwh": 0.7, "cost_per_kw": 1, "degradation": 0.1, "min_soc": 0.2}
GENERATOR = {"cost_per_kw": 12, "fuel_per_kwh": 0.25, "fuel_price": 1.0}
AGEING = {"years": 3, "simulated_years": 3, "price_escalation": 0.3, "cost_escalation": 0.1}
AGEING |= {"pv": WORN["pv"] | {"cost_per_kw": 30}, "battery": WORN["battery"] | {"cost_per_kwh": 2}}
MIXES = {
    "tiers, demand and lost credit": ({"energy": [RISING, PEAK, GROSS], "net_metering": "month"}, {}),
    "a minimum under a limit on CO2": ({"minimum": {"price": 5000}}, {"limits": {"co2_t_per_year": 3.5}}),
    "windows, sessions and a connection": ({"demand_minutes": 180}, FLEXIBLE | {"limits": {"import_kw": 48}}),
    "daily windows and both rules": (
        {"demand": DAILY, "demand_minutes": 120},
        {"battery": {"may_export": False, "may_charge_from_grid": False}},
    ),
    "a contract and a generator": (
        {"energy": [RISING, PEAK], "demand": {"price": 15, "basis": "contract"}},
        {"generator": GENERATOR},
    ),
    "yearly credit with wear": ({"energy": [{"price": 0.12}, PEAK, GROSS], "net_metering": "year"}, WORN),
    "a ratchet and tiers with wear": (
        {"energy": [RISING, PEAK], "demand": [{"price": 9, "ratchet": {"share": 0.9}}, {"price": 6, "during": "peak"}]},
        AGEING,
    ),
    "a generator and a limit on CO2 with wear": (
        {"energy": [RISING, PEAK]},
        AGEING | {"generator": GENERATOR | {"cost_per_kw": 1}, "limits": {"co2_t_per_year": 4.5}},
    ),
    "credit to spare, daily peaks and a generator": (
        {"energy": [RISING, PEAK], "demand": DAILY, "net_metering": "year"},
        WORN | {"battery": WORN["battery"] | {"cost_per_kwh": 2}, "generator": GENERATOR | {"cost_per_kw": 1}},
    ),
    "a minimum beside yearly credit": ({"net_metering": "year", "minimum": {"price": 1500}}, {}),
    "falling tiers and whole units": ({"energy": [FALLING, PEAK]}, {"battery": {"module_kwh": 60}}),
    "a paid surplus": ({"net_metering": "month", "surplus_price": 0.05}, {"pv": {"cost_per_kw": 30}}),
}


def mixed(name, short):
    tariff = {"periods": {"peak": {"hours": "16:00-21:00"}}, "energy": [{"price": 0.12}, PEAK], "demand": {"price": 12}}
    return short(tariff=tariff | MIXES[name][0], **MIXES[name][1])


@pytest.mark.parametrize("name", MIXES)
def test_the_optimum_and_its_bound_are_those_of_the_whole_programme(name, short):
    model = mixed(name, short).sizing
    found = SizingSolver(model).minimise(model.outputs["net_present_cost"], model.typical_cost)
    whole = Programme(found.subproblem).solve(found, 60)
    assert "network flows" in found.method
    assert whole.gap < 1e-4
    assert found.bound <= whole.value * (1 + 1e-9)
    assert found.gap < 2e-5
    assert found.value == pytest.approx(whole.value, rel=2e-5)
    for plant, flows in zip(model.plants, found.operate(), strict=True):
        given = flows["pv_available_kw"] - flows["curtailed_kw"] + flows["import_kw"] + flows.get("generator_kw", 0)
        taken = flows["load_kw"] + flows["export_kw"] + flows["charge_kw"] - flows["discharge_kw"]
        eta, stored = plant.arrays.efficiency, flows["stored_kwh"]
        assert given == pytest.approx(taken, abs=1e-6)
        assert stored - np.roll(stored, 1) == pytest.approx(
            eta * flows["charge_kw"] - flows["discharge_kw"] / eta, abs=1e-6
        )


def test_caps_that_the_battery_cannot_keep_are_raised_and_billed(short):
    model = mixed("a ratchet and tiers with wear", short).sizing
    found = SizingSolver(model).minimise(model.outputs["net_present_cost"], model.typical_cost)
    stage = NetworkCuts(model).stage(found.subproblem, found.design, found.operate)
    design = found.design | model.fixed_kw | {name: 0.97 * kw for name, kw in stage.first.items()}
    prices, responses = dict.fromkeys(stage.oracle.floors, 0.0) | {"cost": 1.0}, []
    for slack in (np.inf, 1e-6):
        stage.oracle.allow(slack)
        responses.append(stage.oracle(design, prices))
    (kept, raised), least = responses, found.values["bills"]
    billed = model.totals(stage.oracle.flows(found.design, [(1.0, raised.operation)]))["bills"]
    assert raised.moved
    assert all(design[name] < kw < 1.1 * stage.first[name] for name, kw in raised.moved.items())
    assert least <= billed <= raised.totals["cost"] * (1 + 1e-9)
    assert raised.totals["cost"] - least < 0.1 * (kept.totals["cost"] - least)


def test_a_lent_cut_never_asks_more_than_the_borrower_pays():
    rng, lent = np.random.default_rng(0), 0
    for _ in range(200):
        factors = dict(zip("abc", rng.choice([0.5, 0.5, 0.5, 2.0, np.nan], 3), strict=True))
        theirs, ours = (dict(zip("abc", rng.choice([0.0, 1.0, 1.0, 3.0], 3), strict=True)) for _ in range(2))
        scale = Loan(0, factors, {"c"}).scale(theirs, ours)
        lent += scale > 0
        for totals in rng.uniform([0, 0, -1], 1, (10 * (scale > 0), 3)):
            paid = np.nan_to_num([*factors.values()]) * totals @ [*ours.values()]
            assert scale * totals @ [*theirs.values()] <= paid + 1e-12
    assert lent > 20


def test_a_fresh_evaluation_agrees_with_the_optimum(short, solve):
    solution, again = (
        solve(mixed("tiers, demand and lost credit", short))[1],
        mixed("tiers, demand and lost credit", short),
    )
    assert again.outputs(solution.best.x, again.operated(solution.best.x))["npv"] == pytest.approx(
        solution.bound, rel=1e-6
    )


@pytest.mark.parametrize("name", ["tiers, demand and lost credit", "falling tiers and whole units"])
def test_without_time_there_is_a_design_and_a_bound_that_holds(name, short, solve):
    hasty, full = (solve(mixed(name, short), time_limit_s)[1] for time_limit_s in (1e-9, 60))
    assert (hasty.status, hasty.best.feasible) == ("bounded", True)
    assert "time limit" in hasty.method
    assert hasty.best.objective < full.best.objective < hasty.bound


def test_a_long_solve_shows_its_gap(short, solve, monkeypatch, caplog):
    monkeypatch.setattr(progress, "_EVERY_S", 0.0)
    monkeypatch.setattr(logging.getLogger("metaopt"), "propagate", True)
    with caplog.at_level(logging.INFO, "metaopt"):
        solve(short())
    lines = [line for line in caplog.messages if line.startswith("cutting planes: a gap")]
    assert "a gap of" in lines[0] or "a gap above" in lines[0]
    assert "below 0.0001 %" in lines[-1]


def test_highs_in_its_own_process_answers_or_is_ended():
    program, rng = LinearProgram(7.0), np.random.default_rng(0)
    columns = program.add_columns(12, 0, 1, -rng.uniform(1, 9, 12), integer=True)
    program.add_row([(columns, rng.uniform(1, 9, 12))], upper=20)
    nothing = Solution("limit", 7.0, -np.inf, np.zeros(12), *np.empty((2, 0)))
    found = solve_on_time(program, nothing, 1e-9, Deadline(60))
    assert (found.status, found.objective) == ("optimal", pytest.approx(program.solve().objective))
    ended = solve_on_time(program, nothing, 1e-9, Deadline(0))
    assert (ended.status, ended.objective, ended.bound) == ("limit", 7.0, -np.inf)
