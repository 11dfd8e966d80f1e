"""The part of a study's report that says what went in."""

from collections.abc import Iterator

import pandas as pd

from metaopt.analysis.results import Results
from metaopt.analysis.scoring import CaseResult
from metaopt.core.formatting import listing
from metaopt.core.quantities import Quantity
from metaopt.report.page import Part
from metaopt.report.tables import Sheet
from metaopt.study.listing import MOST_NUMBERS, Input, rows_of, value_text

_TARIFF_FILE = "the tariff file, or the study"


def inputs_part(results: Results) -> Iterator[Part]:
    case, experiment = results.featured, results.experiment
    text = f"The problem is `{case.problem}`. `manifest.json` holds the resolved study and the hash of each input file."
    if results.labels:
        algorithms = [
            entry["label"] + f" ({entry['name']} {value_text(entry['options'])})" * bool(entry["options"])
            for entry in results.manifest["algorithms"]
        ]
        text += f"\n\nAlgorithms: {listing(algorithms)}. Constraint handling: {experiment['constraints']}."
    if results.published:
        text += f" Published runs: {listing(results.published)}. `manifest.json` has the versions that made them."
    notes = [results.ledger.sentence(), *results.manifest["notes"][:20]]
    text += "".join(f"\n\n{note}" for note in notes if note)
    yield Part("Inputs", text, [*_parameter_sheet(case, names_case=len(results.cases) > 1)])


def _parameter_sheet(case: CaseResult, *, names_case: bool) -> Iterator[Sheet]:
    inputs = _credited_to_tariff_files(case.inputs or [*_from_parameters(case)])
    inputs.sort(key=lambda row: (not row.is_stated, row.source == _TARIFF_FILE))
    inputs = [row for row in inputs if not row.key.endswith("tariff.notes")]  # they stand among the warnings
    if not inputs:
        return
    rows = [(row.key, row.value, row.unit, row.meaning, row.source) for row in inputs]
    frame = pd.DataFrame(rows, columns=["Parameter", "Value", "Unit", "Meaning", "Source"])
    caption = f"The parameters of {case.name}. " * names_case
    caption += "What the study states comes first"
    caption += ", then the tariff from its file" * any(row.source == _TARIFF_FILE for row in inputs)
    caption += f", and then the defaults. A series of more than {MOST_NUMBERS} numbers is summarised."
    yield Sheet(
        "parameters", caption, frame, formats={"Unit": _key_unit}, verbatim=("Parameter", "Value"), is_whole=True
    )


def _credited_to_tariff_files(inputs: list[Input]) -> list[Input]:
    """A tariff does not keep apart what its file states and what the study changes."""
    files = [row.key for row in inputs if row.key.endswith("tariff.file")]
    tariffs = tuple(key.removesuffix("file") for key in files)
    return [
        row._replace(source=_TARIFF_FILE)
        if row.is_stated and row.key.startswith(tariffs) and row.key not in files
        else row
        for row in inputs
    ]


def _from_parameters(case: CaseResult) -> Iterator[Input]:
    """Release 0.1.0 stored each table as one value, with its defaults filled in."""
    for item in case.parameters:
        source = "the study" if item["given"] else item["source"] or "default"
        about = Input(item["name"], "", item["unit"], item["doc"], source, item["given"])
        for row in rows_of(item["value"], about):
            if row.key == about.key or not row.is_stated:
                yield row
            elif row.value not in ("", "[]", "{}"):
                yield row._replace(source="the study, or a default")


def _key_unit(unit: str) -> str:
    """The table gives a fraction as the study does, and not in percent."""
    quantity = Quantity("Key", unit)
    return quantity.shown_unit if quantity.factor == 1 else unit
