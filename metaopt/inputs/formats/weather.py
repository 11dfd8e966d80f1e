"""Weather files. The CSV formats go through the table reader, so that they survive a spreadsheet."""

import io
import json
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from metaopt.errors import InputError
from metaopt.inputs.cells import folded, to_number
from metaopt.inputs.formats import choice
from metaopt.inputs.formats.series import readings_of
from metaopt.inputs.formats.times import Times, find_times, stamped_times
from metaopt.inputs.readings import FileKeys, Readings
from metaopt.inputs.rows import Document
from metaopt.inputs.stamps import DAY, HOUR, Stamps, from_parts
from metaopt.inputs.table import Table
from metaopt.inputs.text import tell
from metaopt.inputs.units import Unit, speed_unit
from metaopt.inputs.zones import checked_zone, fixed_zone

_VARIABLES = {
    "ghi": r"ghi|g\(h\)|allsky_sfc_sw_dwn|shortwave_radiation(_instant)?|global.horizontal.*|gh|irradiance",
    "dni": r"dni|gb\(n\)|allsky_sfc_sw_dni|direct.normal.irradiance(_instant)?|dn|beam",
    "dhi": r"dhi|gd\(h\)|allsky_sfc_sw_diff|diffuse_radiation(_instant)?|diffuse.horizontal.*|df|diffuse",
    "poa_global": r"poa(_global)?|g\(i\)|global_tilted_irradiance(_instant)?|gti",
    "temp_air": r"temp(_air)?|air.?temp|t2m|(air.)?temperature(_2m)?|dry.?bulb|tdry|tamb",
}
_WIND = r"(?:wind.?speed|wspd|ws)(?:[ _]?(?:at )?(\d+) ?m)?"
_LIMITS = {"ghi": 2000, "dni": 2000, "dhi": 2000, "poa_global": 2500, "temp_air": 70}
_FORMATS = {
    "PVGIS": r"time(\(utc\))?\n.*(g\([hi]\)|gb\(i\)|h_sun)",
    "TMY3": r"date \(mm/dd/yyyy\)\ntime \(hh:mm\)",
    "NASA POWER": r"year\n(mo\ndy|doy)\n.*(allsky|t2m|ws\d+m)|nasa/power",
    "Open-Meteo": r"utc_offset_seconds|shortwave_radiation|wind_?speed_\d+m \(",
    "NSRDB": r"(?=.*latitude)(?=.*time ?zone)year\nmonth\nday\nhour",
}
_PLACE = {"latitude": "latitude|lat", "longitude": "longitude|lon|lng"}


def weather_format(table: Table) -> str | None:
    marks = "\n".join([*table.names, *(cell for cells in table.preamble for cell in cells)])
    return next((name for name, mark in _FORMATS.items() if re.search(mark, marks, re.I | re.S)), None)


def weather_columns(table: Table) -> dict[str, int]:
    """The table's columns under pvlib's names. Wind speeds are ``wind_speed_100``, or ``wind_speed_`` at no height."""
    found: dict[str, int] = {}
    for i, name in enumerate(table.names):
        if table.kinds[i] != "number":
            continue
        for variable, pattern in _VARIABLES.items():
            if re.fullmatch(rf"({pattern})(_?wh?_?m2|_c)?(\s*[\[(].*)?", name, re.I):
                found.setdefault(variable, i)
        if wind := re.fullmatch(rf"{_WIND}(?:_m_?s)?(?:\s*[\[(].*)?", name, re.I):
            found.setdefault(f"wind_speed_{wind[1] or ''}", i)
    return found


