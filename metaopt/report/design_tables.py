"""The tables of one design. A reader gets labels and rounded figures, and the CSV file names and every digit."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from metaopt.analysis.scoring import CaseResult
from metaopt.core.formatting import DASH, NOT_BUILT, gap_text, named
from metaopt.core.outputs import Outcome
from metaopt.core.quantities import GROUP_TITLES
from metaopt.report.tables import Sheet

_STATES = {"broken": "broken", "binds": "at the limit", "slack": "within the limit"}


def design_sheets(case: CaseResult, designs: Mapping[str, Outcome]) -> Iterator[Sheet]:
    """Sizes and results by group, with a column for each design. A controller's settings follow, for the first."""
    rows = {label: _csv_cells(case, outcome) for label, outcome in designs.items()}
    names = list(dict.fromkeys(name for cells in rows.values() for name in cells))
    frame = pd.DataFrame({"Quantity": names} | {label: [row.get(n) for n in names] for label, row in rows.items()})

    values = [_values(case, outcome) for outcome in designs.values()]
    groups = case.quantity.grouped(name for own in values for name in own)
    settings = groups.pop(GROUP_TITLES["control"], [])
    unbuilt, lines = [case.quantity.unbuilt(outcome.x) for outcome in designs.values()], []
    for title, members in groups.items():
        for place, name in enumerate(members):
            quantity = case.quantity(name)
            cells = [quantity.number(own[name]) if name in own else DASH for own in values]
            cells = [NOT_BUILT if name in idle else cell for cell, idle in zip(cells, unbuilt, strict=True)]
            lines.append(["" if place else title, quantity.heading, *cells])
    lines += [["" if place else "Check", *line] for place, line in enumerate(_checks(case, [*designs.values()]))]
    display = pd.DataFrame(lines).rename(columns=str)
    headings = {str(place): heading for place, heading in enumerate(["Topic", "Quantity", *designs])}
    caption = "Sizes and results. A dash marks a value that does not exist."
    yield Sheet("design", caption, frame, headings, display=display)

    if settings := [name for name in settings if name in values[0] and name not in unbuilt[0]]:
        frame = pd.DataFrame({"Setting": settings, "Value": [values[0][name] for name in settings]})
        display = pd.DataFrame(
            [(case.quantity(name).heading, case.quantity(name).number(values[0][name])) for name in settings],
            columns=frame.columns,
        )
        yield Sheet("design_settings", "The settings by which this design is operated.", frame, display=display)


def _values(case: CaseResult, outcome: Outcome) -> dict[str, Any]:
    score = {case.objective.name: outcome.objective} if case.kind == "weighted" else {}
    return outcome.x | score | outcome.objectives | outcome.metrics | outcome.x


def _checks(case: CaseResult, outcomes: list[Outcome]) -> Iterator[list[str]]:
    yield ["Feasible", *("yes" if outcome.feasible else "no" for outcome in outcomes)]
    if any(outcome.broken for outcome in outcomes):
        yield ["Breaks", *(case.quantity.limits(outcome.broken) or DASH for outcome in outcomes)]
    if case.kind != "front":
        yield ["Gap to the reference", *(_gap(case, outcome) or DASH for outcome in outcomes)]


def _gap(case: CaseResult, outcome: Outcome) -> str | None:
    return gap_text(case.gap(outcome.objective)) if outcome.feasible else None


def _csv_cells(case: CaseResult, outcome: Outcome) -> dict[str, Any]:
    rows = {named(name, case.variables[name]): value for name, value in outcome.x.items()}
    rows["Feasible"] = "yes" if outcome.feasible else f"no: {', '.join(outcome.broken)}"
    if case.kind == "weighted":
        rows[case.objective.name] = outcome.objective
    if case.kind != "front":
        rows["Gap to the reference"] = _gap(case, outcome)
    rows |= {named(name, case.objectives[name].unit): value for name, value in outcome.objectives.items()}
    return rows | {name: value for name, value in outcome.metrics.items() if name not in rows}


def constraint_sheet(case: CaseResult, outcome: Outcome) -> Sheet:
    rows, lines, quantity = [], [], case.quantity
    for name, constraint in case.constraints.items():
        slack = -outcome.constraints[name]
        state = "broken" if name in outcome.broken else "binds" if constraint.binds(-slack) else "slack"
        room = 0.0 if state == "binds" else slack
        rows.append((name, constraint.doc, state, room, constraint.unit))
        meaning = quantity.meaning(name, constraint.doc)
        lines.append((quantity(name).label, meaning, _STATES[state], quantity.change(name, room)))
    frame = pd.DataFrame(rows, columns=["Constraint", "Meaning", "State", "Room left", "Unit"])
    display = pd.DataFrame(lines, columns=frame.columns[:4])
    display = display if display["Meaning"].any() else display.drop(columns="Meaning")
    return Sheet("constraints", "Each constraint at this design.", frame, display=display)
