"""Operates one design within limits on its totals, by searching for the price of each limit."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from metaopt.exact.master import Linear, Model, best_mix
from metaopt.exact.two_stage import Response

FEASIBLE = 5e-10
"""A row holds while its excess is at most this share of its scale: half of what ``Task`` allows."""

_MOST_CALLS = 60


@dataclass(frozen=True)
class Trial:
    """A design with its best operation found, which is a mix of the oracle's answers at several prices.

    ``prices`` on the totals, or ``multipliers`` on the rows, gave the answer with the highest Lagrangian value.
    ``operations`` has the share and the ``Response.operation`` of each answer in the mix.
    """

    x: np.ndarray
    y: np.ndarray
    excess: np.ndarray
    totals: dict[str, float]
    mix: list[tuple[float, dict[str, float]]]
    operations: list[tuple[float, Any]]
    prices: np.ndarray
    multipliers: np.ndarray

    @property
    def feasible(self) -> bool:
        return not self.excess.any()


def named_prices(model: Model, prices: np.ndarray) -> dict[str, float]:
    return dict.fromkeys(model.oracle.floors, 0.0) | dict(zip(model.totals, prices.tolist(), strict=True))


def operate(
    model: Model,
    x: np.ndarray,
    objective: Linear,
    penalties: np.ndarray,
    guess: np.ndarray,
    slack: float = np.inf,
    cutoff: float = np.inf,
) -> tuple[Trial, Response]:
    """Minimise the objective plus penalised excess over the operations of ``x`` (Dantzig-Wolfe column generation).

    Starts from the multipliers ``guess``. Stops within ``slack`` of the optimum, or once that is above ``cutoff``.
    Also returns the answer at the trial's ``prices``, which has the cuts.
    """
    design, rows = dict(zip(model.names, x.tolist(), strict=True)), model.excess
    free = rows.on_y.any(axis=1) & ~model.pinned()
    multipliers = np.where(free, np.minimum(guess, penalties), penalties)
    answers: list[tuple[Response, np.ndarray, np.ndarray]] = []
    ys, values, excesses, lowers, reach = [], [], [], [], 1.1
    if allow := getattr(model.oracle, "allow", None):
        allow(slack / 2)
    while True:
        prices = objective.on_y + multipliers @ rows.on_y
        response = model.oracle(design, named_prices(model, prices))
        answers.append((response, prices, multipliers.copy()))
        ys.append(np.array([response.totals[name] for name in model.totals]))
        excess = rows(x, ys[-1])
        values.append(objective(x, ys[-1]) + penalties[~free] @ np.maximum(excess[~free], 0.0))
        excesses.append(excess[free])
        lowers.append(values[-1] + multipliers[free] @ excess[free])
        if len(answers) == 1 or not free.any():
            shares, duals = np.ones(1), np.where(excess[free] > 0, penalties[free], 0.0)
        else:
            shares, duals = best_mix(np.array(values), np.array(excesses), penalties[free])
        upper = shares @ values + penalties[free] @ np.maximum(shares @ np.array(excesses), 0.0)
        if upper - max(lowers) <= slack or max(lowers) > cutoff or len(answers) == _MOST_CALLS:
            break
        last = multipliers[free]  # the guess is seldom far out, so look near it first
        near = np.where((last > 0) & (reach < 1e3), np.clip(duals, last / reach, last * reach), duals)
        if np.array_equal(near, last):
            break
        multipliers[free], reach = near, reach if np.array_equal(near, duals) else reach**3
    y, used = shares @ np.array(ys), [(float(s), answer) for s, answer in zip(shares, answers, strict=True) if s > 0]
    totals = {name: sum(share * answer[0].totals[name] for share, answer in used) for name in response.totals}
    mix = [(share, named_prices(model, answer[1])) for share, answer in used]
    excess, (response, prices, multipliers) = rows(x, y), answers[int(np.argmax(lowers))]
    operations, x = [(share, answer[0].operation) for share, answer in used], x.copy()
    for share, answer in used:
        for name, value in answer[0].moved.items():
            x[model.numbers[name]] += share * (value - design[name])
    return Trial(x, y, np.where(excess > FEASIBLE, excess, 0.0), totals, mix, operations, prices, multipliers), response
