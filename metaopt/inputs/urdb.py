"""A URDB record restated in the keys of a tariff. What changes the bill and is not modelled becomes a note."""

from itertools import groupby
from pathlib import Path
from typing import Any

from metaopt.inputs.urdb_record import Record

_KW_PER_HP = 0.7457
_SPANS = {"$/month": "month", "$/day": "day", "$/year": "year"}
_TIER_UNITS = {"kwh": "kWh", "kwh daily": "kWh/day", "kwh/kw": "kWh/kW", "kwh/kw daily": "kWh/kW/day"}
_DEMAND_UNITS = {
    unit + suffix: (unit, per) for suffix, per in (("", "month"), (" daily", "day")) for unit in ("kW", "kVA", "hp")
}
_NOT_ON_THE_BILL = {  # these describe the tariff, say who may take it, or price further meters
    *(
        "label",
        "_id",
        "uri",
        "eiaid",
        "eia",
        "sector",
        "servicetype",
        "description",
        "country",
        "revisions",
        "approved",
    ),
    *("is_default", "isdefault", "startdate", "enddate", "effectivedate", "latest_update", "supersedes", "supercedes"),
    *("phasewiring", "mindemand", "maxdemand", "demandmin", "demandmax", "demandhist", "demandunits", "energymin"),
    *("energymax", "energyhist", "servicemin", "servicemax", "fixedchargeeaaddl", "coincidentrateschedule"),
    *("coincidentsched", "coincidentrateunit", "coincidentrateunits", "flatdemandmonths"),
}
_NOT_ON_THE_BILL_STARTS = ("peakkw", "voltage", "source")
_NOT_ON_THE_BILL_ENDS = ("comments", "labels", "weekdayschedule", "weekendschedule")


def read_urdb(path: Path, notes: list[str]) -> dict[str, Any]:
    """The keys of a ``Tariff``. Periods keep the record's numbers, which start at 0."""
    record = Record(path, notes)
    periods: dict[str, Any] = {}
    energy, export = _energy(record, periods, notes)
    tariff = {
        "name": ": ".join(str(part) for part in (record.take("utility"), record.take("name")) if part),
        "currency": "USD" if record.take("country", "USA") == "USA" else "",
        "periods": periods,
        "energy": energy,
        "export": export,
        "demand": _timed_demand(record, periods, notes) + _flat_demand(record, periods, notes),
        "demand_minutes": record.number("demandwindow") or None,
        "net_metering": _net_metering(record, notes),
        **_standing_charges(record),
    }
    if tariff["net_metering"] != "off" and tariff.pop("export"):
        notes.append(f"{path.name}: the field sell is not used, as the record has net metering.")
    for field, value in record.left().items():
        name = field.casefold()
        harmless = name.startswith(_NOT_ON_THE_BILL_STARTS) or name.endswith(_NOT_ON_THE_BILL_ENDS)
        if not harmless and name not in _NOT_ON_THE_BILL and _says_something(value):
            notes.append(f"{path.name}: the field {field} ({value!s:.60}) is not modelled, so the bill leaves it out.")
    return tariff


def _says_something(value: Any) -> bool:
    if isinstance(value, dict | list):
        return any(map(_says_something, value.values() if isinstance(value, dict) else value))
    return bool(value)


def _energy(record: Record, periods: dict[str, Any], notes: list[str]) -> tuple[list[dict], list[dict]]:
    field = "energyratestructure"
    structure = record.structure(field)
    charges, exports = [], []
    for number, windows in _windows(record, "energy", len(structure)).items():
        tiers, period = structure[number], f"energy {number}"
        periods[period] = windows
        charge = {"name": f"Energy, period {number}", "during": period, **_prices(record, field, tiers, notes)}
        if len(tiers) > 1:
            charge |= {"tier_unit": _tier_unit(record, tiers), "tiers_count": "all"}
        charges.append(charge)
        sell = [record.as_number(field, tier.get("sell") or 0) for tier in tiers]
        if any(sell):
            exports.append({"name": f"Export, period {number}", "during": period, "price": sell[0]})
        if len(set(sell)) > 1:
            notes.append(f"{record.path.name}: the field sell differs by tier in period {number}; the first is used.")
    if any(fuel := record.by_month("fueladjustmentsmonthly")):
        charges.append({"name": "Fuel adjustment", "price": fuel})
    if not structure:
        notes.append(f"{record.path.name}: there is no {field}, so the bill has no energy charge.")
    return charges, exports


