"""Loads, prices, emission factors and generation from tables, with what is known of the common publishers."""

import re
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from metaopt.errors import InputError, unknown_name
from metaopt.inputs.cells import folded
from metaopt.inputs.formats import choice
from metaopt.inputs.formats.times import Times, find_times, unfold_days
from metaopt.inputs.readings import FileKeys, Kind, Readings, Track
from metaopt.inputs.table import Table
from metaopt.inputs.text import tell
from metaopt.inputs.units import Unit, power_unit
from metaopt.inputs.zones import checked_zone, to_utc

_PUBLISHERS = {
    "AEMO": r"settlementdate.*(rrp|totaldemand)",
    "ENTSO-E": r"(^|\n)mtu\b|bzn\|",
    "SMARD": r"(datum|start date|date)\b.*(aufl[oö]sung|resolutions|/luxemb)",
    "Fluvius": r"\bean(.code)?\n.*register\nvolume",
    "Green Button CSV": r"type\ndate\nstart time\nend time",
    "Renewables.ninja": r"renewables\.ninja|time\nlocal_time\nelectricity",
}
_FORMAT_ZONES = {"AEMO": "UTC+10:00", "SMARD": "Europe/Berlin", "Fluvius": "Europe/Brussels", "Renewables.ninja": "UTC"}


def read_series(table: Table, opening: str, kind: Kind, keys: FileKeys, notes: list[str]) -> Readings:
    """``opening`` is the start of the file's text, where publishers leave their marks."""
    name, count = table.path.name, len(table)
    header = "\n".join(table.names) + "\n" + opening[:200]
    publisher = next((who for who, mark in _PUBLISHERS.items() if re.search(mark, header, re.I | re.S)), "")
    table = _kept_rows(unfold_days(table), publisher, kind, keys, notes)
    if publisher in ("ENTSO-E", "Fluvius") and not keys.date_order and not re.match(r"\d{4}", table.columns[0][0]):
        keys = keys.replace(date_order="dmy")
    times = find_times(table, keys, notes, 0.0 if publisher in ("Renewables.ninja", "SMARD") else None)
    if not choice.likely_columns(table, choice.value_columns(table, times.columns), kind):
        table.lift_units()
    columns = choice.value_columns(table, times.columns)
    column = _published_column(table, publisher, columns, kind, keys, notes)
    if column is None:
        column = choice.choose_column(table, columns, kind, keys, notes)
    values = choice.numbers_in(table, column, keys, sentinels=kind != "price")
    if publisher == "Fluvius":
        idle = [np.isin(cells, ("No consumption", "Geen verbruik")) for cells in table.columns]
        values = np.where(np.any(idle, axis=0) & np.isnan(values), 0.0, values)
    if np.isnan(values[times.rows]).all():
        raise InputError(f"{table.path}: column {table.names[column]!r} has no values. Set `column` to another.")
    unit = choice.stated_unit(name, _unit_labels(table, column, publisher, opening), kind, keys, notes)
    unit = unit or choice.assumed_unit(name, table.names[column], values, np.median(times.seconds), kind, notes)
    channels = {"value": [as_track(times, values, unit, name, keys)]}
    if kind == "load":
        channels = _directions(table, times, columns, column, values, unit, keys, notes)
    readings = readings_of(name, publisher or ("bare values" if times.calendar == "bare" else "table"), times, unit)
    readings.rows, readings.channels, readings.column = count, channels, table.names[column]
    readings.zone = _FORMAT_ZONES.get(publisher, times.zone) if times.zone is None else times.zone
    readings.follows_clock = publisher == "Green Button CSV"
    if publisher == "Renewables.ninja":
        _add_ninja_facts(readings, opening)
    if publisher == "ENTSO-E" and not readings.zone and not keys.timezone:
        _settle_entsoe_zone(readings, notes)
    if "VA" in unit.name:
        tell(notes, f"{name}: {unit.name} is taken as real power, at a power factor of 1. `scale` sets another.")
    return readings


def readings_of(name: str, form: str, times: Times, unit: Unit) -> Readings:
    """Readings with these times and this unit, and as yet no channel."""
    return Readings(
        name,
        form,
        len(times.rows),
        {},
        unit.name,
        lead=times.lead,
        zone=times.zone,
        site_zone=times.site_zone,
        calendar=times.calendar,
        currency=unit.currency,
        facts={"rating_kw": 1.0} if unit.per_rating else {},
    )


