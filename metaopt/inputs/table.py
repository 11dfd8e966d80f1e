"""The one reader of tables as people save them: CSV in any dialect, or a workbook."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain, groupby, islice, zip_longest
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from metaopt.errors import InputError, unknown_name
from metaopt.inputs.cells import DecimalMark, Kind, folded, is_missing, kind_of, proven_mark, to_number
from metaopt.inputs.rows import Document, Row, check_size
from metaopt.inputs.text import tell

_HEAD_ROWS = 300
_TOTAL = re.compile(
    r"(grand |sub)?(totals?|totale|totaal|sum|summe|somme|suma|gesamt|ukupno|average|mean|min|max)\b.{0,12}", re.I
)
_UNIT = re.compile(r"[\[(].*[\])]|[-%°]|.*/.*|[kMG]?(W|VA|var)[hp]?|°?[CF]|deg\w*|UTC|hh:mm.*|y+-m+-d+.*", re.I)


@dataclass
class Table:
    """Named columns of trimmed text cells, without the title, footer and blank lines around them."""

    path: Path
    names: list[str]
    columns: list[NDArray[np.object_]]
    lines: NDArray[np.int64]
    kinds: list[Kind]
    """What most of each column's cells hold."""
    units: list[str]
    """The row of units below the header, where there is one."""
    preamble: list[list[str]] = field(default_factory=list)
    has_header: bool = True
    separator: str = ","
    notes: list[str] | None = None

    def __len__(self) -> int:
        return len(self.lines)

    def lookup(self, name: str) -> int | None:
        """A column's position by its name, whatever the letter case and spacing, with or without its unit."""
        if name in self.names and self.names.count(name) == 1:
            return self.names.index(name)
        for spell in (folded, lambda text: folded(re.split(r"[\[(]", text)[0])):
            found = [i for i, known in enumerate(self.names) if spell(known) == folded(name)]
            if len(found) > 1:
                raise InputError(f"{self.path}: {len(found)} columns are named {name!r}. Rename all but one.")
            if found:
                return found[0]
        return None

    def find(self, name: str | int) -> int:
        """The position of a column that must exist, from its name or its number counted from 1."""
        found = self.lookup(str(name)) if isinstance(name, str) else None
        if found is None and str(name).isdecimal() and 1 <= int(name) <= len(self.names):
            return int(name) - 1
        if found is None:
            raise InputError(f"{self.path}: {unknown_name('column', name, self.names)}")
        return found

    def place(self, row: int, column: int) -> str:
        return f"{self.path}, line {self.lines[row]}, column {self.names[column]!r}"

    def lift_units(self) -> None:
        """Columns of cells such as "1.5 kWh" become numbers, with that unit."""
        for i, cells in enumerate(self.columns):
            first = next((cell for cell in cells if not is_missing(cell)), "")
            if self.kinds[i] == "text" and (found := re.fullmatch(r"-?[\d.,]+\s*([kM]?Wh?)", first)):
                self.columns[i] = np.array([re.sub(rf"(?<=\d)\s*{found[1]}$", "", cell) for cell in cells], object)
                self.kinds[i], self.units[i] = "number", found[1]

    def numbers(self, column: int, decimal: DecimalMark | None = None) -> NDArray[np.float64]:
        """A column's numbers, with NaN for missing ones. Any other cell is refused."""
        cells = self.columns[column]
        mark = decimal or self.decimal_mark(column)
        if mark == ".":
            try:
                values = cells.astype(np.float64)
                if not np.isinf(values).any():
                    return values
            except ValueError:
                pass
        known = {cell: np.nan if is_missing(cell) else to_number(cell, mark) for cell in set(cells)}
        if None in known.values():
            row = next(i for i, cell in enumerate(cells) if known[cell] is None)
            cause = "is not a number. Correct it or leave the cell empty"
            if kind_of(cells[row]) == "number":
                cause = f"does not fit the decimal mark {mark!r} of its column. Write all alike, or set `decimal`"
            raise InputError(f"{self.place(row, column)}: {cells[row]!r:.60} {cause}.")
        return np.fromiter(map(known.__getitem__, cells), np.float64, len(cells))

    def decimal_mark(self, column: int) -> DecimalMark:
        """The mark that a column's cells prove, or else the other columns'. Where both readings are likely, refuse."""
        cells = self.columns[column]
        if mark := proven_mark(cells):
            return mark
        row = next((i for i, cell in enumerate(cells) if ("." in cell or "," in cell) and to_number(cell, ".")), None)
        if row is None or (self.separator == "," and "." in cells[row]):
            return "."
        others = {proven_mark(c[:1000]) for c, kind in zip(self.columns, self.kinds, strict=True) if kind == "number"}
        marks = [mark for mark in others if mark]
        if len(marks) != 1 and ("," in cells[row] or self.separator == ";"):
            raise InputError(
                f"{self.place(row, column)}: {cells[row]!r} may be {to_number(cells[row], '.'):g} or "
                f'{to_number(cells[row], ","):g}. Set `decimal` to "." or ",", or save it without thousands marks.'
            )
        mark = marks[0] if len(marks) == 1 else "."
        tell(
            self.notes,
            f"{self.path.name}: {cells[row]!r} in column {self.names[column]!r} is read as "
            f"{to_number(cells[row], mark):g}. If that is wrong, set `decimal` or save it without thousands marks.",
        )
        return mark