def _tier_unit(record: Record, tiers: list[dict[str, Any]]) -> str:
    units = {str(tier["unit"]).casefold() for tier in tiers[:-1] if tier.get("unit")} or {"kwh"}
    if len(units) > 1 or not units <= _TIER_UNITS.keys():
        raise record.refusal("energyratestructure", f"tiers in {' and '.join(sorted(units))} are not modelled")
    return _TIER_UNITS[units.pop()]


def _prices(
    record: Record, field: str, tiers: list[dict[str, Any]], notes: list[str], kw_per_unit: float = 1.0
) -> dict[str, Any]:
    """A charge's ``price`` or ``tiers``."""
    blocks: list[dict[str, float]] = []
    for tier in tiers or [{}]:
        for key in sorted(tier.keys() - {"rate", "adj", "max", "unit", "sell"}):
            notes.append(f"{record.path.name}: the field {key} of {field} is not modelled, so the bill leaves it out.")
        rate, adjustment, end = (record.as_number(field, tier.get(key) or 0) for key in ("rate", "adj", "max"))
        if blocks and not blocks[-1]["up_to"] > (blocks[-2]["up_to"] if len(blocks) > 1 else 0):
            raise record.refusal(field, "each tier but the last needs a max, in rising order")
        blocks.append({"price": (rate + adjustment) / kw_per_unit, "up_to": end * kw_per_unit})
    if 0 < blocks[-1].pop("up_to") < 1e9:
        notes.append(f"{record.path.name}: the last tier of {field} has a max; its price is used above that too.")
    return {"tiers": blocks} if len(blocks) > 1 else blocks[0]


def _windows(record: Record, kind: str, count: int) -> dict[int, list[dict[str, Any]]]:
    """The windows of each period in use. The URDB has no holidays; any that the user adds are billed as weekends."""
    months: dict[tuple[int, tuple[str, ...], tuple[str, ...]], list[int]] = {}
    for part, days in (("weekday", ("weekdays",)), ("weekend", ("weekends", "holidays"))) if count else ():
        for month, row in enumerate(record.schedule(f"{kind}{part}schedule", count), 1):
            spans: dict[int, list[str]] = {}
            for period, run in groupby(range(24), row.__getitem__):
                hours = list(run)
                spans.setdefault(period, []).append(f"{hours[0]:02}-{hours[-1] + 1:02}")
            for period, texts in spans.items():
                months.setdefault((period, days, tuple(texts)), []).append(month)
    windows: dict[int, list[dict[str, Any]]] = {}
    for (period, day_names, hour_spans), numbers in sorted(months.items()):
        windows.setdefault(period, []).append({"months": numbers, "days": day_names, "hours": hour_spans})
    return windows


def _demand_charges(
    record: Record, field: str, unit_field: str, structure: list[list[dict[str, Any]]], notes: list[str]
) -> dict[int, dict[str, Any]]:
    """The price of each period that has one."""
    unit, per = record.choice(unit_field, _DEMAND_UNITS)
    if unit == "kVA" and structure:
        notes.append(f"{record.path.name}: {unit_field} is kVA, which equals kW unless power_factor is set.")
    charges = {}
    for number, tiers in enumerate(structure):
        if any(
            str(tier.get("unit") or unit).casefold() not in (unit.casefold(), f"{unit} daily".casefold())
            for tier in tiers
        ):
            raise record.refusal(field, f"a tier's unit is not the {unit} of {unit_field}")
        prices = _prices(record, field, tiers, notes, _KW_PER_HP if unit == "hp" else 1.0)
        if prices != {"price": 0}:
            charges[number] = {"unit": "kVA" if unit == "kVA" else "kW", "per": per, **prices}
    return charges


