"""The base of a problem that states a ``SizingModel``, and gets evaluation, a reference and a report for it."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from metaopt.core.deadline import Deadline
from metaopt.core.goal import Goal
from metaopt.core.outputs import Constraint, Reference
from metaopt.core.problem import Problem, Task
from metaopt.core.sections import Section, Table
from metaopt.core.variables import Design, Designs, Real, stack, unstack
from metaopt.errors import InputError
from metaopt.exact.cutting_planes import PROVEN_GAP
from metaopt.sizing import verdict
from metaopt.sizing.front import Front, FrontGrid, minimise_on_front
from metaopt.sizing.goals import Goals
from metaopt.sizing.model import Flows, SizingModel
from metaopt.sizing.network_cuts import start_from
from metaopt.sizing.operation import QUICK_GAP, Operated, Operator
from metaopt.sizing.sections.bill import bill_section
from metaopt.sizing.sections.flows import dispatch_file, flows_section, goal_operation_section
from metaopt.sizing.sharing import Reweighted, operator_for
from metaopt.sizing.solver import SizingSolver
from metaopt.sizing.subproblem import ROUNDING, Incumbent
from metaopt.sizing.warm_up import warm_up

_EVERY_YEAR_GAP = 1e-6  # of a front's levels, where every year is simulated
_CLOSING_S = 1.5e-5  # for each step of each year
_FIRST_GAP = 1e-4  # of a solve on interpolated years, which only gives a start
_MOST_UNASKED_STEPS = 40_000  # in a programme on HiGHS over more years than the study asked to simulate


class SizingProblem(Problem):
    """A problem that sizes generators and a battery. Write ``variables``, ``objectives`` and ``state``.

    Each design is operated for the least bills. The reference is proven for any goal that is convex in the model's
    outputs. With ``plant`` and ``tariff`` on one ``axis``, as examples/my_battery.py builds them::

        def state(self):
            cost = Expression({"bills": 1.0, "battery_kw": 30, "battery_kwh": 25})
            return SizingModel(axis, [plant], self.sizes, {"cost": cost}, tariff=tariff)
    """

    front_grid: ClassVar[FrontGrid] = FrontGrid()

    @abstractmethod
    def state(self) -> SizingModel:
        """The plants, the tariff, and every objective as an expression. It is called once; ``sizing`` holds it."""

    @cached_property
    def sizing(self) -> SizingModel:
        warm_up(model := self.state())
        return model

    @property
    def sizes(self) -> list[Real]:
        """The variables within the study's bounds, as a ``SizingModel`` takes them."""
        variables = [v.bounded(self.bounds[v.name]) if v.name in self.bounds else v for v in self.variables()]
        if choices := [variable.name for variable in variables if not isinstance(variable, Real)]:
            raise InputError(f"{choices[0]} is a Choice, but a size is a Real or an Integer. Sweep its options.")
        sizes = [variable for variable in variables if isinstance(variable, Real)]
        if (lowest := min(sizes, key=lambda size: size.lower)).lower < 0:
            raise InputError(f"bounds of {lowest.name}: {lowest.lower:g} is negative. Start from 0 or more.")
        return sizes

    @cached_property
    def _operator(self) -> Operator | Reweighted:
        return operator_for(self.sizing, self)

    @property
    def every_year(self) -> Self:
        """The problem on which a bound holds. Override it where ``state`` interpolates between years."""
        return self

    @property
    def bounding(self) -> Self | None:
        """The problem whose ``sizing`` bounds this one in a scenario. None where cuts do not state its operation."""
        return None if self.sizing.operating_reserve else self

    @property
    def reported(self) -> Self:
        """The problem on which a reported design is operated: on every year, unless that may take HiGHS."""
        return self if self.sizing.needs_highs else self.every_year

    def constraints(self) -> Sequence[Constraint]:
        return self.sizing.constraints

    @property
    def _evaluation_gap(self) -> float:
        return QUICK_GAP if self.sizing.tariff and self.sizing.tariff.demands else 0.0

    def evaluates_slowly(self) -> bool:
        return True

    def evaluate(self, designs: Designs) -> Mapping[str, np.ndarray]:
        return self._results(designs, [self._operator.quick_totals(design) for design in _checked(designs)])

    def metrics(self, designs: Designs) -> Mapping[str, np.ndarray]:
        """All outputs again, under the thorough operation, so that a reported design loses nothing to haste."""
        return stack([self.reported.outputs(design, *self.operation(design)) for design in _checked(designs)])

    def operated(self, design: Design) -> list[Flows]:
        """Each plant's flows in kW, at the least bills within the limits."""
        return self._operator.thorough({name: float(design[name]) for name in self.space.variables})

    def operation(self, design: Design) -> Operated:
        """The flows and totals with which a design is reported. They are those of ``reported``."""
        years = self.reported.operated(design)
        return Operated(years, self.reported.sizing.totals(years))

    @property
    def operated_by(self) -> str:
        return "with perfect foresight"

    def dispatch_table(self, design: Design) -> Table | None:
        return dispatch_file(self.sizing, self.operation(design).years[0])

    def convex_sizes(self, goal: Goal, time_limit_s: float | None = None) -> dict[str, float]:
        """The best sizes with foresight, as far as cutting planes find them. On a front, for its first objective."""
        goals = Goals(Task(self, goal), SizingSolver(self.sizing, time_limit_s, use_highs=False), self.steer)
        return dict(_optimum(goals).design if goals.are_convex else self.sizing.starts[0])

    def results(self, designs: Designs, totals: Mapping[str, np.ndarray]) -> dict[str, Any]:
        """The outputs of a population from its totals. Extend it with metrics that are not linear."""
        return self.sizing.results(designs, totals)

    def outputs(self, design: Design, years: list[Flows], totals: dict[str, Any] | None = None) -> dict[str, float]:
        """The outputs of one design that is operated so. Extend it with metrics that need the flows."""
        results = self._results(stack([design]), [totals or self.sizing.totals(years)])
        return {name: float(value[0]) for name, value in results.items()}

    def steer(self, design: dict[str, float], prices: Mapping[str, float]) -> dict[str, float]:
        """Add the variables that steer dispatch, from the ``prices`` on totals at which these sizes are best run."""
        return design

    def sections(self, design: Design) -> Sequence[Section]:
        model, flows = self.sizing, self.operation(design).years[0]
        before = model.plants[0].load_kw, 0 * model.plants[0].load_kw
        return [
            *([bill_section(model.tariff, before, flows)] if model.tariff else []),
            flows_section(model, flows, self.operated_by),
        ]

    def reference(self, task: Task, time_limit_s: float | None) -> Reference | None:
        """None where the goal, or a limit that binds, is not convex. That leaves the task to a search."""
        deadline, is_front = Deadline(self._solving_time_s(time_limit_s)), task.kind == "front"
        is_slow = self.sizing.needs_exact_dispatch or (self.sizing.is_network and bool(self.sizing.omitted))
        is_first = self.every_year is not self and is_slow and not is_front
        goals = Goals(task, SizingSolver(self.sizing, deadline.left_s / (3 if is_first else 1)), self.steer)
        if not goals.are_convex:
            return None
        found, problem = _optimum(goals, _FIRST_GAP if is_first else 1e-8), self
        keeps_operation = type(self).steer is SizingProblem.steer  # no variable can steer dispatch
        is_quick = keeps_operation and not (self.sizing.needs_highs or self.sizing.needs_exact_dispatch)
        if self.every_year is not self and (is_quick or not is_front or found.bound == np.inf):
            problem, goals, found = self._on_every_year(goals, found, deadline)
            if is_front and not is_quick and found.bound < np.inf:  # only interpolation broke the limits
                return None
        if found.bound == np.inf:
            found, method, remedy = verdict.nearest_miss(goals, found)
            design = goals.design(found, task.weights)
            values = problem.outputs(design, found.operate())
            return Reference("infeasible", design, method, values=values, sections=[remedy])
        if not is_front:
            return problem._judged(goals, found)
        if goals.unstated:
            return None
        grid = self.front_grid if problem is self else self.front_grid._replace(tolerance=_EVERY_YEAR_GAP)
        front = Front(goals, grid, problem.outputs if keeps_operation else None)
        reference = front.find(found, interpolates=problem.every_year is not problem)
        if reference and not goals.solver.has_time_again:  # the reported design must not be operated at leisure
            with self.reported._operator.until(deadline):
                self.reported.operated(reference.design)
        return reference

    def _solving_time_s(self, time_limit_s: float | None) -> float | None:
        """The limit, less what it takes after a solve to operate and bill its design."""
        if time_limit_s is None:
            return None
        model = self.every_year.sizing
        return max(time_limit_s - _CLOSING_S * len(model.worth) * model.axis.steps, time_limit_s / 2)

    def _on_every_year(self, goals: Goals, first: Incumbent, deadline: Deadline) -> tuple[Self, Goals, Incumbent]:
        """Interpolation errs on the dear side, so its bound is none. Solve again on every year, from its design.

        Where the first design needed HiGHS and stays the better one, it is kept, with the second solve's bound.
        """
        model = self.every_year.sizing
        is_short = len(model.worth) * model.axis.steps <= _MOST_UNASKED_STEPS
        exact = replace(goals, solver=SizingSolver(model, deadline.left_s, use_highs=is_short))
        is_network = exact.solver.cuts.needs_network = goals.solver.cuts.needs_network
        start = start_from(first, model) if is_network else first.design
        objective, scale = exact.weighted(goals.task.weights), first.subproblem.scale
        found = exact.solver.minimise(objective, scale, exact.limits, starts=[start], near=True)
        if found.bound < np.inf and first.beats(found) and not (is_network or model.needs_exact_dispatch):
            return self, goals, replace(first, bound=found.bound, method=f"{first.method}, on interpolated years")
        return self.every_year, exact, replace(found, method=f"{found.method}, on every year")

    def _judged(self, goals: Goals, found: Incumbent) -> Reference | None:
        """The design is reported as ``evaluate`` operates it, unless the solver's own operation is clearly better."""
        task, asked = goals.task, found.subproblem
        design, sign = goals.design(found, task.weights), task.objective.sign
        if _spares_operating(goals, found):
            self._operator.adopt(found.design, found.operate())
        reported = task.problem.reported if isinstance(task.problem, SizingProblem) else self
        with reported._operator.until(goals.solver.deadline):
            usual = task.outcome(design)
        value, values = sign * usual.objective, {}
        gap = asked.gap(value, found.bound)
        if not (usual.feasible and (gap <= PROVEN_GAP / 2 or found.violation or asked.gap(value, found.value) <= 1e-7)):
            value, gap, values = found.value, found.gap, self.outputs(design, found.operate())
            if set(task.outcome(design, values).broken) & set(goals.unstated):
                return None
        status, doubts = verdict.status_of(goals, found, gap, interpolates=self.every_year is not self)
        doubts += ["its own operation does better than the one that `evaluate` finds"] * bool(values)
        has_prices = status == "proven" or (found.finished and not self.sizing.needs_highs)
        return Reference(
            status,
            design,
            "; ".join([found.method, *doubts]),
            sign * (min(found.bound, value) - ROUNDING * asked.scale) if found.bound > -np.inf else None,
            values=values,
            shadow_prices=verdict.shadow_prices(goals, found) if has_prices else {},
            sections=[goal_operation_section(self.sizing, found.operate()[0])] if values else [],
        )

    def _results(self, designs: Designs, totals: list[dict[str, Any]]) -> dict[str, np.ndarray]:
        return {name: np.zeros(len(totals)) + value for name, value in self.results(designs, stack(totals)).items()}


def _optimum(goals: Goals, tolerance: float = 1e-8) -> Incumbent:
    """Of the task's one objective, or of a front's first."""
    task = goals.task
    if task.kind == "front":
        return minimise_on_front(goals, task.weights)
    return goals.solver.minimise(
        goals.weighted(task.weights), task.objective.scale or 1.0, goals.limits, tolerance=tolerance
    )


def _spares_operating(goals: Goals, found: Incumbent) -> bool:
    """Whether the solver's operation is to stand for ``evaluate``'s, which would take about as long again to find.

    That is so where both seek the least bills within the same limits, or where the time limit leaves no room.
    """
    model, asked = goals.solver.model, found.subproblem
    seeks_bills = {*asked.objective.terms} & {*model.total_names} == {"bills"}
    is_alike = seeks_bills and asked.limits.keys() == model.limits.keys() and not found.violation
    return (is_alike and model.is_network and bool(model.omitted)) or not goals.solver.has_time_again


def _checked(designs: Designs) -> list[Design]:
    for name, values in designs.items():
        if np.min(values) < 0:
            raise InputError(f"{name} is {np.min(values):g}. A size is 0 or more.")
    return unstack(designs)
