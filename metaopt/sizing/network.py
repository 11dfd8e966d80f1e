"""A plant's year as a network with gains. Unlike dispatch, it can move charging and cap a mean over several steps."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from metaopt.energy.charging import Stays
from metaopt.energy.dispatch import Plant
from metaopt.exact.expression import Expression
from metaopt.exact.network.flows import OUTSIDE, Flow, Network

_ROOM, _BOUNDARY, _REACH = "room to store", "stored at the ends", "reach"
_WEEK_HOURS = 168


class Peaks(NamedTuple):
    """The ``steps`` under each cap on a billed peak, and the first step of each interval over which import is averaged.

    ``contracts`` are further caps, which hold in every single step.
    """

    steps: Mapping[str, np.ndarray]
    interval_starts: np.ndarray
    contracts: tuple[str, ...] = ()


class PlantNetwork:
    """The equations of docs/dispatch.md, with flows in kW and stored energy in kW times steps.

    Each step has a bus and a store. Rules for the battery give generation or the load a node of their own, and each
    session and each demand interval is a node too. ``block_starts`` are the first steps of the blocks.

    Attributes:
        moved: For each flow by its name in a schedule, its arcs and their steps.
        grid_arcs: Those of import, and of export, one for each step.
        over_caps: Those that let an interval import more than the caps on its peaks.
        ranks: Of each arc, made a little uneven so that no two schedules tie.
    """

    def __init__(
        self, plant: Plant, block_starts: np.ndarray, peaks: Peaks | None, stays: Stays | None, can_fall_short: bool
    ) -> None:
        self.plant, self._steps = plant, np.arange(plant.steps)
        self.step_block = np.searchsorted(block_starts, self._steps, side="right") - 1
        peaks = peaks or Peaks({}, self._steps)
        names = [*plant.variables, *peaks.steps, *peaks.contracts, _ROOM, _BOUNDARY, _REACH]
        self.network = network = Network(len(block_starts), names)
        self.moved: dict[str, list[tuple[slice, np.ndarray]]] = {}
        a, rules = plant.arrays, plant.battery
        bus = load = sources = network.add_nodes(self.step_block, a.load * rules.may_charge_from_grid)
        if not rules.may_charge_from_grid:
            load = network.add_nodes(self.step_block, a.load)
            network.add_arcs(bus, load, limit=_REACH, balances="tail")
        if not rules.may_export:
            sources = network.add_nodes(self.step_block)
            network.add_arcs(sources, bus, limit=_REACH, balances="tail")
        self.over_caps, self._may_lack = slice(0), can_fall_short or bool(peaks.contracts)
        self._add_import(load, peaks)
        self._add("export_kw", self._steps, sources, OUTSIDE, most=a.export_limit, limit=_REACH, rank=1)
        self._add_caps("exports")
        at = self._steps[: plant.steps * self._may_lack]
        self._add("unserved_kw", at, OUTSIDE, load[at], most=a.load[at], rank=2)
        for name, per_kw in zip(plant.generation_per_kw, a.generation, strict=True):
            at = np.flatnonzero(per_kw)
            self._add("generation_used_kw", at, OUTSIDE, sources[at], limit=name, share=per_kw[at], rank=-3)
        if plant.genset and plant.extras:
            at = np.flatnonzero(share := plant.extras.genset_share)
            self._add("generator_kw", at, OUTSIDE, bus[at], limit="generator_kw", share=share[at], rank=1)
        self._add_battery(bus)
        if stays:
            self._add_sessions(load, stays)
        self.grid_arcs = [self.moved[name][0][0] for name in ("import_kw", "export_kw")]
        rank = network.arcs.rank
        self.ranks = rank + 1e-3 * np.random.default_rng(0).random(len(rank)) * (rank != 0)

    def _add(
        self, name: str, steps: np.ndarray, tail: np.ndarray | int, head: np.ndarray | int, **keys: object
    ) -> None:
        self.moved.setdefault(name, []).append((self.network.add_arcs(tail, head, **keys), steps))  # type: ignore[arg-type]

    def _add_caps(self, side: str) -> None:
        for name, cap in self.plant.caps.items():
            self.network.add_limit(np.broadcast_to(np.asarray(getattr(cap, side), bool), self.plant.steps), name)

    def _add_import(self, load: np.ndarray, peaks: Peaks) -> None:
        network, starts = self.network, peaks.interval_starts
        interval, grid = np.searchsorted(starts, self._steps, side="right") - 1, np.full(len(load), OUTSIDE)
        if peaks.steps:
            nodes, steps_in = network.add_nodes(self.step_block[starts]), np.bincount(interval)
            self.over_caps = network.add_arcs(OUTSIDE, nodes, limit=_REACH, share=steps_in, rank=1)
            self._within_caps = network.add_arcs(OUTSIDE, nodes, limit=_REACH, share=steps_in, balances="head")
            for name, steps in peaks.steps.items():
                network.add_limit(np.unique(interval[steps]), name)
            grid = nodes[interval]
        most_kw = self.plant.arrays.import_limit
        self._add("import_kw", self._steps, grid, load, most=most_kw, limit=_REACH, rank=1, balances="head")
        self._add_caps("imports")
        for name in peaks.contracts:
            network.add_limit(slice(None), name)

    def _add_battery(self, bus: np.ndarray) -> None:
        """Among equally cheap schedules it works least, and charges and discharges early."""
        network, a = self.network, self.plant.arrays
        store, later = network.add_nodes(self.step_block), self._steps * a.step_hours / _WEEK_HOURS % 1
        power, eta = {"limit": "battery_kw"}, a.efficiency
        self._add("charge_kw", self._steps, bus, store, gain=eta, rank=6 + later, **power)
        self._add(
            "drawn_kw", self._steps, store, bus, gain=eta, share=1 / eta, rank=1 + later, balances="tail", **power
        )
        self._add("held", self._steps[:-1], store[:-1], store[1:], limit=_ROOM)
        network.add_demand(store[0], _BOUNDARY, -1.0)
        network.add_demand(store[-1], _BOUNDARY, 1.0)

    def _add_sessions(self, load: np.ndarray, stays: Stays) -> None:
        """A session has a node in each block that it touches. The others pass what they draw to the first."""
        network, (at, place) = self.network, np.unique(stays.step, return_inverse=True)
        plugged_kw, chargers = stays.load_kw(stays.limit_kw)[at], load[at]
        if self._may_lack:
            chargers = network.add_nodes(self.step_block[at])
            network.add_arcs(load[at], chargers, most=plugged_kw, balances="head")
            self._add("unserved_kw", at, OUTSIDE, chargers, most=plugged_kw, rank=2)
        keys, part = np.unique(stays.session * network.blocks + self.step_block[stays.step], return_inverse=True)
        session, block = np.divmod(keys, network.blocks)
        first, wanted = np.searchsorted(session, session), stays.energy_kwh[session] / stays.axis.step_hours
        is_first = first == np.arange(len(keys))
        parts = network.add_nodes(block, wanted * is_first)
        network.add_arcs(parts[~is_first], parts[first[~is_first]], most=wanted[~is_first])
        waited = (np.arange(len(part)) - stays.starts[stays.session]) * stays.axis.step_hours / _WEEK_HOURS
        self._add(
            "sessions_kw",
            stays.step,
            chargers[place],
            parts[part],
            most=stays.limit_kw,
            rank=1 + waited,
            balances="head",
        )

    def caps_lack_kw(self, flow: Flow, values: np.ndarray, over_caps_price: float) -> tuple[np.ndarray, np.ndarray]:
        """For each variable that caps a peak, by how much the flow exceeds it: at most, and if that were spread evenly.

        A battery can spread an excess over the intervals in which the cap is worth the price of exceeding it. The
        cap's slope tells how many there are.
        """
        network, over = self.network, flow.on_arcs[self.over_caps]
        most_kw, summed_kw, at = np.zeros(len(values)), np.zeros(len(values)), np.flatnonzero(over > 0)
        steps_in, limits = network.arcs.share[self._within_caps][at], network.arcs.limits[self._within_caps][at]
        mean_kw = (over[at] + flow.on_arcs[self._within_caps][at]) / steps_in
        for number in np.unique(limits):
            own = limits == number
            for cap in network.limit_sets[number][1:]:
                excess_kw = np.maximum(mean_kw[own] - values[cap], 0.0)
                most_kw[cap] = max(most_kw[cap], excess_kw.max())
                summed_kw[cap] += excess_kw @ steps_in[own]
        return most_kw, summed_kw / np.maximum(-flow.slopes.sum(axis=0) / over_caps_price, 1.0)

    def suits(self, plant: Plant) -> bool:
        """Whether another year differs from this one only in its prices, weights and wear."""
        own, other = ((p.arrays, p.extras.genset_share if p.extras else 0, *p.cap_classes) for p in (self.plant, plant))
        series = ("load", "generation", "import_limit", "export_limit", "efficiency")
        pairs = [
            *((getattr(own[0], name), getattr(other[0], name)) for name in series),
            *zip(own[1:], other[1:], strict=True),
        ]
        rules = [(p.battery.may_export, p.battery.may_charge_from_grid, p.variables) for p in (self.plant, plant)]
        return rules[0] == rules[1] and all(np.array_equal(*pair) for pair in pairs)

    def meanings(self, plant: Plant, sizes: Mapping[str, Expression], reach_kw: float) -> dict[str, Expression]:
        """The variables but for the peaks, in that plant's year. No flow of a step can exceed ``reach_kw``."""
        a, energy = plant.arrays, sizes["battery_kwh"] / plant.step_hours
        left = dict(zip(plant.generation_per_kw, a.output[0], strict=True))
        return {name: size * left.get(name, 1.0) for name, size in sizes.items()} | {
            _ROOM: energy * a.capacity[0] * (1 - a.min_soc),
            _BOUNDARY: energy * (a.boundary_soc - a.min_soc * a.capacity[0]),
            _REACH: Expression({}, reach_kw),
        }

    def totals(self, plant: Plant) -> dict[str, list[tuple[slice, np.ndarray]]]:
        """For each of that plant's ``priced`` totals, the arcs that count and what a kW on each adds."""
        a = plant.arrays
        per_kwh: dict[str, dict[str, np.ndarray | float]] = {name: {} for name in plant.priced}
        per_kwh["cost"] = {"import_kw": a.buy, "export_kw": -a.sell}
        per_kwh |= {"import_kwh": {"import_kw": 1.0}, "export_kwh": {"export_kw": 1.0}}
        for name, on_import, on_export in zip(plant.meters, a.meter_import, a.meter_export, strict=True):
            per_kwh[name] = {"import_kw": on_import, "export_kw": on_export}
        for flow, counted in (("unserved_kw", plant.per_shed_kwh), ("generator_kw", plant.per_genset_kwh)):
            for name, amount in counted.items():
                per_kwh[name][flow] = amount
        return {
            name: [
                (arcs, _in_steps(amount * (plant.weights(name)[0] * a.step_hours), steps))
                for flow, amount in own.items()
                for arcs, steps in self.moved[flow]
                if np.any(amount) and len(steps)
            ]
            for name, own in per_kwh.items()
        }

    def flows(self, plant: Plant, on_arcs: np.ndarray, battery_kwh: float) -> dict[str, np.ndarray]:
        """Every step's flows in that plant's year, with ``generation_used_kw`` in place of what is curtailed."""
        a, flows = plant.arrays, {"generation_used_kw": np.zeros(plant.steps), "sessions_kw": np.zeros(plant.steps)}
        for name, parts in self.moved.items():
            flows[name] = np.sum([np.bincount(at, np.maximum(on_arcs[arcs], 0), plant.steps) for arcs, at in parts], 0)
        stored_kwh = flows.pop("held") * a.step_hours + a.min_soc * a.capacity[0] * battery_kwh
        stored_kwh[-1] = a.boundary_soc * battery_kwh
        derived = {"discharge_kw": flows.pop("drawn_kw") * a.efficiency, "load_kw": a.load + flows.pop("sessions_kw")}
        return flows | derived | {"stored_kwh": stored_kwh}


def _in_steps(amount: np.ndarray | float, steps: np.ndarray) -> np.ndarray:
    """The amount in each of these steps. A constant one is not copied, to save memory."""
    values = np.ravel(amount)
    return values[steps] if np.ptp(values) else np.broadcast_to(values[0], len(steps))