def read_table(path: Path | str, notes: list[str] | None = None, sheet: str | None = None) -> Table:
    """The table in a file. What was assumed or left out is added to ``notes``, or else logged."""
    return table_of(Document(path, notes, sheet))


def table_of(document: Document) -> Table:
    """The table in an open file."""
    path, rows = document.path, document.rows()
    head = [(line, [_trimmed(cell) for cell in cells]) for line, cells in islice(rows, _HEAD_ROWS)]
    head = [row for row in head if not row[1][0].lower().startswith("sep=") and not _is_comment(row[1])] or head
    if not head:
        raise InputError(f"{path}: the file is empty. Export it again.")
    kinds = _column_kinds([cells for _, cells in head])
    start = _first_data_row([cells for _, cells in head], kinds)
    if 0 < start < len(head) and len(kinds) > 1 and set(head[start][1]) <= {"-", ""}:  # a row of units, all none
        del head[start]
    if start == len(head):
        raise InputError(f"{path}: there are no rows of data below line {head[-1][0]}. Export it again.")
    preamble = [cells for _, cells in head[:start]]
    header, units = _take_header(preamble, kinds)
    lines, columns = _columns(path, chain(head[start:], rows))
    width = max(len(header), len(columns))
    columns += [np.full(len(lines), "", object) for _ in range(width - len(columns))]
    kinds = (kinds + ["empty"] * width)[:width]
    keep = _body(path, lines, columns, kinds, header, document.notes)
    lines, columns = lines[keep], [column[keep] for column in columns]
    if not len(lines):
        raise InputError(f"{path}: there are no rows of data. Export it again.")
    _refuse_overflow(path, lines, columns, header)
    header, units = ((row + [""] * width)[:width] for row in (header, units))
    used = [i for i in range(width) if header[i] or any(columns[i])]
    return Table(
        path,
        names=[header[i] or f"column {i + 1}" for i in used],
        columns=[columns[i] for i in used],
        lines=lines,
        kinds=[kinds[i] if kinds[i] != "empty" else _commonest(filter(None, columns[i])) for i in used],
        units=[units[i] for i in used],
        preamble=preamble,
        has_header=any(header),
        separator=document.separator,
        notes=document.notes,
    )


def _trimmed(cell: str) -> str:
    cell = cell.strip()
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell


def _is_comment(cells: list[str]) -> bool:
    return cells[0].startswith("# ") and not any(cells[1:])


def _filled(cells: list[str]) -> int:
    return sum(map(bool, cells))


