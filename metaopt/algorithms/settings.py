"""The options and defaults that a library's algorithm shares with its native twin."""

from typing import Any, Self

from pydantic import field_validator, model_validator

from metaopt.core.algorithm import Algorithm
from metaopt.core.parameters import Parameters, parameter
from metaopt.errors import unknown_name


def one_of(what: str, value: Any, names: tuple[str, ...]) -> Any:
    """``value`` if it is one of ``names``; else a ``ValueError`` with the nearest, for a validator."""
    if value not in names:
        raise ValueError(unknown_name(what, value, names))
    return value


class DeSettings(Algorithm):
    """Differential evolution."""

    pop_size: int = parameter(20, doc="Designs in the population", ge=4)
    variant: str = parameter("DE/rand/1/bin", doc="DE/base/differences/crossover, as in DE/best/2/exp")
    F: float | tuple[float, float] = parameter(
        (0.5, 0.9), doc="The weight of a difference, or [lowest, highest] to draw one for each trial"
    )
    CR: float = parameter(0.9, doc="The chance that a variable comes from the mutant", ge=0, le=1)

    def variants(self) -> tuple[str, ...]:
        """The values that ``variant`` may take."""
        return tuple(f"DE/{base}/{n}/{cross}" for base in ("rand", "best") for n in "12" for cross in ("bin", "exp"))

    @property
    def weight_range(self) -> tuple[float, float]:
        return self.F if isinstance(self.F, tuple) else (self.F, self.F)

    @field_validator("F", mode="before")
    @classmethod
    def _number_or_pair(cls, value: Any) -> Any:
        if isinstance(value, list | tuple) and len(value) != 2:
            raise ValueError(f"give one number or [lowest, highest], not {value!r}")
        return value

    @model_validator(mode="after")
    def _check(self) -> Self:
        lowest, highest = self.weight_range
        if not 0 < lowest <= highest <= 2:
            raise ValueError(f"F must be above 0 and at most 2, the lower value first, but is {self.F}")
        one_of("variant", self.variant, self.variants())
        if self.pop_size < (least := 2 + 2 * int(self.variant.split("/")[2])):
            raise ValueError(f"{self.variant} needs a pop_size of at least {least}")
        return self


class PsoSettings(Algorithm):
    """Particle swarm optimisation."""

    pop_size: int = parameter(30, doc="Particles in the swarm", ge=2)
    w: float = parameter(0.7, doc="The inertia at the start; by default it falls to 0.4 over the budget", ge=0, le=1)
    c1: float = parameter(1.5, doc="The pull towards a particle's own best design", ge=0, le=4)
    c2: float = parameter(1.5, doc="The pull towards the swarm's best design", ge=0, le=4)


class GwoSettings(Algorithm):
    """The grey wolf optimiser."""

    pop_size: int = parameter(30, doc="Wolves in the pack", ge=5, le=10_000)


class Crossover(Parameters):
    """Simulated binary crossover."""

    prob: float = parameter(0.9, doc="The chance that a pair of parents is crossed", ge=0, le=1)
    prob_var: float = parameter(0.5, doc="The chance for each variable of a crossed pair", ge=0, le=1)
    eta: float = parameter(15.0, doc="The distribution index; higher keeps children nearer their parents", ge=0)


class Mutation(Parameters):
    """Polynomial mutation."""

    prob: float = parameter(0.9, doc="The chance that a child is mutated", ge=0, le=1)
    prob_var: float | None = parameter(
        None, doc="The chance for each variable of a mutated child; by default 1 / variables, at most 0.5", ge=0, le=1
    )
    eta: float = parameter(20.0, doc="The distribution index; higher makes smaller steps", ge=0)


class Nsga2Settings(Algorithm):
    """NSGA-II."""

    pop_size: int = parameter(50, doc="Designs in the population", ge=4)
    crossover: Crossover = parameter(Crossover.model_construct(), doc="Simulated binary crossover")
    mutation: Mutation = parameter(Mutation.model_construct(), doc="Polynomial mutation")

    def finds_fronts(self) -> bool:
        return True
