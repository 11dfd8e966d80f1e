"""Years that differ only in wear lend each other their cuts.

What is left of the sizes allows the same operations in each, and only the weights of their totals differ. So a
multiple of one year's cut holds for another, and shows it what a slightly different design would cost.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from metaopt.energy.dispatch import Plant
from metaopt.sizing.network_year import NetworkYear

_LENDERS = 3  # more save hardly any designs, and slow the master


class Loan(NamedTuple):
    """From the lender's ``year``. For the same operation, each total of the borrower is the lender's times its factor.

    The factor is NaN where the two are not in proportion, and absent where both are always 0. ``signed`` are the
    totals that can be negative.
    """

    year: int
    factors: dict[str, float]
    signed: set[str]

    def scale(self, lender_prices: Mapping[str, float], prices: Mapping[str, float]) -> float:
        """The greatest multiple of the lender's priced totals that never exceeds the borrower's; 0 if there is none."""
        pairs = {name: (factor * prices[name], lender_prices[name]) for name, factor in self.factors.items()}
        ratios = [own / lent for own, lent in pairs.values() if lent]
        scale = float(np.min(ratios)) if ratios else 1.0
        is_valid = all(math.isclose(pairs[name][0], scale * pairs[name][1], rel_tol=1e-12) for name in self.signed)
        return scale if is_valid and scale > 0 else 0.0


def wear_of(plants: Sequence[Plant]) -> np.ndarray:
    """A row for each plant, with the shares that are left of its battery's capacity and of each source's output."""
    return np.array([np.append(plant.arrays.capacity, plant.arrays.output) for plant in plants])


def loans(years: Sequence[NetworkYear], unpriced: Collection[str]) -> list[list[Loan]]:
    """For each year, from those on its network that are nearest in wear. Cuts leave out the ``unpriced`` totals."""
    wear, found = wear_of([year.plant for year in years]), []
    names = [name for name in years[0].totals if name not in unpriced]
    for k, year in enumerate(years):
        apart = np.abs(wear - wear[k]).sum(axis=1)
        near = [j for j in np.argsort(apart, kind="stable").tolist() if apart[j] and years[j].network is year.network]
        found.append([_loan(j, years[j], year, names) for j in near[: _LENDERS * year.takes_more_cuts]])
    return found


def _loan(number: int, lender: NetworkYear, borrower: NetworkYear, names: Sequence[str]) -> Loan:
    loan = Loan(number, {}, set())
    for name in names:
        if not (lender.totals[name] or borrower.totals[name]):
            continue
        loan.factors[name] = np.nan
        lent, own = (np.concatenate([[], *(kwh for _, kwh in year.totals[name])]) for year in (lender, borrower))
        is_alike = [arcs for arcs, _ in lender.totals[name]] == [arcs for arcs, _ in borrower.totals[name]]
        if is_alike and lent.any() and np.allclose(own, (factor := own @ lent / (lent @ lent)) * lent, 1e-12, 0.0):
            loan.factors[name] = float(factor)
        if min(lent.min(initial=0.0), own.min(initial=0.0)) < 0:
            loan.signed.add(name)
    return loan
