"""Operates a given design for the least cost within the site's limits."""

from collections.abc import Mapping

import numpy as np

from metaopt.core.problem import Constraint
from metaopt.core.task import TOLERANCE
from metaopt.energy.bill_model import averages_demand, beyond_dispatch
from metaopt.exact.expression import Expression
from metaopt.exact.two_stage import Column

from .cuts import Cuts
from .model import TOTALS, Flows
from .plants import Plants
from .question import Question
from .whole import Whole

QUICK_GAP = 1e-4
"""In a search, operation is settled to this share of the cost of business as usual."""

FLEXIBLE = "flexible charging"


class Operator:
    """Attributes:
    omitted: What optimal dispatch under caps cannot state of this site, each with whether its optimum stays a bound.
    """

    def __init__(self, plants: Plants) -> None:
        self.plants, self.model, self.cuts = plants, plants.model, Cuts(plants)
        self.omitted = dict(beyond_dispatch(plants.demands[0].tariff)) if plants.demands else {}
        if plants.flexible:
            self.omitted[FLEXIBLE] = False
        self._limits = {limit: g for limit, g in self.model.limits.items() if any(name in TOTALS for name in g.terms)}

    def rank(self, years: list[Flows]) -> tuple[float, float]:
        """Less is better: the limits' scaled excess, then the bills."""
        totals = self.model.totals(years)
        excess = np.array([excess(totals) / limit.scale for limit, excess in self._limits.items()])
        return float(excess[excess > TOLERANCE].sum()), totals["bills"]

    def plain(self, design: Mapping[str, float], prices: Mapping[str, float] | None = None) -> list[Flows]:
        """One optimal dispatch at the energy prices, blind to peaks and to limits but that on unserved load."""
        return self.plants.flows(self.plants.with_sessions(self.plants.bare, design), design, [(1.0, prices or {})])

    def quick(self, design: Mapping[str, float]) -> list[Flows]:
        """By dispatch alone. The flows are physical and the tariff engine bills them, so no bound is ever beaten."""
        plants, site, years = self.plants, self.model.site, self.plain(design)
        if site.tariff is None or any(limit.name == "unserved_limit" for limit in self._broken(years)):
            return years
        sized = plants.sized(design)
        if plants.shaves and (sized["battery_kw"] * sized["battery_kwh"] or self.model.year.buy.min() < 0):
            years = min(self.cuts.shave(design, QUICK_GAP), years, key=lambda flows: self.rank(flows)[1])
        broken = self._broken(years)
        for limit, excess in broken.items():  # is it within reach at all?
            least = self.plain(design, {"cost": 0.0, **excess.terms, "unserved_kwh": 1e3 * sum(excess.terms.values())})
            if limit in self._broken(least):
                return least
        if broken or site.limits.unserved_share:
            return min(
                self.cuts.solve(self._question(design), design, years, tolerance=QUICK_GAP).years, years, key=self.rank
            )
        return years

    def _broken(self, years: list[Flows]) -> dict[Constraint, Expression]:
        totals = self.model.totals(years)
        return {limit: excess for limit, excess in self._limits.items() if excess(totals) > TOLERANCE * limit.scale}

    def thorough(self, design: Mapping[str, float]) -> list[Flows]:
        """The optimum, where the bill is convex. Else the best that rounding a linear programme finds."""
        years, tariff, question = self.quick(design), self.model.year.tariff, self._question(design)
        settled = not (self.plants.flexible or (tariff and averages_demand(tariff)))
        if tariff:
            found = self.cuts.solve(question, design, years)
            years = min(found.years, years, key=self.rank)
            excess, bills = self.rank(years)
            left = abs(question.objective({"bills": bills}) - found.bound) / self.model.typical_cost
            settled &= not self.omitted or found.bound == np.inf or (not excess and left < 1e-7)
        if settled:
            return years
        return min(years, Whole(self.plants, question, self.model.typical_cost).improve(years), key=self.rank)

    def _question(self, design: Mapping[str, float]) -> Question:
        fixed = [Column(name, value, value) for name, value in design.items()]
        return Question(fixed, Expression({"bills": 1.0}, self.model.typical_cost), self._limits)
