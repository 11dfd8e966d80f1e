"""A portfolio as a study: its table, its identity and its report."""

import math
import re

import pytest
from typer.testing import CliRunner

import metaopt
from metaopt import InputError
from metaopt.analysis.run import run_study
from metaopt.cli import app
from metaopt.report.sweep_plots import grid_plots
from metaopt.runner.plan import Plan
from metaopt.study.load import load_study

OWN = """
from metaopt import InputFile, Integer, Objective, Problem

class Roof(Problem):
    prices: InputFile
    def variables(self): return [Integer("panels", 1, 3)]
    def objectives(self): return [Objective("gain", "max")]
    def evaluate(self, designs): return {"gain": designs["panels"] * float(self.prices.read_text())}
"""


def study(tmp_path, table, **keys):
    (tmp_path / "sites.csv").write_text(table)
    return {"problem": {"name": "portfolio", "sites": tmp_path / "sites.csv", "site": {"name": "kalimantan"}, **keys}}


def test_the_identity_holds_the_files_that_rows_name_and_the_sites_code(tmp_path):
    (tmp_path / "data").mkdir()
    files = {
        "study.toml": '[problem]\nname = "portfolio"\nsites = "data/sites.csv"\nsite = { name = "roof.py:Roof" }',
        "data/sites.csv": "site;prices\nA;a.txt\nB;b.txt\n",
        "roof.py": OWN,
        "data/a.txt": "2",
        "b.txt": "3",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    assert metaopt.solve(tmp_path / "study.toml", overrides={"goal.cap.panels": 4}).loc["base", "gain"] == 11
    keys = [Plan(load_study(tmp_path / "study.toml")).cases[0].key]
    for name in ("data/a.txt", "b.txt", "roof.py"):
        (tmp_path / name).write_text(files[name].replace("2", "4").replace("3", "5"))
        keys.append(Plan(load_study(tmp_path / "study.toml")).cases[0].key)
    assert len(set(keys)) == 4


@pytest.mark.parametrize(
    ("table", "goal", "message"),
    [
        ("city,sun\nA,1700\n", {}, r"unknown column 'sun'.* in \[problem\]"),
        ("city,years\nA,20\nA,30\n", {}, "2 sites are called 'A'"),
        ("city,years\nA b,20\na-B,30\n", {}, "both give a variable a_b_module"),
        ("city,years\nA,20\nB,-1\n", {}, "site 'B', years: should be"),
        ("city,lat,lon\nA,114,-3\n", {}, "its latitude is 114"),
        ("city,goal.cap.npv\nA,3\n", {}, "share goal.cap.npv"),
        ("city,years\nA,20\n", {"objective": "lcoe_per_kwh"}, "is a ratio"),
        ("city,years\nA,20\n", {"cap": {"payback_years": 9}}, "is a ratio"),
        ("city,years\nA,20\n", {"cap": {"investmnet": 9}}, "Did you mean 'investment'"),
    ],
)
def test_bad_input_names_its_cause(table, goal, message, tmp_path):
    with pytest.raises(InputError, match=message):
        metaopt.solve(study(tmp_path, table) | {"goal": goal})


def test_a_design_need_name_only_what_is_built():
    at = {"module": 655, "n_pv": 150, "n_battery": 70}
    whole = metaopt.evaluate("kalimantan_portfolio", {f"ikn_{name}": x for name, x in at.items()}).iloc[0]
    assert whole["sites_built"] == 1
    assert whole["npv"] == pytest.approx(metaopt.evaluate("kalimantan_realistic", at).loc["IKN", "npv"])


def test_a_site_that_is_not_built_shows_no_sizes():
    at = {"ikn_module": 655, "ikn_n_pv": 150, "ikn_n_battery": 70}
    words = ["evaluate", "kalimantan_portfolio", *(f"--at={name}={x}" for name, x in at.items())]
    text = CliRunner().invoke(app, words, catch_exceptions=False).stdout
    assert re.search(r"PV modules at IKN +150 ", text)
    assert [line.split() for line in text.splitlines() if "Tarakan" in line] == [
        ["Tarakan", "not", "built", "tarakan_module"]
    ]
    html = metaopt.evaluate("kalimantan_portfolio", at)._repr_html_()
    assert re.search(r"PV modules at Tarakan</td><td[^>]*>not built<", html)


def test_the_report_opens_with_what_is_built_where(tmp_path):
    results = metaopt.run("kalimantan_portfolio", tmp_path, workers=1, overrides={"experiment.algorithms": []})
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Tarakan and Bontang (6 of 11 sites)" in page
    assert "This design is proven optimal" in page
    assert page.index("What is built where") < page.index("The price of each limit") < page.index("The design<")
    assert re.search(r"PV modules at Samarinda</td><td[^>]*>not built<", page)
    assert re.search(r"PV modules at Tarakan</td><td[^>]*>164<", page)
    discs = results.plot("site_map").axes[0].collections[1].get_offsets().tolist()
    assert len(discs) == 6
    assert [117.6331, 3.3] in discs  # Tarakan


def test_a_sweep_draws_no_size_where_nothing_is_built():
    overrides = {"experiment.algorithms": [], "sweep": {"goal.cap.sites_built": [0, 1]}}
    tables = {"problem": {"name": "portfolio", "sites": [{"city": "A"}], "site": {"name": "kalimantan"}}}
    results = run_study(load_study(tables, overrides), workers=1, stored=False)
    lines = {label: values for chart in grid_plots(results) for label, values in chart.lines.items()}
    built = results.featured.recommended.x
    assert lines["Module rating at A (Wp)"] == pytest.approx([math.nan, built["a_module"]], nan_ok=True)
    assert lines["PV modules at A"] == pytest.approx([math.nan, built["a_n_pv"]], nan_ok=True)