def read_weather_table(table: Table, keys: FileKeys, notes: list[str]) -> Readings:
    name, form = table.path.name, weather_format(table) or "weather table"
    if form == "PVGIS":  # its legend is no surprise
        notes[:] = [note for note in notes if "as a footer" not in note]
    columns = weather_columns(table)
    if keys.column is not None:  # a column of wind speed, by whatever name
        picked = table.find(keys.column)
        known = next((variable for variable, i in columns.items() if i == picked), "wind_speed_")
        if known.startswith("wind") and table.names[picked] != "P":
            columns = {k: i for k, i in columns.items() if not k.startswith("wind")} | {known: picked}
    facts = _facts(table)
    means_of_hour_before = form == "Open-Meteo" and any(
        k in ("ghi", "dni", "dhi", "poa_global") and "instant" not in table.names[i] for k, i in columns.items()
    )
    lead = 1.0 if form == "TMY3" or means_of_hour_before else None if form == "weather table" else 0.0
    times = find_times(table, keys, notes, lead)
    if (step_s := float(np.median(times.seconds))) > 3 * HOUR:
        raise InputError(f"{table.path}: holds daily values. Download hourly data.")
    data = {variable: _in_si(table, i, variable, keys, step_s) for variable, i in columns.items()}
    _refuse_other_units(table, columns, data, len(table) * step_s / DAY)
    if form == "PVGIS":
        parts = [i for part in ("Gb(i)", "Gd(i)", "Gr(i)") if (i := table.lookup(part)) is not None]
        if parts:
            data["poa_global"] = np.sum([table.numbers(i, keys.decimal) for i in parts], axis=0)
        if (power := table.lookup("P")) is not None:
            data["value"] = table.numbers(power, keys.decimal) / 1000
    if form == "NASA POWER" and {"ghi", "dhi"} <= set(data):  # its DNI and diffuse add up to less than its GHI
        data.pop("dni", None)
    if form in ("PVGIS", "NSRDB", "Open-Meteo") and times.lead == 0:  # values of an instant stand for their step
        into = times.stamps % times.seconds
        facts["sun_at_s"] = float(into[0]) + facts.pop("offset_h", 0.0) * HOUR
        times.stamps = times.stamps - into
    _set_zones(times, table, form, facts, keys, notes)
    return _readings(name, form, times, data, facts, notes)


def _in_si(table: Table, column: int, variable: str, keys: FileKeys, seconds: float) -> NDArray[np.float64]:
    """``seconds`` is the step, over which an irradiation is spread."""
    values, label = choice.numbers_in(table, column, keys), f"{table.names[column]} {table.units[column]}"
    described = [" ".join(cells) for cells in table.preamble if cells[0].startswith(table.names[column] + " ")]
    label = " ".join([label, *described])
    if variable.startswith("wind"):
        return values * (speed_unit(keys.unit or "") or speed_unit(label) or Unit("m/s")).factor
    if variable == "temp_air":
        is_kelvin = np.nanmin(values, initial=np.inf) > 150
        return (values - 32) / 1.8 if re.search(r"[°(\[]F\b", label) else values - 273.15 * is_kelvin
    if energy := re.search(r"(?<![A-Za-z])([kM]?)(J|[Ww]-?h)r?[ /_]*m", label):
        joules = {"": 1, "k": 1e3, "M": 1e6}[energy[1]] * (1 if energy[2] == "J" else HOUR)
        return values * joules / seconds
    return values * (1e6 / seconds if "MJ" in label else 1000 if "kW" in label else 1)


def _refuse_other_units(table: Table, columns: dict[str, int], data: dict[str, NDArray], days: float) -> None:
    """Values that no site has in W/m2 or in Celsius."""
    for variable, values in data.items():
        where = f"{table.path}, column {table.names[columns[variable]]!r}"
        if variable == "temp_air" and np.mean((values > 70) & (values < 99)) > 0.05:
            raise InputError(f"{where}: too hot for Celsius. If it is in Fahrenheit, end its name with (F).")
        if variable in ("ghi", "poa_global") and days > 100 and 0 < (peak := np.nanmax(values, initial=0)) < 10:
            raise InputError(
                f"{where}: peaks at {peak:.3g}, too low for W/m2. End its name with its unit, such as (kW/m2)."
            )


def _pairs(table: Table) -> dict[str, str]:
    """Facts written as a row of names above a row of values."""
    pairs: dict[str, str] = {}
    for names, values in zip(table.preamble, table.preamble[1:], strict=False):
        if any(folded(name) in ("latitude", "lat") for name in names) and any(map(str.isalpha, names[1:2] + names[:1])):
            pairs |= dict(zip(map(folded, names), values, strict=False))
    return pairs


