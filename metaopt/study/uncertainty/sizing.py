"""Sizing under uncertainty: a problem whose objectives are the mean and the CVaR of another's over common scenarios."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from pydantic import create_model

from metaopt.core.deadline import Deadline
from metaopt.core.goal import Goal
from metaopt.core.labels import OptionalSite
from metaopt.core.outputs import Constraint, Objective, Reference
from metaopt.core.parameters import parameter, with_memory
from metaopt.core.problem import Problem, Task
from metaopt.core.quantities import Quantity
from metaopt.core.sections import Section, Table
from metaopt.core.variables import Design, Designs, Variable
from metaopt.errors import InputError, located
from metaopt.study.identity import Hasher, digest, plain
from metaopt.study.uncertainty.batches import Group, groups, values_of
from metaopt.study.uncertainty.measures import FEWEST_IN_TAIL, conditional_value_at_risk, value_at_risk
from metaopt.study.uncertainty.model import Model
from metaopt.study.uncertainty.reference import search_reference
from metaopt.study.uncertainty.sampling import Scenarios, draw_scenarios
from metaopt.study.uncertainty.settings import Risk, changes_of


class UnderUncertainty(Problem):
    """Made by ``under_uncertainty``, which also derives it from the study's own class.

    So it has that class's parameters, files, code and revision in reports and in the identity of stored runs.
    """

    broadcasts: ClassVar[frozenset[str]] = frozenset()

    risk_scenarios: dict[str, Any] = parameter(doc="What is optimised, over which scenarios")

    _model: Model
    _risk: Risk
    _scenario_files: list[Path]

    @cached_property
    def common_scenarios(self) -> Scenarios:
        return draw_scenarios(self._risk, self._model, sizing=True)

    @cached_property
    def _scenario_groups(self) -> list[Group]:
        built = list(groups(self._model, self.common_scenarios))
        for group in built:
            if [c.name for c in group.task.constraints] != [c.name for c in self._model.task.constraints]:
                label = self.common_scenarios.label(int(group.rows[0]))
                raise InputError(f"[risk] {label} has other constraints than the study. Make it a case of [sweep].")
        return built

    @property
    def _optimised(self) -> Sequence[Objective]:
        task = self._model.task
        return task.objectives if task.kind == "front" else [task.objective]

    @property
    def _optional_sites(self) -> Sequence[OptionalSite]:
        return self._model.task.problem._optional_sites

    def files(self) -> list[Path]:
        return list(dict.fromkeys([*self._model.task.problem.files(), *self._scenario_files]))

    def variables(self) -> Sequence[Variable]:
        return self._model.task.problem.variables()

    def objectives(self) -> Sequence[Objective]:
        scales = self._model.task.goal.scales
        return [
            replace(
                objective,
                name=f"{measure}_{objective.name}",
                scale=scales.get(objective.name, objective.scale),
                label="",
            )
            for objective in self._optimised
            for measure in ("mean", "cvar")
        ]

    def constraints(self) -> Sequence[Constraint]:
        return self._model.task.constraints

    def quantities(self) -> Mapping[str, Quantity]:
        own, quantities = self._model.task.quantity, {}
        for name in (objective.name for objective in self._optimised):
            quantities[f"mean_{name}"] = replace(own(name), label=f"Mean {own(name).noun}")
            quantities[f"cvar_{name}"] = replace(own(name), label=f"{own(name).label} in the worst cases (CVaR)")
        for name in dict.fromkeys(
            [*own.stated, *(objective.name for objective in self._model.task.problem.objectives())]
        ):
            quantities[f"nominal_{name}"] = replace(own(name), label=f"{own(name).label} at the study's values")
        return quantities | dict(own.stated)

    def default_goal(self) -> Goal:
        wanted = self._risk.optimise
        names = [o.name for o in self.objectives() if wanted == "front" or o.name.startswith(f"{wanted}_")]
        return Goal(front=names) if len(names) > 1 else Goal(objective=names[0])

    def evaluate(self, designs: Designs) -> Mapping[str, np.ndarray]:
        count = len(next(iter(designs.values())))
        step = max(1, 2_000_000 // len(self.common_scenarios))
        parts = [self._measures({k: v[i : i + step] for k, v in designs.items()}) for i in range(0, count, step)]
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    def _measures(self, designs: Designs) -> dict[str, np.ndarray]:
        shape = len(next(iter(designs.values()))), len(self.common_scenarios)
        values = {name: np.empty(shape) for name in [o.name for o in (*self._optimised, *self.constraints())]}  # type: ignore[attr-defined]
        for group in self._scenario_groups:
            batches = [values_of(group.task, batch) for batch in group.assess(designs)]
            for name, table in values.items():
                table[:, group.rows] = np.concatenate([batch[name] for batch in batches]).reshape(shape[0], -1)
        return self.measures_of(values)

    def measures_of(self, values: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        """The outputs, from each objective and constraint as (designs, scenarios)."""
        risk = self._risk
        # A constraint that is not a number sorts last, so it counts as broken in that scenario.
        outputs = {c.name: value_at_risk(values[c.name], 1.0, 1 - risk.reliability) for c in self.constraints()}
        with np.errstate(invalid="ignore"):
            for objective in self._optimised:
                table = values[objective.name]
                outputs[f"mean_{objective.name}"] = table.mean(axis=1)
                outputs[f"cvar_{objective.name}"] = conditional_value_at_risk(table, objective.sign, risk.tail)
        return outputs

    def metrics(self, designs: Designs) -> Mapping[str, Any]:
        """The outputs at the study's own values."""
        inner = self._model.task.problem
        limits = {constraint.name for constraint in inner.constraints()}
        outputs = {**inner.evaluate(designs), **inner.metrics(designs)}
        return {f"nominal_{name}": value for name, value in outputs.items() if name not in limits}

    def reference(self, task: Task, time_limit_s: float | None) -> Reference | None:
        deadline, nominal, scenarios = Deadline(time_limit_s), self._model.task, self.common_scenarios
        if nominal.kind != "front" and getattr(nominal.problem, "bounding", None):
            from metaopt.study.uncertainty.proof import proven_reference

            return proven_reference(task, self._model, scenarios, self._risk, self.measures_of, deadline)
        return search_reference(task, nominal, len(scenarios), deadline)

    def for_search(self) -> Problem:
        return self

    def starts(self) -> Sequence[Design]:
        return self._model.task.problem.starts()

    def complete_design(self, design: Design) -> Design:
        return self._model.task.problem.complete_design(design)

    def dispatch_table(self, design: Design) -> Table | None:
        return self._model.task.problem.dispatch_table(design)

    def named_designs(self) -> Mapping[str, Design]:
        return self._model.task.problem.named_designs()

    def notes(self) -> Sequence[str]:
        risk, count = self._risk, len(self.common_scenarios)
        held = "all of them" if risk.reliability == 1 else f"{100 * risk.reliability:g} % of them"
        notes = [
            f"Designs are judged over {count:,} common scenarios. The CVaR is the mean of the worst "
            f"{100 * risk.tail:g} %" + (f", and each constraint must hold in {held}." if self.constraints() else "."),
            *self.common_scenarios.notes,
        ]
        if risk.drawn and risk.optimise != "mean" and risk.tail * count < FEWEST_IN_TAIL:
            notes.append(
                f"The tail holds only {risk.tail * count:g} of them. Raise `risk.sizing_samples` or `risk.tail`."
            )
        return [*notes, *scenario_notes(self._model, self._risk)]

    def sections(self, design: Design) -> Sequence[Section]:
        own = self._model.task.problem.sections(design)
        return [section.model_copy(update={"title": f"{section.title}, at the study's own values"}) for section in own]


