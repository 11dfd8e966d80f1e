from dataclasses import replace

import numba
import numpy as np
import pytest
from dispatch.plants import literal_cost, random_design, random_plant, year_plant

from metaopt.energy.dispatch import Battery, DispatchOracle, Meter, Plant, Years, operate, schedule, solve_whole
from metaopt.errors import InputError
from metaopt.exact.cutting_planes import Column

PENALTIES = {"unserved_kwh": 50.0, "green_shortfall_kwh": 30.0}


def random_prices(rng):
    if rng.random() < 0.5:
        return {"cost": 1.0, **PENALTIES}
    names = ("cost", "import_kwh", "export_kwh", "co2_kg", *PENALTIES)
    return {name: rng.choice([0, 0.05, 0.3, 1, 4]) for name in names}


def priced(totals, prices):
    return float(sum(price * np.sum(totals[name]) for name, price in prices.items()))


@pytest.mark.parametrize("seed", range(8))
def test_programme_equals_the_literal_and_the_sparse_lp(seed):
    rng = np.random.default_rng(seed)
    for _ in range(25):
        plant = random_plant(rng)
        design, prices = random_design(rng, plant), random_prices(rng)
        found = priced(operate(plant, design, "relaxed", prices), prices)
        assert found == pytest.approx(literal_cost(plant, design, prices), rel=1e-9, abs=1e-7)
        whole, _ = solve_whole(plant, [Column(name, size, size) for name, size in design.items()], prices)
        assert found == pytest.approx(whole.objective, rel=1e-9, abs=1e-7)


@pytest.mark.parametrize("seed", range(4))
def test_cuts_touch_at_their_design_and_stay_below_elsewhere(seed):
    rng = np.random.default_rng(100 + seed)
    for _ in range(100):
        plant = random_plant(rng)
        design, prices = random_design(rng, plant), random_prices(rng)
        response = DispatchOracle(plant)(design, prices)
        others = [design, *(random_design(rng, plant) for _ in range(8))]
        designs = {name: np.array([other[name] for other in others]) for name in plant.variables}
        operation = operate(plant, designs, "relaxed", prices)
        truth = sum(price * operation[name] for name, price in prices.items())
        cut = response.constants[0] + response.slopes[0] @ np.array(list(designs.values()))
        assert cut[0] == pytest.approx(truth[0], rel=1e-9, abs=1e-7)
        assert (cut <= truth + 1e-7).all()


@pytest.mark.parametrize("method", ["optimal", "relaxed", "rule"])
def test_every_step_balances_and_is_physical(method):
    rng = np.random.default_rng(7)
    for _ in range(120):
        plant = random_plant(rng)
        design, a = random_design(rng, plant), plant.arrays
        f = {name: column.to_numpy() for name, column in schedule(plant, design, method).items()}
        supply = f["pv_available_kw"] + f["wind_available_kw"] - f["curtailed_kw"] + f["import_kw"] + f["unserved_kw"]
        assert supply + f["discharge_kw"] == pytest.approx(f["load_kw"] + f["export_kw"] + f["charge_kw"], abs=1e-7)
        assert not (f["charge_kw"] * f["discharge_kw"]).any()
        assert not (f["import_kw"] * f["export_kw"]).any()
        assert (f["charge_kw"] + f["discharge_kw"] + f["pass_through_kw"] <= design["battery_kw"] + 1e-7).all()
        if method != "relaxed" and plant.green != "published":
            assert not f["pass_through_kw"].any()
        capacity, boundary = (
            np.repeat(a.capacity, plant.steps) * design["battery_kwh"],
            a.boundary_soc * design["battery_kwh"],
        )
        gain = (f["charge_kw"] + f["pass_through_kw"]) * a.efficiency
        gain -= (f["discharge_kw"] + f["pass_through_kw"]) / a.efficiency
        before = np.append(boundary, f["stored_kwh"][:-1])
        before = np.minimum(before, capacity) if method == "rule" else before
        assert f["stored_kwh"] == pytest.approx(before + gain * plant.step_hours, abs=1e-7)
        assert (f["stored_kwh"] <= capacity + 1e-7).all()
        assert (f["stored_kwh"] >= a.min_soc * capacity - 1e-7).all()
        assert f["stored_kwh"][-1] >= boundary - 1e-7
        paid = f["import_kw"] * f["buy_price_per_kwh"] - f["export_kw"] * f["sell_price_per_kwh"]
        cost = paid @ np.repeat(a.cost_weight, plant.steps) * plant.step_hours
        assert operate(plant, design, method)["cost"][0] == pytest.approx(cost, abs=1e-7)


def test_nothing_beats_the_relaxation_and_it_is_physical_without_negative_prices():
    rng = np.random.default_rng(8)
    for turn in range(300):
        plant = random_plant(rng, negative=bool(turn % 2))
        design, prices = random_design(rng, plant), {"cost": 1.0, **PENALTIES}
        relaxed, optimal, rule = (
            priced(operate(plant, design, m, prices), prices) for m in ("relaxed", "optimal", "rule")
        )
        assert relaxed <= min(optimal, rule) + 1e-7
        if not turn % 2:
            assert optimal == pytest.approx(relaxed, abs=1e-7)


