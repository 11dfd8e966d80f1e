"""What exports earn under a URDB record. Most records leave it open, and other tools read those differently."""

from collections.abc import Mapping
from typing import Any

from metaopt.inputs.tariffs.urdb_record import Record

_ASSUMED = "assumed export rule"


def is_export_rule(note: str) -> bool:
    """Whether a note tells of an assumption that matters only to a site that exports. It says what they earn."""
    return f": {_ASSUMED}: " in note


def export_keys(record: Record, sell: list[dict], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """A tariff's ``net_metering`` and ``export``. Net metering replaces ``sell``, the record's export prices."""
    rule = str(record.take("dgrules", "")).strip()
    flagged = str(record.take("usenetmetering")).casefold() in ("true", "1")
    own = "year" if rule.casefold() == "net metering" or (flagged and not rule) else "off"
    taken = overrides.get("net_metering", own)
    is_stated = "net_metering" in overrides or ("export" in overrides and not flagged)
    if not is_stated and (reading := _open_reading(rule, flagged, "the sell rate" if sell else "nothing")):
        other = "off" if own == "year" else "year"
        way = f'For that, give the tariff `net_metering = "{other}"`, or run `metaopt bill --net-metering {other}`.'
        record.warn(f"{_ASSUMED}: {reading} {way}", important=True)
    if taken == "off":
        _warn_if_unmodelled(record, rule)
    elif sell:
        record.warn("the field `sell` is not used, as the tariff has net metering.")
    return {"net_metering": own, "export": sell if taken == "off" else []}


def _open_reading(rule: str, flagged: bool, unnetted: str) -> str:
    """The reading that was taken and the other one, where the record allows two. ``flagged`` is usenetmetering."""
    if not rule and flagged:
        return f"yearly net metering, by `usenetmetering`. REopt leaves it off, and then exports earn {unnetted}."
    if not rule:
        return f"the record has no `dgrules`, so exports earn {unnetted}. SAM assumes net metering."
    if flagged and rule.casefold() != "net metering":
        return f"`dgrules` {rule!r} is followed, so exports earn {unnetted}. `usenetmetering` asks for net metering."
    return ""


def _warn_if_unmodelled(record: Record, rule: str) -> None:
    if rule.casefold() not in ("", "net metering", "net billing instantaneous"):
        effect = {
            "net billing hourly": ", which differs only at steps below an hour",
            "buy all sell all": ", so generation used on site saves the retail price, which that rule denies",
        }.get(rule.casefold(), "")
        note = f"`dgrules` {rule!r} is not modelled; import and export are billed step by step{effect}."
        record.warn(note, important=rule.casefold() != "net billing hourly")
