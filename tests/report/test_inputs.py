"""The report's table of inputs."""

import html
import re

import numpy as np
import pytest

import metaopt
from metaopt import Objective, Problem, Real
from metaopt.analysis.run import run_study
from metaopt.report.inputs_part import inputs_part
from metaopt.study.listing import value_text
from metaopt.study.load import load_study
from metaopt.toolkit import PvSource, TariffSource

NAME = "<b>peak</b> & `night`"


class Priced(Problem):
    tariff: TariffSource
    pv: PvSource
    year: int = 2023

    def variables(self):
        return [Real("x", 0, 1)]

    def objectives(self):
        return [Objective("cost")]

    def evaluate(self, designs):
        return {"cost": designs["x"]}


@pytest.fixture
def study():
    energy = [{"name": f"{NAME} {n}", "price": n + 0.123456789012} for n in range(1, 71)]
    problem = Priced(tariff={"energy": energy}, pv={"values": np.tile([0, 0.5], 4380)})
    return {"problem": problem, "experiment": {"algorithms": []}}


def test_the_page_shows_every_stated_key_as_it_was_typed(study, tmp_path, monkeypatch):
    monkeypatch.setattr("metaopt.report.page.render_all", lambda items, _: [{"svg": b""} for _ in items])
    metaopt.run(study, tmp_path, workers=1)
    part = (tmp_path / "report.html").read_text(encoding="utf-8").partition(">Inputs<")[2]
    lines = [re.findall(r"<td[^>]*>(.*?)</td>", line) for line in re.sub("</?code>", "", part).split("<tr>")]
    rows = {cells[0]: [*map(html.unescape, cells[1:])] for cells in lines if cells}
    for n in range(1, 71):
        assert rows[f"tariff.energy.{n}.name"][0] == f"{NAME} {n}"
        assert rows[f"tariff.energy.{n}.price"][:2] == [f"{n}.123456789012", "per kWh"]
    assert "<b>" not in part
    assert rows["pv.values"][0] == "a series of 8,760 numbers, summarised: from 0 to 0.5, with a mean of 0.25"
    assert (rows["year"][0], rows["year"][-1]) == ("2023", "default")
    assert [row[-1] == "the study" for row in rows.values()] == [place < 141 for place in range(len(rows))]


def test_a_tariff_from_a_file_is_credited_to_it_and_follows_what_the_study_states(tmp_path):
    (tmp_path / "rate.toml").write_text("energy = [{ price = 0.2 }]")
    problem = Priced(tariff=tmp_path / "rate.toml", pv={"values": np.ones(8760)})
    results = run_study(load_study({"problem": problem, "experiment": {"algorithms": []}}), workers=1, stored=False)
    sources = {row[0]: row[-1] for row in next(inputs_part(results)).blocks[0].rows}
    assert sources["tariff.file"] == sources["pv.values"] == "the study"
    assert sources["tariff.energy.1.price"].startswith("the tariff file")
    assert [*sources].index("pv.values") < [*sources].index("tariff.energy.1.price") < [*sources].index("year")


def test_tables_that_were_stored_as_one_value_get_a_row_for_each_key_too(study):
    results = run_study(load_study(study), workers=1, stored=False)
    results.featured.inputs = []
    [sheet] = next(inputs_part(results)).blocks
    assert dict(row[:2] for row in sheet.rows)["tariff.energy.70.price"] == "70.123456789012"


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (np.arange(48.0), str(list(range(48)))),
        ([[1, 2], [3]], "[[1, 2], [3]]"),
        (["a, b", 1e-7, True], '["a, b", 1e-07, yes]'),
        ([[np.nan, 1, 3]] * 20, "a series of 20 \u00d7 3 numbers, summarised: from 1 to 3, with a mean of 2"),
    ],
)
def test_only_a_long_series_is_summarised(value, text):
    assert value_text(value) == text
