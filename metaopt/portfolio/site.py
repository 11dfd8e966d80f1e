"""One site of a portfolio: its problem, its variables under the portfolio's names, and the choice to build nothing."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from metaopt.core.goal import Goal
from metaopt.core.outputs import NOTHING_BUILT, TOLERANCE
from metaopt.core.problem import Problem, Task
from metaopt.core.quantities import Quantity
from metaopt.core.variables import Choice, Design, Designs, Integer, Variable, stack
from metaopt.errors import InputError, located
from metaopt.sizing.control.problem import ControlledProblem

NONE, BUILD = "none", "build"


@dataclass(frozen=True, eq=False)
class Site:
    """Attributes:
    coordinates: The latitude and the longitude in degrees, where the table gives them.
    may_build, may_skip: What the portfolio's bounds leave of the choice.
    """

    name: str
    problem: Problem
    coordinates: tuple[float, float] | None = None
    may_build: bool = True
    may_skip: bool = True

    @cached_property
    def prefix(self) -> str:
        return (re.sub(r"\W+", "_", self.name.casefold()).strip("_") or "site") + "_"

    @cached_property
    def task(self) -> Task:
        with located(f"site {self.name!r}"):
            return Task(self.problem, Goal(objective=self.problem.objectives()[0].name))

    @cached_property
    def switch(self) -> str:
        """What says whether to build: the first choice, which gains the option "none", or else ``build``."""
        variables = self.task.space.variables
        for name, variable in variables.items():
            if isinstance(variable, Choice) and NONE not in variable.options:
                return name
        if BUILD in variables:
            raise InputError(f"site {self.name!r}: a portfolio needs the name {BUILD!r}. Rename that variable.")
        return BUILD

    @property
    def off(self) -> str | int:
        """The value of the ``switch`` that builds nothing."""
        return NONE if self._choice else 0

    @cached_property
    def _choice(self) -> Choice | None:
        variable = self.task.space.variables.get(self.switch)
        return variable if isinstance(variable, Choice) else None

    @cached_property
    def variables(self) -> list[Variable]:
        """As the portfolio has them."""
        own, choice = dict(self.task.space.variables), self._choice
        switch = replace(choice, options=[NONE, *choice.options]) if choice else Integer(BUILD, 0, 1)
        own = {self.switch: switch} | own | {self.switch: switch}
        return [replace(variable, name=self.prefix + name, label="") for name, variable in own.items()]

    @property
    def quantities(self) -> dict[str, Quantity]:
        """Of ``variables``."""
        quantities = {self.prefix + BUILD: Quantity(f"Built at {self.name}")} if self.switch == BUILD else {}
        for name in self.task.space.variables:
            own, place = self.task.quantity(name), f" at {self.name}"
            singular = own.singular and own.singular + place
            quantities[self.prefix + name] = replace(own, label=own.label + place, singular=singular)
        return quantities

    def bounded(self, bounds: Mapping[str, Any]) -> "Site":
        """Within those of the portfolio's ``bounds`` that are its own."""
        given = {
            v.name.removeprefix(self.prefix): v.bounded(bounds[v.name]) for v in self.variables if v.name in bounds
        }
        own: dict[str, Any] = {
            name: list(v.options) if isinstance(v, Choice) else [v.lower, v.upper] for name, v in given.items()
        }
        may_build = may_skip = True
        if (kept := own.pop(self.switch, None)) and self._choice:
            options = [option for option in kept if option != NONE]
            may_build, may_skip = bool(options), NONE in kept
            own |= {self.switch: options} if options else {}
        elif kept:
            if not {*kept} <= {0, 1}:
                raise InputError(f"bounds of {self.prefix}{BUILD}: it is 1 to build and 0 not to, and nothing else.")
            may_build, may_skip = 1 in kept, 0 in kept
        problem = self.problem.replace(bounds=self.problem.bounds | own) if own else self.problem
        return replace(self, problem=problem, may_build=may_build, may_skip=may_skip) if given else self

    def split(self, designs: Designs, prefixes: Sequence[str]) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """Whether the portfolio's designs build, and what, at the sites of ``prefixes``, which are like this one.

        Each array runs through all designs for one site after another. Where nothing is built, any design stands.
        """
        names = [name for name in self.task.space.variables if name != self.switch]
        own = {name: np.concatenate([designs[prefix + name] for prefix in prefixes]) for name in names}
        switches = [np.asarray(designs[prefix + self.switch]) for prefix in prefixes]
        if self._choice is None:
            return np.concatenate(switches) > 0, own
        places, options = self._options
        chosen = np.array([places[option] for switch in switches for option in switch.tolist()], dtype=int)
        own[self.switch] = options[chosen]
        return chosen > 0, {name: own[name] for name in self.task.space.variables}

    @cached_property
    def _options(self) -> tuple[dict[Any, int], np.ndarray]:
        """The place of each option of the switch, also as text, to which an array turns it; and the value there."""
        assert self._choice
        options = [NONE, *self._choice.options]
        places = {key: place for place, option in enumerate(options) for key in (str(option), option)}
        return places, self._choice.decode(np.append(0.0, np.arange(self._choice.size)))

    def skips(self, own: Design) -> bool:
        """Whether these values, under the site's own names, say to build nothing."""
        return bool(own.get(self.switch) == self.off)

    def design_in(self, design: Design) -> dict[str, Any] | None:
        """What one of the portfolio's designs builds here."""
        if self.skips({self.switch: design[self.prefix + self.switch]}):
            return None
        return {name: design[self.prefix + name] for name in self.task.space.variables}

    def joined(self, design: Design | None) -> dict[str, Any]:
        """This site's share of a portfolio's design. None builds nothing."""
        switch = {self.switch: self.off} if design is None else {} if self._choice else {BUILD: 1}
        return {
            self.prefix + name: x for name, x in {**(self.least_design if design is None else design), **switch}.items()
        }

    @cached_property
    def least_design(self) -> dict[str, Any]:
        return {n: v.options[0] if isinstance(v, Choice) else v.lower for n, v in self.task.space.variables.items()}

    @cached_property
    def ideal(self) -> Problem:
        """The problem with foresight in place of any controller."""
        problem = self.problem
        return problem.ideal if isinstance(problem, ControlledProblem) and not problem.is_ideal else problem

    @cached_property
    def nothing(self) -> Design | None:
        return self.ideal.named_designs().get(NOTHING_BUILT)

    @cached_property
    def unbuilt(self) -> dict[str, float]:
        """The outputs and the sizes with nothing built. Those that are absent, or all without such a design, are 0."""
        if self.nothing is None:
            return {}
        task = Task(self.ideal, self.task.goal)
        return {name: float(x[0]) for name, x in outputs_of(task, stack([self.nothing]), metrics=True).items()}

    @cached_property
    def output_names(self) -> set[str]:
        return {*(self.unbuilt or outputs_of(self.task, stack([self.least_design]), metrics=True))}

    @cached_property
    def tolerances(self) -> dict[str, float]:
        """For each of its own constraints, the most that g may be."""
        return {c.name: 0.0 if c.tolerance == 0 else TOLERANCE * c.scale for c in self.task.constraints}


def outputs_of(
    task: Task, designs: Designs, wanted: Sequence[str] = (), *, metrics: bool = False
) -> dict[str, np.ndarray]:
    """The outputs and the sizes, each constraint as a g. The slow metrics are added if one of them is ``wanted``."""
    sizes = {name: x for name, x in designs.items() if np.asarray(x).dtype.kind in "fiu"}
    outputs = sizes | task._derived(task.simulate(designs, metrics=metrics))
    if metrics or all(name in outputs for name in wanted):
        return outputs
    return outputs_of(task, designs, metrics=True)
