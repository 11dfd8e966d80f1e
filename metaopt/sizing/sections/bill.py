"""The bill before and after."""

import numpy as np
import pandas as pd

from metaopt.core.formatting import number
from metaopt.core.quantities import Quantity
from metaopt.core.sections import Block, Chart, Section, Table
from metaopt.energy.tariff import CompiledTariff
from metaopt.energy.tariff.contract import contract_for
from metaopt.sizing.model import Flows
from metaopt.sizing.sections.amounts import money_cells, money_like
from metaopt.sizing.sections.flows import grid_file


def bill_section(
    tariff: CompiledTariff, before_kw: tuple[np.ndarray, np.ndarray], flows: Flows, unit: str = ""
) -> Section:
    """The first year's bill by item and month.

    ``before_kw`` is the import and export with nothing built, ``flows`` are the design's, and ``unit`` labels money.
    """
    unit = unit or tariff.tariff.currency or "money"
    profiles = {"Before": before_kw, "After": (flows["import_kw"], flows["export_kw"])}
    contracts = {when: contract_for(tariff, kw[0]) for when, kw in profiles.items()}
    before, after = (tariff.statement(*kw, contracted_kw=contracts[when]) for when, kw in profiles.items())
    lines = before[["month", "item", "unit"]].assign(
        quantity_before=before["quantity"],
        quantity_after=after["quantity"],
        before=before["amount"],
        after=after["amount"],
    )
    was, now = lines["before"].sum(), lines["after"].sum()
    money, power = money_like([was, now], unit), Quantity("Power", "kW")
    text = (
        f"The first year's bill goes from {money.number(was)} to {money.text(now)}, and the highest import from "
        f"{power.number(before_kw[0].max())} to {power.text(flows['import_kw'].max())}."
    )
    if contracts["After"] is not None:
        contracted = " to ".join(map(number, contracts.values()))  # a tariff may offer steps such as 10.392 kW
        text += f" The cheapest contracted demand goes from {contracted} kW."
    months, items = (lines.groupby(by, sort=False)[["before", "after"]].sum() for by in ("month", "item"))
    chart = Chart(
        name="bill_by_month",
        caption="The bill of each month",
        x=[pd.Timestamp(month).strftime("%b") for month in months.index],
        y_label=Quantity("Bill", unit).heading,
        bars={"Before": months["before"], "After": months["after"]},
        stacked=False,
    )
    items = items[items.any(axis=1)]
    blocks: list[Block] = [
        chart,
        _compared("item", items, unit),
        _compared("month", months, unit),
        Table(name="bill", caption="Every item of every month", columns=lines, shown=False),
        grid_file("grid", tariff.axis, flows),
    ]
    stored = {
        "currency": unit,
        "items": [[str(item), *amounts] for item, amounts in zip(items.index, items.to_numpy().tolist(), strict=True)],
        "months": [[month, *amounts] for month, amounts in zip(chart.x, months.to_numpy().tolist(), strict=True)],
    }
    return Section(title="The bill before and after", text=text, blocks=blocks, workbook={"bill": stored})


def _compared(by: str, amounts: pd.DataFrame, unit: str) -> Table:
    before, after = (np.append(amounts[when], amounts[when].sum()) for when in ("before", "after"))
    labels, money = (
        {by.title(): [*amounts.index, "Total"]},
        {"Before": before, "After": after, "Saving": before - after},
    )
    caption = Quantity(f"The first year's bill by {by}", unit).heading
    return Table(name=f"bill_by_{by}", caption=caption, columns=labels | money, display=labels | money_cells(money))
