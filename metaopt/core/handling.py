"""Folds constraints into the numbers that an algorithm minimises."""

from typing import Literal

import numpy as np

from metaopt.core.task import Batch

Handling = Literal["penalty", "feasibility"]

PENALTY_WEIGHT = 1e6
"""On scaled objectives and constraints, this puts the penalised minimum about 1e-6 outside a binding constraint."""

WORST = 1e100  # finite, and safe to square, because libraries do arithmetic on fitness
_INFEASIBLE = 1000.0  # above asinh of any float


def fitness(scaled: np.ndarray, batch: Batch, handling: Handling, penalty_weight: float) -> np.ndarray:
    """Finite values to minimise, from (n, objectives) scaled costs. Designs that are not numbers rank last.

    ``penalty`` adds the quadratic exterior penalty. ``feasibility`` gives the order of Deb's (2000) rules as one
    number that does not depend on the rest of the population: feasible designs by cost, then the others by violation.
    """
    if handling == "penalty":
        excess = np.minimum(batch.excess, WORST)
        values = np.minimum(scaled + penalty_weight * (excess * excess).sum(axis=1, keepdims=True), WORST / 2)
        values = np.maximum(values, -WORST)
    else:
        violation = batch.violation[:, None]
        values = np.where(violation > 0, _INFEASIBLE + np.arcsinh(violation), np.arcsinh(scaled))
    values[batch.violation == np.inf] = WORST
    return values