def under_uncertainty(model: Model, risk: Risk) -> UnderUncertainty:
    problem, hasher = model.task.problem, Hasher()
    if risk.optimise == "front" and model.task.kind == "front":
        raise InputError('[risk] optimise: the goal is a front already. Choose "mean" or "cvar", or one objective.')
    listed = []
    for scenario in _each_alternative(risk) or [{"name": "constants"}]:
        with located(f"[risk] scenario {scenario['name']!r}"):
            listed.append(model.changed(risk.constants | changes_of(scenario)).problem)
    identity = {key: plain(getattr(risk, key), hasher) for key in ("optimise", "tail", "reliability")}
    if risk.drawn:
        identity |= {key: plain(getattr(risk, key), hasher) for key in ("sizing_samples", "sampling", "seed")}
        identity["uncertain"] = {key: plain(risk.uncertain[key], hasher) for key in risk.drawn}
        identity["correlations"] = plain(risk.correlations, hasher)
    identity["goal"] = plain(model.task.goal, hasher) | {"names": model.task.goal.names}
    identity["scenarios"] = [digest(hasher.plugin(member)) for member in listed]
    if risk.alternatives[bool(risk.scenarios) :]:
        identity["choices"] = [len(tables) for tables in risk.alternatives]

    own = type(problem)
    kind: Any = create_model(own.__name__, __base__=(UnderUncertainty, own), __module__=own.__module__)
    kind.revision = problem.revision
    wrapper = with_memory(kind.model_construct(**dict(problem.items()), risk_scenarios=identity), model.memory)
    wrapper._model, wrapper._risk = model, risk
    wrapper._scenario_files = [file for member in listed for file in member.files()]
    return wrapper


def scenario_notes(model: Model, risk: Risk) -> list[str]:
    """The problem's notes, then those that only a listed scenario has, such as the repairs to its file."""
    notes = list(own := model.task.problem.notes())
    for scenario in _each_alternative(risk):
        with located(f"[risk] scenario {scenario['name']!r}"):
            theirs = model.changed(changes_of(scenario)).problem.notes()
        where = "In some scenarios" if len(risk.alternatives) > 1 else f"Scenario {scenario['name']}"
        notes += [f"{where}: {note}" for note in theirs if note not in own]
    return list(dict.fromkeys(notes))


def _each_alternative(risk: Risk) -> list[dict[str, Any]]:
    """Each listed scenario, and each value of a choice, beside the first of all the others."""
    firsts = {key: value for tables in risk.alternatives for key, value in changes_of(tables[0]).items()}
    return [
        {key: value for key, value in firsts.items() if key not in tables[0]} | table
        for tables in risk.alternatives
        for table in tables
    ]
