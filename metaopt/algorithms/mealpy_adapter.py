"""mealpy's optimisers: ``gwo`` and the family ``mealpy:``."""

from collections.abc import Callable
from importlib import import_module
from typing import Any

import numpy as np

from metaopt.algorithms.library import Cube, borrowed_global_generator, draw_seed, generations
from metaopt.algorithms.settings import GwoSettings
from metaopt.core.evaluator import Evaluator

_MOST_EPOCHS = 100_000  # mealpy's own limit


def _solve(
    optimiser: Any, evaluate: Callable[[np.ndarray], np.ndarray], dimension: int, seed: int, *, batched: bool
) -> None:
    """Run ``optimiser`` in [-1, 1]^n. ``batched`` hands over a population at a time, in mealpy's swarm mode.

    The cube is centred because many of these methods take steps in proportion to the distance from the origin: a
    variable that touched a lower bound of 0 would stay there.
    """
    from mealpy import FloatVar, Optimizer, Problem
    from mealpy.utils.target import Target

    class Box(Problem):
        n_objs = 1  # or mealpy spends an evaluation to count them

        def obj_func(self, x: np.ndarray) -> float:
            return evaluate(np.reshape(x, (1, dimension)))[0]

    def assess(agents: list[Any]) -> list[Any]:
        if agents:
            values = evaluate(np.array([agent.solution for agent in agents]))
            for agent, value in zip(agents, values, strict=True):
                agent.target = Target(value)
            optimiser.nfe_counter += len(agents)
        return agents

    def populate(pop_size: int | None = None) -> list[Any]:
        count = optimiser.pop_size if pop_size is None else pop_size
        return assess([optimiser.generate_empty_agent() for _ in range(count)])

    if batched:
        optimiser.update_target_for_population = assess
        own = type(optimiser)
        if own.generate_agent is Optimizer.generate_agent and own.generate_population is Optimizer.generate_population:
            optimiser.generate_population = populate
    problem = Box(FloatVar(lb=[-1.0] * dimension, ub=[1.0] * dimension), "min", log_to=None)
    optimiser.solve(problem, mode="swarm" if batched else "single", seed=seed)


class GreyWolf(GwoSettings):
    """The grey wolf optimiser (Mirjalili, Mirjalili and Lewis 2014), by mealpy."""

    def prepare(self) -> None:
        import_module("mealpy")

    def search(self, evaluator: Evaluator, rng: np.random.Generator) -> None:
        from mealpy.swarm_based.GWO import OriginalGWO

        optimiser = OriginalGWO(min(generations(evaluator, self.pop_size), _MOST_EPOCHS), self.pop_size)
        with borrowed_global_generator(rng):
            _solve(optimiser, Cube(evaluator, -1.0).evaluate, evaluator.dimension, draw_seed(rng), batched=True)
