"""Deb, Pratap, Agarwal and Meyarivan (2002), A fast and elitist multiobjective genetic algorithm: NSGA-II,
doi:10.1109/4235.996017."""

import numpy as np

from metaopt.algorithms.native.compiled import INDICES, compiled
from metaopt.algorithms.native.draws import in_blocks
from metaopt.algorithms.settings import Nsga2Settings
from metaopt.core.evaluator import Evaluator


class NativeNsga2(Nsga2Settings):
    """NSGA-II (Deb, Pratap, Agarwal and Meyarivan 2002) over whole arrays."""

    def prepare(self) -> None:
        crowded_order(np.eye(2))  # imports moocore and compiles

    def search(self, evaluator: Evaluator, rng: np.random.Generator) -> None:
        size = self.pop_size
        lower, upper = np.tile(evaluator.lower, (size, 1)), np.tile(evaluator.upper, (size, 1))

        def draw(generations: int) -> list[np.ndarray]:
            parents, blend = self._matings(rng, generations, evaluator.dimension)
            unchanged = ~_any_variable(blend) | (parents[:, 0] == parents[:, 1])
            return [parents, blend, self._mutations(rng, unchanged, evaluator.dimension) * (upper - lower)]

        pool = rng.uniform(lower, upper)
        pool_values = evaluator.evaluate_objectives(pool)
        for parents, blend, shift in in_blocks(draw, evaluator, size):
            survivors = crowded_order(pool_values)[:size]
            population = pool.take(survivors, axis=0)
            couples = population.take(parents, axis=0)
            children = couples[0] + blend * (couples[1] - couples[0]) + shift
            children = np.minimum(np.maximum(children, lower), upper)
            pool = np.concatenate([population, children])
            pool_values = np.concatenate([pool_values.take(survivors, axis=0), evaluator.evaluate_objectives(children)])

    def _matings(self, rng: np.random.Generator, generations: int, dimension: int) -> tuple[np.ndarray, np.ndarray]:
        """Each child's two parents, and how far each variable goes from the first to the second.

        The population is sorted best first, so the lower index wins a binary tournament. The shares are those of
        simulated binary crossover (Deb and Agrawal 1995).
        """
        size, pairs = self.pop_size, (self.pop_size + 1) // 2
        entrants = rng.permuted(np.tile(np.arange(size), (generations, 2 + size % 2, 1)), axis=2).reshape(
            generations, -1
        )
        winners = np.minimum(entrants[:, : 4 * pairs : 2], entrants[:, 1 : 4 * pairs : 2]).reshape(-1, 2, pairs)
        crossed = rng.random((generations, pairs, dimension)) < self.crossover.prob_var
        crossed &= rng.random((generations, pairs, 1)) < self.crossover.prob
        chance, side = rng.random((2, np.count_nonzero(crossed)))
        spread = np.where(chance <= 0.5, 2 * chance, 0.5 / (1 - chance)) ** (1 / (self.crossover.eta + 1))
        blend = np.zeros(crossed.shape)
        blend[crossed] = (1 - np.copysign(spread, side - 0.5)) / 2
        parents = np.concatenate([winners, winners[:, ::-1]], axis=2)[:, :, :size]
        return parents, np.concatenate([blend, blend], axis=1)[:, :size]

    def _mutations(self, rng: np.random.Generator, unchanged: np.ndarray, dimension: int) -> np.ndarray:
        """Polynomial mutation, in shares of each range. A child that would copy its parent mutates one variable."""
        rate = min(0.5, 1 / dimension) if self.mutation.prob_var is None else self.mutation.prob_var
        mutated = rng.random((*unchanged.shape, dimension)) < rate
        mutated &= rng.random((*unchanged.shape, 1)) < self.mutation.prob
        if rate and self.mutation.prob:
            generation, child = np.nonzero(unchanged & ~_any_variable(mutated))
            mutated[generation, child, rng.integers(dimension, size=len(child))] = True
        chance = rng.uniform(-1, 1, np.count_nonzero(mutated))
        shift = np.zeros(mutated.shape)
        shift[mutated] = np.copysign(1 - np.abs(chance) ** (1 / (self.mutation.eta + 1)), chance)
        return shift


def _any_variable(changes: np.ndarray) -> np.ndarray:
    """``changes.any(axis=-1)``, which is slow along so short an axis."""
    return np.einsum("...i,...i", changes, changes) != 0


def crowded_order(values: np.ndarray) -> np.ndarray:
    """Rows best first: by front, and within a front by falling crowding distance."""
    if values.shape[1] == 1:
        return values[:, 0].argsort(kind="stable")
    import moocore

    ranks = moocore.pareto_rank(values).astype(np.int64)
    crowd = compiled(_nearness, "f8[:, :]", "i8[:, :]", INDICES)
    return np.lexsort((crowd(values, values.argsort(axis=0, kind="stable"), ranks), ranks))


def _nearness(values: np.ndarray, orders: np.ndarray, ranks: np.ndarray) -> np.ndarray:
    """Minus each row's crowding distance within its front. ``orders`` sorts each column."""
    count, objectives = values.shape
    nearness = np.zeros(count)
    for objective in range(objectives):
        column = values[:, objective]
        lowest, highest = np.zeros(count + 1), np.zeros(count + 1)  # of each front
        latest, below = np.full(count + 1, -1), np.full(count, -1)  # each front's last row so far; a row's neighbour
        for row in orders[:, objective]:
            rank = ranks[row]
            if latest[rank] < 0:
                lowest[rank] = column[row]
            below[row], latest[rank], highest[rank] = latest[rank], row, column[row]
        for row in range(count):
            rank, middle = ranks[row], below[row]
            if middle < 0 or row == latest[rank]:
                nearness[row] = -np.inf
            if middle >= 0 and below[middle] >= 0 and highest[rank] > lowest[rank]:
                nearness[middle] -= (column[row] - column[below[middle]]) / (highest[rank] - lowest[rank])
    return nearness