def _number(text: str) -> float | None:
    return to_number(text.replace(",", "."), ".")


def _facts(table: Table) -> dict[str, float]:
    text, pairs = "\n".join(" ".join(cells) for cells in table.preamble), _pairs(table)
    patterns = {fact: rf"\b(?:{names})\b[^\n\d-]{{0,22}}" for fact, names in _PLACE.items()}
    patterns |= {"rating_kw": r"Nominal power[^\n]*\(kWp\):\s*", "offset_h": r"Irradiance Time Offset \(h\):\s*"}
    facts = {}
    for fact, pattern in patterns.items():
        found = re.search(pattern + r"(-?\d+(?:[.,]\d+)?)", text, re.I)
        paired = next((pairs[name] for name in _PLACE.get(fact, "").split("|") if name and name in pairs), "")
        number = _number(paired)
        if (number := _number(found[1]) if number is None and found else number) is not None:
            facts[fact] = number
    return facts


def _set_zones(
    times: Times, table: Table, form: str, facts: dict[str, float], keys: FileKeys, notes: list[str]
) -> None:
    pairs, name = _pairs(table), table.path.name
    if form == "PVGIS":
        times.zone = "UTC"
    elif form == "TMY3" and table.preamble and len(site := [_number(cell) for cell in table.preamble[-1][3:6]]) == 3:
        if None not in site:
            hours, facts["latitude"], facts["longitude"] = (number or 0.0 for number in site)
            times.zone = fixed_zone(hours * HOUR)
    elif form == "NSRDB" and (offset := _number(pairs.get("timezone", ""))) is not None:
        times.zone = fixed_zone(offset * HOUR)
        times.site_zone = fixed_zone((_number(pairs.get("localtimezone", "")) or offset) * HOUR)
    elif form == "Open-Meteo" and (offset := _number(pairs.get("utcoffsetseconds", ""))) is not None:
        times.zone = times.zone or fixed_zone(offset)  # one offset holds for the whole file
        if "/" in pairs.get("timezone", ""):
            times.site_zone = checked_zone(pairs["timezone"])
    elif form == "NASA POWER" and "longitude" in facts:
        if any(re.search(r"\bin UTC", " ".join(cells)) for cells in table.preamble):
            times.zone = "UTC"
        else:
            times.zone = fixed_zone(round(facts["longitude"] / 15) * HOUR)
            facts["solar_time"] = 1.0
            tell(notes, f"{name}: its local solar time is read as {times.zone}, which may not be the civil time.")


def read_epw(document: Document, keys: FileKeys, notes: list[str]) -> Readings:
    from pvlib.iotools import read_epw

    mark = "." if document.separator == "," else ","
    rows = ([cell.replace(mark, ".").replace(",", " ") for cell in cells] for _, cells in document.rows())
    text = "\n".join(",".join(cells[:35]) for cells in rows)
    try:
        frame, site = read_epw(io.StringIO(text))
        data = {name: frame[name].to_numpy(float) for name in ("ghi", "dni", "dhi", "temp_air", "wind_speed")}
        days = from_parts(*(frame[part].to_numpy(float) for part in ("year", "month", "day")))
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"{document.path}: not a valid EPW file ({error!s:.100}). Download it again.") from None
    ends = days + frame["hour"].to_numpy(float) * HOUR
    if len(ends) > 1 and ends[0] == ends[1]:  # several records an hour
        ends += frame["minute"].to_numpy(float) * 60 - HOUR
    times = stamped_times(Stamps(ends), document.path.name, keys, notes, 1.0)
    times.zone = fixed_zone(site["TZ"] * HOUR)
    data["wind_speed_10"] = data.pop("wind_speed")
    facts = {"latitude": site["latitude"], "longitude": site["longitude"]}
    offset = re.search(r"Irradiance Time Offset \(h\):\s*(-?\d+\.?\d*)", text[:5000])
    if offset or (site["data_type"], site["city"]) == ("ECMWF/ERA", "unknown"):
        times.zone, times.site_zone = "UTC", times.zone
        facts["sun_at_s"] = float(offset[1]) % 1 * HOUR if offset else 0.0
        tell(notes, f"{document.path.name}: comes from PVGIS, whose hours are in UTC whatever zone the header names.")
    return _readings(document.path.name, "EPW", times, data, facts, notes)


