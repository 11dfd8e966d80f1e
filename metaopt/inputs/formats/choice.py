"""Which of a table's columns holds the values, and in which unit."""

import re
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from metaopt.errors import InputError
from metaopt.inputs.formats.times import part_columns
from metaopt.inputs.readings import FileKeys, Kind
from metaopt.inputs.table import Table
from metaopt.inputs.text import tell
from metaopt.inputs.units import Unit, factor_unit, generation_unit, power_unit, price_unit

IMPORT = r"import|offtake|afname|bezug|pr[eé]l[eè]v|delivered|(?<!terug)lever|from.grid|purchase"
USE = r"consum|consomm|usage|verbr[au]|forbruk|potro[sš]"
EXPORT = r"export(?!ed data)|inject|feed.?in|einspeis|teruglever|received|returned|to.grid"
_OUTPUT = r"generat|output|produc|yield|electricity|erzeug|^p$"
_POWER = r"power|energy|leistung|value|volume|wert|(?<![a-z])[km]wh?(?![a-z])"
_NAMES: dict[Kind, tuple[str, ...]] = {
    "load": (r"(?<!down)load|(?<![a-z])last(gang)?(?![a-z ])", USE, IMPORT, "demand", _POWER),
    "price": (r"day.?ahead|^rrp$", r"pri[cjs]|preis|prix|precio|cijena|tariff|rate|lmp|spot", r"/ ?[km]wh"),
    "factor": (r"co2|co₂|carbon|emission|intensity|factor",),
    "generation": (r"pv|solar", _OUTPUT, _POWER),
    "pv": (r"pv|solar", "ac system", _OUTPUT, _POWER),
    "wind": (r"wind(?!.?(speed|dir))|turbine", _OUTPUT, _POWER),
}
_NOT_VALUES = re.compile(
    r"cost|temp|(?<!photo)volt|(?<![a-z])[km]?varh?(?![a-z])|kvar|reactive|quality|status|flag|account"
    r"|(?<![a-z])(ean|(id|nmi|mpan|index)$)",
    re.I,
)
_MONEY = re.compile(r"pri[cj]|preis|prix|precio|credit|revenue|[$€£]|(?<![a-z])(rate|eur|usd|gbp|aud)(?![a-z])", re.I)
_UNIT_COLUMN = re.compile(r"units?|uom|eenheid|einheit|unit[eé]|unit of measure\w*", re.I)
_PARSERS: dict[Kind, Callable[[str], Unit | None]] = {"load": power_unit, "price": price_unit, "factor": factor_unit}
_EXAMPLES = {"load": "kW, MW, kWh or Wh", "price": "EUR/MWh, USD/kWh or ct/kWh", "factor": "g/kWh, kg/kWh or t/MWh"}


def named(table: Table, columns: list[int], pattern: str) -> list[int]:
    return [i for i in columns if re.search(pattern, table.names[i], re.IGNORECASE)]


def value_columns(table: Table, about_time: list[int]) -> list[int]:
    """The numeric columns that are not about time, and no mere count of the rows."""
    taken = {*about_time, *part_columns(table).values()}
    columns = [i for i, kind in enumerate(table.kinds) if kind == "number" and i not in taken]
    counts = (list(map(str, range(first, first + min(len(table), 24)))) for first in (0, 1))
    if len(columns) > 1 and list(table.columns[columns[0]][:24]) in counts and not power_unit(table.names[columns[0]]):
        return columns[1:]
    return columns


def likely_columns(table: Table, columns: list[int], kind: Kind) -> list[int]:
    """Without the columns whose names say that they hold something else, such as money beside energy."""

    def is_other(name: str) -> bool:
        is_money = bool(price_unit(name) or _MONEY.search(name)) and not power_unit(name)
        return bool(_NOT_VALUES.search(name)) or (is_money and kind not in ("price", "factor"))

    return [i for i in columns if not is_other(f"{table.names[i]} {table.units[i]}".strip())]


def choose_column(table: Table, columns: list[int], kind: Kind, keys: FileKeys, notes: list[str]) -> int:
    if keys.column is not None:
        return table.find(keys.column)
    if not columns:
        raise InputError(
            f"{table.path}, line {table.lines[0]}: no column holds numbers (of {', '.join(table.names[:12]):.200}). "
            "Separate the columns with commas, semicolons or tabs, and keep units out of the cells."
        )
    likely = likely_columns(table, columns, kind) or columns
    best = next(filter(None, (named(table, likely, pattern) for pattern in _NAMES[kind])), likely)
    if len(best) > 1:
        names = ", ".join(repr(table.names[i]) for i in likely[:20])
        parts = " If they are parts of one load, add a column of their sum." if kind == "load" else ""
        raise InputError(f"{table.path}: several columns could hold the values: {names}. Set `column` to one.{parts}")
    if others := ", ".join(repr(table.names[i]) for i in likely[:8] if i != best[0]):
        tell(notes, f"{table.path.name}: read column {table.names[best[0]]!r}, not {others}. `column` settles it.")
    return best[0]


def numbers_in(table: Table, column: int, keys: FileKeys, sentinels: bool = True) -> NDArray[np.float64]:
    """A column's numbers, with the usual stand-ins for a missing value as NaN."""
    values = table.numbers(column, keys.decimal)
    return np.where(np.isin(values, (-999, -9999, -9900, -99999)), np.nan, values) if sentinels else values


def unit_column(table: Table) -> int | None:
    return next((i for i, name in enumerate(table.names) if _UNIT_COLUMN.fullmatch(name)), None)


def parse_unit(text: str, kind: Kind) -> Unit | None:
    return _PARSERS.get(kind, generation_unit)(text)


def stated_unit(name: str, labels: list[str], kind: Kind, keys: FileKeys, notes: list[str]) -> Unit | None:
    """The unit from the user's key, or else from the first of the file's labels that has one."""
    written = next(filter(None, (parse_unit(label, kind) for label in labels)), None)
    if keys.unit is None:
        return written
    unit = parse_unit(keys.unit, kind)
    if unit is None:
        examples = _EXAMPLES.get(kind, "kW, kWh, kW/kW, W/kWp or %")
        raise InputError(f"{name}: unknown unit {keys.unit!r}. Set `unit` to one such as {examples}.")
    if written and (written.factor, written.is_energy) != (unit.factor, unit.is_energy):
        tell(notes, f"{name}: says {written.name}, but is read as {unit.name} because `unit` says so.")
    return unit


def assumed_unit(name: str, label: str, values: NDArray, step_s: float, kind: Kind, notes: list[str]) -> Unit:
    """The unit of values that state none, unless another is as likely."""
    typical = float(np.nanmedian(np.abs(values[values != 0]))) if np.nansum(np.abs(values)) else 0.0
    if kind in ("price", "factor"):
        if typical > 2:
            raise InputError(
                f"{name}: states no unit, and values near {typical:.4g} fit several. Set `unit`, such as "
                f"{_EXAMPLES[kind]}."
            )
        unit = Unit("per kWh" if kind == "price" else "kg/kWh")
    elif kind != "load" and np.nanmax(values) <= 1.25:
        unit = Unit("kW/kW", per_rating=True)
    elif step_s != 3600 and re.search(rf"{USE}|energ|volume", label, re.IGNORECASE):
        raise InputError(
            f"{name}: column {label!r} may hold kW, or kWh for each {step_s / 60:g} minutes. Set `unit` to kW or kWh."
        )
    else:
        unit = Unit("kW")
    tell(notes, f"{name}: states no unit, so its values are taken as {unit.name}. `unit` settles it.")
    return unit
