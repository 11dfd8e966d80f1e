"""What a page opens with, and what a notebook shows."""

import json
import pickle
import re
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
from labelling import DUST, IDENTIFIER

import metaopt
from metaopt import Constraint, Objective, Problem, Quantity, Real
from metaopt.analysis.run import run_study
from metaopt.core.sections import EXPLANATION, FORESIGHT_FLOWS, Section, stored_section
from metaopt.report.first_screen.cash_flow import CashFlow
from metaopt.report.markup import inline_script, with_code
from metaopt.report.notebook import opening_html
from metaopt.report.results import ReportedResults
from metaopt.report.screen import KeyFigure, bare_text
from metaopt.report.study_report import opening
from metaopt.report.verdict import lead
from metaopt.study.load import load_study

MARKUP = "<img src=x onerror=f()> `b`"


def results_of(study, **overrides):
    return run_study(load_study(study, {"experiment": {"algorithms": []}} | overrides), workers=1, stored=False)


def figures_of(document):
    return {figure.label: f"{figure.number} {figure.unit}" for figure in document.screen.figures}


class Fragment(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)

    def handle_data(self, data):
        self.text += data


class Wall(Problem):
    def variables(self):
        return [Real("width", 1, 9, unit="m")]

    def objectives(self):
        return [Objective("mass", unit="kg")]

    def constraints(self):
        return [Constraint("strength")]

    def quantities(self):
        return {"mass": Quantity(MARKUP.replace("`", ""))}

    def evaluate(self, designs):
        return {"mass": 3 * designs["width"], "strength": 2 - designs["width"]}


def test_the_stated_changes_do_cancel_the_gain():
    """The shuttle's own model, run again with the diesel price that much lower, has an NPV of 0."""
    results = results_of("shuttle")
    document, [design] = opening(results), results.designs.to_dict("records")
    fall, overrun = re.search(
        r"fall of (\d+)\s% in the diesel.* overrun of ([\d,]+) USD", document.screen.points[0]
    ).groups()
    assert overrun == f"{design['npv']:,.0f}"
    at = {"pv_kwp": design["x_pv_kwp"], "bess_kwh": design["x_bess_kwh"]}
    [price] = [item["value"] for item in results.featured.parameters if item["name"] == "diesel_price_per_l"]
    above, below = (
        metaopt.evaluate("shuttle", at, overrides={"problem.diesel_price_per_l": price * (1 - share / 100)})[
            "npv"
        ].item()
        for share in (int(fall) - 0.5, int(fall) + 0.5)
    )
    assert above > 0 > below
    assert figures_of(document)["Payback"] == f"{design['payback_years']:.1f} years"
    assert figures_of(document)["CO2 avoided"].startswith(f"{design['co2_diesel_t'] - design['co2_t']:.1f} t")


def test_a_design_that_loses_money_says_what_it_needs():
    items = {"Outlay": np.array([-100.0, 0, 0]), "Sales": np.array([0.0, 50, 62.5])}  # each is worth 40 at 25 %
    text = CashFlow(items, 0.25, Quantity("NPV", "EUR")).break_even_text().replace("\u00a0", " ")
    assert "a lasting rise of 25 % in the sales, or 20 EUR (20 % of the investment) less" in text


def test_a_loss_beyond_the_investment_is_not_mended_by_a_lower_price():
    items = {"Outlay": np.array([-100.0, 0]), "Upkeep": np.array([0.0, -50])}
    text = CashFlow(items, 0.25, Quantity("NPV", "EUR")).break_even_text()
    assert text == "It does not pay, and would not if it cost nothing to build."


@pytest.mark.parametrize(
    ("unit", "value", "brief", "bare", "large", "small"),
    [
        ("IDR", 1_470_900_000, "1.471 billion IDR", "1.471 billion", "1.471", "billion IDR"),
        ("money", -2e7, "-20 million", "-20 million", "-20", "million"),
        ("fraction", 0.125, "12.5\u00a0%", "12.5", "12.5", "%"),
        ("years", 1, "1 year", "1", "1", "year"),
        ("years", np.nan, "not ever", "not ever", "not ever", ""),
    ],
)
def test_a_figure_and_its_unit_read_alike_together_and_apart(unit, value, brief, bare, large, small):
    quantity = Quantity("It", unit, missing="not ever")
    assert (quantity.brief(value), bare_text(quantity, value)) == (brief, bare)
    assert KeyFigure.of(quantity, value) == KeyFigure("It", large, small)


