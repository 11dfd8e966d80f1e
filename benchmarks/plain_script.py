"""The peer of benchmarks/runs.py: the Kalimantan study as a plain one-process script on the three libraries.

It has the same model, penalty, settings and budget. It evaluates whole populations where a library allows that, and it
stores nothing and draws nothing. Usage: python benchmarks/plain_script.py SEEDS
"""

import csv
import sys
from collections.abc import Callable
from importlib.resources import files

import numpy as np
from mealpy import GWO, FloatVar
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.core.problem import Problem
from pymoo.optimize import minimize
from pyswarms.single import GlobalBestPSO

from metaopt.core.registry import build_algorithm

BUDGET = 1000
LOWER, UPPER = np.array([-0.5, 0.5, -0.5]), np.array([2.5, 164.5, 70.5])
WP, PRICE = np.array([655, 500, 400]), np.array([5_132_000, 3_576_975, 1_909_200])
DISCOUNT = 1.0715518245 ** -np.arange(1.0, 31)
ANNUITY, REPLACEMENTS = DISCOUNT.sum(), DISCOUNT[14] + DISCOUNT[29]
POPULATION = {name: build_algorithm(name).pop_size for name in ("de", "pso", "gwo", "nsga2")}

Costs = Callable[[np.ndarray], np.ndarray]


def model(irradiation: float) -> Costs:
    """The three scaled objectives of a population, each with the penalty."""

    def costs(x: np.ndarray) -> np.ndarray:
        module, n_pv, n_battery = np.clip(np.rint(x), LOWER + 0.5, UPPER - 0.5).astype(int).T
        energy = WP[module] * n_pv * irradiation * 0.9483969644e-3
        replaced = 2 * 56_593_670 + 106_500 * n_battery
        cost = (n_pv * PRICE[module] + replaced) * (1 + 0.0771525477 * ANNUITY) + replaced * REPLACEMENTS
        lcoe = cost / (energy * ANNUITY)
        g = [
            (125_268 - energy) / 15e4,
            (lcoe - 2466.78) / 2500,
            (269_280 - 2 * energy) * 0.757 / 11e4,
            1 - n_battery / 70,
        ]
        penalty = 1e6 * (np.maximum(g, 0) ** 2).sum(axis=0)
        return (np.array([-energy / 15e4, lcoe / 1000, -0.757 * energy / 11e4]) + penalty).T

    return costs


class Wrapped(Problem):
    def __init__(self, costs: Costs, objectives: int) -> None:
        super().__init__(n_var=3, n_obj=objectives, xl=LOWER, xu=UPPER)
        self.costs = costs

    def _evaluate(self, x: np.ndarray, out: dict, *args: object, **kwargs: object) -> None:
        out["F"] = self.costs(x) if self.n_obj > 1 else self.costs(x).mean(axis=1)


def runs(costs: Costs, seed: int) -> dict[str, float]:
    np.random.seed(seed)  # noqa: NPY002
    swarm = GlobalBestPSO(POPULATION["pso"], 3, {"c1": 1.5, "c2": 1.5, "w": 0.7}, (LOWER, UPPER), bh_strategy="nearest")
    wolves = GWO.OriginalGWO(epoch=BUDGET // POPULATION["gwo"] - 1, pop_size=POPULATION["gwo"])
    for_mealpy = {"obj_func": lambda x: costs(x[None]).mean(), "bounds": FloatVar(LOWER, UPPER), "log_to": None}
    stop = ("n_eval", BUDGET)
    return {
        "de": minimize(Wrapped(costs, 1), DE(POPULATION["de"]), stop, seed=seed).F[0],
        "pso": swarm.optimize(lambda x: costs(x).mean(axis=1), BUDGET // POPULATION["pso"], verbose=False)[0],
        "gwo": wolves.solve(for_mealpy, seed=seed).target.fitness,
        "nsga2": minimize(Wrapped(costs, 3), NSGA2(POPULATION["nsga2"]), stop, seed=seed).F.mean(axis=1).min(),
    }


if __name__ == "__main__":
    for city in csv.DictReader((files("metaopt_configs") / "kalimantan_cities.csv").read_text().splitlines()):
        results = [runs(model(float(city["irradiation_kwh_m2"])), seed) for seed in range(int(sys.argv[1]))]
        print(city["city"], {name: round(-float(np.median([r[name] for r in results])), 6) for name in results[0]})
