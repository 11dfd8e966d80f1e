"""The first sheet: the returns beside metaopt's own, the check between them, the design, and what is live."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from metaopt.core.quantities import Quantity
from metaopt.energy.finance import net_present_value, payback_years
from metaopt.report.workbook.cash_flow import CashFlow, NetFlow
from metaopt.report.workbook.formulas import Formula, absolute, both, total, when
from metaopt.report.workbook.inputs import Assumptions
from metaopt.report.workbook.sheets import AMOUNT, INDENTED, NAVY, PERCENT, Sheet, width_for

_CHART_ROWS = 17
_LIVE_SITE = (
    "Every yellow cell of Assumptions and Depreciation is live: prices, upkeep, lives, rates, tax, incentives and the "
    "loan. The cash flow and the returns are formulas over them.",
    "Bills, fuel and energy are values from the simulation. Changing a size does not run the plant again: it changes "
    "what the equipment costs and its incentives, but not what it saves. Nor do other prices change how the plant is "
    "operated, or which design is best. For those, change the study and run it again.",
)
_LIVE_RATE = (
    "The discount rate in Assumptions is live, and the returns are formulas over the cash flow.",
    "The items of the cash flow are values. To change a size or a price, change the study and run it again.",
)
_KEEP = "metaopt writes this file anew with each report. Save your changes under another name."


class Summary(Sheet):
    """``stored`` is what ``cash_flow_section`` keeps."""

    def __init__(self, flow: CashFlow, stored: Mapping[str, Any], title: str, subtitle: str) -> None:
        width = max(width_for(flow.size) + 3, 18)
        super().__init__(flow.book, "Summary", "Financial summary", [42, width, width, 16])
        self._flow, self._stored = flow, stored
        self.npv_as_run = float(net_present_value(flow.as_run, stored["rate"]))
        self.paragraph(title, "heading")
        self.paragraph(subtitle, "note")

    def _line(self, label: str, own: Any, as_run: Any, unit: str, shown: str, name: str = "") -> list[Formula]:
        """Returns its two cells. They are named if ``name`` is given."""
        self.put(0, label, text_wrap=True)
        self.fit((label, self.widths[0]))
        style = "plain" if isinstance(own, Formula) else "value"
        self.put(1, own, style, num_format=shown, align="right", bold=bool(name))
        self.put(2, as_run, "plain" if as_run is None else "value", num_format=shown, align="right")
        self.put(3, unit.replace("money", self._stored["currency"]), "note", **INDENTED)
        cells = [Formula(self.cell(1), own.value if isinstance(own, Formula) else own), Formula(self.cell(2), as_run)]
        if name:
            self.book.name(name, self.cell(1))
            self.book.name(f"metaopt_{name}", self.cell(2))
        self.row += 1
        return cells

    def returns(self, net: NetFlow, inputs: Assumptions, *, costs_alone: bool) -> None:
        """With the check. Where there are ``costs_alone``, there is no rate of return or payback."""
        self.row += 1
        self.header(["Result", "This workbook", "metaopt, as run", "Unit"], range(1, 3))
        npv, as_run = self._line("Net present value (NPV)", net.npv, self.npv_as_run, "money", "#,##0", "npv")
        rates = self._flow.rates_as_run
        if costs_alone:
            self._line("Net present cost", -npv, -self.npv_as_run, "money", "#,##0", "net_present_cost")
        else:
            irr = rates[0] if len(rates) == 1 else "several" if rates else "none"
            self._line("Internal rate of return (IRR)", net.irr, irr, "a year", PERCENT, "irr")
            for name, label, rate in (
                ("payback_years", "Payback", 0.0),
                ("discounted_payback_years", "Discounted payback", self._stored["rate"]),
            ):
                years = float(payback_years(self._flow.as_run - np.array(self._stored["loan"]), rate))
                self._line(label, getattr(net, name), "none" if math.isnan(years) else years, "years", "0.0", name)
        changed, _ = self._line("Assumptions that differ from the run", inputs.changed, None, "", "0")
        tolerance = float(f"{max(0.01, 1e-9 * self._flow.size):.1g}")
        agrees = both(absolute(npv - as_run) <= tolerance, net.largest_difference <= tolerance)
        differs = when(
            changed > 0, "Differs: assumptions were changed", "Differs: a formula, value or schedule changed"
        )
        verdict = when(agrees, "OK: equals metaopt in every year", differs)
        if inputs.sizes:
            resized = total(absolute(now - before) for now, before in inputs.sizes) > 1e-6
            verdict = when(resized, "A size was changed, but the savings are still those of the run", verdict)
        self._check(verdict)
        if any(self._stored["loan"]) and not costs_alone:
            self.paragraph("As run, all of it is borrowed, so the paybacks are those without the loan.", "note")
        if len(rates) > 1 and not costs_alone:
            listed = " and ".join(f"{100 * rate:.1f} %" for rate in rates)
            self.paragraph(f"As run, the NPV is 0 at {listed}. Judge by the NPV, and not by one IRR.", "warning")

    def _check(self, verdict: Formula) -> None:
        self.put(0, "Check", "total")
        self.worksheet.merge_range(self.row, 1, self.row, 3, None, self.book.format("total"))
        self.put(1, verdict, "total", font_color="#1B7A3D", align="center", shrink=True)
        self.book.name("npv_check", self.cell(1))
        rule = {"type": "formula", "criteria": f'=LEFT($B${self.row + 1},2)<>"OK"'}
        rule["format"] = self.book.xlsx.add_format({"font_color": "#B3400A", "bg_color": "#FFF1E8"})
        self.worksheet.conditional_format(self.row, 1, self.row, 3, rule)
        self.row += 1

    def design(self, lines: Sequence[tuple[str, Formula | str, str]]) -> None:
        """Each line has a label, a cell or a text, and a unit."""
        self.heading("The design")
        for label, size, unit in lines:
            as_run = float(size.value) if isinstance(size, Formula) else None
            self._line(label, size, as_run, unit, "#,##0" if unit == "money" else AMOUNT)

    def chart(self, net: NetFlow) -> None:
        self.heading(Quantity("Cash flow by year", self._stored["currency"]).heading)
        years = f"={self._flow.year.whole.text}"
        bars, lines = (self.book.xlsx.add_chart({"type": kind}) for kind in ("column", "line"))
        for chart, name, row, look in (
            (bars, "Net cash flow", net.net, {"fill": {"color": "#56B4E9"}, "gap": 50}),
            (lines, "Cumulative", net.cumulative, {"line": {"color": NAVY, "width": 1.75}}),
            (lines, "Cumulative, discounted", net.discounted, {"line": {"color": "#D55E00", "width": 1.75}}),
        ):
            chart.add_series({"name": name, "categories": years, "values": f"={row.whole.text}", **look})
        bars.combine(lines)
        font = {"name": "Arial", "size": 9, "bold": False}
        bars.set_x_axis(
            {"name": "Year", "name_font": font, "num_font": font, "num_format": "0", "label_position": "low"}
        )
        grid = {"visible": True, "line": {"color": "#E4E7EB"}}
        bars.set_y_axis({"num_font": font, "num_format": "#,##0", "major_gridlines": grid})
        bars.set_legend({"position": "bottom", "font": font})
        bars.set_chartarea({"border": {"none": True}})
        bars.set_size({"width": 7 * sum(self.widths), "height": 19 * _CHART_ROWS})
        self.worksheet.insert_chart(self.row, 0, bars, {"y_offset": 5})
        for covered in range(self.row, self.row + _CHART_ROWS):
            self.worksheet.set_row(covered, 14.5)
        self.row += _CHART_ROWS

    def guide(self, *, is_site: bool) -> None:
        self.heading("What is live")
        for text in (*(_LIVE_SITE if is_site else _LIVE_RATE), _KEEP):
            self.paragraph(text)
        self.row += 1
        for text, style in (("Input: change it", "input"), ("Value from metaopt", "value"), ("Formula", "plain")):
            self.put(0, text, style)
            self.row += 1
