"""An investment in money and in carbon."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from metaopt.core.quantities import Quantity
from metaopt.core.sections import Chart, Section, Table
from metaopt.energy import finance
from metaopt.energy.finance import carbon_payback_years
from metaopt.sizing.sections.amounts import money_cells

_TONNES = Quantity("CO2", "t")
_PAYBACK = Quantity("Payback", "years", missing="none")
_CARBON_PAYBACK = Quantity("Carbon payback", "years", figures=3, missing="none")


def cash_flow_section(items: Mapping[str, np.ndarray], rate: float, currency: str, loan: ArrayLike = 0.0) -> Section:
    """One design's cash flow as a chart and a table, with its NPV at the yearly ``rate``, its IRR and its paybacks.

    Each of ``items`` is money in each year from 0, with income positive, and ``currency`` labels it. The
    paybacks leave out the flows in ``loan``, as those of ``investment_metrics`` do. A report with this section gets
    a workbook, in which the items are values and the discounting is live.

    >>> cash_flow_section({"PV": np.array([-100, 60, 60])}, 0.05, "EUR").text[:39]
    'The net present value at 5 % is 12 EUR.'
    """
    items = {name: flow for name, flow in items.items() if np.any(flow)} or dict(items)
    net = np.sum(list(items.values()), axis=0)
    years = np.arange(len(net))
    cumulative = {
        "Cumulative": np.cumsum(net),
        "Cumulative, discounted": np.cumsum(net * finance.discount_factors(rate, len(net) - 1)),
    }
    rates = [f"{100 * value:.1f} %" for value in finance.rates_of_return(net)]
    returns = "There is no internal rate of return."
    if rates:
        returns = f"The internal rate{'s of return are' if len(rates) > 1 else ' of return is'} {' and '.join(rates)}."
    simple, discounted = (float(finance.payback_years(net - loan, at)) for at in (0.0, rate))
    npv = Quantity("Net present value", currency, decimals=0).text(finance.net_present_value(net, rate))
    text = (
        f"The net present value at {100 * rate:.3g} % is {npv}. "
        f"{returns} Payback: {_PAYBACK.text(simple)}; discounted: {_PAYBACK.text(discounted)}."
    )
    chart = Chart(
        name="cash_flow",
        caption="Cash flow by year, and its running total",
        x=years,
        x_label="Year",
        y_label=Quantity("Cash flow", currency).heading,
        bars=items,
        lines=cumulative,
    )
    amounts = {**items, "Net": net}
    table = Table(
        name="cash_flow",
        caption=Quantity("Cash flow", currency).heading,
        columns={"Year": years, **amounts},
        display={"Year": years, **money_cells(amounts)},
    )
    stored = {
        "currency": currency,
        "rate": float(rate),
        "items": {str(name): np.asarray(flow, dtype=float).tolist() for name, flow in items.items()},
        "loan": np.full(len(net), loan, dtype=float).tolist(),
    }
    return Section(title="Cash flow", text=text, blocks=[chart, table], workbook={"cash_flow": stored})


def carbon_section(
    *,
    baseline_t: float,
    emitted_t: float,
    embodied_t: np.ndarray,
    grid_kwh: float,
    grid_kg_per_kwh: float,
    baseline_grid_kwh: float = 0.0,
    future_kg_per_kwh: Sequence[float] = (),
) -> Section:
    """Carbon payback, and the yearly emissions on cleaner grids.

    ``baseline_t`` and ``emitted_t`` are a year's emissions without and with the project, of which ``baseline_grid_kwh``
    and ``grid_kwh`` come from the grid at ``grid_kg_per_kwh``. ``embodied_t`` is emitted in making the
    equipment, in each year from 0. ``future_kg_per_kwh`` are the cleaner grids to tabulate.
    """
    life = len(embodied_t) - 1
    years = np.arange(life + 1)
    saved_t = baseline_t - emitted_t
    first, whole = carbon_payback_years([embodied_t[0], embodied_t.sum()], saved_t)
    text = (
        f"A year's emissions go from {_TONNES.text(baseline_t)} to {_TONNES.text(emitted_t)} of CO2. "
        f"Making the equipment emits {_TONNES.text(embodied_t[0])}. "
        f"Carbon payback: {_CARBON_PAYBACK.text(first)}; with replacements: {_CARBON_PAYBACK.text(whole)}."
    )
    chart = Chart(
        name="carbon_payback",
        caption="CO2 saved so far, less the emissions of making the equipment",
        x=years,
        x_label="Year",
        y_label="t CO2",
        lines={"Net CO2 saved": saved_t * years - np.cumsum(embodied_t)},
        marks={"Carbon payback": float(first)} if first <= life else {},
    )
    factors = np.array([grid_kg_per_kwh, *future_kg_per_kwh])
    change_t_per_kwh = (factors - grid_kg_per_kwh) / 1000
    emitted = emitted_t + grid_kwh * change_t_per_kwh
    baseline = baseline_t + baseline_grid_kwh * change_t_per_kwh
    columns = {
        "Grid, kg/kWh": factors,
        "Emitted, t/year": emitted,
        "Reduction, %": 100 * (1 - emitted / np.where(baseline > 0, baseline, np.nan)),
        f"Avoided in {life} years, t": life * (baseline - emitted),
    }
    table = Table(
        name="grid_decarbonisation",
        caption="The same design on a cleaner grid",
        columns=columns,
        display={name: _TONNES.column(values.tolist()) for name, values in columns.items()},  # all to three figures
    )
    return Section(title="Carbon", text=text, blocks=[chart, table])