def as_track(times: Times, values: NDArray[np.float64], unit: Unit, name: str, keys: FileKeys) -> Track:
    """Values as a rate in the study's unit. A running total becomes what was used from each reading to the next."""
    ordered = values[times.rows]
    rises = np.diff(ordered[~np.isnan(ordered)])
    if keys.cumulative:
        if (rises < 0).any():
            raise InputError(f"{name}: the running total falls {(rises < 0).sum()} times. Mend the meter's resets.")
        known = np.flatnonzero(~np.isnan(ordered))
        used = np.diff(np.interp(np.arange(len(ordered)), known, ordered[known], np.nan, np.nan))
        spans = np.diff(times.stamps)
        hours = np.where(spans > times.seconds[1:] + 3600, spans, times.seconds[1:]) / 3600
        ends = times.stamps[1:] - np.round((1 - times.lead) * times.seconds[1:]).astype(np.int64)
        return Track(ends, times.seconds[1:], used * unit.factor / hours)
    if keys.cumulative is None and unit.is_energy and len(rises) > 20 and rises.min() >= 0 and (rises > 0).mean() > 0.3:
        raise InputError(f"{name}: the values never fall, like a meter's running total. Set `cumulative` to say.")
    return times.track(values * unit.factor, unit.is_energy)


def _labels(table: Table) -> dict[int, list[str]]:
    """The text columns that sort rows into a few groups, with the groups' names."""
    found = {i: list(dict.fromkeys(table.columns[i])) for i, kind in enumerate(table.kinds) if kind == "text"}
    return {i: labels for i, labels in found.items() if len(labels) <= 40}


def _subset(table: Table, keep: NDArray[np.bool_]) -> Table:
    return replace(table, columns=[cells[keep] for cells in table.columns], lines=table.lines[keep])


def _kept_rows(table: Table, publisher: str, kind: Kind, keys: FileKeys, notes: list[str]) -> Table:
    """Without the rows of other meters, of a second auction, or of gas and reactive energy."""
    if keys.channel is not None:
        keep = np.any([np.isin(c, [v for v in set(c) if folded(v) == folded(keys.channel)]) for c in table.columns], 0)
        if not keep.any():
            known = [label for labels in _labels(table).values() for label in labels]
            raise InputError(f"{table.path}: {unknown_name('channel', keys.channel, known)}")
        table = _subset(table, keep)
    for i, labels in _labels(table).items():
        wanted = labels
        if publisher == "ENTSO-E" and table.names[i].lower() == "sequence" and len(labels) > 1:
            wanted = [label for label in labels if not re.search(r"[2-9]", label)]
        elif i == choice.unit_column(table) and kind == "load" and (keys.unit is None or len(labels) > 1):
            wanted = [label for label in labels if (unit := power_unit(label)) and "VA" not in unit.name]
            if len(set(map(power_unit, wanted))) != 1:
                raise InputError(
                    f"{table.path}: column {table.names[i]!r} holds {', '.join(labels)}, not one unit of electricity. "
                    "Set `channel` to the unit or register whose rows to keep."
                )
        if wanted and wanted != labels:
            left = ", ".join(repr(label) for label in labels if label not in wanted)
            tell(notes, f"{table.path.name}: rows of {left} are left out. `channel` chooses others.")
            table = _subset(table, np.isin(table.columns[i], wanted))
    return table


def _published_column(
    table: Table, publisher: str, columns: list[int], kind: Kind, keys: FileKeys, notes: list[str]
) -> int | None:
    if keys.column is not None:
        return None
    if publisher == "SMARD" and columns:
        filled = [i for i in columns if (table.columns[i] != "-").mean() > 0.5] or columns
        column = (choice.named(table, filled, "^(Deutschland|Germany|DE/AT)") or filled)[0]
        if len(columns) > 1:
            tell(notes, f"{table.path.name}: read {table.names[column]!r} of {len(columns)}. `column` names another.")
        return column
    usual = {
        "AEMO": "RRP" if kind == "price" else "TOTALDEMAND",
        "Renewables.ninja": "electricity",
        "Fluvius": "Volume",
    }
    return table.lookup(usual[publisher]) if publisher in usual else None


