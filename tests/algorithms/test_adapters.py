import numpy as np
import pytest

from metaopt.core.problem import Objective, Problem
from metaopt.core.registry import build_algorithm
from metaopt.core.search import search
from metaopt.core.task import Task
from metaopt.core.variables import Real


class Bowl(Problem):
    def variables(self):
        return [Real("x", 0, 3000), Real("y", 10, 11)]

    def objectives(self):
        return [Objective("cost")]

    def evaluate(self, designs):
        return {"cost": 1 + (designs["x"] / 3000 + 0.1) ** 2 + (designs["y"] - 10.3) ** 2}


@pytest.mark.parametrize("name", ["de", "nsga2", "pso", "cpso", "gwo"])
def test_finds_an_optimum_on_a_bound(name):
    run = search(Task(Bowl()), build_algorithm(name), budget=1001, seed=1)
    assert run.evaluations == 1001
    assert np.isclose(run.best.objective, 1.01, rtol=1e-3)
