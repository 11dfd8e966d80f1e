"""The parts of a study's report on the designs: the recommended one and the cases."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from metaopt.analysis.results import Results, outcome_columns
from metaopt.analysis.scoring import CaseResult
from metaopt.core.formatting import NOT_BUILT, gap_text, number
from metaopt.core.outputs import STATUS_WORDS
from metaopt.core.quantities import Quantity
from metaopt.report.design_tables import constraint_sheet, design_sheets
from metaopt.report.front_plots import front_plots
from metaopt.report.page import Part
from metaopt.report.sweep_plots import grid_plots, ranking_plot
from metaopt.report.tables import Sheet

_MOST_COLUMNS = 6


def design_part(results: Results) -> Iterator[Part]:
    case = results.featured
    if case.recommended is None:
        return
    blocks: list[Any] = [*design_sheets(case, {_status_label(case): case.recommended, **case.named})]
    if not results.compares:
        blocks[:0] = front_plots(case, results.labels)
    text = ""
    if case.weights and case.scales:
        total = sum(case.weights.values())
        terms = [
            f"{'+' if objective.sense == case.objective.sense else '-'} {number(weight / total, 3)} \u00d7 "
            f"{case.quantity(objective.name).noun} / {case.quantity(objective.name).text(scale)}"
            for objective, weight, scale in zip(case.goal, case.weights.values(), case.scales, strict=True)
        ]
        text = f"The goal is to {case.objective.sense}imise the weighted score: {' '.join(terms).removeprefix('+ ')}."
    yield Part(f"The design for {case.name}" if len(results.cases) > 1 else "The design", text, blocks)
    if case.constraints and case.recommended.constraints:
        yield Part("Constraints", blocks=[constraint_sheet(case, case.recommended)])


def _status_label(case: CaseResult) -> str:
    if case.recommended and not case.recommended.feasible:
        return "Least violating"
    return (
        "Compromise"
        if case.kind == "front"
        else "Optimum"
        if case.status == "proven" and not case.given
        else "Best found"
    )


def cases_part(results: Results) -> Iterator[Part]:
    if len(results.cases) < 2:
        return
    if results.compares and not results.comparable:
        rows = [(case.name, len(case.variables), case.value, case.status, _method(case)) for case in results.cases]
        table = pd.DataFrame(rows, columns=["Case", "Variables", "Reference", "Status", "Method"])
        caption = "What each case's gaps are measured from. On a front it is a hypervolume."
        formats: dict[str, Any] = {"Reference": lambda value: number(value, 10), "Status": STATUS_WORDS.get}
        yield Part("The cases", blocks=[Sheet("references", caption, table, formats=formats)])
        return
    example, frame = results.featured, results.designs.copy()
    headings = {"case": "Case", "status": "Status"}
    if "feasible" in frame and not frame["feasible"].eq(True).all():
        headings["feasible"] = "Feasible"
    quantities: dict[str, Quantity] = {}
    if len({case.problem for case in results.cases}) == 1:
        sizes = [name for name in example.variables if example.quantity(name).group != "control"]
        quantities |= {f"x_{name}": _shared(results, name) for name in (sizes or [*example.variables])[:_MOST_COLUMNS]}
        shown = list(dict.fromkeys([*example.goal, *example.objectives.values()]))[: max(3, len(example.goal))]
        quantities |= {objective.name: _shared(results, objective.name) for objective in shown}
    if not (results.comparable and example.kind == "single"):
        mixed = Quantity("Objective", figures=5, scale=1e-12)
        quantities["objective"] = _shared(results, example.objective.name) if results.comparable else mixed
    headings |= {column: quantity.heading for column, quantity in quantities.items()}
    blocks: list[Any] = []
    if results.comparable:
        frame.insert(0, "rank", (example.objective.sign * frame["objective"]).rank(method="min").astype("Int64"))
        headings = {"rank": "Rank"} | headings
        grids = grid_plots(results)
        blocks = grids or list(filter(None, [ranking_plot(results)]))
    caption = "Each case's recommended design. The CSV adds every metric."
    status: dict[str, Any] = {"status": STATUS_WORDS.get}
    display = _with_unbuilt(frame, results.ranked)
    blocks.append(Sheet("designs", caption, frame, headings, status, quantities=quantities, display=display))
    for label in dict.fromkeys(label for case in results.cases for label in case.named):
        if results.comparable:
            blocks.append(_named_sheet(results, label, headings, quantities))
    yield Part("Ranking of the cases" if results.comparable else "The cases", blocks=blocks)


def _with_unbuilt(frame: pd.DataFrame, cases: Sequence[CaseResult]) -> pd.DataFrame:
    """A row of ``x_NAME`` for each case, as a reader sees it: no sizes where a portfolio builds nothing."""
    rows = frame.to_dict("records")
    for case, row in zip(cases, rows, strict=True):
        design = {name: row.get(f"x_{name}") for name in case.variables}
        row |= {f"x_{name}": NOT_BUILT for name in case.quantity.unbuilt(design)}
    return pd.DataFrame(rows) if any(case.quantity.sites for case in cases) else frame


def _shared(results: Results, name: str) -> Quantity:
    """For a column over all cases. Where they declare different units, such as currencies, it has none."""
    quantity = results.featured.quantity(name)
    units = {case.quantity.units.get(name) for case in results.cases} - {None}
    return quantity if len(units) < 2 else replace(quantity, unit="")


def _method(case: CaseResult) -> str:
    return f"a run of {case.found_by}" if case.from_runs and case.kind != "front" else case.method


def _named_sheet(results: Results, label: str, headings: dict[str, str], quantities: dict[str, Quantity]) -> Sheet:
    rows, cases = [], [case for case in results.ranked if label in case.named]
    for case in cases:
        outcome = case.named[label]
        row = {"case": case.name, "feasible": outcome.feasible, "objective": outcome.objective}
        row["gap"] = case.gap(outcome.objective) if outcome.feasible else float("inf")
        rows.append(row | outcome_columns(outcome, taken=row))
    caption, headings = f"{label}, in each case.", headings | {"gap": "Gap"}
    frame = pd.DataFrame(rows)
    display = _with_unbuilt(frame, cases)
    return Sheet("named_design", caption, frame, headings, {"gap": gap_text}, quantities=quantities, display=display)
