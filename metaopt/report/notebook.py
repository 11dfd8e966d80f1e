"""Results as HTML for a notebook: compact, without scripts, and with styles that reach nothing else."""

import math
import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from metaopt.analysis.answers import Answer
from metaopt.core.formatting import DASH, NOT_BUILT
from metaopt.core.outputs import STATUS_WORDS
from metaopt.report.markup import render
from metaopt.report.page import Document, ranked_warnings, shown_image
from metaopt.report.screen import FirstScreen
from metaopt.report.tables import Sheet

_MOST_CASES = 12


def opening_html(document: Document, page: Path | None) -> str:
    """The first screen of a report. ``page`` is where the whole of it lies."""
    plot = document.screen.picture
    return render(
        "notebook.html",
        document.names,
        title=document.title,
        lead=document.lead,
        screen=document.screen,
        image=shown_image(plot, plot.render()["svg"]) if plot else None,
        page=page,
        **ranked_warnings(document.warnings),
    )


def answers_html(frame: pd.DataFrame, answers: Sequence[Answer]) -> str:
    """What ``solve`` and ``evaluate`` return, with a column per case. Values are the ``frame``'s, as it stands."""
    shown, by_case = frame.head(_MOST_CASES), {answer["case"]: answer for answer in answers}
    owners = [by_case.get(case, answers[0]) for case in shown.index]
    unbuilt = [
        answer.quantity.unbuilt({name: row.get(f"x_{name}") for name in answer["x"]})
        for (_, row), answer in zip(shown.iterrows(), owners, strict=True)
    ]
    main, others = list[list[str]](), list[list[str]]()
    for column, values in shown.items():
        cells = [_cell(str(column), *own) for own in zip(values, owners, unbuilt, strict=True)]
        if label := next((label for label, text in cells if text != DASH), ""):
            is_main = column in ("status", "feasible", "objective") or str(column).startswith("x_")
            rows = main if is_main and not str(column).startswith("x_control_") else others
            rows.append([label, *(text for _, text in cells), f"`{column}`"])
    which = f": the first {len(shown)} of {len(frame):,} cases" * (len(shown) < len(frame))
    cases = ["Value" if len(frame) == 1 and case == "base" else str(case) for case in shown.index]
    headings = {str(place): heading for place, heading in enumerate(["Quantity", *cases, "Column"])}
    sheets = [
        Sheet("answers", caption, pd.DataFrame(rows, columns=list(headings)), headings)
        for caption, rows in ((f"The design{which}", main), ("All other results", others))
        if rows
    ]
    return render("notebook.html", cases, lead=[], screen=FirstScreen(), sheets=sheets)


def _cell(column: str, value: Any, answer: Answer, unbuilt: Collection[str]) -> tuple[str, str]:
    """The label of a column, and one of its values in words. A dash stands for what a table cannot show."""
    labels, goal = answer.quantity, answer.quantity(answer.goal.name)
    if column == "broken" and isinstance(value, list):
        return "It breaks", labels.limits(value) or DASH
    if isinstance(value, dict | list):
        return "", DASH
    if column == "status":
        return "Status", STATUS_WORDS.get(value, str(value))
    if column in ("objective", "bound"):
        return goal.label if column == "objective" else "No design can beat", replace(goal, missing=DASH).text(value)
    if (limit := column.removeprefix("shadow_price_")) != column and limit != "note":
        step = 1 / labels(limit).factor
        gain = f"{labels.change(answer.goal.name, value * step)} per {labels.change(limit, step)}"
        return f"Gain from easing {labels.limit(limit)}", DASH if math.isnan(value) else gain
    if column in answer["constraints"]:
        return f"Excess over {labels.limit(column)}", labels(column).text(value)
    name = re.sub("^(x|output)_", "", column)
    return labels(name).label, NOT_BUILT if name in unbuilt else labels(name).text(value) or DASH
