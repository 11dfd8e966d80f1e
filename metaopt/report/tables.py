"""A table as CSV at full precision, and as Markdown and LaTeX for reading."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import pandas as pd

from metaopt.core.formatting import column_text, is_numeric, number
from metaopt.core.quantities import Quantity
from metaopt.core.sections import Table
from metaopt.study.listing import value_text

_LATEX = {
    **{mark: f"\\{mark}" for mark in "&%$#_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "|": r"\textbar{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "[": "{[}", "]": "{]}", "*": "{*}", "\n": " ", "\r": " "},
    **{"\u00a0": "~", "\u2013": "--", "\u221e": r"$\infty$"},
    **{"\u00b2": r"\textsuperscript{2}", "\u00b3": r"\textsuperscript{3}", "\u2082": r"\textsubscript{2}"},
}


@dataclass(frozen=True)
class Sheet:
    """A table of the report.

    Attributes:
        headings: The columns to show, with their headings; all as they are named if empty.
        formats: How to write the cells of a column that is no plain number.
        shown: If not, the table is only a CSV file that the page links to.
        quantities: How to round the columns that hold a variable or an output.
        display: What a reader is shown in place of ``frame``, which the CSV file holds.
        verbatim: The headings of the columns that hold a user's own text. The page sets each cell as code, as it is.
        is_whole: Whether the page shows every row, however many.
    """

    name: str
    caption: str
    frame: pd.DataFrame
    headings: Mapping[str, str] = field(default_factory=dict)
    formats: Mapping[str, Callable[[Any], str]] = field(default_factory=dict)
    shown: bool = True
    quantities: Mapping[str, Quantity] = field(default_factory=dict)
    display: pd.DataFrame | None = None
    verbatim: tuple[str, ...] = ()
    is_whole: bool = False

    @classmethod
    def of(cls, table: Table) -> Self:
        """A problem's own table. A reader is spared what rounding has left of 0 in it."""
        frame = pd.DataFrame(table.columns)
        if not table.shown:
            return cls(table.name, table.caption, frame, shown=False)
        display = pd.DataFrame(table.display or table.columns)
        sizes = display.select_dtypes("floating").abs()
        least = min(1e-6, 1e-9 * sizes.where(sizes < math.inf).max(axis=None)) if sizes.size else 0.0
        for name in sizes:
            display[name] = display[name].mask(sizes[name] < least, 0.0)
        return cls(table.name, table.caption, frame, display=display)

    @cached_property
    def columns(self) -> list[tuple[str, list[str], bool]]:
        """Each shown column's heading, its cells as text, and whether it is numeric."""
        columns, frame = [], self.frame if self.display is None else self.display
        for name in [name for name in self.headings if name in frame] or frame.columns:
            cells = [cell.item() if hasattr(cell, "item") else cell for cell in frame[name].tolist()]
            cells = [cell if isinstance(cell, str | int | float | None) else str(cell) for cell in cells]
            if name in self.formats:
                text = list(map(self.formats[name], cells))
            else:
                text = self.quantities[name].column(cells) if name in self.quantities else column_text(name, cells)
            columns.append((self.headings.get(name, name), text, is_numeric(text)))
        return columns

    @property
    def rows(self) -> list[tuple[str, ...]]:
        return list(zip(*(cells for _, cells, _ in self.columns), strict=True))

    def markdown(self) -> str:
        def line(cells: Any) -> str:
            escaped = (re.sub(r"([\\`*_\[\]<>|$&~])", r"\\\1", " ".join(cell.splitlines())) for cell in cells)
            return f"| {' | '.join(escaped)} |\n"

        rule = "|" + "".join("---:|" if numeric else "---|" for _, _, numeric in self.columns) + "\n"
        return line(heading for heading, _, _ in self.columns) + rule + "".join(map(line, self.rows))

    def latex(self) -> str:
        """A ``tabular`` to input into a float. It needs the booktabs package."""

        def line(cells: Any) -> str:
            return " & ".join(cell.translate(str.maketrans(_LATEX)) for cell in cells) + " \\\\\n"

        alignment = "".join("r" if numeric else "l" for _, _, numeric in self.columns)
        return (
            f"\\begin{{tabular}}{{{alignment}}}\n\\toprule\n{line(heading for heading, _, _ in self.columns)}"
            f"\\midrule\n{''.join(map(line, self.rows))}\\bottomrule\n\\end{{tabular}}\n"
        )


def precise(value: Any) -> str:
    return number(value, 6) if isinstance(value, str | int | float | None) else value_text(value)
