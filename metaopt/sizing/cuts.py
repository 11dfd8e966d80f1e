"""The fast method: cutting planes over optimal dispatch, with a cap for each billed peak among the master's columns."""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache, cached_property, partial
from typing import NamedTuple

import numpy as np

from metaopt.core.variables import Design
from metaopt.energy.dispatch import Plant
from metaopt.energy.tariff import CompiledTariff
from metaopt.exact.cutting_planes import Column, Hints, Oracle, Result, Row, minimise
from metaopt.exact.expression import Expression
from metaopt.sizing.bill_model import loses_credit
from metaopt.sizing.model import Flows, SizingModel
from metaopt.sizing.oracle import YearsOracle
from metaopt.sizing.schedules import mixed_flows, plain_flows, with_sessions
from metaopt.sizing.subproblem import Incumbent, Subproblem

METHOD = "cutting planes over optimal dispatch"


class SecondStage(NamedTuple):
    """How a method states the operation.

    Attributes:
        bills: In terms of the ``oracle``'s totals and the further ``columns``, which ``rows`` bind.
        first: The values of those columns at the first design.
        flows: Gives the operation of a result.
        is_bound: Whether the optimum of this statement bounds the true one.
    """

    oracle: Oracle
    bills: Expression
    columns: list[Column]
    rows: list[Row]
    first: dict[str, float]
    flows: Callable[[Result], list[Flows]]
    method: str
    hints: Hints = Hints()
    is_bound: bool = True


def solve_by_cuts(
    subproblem: Subproblem,
    stage: SecondStage,
    starts: Sequence[Design],
    started: Callable[[], list[Flows]],
    tolerance: float,
    time_limit_s: float | None,
) -> Incumbent:
    """``started`` gives an operation of the first of ``starts``, which is the answer if the numbers defeat HiGHS."""
    model, start = subproblem.model, starts[0]
    columns, objective, limits, rows = subproblem.stated(stage.bills + model.running_cost)
    amounts = model.derived(start, subproblem.paid)
    first = {**start, **{name: amounts[name] for name in model.amounts.capped}, "granted": float(amounts["grant"])}
    try:
        result = minimise(
            stage.oracle,
            [*columns, *stage.columns, *model.fixed_columns],
            objective.terms,
            [*limits, *rows, *stage.rows],
            offset=objective.constant,
            starts=[stage.first | first, *starts[1:]],
            tolerance=tolerance,
            time_limit_s=time_limit_s,
            unpriced=[*model.unpriced, *subproblem.unpriced],
            hints=stage.hints,
        )
    except ArithmeticError as error:
        logging.getLogger(__name__).info("cutting planes gave up: %s", error)
        return Incumbent(
            subproblem, {c.name: start[c.name] for c in subproblem.variables}, started, -np.inf, stage.method, False
        )
    design = {column.name: result.design[column.name] for column in subproblem.variables}
    bound = result.bound if stage.is_bound or result.bound == np.inf else -np.inf
    operate, finished = cache(partial(stage.flows, result)), result.status != "bounded"
    return Incumbent(subproblem, design, operate, bound, stage.method, finished, result.shadow_prices)


def block_starts(tariff: CompiledTariff) -> list[int]:
    """The first step of each month, and under daily peaks of each day. Each such block gets cuts of its own."""
    starts = [month.steps.start for month in tariff.months]
    if any(charge.peak_over == "day" for charge in tariff.tariff.demand):
        starts += np.flatnonzero(np.diff(tariff.axis.index.day, prepend=0)).tolist()
    return starts


class CuttingPlanes:
    """Flexible sessions stay where the rule places them."""

    def __init__(self, model: SizingModel) -> None:
        self._model, tariff = model, model.tariff
        self._block_starts: list[int] = []
        self.has_peaks = bool(model.first_demands and model.first_demands.columns)
        if tariff and self.has_peaks:
            self._block_starts = block_starts(tariff)
        self._most_credit = 0.0
        if tariff and loses_credit(tariff):
            most_kw = np.maximum(*model.reach_kw({column.name: column.upper for column in model.columns}))
            self._most_credit = float(np.abs(tariff.buy_price) @ most_kw) * tariff.axis.step_hours

    @cached_property
    def _charges(self) -> list[Expression]:
        """The present value of each plant's demand charges."""
        return [own.cost * worth for own, worth in zip(self._model.demands, self._model.worth, strict=False)]

    @cached_property
    def _capped(self) -> Sequence[Plant]:
        """The plants with a cap on each billed peak."""
        model = self._model
        if not self.has_peaks:
            return model.plants
        return [replace(p, caps={**p.caps, **d.caps}) for p, d in zip(model.plants, model.demands, strict=True)]

    def solve(
        self,
        subproblem: Subproblem,
        starts: Sequence[Design],
        years: list[Flows] | None = None,
        *,
        tolerance: float = 1e-8,
        time_limit_s: float | None = None,
    ) -> Incumbent:
        """``years`` is how the first of ``starts`` is operated, if known. That is the answer if HiGHS fails."""
        started = cache(lambda: years or plain_flows(self._model, starts[0]))
        stage = self.stage(subproblem, starts[0], started)
        return solve_by_cuts(subproblem, stage, starts, started, tolerance, time_limit_s)

    def stage(self, subproblem: Subproblem, start: Design, started: Callable[[], list[Flows]]) -> SecondStage:
        """``started`` gives an operation of the design ``start``."""
        model, billed = self._model, subproblem.has_bills
        plants = with_sessions(model, self._capped if billed else model.plants, start)
        demands, yearly, first = model.demands if billed else [], model.yearly_unserved, dict[str, float]()
        for k, own in enumerate(demands):
            first |= own.values(started()[k]["import_kw"], started()[k]["export_kw"])
        caps = sum(len(own.peaks) for own in demands)
        return SecondStage(
            self._oracle(plants, yearly) if billed else YearsOracle(plants, model.sizes, (), 0.0, yearly),
            sum(self._charges, Expression.of("cost")),
            [column for own in demands for column in own.columns],
            [row for own in demands for row in own.rows],
            first,
            lambda result: mixed_flows(model, plants, result.design, result.mix),
            METHOD + (f", with caps on {caps:,} billed peaks" if caps else ""),
        )

    def _oracle(self, plants: Sequence[Plant], yearly: Mapping[int, str] | None = None) -> YearsOracle:
        return YearsOracle(plants, self._model.sizes, self._block_starts, self._most_credit, yearly)
