"""How a variable or an output is named, rounded and shown to a reader. Files keep its name and every digit."""

import math
import re
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from numbers import Integral, Real as Number
from typing import Any, Literal, NamedTuple, get_args

from metaopt.core.formatting import DASH, number
from metaopt.errors import InputError

Group = Literal["size", "money", "energy", "co2", "reliability", "other", "control"]

GROUP_TITLES: dict[Group, str] = {
    "size": "Design",
    "money": "Money",
    "energy": "Energy",
    "co2": "CO2",
    "reliability": "Reliability",
    "other": "Other results",
    "control": "Controller",
}
"""The parts of a table of results, in their order."""

LARGE = 1e7
"""From this size on, a sentence gives a value in millions or billions."""

_POWERS = (1e12, "trillion"), (1e9, "billion"), (1e6, "million")
_SHARES = ("fraction", "share")
_AMOUNTS = ("kW", "kWp", "kWh", "MW", "MWh", "kVA", "m2")  # of which one says "5 kW of PV"
_EVERYDAY_UNITS = (*_AMOUNTS, *_SHARES, "%", "t", "kg", "h", "hours", "days", "years", "L", "gal", "km")


class Reading(NamedTuple):
    """A value in the pieces that a reader is shown, such as "1.471", "billion" and "IDR". ``str`` joins them."""

    figure: str
    power: str = ""
    unit: str = ""

    def __str__(self) -> str:
        space = {"": "", "%": "\u00a0", "\u00b0": ""}.get(self.unit, " ")
        return self.figure + f" {self.power}" * bool(self.power) + space + self.unit


