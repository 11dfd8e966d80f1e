"""The units of work. Each runs in any process and returns JSON data for the store."""

import math
import time
from abc import ABC, abstractmethod
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from functools import lru_cache
from typing import Any, ClassVar

from metaopt.core.outputs import Constraint, Reference
from metaopt.core.parameters import documentation
from metaopt.core.problem import Task
from metaopt.core.search import check_fit, search
from metaopt.core.simulator import Policy, raised_by_model
from metaopt.core.version import __version__
from metaopt.core.workers import describe_error
from metaopt.errors import InputError, located
from metaopt.exact.reference import evaluated, has_design, search_reference, stated_values
from metaopt.runner.staleness import sample_outcomes
from metaopt.study.case import Case
from metaopt.study.experiment import AlgorithmSpec
from metaopt.study.identity import digest, is_bundled, plain
from metaopt.study.listing import differs, inputs_of


@dataclass(frozen=True)
class KeyedCase:
    """A case that is equal to any other with the same identity, whose model is called in the same way."""

    key: str
    case: Case = field(compare=False)
    policy: Policy = field(default_factory=Policy)


@lru_cache(maxsize=2)
def prepared(keyed: KeyedCase) -> Task:
    """Jobs come case by case, so a process reads each case's inputs once and holds at most two."""
    return keyed.case.task(keyed.policy)


def failure(error: BaseException) -> dict[str, Any]:
    return {"error": describe_error(error)} | ({"in_model": True} if raised_by_model(error) else {})


@dataclass(frozen=True)
class Job(ABC):
    keyed: KeyedCase
    key: str
    """Its name among the jobs of its case, as the store holds it."""
    purpose: ClassVar[str] = "report"
    """Under which its calls of the model are counted."""

    @abstractmethod
    def work(self, task: Task) -> dict[str, Any]: ...

    def execute(self) -> dict[str, Any]:
        """The result, or a record of the failure. Bad input is raised, since it is the study's and not this job's."""
        task = None
        try:
            with located(self.keyed.case.where):
                task = prepared(self.keyed)
                with task.simulator.purpose(self.purpose):
                    result = self.work(task)
        except InputError:
            raise
        except (Exception, SystemExit) as error:
            result = failure(error)
        finally:
            account = task.simulator.finish() if task else {}
        return result | account


@dataclass(frozen=True)
class Describe(Job):
    """What a report must know of the task, and the outcomes of its named designs."""

    def work(self, task: Task) -> dict[str, Any]:
        problem, probes = task.problem, task.simulator.policy.probes
        named = problem.named_designs() if probes else {}
        return {
            "notes": list(problem.notes()),
            "kind": task.kind,
            "held_out": problem.for_search() is not problem,
            "is_benchmark": getattr(problem, "is_benchmark", False) is True,
            "objective": asdict(task.objective),
            "objectives": [asdict(objective) for objective in problem.objectives()],
            "goal": task.goal.names,
            "weights": task.goal.weights,
            "scales": _scales(task),
            "constraints": [asdict(constraint) for constraint in _constraints(task)],
            "variables": {name: variable.unit for name, variable in task.space.variables.items()},
            "quantities": {name: asdict(quantity) for name, quantity in task.quantity.stated.items()},
            "small_scales": task.quantity.scales,
            "optional_sites": [site._asdict() for site in task.quantity.sites],
            "named": {label: asdict(task.outcome(design)) for label, design in named.items()},
            "version": __version__,
            "sample": sample_outcomes(task) if probes and not is_bundled(type(problem)) else [],
        }


@dataclass(frozen=True)
class Solve(Job):
    """The reference: the ``given`` one, else the problem's own, else a search, as far as ``effort`` allows."""

    purpose: ClassVar[str] = "reference"
    time_limit_s: float
    effort: bool | str = True
    given: Reference | None = None

    def work(self, task: Task) -> dict[str, Any]:
        started = time.perf_counter()
        reference = self.given or (task.problem.reference(task, self.time_limit_s) if self.effort else None)
        if reference is None and self.effort is True:
            reference = search_reference(task, self.time_limit_s)
        bare = {
            "status": "best_known",
            "method": "none",
            "best": None,
            "bound": math.nan,
            "front": None,
            "seconds": 0.0,
        }
        if reference is None:
            return bare | {"value": None, "front_values": None}
        stated = stated_values(task, reference)
        if has_design(reference):
            solution = evaluated(task, reference, started)
            stated["sections"] = [section.model_dump() for section in solution.sections]
            return asdict(replace(solution, sections=[])) | stated
        bound = stated["value"] if reference.bound is None and reference.status == "proven" else reference.bound
        stated |= {"status": reference.status, "method": reference.method, "notes": list(reference.notes)}
        return bare | stated | {"bound": math.nan if bound is None else bound}


@dataclass(frozen=True)
class Search(Job):
    purpose: ClassVar[str] = "runs"
    spec: AlgorithmSpec
    seed: int
    settings: dict[str, Any]
    """The keywords of ``search`` that all runs of a case share."""

    def work(self, task: Task) -> dict[str, Any]:
        algorithm = self.spec.build()
        check_fit(task, algorithm, self.spec.label)
        run = search(task, algorithm, seed=self.seed, x0=self.spec.x0, **self.settings)
        result: dict[str, Any] = vars(run) | {"best": vars(run.best) | {"metrics": {}}, "trace": run.trace.tolist()}
        del result["first"], result["constraints"]
        if run.first:
            result["first"] = vars(run.first) | {"metrics": {}}
            result["constraints"] = [vars(constraint) for constraint in run.constraints]
        return result


@dataclass(frozen=True)
class Detail(Job):
    """The recommended design in full and, with ``sections``, the problem's own parts of the report."""

    design: dict[str, Any]
    sections: bool
    is_featured: bool

    def work(self, task: Task) -> dict[str, Any]:
        problem = task.problem if self.is_featured else task.problem._in_brief()
        sections = problem.sections(self.design) if self.sections else ()
        return {
            "outcome": asdict(task.outcome(self.design)),
            "sections": [section.model_dump() for section in sections],
            "parameters": [
                {"name": name, "value": plain(value), "given": differs(value, info.default), **documentation(info)}
                for name, value in problem.items()
                if (info := type(problem).model_fields.get(name))
            ],
            "inputs": [row._asdict() for row in inputs_of(problem, self.keyed.case.parameters) if self.sections],
        }


@dataclass(frozen=True)
class Explain(Job):
    design: dict[str, Any]
    shadow_prices: dict[str, float]

    def work(self, task: Task) -> dict[str, Any]:
        from metaopt.runner.sensitivity import explain

        return {"sections": [section.model_dump() for section in explain(task, self.design, self.shadow_prices)]}


def _constraints(task: Task) -> tuple[Constraint, ...]:
    with suppress(Exception):  # as in _scales
        return task.constraints
    return task.stated_constraints


def _scales(task: Task) -> list[float] | None:
    if task.kind == "weighted":
        return task.scales.tolist()
    # A model that fails on the sample of designs may still serve some runs, which then report the failure themselves.
    with suppress(Exception):
        return task.scales.tolist() if task.kind == "single" else None
    return None


def solve_key(time_limit_s: float) -> str:
    return f"solve {time_limit_s:g}"


def search_key(algorithm_key: str, seed: int) -> str:
    return f"search {algorithm_key} {seed}"


def explain_key(design: dict[str, Any]) -> str:
    return f"explain {digest(design)}"


def detail_key(design: dict[str, Any], sections: bool) -> str:
    return f"detail {digest(design)} {int(sections)}"
