"""The bill of a user's load under a user's tariff."""

import logging
from collections.abc import Iterator
from typing import Any

import pandas as pd

from metaopt.core.formatting import number
from metaopt.core.notes import by_rank, important
from metaopt.energy.tariff import CompiledTariff
from metaopt.inputs.loads.metered import Load, read_load
from metaopt.inputs.tariffs.source import TariffSource, read_tariff


def bill(
    load: Any,
    tariff: Any,
    year: int | None = None,
    *,
    contracted_kw: float | None = None,
    net_metering: str | None = None,
    **load_keys: Any,
) -> pd.DataFrame:
    """The itemised bill of a load.

    Args:
        load: A file, a Series or a year of values in kW. A negative part or an export channel is billed as export.
        tariff: Anything that a study's ``tariff`` key takes, such as a file or one price per kWh.
        year: Sets the weekdays of a load without stamps, or picks one year of a longer one.
        contracted_kw: Replaces the tariff's contracted power.
        net_metering: "off", "month" or "year". Replaces the tariff's.
        load_keys: How the load is read, such as ``column`` or ``timezone``.

    Returns:
        A row for each month and item, with its kind, quantity, unit, and amount in the tariff's currency. ``attrs``
        holds the ``total``, the energy in kWh, the span that was billed, and the ``warnings``, which are also logged.

    >>> round(bill([10.0] * 8760, 0.25, year=2023).attrs["total"])
    21900
    """
    tariff_keys = {"contracted_kw": contracted_kw, "net_metering": net_metering}
    stated = read_tariff(tariff, **{key: value for key, value in tariff_keys.items() if value is not None})
    metered = read_load(load, year=year, site_timezone=stated.timezone, **load_keys)
    axis = metered.axis
    compiled = stated.compile(axis, may_export=bool(metered.export_kw.any()))
    lines = compiled.statement(metered.import_kw, metered.export_kw)
    lines.attrs = {
        "total": float(lines["amount"].sum()),
        "currency": stated.currency,
        "tariff": stated.name,
        "start": axis.start.isoformat(),
        "end": (axis.start + pd.Timedelta(minutes=axis.steps * axis.step_minutes)).isoformat(),
        "step_minutes": axis.step_minutes,
        "import_kwh": float(metered.import_kw.sum() * axis.step_hours),
        "export_kwh": float(metered.export_kw.sum() * axis.step_hours),
        "peak_kw": float(metered.import_kw.max()),
        "warnings": by_rank([*metered.notes, *compiled.warnings, *_bill_warnings(metered, stated, compiled)]),
    }
    for warning in lines.attrs["warnings"]:
        logging.getLogger(__name__).warning(warning)
    return lines


def _bill_warnings(load: Load, tariff: TariffSource, compiled: CompiledTariff) -> Iterator[str]:
    is_paid = compiled.sell_price.any() or compiled.surpluses
    if load.export_kw.any() and not (is_paid or tariff._tells_what_exports_earn):
        yield important(
            "the load exports, but the tariff has no export price or net metering, so exports earn nothing."
        )
    parts = [month.label for month in compiled.months if month.count("month") < 0.99]
    if parts and (not compiled.is_linear or compiled.fixed.any()):
        yield f"the load covers only part of {' and '.join(parts)}, so monthly charges and tiers are pro rata there."
    looks_back = any(charge.ratchet or charge.peak_over == "year" for charge in tariff.demand)
    looks_back |= any(charge.tier_ratchet for charge in tariff.energy)
    if looks_back and len(compiled.months) < 12:
        yield "the tariff looks at a year's peaks and the load is shorter, so the billed demand may be too low."
    contract_kw = tariff.contracted_kw
    if contract_kw is not None and load.import_kw.max() > contract_kw and not any(d.excess for d in compiled.demands):
        peak = number(load.import_kw.max(), 4)
        yield f"the load reaches {peak} kW, above the contracted {contract_kw:g} kW, with no penalty."
