"""Money as a section shows it. Its CSV files keep every digit."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from metaopt.core.quantities import Quantity

_WHOLE_FROM = 1000


def money_like(amounts: ArrayLike, currency: str = "") -> Quantity:
    """Rounds all of these ``amounts`` alike: to whole units where any reaches 1,000, and else to cents.

    >>> money_like([-4829.5, 12.25], "EUR").text(12.25), money_like([90, 12.5], "EUR").text(12.5)
    ('12 EUR', '12.50 EUR')
    """
    largest = np.abs(np.nan_to_num(amounts)).max(initial=0)
    if 0 < largest < 1:  # in thousands or millions, where cents would hide them
        return Quantity("Money", currency, figures=3, group="money", scale=float(largest))
    return Quantity("Money", currency, decimals=0 if largest >= _WHOLE_FROM else 2, group="money")


def money_cells(columns: Mapping[str, ArrayLike]) -> dict[str, list[str]]:
    """The columns of one table as text."""
    money = money_like(np.array(list(columns.values()), dtype=float))
    return {name: [money.number(amount) for amount in np.ravel(amounts)] for name, amounts in columns.items()}
