"""Optimal dispatch of one store by dynamic programming over a convex piecewise-linear value function.

The least cost to reach each state of charge is a list of segments sorted by slope. Each step merges in its own few.
The floor of the store then cuts segments off the cheap end, which are thereby taken, and its capacity cuts them off
the dear end, which are thereby refused. A segment remembers its step, so what is taken is the schedule. The slopes
at the two cuts bound the worth of stored energy, from which a backward pass gives the duals.
"""

import numpy as np

from metaopt.energy.dispatch.compiled import helper, kernel
from metaopt.energy.dispatch.layout import (
    BOUGHT,
    ENERGY,
    FIRST_GENERATOR,
    FIRST_METER,
    POWER,
    PUBLISHED,
    ROUNDING,
    SOLD,
    STORED,
    STRICT,
    Arrays,
)
from metaopt.energy.dispatch.step import (
    CHARGING,
    DISCHARGING,
    MOST_OFFERS,
    RELAXED,
    SCRATCH_ROWS,
    YEAR_ROWS,
    battery_flows,
    bus_flows,
    clip,
    prepare_year,
    step_at,
    step_duals,
    write_offers,
)

_SHORT = 48  # up to this many segments, a scan beats bisection


@helper
def _insert(queue: np.ndarray, head: int, tail: int, slope: float, first: bool) -> tuple[int, int, int]:
    """Open a place in the sorted segments ``head`` to ``tail`` by moving the nearer end. Returns it and both ends.

    A segment is three numbers: slope, length, step. With ``first`` it goes before those of equal slope.
    """
    if tail - head > 3 * _SHORT:
        low, high = head // 3, tail // 3
        while low < high:
            middle = (low + high) // 2
            other = queue[3 * middle]
            low, high = (low, middle) if other > slope or (first and other == slope) else (middle + 1, high)
        place = 3 * low
        if place - head < tail - place:
            moved = queue[head - 3 : place]
            for k in range(place - head):
                moved[k] = moved[k + 3]
            return place - 3, head - 3, tail
        moved = queue[place : tail + 3]
        for k in range(tail - place - 1, -1, -1):
            moved[k + 3] = moved[k]
        return place, head, tail + 3
    one, two, three = np.uint64(1), np.uint64(2), np.uint64(3)  # unsigned indices need no test for wrapping round
    if head < tail and slope <= queue[np.uint64(head + (tail - head) // 6 * 3)]:
        at = np.uint64(head)
        while at < np.uint64(tail) and (queue[at] < slope or (not first and queue[at] == slope)):
            queue[at - three], queue[at - two], queue[at - one] = queue[at], queue[at + one], queue[at + two]
            at += three
        return int(np.int64(at)) - 3, head - 3, tail
    at = np.uint64(tail)
    while at > np.uint64(head) and queue[at - three] > slope:
        queue[at], queue[at + one], queue[at + two] = queue[at - three], queue[at - two], queue[at - one]
        at -= three
    return int(np.int64(at)), head, tail + 3


@helper
def _centre(queue: np.ndarray, head: int, tail: int) -> tuple[int, int]:
    count = tail - head
    start = (len(queue) - count) // 6 * 3
    for k in range(count):
        at = k if start < head else count - 1 - k
        queue[start + at] = queue[head + at]
    return start, start + count


@kernel
def forward(
    plant: Arrays,
    sizes: np.ndarray,
    caps: np.ndarray,
    prices: np.ndarray,
    physical: bool,
    stored: np.ndarray,
    cuts: np.ndarray,
    queue: np.ndarray,
) -> bool:
    """Write the energy that each step stores, and the slopes at its cuts unless ``cuts`` is empty.

    With ``physical``, ``stored`` comes in with the relaxed optimum, which says on which side to price each step
    exactly. False means that ``queue`` is too short.
    """
    steps, years = len(plant.load), len(plant.share)
    rows, scratch = np.empty((YEAR_ROWS, steps)), np.empty((SCRATCH_ROWS, 3))
    energy = sizes[ENERGY] / plant.step_hours
    lowest = highest = plant.boundary_soc * energy
    head = tail = len(queue) // 6 * 3
    for year in range(years):
        prepare_year(plant, year, sizes, caps, prices, rows)
        capacity = plant.capacity[year] * energy
        floor = plant.min_soc * capacity
        for t in range(steps):
            now = year * steps + t
            if head < 3 * MOST_OFFERS or tail > len(queue) - 3 * MOST_OFFERS:
                if 2 * (tail - head) > len(queue):
                    return False
                head, tail = _centre(queue, head, tail)
            s, mode = step_at(plant, year, t, sizes, prices, rows), RELAXED
            if physical:
                idle = -clip(s.green_need, 0.0, s.power) / s.efficiency if s.green == PUBLISHED else 0.0
                mode = CHARGING if s.buy < 0 and stored[now] > idle + ROUNDING * s.power else DISCHARGING
            count, start = write_offers(s, mode, scratch)
            stored[now] = start
            lowest, highest = lowest + start, highest + start
            for k in range(count):
                place, head, tail = _insert(queue, head, tail, scratch[k, 0], scratch[k, 2] > 0)
                queue[place], queue[place + 1], queue[place + 2] = scratch[k, 0], scratch[k, 1], now
                highest += scratch[k, 1]
            if now == years * steps - 1:
                floor = capacity = plant.boundary_soc * energy
            cheap, dear = -np.inf, np.inf
            missing, lowest = floor - lowest, max(lowest, floor)
            while missing > 0 and head < tail:
                cheap, length = queue[head], queue[head + 1]
                stored[int(queue[head + 2])] += min(length, missing)
                queue[head + 1] = length - missing
                head += 3 if length <= missing else 0
                missing -= length
            excess, highest = highest - capacity, min(highest, capacity)
            while excess > 0 and head < tail:
                dear, length = queue[tail - 3], queue[tail - 2]
                queue[tail - 2] = length - excess
                tail -= 3 if length <= excess else 0
                excess -= length
            if len(cuts):
                cuts[now, 0], cuts[now, 1] = cheap, dear
    return True


@kernel
def account(
    plant: Arrays,
    sizes: np.ndarray,
    caps: np.ndarray,
    prices: np.ndarray,
    physical: bool,
    stored: np.ndarray,
    sums: np.ndarray,
    schedule: np.ndarray,
) -> bool:
    """Write each year's sums, and every step's flows unless ``schedule`` is empty. True if a step burns energy."""
    steps, hours = len(plant.load), plant.step_hours
    rows = np.empty((YEAR_ROWS, steps))
    level, burns = plant.boundary_soc * sizes[ENERGY], False
    for year in range(len(plant.share)):
        prepare_year(plant, year, sizes, caps, prices, rows)
        imported = exported = unserved = shortfall = curtailed = charged = discharged = passed = bought = sold = 0.0
        for t in range(steps):
            now = year * steps + t
            s = step_at(plant, year, t, sizes, prices, rows)
            noise = ROUNDING * (s.load + s.generation + s.power + sizes[ENERGY])
            charge, discharge, burnt = battery_flows(s, stored[now], not physical)
            into, out, shed, short, spilt = bus_flows(s, charge, discharge)
            shed, short, both = shed if shed > noise else 0.0, short if short > noise else 0.0, min(charge, discharge)
            burns |= burnt > 100 * noise
            imported, exported, unserved, shortfall = (
                imported + into,
                exported + out,
                unserved + shed,
                shortfall + short,
            )
            curtailed, passed = curtailed + spilt, passed + both
            charged, discharged = charged + (charge - both), discharged + (discharge - both)
            bought, sold = bought + into * plant.buy[t], sold + out * plant.sell[t]
            rows[1, t], rows[2, t] = into, out
            if len(schedule):
                level += stored[now] * hours
                for place, flow in enumerate((into, out, shed, short, spilt, charge - both, discharge - both, both)):
                    schedule[now, place] = flow if flow > noise else 0.0
                schedule[now, STORED] = clip(level, 0.0, sizes[ENERGY])
        for place, total in enumerate(
            (imported, exported, unserved, shortfall, curtailed, charged, discharged, passed)
        ):
            sums[year, place] = total * hours
        sums[year, BOUGHT], sums[year, SOLD] = bought * hours, sold * hours
        for meter in range(len(plant.meter_import)):
            total = 0.0
            for t in range(steps):
                total += rows[1, t] * plant.meter_import[meter, t] + rows[2, t] * plant.meter_export[meter, t]
            sums[year, FIRST_METER + meter] = total * hours
    return burns


@kernel
def backward(
    plant: Arrays, sizes: np.ndarray, caps: np.ndarray, prices: np.ndarray, cuts: np.ndarray, edges: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The dual objective of each block of steps between ``edges``, which is affine in the sizes and the caps.

    Returns the constants, the slopes in the sizes and in the caps, and for each year and block the slopes in the
    energy stored at its start and end. Whatever the duals, this never exceeds the block's cost.
    """
    steps, years, blocks, hours = len(plant.load), len(plant.share), len(edges) - 1, plant.step_hours
    rows = np.empty((YEAR_ROWS, steps))
    constants, slopes = np.zeros(blocks), np.zeros((blocks, len(sizes)))
    cap_slopes, ends = np.zeros((blocks, 2, caps.shape[1])), np.zeros((years, blocks, 2))
    worth, eta = 0.0, plant.efficiency
    for year in range(years - 1, -1, -1):
        prepare_year(plant, year, sizes, caps, prices, rows)
        for block in range(blocks - 1, -1, -1):
            constant = on_power = on_energy = 0.0
            for t in range(edges[block + 1] - 1, edges[block] - 1, -1):
                later, worth = worth, clip(worth, cuts[year * steps + t, 0], cuts[year * steps + t, 1])
                if t == edges[block + 1] - 1:
                    ends[year, block, 1] = worth
                else:
                    on_energy += (worth - later) * (plant.min_soc if worth > later else 1.0)
                s = step_at(plant, year, t, sizes, prices, rows)
                price, green = step_duals(s, worth)
                constant += min(price, s.unserved_price) * s.load + green * plant.green_load[t]
                on_power -= max(worth * eta - price - (green if s.green == STRICT else 0.0), 0.0)
                on_power -= max(price + green - worth / eta, 0.0)
                rows[0, t] = max(price, 0.0) + green
                if price > s.buy or price < s.sell:
                    side, rent = (0, price - s.buy) if price > s.buy else (1, s.sell - price)
                    if caps[side, plant.cap_class[t]] == rows[1 + side, t]:
                        cap_slopes[block, side, plant.cap_class[t]] -= rent * hours
                    else:
                        constant -= rent * rows[1 + side, t]
            ends[year, block, 0] = -worth
            constants[block] += constant * hours
            slopes[block, POWER] += on_power * hours
            slopes[block, ENERGY] += on_energy * plant.capacity[year]
            for generator in range(len(plant.generation)):
                value = 0.0
                for t in range(edges[block], edges[block + 1]):
                    value += rows[0, t] * plant.generation[generator, t]
                slopes[block, FIRST_GENERATOR + generator] -= value * plant.output[year, generator] * hours
    return constants, slopes, cap_slopes, ends
