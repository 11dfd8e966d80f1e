"""The most and the least that a session can draw, slot by slot. All in kWh."""

import numpy as np

from metaopt.core.compiled import helper, kernel


@helper
def slot_most(limit: float, room: float, taper: float) -> float:
    """The most that a slot can give to a battery with this ``room`` at its start.

    The taper asks for ``drawn <= limit * (room - drawn) / taper``.
    """
    return min(limit, limit * room / (limit + taper)) if taper > 0 else limit


@kernel
def most_kwh(starts: np.ndarray, limit: np.ndarray, room: np.ndarray, taper: np.ndarray) -> np.ndarray:
    """What each session draws at full power. Charging early never lowers what can be reached later."""
    most = np.zeros(len(room))
    for i in range(len(room)):
        for slot in range(starts[i], starts[i + 1]):
            most[i] += slot_most(limit[slot], room[i] - most[i], taper[i])
    return most


@kernel
def least_kwh(
    starts: np.ndarray, limit: np.ndarray, room: np.ndarray, taper: np.ndarray, energy: np.ndarray
) -> np.ndarray:
    """The running total at the end of each slot, when each session charges as late as it can."""
    due = np.empty(len(limit))
    for i in range(len(room)):
        total = energy[i]
        for slot in range(starts[i + 1] - 1, starts[i] - 1, -1):
            due[slot] = total
            share = min(1.0, (room[i] - total) / taper[i]) if taper[i] > 0 else 1.0
            total = max(total - share * limit[slot], 0.0)
    return due


@kernel
def nearest_kwh(
    wanted: np.ndarray, starts: np.ndarray, limit: np.ndarray, room: np.ndarray, taper: np.ndarray, due: np.ndarray
) -> np.ndarray:
    """A schedule within every limit, whose running totals follow those of ``wanted`` as closely as they can."""
    drawn = np.empty(len(limit))
    for i in range(len(room)):
        aim, total, energy = 0.0, 0.0, due[starts[i + 1] - 1]
        for slot in range(starts[i], starts[i + 1]):
            aim += wanted[slot]
            most = slot_most(limit[slot], room[i] - total, taper[i])
            drawn[slot] = max(min(min(max(aim, due[slot]), energy) - total, most), 0.0)
            total += drawn[slot]
    return drawn
