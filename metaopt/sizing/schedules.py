"""A design's flows in every step, from optimal dispatch, and made physical."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from metaopt.core.variables import Design
from metaopt.energy.charging import aware, smooth
from metaopt.energy.dispatch import Plant, schedule
from metaopt.energy.reserve import Equipment
from metaopt.sizing.model import Flows, SizingModel
from metaopt.sizing.oracle import prices_in_year

Mix = Sequence[tuple[float, Mapping[str, float]]]
"""Shares, each with the prices on totals at which that share is dispatched."""

_MOVED = ("import_kw", "export_kw", "unserved_kw", "curtailed_kw", "charge_kw", "discharge_kw", "stored_kwh")


def plain_flows(model: SizingModel, design: Design, prices: Mapping[str, float] | None = None) -> list[Flows]:
    """One optimal dispatch at the energy prices, blind to peaks and to limits but that on unserved load."""
    return mixed_flows(model, with_sessions(model, model.plants, design), design, [(1.0, prices or {})])


def with_sessions(model: SizingModel, plants: Sequence[Plant], design: Design) -> Sequence[Plant]:
    """With flexible sessions placed by a rule: at the cheapest times, under the peaks that even charging has."""
    if (stays := model.flexible) is None:
        return plants
    first = plants[0]
    own_kw = sum(model.generation_kw(design, 0).values(), np.zeros(first.steps))
    cap_kw = model.grid_limits_kw(design)[0].copy()
    even_kw = np.maximum(first.load_kw + stays.load_kw(smooth(stays)) - own_kw, 0.0)
    if demands := model.first_demands:
        for steps in (demands.tariff.peaks[number].steps for number in demands.peaks.values()):
            cap_kw[steps] = np.minimum(cap_kw[steps], even_kw[steps].max())
    buy, sell = first.arrays.buy, np.broadcast_to(first.sell_price_per_kwh, first.steps)
    chosen = aware(stays, buy, pv_kw=own_kw, load_kw=first.load_kw, cap_kw=cap_kw, surplus_price_per_kwh=sell)
    return [replace(plant, load_kw=plant.load_kw + stays.load_kw(chosen)) for plant in plants]


def mixed_flows(model: SizingModel, plants: Sequence[Plant], design: Design, mix: Mix = ((1.0, {}),)) -> list[Flows]:
    """Each plant's optimal schedule; or the mean of those at several prices, by their shares."""
    sized, years, yearly = model.sized(design), [], model.yearly_unserved
    if yearly and model.has_nothing_to_save:  # every year serves all that it can, limited or not
        mix = [(1.0, {})]
    for k, plant in enumerate(plants):
        own = [(share, prices_in_year(prices, yearly, k, plant)) for share, prices in mix]
        tables = [(share, schedule(plant, sized, "optimal", prices)) for share, prices in own]
        moved = {name: np.sum([share * table[name].to_numpy() for share, table in tables], 0) for name in _moved(plant)}
        years.append(physical(model, design, k, {"load_kw": np.resize(plant.load_kw, len(tables[0][1])), **moved}))
    return years


def physical(model: SizingModel, design: Design, k: int, flows: Flows) -> Flows:
    """The same stored energy with no step that both charges and discharges, or both imports and exports.

    What the battery then no longer wastes comes off unserved load, then off a genset or import, and else is curtailed.
    Unless the limits allow unserved load, what a cap on a billed peak left unserved is imported.
    """
    f, kept = dict(flows), model.plants[k].battery.round_trip_efficiency
    looped = np.minimum(f["charge_kw"], f["discharge_kw"] / kept)
    f["charge_kw"], f["discharge_kw"] = f["charge_kw"] - looped, f["discharge_kw"] - looped * kept
    freed = looped * (1 - kept)
    for name in ("unserved_kw", *["generator_kw"] * bool(model.plants[k].genset), "import_kw"):
        spared = np.minimum(freed, f[name])
        f[name], freed = f[name] - spared, freed - spared
    f["curtailed_kw"] = f["curtailed_kw"] + freed
    if not model.may_shed:
        most_import_kw = np.resize(model.grid_limits_kw(design)[0], len(freed))
        bought = np.clip(most_import_kw - f["import_kw"], 0.0, f["unserved_kw"])
        bought *= np.resize(model.plants[k].per_shed_kwh["unserved_kwh"], len(freed))  # load with a price may stay lost
        f["import_kw"], f["unserved_kw"] = f["import_kw"] + bought, f["unserved_kw"] - bought
    both = np.minimum(f["import_kw"], f["export_kw"])
    f["import_kw"], f["export_kw"] = f["import_kw"] - both, f["export_kw"] - both
    noise = 1e-10 * f["load_kw"].max()
    moved = {name: np.where(f[name] > noise, f[name], 0.0) for name in _moved(model.plants[k])}
    return model.with_sources(design, k, with_reserve(model, design, k, {"load_kw": f["load_kw"], **moved}))


def with_reserve(model: SizingModel, design: Design, k: int, flows: Flows, min_load: float = 0.0) -> Flows:
    """Plant ``k``'s flows with foresight, changed to hold the model's operating reserve if it has one."""
    if model.operating_reserve is None:
        return flows
    plant, sized = model.plants[k], model.sized(design)
    generators_kw = np.array([sized[name] for name in plant.generation_per_kw]) * plant.arrays.output[0]
    capacity_kwh, start_kwh = sized["battery_kwh"] * np.array([plant.arrays.capacity[0], plant.arrays.boundary_soc])
    equipment = Equipment(generators_kw, sized["battery_kw"], capacity_kwh, start_kwh, model.genset_kw(design))
    options = {"may_shed": model.sheds_for_reserve, "foresees": True}
    return model.operating_reserve.held(plant, equipment, flows, min_load=min_load, **options)


def _moved(plant: Plant) -> tuple[str, ...]:
    return (*_MOVED, *["green_shortfall_kw"] * (plant.green != "off"), *["generator_kw"] * bool(plant.genset))
