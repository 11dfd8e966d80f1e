"""A stranger's energy problem, built from the toolkit alone."""

import re
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import metaopt
from metaopt import InputError, toolkit
from metaopt.toolkit import Expression, Plant, SizingModel, TimeAxis

ROOT = Path(__file__).parents[1]
EXAMPLE = ROOT / "examples" / "my_battery.py"
ANNUITY = 0.05 / (1 - 1.05**-15)


@pytest.fixture
def problem(tmp_path):
    """20 kW, and 40 kW from 17:00 to 19:00, when energy costs 0.5 in place of 0.1."""
    hours = pd.date_range("2023-01-01", periods=8760, freq="h")
    load = pd.DataFrame({"time": hours, "load (kW)": np.where(hours.hour.isin([17, 18]), 40, 20)})
    load.to_csv(tmp_path / "load.csv", index=False)
    tariff = 'periods.evening.hours = "17-19"\nenergy = [{ price = 0.1 }, { price = 0.4, during = "evening" }]\n'
    (tmp_path / "tariff.toml").write_text(tariff)
    files = {"load": str(tmp_path / "load.csv"), "tariff": str(tmp_path / "tariff.toml")}
    return {"name": f"{EXAMPLE}:PeakShaver", **files}


def test_the_example_gets_a_proven_optimum_a_front_and_a_report(problem, tmp_path):
    cases = [{"name": "best"}, {"name": "front", "goal.front": ["bill", "price"]}]
    study = {"problem": problem, "experiment": {"algorithms": []}, "sweep": {"cases": cases}}
    results = metaopt.run(study, tmp_path / "out", workers=1)
    price, bill = 40 * 300 + 80 / 0.9**0.5 * 250, 365 * 0.1 * (22 * 20 + 80 / 0.9)  # the battery carries the evening
    assert list(results.designs["status"]) == ["proven", "proven"]
    assert results.designs["objective"][0] == pytest.approx(bill + ANNUITY * price, rel=1e-6)
    unbuilt = 365 * (0.1 * 22 * 20 + 0.5 * 80)
    front = results.fronts
    assert list(front["bill"]) == pytest.approx(list(np.interp(front["price"], [0, price], [unbuilt, bill])), rel=1e-4)
    assert (front["bill"].min(), front["bill"].max()) == pytest.approx((bill, unbuilt), rel=1e-4)
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "The bill before and after" in page
    assert "Power flows" in page
    assert len(EXAMPLE.read_text().splitlines()) < 60


def test_an_impossible_limit_says_how_far_it_is_out_of_reach(problem):
    answer = metaopt.solve({"problem": problem, "goal": {"cap": {"bill": 19_000}}}).iloc[0]
    assert answer["status"] == "infeasible"
    easing = 365 * 0.1 * (22 * 20 + 80 / 0.9) - 19_000
    assert answer["cap_bill"] == pytest.approx(easing, rel=1e-4)
    assert f"bill by {easing:.0f} " in answer["method"]


def test_a_misspelt_name_in_a_model_is_refused():
    sizes = runpy.run_path(str(EXAMPLE))["PeakShaver"].variables(None)
    axis, plant = TimeAxis.for_year(2023, "UTC", 60), Plant(np.ones(8760))
    with pytest.raises(InputError, match="Did you mean 'bills'"):
        SizingModel(axis, [plant], sizes, {"cost": Expression.of("bill")})
    with pytest.raises(InputError, match="the plant's battery_kwh needs a variable"):
        SizingModel(axis, [plant], sizes[:1], {})


def test_the_manual_lists_exactly_the_names_of_the_toolkit():
    table = (ROOT / "docs" / "api" / "toolkit.md").read_text(encoding="utf-8").partition("## The parts")[2]
    assert sorted(re.findall(r"`(\w+)`", table)) == sorted(toolkit.__all__)
    assert all(getattr(toolkit, name) is not None for name in toolkit.__all__)
