"""pymoo's algorithms: ``de``, ``nsga2`` and the family ``pymoo:``."""

from abc import abstractmethod
from copy import deepcopy
from importlib import import_module
from typing import Any, Self

import numpy as np
from pydantic import model_validator

from metaopt.algorithms.library import Cube, borrowed_global_generator, draw_seed
from metaopt.algorithms.settings import DeSettings, Nsga2Settings
from metaopt.core.algorithm import Algorithm
from metaopt.core.evaluator import Evaluator
from metaopt.core.parameters import parameter


def _load(path: str) -> Any:
    """A class from ``module:Class`` under ``pymoo.algorithms``."""
    from pymoo.config import Config

    Config.warnings["not_compiled"] = False  # it would go to stdout
    module, _, name = path.partition(":")
    return getattr(import_module(f"pymoo.algorithms.{module}"), name)


class _Pymoo(Algorithm):
    """Drives one of pymoo's algorithms. Constraints reach it inside the values, as they reach every algorithm."""

    @abstractmethod
    def library_class(self) -> Any:
        """pymoo's class, imported."""

    @abstractmethod
    def create(self, evaluator: Evaluator) -> Any:
        """pymoo's algorithm with these options."""

    def columns(self, evaluator: Evaluator) -> int:
        """How many objectives pymoo is told of."""
        return evaluator.objective_count if self.finds_fronts() else 1

    def termination(self, algorithm: Any, evaluator: Evaluator) -> Any:
        from pymoo.core.termination import NoTermination

        return NoTermination()

    def prepare(self) -> None:
        self.library_class()

    def search(self, evaluator: Evaluator, rng: np.random.Generator) -> None:
        from pymoo.core.problem import Problem

        cube, columns = Cube(evaluator), self.columns(evaluator)
        evaluate = cube.evaluate_objectives if self.finds_fronts() else cube.evaluate

        def fill(points: np.ndarray, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
            values = evaluate(points).reshape(len(points), -1)
            out["F"] = values if values.shape[1] == columns else values.repeat(columns, axis=1)

        problem = Problem(n_var=evaluator.dimension, n_obj=columns, xl=0.0, xu=1.0)
        problem._evaluate = fill
        algorithm = deepcopy(self.create(evaluator))  # its default operators are shared, and some keep state
        with borrowed_global_generator(rng):
            algorithm.setup(problem, seed=draw_seed(rng), termination=self.termination(algorithm, evaluator))
            while algorithm.has_next():
                algorithm.next()


class DifferentialEvolution(DeSettings, _Pymoo):
    """Differential evolution (Storn and Price 1997), by pymoo."""

    jitter: bool = parameter(False, doc="Whether F varies a little from variable to variable")
    prob_mut: float = parameter(
        0.0, doc="The chance of a polynomial mutation after crossover, which pymoo adds to plain DE", ge=0, le=1
    )
    n_offsprings: int | None = parameter(None, doc="Trials per generation; by default pop_size", ge=1)

    def variants(self) -> tuple[str, ...]:
        bases, crossovers = ("rand", "best", "target-to-best"), ("bin", "exp", "line", "hypercube")
        return tuple(f"DE/{base}/{n}/{cross}" for base in bases for n in "12" for cross in crossovers)

    @model_validator(mode="after")
    def _check_offspring(self) -> Self:
        if (self.n_offsprings or 0) > self.pop_size:
            raise ValueError(f"n_offsprings must be at most pop_size, {self.pop_size}")
        return self

    def library_class(self) -> Any:
        return _load("soo.nonconvex.de:DE")

    def create(self, evaluator: Evaluator) -> Any:
        lowest, highest = self.weight_range

        def dither(algorithm: Any) -> None:  # pymoo's DE takes no range for F, but it takes a value per trial
            algorithm.mating.F.set(algorithm.random_state.uniform(lowest, highest, algorithm.n_offsprings))

        return self.library_class()(**dict(self.items()) | {"F": lowest}, callback=dither)


class Nsga2(Nsga2Settings, _Pymoo):
    """NSGA-II (Deb, Pratap, Agarwal and Meyarivan 2002), by pymoo."""

    n_offsprings: int | None = parameter(None, doc="Children per generation; by default pop_size", ge=1)
    eliminate_duplicates: bool = parameter(True, doc="Whether a child that equals a known design is bred again")

    def library_class(self) -> Any:
        return _load("moo.nsga2:NSGA2")

    def create(self, evaluator: Evaluator) -> Any:
        from pymoo.operators.crossover.sbx import SBX
        from pymoo.operators.mutation.pm import PM

        operators = {"crossover": SBX(**dict(self.crossover.items())), "mutation": PM(**dict(self.mutation.items()))}
        return self.library_class()(**dict(self.items()) | operators)
