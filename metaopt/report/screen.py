"""The contents of a first screen, for any kind of study."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from metaopt.core.quantities import Quantity, brief_reading
from metaopt.core.sections import Chart, Map, Surface
from metaopt.report.charts import plot_of
from metaopt.report.figures import Plot
from metaopt.report.tables import Sheet

MOST_FIGURES = 6
MOST_POINTS = 3
MOST_RANKS = 8
_PICTURE_INCHES = 5.2, 3.2
"""Its labels are then legible both in half a page and on a phone."""
_MOST_TICK_LETTERS = 55


@dataclass(frozen=True)
class KeyFigure:
    """A number that is set large, with its label above it and a ``note`` below."""

    label: str
    number: str
    unit: str = ""
    note: str = ""

    @classmethod
    def of(cls, quantity: Quantity, value: Any, note: str = "", label: str = "") -> Self:
        figure, power, unit = brief_reading(quantity, value)
        return cls(label or quantity.label, figure, f"{power} {unit}".strip(), note)


def bare_text(quantity: Quantity, value: float) -> str:
    """A value as a first screen gives it, without its unit."""
    return str(brief_reading(quantity, value)._replace(unit=""))


def span_text(quantity: Quantity, start: float, end: float, word: str = "to") -> str:
    """As in "590 million to 1.471 billion IDR"."""
    return f"{bare_text(quantity, start)} {word} {quantity.brief(end)}"


@dataclass(frozen=True)
class Bar:
    """One of a few values to compare. Its ``length`` is from 0 to 1."""

    label: str
    text: str
    length: float


@dataclass(frozen=True)
class FirstScreen:
    """In the order of the page, under the lead. Any part may be empty."""

    figures: Sequence[KeyFigure] = ()
    table: Sheet | None = None
    bars_title: str = ""
    bars: Sequence[Bar] = ()
    points_title: str = ""
    points: Sequence[str] = ()
    picture: Plot | None = None
    small_print: Sequence[str] = ()


def picture_of(block: Plot | Chart | Surface | Map, more_inches: float = 0.0) -> Plot:
    """Any figure, drawn at the size of the first screen, or higher by ``more_inches``."""
    if isinstance(block, Chart) and sum(len(label) for _, label in block.ticks) > _MOST_TICK_LETTERS:
        block = block.model_copy(update={"ticks": block.ticks[::2]})
    if isinstance(block, Chart) and isinstance(block.x[0], str) and not (block.lines or block.areas):
        is_crowded = len(block.x) * max(len(str(label)) for label in block.x) > _MOST_TICK_LETTERS
        block = block.model_copy(update={"horizontal": block.horizontal or is_crowded})
    plot, (width, height) = block if isinstance(block, Plot) else plot_of(block), _PICTURE_INCHES
    if isinstance(block, Map):  # its labels are placed for its own size
        return replace(plot, name="overview")
    if isinstance(block, Chart) and block.horizontal:
        height = plot.height
    return replace(plot, name="overview", draw=partial(_draw_narrow, plot), width=width, height=height + more_inches)


def _draw_narrow(plot: Plot, figure: Figure) -> None:
    plot.draw(figure)
    if isinstance(locator := figure.axes[0].xaxis.get_major_locator(), MaxNLocator):
        locator.set_params(nbins=5)
