"""The sheet of the first year's bill, before and after."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from metaopt.core.quantities import Quantity
from metaopt.report.workbook.formulas import Formula, absolute, sum_of, when
from metaopt.report.workbook.sheets import AMOUNT, Book, Sheet, width_for


def write_bills(book: Book, bill: Mapping[str, Any], usual_bill: float | None) -> None:
    """``bill`` is what ``bill_section`` keeps, and ``usual_bill`` that of business as usual in the cash flow."""
    totals = np.array([amounts for _, *amounts in bill["months"]]).sum(axis=0)
    sheet = Sheet(book, "Bills", "The first year's bill", [44, *[width_for(totals) + 5] * 3, 12])
    values = Quantity("Simulated values", bill["currency"]).heading
    sheet.paragraph(f"{values}, before tax and escalation. Credits are negative.", "note")
    if usual_bill is not None and not np.isclose(usual_bill, totals[0]):
        sheet.paragraph(
            f"Both bills are on the tariff that the project gets. The cash flow saves against the bill of today's "
            f"tariff, which is {usual_bill:,.2f}.",
            "warning",
        )
    for by, lines in (("Item", bill["items"]), ("Month", bill["months"])):
        if lines:
            sheet.row += 1
            _table(sheet, by, lines)


def _table(sheet: Sheet, by: str, lines: Sequence[Sequence[Any]]) -> None:
    sheet.header([by, "Before", "After", "Saving", "Saving, %"], range(1, 5))
    first, (_, *columns) = sheet.row + 1, zip(*lines, strict=True)
    for label, before, after in lines:
        _line(sheet, label, before, after, "plain")
    sums = (sum_of(Formula(f"{c}{first}:{c}{sheet.row}", values)) for c, values in zip("BC", columns, strict=True))
    _line(sheet, "Total", next(sums), next(sums), "total")


def _line(sheet: Sheet, label: str, before: Formula | float, after: Formula | float, style: str) -> None:
    sheet.put(0, label, style, text_wrap=True)
    sheet.fit((label, sheet.widths[0]))
    cells = []
    for column, amount in enumerate((before, after), 1):
        sheet.put(column, amount, style if isinstance(amount, Formula) else "value", num_format=AMOUNT)
        cells.append(Formula(sheet.cell(column), amount.value if isinstance(amount, Formula) else amount))
    saving = cells[0] - cells[1]
    sheet.put(3, saving, style, num_format=AMOUNT)
    sheet.put(4, when(absolute(cells[0]) >= 0.005, saving / absolute(cells[0]), ""), style, num_format="0.0%")
    sheet.row += 1
