"""Uniform random search: the floor that any algorithm must beat."""

import numpy as np

from metaopt.core.algorithm import Algorithm
from metaopt.core.evaluator import Evaluator
from metaopt.core.parameters import parameter


class RandomSearch(Algorithm):
    """Uniform random designs, as the floor of a comparison."""

    pop_size: int = parameter(100, doc="Designs per call of the problem; it does not change the result", ge=1)

    def search(self, evaluator: Evaluator, rng: np.random.Generator) -> None:
        shape = (self.pop_size, evaluator.dimension)
        while True:
            evaluator.evaluate_objectives(rng.uniform(evaluator.lower, evaluator.upper, shape))

    def finds_fronts(self) -> bool:
        return True
