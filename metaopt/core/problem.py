"""A problem, and the task that a goal makes of it. A task evaluates its problem, and a problem solves its tasks."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from metaopt.core.formatting import number
from metaopt.core.goal import Goal
from metaopt.core.inference import inferred
from metaopt.core.labels import Labels, OptionalSite
from metaopt.core.outputs import TOLERANCE, UNSTATED_SCALE, Batch, Constraint, Objective, Outcome, Reference
from metaopt.core.parameters import Parameters, parameter
from metaopt.core.quantities import Quantity
from metaopt.core.sections import Section, Table
from metaopt.core.simulator import Simulator
from metaopt.core.variables import Design, Designs, Real, Space, Variable, stack
from metaopt.errors import InputError, unknown_name

_SCALE_SAMPLE = 32
_CONSTRAINT_QUANTILE = 0.1  # low, since a penalty that is too steep costs little, and one too flat costs the optimum


class Problem(Parameters):
    """A sizing problem. Its fields are its parameters; ``variables``, ``objectives`` and ``evaluate`` are required.

    Keep work that all designs share in a ``functools.cached_property``.

    >>> from metaopt import Real
    >>> class Roof(Problem):
    ...     cost_per_kw: float = parameter(900.0, "EUR/kW")
    ...     def variables(self): return [Real("pv_kw", 0, 10, "kW")]
    ...     def objectives(self): return [Objective("cost", unit="EUR")]
    ...     def evaluate(self, designs): return {"cost": self.cost_per_kw * designs["pv_kw"]}
    >>> Task(Roof()).outcome({"pv_kw": 2}).objective
    1800.0
    """

    revision: ClassVar[int] = 1
    """Raise it when a release changes this problem's results, so that stored runs are not mixed with new ones."""

    broadcasts: ClassVar[frozenset[str]] = frozenset()
    """Parameters that ``evaluate`` and ``metrics`` also accept as arrays with one value per design."""

    _in_objective_unit: ClassVar[Mapping[str, str]] = {}
    """The labels of the metrics whose unit is that of the goal's objective."""

    bounds: dict[str, Any] = parameter(
        {}, doc="Per variable: [lower, upper], one value to fix it, or the options to keep of a choice"
    )

    @abstractmethod
    def variables(self) -> Sequence[Variable]:
        """The variables with their default bounds. ``space`` holds the bounds in force."""

    @abstractmethod
    def objectives(self) -> Sequence[Objective]:
        """What can be optimised."""

    @abstractmethod
    def evaluate(self, designs: Designs) -> Mapping[str, ArrayLike]:
        """Every objective and constraint by name, with one value per design. Further entries are metrics."""

    def constraints(self) -> Sequence[Constraint]:
        return ()

    def metrics(self, designs: Designs) -> Mapping[str, ArrayLike]:
        """Metrics too costly for every evaluation. Computed for reported designs, or when a goal limits one."""
        return {}

    def quantities(self) -> Mapping[str, Quantity]:
        """How to label and round variables, objectives, constraints and metrics, by name. Any may be left out.

        For example ``{"saved": Quantity("Yearly saving", "EUR/year", group="money")}``.
        """
        return {}

    def default_goal(self) -> Goal:
        """What to optimise when the study does not say."""
        return Goal(objective=self.objectives()[0].name)

    def for_goal(self, goal: Goal) -> Problem:
        """The problem as a task with this goal uses it, for default bounds that depend on the goal."""
        return self

    def reference(self, task: Task, time_limit_s: float | None) -> Reference | None:
        """The optimum of ``task``, within its bounds and limits, or None to leave it to enumeration or search."""
        return None

    def evaluates_slowly(self) -> bool:
        """Whether a design takes tens of milliseconds. The report then spends fewer evaluations on sensitivity."""
        return False

    def starts(self) -> Sequence[Design]:
        """Designs that every search starts from. They are evaluated first, and within the budget."""
        return ()

    def for_search(self) -> Problem:
        """The problem that searches see, where results are scored on data that is held out from them.

        It has the same variables. A run's design is then judged by this problem's ``metrics``.
        """
        return self

    def complete_design(self, design: Design) -> Design:
        """A user's design with the variables filled in that the problem can choose itself."""
        return design

    def dispatch_table(self, design: Design) -> Table | None:
        """The design's flows in every step of the first year, for ``evaluate --dispatch``."""
        blocks = (block for section in self.sections(design) for block in section.blocks)
        return next((block for block in blocks if isinstance(block, Table) and block.name == "dispatch"), None)

    def _with_outputs(self, names: Sequence[str]) -> Problem | None:
        """For a problem whose constraints show only in its outputs: itself with them declared. None for any other."""
        return None

    @property
    def _evaluation_gap(self) -> float:
        """The share of an objective's scale by which ``evaluate`` may miss the best operation, in any release."""
        return 0.0

    @property
    def _needs_metrics(self) -> bool:
        """False in a scenario of which only the objectives and constraints are read, so ``evaluate`` may skip more."""
        return bool(vars(self).get("_with_metrics", True))

    @property
    def _optional_sites(self) -> Sequence[OptionalSite]:
        """Those at which a design may build nothing, whatever its other variables there say."""
        return ()

    def _in_brief(self) -> Problem:
        """This problem, sparing costly work in its ``sections``: for a design that is not a report's subject."""
        return self

    def named_designs(self) -> Mapping[str, Design]:
        """Designs to show beside the optimum, such as a published one or business as usual."""
        return {}

    def notes(self) -> Sequence[str]:
        """What a reader must know of the inputs: repairs, assumptions, synthetic data."""
        return ()

    def sections(self, design: Design) -> Sequence[Section]:
        """This problem's own parts of the report, for one design."""
        return ()

    @cached_property
    def space(self) -> Space:
        """The variables within the study's bounds."""
        return self._bounded(self.variables())

    def _bounded(self, variables: Sequence[Variable]) -> Space:
        names = [variable.name for variable in variables]
        for name in self.bounds:
            if name not in names:
                raise InputError("bounds: " + unknown_name("variable", name, names))
        return Space([v.bounded(self.bounds[v.name]) if v.name in self.bounds else v for v in variables])


