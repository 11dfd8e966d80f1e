"""Numbers as a reader wants them."""

import math
from collections.abc import Sequence
from typing import Any

DASH = "\u2013"
"""In place of a value that does not exist."""
NOT_BUILT = "not built"
"""In place of a size at a site where a portfolio builds nothing."""


def number(value: Any, digits: int = 5) -> str:
    """About ``digits`` significant figures, never rounding whole units away. A dash where there is no value."""
    if isinstance(value, str):
        return value
    if isinstance(value, bool):
        return "yes" if value else "no"
    if value is None or math.isnan(value):
        return "\u2013"
    if math.isinf(value):
        return "\u221e" if value > 0 else "-\u221e"
    if value == 0:
        return "0"
    if not 1e-4 <= abs(value) < 1e15:
        return f"{value:.3g}"
    text = f"{value:,.{_decimals(value, digits)}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def _decimals(value: float, digits: int) -> int:
    return max(0, digits - 1 - math.floor(math.log10(abs(value))))


def percent(share: float, digits: int = 2) -> str:
    return f"{number(100 * share, digits)}\u00a0%" if math.isfinite(share) else "\u2013"


def percent_at_most(share: float) -> str:
    """A positive bound, rounded up to two figures and to no less than 0.0001 %."""
    step = 10.0 ** (math.floor(math.log10(max(share, 1e-5))) - 1)
    return percent(math.ceil(share / step - 1e-9) * step)


def gap_text(gap: float) -> str:
    """An infinite gap is that of a run with no feasible design."""
    return "infeasible" if math.isinf(gap) else percent(0.0 if abs(gap) < 1e-9 else gap)


def named(name: str, unit: str) -> str:
    """The heading of a column in a CSV file."""
    return f"{name} ({unit})" if unit else name


def listing(items: Sequence[str], word: str = "and") -> str:
    """As in "a, b and c"."""
    return f" {word} ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def column_text(name: str, cells: Sequence[Any]) -> list[str]:
    """A column's cells. Numbers of like size share their count of decimals, so that they line up."""
    if name.lower() in ("year", "seed"):
        return [str(cell) for cell in cells]
    sizes = [abs(c) for c in cells if isinstance(c, int | float) and not isinstance(c, bool) and 0 < abs(c) < math.inf]
    if not sizes or max(sizes) > 1000 * min(sizes) or not 1e-3 <= max(sizes) < 1e15:
        return [number(cell) for cell in cells]
    most = _decimals(max(sizes), 5)
    decimals = next(n for n in range(most + 1) if all(round(size, n) == round(size, most) for size in sizes))
    return [
        f"{cell + 0.0:,.{decimals}f}" if type(cell) in (int, float) and math.isfinite(cell) else number(cell)
        for cell in cells
    ]


def is_numeric(cells: Sequence[str]) -> bool:
    """Whether a column of text should be set flush right."""
    figures = [cell for cell in cells if cell not in ("", DASH, NOT_BUILT, "infeasible", "never")]
    figures = [cell for cell in figures if cell not in ("yes", "no", "none")] or figures
    return bool(cells) and all(cell.lstrip("-+<")[:1] in "0123456789\u221e" and len(cell) < 24 for cell in figures)
