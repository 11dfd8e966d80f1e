"""Pareto dominance and the compromise on a front. Every column is minimised."""

import numpy as np


def nondominated(costs: np.ndarray) -> np.ndarray:
    """Marks the rows that no other row dominates; of equal rows, the first."""
    import moocore

    keep = np.zeros(len(costs), dtype=bool)
    if len(costs):
        distinct, first = np.unique(costs, axis=0, return_index=True)
        keep[first[moocore.is_nondominated(distinct)]] = True
    return keep


def compromise(costs: np.ndarray) -> int:
    """The row that TOPSIS (Hwang and Yoon 1981) prefers, with equal weights and each column scaled to its range."""
    scaled = (costs - costs.min(axis=0)) / np.where(np.ptp(costs, axis=0) > 0, np.ptp(costs, axis=0), 1.0)
    to_ideal = np.linalg.norm(scaled, axis=1)
    to_worst = np.linalg.norm(scaled.max(axis=0) - scaled, axis=1)
    return int(np.argmax(to_worst / np.maximum(to_ideal + to_worst, 1e-300)))
