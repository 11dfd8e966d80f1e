"""Tanabe and Fukunaga (2014), Improving the search performance of SHADE using linear population size reduction,
doi:10.1109/CEC.2014.6900380."""

import numpy as np

from metaopt.core.algorithm import Algorithm
from metaopt.core.evaluator import Evaluator
from metaopt.core.parameters import parameter

_FINAL_SIZE = 4
_SPREAD = 0.1  # of both draws around a remembered value


class _Memory:
    """The means of F and CR that lately succeeded. A CR of -inf is the paper's terminal value, which draws 0."""

    def __init__(self, slots: int) -> None:
        self._weights, self._rates, self._next = np.full(slots, 0.5), np.full(slots, 0.5), 0

    def draw(self, rng: np.random.Generator, size: int) -> tuple[np.ndarray, np.ndarray]:
        slot = (rng.random(size) * len(self._rates)).astype(np.intp)
        rates = np.minimum(np.maximum(self._rates[slot] + _SPREAD * rng.standard_normal(size), 0.0), 1.0)
        # The Cauchy distribution above 0, by its inverse: the same as drawing again until positive.
        least = np.arctan(self._weights / -_SPREAD)[slot]
        weights = self._weights[slot] + _SPREAD * np.tan(least + (np.pi / 2 - least) * rng.random(size))
        return np.minimum(weights, 1.0), rates

    def learn(self, weights: np.ndarray, rates: np.ndarray, gains: np.ndarray) -> None:
        """Store the Lehmer means of the successful values, weighted by what each gained."""
        slot, shares = self._next, gains / gains.max()
        self._weights[slot] = shares @ (weights * weights) / (shares @ weights)
        total = shares @ rates
        ended = self._rates[slot] == -np.inf or total == 0
        self._rates[slot] = -np.inf if ended else shares @ (rates * rates) / total
        self._next = (slot + 1) % len(self._rates)


class NativeLshade(Algorithm):
    """L-SHADE (Tanabe and Fukunaga 2014): differential evolution that learns F and CR and shrinks its population."""

    pop_size: int | None = parameter(
        None, doc="Designs at the start, which fall to 4 over the budget; by default 18 per variable", ge=_FINAL_SIZE
    )
    memory_size: int = parameter(6, doc="Remembered means of F and CR, the paper's H", ge=1)
    p_best: float = parameter(0.11, doc="The best share of the population that trials are drawn to", gt=0, le=1)
    archive_rate: float = parameter(2.6, doc="Replaced parents that are kept, per design of the population", ge=0)

    def search(self, evaluator: Evaluator, rng: np.random.Generator) -> None:
        first_size, budget = self.pop_size or 18 * evaluator.dimension, evaluator.remaining
        population = rng.uniform(evaluator.lower, evaluator.upper, (first_size, evaluator.dimension))
        values = evaluator.evaluate(population)
        archive, memory, size = population[:0], _Memory(self.memory_size), first_size
        while True:
            order = values.argsort(kind="stable")[:size]
            population, values = population.take(order, axis=0), values[order]
            if len(archive) > (room := round(self.archive_rate * size)):
                archive = archive.take(rng.permutation(len(archive))[:room], axis=0)

            weights, rates = memory.draw(rng, size)
            trial = self._trial(population, archive, weights, rates, rng)
            # A variable that would leave the box goes half way to the bound.
            edge = np.minimum(np.maximum(trial, evaluator.lower), evaluator.upper)
            trial = np.where(edge == trial, trial, (population + edge) * 0.5)
            trial_values = evaluator.evaluate(trial)

            gains = values - trial_values
            if (better := (gains > 0).nonzero()[0]).size:
                archive = np.concatenate([archive, population.take(better, axis=0)])
                memory.learn(weights[better], rates[better], gains[better])
            np.copyto(population, trial, where=(gains >= 0)[:, None])
            values = np.minimum(values, trial_values)
            size = round(_FINAL_SIZE + (first_size - _FINAL_SIZE) * evaluator.remaining / budget)

    def _trial(
        self, ranked: np.ndarray, archive: np.ndarray, weights: np.ndarray, rates: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """current-to-pbest/1/bin on a population that is sorted best first."""
        size, dimension = ranked.shape
        pool, own = np.concatenate([ranked, archive]), np.arange(size)
        counts = np.array([[max(2, round(self.p_best * size))], [size - 1], [len(pool) - 2], [dimension]])
        elite, first, second, forced = (rng.random((4, size)) * counts).astype(np.intp)
        first += first >= own
        second += second >= np.minimum(own, first)
        second += second >= np.maximum(own, first)
        step = pool.take(elite, axis=0) - ranked + pool.take(first, axis=0) - pool.take(second, axis=0)
        crossed = rng.random(ranked.shape) < rates[:, None]
        crossed[own, forced] = True
        return ranked + weights[:, None] * step * crossed
