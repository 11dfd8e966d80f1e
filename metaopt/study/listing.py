"""A problem's inputs for a reader: a row for each dotted key, with its value in full."""

import math
import re
from collections.abc import Collection, Iterator, Mapping
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from metaopt.core.formatting import number
from metaopt.core.parameters import Parameters, documentation
from metaopt.study.identity import plain

MOST_NUMBERS = 48
"""A longer series is summarised. A day in half hours is not."""


class Input(NamedTuple):
    """``value`` is text. ``is_stated`` says that the study gave it, whether or not that changed the default."""

    key: str
    value: str = ""
    unit: str = ""
    meaning: str = ""
    source: str = "the study"
    is_stated: bool = True


def inputs_of(problem: Parameters, stated: Collection[str]) -> Iterator[Input]:
    """Every key that has a value, the defaults too. ``stated`` are the problem's own keys that the study gave."""
    return _of_table(problem, Input(""), stated, with_defaults=True)


def rows_of(value: Any, about: Input, *, with_defaults: bool = True) -> Iterator[Input]:
    """The rows of one key, from its value or from what the store holds of it.

    Tables in a list count from 1, as in ``[risk]``. They and those of a mapping can be many, so they list no defaults.
    """
    if isinstance(value, Parameters):
        yield from _of_table(value, about, value.model_fields_set if about.is_stated else (), with_defaults)
    elif members := _members(value):
        for place, (name, inner) in enumerate(members.items()):
            part = name if re.fullmatch(r"[\w-]+", str(name)) else _member_text(str(name))
            own = about._replace(key=f"{about.key}.{part}", meaning="" if place else about.meaning)
            yield from rows_of(inner, own, with_defaults=False)
    elif value is not None and ((text := value_text(value)) not in ("", "[]", "{}") or about.is_stated):
        is_year = about.key.rpartition(".")[2] == "year"  # which has no separator of thousands
        yield about._replace(value=text if is_year or type(value) not in (int, float) else _with_separators(value))


def value_text(value: Any) -> str:
    """All of a value on one line, except that a long series of numbers is summarised.

    >>> value_text({"x0": [1, 2.5], "rule": "best"})
    '{x0 = [1, 2.5], rule = "best"}'
    >>> value_text([0, 1] * 50)
    'a series of 100 numbers, summarised: from 0 to 1, with a mean of 0.5'
    """
    if (series := _series(value)) is not None and series.size > MOST_NUMBERS:
        shape, known = " \u00d7 ".join(f"{size:,}" for size in series.shape), series[np.isfinite(series)]
        low, high, mean = map(number, (known.min(), known.max(), known.mean()) if known.size else [None] * 3)
        return f"a series of {shape} numbers, summarised: from {low} to {high}, with a mean of {mean}"
    if isinstance(value, Parameters | Mapping):
        stated = value.given() if isinstance(value, Parameters) else value
        return "{" + ", ".join(f"{name} = {_member_text(inner)}" for name, inner in stated.items()) + "}"
    if isinstance(value, list | tuple) or series is not None:
        return "[" + ", ".join(map(_member_text, value if series is None else series.tolist())) + "]"
    value = plain(value)
    return f"{value:.15g}" if isinstance(value, float) else number(value) if isinstance(value, bool) else str(value)


def differs(value: Any, default: Any) -> bool:
    if isinstance(value, float) and isinstance(default, float | int):
        return not math.isclose(value, default)
    return bool(plain(value) != plain(default))


def _of_table(table: Parameters, about: Input, stated: Collection[str], with_defaults: bool) -> Iterator[Input]:
    for name, value in table.items():
        field = type(table).model_fields.get(name)
        told = documentation(field)
        is_default = name not in table.model_fields_set or not (field is None or differs(value, field.default))
        is_stated = name in stated or (about.is_stated and not is_default)
        if not is_default:
            source = about.source
        elif is_stated:
            source = "the study" + f"; {told['source']}" * told["source"].startswith(("published", "fitted"))
        else:
            source = told["source"] or ("default" if about.is_stated else about.source)
        if is_stated or with_defaults:
            own = Input(f"{about.key}.{name}".removeprefix("."), "", told["unit"], told["doc"], source, is_stated)
            yield from rows_of(value, own, with_defaults=with_defaults)


def _members(value: Any) -> Mapping[Any, Any]:
    if isinstance(value, list | tuple) and any(isinstance(inner, Parameters | Mapping) for inner in value):
        return dict(enumerate(value, 1))
    return value if isinstance(value, Mapping) else {}


def _series(value: Any) -> np.ndarray | None:
    """As an array, if it is a list, an array or a frame of numbers alone."""
    if isinstance(value, Real) or not (isinstance(value, list | tuple) or hasattr(value, "__array__")):
        return None
    try:
        array = np.asarray(value)
    except ValueError:  # rows of unlike lengths
        return None
    return array if array.ndim and array.dtype.kind in "fiu" else None


def _member_text(value: Any) -> str:
    return f'"{value}"' if isinstance(value, str | Path) else value_text(value)


def _with_separators(value: float) -> str:
    return f"{value:,}" if isinstance(value, int) else f"{value:,.15g}"