def json_table(document: Document, notes: list[str]) -> Table:
    """The JSON of PVGIS, Open-Meteo or NASA POWER, as the table that each writes as CSV."""
    path = document.path
    try:
        content = json.loads(document.text)
        columns, preamble = _json_columns(content)
    except (ValueError, KeyError, TypeError, AttributeError, IndexError, RecursionError):
        raise InputError(f"{path}: not hourly JSON from PVGIS, Open-Meteo or NASA POWER. Download it as CSV.") from None
    return _table(path, pd.DataFrame(columns), preamble, notes)


def _json_columns(content: Any) -> tuple[Any, list[list[str]]]:
    if "outputs" in content:
        site, rating = content["inputs"]["location"], content["inputs"].get("pv_module", {}).get("peak_power")
        lines = [f"Latitude: {site['latitude']}", f"Longitude: {site['longitude']}", f"Nominal power (kWp): {rating}"]
        lines.append(f"Irradiance Time Offset (h): {site.get('irradiance_time_offset')}")
        rows = content["outputs"].get("hourly") or content["outputs"]["tmy_hourly"]
        return {name: [row[name] for row in rows] for name in rows[0]}, [[line] for line in lines]
    if "hourly" in content:
        names = ["latitude", "longitude", "utc_offset_seconds", "timezone"]
        columns = {f"{name} ({content['hourly_units'][name]})": values for name, values in content["hourly"].items()}
        return pd.DataFrame(columns), [names, [str(content[name]) for name in names]]
    longitude, latitude = content["geometry"]["coordinates"][:2]
    lines = [f"NASA/POWER in {content['header']['time_standard']}", f"Latitude {latitude} Longitude {longitude}"]
    lines += [f"{name} ({about['units']})" for name, about in content["parameters"].items()]
    frame = pd.DataFrame(content["properties"]["parameter"])
    return frame.assign(time=[f"{key[:8]} {key[8:] or 0}:00" for key in frame.index]), [[line] for line in lines]


def _table(path: Path, frame: pd.DataFrame, preamble: list[list[str]], notes: list[str]) -> Table:
    names = list(frame.columns)
    columns = [np.array([str(value) for value in frame[name]], object) for name in names]
    is_date = [name.startswith("time") and "unixtime" not in name for name in names]
    kinds: list[Any] = ["date" if dated else "number" for dated in is_date]
    return Table(path, names, columns, np.arange(len(frame)) + 1, kinds, [""] * len(names), preamble, notes=notes)


def _readings(
    name: str, form: str, times: Times, data: dict[str, NDArray], facts: dict[str, float], notes: list[str]
) -> Readings:
    readings = readings_of(name, form, times, Unit("W/m2" if set(data) & set(_LIMITS) - {"temp_air"} else "m/s"))
    if "wind_speed_" in data and form != "weather table":
        data["wind_speed_2" if form == "NSRDB" else "wind_speed_10"] = data.pop("wind_speed_")
    for variable, values in data.items():
        if variable != "value":  # EPW and others mark a missing value with 99.9, 999 or 9999
            lowest = -90 if variable == "temp_air" else 0 if variable.startswith("wind") else -50
            values = np.where((values > _LIMITS.get(variable, 90)) | (values < lowest), np.nan, values)
        if np.isnan(values).all():
            tell(notes, f"{name}: has no valid value of {variable}.")
        else:
            readings.channels[variable] = [times.track(values)]
    if not set(readings.channels) - {"temp_air"}:
        raise InputError(
            f"{name}: has no irradiance or wind speed. Give an EPW, TMY3, PVGIS, NSRDB, NASA POWER or Open-Meteo file, "
            "or a table with columns named ghi, dni, dhi, temp_air and wind_speed."
        )
    if abs(facts.get("latitude", 0)) > 90 or abs(facts.get("longitude", 0)) > 180:
        raise InputError(f"{name}: the coordinates in its header are no place on Earth. Download it again.")
    readings.facts = facts
    return readings
