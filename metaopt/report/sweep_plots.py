"""Figures that compare the cases of a sweep."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from matplotlib.figure import Figure

from metaopt.analysis.results import Results
from metaopt.analysis.scoring import CaseResult
from metaopt.core.inference import inferred
from metaopt.core.quantities import Quantity
from metaopt.core.sections import Chart, Surface
from metaopt.report.figures import MUTED, Plot, colour, plain_numbers, short

_MOST_ROWS = 30
_MOST_VARIABLES = 4


def ranking_plot(results: Results) -> Plot | None:
    ranked = [(rank, case) for rank, case in enumerate(results.ranked, 1) if math.isfinite(case.value)]
    if len(ranked) < 2:
        return None
    objective, half = ranked[0][1].objective, _MOST_ROWS // 2
    quantity = ranked[0][1].quantity(objective.name)
    caption = f"The cases from best to worst. {'Higher' if objective.sense == 'max' else 'Lower'} is better."
    if len(ranked) > _MOST_ROWS:
        caption += f" Only the first and the last {half} of {len(ranked):,} are drawn."
        ranked = ranked[:half] + ranked[-half:]

    def draw(figure: Figure) -> None:
        axes = figure.add_subplot()
        for row, (_, case) in enumerate(ranked):
            place = case.value * quantity.factor
            axes.plot(place, row, "o", color=colour(0 if row else 1))
            axes.annotate(quantity.number(case.value), (place, row), (7, 0), textcoords="offset points", va="center")
        if ranked[-1][0] > len(ranked):
            axes.axhline(half - 0.5, color=MUTED, linestyle="--", linewidth=0.8)
        axes.set_yticks(range(len(ranked)), [f"{rank}. {short(case.name, 60)}" for rank, case in ranked])
        axes.set(xlabel=quantity.heading, ylim=(len(ranked) - 0.4, -0.6))
        axes.margins(x=0.16)
        axes.locator_params(axis="x", nbins=6)
        plain_numbers(axes.xaxis)

    return Plot("ranking", caption, draw, 0.9 + 0.27 * len(ranked))


def grid_plots(results: Results) -> list[Chart | Surface]:
    """For a pure grid: contours over two numeric axes, else a line along the numeric axis per value of the other."""
    grid: dict[str, list[Any]] = {key: values for key, values in results.manifest["grid"].items() if len(values) > 1}
    numeric = [key for key, values in grid.items() if all(type(value) in (int, float) for value in values)]
    if not numeric or len(grid) > 2 or math.prod(map(len, grid.values())) != len(results.cases):
        return []
    across = numeric[0]
    other = next((key for key in grid if key != across), None)
    x = sorted(grid[across])
    y: list[Any] = [None] if other is None else sorted(grid[other]) if other in numeric else grid[other]
    cells = {(case.settings[across], str(case.settings.get(other or ""))): case for case in results.cases}
    blocks: list[Chart | Surface] = []
    along, up = (_swept(results.featured, key or across) for key in (across, other))
    for index, (quantity, pick) in enumerate(_quantities(results.featured)):
        z, label = [[pick(cells[place, str(row)]) for place in x] for row in y], quantity.heading
        if len({value for row in z for value in row}) == 1 and index:
            continue
        shared: dict[str, Any] = {"name": f"sweep_{index + 1}", "x": _shown(along, x), "x_label": along.heading}
        shared["caption"] = f"{quantity.label} of the recommended design, over the sweep."
        z = [_shown(quantity, row) for row in z]
        if other in numeric:
            # Contours would draw counts such as 3.5 between the cases.
            counts = all(type(value) is int or math.isnan(value) for row in z for value in row)
            style: Any = "heat" if counts else "contour"
            blocks.append(Surface(**shared, y=_shown(up, y), z=z, y_label=up.heading, z_label=label, style=style))
        else:
            lines = {f"{up.label}: {row}" if other else label: values for row, values in zip(y, z, strict=True)}
            blocks.append(Chart(**shared, lines=lines, y_label=label))
    return blocks


def _shown(quantity: Quantity, values: list[Any]) -> list[Any]:
    return values if quantity.factor == 1 else [value * quantity.factor for value in values]


def _swept(example: CaseResult, key: str) -> Quantity:
    """A key of the study, as the axis of a figure."""
    table, _, name = key.rpartition(".")
    if table in ("goal.cap", "goal.floor"):
        return replace(example.quantity(name), label=f"Limit on {example.quantity(name).noun}")
    if table == "problem.bounds":
        return example.quantity(name)
    if table == "goal.weights":
        return Quantity(f"Weight of {example.quantity(name).noun}")
    units = {f"problem.{item['name']}": item["unit"] for item in example.parameters}
    return inferred(key.removeprefix("problem."), units.get(key, ""))


def _quantities(example: CaseResult) -> Iterator[tuple[Quantity, Any]]:
    """The objective and the first numeric variables, each with a function that reads it from a case."""
    yield example.quantity(example.objective.name), lambda case: case.value
    design = example.recommended.x if example.recommended else {}
    for name in [name for name, value in design.items() if not isinstance(value, str)][:_MOST_VARIABLES]:

        def pick(case: CaseResult, name: str = name) -> float:
            own = case.recommended.x if case.recommended and case.recommended.feasible else {}
            value = own.get(name, math.nan)
            return math.nan if isinstance(value, str) or name in case.quantity.unbuilt(own) else value

        yield example.quantity(name), pick