def small_site(**keys):
    sun = np.tile(0.73 * (abs(np.arange(24) - 12) < 4), 365)
    site = {"name": "site", "year": 2023, "timezone": "UTC", "load": {"values": np.full(8760, 10 / 3)}}
    return {"problem": site | {"pv": {"values": sun, "cost_per_kw": 900}, "tariff": 0.21} | keys}


def prose_of(document):
    """The first screen and the routine notes, without the picture and without what is set as code."""
    html = opening_html(replace(document, screen=replace(document.screen, picture=None)), None)
    return " ".join(Fragment(re.sub(r"(?s)<(style|code)>.*?</\1>", " ", html)).text.split())


def test_no_first_screen_shows_an_identifier_or_dust(tmp_path, monkeypatch):
    monkeypatch.setattr("metaopt.runner.sensitivity.effort", lambda task: (3, 0))  # folded ranges and maps take long
    record = {"energyratestructure": [[{"rate": 0.2}]]}
    record |= {f"energy{days}schedule": [[0] * 24] * 12 for days in ("weekday", "weekend")}
    (tmp_path / "rate.json").write_text(json.dumps(record))
    generator = {"cost_per_kw": 600, "fuel_per_kwh": 0.07, "fuel_price": 1.1}
    mark, front = {"TODO": "yours", "assumed": 0.05}, {"front": ["energy_kwh", "lcoe_per_kwh", "co2_avoided_kg"]}
    studies = {
        "exports earn nothing. SAM": small_site(tariff=str(tmp_path / "rate.json"), discount_rate=mark),
        "after easing the limit on roof area used by": small_site(limits={"roof_m2": 5, "self_sufficiency": 0.25}),
        "default upper bound": small_site(tariff={"energy": {"price": 0.2}, "export": {"price": 0.19}}),
        "no diesel engine": small_site(tariff=None, generator=generator),
        "It is one compromise": {"problem": {"name": "kalimantan"}, "goal": front},
    }
    for expected, study in studies.items():
        text = prose_of(document := opening(results_of(study)))
        assert expected in text
        assert not IDENTIFIER.findall(text) + DUST.findall(text) + re.findall(r"\d\d(?:,\d{3}){2}", text), text
        assert len(document.screen.figures) <= 6
    assert {"Investment", "PV output", "Levelised cost of electricity", "CO2 avoided"} < set(figures_of(document))


def test_the_sections_of_the_first_release_are_known_without_names():
    why = stored_section({"title": "Why this design", "text": "Note.\n\nIt would be feasible after easing g by 1."})
    assert (why.name, why.lead) == (EXPLANATION, "It would be feasible after easing g by 1.")
    flows = {"title": "Power flows", "text": "The first year, operated with perfect foresight."}
    assert stored_section(flows).name == FORESIGHT_FLOWS
    assert not stored_section(Section(**flows).model_dump()).name


def test_a_problem_without_money_shows_its_goal_and_invents_nothing():
    document = opening(results_of({"problem": Wall()}))
    assert list(figures_of(document).values()) == ["6 kg"]
    assert [point[:13] for point in document.screen.points] == ["It is held by"]
    assert not document.screen.bars


def test_an_infeasible_design_has_no_key_figures():
    document = opening(results_of({"problem": Wall(), "goal": {"objective": "mass", "cap": {"mass": 1}}}))
    assert document.lead[0].startswith("No feasible design")
    assert not document.screen.figures


def test_an_easing_is_on_the_page_once_and_in_the_terminal_and_the_table(tmp_path, monkeypatch):
    monkeypatch.setattr("metaopt.runner.sensitivity.effort", lambda task: (3, 0))
    monkeypatch.setattr("metaopt.report.page.render_all", lambda items, _: [{"svg": b"", "xlsx": b""} for _ in items])
    study = small_site(limits={"self_sufficiency": 0.25}, bounds={"pv_kw": [0, 1]}) | {"experiment": {"algorithms": []}}
    results = metaopt.run(study, tmp_path, workers=1)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    points = 100 * (0.25 - 0.73 * 7 / 80)  # 1 kW of PV gives 0.73 kW for 7 hours, of 80 kWh a day
    easing = f"after easing the limit on self-sufficiency by {points:.1f} percentage points"
    assert page.count("after easing") == page.partition("<details")[0].count(easing) == 1
    assert "It lies on the upper bound on PV" in page
    assert easing in " ".join(lead(results))
    assert easing in pd.read_csv(tmp_path / "designs.csv")["easing"][0]


