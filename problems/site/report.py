"""The site's own parts of the report."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from metaopt.core.sections import Block, Chart, Section, Table
from metaopt.core.variables import Design
from metaopt.energy.bill_model import contract_for
from metaopt.energy.dispatch import flow_blocks
from metaopt.energy.investment import carbon_section, cash_flow_section
from metaopt.energy.tariff import CompiledTariff

from .model import Flows

if TYPE_CHECKING:
    from .problem import Site

_CLEANER = (0.75, 0.5, 0.25)


def sections(site: Site, design: Design, years: list[Flows]) -> list[Section]:
    model, tariff = site.model, site.model.year.tariff
    totals = model.totals(years)
    parts = [_equipment(site, design)]
    parts += [_bill(site, tariff, years[0])] if tariff else []
    parts += [_cash_flow(site, design, totals["yearly_bills"])]
    parts += [_carbon(site, design, totals)] if tariff else []
    text = "The first year, operated with perfect foresight. A real controller saves somewhat less."
    parts += [Section(title="Power flows", text=text, blocks=flow_blocks(_table(site, years[0]), model.year.axis))]
    return parts + ([_outages(site, design, years[0])] if tariff else [])


def own_operation(site: Site, years: list[Flows]) -> Section:
    """For an optimum that is operated better for its goal than the other sections' operation is."""
    text = (
        "The sections above operate the design as metaopt evaluate does. The solver found an operation that meets the "
        "goal better. The optimum's results, in the table of the design, come from that one."
    )
    columns = {"time": _times(site)} | dict(_table(site, years[0]).round(7).items())
    blocks: list[Block] = [
        Table(name="goal_dispatch", caption="Every step, for the goal", columns=columns, shown=False)
    ]
    blocks += [_grid_file(site, years[0], "goal_grid")] if site.tariff else []
    return Section(title="Operation for the goal", text=text, blocks=blocks)


def _table(site: Site, flows: Flows) -> pd.DataFrame:
    year = site.model.year
    prices = {"buy_price_per_kwh": year.buy, "sell_price_per_kwh": year.sell} if year.tariff else {}
    return pd.DataFrame(flows | prices).drop(columns=[] if year.ev_kwh else "ev_kw")


def _times(site: Site) -> list[str]:
    return [stamp.isoformat() for stamp in site.model.year.axis.index]


def _grid_file(site: Site, flows: Flows, name: str) -> Table:
    columns = {"time": _times(site), "grid_kw": (flows["import_kw"] - flows["export_kw"]).round(9) + 0.0}
    return Table(name=name, caption="Import less export in each step, for metaopt bill", columns=columns, shown=False)


def _equipment(site: Site, design: Design) -> Section:
    parts, unit = site.model.sizes.parts, site.money_unit
    columns = {
        "Equipment": [f"{part.label}, {'kWh' if name.endswith('kwh') else 'kW'}" for name, part in parts.items()],
        "Added": [float(part.amount(design)) for part in parts.values()],
        f"Price each, {unit}": [part.price for part in parts.values()],
        f"Investment, {unit}": [float(part.investment(design)) for part in parts.values()],
        "Bought again in year": [
            ", ".join(map(str, part.asset.replacement_years(site.years))) or "never" for part in parts.values()
        ],
    }
    return Section(title="What is built", blocks=[Table(name="equipment", caption="Sizes and prices", columns=columns)])