def _timed_demand(record: Record, periods: dict[str, Any], notes: list[str]) -> list[dict[str, Any]]:
    structure = record.structure("demandratestructure")
    priced = _demand_charges(record, "demandratestructure", "demandrateunit", structure, notes)
    charges = []
    for number, windows in _windows(record, "demand", len(structure)).items():
        if number in priced:
            periods[f"demand {number}"] = windows
            charges.append({"name": f"TOU demand, period {number}", "during": f"demand {number}", **priced[number]})
    return charges


def _flat_demand(record: Record, periods: dict[str, Any], notes: list[str]) -> list[dict[str, Any]]:
    structure = record.structure("flatdemandstructure")
    priced = _demand_charges(record, "flatdemandstructure", "flatdemandunit", structure, notes)
    if not priced:
        return []
    by_month = record.by_month("flatdemandmonths") or [0.0] * 12 * (len(structure) == 1)
    if not by_month:
        raise record.refusal("flatdemandmonths", "it is absent, so the periods of flatdemandstructure have no months")
    of_month = [record.as_period("flatdemandmonths", value, len(structure)) for value in by_month]
    ratchet, charges = _ratchet(record, notes), []
    for number in sorted(priced.keys() & set(of_month)):
        period = f"flat demand {number}"
        periods[period] = {"months": [month for month, used in enumerate(of_month, 1) if used == number]}
        name = "Flat demand" if len(structure) == 1 else f"Flat demand, period {number}"
        charges.append({"name": name, "during": period, "ratchet": ratchet, **priced[number]})
    return charges


def _ratchet(record: Record, notes: list[str]) -> dict[str, Any] | None:
    share, lookback = record.number("lookbackpercent"), record.number("lookbackrange")
    months = [month for month, counts in enumerate(record.by_month("lookbackmonths"), 1) if counts]
    if not share:
        return None
    if not 0 < share <= 1:
        raise record.refusal("lookbackpercent", f"{share:g} is not a fraction from 0 to 1")
    notes.append(
        f"{record.path.name}: lookbackpercent is applied to the flat demand charge only. Check the rate sheet."
    )
    return {"share": share, "lookback_months": lookback or 11, "months": months or None, "of": "all"}


def _net_metering(record: Record, notes: list[str]) -> str:
    older = record.take("usenetmetering") in (True, "true", "True")
    rule = str(record.take("dgrules", "Net Metering" if older else "Net Billing Instantaneous"))
    if rule.casefold() not in ("net metering", "net billing instantaneous"):
        notes.append(
            f"{record.path.name}: dgrules {rule!r} is not modelled; import and export are billed step by step."
        )
    return "year" if rule.casefold() == "net metering" else "off"


def _standing_charges(record: Record) -> dict[str, list[dict[str, Any]]]:
    """Fixed and minimum charges. A newer field with its unit stands for the older one of the same span."""
    fixed = record.number("fixedchargefirstmeter"), record.choice("fixedchargeunits", _SPANS)
    older_fixed = record.number("fixedmonthlycharge"), "month"
    price, per = fixed if fixed[0] else older_fixed
    minimums = {"month": record.number("minmonthlycharge"), "year": record.number("annualmincharge")}
    least, span = record.number("mincharge"), record.choice("minchargeunits", _SPANS)
    minimums[span] = least or minimums.get(span, 0.0)
    return {
        "fixed": [{"price": price, "per": per}] if price else [],
        "minimum": [{"name": f"Minimum a {per}", "price": sum_, "per": per} for per, sum_ in minimums.items() if sum_],
    }