def _commonest(cells: Iterable[str]) -> Kind:
    counts: Counter[Kind] = Counter(kind for kind in map(kind_of, islice(cells, 60)) if kind != "empty")
    return max(counts, key=lambda kind: (counts[kind], kind != "text"), default="empty")


def _column_kinds(rows: list[list[str]]) -> list[Kind]:
    """From the later rows that hold values, which are past any title."""
    valued = [cells for cells in rows if any(kind_of(cell) in ("number", "date") for cell in cells[:30])] or rows
    sample = valued[len(valued) // 3 :] if len(valued) > 12 else valued
    width = Counter(map(_filled, reversed(sample))).most_common(1)[0][0]
    sample = [cells for cells in sample if 2 * _filled(cells) >= width]
    return [_commonest(cells) for cells in zip_longest(*sample, fillvalue="")]


def _first_data_row(rows: list[list[str]], kinds: list[Kind]) -> int:
    """Where the first run of rows starts that look like the table's body, preferably below a header."""
    typed = [i for i, kind in enumerate(kinds) if kind in ("number", "date")]
    if not typed:
        return next(i for i, cells in enumerate(rows) if 2 * _filled(cells) > max(map(_filled, rows))) + 1
    dates = [i for i in typed if kinds[i] == "date"]

    def role(cells: list[str]) -> str:
        found = {i: kind_of(cells[i]) if i < len(cells) else "empty" for i in typed[:30]}
        matches = sum(kind == kinds[i] for i, kind in found.items())
        if found.get(dates[0]) == "date" if dates and dates[0] in found else 2 * matches > len(found):
            return "data"
        is_label = set(found.values()) != {"empty"} and (not matches or bool(dates and len(typed) > 23))
        return "label" if is_label else "other"

    roles = [role(cells) for cells in rows]
    runs = [list(run) for label, run in groupby(range(len(rows)), lambda i: roles[i] == "label") if not label]
    scores = [sum(roles[i] == "data" for i in run) for run in runs]
    starts = [run[0] for run, score in zip(runs, scores, strict=True) if score >= min(3, max(scores))]
    if not starts:
        return len(rows)
    start = next((i for i in starts if i and _filled(rows[i - 1]) > 1), starts[0])
    if start == 0 or _filled(rows[start - 1]) == 1 < len(kinds):  # titles, or a header of years and the like
        first = next((i for i in range(start, len(rows)) if _filled(rows[i]) > 1), start)
        is_header = roles[first] == "other" and "text" in (
            kind_of(rows[first][i]) for i in typed[: len(rows[first])][:1]
        )
        return first + is_header if len(kinds) > 1 else start
    return start


def _take_header(preamble: list[list[str]], kinds: list[Kind]) -> tuple[list[str], list[str]]:
    """Remove the header and its row of units from the lines above the data."""
    units: list[str] = []
    width = sum(kind != "empty" for kind in kinds)
    if len(preamble) > 1 and _filled(preamble[-2]) >= width:
        cells = [cell for cell, kind in zip(preamble[-1], kinds, strict=False) if cell and kind == "number"]
        if cells and all(_UNIT.fullmatch(cell) for cell in cells):
            units = preamble.pop()
    if not preamble or (width > 1 and preamble[-1][0] and _filled(preamble[-1]) == 1):
        return [], units
    return [" ".join(name.split()) for name in preamble.pop()], units


def _columns(path: Path, rows: Iterator[Row]) -> tuple[NDArray[np.int64], list[NDArray[np.object_]]]:
    lines: list[NDArray[np.int64]] = []
    pieces: list[list[NDArray[np.object_]]] = []
    count = 0
    while batch := list(islice(rows, 500)):
        count += len(batch)
        check_size(path, count, count * max(len(pieces), *(len(cells) for _, cells in batch)))
        block = list(zip_longest(*(cells for _, cells in batch), fillvalue=""))
        pieces += [[np.full(len(earlier), "", object) for earlier in lines] for _ in block[len(pieces) :]]
        for piece, cells in zip_longest(pieces, block, fillvalue=("",) * len(batch)):
            trim = _trimmed if cells[-1].startswith("=") else str.strip
            piece.append(np.array(list(map(trim, cells)), object))  # type: ignore[union-attr]
        lines.append(np.array([line for line, _ in batch], np.int64))
    return np.concatenate(lines), [np.concatenate(piece) for piece in pieces]


def _body(
    path: Path, lines: NDArray, columns: list[NDArray], kinds: list[Kind], header: list[str], notes: list[str] | None
) -> NDArray[np.bool_]:
    """Which rows are data, and not a footer, a total or the header of a file that was pasted on."""
    keep = np.ones(len(lines), bool)
    if any(header):
        keep = ~np.logical_and.reduce([column == name for column, name in zip(columns, header[:3], strict=False)])
    width = sum(kind != "empty" for kind in kinds)
    end = len(lines)
    while end > max(1, len(lines) - 60):
        cells = [column[end - 1] for column in columns]
        found = [kind_of(cell) for cell in cells]
        texts = [cell for cell, kind in zip(cells, found, strict=True) if kind == "text"]
        remark = len(texts) == _filled(cells) == 1 and (width > 1 or kinds[0] == "number")
        undated = kinds.count("date") > kinds.count("text") and "date" not in found
        legend = kinds[0] == "date" and found[0] == "text"
        if not (remark or undated or legend or (width > 1 and texts and _TOTAL.fullmatch(texts[0]))):
            break
        end -= 1
    if end < len(lines):
        first = next(column[end] for column in columns if column[end])
        tell(notes, f"{path.name}: from line {lines[end]} ({first!r:.40}) is left out as a footer or total.")
        keep[end:] = False
    return keep


def _refuse_overflow(path: Path, lines: NDArray, columns: list[NDArray], header: list[str]) -> None:
    named = max((i + 1 for i, name in enumerate(header) if name), default=len(columns))
    for column in columns[named:]:
        if (rows := np.flatnonzero(column != "")).size:
            raise InputError(
                f"{path}, line {lines[rows[0]]}: more cells than the {named} that the header names. Name every "
                "column; if a number or a text holds the separator, put it in quotes."
            )


def read_records(
    path: Path | str,
    *,
    text: Collection[str] = (),
    decimal: DecimalMark | None = None,
    sheet: str | None = None,
    notes: list[str] | None = None,
) -> list[dict[str, Any]]:
    """A small table, such as one of sites, as a dictionary per row under the header's own names.

    Numbers become int or float, an empty cell None, and the rest stays text, as do the columns named in ``text``.
    What was assumed or left out is added to ``notes``, or else logged.
    """
    table = read_table(path, notes, sheet)
    if not table.has_header:
        raise InputError(f"{path}, line {table.lines[0]}: there is no header. Add a row that names the columns.")
    for name, count in Counter(table.names).items():
        if count > 1:
            raise InputError(f"{path}: {count} columns are named {name!r}. Rename all but one.")
    as_text = {folded(name) for name in text}
    columns = [
        [cell or None for cell in table.columns[i]] if folded(name) in as_text else _values(table, i, decimal)
        for i, name in enumerate(table.names)
    ]
    return [dict(zip(table.names, values, strict=True)) for values in zip(*columns, strict=True)]


def _values(table: Table, column: int, decimal: DecimalMark | None) -> list[Any]:
    cells = table.columns[column]
    if table.kinds[column] != "number" or any(re.fullmatch(r"0\d+", cell) for cell in cells):  # 007 is a code
        return [cell or None for cell in cells]
    mark = decimal or table.decimal_mark(column)
    values: list[Any] = []
    for row, cell in enumerate(cells):
        number = to_number(cell, mark)
        if number is None and kind_of(cell) == "number":
            raise InputError(f"{table.place(row, column)}: {cell!r} does not fit the decimal mark {mark!r}. Mend it.")
        is_whole = number is not None and number.is_integer() and mark not in cell and abs(number) < 2**53
        values.append((cell or None) if number is None else int(number) if is_whole else number)
    return values
