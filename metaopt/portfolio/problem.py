"""The portfolio as a problem."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar, Literal, Self

import numpy as np

from metaopt.core.goal import Goal
from metaopt.core.labels import OptionalSite
from metaopt.core.outputs import NOTHING_BUILT, Constraint, Objective, Reference
from metaopt.core.parameters import InputFile, parameter
from metaopt.core.problem import Problem, Task
from metaopt.core.quantities import Quantity
from metaopt.core.sections import Section
from metaopt.core.variables import Design, Designs, Variable
from metaopt.errors import InputError, located
from metaopt.portfolio.reference import portfolio_reference
from metaopt.portfolio.sections import plan_section, sites_text
from metaopt.portfolio.site import BUILD, Site
from metaopt.portfolio.sums import SITES_BUILT, Sums, is_ratio
from metaopt.portfolio.table import Reading, read_sites


class Portfolio(Problem):
    """What to build at each site of a table, or nothing, under limits that the sites share.

    Its outputs are the sites' own, added up, and ``sites_built``. The goal's ``cap`` and ``floor`` limit them.
    """

    _prices_itself: ClassVar[bool] = True
    """The report leaves out its general section on prices, whose words do not hold for whole choices."""

    sites: InputFile | list[dict[str, Any]] = parameter(
        doc="A CSV or xlsx table with a row per site, read as that of a sweep; or the rows themselves, as tables"
    )
    site: dict[str, Any] = parameter(
        doc="The problem at every site: its `name` and its keys, as in `[problem]`. The columns of `sites` change them"
    )
    columns: dict[str, str] = parameter({}, doc='The key that a column of `sites` sets, "case", or "" to skip it')
    decimal: Literal[".", ","] | None = parameter(None, doc="The decimal mark of `sites`, where it is ambiguous")
    sheet: str | None = parameter(None, doc="The sheet of `sites` in a workbook")

    def model_post_init(self, context: Any, /) -> None:
        vars(self)["_folder"] = Path((context or {}).get("folder") or Path.cwd()).absolute()

    def replace(self, **changes: Any) -> Self:
        """The paths in ``site`` still start from the study's folder."""
        return self.build(self.given() | changes, where=type(self).__name__, folder=vars(self)["_folder"])

    @cached_property
    def _reading(self) -> Reading:
        with located("[problem]"):
            return read_sites(self.sites, self.site, self.columns, self.decimal, self.sheet, vars(self)["_folder"])

    @cached_property
    def _goal(self) -> Goal:
        return Goal()

    @cached_property
    def _sites(self) -> list[Site]:
        sites = [replace(site, problem=site.problem.for_goal(self._goal)) for site in self._reading.sites]
        return [site.bounded(self.bounds) for site in sites] if self.bounds else sites

    @cached_property
    def _sums(self) -> Sums:
        return Sums(self._sites, [*self._goal.cap, *self._goal.floor])

    def _with(self, **cached: Any) -> Self:
        """A copy that shares the table."""
        copy = self.replace()
        vars(copy).update(_reading=self._reading, **cached)
        return copy

    @property
    def _members(self) -> list[Problem]:
        """The problems whose code and revision count in this one's identity."""
        return [site.problem for site in self._sites]

    @property
    def _optional_sites(self) -> Sequence[OptionalSite]:
        return [
            OptionalSite(site.name, site.prefix + site.switch, site.off, [v.name for v in site.variables])
            for site in self._sites
        ]

    def files(self) -> list[Path]:
        named = (file for site in self._reading.sites for file in site.problem.files())
        return list(dict.fromkeys([*super().files(), *named]))

    def for_goal(self, goal: Goal) -> Self:
        if goal == self._goal:
            return self
        offered = {objective.name: objective for objective in self._reading.sites[0].problem.objectives()}
        for name in [*goal.names, *goal.cap, *goal.floor]:
            if is_ratio(offered.get(name, Objective(name))):
                raise InputError(
                    f"goal: {name} is a ratio, whose sum over sites means nothing. Name an amount, such as a cost. "
                    "A limit on each site belongs in [problem.site]."
                )
        return self._with(_goal=goal)

    @cached_property
    def _searched(self) -> Self:
        sites = [replace(site, problem=site.problem.for_search()) for site in self._sites]
        if all(ours.problem is theirs.problem for ours, theirs in zip(self._sites, sites, strict=True)):
            return self
        return self._with(_goal=self._goal, _sites=sites)

    def for_search(self) -> Problem:
        return self._searched if self.evaluates_slowly() else self

    def variables(self) -> Sequence[Variable]:
        owners: dict[str, Site] = {}
        for site in self._sites:
            for variable in site.variables:
                if (other := owners.setdefault(variable.name, site)) is not site:
                    raise InputError(
                        f"the sites {other.name!r} and {site.name!r} both give a variable {variable.name}. Rename one."
                    )
        return [variable for site in self._sites for variable in site.variables]

    def objectives(self) -> Sequence[Objective]:
        return self._sums.objectives

    def default_goal(self) -> Goal:
        """The sites' own where it adds up, else the NPV, else the first objective that does."""
        own, names = self._sites[0].problem.default_goal(), [objective.name for objective in self.objectives()]
        if {*own.names} <= {*names}:
            return own
        if names == [SITES_BUILT]:
            raise InputError("no objective of the sites adds up, as a cost does. Give their problem one.")
        return Goal(objective="npv" if "npv" in names else names[0])

    def constraints(self) -> Sequence[Constraint]:
        return self._sums.constraints

    def quantities(self) -> Mapping[str, Quantity]:
        quantities = dict(self._sums.quantity.stated)
        for site in self._sites:
            quantities |= site.quantities
        return quantities

    def evaluates_slowly(self) -> bool:
        return any(site.problem.evaluates_slowly() for site in self._sites)

    def evaluate(self, designs: Designs) -> Mapping[str, np.ndarray]:
        return self._sums.totals(designs)

    def metrics(self, designs: Designs) -> Mapping[str, np.ndarray]:
        """All outputs again, as each site reports them."""
        return self._sums.totals(designs, metrics=True)

    def complete_design(self, design: Design) -> Design:
        """A site of which nothing is said gets nothing, and one with sizes is built."""
        whole = dict(design)
        for site in self._sites:
            given = {
                v.name.removeprefix(site.prefix): v.read(design[v.name]) for v in site.variables if v.name in design
            }
            if not given or site.skips(given):
                whole = site.joined(None) | whole
            else:
                own = {name: x for name, x in given.items() if name != BUILD or site.switch != BUILD}
                whole = site.joined(site.problem.complete_design(own)) | whole
        return whole

    def named_designs(self) -> Mapping[str, Design]:
        if not all(site.may_skip and site.nothing for site in self._sites):
            return {}
        return {NOTHING_BUILT: self.complete_design({})}

    def reference(self, task: Task, time_limit_s: float | None) -> Reference | None:
        """None for a front, and where a site cannot prove its own priced problem."""
        return None if task.kind == "front" else portfolio_reference(task, self._sums, time_limit_s)

    def notes(self) -> Sequence[str]:
        owners: dict[str, list[str]] = {}
        for site in self._sites:
            for note in site.problem.notes():
                owners.setdefault(note, []).append(site.name)
        shared = len(self._sites)
        own = [note if len(names) == shared else f"{sites_text(names)}: {note}" for note, names in owners.items()]
        return [*self._reading.notes, *own]

    def sections(self, design: Design) -> Sequence[Section]:
        return [plan_section(self._sums, design)]