class Task:
    """A ``problem`` joined with a ``goal``: the one definition of better and feasible. ``Problem`` has an example.

    Attributes:
        goal: The goal, with the problem's default filled in.
        kind: ``single``, ``weighted`` or ``front``.
        objectives: Those that the goal names.
        stated_constraints: The problem's own, then ``cap_NAME`` and ``floor_NAME`` for the goal's limits.
            Each is an inequality: an equality becomes its excess over its tolerance.
        simulator: Calls the problem, and counts the calls.
    """

    def __init__(self, problem: Problem, goal: Goal | None = None, simulator: Simulator | None = None) -> None:
        self.simulator = simulator or Simulator()
        goal = goal or Goal()
        if not goal.names:
            default = problem.default_goal()
            goal = goal.replace(objective=default.objective, weights=default.weights, front=default.front)
        problem = problem.for_goal(goal)
        self.problem, self.goal, self.space = problem, goal, problem.space
        self.kind: Literal["single", "weighted", "front"] = (
            "front" if goal.front else "weighted" if goal.weights else "single"
        )
        self._offered = {objective.name: objective for objective in problem.objectives()}
        for name in [*goal.names, *goal.scales]:
            if name not in self._offered:
                raise InputError("goal: " + unknown_name("objective", name, self._offered))
        self.objectives = tuple(self._offered[name] for name in goal.names)
        unscaled = [o.name for o in self.objectives if not goal.scales.get(o.name, o.scale)]
        if self.kind == "weighted" and unscaled and not self.simulator.policy.probes:
            raise InputError(
                f"goal: without probes, no sample gives {unscaled[0]} its scale in the weighted sum. "
                f"State it, as in scales = {{ {unscaled[0]} = 1000 }}."
            )
        self._limits = [(f"cap_{name}", name, 1.0, limit) for name, limit in goal.cap.items()]
        self._limits += [(f"floor_{name}", name, -1.0, limit) for name, limit in goal.floor.items()]
        declared = tuple(problem.constraints())
        self._tolerant = [c for c in declared if c.equality or c.tolerance]
        own = tuple(c.as_inequality() for c in declared)
        self.stated_constraints = own + tuple(self._limit_constraint(*limit) for limit in self._limits)
        self._declared = [*self._offered, *(constraint.name for constraint in own)]
        names = [constraint.name for constraint in self.stated_constraints]
        if len({*self._offered, *names}) < len(self._offered) + len(names):
            raise InputError(f"{type(problem).__name__}: each objective and constraint needs a name of its own.")
        self._judged = [*goal.names, *names]
        self._judged_outputs = {*self._judged, *goal.cap, *goal.floor}
        self._constants: dict[str, float] | None = {}
        self._needed = [*self._declared, *goal.cap, *goal.floor]
        exact = [c.tolerance == 0 for c in self.stated_constraints]
        self._tolerances = np.where(exact, 0.0, TOLERANCE)[:, None] if any(exact) else TOLERANCE

    def _limit_constraint(self, label: str, name: str, sign: float, limit: float) -> Constraint:
        objective = self._offered.get(name, Objective(name))
        doc = f"{name} at {'most' if sign > 0 else 'least'} {number(limit, 10)}"
        return Constraint(label, abs(limit) or objective.scale or UNSTATED_SCALE, objective.unit, doc)

    @cached_property
    def quantity(self) -> Labels:
        """Call it with the name of a variable or an output for its ``Quantity``."""
        stated, variables = dict(self.problem.quantities()), self.space.variables
        for name, quantity in stated.items():
            if not isinstance(quantity, Quantity):
                owner = type(self.problem).__name__
                raise InputError(f"{owner}.quantities: {name} is {quantity!r}. Give a Quantity(label, unit).")
        declared: list[Any] = [*self.stated_constraints, *self._offered.values(), *variables.values()]
        for item in declared:
            if item.label:
                stated[item.name] = replace(stated.get(item.name) or inferred(item.name, item.unit), label=item.label)
        scales = {objective.name: objective.scale for objective in self._offered.values() if objective.scale}
        for name, v in variables.items():
            if isinstance(v, Real):
                scales[name] = v.lower if v.log else max(abs(v.lower), abs(v.upper))
        small = {name: float(scale) for name, scale in scales.items() if 0 < scale < 1}
        units = {item.name: item.unit for item in declared}
        labels = Labels(stated, units, tuple(variables), small, self.problem._optional_sites)
        alike, own = labels(self.objective.name), self.problem._in_objective_unit
        return replace(labels, stated=stated | {name: replace(alike, label=label) for name, label in own.items()})

    @cached_property
    def constraints(self) -> tuple[Constraint, ...]:
        """The stated constraints, each with a scale.

        A sampled one is at most 1: a sample overstates a g that soars away from its limit, as a product does.
        """
        return tuple(
            c if c.states_scale else replace(c, scale=min(1.0, self._typical_size(c.name, _CONSTRAINT_QUANTILE)))
            for c in self.stated_constraints
        )

    def with_problem(self, problem: Problem) -> Self:
        """This task for the same problem with arrays for parameters, of which only the outputs can be asked."""
        task = copy(self)
        task.constraints, task.problem, task._constants = self.constraints, problem, None
        return task

    def scaled_by(self, outputs: Mapping[str, np.ndarray]) -> Task:
        """This task with its unstated scales from ``outputs``, as ``simulate`` gave them, in place of a sample."""
        task = Task(self.problem._with_outputs(list(outputs)) or self.problem, self.goal, self.simulator)
        task._sampled = task._derived(outputs)
        return task

    @property
    def equalities(self) -> dict[str, Constraint]:
        """The problem's equalities as it declares them, by name."""
        return {constraint.name: constraint for constraint in self._tolerant if constraint.equality}

    def share_scales(self, other: Task) -> None:
        """Take the sampled scales of another task's constraints, so that a variant needs no sample of its own."""
        if [c.name for c in self.stated_constraints] == [c.name for c in other.stated_constraints]:
            self.constraints = tuple(
                c if c.states_scale else replace(c, scale=other.constraints[index].scale)
                for index, c in enumerate(self.stated_constraints)
            )

    @cached_property
    def objective(self) -> Objective:
        """The one number that a run reports. A weighted sum is maximised unless all its parts are minimised."""
        if self.kind == "single":
            return self.objectives[0]
        if self.kind == "front":
            return Objective("hypervolume", "max", scale=1.0)
        minimised = all(objective.sense == "min" for objective in self.objectives)
        return Objective("weighted_sum", "min" if minimised else "max", scale=1.0)

    @cached_property
    def scales(self) -> np.ndarray:
        """The typical size of each objective of the goal."""
        stated = {o.name: self.goal.scales.get(o.name, o.scale) for o in self.objectives}
        return np.array([scale or self._typical_size(name, 0.5) for name, scale in stated.items()], dtype=float)

    def fixed_sample(self, count: int) -> Designs:
        """Designs spread at random over the bounds, and the same at every call."""
        lower, upper = self.space.lower, self.space.upper
        return self.space.decode(np.random.default_rng(0).uniform(lower, upper, (count, len(lower))))

    @cached_property
    def _sampled(self) -> dict[str, np.ndarray]:
        if not self.simulator.policy.probes:
            return {}
        with self.simulator.purpose("scales"):
            return self._derived(self.simulate(self.fixed_sample(_SCALE_SAMPLE)))

    def _typical_size(self, name: str, quantile: float) -> float:
        sizes = np.abs(self._sampled.get(name, []))
        sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
        if not sizes.size:
            return 1.0
        return float(np.median(sizes) if quantile == 0.5 else np.quantile(sizes, quantile, method="lower"))

    @cached_property
    def _divisors(self) -> np.ndarray:
        return self._divisors_of(self.constraints)

    def _divisors_of(self, constraints: tuple[Constraint, ...]) -> np.ndarray:
        return np.array([*(o.sign for o in self.objectives), *(c.scale for c in constraints)])[:, None]

    @cached_property
    def weights(self) -> np.ndarray:
        """Factors on ``Batch.costs`` whose sum is ``Batch.cost``."""
        if self.goal.weights is None:
            return np.eye(len(self.objectives))[0]
        weights = np.array(list(self.goal.weights.values()))
        return weights / weights.sum() / self.scales

    def assess(self, designs: Designs) -> Batch:
        """Evaluate a population. Searches go through an ``Evaluator``, which counts."""
        return self._judge(self._derived(self.simulate(designs)), self._divisors)

    def simulate(self, designs: Designs, *, fresh: bool = False, metrics: bool = False) -> dict[str, np.ndarray]:
        """The problem's own outputs: the first half of ``assess``. ``fresh`` ones never come from memory."""
        return self.simulator.outputs(self._outputs, designs, self._needed, fresh=fresh or metrics, metrics=metrics)

    def judge(self, outputs: Mapping[str, np.ndarray]) -> Batch:
        """The second half of ``assess``."""
        return self._judge(self._derived(outputs), self._divisors)

    def outcome(self, design: Design, values: Mapping[str, float] | None = None, *, metrics: bool = True) -> Outcome:
        """One design in full, with ``values`` in place of the problem's outputs of the same names.

        Without ``metrics``, those of ``Problem.metrics`` are left out.
        """
        x = self.space.read(self.problem.complete_design(design))
        outputs = self.simulate(stack([x]), fresh=True, metrics=metrics)
        outputs |= {name: np.array([value], float) for name, value in (values or {}).items()}
        task = self if self.problem._with_outputs([]) is None else self.scaled_by(outputs)
        return task.outcome_of(x, task._derived(outputs))

    def outcome_of(self, x: Design, outputs: dict[str, np.ndarray]) -> Outcome:
        """Like ``outcome``, from the ``Batch.values`` of that one design."""
        stated = self.stated_constraints
        outputs = {name: np.array([np.nan]) for name in self._judged} | outputs
        needs_sample = any(0 < outputs[c.name][0] <= TOLERANCE for c in stated if not c.states_scale)
        batch = self._judge(outputs, self._divisors if needs_sample else self._divisors_of(stated))
        found = {name: float(value[0]) for name, value in batch.values.items()}
        return Outcome(
            x=dict(x),
            feasible=bool(batch.violation[0] == 0),
            objective=np.nan if self.kind == "front" else self.objective.sign * float(batch.cost[0]),
            objectives={name: found.pop(name) for name in self._offered},
            constraints={constraint.name: found.pop(constraint.name) for constraint in stated},
            metrics=found,
            broken=[c.name for c, excess in zip(stated, batch.excess[0], strict=True) if excess != 0],
        )

    def _outputs(self, designs: Designs, metrics: bool) -> dict[str, np.ndarray]:
        """The problem's outputs, checked."""
        count = len(next(iter(designs.values())))
        owner = type(self.problem).__name__
        outputs = self.problem.evaluate(designs)
        if not isinstance(outputs, Mapping):
            raise InputError(f"{owner}.evaluate must return a dict of arrays by name, not {type(outputs).__name__}.")
        for name in self._declared:
            if name not in outputs:
                raise InputError(f"{owner}.evaluate returns no {name!r}, which it declares. Add it to the result.")
        if metrics or any(name not in outputs for _, name, _, _ in self._limits):
            outputs = {**outputs, **self.problem.metrics(designs)}
        values = {}
        for name, output in outputs.items():
            try:
                value = np.array(output, dtype=float)  # a copy, as a model may reuse its arrays
            except (TypeError, ValueError):
                raise InputError(f"{owner}: the output {name} must hold numbers, one per design.") from None
            if value.shape != (count,):
                if value.ndim:
                    raise InputError(f"{owner}: {name} has shape {value.shape} for {count} designs. Give one each.")
                if count > 1 and name in self._judged_outputs:
                    self._check_constant(name, float(value), designs)
                value = np.full(count, value)
            values[name] = value
        return values

    def _derived(self, outputs: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        """The outputs with each constraint as g <= 0, and with those that the goal's limits make of them."""
        values = dict(outputs)
        for constraint in self._tolerant:
            if constraint.equality:
                values[f"{constraint.name}_residual"] = values[constraint.name]
            values[constraint.name] = constraint.excess(values[constraint.name])
        for label, name, sign, limit in self._limits:
            if name not in values:
                raise InputError("goal: " + unknown_name("objective or metric", name, values))
            # A limited metric that does not exist, such as a payback that never comes, breaks its limit.
            values[label] = sign * (values[name] - limit)
        return values

    def _check_constant(self, name: str, value: float, designs: Designs) -> None:
        """One number may stand for a population only if each design alone gives it too."""
        if self._constants is None or self._constants.get(name) == value:
            return
        count = len(next(iter(designs.values())))
        if not self.simulator.policy.probes or self.simulator.policy.in_children:
            raise InputError(
                f"{type(self.problem).__name__}: {name} is one number for {count} designs. Return an array with a "
                "value per design: a sum over the variables needs axis=0, and a constant needs np.full."
            )
        for row in sorted({0, count // 2, count - 1}):
            with self.simulator.purpose("checks"):
                self.simulator.count(1)
            alone = self._outputs({key: column[row : row + 1] for key, column in designs.items()}, False)
            if not np.array_equal(alone[name], [value], equal_nan=True):
                raise InputError(
                    f"{type(self.problem).__name__}: {name} is one number for {count} designs, though they differ in "
                    "it. Each variable is an array with a value per design, so return an array too: a sum over the "
                    "variables needs axis=0."
                )
        self._constants[name] = value

    def _judge(self, values: dict[str, np.ndarray], divisors: np.ndarray) -> Batch:
        # One table and few numpy calls, since on a small population the calls cost more than the arithmetic.
        table = np.array([values[name] for name in self._judged])
        table /= divisors
        costs, excess = table[: len(self.objectives)], table[len(self.objectives) :]
        excess[excess <= self._tolerances] = 0.0
        violation = excess.sum(axis=0)
        if not np.vdot(table, table) < np.inf:
            violation[~np.isfinite(table).all(axis=0)] = np.inf
            costs[np.isinf(costs)] = np.nan
        cost = (costs * self.weights[:, None]).sum(axis=0) if self.kind == "weighted" else costs[0]
        return Batch(values, costs.T, cost, excess.T, violation)
