"""What each road is asked, and what it answers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from metaopt.core.problem import Constraint
from metaopt.exact.expression import Expression
from metaopt.exact.two_stage import Column, Row

from .model import Flows


@dataclass(frozen=True)
class Question:
    """Minimise ``objective`` over the ``variables`` and the operation, with each of ``limits`` at 0 or below.

    The expressions are those of ``Model``. ``grant_terms`` and ``investment`` bound the grant.
    """

    variables: Sequence[Column]
    objective: Expression
    limits: Mapping[Constraint, Expression]
    investment: Expression = field(default_factory=Expression)
    grant_terms: tuple[float, float] = (0.0, 0.0)

    @property
    def has_bills(self) -> bool:
        return any("bills" in expression.terms for expression in (self.objective, *self.limits.values()))

    def stated(self, bills: Expression) -> tuple[list[Column], Expression, list[Row], list[Row]]:
        """The columns, the objective, the limits' rows and the other rows, with a road's own form of the bills."""
        share, most = self.grant_terms
        columns, rows, grant = list(self.variables), [], self.investment * share
        if share and most < np.inf:
            columns.append(Column("granted", 0.0, most))
            rows.append((Expression.of("granted") - grant).row("granted", most or 1.0))
            grant = Expression.of("granted")

        def plain(expression: Expression) -> Expression:
            return expression.replacing("bills", bills).replacing("grant", grant)

        limits = [plain(excess).row(limit.name, limit.scale) for limit, excess in self.limits.items()]
        return columns, plain(self.objective), limits, rows


@dataclass(frozen=True)
class Answer:
    """A design with its physical operation.

    Attributes:
        bound: What the objective cannot fall below in the road's own statement; infinite if that has no solution.
        finished: False where the road stopped short, as at the time limit.
    """

    design: dict[str, float]
    years: list[Flows]
    bound: float
    finished: bool
    shadow_prices: dict[str, float] = field(default_factory=dict)
