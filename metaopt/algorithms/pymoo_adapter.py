"""pymoo's algorithms: ``de``, ``nsga2`` and the family ``pymoo:``."""

from collections.abc import Mapping
from typing import Any, Self

from pydantic import model_validator

from metaopt.algorithms import pymoo_members
from metaopt.algorithms.family import check_offered
from metaopt.algorithms.pymoo_driver import PymooAlgorithm, load
from metaopt.algorithms.settings import DeSettings, Nsga2Settings
from metaopt.core.algorithm import Algorithm
from metaopt.core.evaluator import Evaluator
from metaopt.core.parameters import parameter


class DifferentialEvolution(DeSettings, PymooAlgorithm):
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
        return load("soo.nonconvex.de:DE")

    def create(self, evaluator: Evaluator) -> Any:
        lowest, highest = self.weight_range

        def dither(algorithm: Any) -> None:  # pymoo's DE takes no range for F, but it takes a value per trial
            algorithm.mating.F.set(algorithm.random_state.uniform(lowest, highest, algorithm.n_offsprings))

        return self.library_class()(**dict(self.items()) | {"F": lowest}, callback=dither)


class Nsga2(Nsga2Settings, PymooAlgorithm):
    """NSGA-II (Deb, Pratap, Agarwal and Meyarivan 2002), by pymoo."""

    n_offsprings: int | None = parameter(None, doc="Children per generation; by default pop_size", ge=1)
    eliminate_duplicates: bool = parameter(True, doc="Whether a child that equals a known design is bred again")

    def library_class(self) -> Any:
        return load("moo.nsga2:NSGA2")

    def create(self, evaluator: Evaluator) -> Any:
        from pymoo.operators.crossover.sbx import SBX
        from pymoo.operators.mutation.pm import PM

        operators = {"crossover": SBX(**dict(self.crossover.items())), "mutation": PM(**dict(self.mutation.items()))}
        return self.library_class()(**dict(self.items()) | operators)


class _PymooFamily:
    def catalogue(self) -> dict[str, str]:
        return dict.fromkeys(sorted(["de", "nsga2", *pymoo_members.MEMBERS]), "") | pymoo_members.NOT_OFFERED

    def build(self, name: str, options: Mapping[str, Any]) -> Algorithm:
        check_offered("pymoo", name, self.catalogue())
        if name in pymoo_members.MEMBERS:
            return pymoo_members.build(name, options)
        own = DifferentialEvolution if name == "de" else Nsga2
        return own.build(options, where=f"algorithm pymoo:{name}")


FAMILY = _PymooFamily()