def _unit_labels(table: Table, column: int, publisher: str, opening: str) -> list[str]:
    """Where a unit may stand, nearest to the values first."""
    name = table.names[column]
    labels = [table.units[column], name]
    if (units := choice.unit_column(table)) is not None:
        labels.append(table.columns[units][0])
    for registers in _labels(table).values():  # such as "Active Import Interval (kWh)"
        if re.search(choice.IMPORT, " ".join(registers), re.I) and len(set(map(power_unit, registers))) == 1:
            labels.append(registers[0])
    if publisher == "AEMO":
        labels.append("AUD/MWh" if name.upper() == "RRP" else "MW")
    elif publisher == "ENTSO-E":
        currency = table.lookup("currency")
        money = "" if currency is None else max(table.columns[currency][:100])
        labels = [f"{money}/MWh", *labels] if money else [*labels, "/MWh"]
    elif publisher == "Renewables.ninja" and re.search(r"in kW|kW\"", opening):
        labels.append("kW")
    above = (" ".join(cells) for cells in reversed(table.preamble))
    return labels + [
        line for line in above if re.search(r"\b(units?|uom|einheit|values in)\b|[\[(]\w+[\])]", line, re.I)
    ]


def _directions(
    table: Table,
    times: Times,
    columns: list[int],
    column: int,
    values: NDArray[np.float64],
    unit: Unit,
    keys: FileKeys,
    notes: list[str],
) -> dict[str, list[Track]]:
    """Import and export, from rows that are labelled so or from a column of each."""
    name = table.path.name
    for i, labels in _labels(table).items():
        exports = [label for label in labels if re.search(rf"{choice.EXPORT}|generat|solar|^B\d$", label, re.I)]
        pattern = rf"{choice.IMPORT}|{choice.USE}|load|^E\d$"
        imports = [label for label in labels if label not in exports and re.search(pattern, label, re.I)]
        if not imports or len(exports + imports) < 2 or re.search("status", table.names[i], re.I):
            continue
        if left := [label for label in labels if label not in exports + imports]:
            tell(notes, f"{name}: rows of {left} are neither import nor export, and left out. `channel` picks them.")
        channels: dict[str, list[Track]] = {}
        for label in imports + exports:
            mine = table.columns[i][times.rows] == label
            part = replace(times, rows=times.rows[mine], stamps=times.stamps[mine], seconds=times.seconds[mine])
            track = as_track(part, np.abs(values) if label in exports else values, unit, name, keys)
            channels.setdefault("export" if label in exports else "import", []).append(track)
        return channels
    channels = {"import": [as_track(times, values, unit, name, keys)]}
    sent = choice.named(table, choice.likely_columns(table, columns, "load"), choice.EXPORT)
    if len(sent) == 1 and sent[0] != column:
        own = power_unit(f"{table.names[sent[0]]} {table.units[sent[0]]}") or unit
        channels["export"] = [as_track(times, np.abs(choice.numbers_in(table, sent[0], keys)), own, name, keys)]
        tell(notes, f"{name}: column {table.names[sent[0]]!r} is read as the export.")
    return channels


def _add_ninja_facts(readings: Readings, opening: str) -> None:
    for key, fact in (("lat", "latitude"), ("lon", "longitude"), ("capacity", "rating_kw")):
        if found := re.search(rf'"{key}"+:\s*"*(-?\d+(?:\.\d+)?)', opening):
            readings.facts[fact] = float(found[1])
    if found := re.search(r"local_time in ([\w/+-]+)", opening):
        readings.site_zone = checked_zone(found[1])


def _settle_entsoe_zone(readings: Readings, notes: list[str]) -> None:
    """The platform exports either in UTC or on a local clock, which has no price in the hour that it skips."""
    track = readings.main
    if not to_utc(track.stamps[~np.isnan(track.values)], "Europe/Berlin")[1].all():
        readings.zone = "UTC"
        tell(
            notes,
            f"{readings.name}: names no zone and shows no clock change, so is read as UTC. `timezone` settles it.",
        )