class Heater(Wall):
    def evaluate(self, designs):
        return super().evaluate(designs) | {"bill": 50 * designs["width"], "bau_bill": 130 + 0 * designs["width"]}


@pytest.mark.parametrize(("width", "label", "number"), [(2, "Yearly saving", "30"), (3, "Yearly extra cost", "20")])
def test_a_bill_that_rises_is_no_saving(width, label, number):
    figures = opening(results_of({"problem": Heater(bounds={"width": width})})).screen.figures
    assert [(figure.label, figure.number) for figure in figures if "Yearly" in figure.label] == [(label, number)]


def test_a_risk_page_says_before_any_fold_that_its_design_is_not_feasible(tmp_path):
    metaopt.assess_risk({"problem": Wall(), "risk": {"describe_design": False}}, out=tmp_path, at={"width": 1})
    unfolded = (tmp_path / "risk.html").read_text(encoding="utf-8").partition("<details")[0]
    assert "The design is not feasible" in unfolded


def test_a_risk_report_counts_its_losses():
    overrides = {"risk.samples": 200, "problem.diesel_price_per_l": 1.0}
    overrides["risk.uncertain"] = {"diesel_price_per_l": {"distribution": "uniform", "min": 0.6, "max": 1.4}}
    results = metaopt.assess_risk("shuttle", overrides=overrides)
    share = (results.samples["objective"] < 0).mean()
    assert 0 < share < 1
    assert f"Chance of a loss {100 * share:g} %" in Fragment(results._repr_html_()).text


@pytest.mark.parametrize(
    ("text", "html"),
    [
        ("Set `a <b>` or pv_kw.upper.", "Set <code>a &lt;b&gt;</code> or <code>pv_kw.upper</code>."),
        ("e.g. 3.5 kW, one ` alone", "e.g. 3.5 kW, one ` alone"),
        ("Bob`s `key` and Bob`s", "Bob`s <code>key</code> and Bob`s"),
    ],
)
def test_identifiers_become_code_and_nothing_else_changes(text, html):
    assert with_code(text, ["Bob`s"]) == html


def test_an_inlined_script_cannot_close_its_element():
    assert "<" not in inline_script('"</SCRIPT><!--"')


def test_a_notebook_gets_escaped_text_and_scoped_styles():
    study = {"title": MARKUP, "problem": Wall()}
    for shown in (ReportedResults.of(results_of(study)), metaopt.solve(study), metaopt.evaluate(study, {"width": 2})):
        html = shown._repr_html_()
        assert "<img src=x onerror=f()>" in Fragment(html).text
        assert "<img src=x" not in html
        assert "6 kg" in Fragment(html).text
        assert not {"script", "html", "body"} & {*Fragment(html).tags}
        style = re.sub(r"/\*.*?\*/", "", html.split("<style>")[1].split("</style>")[0])
        selectors = ",".join(re.findall(r"([^{}]+)\{", style)).split(",")
        assert all(selector.strip().startswith(".metaopt") for selector in selectors)


def test_answers_stay_plain_data_frames():
    frame = metaopt.evaluate({"problem": Wall()}, {"width": 2})
    assert type(frame) is pd.DataFrame
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(frame)), frame)
    frame["x_width"] = 7.0
    assert "7 m" in frame._repr_html_()


@pytest.mark.parametrize(("currency", "shown"), [("EUR", " (EUR)"), (None, "")])
def test_headings_name_a_currency_only_where_it_is_known(currency, shown):
    site = load_study(small_site(**({"currency": currency} if currency else {}))).cases[0].problem()
    tables = {block.name: block for section in site.sections({"pv_kw": 2.0}) for block in section.blocks}
    assert {f"Price each{shown}", f"Investment{shown}"} < tables["equipment"].display.keys()
    assert tables["equipment"].columns[f"Investment, {currency or 'money'}"] == [1800]
    assert tables["bill_by_month"].caption == f"The first year's bill by month{shown}"
