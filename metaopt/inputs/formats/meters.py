"""Meter data in Australia's NEM12 and North America's Green Button XML."""

import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from metaopt.errors import InputError, unknown_name
from metaopt.inputs.cells import to_number
from metaopt.inputs.readings import FileKeys, Readings, Track
from metaopt.inputs.rows import Document
from metaopt.inputs.stamps import DAY, HOUR, read_stamps
from metaopt.inputs.text import tell
from metaopt.inputs.units import power_unit
from metaopt.inputs.zones import CLOCK_CHANGE_ZONES, fixed_zone, offsets_at, standard_offset


def is_nem12(document: Document) -> bool:
    rows = [cells for (_, cells), _ in zip(document.rows(), range(4), strict=False)]
    starts = [cells[0].strip() for cells in rows if len(cells) > 7]
    return starts[:2] == ["200", "300"] or (bool(rows) and [c.strip().upper() for c in rows[0][:2]] == ["100", "NEM12"])


def read_nem12(document: Document, keys: FileKeys, notes: list[str]) -> Readings:
    """E channels add up to the import and B channels to the export. A day that is sent twice counts as last sent."""
    path = document.path
    streams, count = _nem12_days(document, notes)
    wanted = keys.channel or (None if keys.column is None else str(keys.column))
    if wanted is not None:
        known = list(dict.fromkeys(part for stream in streams for part in stream))
        streams = {stream: days for stream, days in streams.items() if wanted.upper() in map(str.upper, stream)}
        if not streams:
            raise InputError(f"{path}: {unknown_name('channel', wanted, known)}")
    meters = sorted({meter for meter, _ in streams})
    if len(meters) > 1:
        raise InputError(f"{path}: holds the meters {', '.join(meters[:20])}. Set `channel` to one of them.")
    channels: dict[str, list[Track]] = {"import": [], "export": []}
    for (_, suffix), days in streams.items():
        direction = {"E": "import", "B": "export"}.get(suffix[:1].upper())
        if wanted is not None and wanted.upper() == suffix.upper():
            direction = "import"
        if direction is None:
            tell(notes, f"{path.name}: channel {suffix} is neither import (E) nor export (B), and is left out.")
            continue
        stamps = np.concatenate([day + np.arange(len(kw)) * (DAY // len(kw)) for day, kw in sorted(days.items())])
        seconds = np.concatenate([np.full(len(kw), DAY // len(kw)) for _, kw in sorted(days.items())])
        channels[direction].append(Track(stamps, seconds, np.concatenate([days[day] for day in sorted(days)])))
    if not channels["import"]:
        raise InputError(f"{path}: has no import channel, such as E1. Set `channel` to the one that holds the load.")
    return Readings(path.name, "NEM12", count, {k: v for k, v in channels.items() if v}, "kWh", zone="UTC+10:00")


def _nem12_days(document: Document, notes: list[str]) -> tuple[dict[tuple[str, str], dict[int, np.ndarray]], int]:
    """For each meter and channel, the kW of each day; and the number of day records."""
    streams: dict[tuple[str, str], dict[int, np.ndarray]] = defaultdict(dict)
    stream, unit, size, count, estimated = None, None, 0, 0, 0
    kw = np.zeros(0)
    for line, raw in document.rows():
        cells, where = [cell.strip() for cell in raw], f"{document.path}, line {line}"
        if cells[0] == "200":
            if len(cells) < 9 or not cells[8].isdecimal() or not int(cells[8]) or 1440 % int(cells[8]):
                raise InputError(f"{where}: this 200 record has no interval length. Download the file again.")
            stream, unit, size = (cells[1], cells[4] or cells[3]), power_unit(cells[7]), 1440 // int(cells[8])
            if unit is None and stream[1][:1].upper() in "EB":
                raise InputError(f"{where}: unknown unit {cells[7]!r}. It must be Wh, kWh or MWh.")
        elif cells[0] == "300":
            mark = "," if any("," in cell for cell in cells[2 : 2 + size]) else "."
            values = [to_number(cell, mark) if cell else np.nan for cell in cells[2 : 2 + size]]
            quality = "".join(cells[2 + size : 3 + size])
            if stream is None or len(values) < size or None in values or quality[:1].isdigit():
                raise InputError(f"{where}: this day does not hold the {size} values of its 200 record. Mend it.")
            day = read_stamps(cells[1:2], lambda _, where=where: where, "dmy").clock[0]  # type: ignore[misc]
            if np.isnan(day):
                raise InputError(f"{where}: this day has no date. Mend it.")
            kw = np.array(values, float) * (unit.factor * (size / 24 if unit.is_energy else 1) if unit else 1)
            if quality.startswith("N"):
                kw[:] = np.nan
            if int(day) in streams[stream]:
                tell(notes, f"{document.path.name}: some days of channel {stream[1]} come twice; the later is kept.")
            streams[stream][int(day)] = kw
            count, estimated = count + 1, estimated + (quality[:1] in ("E", "S", "F"))
        elif cells[0] == "400" and len(cells) > 3 and cells[1].isdecimal() and cells[2].isdecimal():
            estimated += cells[3][:1] in ("E", "S", "F")
            if cells[3].startswith("N"):
                kw[int(cells[1]) - 1 : int(cells[2])] = np.nan
        elif cells[0] not in ("100", "400", "500", "900"):
            raise InputError(f"{where}: {cells[0]!r:.40} is no type of NEM12 record. Mend or remove the line.")
    if estimated:
        tell(notes, f"{document.path.name}: {estimated} records are marked as estimated or substituted, and are used.")
    return streams, count


def read_green_button(document: Document, keys: FileKeys, notes: list[str]) -> Readings:
    """Each block of readings takes the reading type that its links lead to, or else the one before it."""
    path = document.path
    types: dict[str, dict[str, str]] = {}
    meter_types: dict[str, list[str]] = {}
    blocks: list[tuple[str, str, np.ndarray]] = []
    local: dict[str, str] = {}
    for entry in _entries(document):
        links = [(link.get("rel"), link.get("href", "").rstrip("/")) for link in entry.iterfind("{*}link")]
        own = next((href for rel, href in links if rel == "self"), "")
        for found in entry.iterfind(".//{*}ReadingType"):
            types[own if own and own not in types else f"#{len(types)}"] = _fields(found)
        for found in entry.iterfind(".//{*}LocalTimeParameters"):
            local = _fields(found)
        if entry.find(".//{*}MeterReading") is not None:
            meter_types[own] = [href for rel, href in links if rel == "related"]
        for found in entry.iterfind(".//{*}IntervalBlock"):
            if len(rows := _block_rows(found, path)):
                blocks.append((own.partition("/IntervalBlock")[0], next(reversed(types), ""), rows))
    groups: dict[tuple[str, str], list[np.ndarray]] = defaultdict(list)
    for meter, before, rows in blocks:
        linked = (href for href in meter_types.get(meter, []) if href in types)
        groups[meter, next(linked, before or next(iter(types), ""))].append(rows)
    channels = _green_button_channels(path, groups, types, keys, notes)
    count = sum(len(track.stamps) for tracks in channels.values() for track in tracks)
    zone = _green_button_zone(local, np.array([rows[0, 0] for _, _, rows in blocks], np.int64))
    if zone and not local:
        tell(
            notes,
            f"{path.name}: its days begin at midnight in {zone}, so that is the site's zone. `timezone` settles it.",
        )
    return Readings(path.name, "Green Button XML", count, channels, "Wh", zone="UTC", site_zone=zone)


def _entries(document: Document) -> Iterator[ElementTree.Element]:
    text = re.sub(r"^\s*<\?xml[^>]*>", "", document.text)
    if "<!ENTITY" in text:
        raise InputError(f"{document.path}: declares XML entities, which Green Button data never does. Remove them.")
    parser: ElementTree.XMLPullParser = ElementTree.XMLPullParser(["end"])
    try:
        for start in range(0, len(text), 1_000_000):
            parser.feed(text[start : start + 1_000_000])
            for *_, element in parser.read_events():
                if isinstance(element, ElementTree.Element) and element.tag.rpartition("}")[2] == "entry":
                    yield element
                    element.clear()
        parser.close()
    except ElementTree.ParseError as error:
        raise InputError(f"{document.path}: the XML is broken ({error}). Download it again.") from None


def _fields(element: ElementTree.Element) -> dict[str, str]:
    return {child.tag.rpartition("}")[2]: (child.text or "").strip() for child in element.iter()}


def _block_rows(block: ElementTree.Element, path: Path) -> np.ndarray:
    rows = []
    for reading in block.iterfind("{*}IntervalReading"):
        fields = _fields(reading)
        start, duration = (to_number(fields.get(key, ""), ".") or 0 for key in ("start", "duration"))
        value = to_number(fields["value"], ".") if fields.get("value") else np.nan
        if not 0 < start < 4e9 or duration < 1 or value is None:
            raise InputError(f"{path}: a reading has no valid start, duration or value: {fields}. Download it again.")
        rows.append((start, duration, value))
    return np.array(rows, float)


def _green_button_channels(
    path: Path,
    groups: dict[tuple[str, str], list[np.ndarray]],
    types: dict[str, dict[str, str]],
    keys: FileKeys,
    notes: list[str],
) -> dict[str, list[Track]]:
    found: dict[str, list[Track]] = {"import": [], "net": [], "export": []}
    for (meter, key), blocks in groups.items():
        kind = types.get(key, {})
        starts, seconds, values = np.concatenate(blocks).T
        if keys.channel is not None and keys.channel not in meter.split("/"):
            continue
        if kind.get("uom", "72") not in ("72", "38") or np.median(seconds) > HOUR:
            tell(notes, f"{path.name}: readings that are not electricity by the hour or finer are left out.")
            continue
        if "uom" not in kind:
            tell(notes, f"{path.name}: states no unit, so its values are taken as Wh. `scale` corrects that.")
        power = min(max(to_number(kind.get("powerOfTenMultiplier", ""), ".") or 0, -12), 12)
        kw = values * 10.0 ** (power - 3) * (1 if kind.get("uom") == "38" else HOUR / seconds)
        direction = {"19": "export", "4": "net"}.get(kind.get("flowDirection", ""), "import")
        kw = np.abs(kw) if direction == "export" else kw
        found[direction].append(Track(starts.astype(np.int64), seconds.astype(np.int64), kw))
    if not found["import"] and not found["net"]:
        raise InputError(f"{path}: holds no interval readings of electricity used. Download hourly or finer usage.")
    if len(found["import"]) > 1:
        names = ", ".join(dict.fromkeys(meter for meter, _ in groups))
        tell(
            notes, f"{path.name}: {len(found['import'])} series are added up. `channel` picks one by an id in: {names}."
        )
    if not found["import"]:
        return {"import": found["net"]}
    return {name: found[name] for name in ("import", "export") if found[name]}


def _green_button_zone(local: dict[str, str], block_starts: np.ndarray) -> str | None:
    if (offset := to_number(local.get("tzOffset", ""), ".")) is not None and abs(offset) <= 14 * HOUR:
        has_summer = local.get("dstOffset", "0") != "0" and local.get("dstStartRule", "").upper() != "FFFFFFFF"
        zones = (zone for zone in CLOCK_CHANGE_ZONES if has_summer and standard_offset(zone, 2020) == offset)
        return next(zones, fixed_zone(offset))
    if len(block_starts) < 2:
        return None
    for zone in CLOCK_CHANGE_ZONES:
        if np.mean((block_starts + offsets_at(block_starts, zone)) % DAY == 0) > 0.95 and (block_starts % DAY).any():
            return zone
    return None
