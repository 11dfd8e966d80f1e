"""Parts of a report as plain data, so that they are stored with the runs and drawn again without the inputs."""

from collections.abc import Iterator, Sequence
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, ConfigDict, Field

from metaopt.core.parameters import Parameters

EXPLANATION = "explanation"
"""Names a section on why the design is as it is. Its ``lead`` says what would make an infeasible one feasible."""
FORESIGHT_FLOWS = "foresight_flows"
"""Names a section of power flows that were operated with perfect foresight."""


def _plain(value: Any) -> Any:
    """Lists and dicts of Python scalars from arrays, series and data frames."""
    if hasattr(value, "columns"):
        return {str(name): _plain(column) for name, column in value.items()}
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, dict):
        return {key: _plain(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple | range):
        return [inner.item() if isinstance(inner, np.generic) else inner for inner in value]
    return value


Column = Annotated[Any, BeforeValidator(_plain)]
"""Numbers or strings: a list, an array or a series. NaN and None are empty cells."""

Columns = Annotated[Any, BeforeValidator(_plain)]
"""Columns by name: a dict or a data frame, whose index is dropped."""


class _Block(Parameters):
    model_config = ConfigDict(allow_inf_nan=True)

    name: str = Field(pattern=r"^[a-z0-9_]+$")
    """The stem of the files that it is written to."""
    caption: str = ""


class Table(_Block):
    """A table, written as CSV, Markdown and LaTeX. With ``shown=False`` it is a CSV file that the page links to.

    ``display`` holds other columns for a reader, such as labels and rounded text. The CSV file has ``columns``.

    >>> table = Table(name="bill", caption="By month", columns={"Month": ["Jan", "Feb"], "EUR": [90, 75]})
    """

    kind: Literal["table"] = "table"
    columns: Columns
    shown: bool = True
    display: Columns = None


class Chart(_Block):
    """Series over one axis of numbers or labels.

    Areas stack, and bars stack unless ``stacked`` is off: positive values upward and negative values downward.
    ``marks`` are labelled places on a numeric ``x``, and ``ticks`` are labels in place of its numbers. With
    ``horizontal``, ``x`` runs down the side. Bars start from ``baseline``.

    >>> chart = Chart(name="day", x=[6, 12, 18], x_label="Hour", y_label="kW", areas={"PV": [0, 4, 1]})
    """

    kind: Literal["chart"] = "chart"
    x: Column
    x_label: str = ""
    y_label: str = ""
    lines: Columns = {}
    areas: Columns = {}
    bars: Columns = {}
    marks: dict[str, float] = {}
    ticks: list[tuple[float, str]] = []
    stacked: bool = True
    horizontal: bool = False
    baseline: float = 0.0


class Surface(_Block):
    """Values ``z[row, column]`` over ``y`` and ``x``, as a heat map or as contours.

    ``excluded`` marks cells to grey out, such as infeasible designs; ``points`` are labelled (x, y) places.

    >>> surface = Surface(name="cost", x=[0, 5], y=[0, 10], z=[[9, 7], [8, 6]], x_label="PV (kW)", z_label="EUR")
    """

    kind: Literal["surface"] = "surface"
    x: Column
    y: Column
    z: Column
    x_label: str = ""
    y_label: str = ""
    z_label: str = ""
    style: Literal["heat", "contour"] = "heat"
    excluded: Column = None
    points: dict[str, tuple[float, float]] = {}


class Map(_Block):
    """Labelled places, in degrees. Each is a disc whose area follows its size, or a ring where that is None."""

    kind: Literal["map"] = "map"
    labels: Column
    latitudes: Column
    longitudes: Column
    sizes: Column


Block = Annotated[Table | Chart | Surface | Map, Field(discriminator="kind")]


class Section(Parameters):
    """A heading, plain text with blank lines between paragraphs, then tables and figures.

    >>> section = Section(title="The bill", text="Lower in summer.", blocks=[Table(name="bill", columns={"EUR": [90]})])
    """

    title: str
    name: str = ""
    """What a first screen finds it by, whatever its wording. Only the product's own sections need one."""
    headline: str = ""
    """The design in words, in place of the list of its variables. Such a section opens the page."""
    lead: str = ""
    """A finding that belongs at the top of the page, beside the recommended design."""
    text: str = ""
    blocks: list[Block] = []
    workbook: dict[str, Any] = {}
    """What the finance workbook is written from. ``cash_flow_section`` and ``bill_section`` fill it in."""


def stored_section(stored: dict[str, Any]) -> Section:
    """Release 0.1.0 stored no names. Its wording cannot change any more, so its sections are known by that."""
    section = Section(**stored)
    if "name" in stored:
        return section
    if section.title == "Why this design":
        easing = next((text for text in section.text.split("\n\n") if text.startswith("It would be feasible")), "")
        return section.replace(name=EXPLANATION, lead=easing)
    return section.replace(name=FORESIGHT_FLOWS) if "with perfect foresight" in section.text else section


def easing_of(sections: Sequence[Section]) -> str:
    """What would make a design feasible. The reference's own section comes last, and knows more than one design."""
    return next((section.lead for section in reversed(sections) if section.name == EXPLANATION and section.lead), "")


def without_easing(sections: Sequence[Section], told: str) -> Iterator[Section]:
    """For a page that has ``told`` the easing elsewhere. A section that says nothing else is left out."""
    for section in sections:
        if not (told and section.name == EXPLANATION and section.lead):
            yield section
            continue
        rest = [text for text in section.text.split("\n\n") if not (section.lead.startswith(text) or text in told)]
        if rest or section.blocks:
            yield section.replace(text="\n\n".join(rest))