def _bill(site: Site, tariff: CompiledTariff, flows: Flows) -> Section:
    baseline, unit = site.model.year.baseline, site.money_unit
    profiles = {"Before": (baseline.import_kw, baseline.export_kw), "After": (flows["import_kw"], flows["export_kw"])}
    contracts = {when: contract_for(tariff, kw[0]) for when, kw in profiles.items()}
    before, after = (tariff.statement(*kw, contracted_kw=contracts[when]) for when, kw in profiles.items())
    lines = before[["month", "item", "unit"]].assign(
        quantity_before=before["quantity"],
        quantity_after=after["quantity"],
        before=before["amount"],
        after=after["amount"],
    )
    was, now = lines["before"].sum(), lines["after"].sum()
    text = (
        f"The first year's bill goes from {was:,.2f} to {now:,.2f} {unit}, and the highest import from "
        f"{baseline.import_kw.max():,.1f} to {flows['import_kw'].max():,.1f} kW."
    )
    if contracts["After"] is not None:
        text += f" The cheapest contracted demand goes from {contracts['Before']:,.3f} to {contracts['After']:,.3f} kW."
    months, items = (lines.groupby(by, sort=False)[["before", "after"]].sum() for by in ("month", "item"))
    chart = Chart(
        name="bill_by_month",
        caption="The bill of each month",
        x=[pd.Timestamp(month).strftime("%b") for month in months.index],
        y_label=unit,
        bars={"Before": months["before"], "After": months["after"]},
        stacked=False,
    )
    blocks: list[Block] = [
        chart,
        _compared("item", items[items.any(axis=1)], unit),
        _compared("month", months, unit),
        Table(name="bill", caption="Every item of every month", columns=lines, shown=False),
        _grid_file(site, flows, "grid"),
    ]
    return Section(title="The bill before and after", text=text, blocks=blocks)


def _compared(by: str, amounts: pd.DataFrame, unit: str) -> Table:
    before, after = (np.append(amounts[when], amounts[when].sum()) for when in ("before", "after"))
    columns = {by.title(): [*amounts.index, "Total"], "Before": before, "After": after, "Saving": before - after}
    return Table(name=f"bill_by_{by}", caption=f"The first year's bill by {by}, {unit}", columns=columns)


def _cash_flow(site: Site, design: Design, yearly_bills: np.ndarray) -> Section:
    section = cash_flow_section(site.model.cash_flows(design, yearly_bills), site.discount_rate, site.money_unit)
    if site.tariff is None:
        return section.replace(text="Off grid there is no bill to save, so these are the costs alone.")
    owner = " With the loan, these are the returns on the owner's own money." if site.loan_share else ""
    return section.replace(text=f"Against business as usual. {section.text}{owner}")


def _carbon(site: Site, design: Design, totals: dict) -> Section:
    model, year = site.model, site.model.year
    embodied_t = np.zeros(site.years + 1)
    for name, part in model.sizes.parts.items():
        kg_each = getattr(part.asset, f"embodied_kg_per_{name.rpartition('_')[2]}", 0.0)
        embodied_t[[0, *part.asset.replacement_years(site.years)]] += part.amount(design) * kg_each / 1000
    bought_kwh = year.baseline.import_kw * year.axis.step_hours
    factor = float(year.co2_kg_per_kwh.mean())
    baseline_kg = float(bought_kwh @ year.co2_kg_per_kwh)
    return carbon_section(
        baseline_t=baseline_kg / 1000,
        emitted_t=totals["co2_kg"] / 1000,
        embodied_t=embodied_t,
        grid_kwh=totals["co2_kg"] / (factor or 1.0),  # so that a cleaner grid scales every hour's factor alike
        grid_kg_per_kwh=factor,
        baseline_grid_kwh=baseline_kg / (factor or 1.0),
        future_kg_per_kwh=[factor * share for share in _CLEANER],
    )


def _outages(site: Site, design: Design, flows: Flows) -> Section:
    step_hours = site.model.year.axis.step_hours
    percent = 100 * site.survival(design, flows, max(2 * site.outage_hours, 24))
    hours = np.arange(1, len(percent) + 1) * step_hours
    stated = percent[np.searchsorted(hours, site.outage_hours - 1e-9)]
    text = (
        f"From {stated:.1f} % of all start times, the site serves {100 * site.critical_share:g} % of its load through "
        f"an outage of {site.outage_hours:g} hours. The outage comes unannounced, so the battery holds what normal "
        "operation left in it. The inverters must be able to run without the grid."
    )
    chart = Chart(
        name="outage_survival",
        caption="The share of start times from which the site survives an outage",
        x=hours,
        x_label="Length of the outage (h)",
        y_label="Survived (%)",
        lines={"Survived": percent},
        marks={f"{site.outage_hours:g} h": site.outage_hours},
    )
    table = Table(
        name="outage_survival",
        caption="The same as numbers",
        columns={"hours": hours, "survived_percent": percent},
        shown=False,
    )
    return Section(title="Outages", text=text, blocks=[chart, table])
