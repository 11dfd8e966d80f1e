"""Random numbers for many generations at once. On small populations, a call of numpy costs more than its work."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from metaopt.core.evaluator import Evaluator

_BLOCK_NUMBERS = 8192  # per array, which then stays in the processor's cache


def in_blocks(
    draw: Callable[[int], Sequence[np.ndarray]], evaluator: Evaluator, pop_size: int
) -> Iterator[tuple[np.ndarray, ...]]:
    """For ever, one generation's share of ``draw(generations)``, whose arrays have generations on their first axis."""
    most = max(1, _BLOCK_NUMBERS // (pop_size * evaluator.dimension))
    while True:
        yield from zip(*draw(min(most, evaluator.remaining // pop_size + 1)), strict=True)


def distinct_others(rng: np.random.Generator, generations: int, pop_size: int, count: int) -> np.ndarray:
    """(generations, count, pop_size) indices: for each member, ``count`` others that differ from one another."""
    taken = [np.broadcast_to(np.arange(pop_size), (generations, pop_size))]  # kept in rising order
    picks = []
    for number in range(count):
        pick = rng.integers(pop_size - 1 - number, size=(generations, pop_size))
        for index in taken:
            pick += pick >= index
        picks.append(pick)
        for place, index in enumerate(taken):
            taken[place], pick = np.minimum(index, pick), np.maximum(index, pick)
        taken.append(pick)
    return np.stack(picks, axis=1)
