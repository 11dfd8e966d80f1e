"""The site's own parts of the report."""

import numpy as np

from metaopt import Chart, Quantity, Section, Table
from metaopt.toolkit import (
    Design,
    Flows,
    Operated,
    SizingModel,
    bill_section,
    carbon_section,
    cash_flow_section,
    flows_section,
)

from .model import Model
from .settings import Settings
from .workbook_data import workbook_data

_CLEANER = (0.75, 0.5, 0.25)


def sections(model: Model, sizing: SizingModel, design: Design, operated: Operated, by: str) -> list[Section]:
    totals, first, baseline = operated.totals, operated.years[0], model.year.baseline
    equipment, cash_flow = _equipment(model, design, totals), cash_flow_of(model, design, operated)
    if sizing.tariff is None:
        return [equipment, cash_flow, flows_section(sizing, first, by)]
    bill = bill_section(sizing.tariff, (baseline.import_kw, baseline.export_kw), first, model.site.money_unit)
    carbon, outages = _carbon(model, design, totals), _outages(model.site, sizing, design, first)
    return [equipment, bill, cash_flow, carbon, flows_section(sizing, first, by), outages]


def _equipment(model: Model, design: Design, totals: dict) -> Section:
    parts, unit = model.sizes.parts, model.site.money_unit
    columns: dict[str, list] = {
        "Equipment": [f"{part.label}, {'kWh' if name.endswith('kwh') else 'kW'}" for name, part in parts.items()],
        "Added": [float(part.amount(design)) for part in parts.values()],
        "Price each": [part.price for part in parts.values()],
        "Investment": [float(part.investment(design)) for part in parts.values()],
        "Bought again in year": [
            ", ".join(map(str, part.kept_as.replacement_years(model.site.years))) or "never" for part in parts.values()
        ],
    }
    text = ""
    if totals.get("battery_full_cycles"):
        cycles, life_years = totals["battery_full_cycles"], totals["battery_life_years"]
        text = f"The battery runs {cycles:,.0f} full cycles a year, and lasts {life_years:.1f} years."
        due = ", ".join(f"{year:.1f}" for year in np.arange(life_years, model.site.years, life_years)[:12]) or "never"
        columns["Bought again in year"] = [
            due if name.startswith("battery") and not parts[name].replacement_year else own
            for name, own in zip(parts, columns["Bought again in year"], strict=True)
        ]
    if generator := model.site.generator:
        text += (
            f" The generator runs {totals['generator_hours']:,.0f} hours a year, gives {totals['generator_kwh']:,.0f} "
            f"kWh and burns {totals['fuel']:,.0f} {generator.fuel_unit}."
        )
        if (life_years := totals.get("generator_life_years", np.inf)) < model.site.years:
            columns["Bought again in year"][list(parts).index("generator_kw")] = f"every {life_years:.1f} years"
    if reserve := model.site.operating_reserve:
        shares = {"the load": reserve.load_share, "PV": reserve.pv_share, "wind": reserve.wind_share}
        held = [f"{100 * shares[of]:g} % of {of}" for of in shares if getattr(model.site, of.lower(), True)]
        text += f" The sizes include an operating reserve in every step: {', '.join(held)}."
    values = model.accounts.values(design)
    for label, cost in model.accounts.fixed_costs.items():
        paid, (price,) = float(cost(values)), cost.terms.values()
        for column, cell in zip(
            columns.values(), (f"{label}, fixed cost", paid / price, price, paid, "never"), strict=True
        ):
            column.append(cell)
    units = {"Price each": unit, "Investment": unit}
    display = {Quantity(label, units.get(label, "")).heading: cells for label, cells in columns.items()}
    columns = {f"{label}, {unit}" if label in units else label: cells for label, cells in columns.items()}
    return Section(
        title="What is built",
        text=text.strip(),
        blocks=[Table(name="equipment", caption="Sizes and prices", columns=columns, display=display)],
    )


def cash_flow_of(model: Model, design: Design, operated: Operated) -> Section:
    site, items = model.site, model.cash_flows(design, operated.totals)
    section = cash_flow_section(items, site.discount_rate, site.money_unit, model.whole_loan(items))
    section = section.replace(workbook=section.workbook | {"site": workbook_data(model, design, operated)})
    tax = f" Each item is after income tax of {100 * site.tax_rate:g} %." if site.tax_rate else ""
    if site.tariff is None:
        return section.replace(text=f"Off grid there is no bill to save, so these are the costs alone.{tax}")
    owner = " With the loan, these are the returns on the owner's own money." if site.loan_share else ""
    if site.loan_share == 1:
        owner = " All of it is borrowed, so the paybacks are those of the project without its loan."
    return section.replace(text=f"Against business as usual.{tax} {section.text}{owner}")


def _carbon(model: Model, design: Design, totals: dict) -> Section:
    site, year = model.site, model.year
    embodied_t = np.zeros(site.years + 1)
    for name, part in model.sizes.parts.items():
        kg_each = getattr(part.asset, f"embodied_kg_per_{name.rpartition('_')[2]}", 0.0)
        embodied_t[[0, *part.asset.replacement_years(site.years)]] += part.amount(design) * kg_each / 1000
    bought_kwh = year.baseline.import_kw * year.axis.step_hours
    factor = float(year.co2_kg_per_kwh.mean())
    baseline_kg = float(bought_kwh @ year.co2_kg_per_kwh)
    grid_kg = totals["co2_kg"] - (totals["fuel"] * site.generator.per_fuel["co2_kg"] if site.generator else 0.0)
    return carbon_section(
        baseline_t=baseline_kg / 1000,
        emitted_t=totals["co2_kg"] / 1000,
        embodied_t=embodied_t,
        grid_kwh=grid_kg / (factor or 1.0),  # so that a cleaner grid scales every hour's factor alike
        grid_kg_per_kwh=factor,
        baseline_grid_kwh=baseline_kg / (factor or 1.0),
        future_kg_per_kwh=[factor * share for share in _CLEANER],
    )


def _outages(site: Settings, sizing: SizingModel, design: Design, flows: Flows) -> Section:
    percent = 100 * sizing.survival(design, flows, site.critical_share, max(2 * site.outage_hours, 24))
    hours = np.arange(1, len(percent) + 1) * sizing.axis.step_hours
    stated = percent[np.searchsorted(hours, site.outage_hours - 1e-9)]
    text = (
        f"From {stated:.1f} % of all start times, the site serves {100 * site.critical_share:g} % of its load through "
        f"an outage of {site.outage_hours:g} hours. The outage comes unannounced, so the battery holds what normal "
        "operation left in it. The inverters must be able to run without the grid."
    )
    if generator := site.generator:
        fuel = (
            "fuel to spare" if generator.fuel_limit is None else f"{generator.fuel_limit:,.10g} {generator.fuel_unit}"
        )
        text += f" The generator always starts, and has {fuel}."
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