@dataclass(frozen=True)
class Quantity:
    """A variable or an output as a reader sees it. ``Problem.quantities`` gives these by name.

    >>> pv, irr = Quantity("PV", "kW"), Quantity("Return", "fraction")
    >>> pv.heading, pv.text(66.6667), pv.phrase(66.6667), pv.text(1.1e-16), irr.heading
    ('PV (kW)', '66.7 kW', '66.7 kW of PV', '0 kW', 'Return (%)')
    >>> Quantity("Batteries", singular="battery").phrase(1)
    '1 battery'

    Attributes:
        label: As it would start a sentence.
        unit: That of the values; left out, the one that the variable or output declares. A ``fraction`` is shown in
            percent. Nothing else is converted.
        decimals: A fixed number of them. Left out: one for years, and else as ``figures`` says.
        figures: The significant figures. Whole units are never rounded away. Left out: 3 in an everyday unit such as
            kW or money, and else 4.
        singular: For a count, what one of them is called. The label is the plural.
        group: Where a table of results lists it.
        missing: What to show for NaN, such as "never" for a payback.
        scale: The typical size of a quantity that is far below 1, so that its values are not taken for rounding errors.
    """

    label: str
    unit: str = ""
    _: KW_ONLY
    decimals: int | None = None
    figures: int | None = None
    singular: str = ""
    group: Group = "other"
    missing: str = DASH
    scale: float = 1.0

    def __post_init__(self) -> None:
        if not (isinstance(self.label, str) and self.label.strip() and isinstance(self.unit, str)):
            raise InputError(f"a quantity's label and unit are text, not {self.label!r} and {self.unit!r}.")
        if self.group not in get_args(Group):
            raise InputError(f"{self.label}: the group is one of {', '.join(get_args(Group))}, not {self.group!r}.")
        for key, least in (("decimals", 0), ("figures", 1)):
            if (count := getattr(self, key)) is not None and not (isinstance(count, int) and count >= least):
                raise InputError(f"{self.label}: {key} is a whole number of at least {least}, not {count!r}.")
        if not self.scale > 0:
            raise InputError(f"{self.label}: the scale must be above 0, not {self.scale!r}.")

    @property
    def factor(self) -> float:
        """From a value to what is shown: 100 for a fraction, and else 1."""
        return 100.0 if self.unit in _SHARES else 1.0

    @property
    def shown_unit(self) -> str:
        """``money`` stands for a currency that is not known, and is left out."""
        if self.unit in _SHARES:
            return "%"
        unit = re.sub(r"^money(/|$)", lambda found: "per " * bool(found[1]), self.unit)
        return re.sub(r"\bm3\b", "m\u00b3", re.sub(r"\bm2\b", "m\u00b2", unit))

    @property
    def heading(self) -> str:
        """For a column or an axis, whose numbers are those of ``number``."""
        return f"{self.label} ({self.shown_unit})" if self.shown_unit else self.label

    @property
    def noun(self) -> str:
        """The label inside a sentence: "net present value", but "PV"."""
        first, *rest = self.label.split()
        is_word = first[1:].islower() and not any(map(str.isdigit, first))
        is_name = bool(rest) and rest[0].isalpha() and rest[0].istitle()
        return self.label[0].lower() + self.label[1:] if is_word and not is_name else self.label

    def number(self, value: Any) -> str:
        """A value without its unit. An option that is a word stays as it is."""
        if value is None or (isinstance(value, Number) and math.isnan(float(value))):
            return self.missing
        if isinstance(value, bool) or not isinstance(value, Number):
            return number(value) if isinstance(value, bool) else str(value)
        shown = self._shown(value)
        if not math.isfinite(shown) or (shown and not 1e-6 <= abs(shown) < 1e18):
            return number(shown)
        text = _fixed(shown, self._decimals(shown))
        return text.rstrip("0").rstrip(".") if "." in text and self.decimals is None else text

    def text(self, value: Any) -> str:
        """A value with its unit, such as "66.7 kW" or "12.5 %"."""
        return str(self._reading(value))

    def brief(self, value: Any) -> str:
        """Like ``text``, with a very large value in four figures and a word, such as "1.471 billion IDR"."""
        return str(brief_reading(self, value))

    def phrase(self, value: Any) -> str:
        """A variable's value inside a sentence: "66.7 kW of PV", "no wind turbines", "tilt of 30 degrees"."""
        figure = self.number(value)
        is_count = isinstance(value, Integral) and not self.unit and _singular(self.noun) != self.noun
        things = self.noun.removeprefix("number of ")
        singular = self.singular or _singular(things) * is_count
        if not (singular or self.unit in _AMOUNTS) or not figure[:1].isdigit():
            return f"{self.noun} {'of' if self.unit and isinstance(value, Number) else '='} {self.text(value)}"
        if not figure.strip("0."):
            return f"no {things}"
        if singular:
            return f"{figure} {singular if figure == '1' else things}"
        return f"{self.text(value)} of {self.noun}"

    def column(self, values: Sequence[Any]) -> list[str]:
        """Like ``number``, with one count of decimals for values of like size, so that they line up."""
        texts = [self.number(value) for value in values]
        rows = [i for i, value in enumerate(values) if isinstance(value, Number) and texts[i][-1:].isdigit()]
        sizes = [size for i in rows if (size := abs(self._shown(values[i])))]
        if not sizes or max(sizes) > 30 * min(sizes) or any("e" in texts[i] for i in rows):
            return texts
        decimals = max(len(texts[i].partition(".")[2]) for i in rows)
        for i in rows:
            texts[i] = _fixed(self._shown(values[i]), decimals)
        return texts

    def _reading(self, value: Any) -> Reading:
        figure = self.number(value)
        if isinstance(value, bool) or not isinstance(value, Number) or math.isnan(float(value)):
            return Reading(figure)
        return Reading(figure, unit=_singular(self.shown_unit) if figure == "1" else self.shown_unit)

    @property
    def _is_everyday(self) -> bool:
        return self.unit.removesuffix("/year") in _EVERYDAY_UNITS or self.group == "money" or bool(self.singular)

    @property
    def _is_price(self) -> bool:
        return self.group == "money" and "/" in self.unit.removesuffix("/year")

    def _shown(self, value: Any) -> float:
        """In the shown unit, and 0 for what a solver's tolerance or floating point left of 0."""
        shown = float(value) * self.factor
        least = 1e-12 if not self._is_everyday else 1e-6 if self.shown_unit == "%" or self._is_price else 1e-4
        return 0.0 if abs(shown) < least * min(self.scale, 1.0) else shown

    def _decimals(self, shown: float) -> int:
        if self.decimals is not None or not shown:
            return self.decimals or 0
        if self.unit == "years" and self.figures is None and abs(shown) >= 0.1:
            return 1
        figures = self.figures or (3 if self._is_everyday and not self._is_price else 4)
        decimals = max(0, figures - 1 - math.floor(math.log10(abs(shown))))
        if self.group == "money" and not (self.figures or self._is_price or self.factor > 1 or self.scale < 1):
            return min(decimals, 2)
        if self.shown_unit == "%" and 1e-4 <= 100 - shown < 0.1:  # nearly all is not all
            return -math.floor(math.log10(100 - shown) + 1e-9)
        return decimals


def brief_reading(quantity: Quantity, value: Any) -> Reading:
    """The pieces of ``Quantity.brief``, for a place that sets them apart."""
    if quantity.factor != 1 or not isinstance(value, Number) or not LARGE <= abs(float(value)) < 1e15:
        return quantity._reading(value)
    rounded = float(f"{float(value):.4g}")
    size, power = next((size, power) for size, power in _POWERS if abs(rounded) >= size)
    return Reading(number(rounded / size, 4), power, quantity.shown_unit)


def _singular(words: str) -> str:
    """Of a regular plural such as "batteries" or "hours". Anything else, such as "kW" or "radius", stays."""
    for ending, single in (
        (r"(?<=[a-z]{4})ies", "y"),
        (r"((?<=ch|sh|ss)|(?<=\bbus)|(?<=x))es", ""),
        (r"(?<=[a-z]{2}[^siua\W])s", ""),
    ):
        if (changed := re.sub(f"{ending}$", single, words)) != words:
            return changed
    return words


def _fixed(value: float, decimals: int) -> str:
    return f"{round(value, decimals) + 0.0:,.{decimals}f}"
