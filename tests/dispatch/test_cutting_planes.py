from dataclasses import replace

import numpy as np
import pytest
from dispatch.plants import random_plant
from dispatch.sizing_cases import COSTS, SERVED, SIZES, cases

from metaopt.energy.dispatch import DispatchOracle, operate, solve_whole
from metaopt.exact.cutting_planes import Column, Row, minimise

CASES = cases(days=12)


def random_sizing(rng):
    plant = random_plant(rng)
    tops = {"battery_kwh": 400, "peak_kw": 150, "connection_kw": 300}
    columns = [Column(name, 0, tops.get(name, 200) * rng.choice([0, 1, 1, 1, 1, 1])) for name in plant.variables]
    if rng.random() < 0.3:
        columns[2] = replace(columns[2], upper=5, integer=True)
    energy = max(plant.load_kw.sum() * plant.step_hours, 1)
    objective = {name: rng.uniform(0, 5e-4) * energy for name in plant.variables} | {"cost": 1}
    rows = [Row("green", {"green_shortfall_kwh": 1}, scale=50)]
    rows.append(Row("unserved", {"unserved_kwh": 1}, rng.choice([0, 0.1]) * energy, scale=50))
    if rng.random() < 0.4:
        rows.append(Row("co2", {"co2_kg": 1, "pv_kw": 0.01}, rng.uniform(0, 0.2) * energy, 0.1 * energy))
    if rng.random() < 0.3:
        rows.append(Row("budget", {"pv_kw": 1, "wind_kw": 2, "battery_kwh": 0.3}, 200, 200))
    return plant, columns, objective, rows, rng.integers(0, plant.steps, rng.integers(3))


def check_against_whole(plant, columns, objective, rows, blocks):
    result = minimise(DispatchOracle(plant, blocks), columns, objective, rows, offset=5)
    whole, _ = solve_whole(plant, columns, objective, rows, offset=5)
    if whole.status == "infeasible":
        assert result.status == "infeasible"
        assert result.excess
        return
    assert (result.status, result.excess) == ("proven", {})
    assert result.objective == pytest.approx(whole.objective, rel=2e-6, abs=1e-6)
    assert result.bound <= whole.objective + 1e-8 * abs(whole.objective) + 1e-7
    operations = [(share, operate(plant, result.design, "relaxed", prices)) for share, prices in result.mix]
    for name, total in result.totals.items():
        assert sum(share * operation[name][0] for share, operation in operations) == pytest.approx(total, abs=1e-6)


@pytest.mark.parametrize("name", CASES)
def test_equals_the_whole_programme(name):
    check_against_whole(*CASES[name])


@pytest.mark.parametrize("seed", range(40))
def test_random_problems_equal_the_whole_programme(seed):
    check_against_whole(*random_sizing(np.random.default_rng(seed)))


@pytest.mark.parametrize("name", ["co2 cap", "strict", "off grid", "weak grid"])
def test_shadow_prices_equal_solving_again(name):
    plant, columns, objective, rows, _ = CASES[name]
    top = 0.999 * minimise(DispatchOracle(plant), columns, objective, rows).design["pv_kw"]
    columns = [replace(columns[0], upper=top), *columns[1:]]
    result = minimise(DispatchOracle(plant), columns, objective, rows)
    base = solve_whole(plant, columns, objective, rows)[0].objective
    eased = [replace(columns[0], upper=top + 0.1), *columns[1:]]
    gains = {"pv_kw.upper": (base - solve_whole(plant, eased, objective, rows)[0].objective) / 0.1}
    for row in rows:
        step = 1e-4 * row.scale
        eased = [replace(row, upper=row.upper + step) if other is row else other for other in rows]
        gains[row.name] = (base - solve_whole(plant, columns, objective, eased)[0].objective) / step
    assert sum(gain > 1e-3 for gain in gains.values()) >= 2
    for limit, gain in gains.items():
        assert result.shadow_prices.get(limit, 0) == pytest.approx(gain, rel=0.01, abs=1e-3)


@pytest.mark.parametrize("name", ["plain", "weak grid", "strict"])
def test_a_tolerance_within_a_proof_proves_whole_units_too(name):
    plant, columns, objective, rows, blocks = CASES[name]
    whole = [replace(c, upper=int(c.upper), integer=True) if c.name in ("pv_kw", "battery_kwh") else c for c in columns]
    assert minimise(DispatchOracle(plant, blocks), whole, objective, rows, tolerance=3e-5).status == "proven"


def test_a_master_that_outlasts_the_time_limit_is_stopped(monkeypatch):
    monkeypatch.setattr("metaopt.exact.cutting_planes._GRACE_S", 0.0)
    result = minimise(DispatchOracle(CASES["plain"][0]), SIZES, COSTS, SERVED, time_limit_s=0)
    assert (result.status, result.bound, result.excess) == ("bounded", -np.inf, {})


def test_time_limit_gives_the_best_design_and_a_bound():
    plant = CASES["plain"][0]
    result = minimise(DispatchOracle(plant), SIZES, COSTS, SERVED, time_limit_s=0)
    assert (result.status, result.excess) == ("bounded", {})
    assert -np.inf < result.bound < solve_whole(plant, SIZES, COSTS, SERVED)[0].objective < result.objective


def test_an_impossible_limit_is_named_with_its_least_excess():
    plant, columns = CASES["off grid"][0], [replace(column, upper=500) for column in SIZES]
    result = minimise(DispatchOracle(plant), columns, COSTS, [Row("unserved", {"unserved_kwh": 1}, 100, 100)])
    least = solve_whole(plant, columns, {"unserved_kwh": 1})[0].objective
    assert (result.status, result.excess) == ("infeasible", {"unserved": pytest.approx(least - 100, rel=1e-3)})


def test_what_cannot_be_proven_is_refused():
    oracle = DispatchOracle(CASES["plain"][0])
    with pytest.raises(ValueError, match="negative factor"):
        minimise(oracle, SIZES, COSTS, [Row("floor", {"co2_kg": -1}, -5)])
    with pytest.raises(ValueError, match="no column or total named co2"):
        minimise(oracle, SIZES, {"co2": 1})