def test_physical_schedule_is_close_to_the_milp():
    rng, prices, lost, gaps = np.random.default_rng(9), {"cost": 1.0, **PENALTIES}, [], []
    for _ in range(25):
        plant = replace(random_plant(rng, negative=True, green="off"), battery=Battery(0.9), years=Years())
        design = random_design(rng, plant)
        best = literal_cost(plant, design, prices, physical=True)
        relaxed, optimal = (priced(operate(plant, design, m, prices), prices) for m in ("relaxed", "optimal"))
        assert relaxed - 1e-6 <= best <= optimal + 1e-6
        lost.append(optimal - best)
        gaps.append(best - relaxed)
    assert sum(lost) < 0.2 * sum(gaps)


def test_full_battery_at_a_negative_price():
    plant = Plant(np.full(1, 10.0), buy_price_per_kwh=-1.0, sell_price_per_kwh=-0.8, battery=Battery(0.81, 0, 1))
    design = {"battery_kw": 100, "battery_kwh": 100}
    assert plant.capped_sell_steps == 1
    assert operate(plant, design, "relaxed")["cost"] == pytest.approx(-10 - 19)
    assert operate(plant, design)["cost"] == pytest.approx(-10)
    step = schedule(plant, design).iloc[0]
    assert (step.import_kw, step.export_kw, step.charge_kw, step.discharge_kw, step.pass_through_kw) == (10, 0, 0, 0, 0)


def test_rule_by_hand():
    plant = Plant(np.full(4, 10.0), {"pv_kw": [1, 1, 0, 0]}, 0.2, 0.1, export_limit_kw=15, battery=Battery(0.64))
    flows = schedule(plant, {"pv_kw": 50, "battery_kw": 20, "battery_kwh": 20}, "rule")
    assert flows.charge_kw.tolist() == pytest.approx([20, 5, 0, 0])
    assert flows.curtailed_kw.tolist() == pytest.approx([5, 20, 0, 0])
    assert flows.import_kw.tolist() == pytest.approx([0, 0, 0, 4])


@pytest.mark.parametrize("method", ["optimal", "rule"])
def test_further_generators_and_meters_count_like_the_first(method):
    plant = year_plant(days=10)
    pv, wind = plant.generation_per_kw.values()
    split = replace(
        plant,
        generation_per_kw={"a_kw": pv, "b_kw": wind, "c_kw": pv, "d_kw": wind},
        meters={"other": Meter(1.0), **plant.meters},
    )
    battery = {"battery_kw": 300, "battery_kwh": 900}
    two = operate(plant, battery | {"pv_kw": 900, "wind_kw": 700}, method)
    four = operate(split, battery | {"a_kw": 100, "b_kw": 200, "c_kw": 800, "d_kw": 500}, method)
    for name, same in (("cost", "cost"), ("co2_kg", "co2_kg"), ("other", "import_kwh")):
        assert four[name] == pytest.approx(two[same])


def test_a_worthless_cycle_is_not_made():
    plant = Plant(np.full(48, 10.0), {"pv_kw": 1.0}, 0.2, 0.0, battery=Battery(0.9, 0, 0.5))
    assert operate(plant, {"pv_kw": 30, "battery_kw": 20, "battery_kwh": 50})["discharge_kwh"] == pytest.approx(0)


def test_a_long_list_of_segments():
    """A battery that takes weeks to fill outgrows the first buffer."""
    plant, design = year_plant(days=90), {"pv_kw": 900, "wind_kw": 500, "battery_kw": 10, "battery_kwh": 9000}
    whole, _ = solve_whole(plant, [Column(n, v, v) for n, v in design.items()], {"cost": 1, "unserved_kwh": 1e4})
    assert operate(plant, design)["cost"] == pytest.approx(whole.objective, rel=1e-10)


@pytest.mark.parametrize("method", ["optimal", "rule"])
def test_results_depend_on_neither_population_nor_threads(method, monkeypatch):
    plant, rng = year_plant(years=Years([1, 0.9, 0.8], capacity=[1, 0.9, 0.8])), np.random.default_rng(0)
    designs = {name: rng.uniform(0, 3000, 70) for name in plant.variables}
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 3)
    together = operate(plant, designs, method)
    for k in (0, 17, 69):
        alone = operate(plant, {name: values[k] for name, values in designs.items()}, method)
        assert all(alone[name][0] == together[name][k] for name in alone.totals)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"load_kw": np.array([1.0, np.nan])}, "load is not a finite"),
        ({"generation_per_kw": {"pv_kw": [1, -1]}}, "generation falls to -1"),
        ({"buy_price_per_kwh": [1, 2, 3]}, "3 steps and the load 2"),
        ({"battery": Battery(boundary_soc=0.9), "years": Years([1, 1], capacity=[1, 0.8])}, "boundary_soc is 0.9"),
    ],
)
def test_bad_plants_are_refused(changes, words):
    with pytest.raises(InputError, match=words):
        Plant(**{"load_kw": np.ones(2)} | changes)


def test_a_negative_size_is_refused():
    with pytest.raises(InputError, match="battery_kw is -1"):
        operate(Plant(np.ones(2)), {"battery_kw": -1, "battery_kwh": 0})
