"""Every strategy against the limits of the vehicles, checked slot by slot in plain Python."""

import numpy as np
import pytest

from metaopt.energy.charging import Sessions, SmartCharging, add_charging, add_taper, aware, smooth, uncontrolled
from metaopt.energy.timeaxis import TimeAxis
from metaopt.errors import InputError
from metaopt.exact.linear import LinearProgram


def days(count=3, step_minutes=30):
    return TimeAxis(TimeAxis.for_year(2021).start, count * 1440 // step_minutes, step_minutes)


def site(axis):
    hour = np.arange(axis.steps) * axis.step_hours % 24
    return 0.1 + 0.1 * ((hour >= 7) & (hour < 21)), np.maximum(np.sin((hour - 6) / 12 * np.pi), 0), 20 + hour / 2


def optimal(stays):
    program = LinearProgram()
    columns = add_charging(program, stays, price_per_kwh=site(stays.axis)[0])
    return program.solve()[columns.power]


def smart(stays, pv_kw=60):
    _, pv, load = site(stays.axis)
    return SmartCharging(stays, load, pv).schedule_kw(pv_kw)


def price_aware(stays):
    price, pv, load = site(stays.axis)
    return aware(stays, price, pv_kw=40 * pv, load_kw=load, cap_kw=45)


STRATEGIES = [uncontrolled, smooth, smart, price_aware, optimal]


def random_sessions(seed, count=40):
    rng = np.random.default_rng(seed)
    arrival = rng.uniform(0, 72, count)
    return Sessions(
        arrival,
        arrival + rng.uniform(0.05, 14, count),
        rng.uniform(0, 30, count) * (rng.random(count) > 0.1),
        rng.choice([3.7, 11, 22], count),
        battery_kwh=rng.uniform(40, 80, count),
        final_soc=rng.choice([0.8, 0.95, 1.0], count),
    )


@pytest.mark.parametrize("strategy", STRATEGIES)
@pytest.mark.parametrize("taper_soc", [None, 0.85])
@pytest.mark.parametrize("seed", range(3))
def test_no_strategy_charges_an_absent_vehicle_or_exceeds_its_power(strategy, taper_soc, seed):
    axis, sessions = days(), random_sessions(seed)
    stays = sessions.place(axis, taper_soc)
    schedule = strategy(stays)
    for i in range(len(sessions)):
        gain = sessions.efficiency / sessions.battery_kwh[i]
        soc = sessions.final_soc[i] - sessions.energy_kwh[i] * gain
        for slot in np.flatnonzero(stays.session == i):
            start = stays.step[slot] / 2
            start += 72 * (start + 0.5 <= sessions.arrival_h[i])
            hours = min(start + 0.5, sessions.departure_h[i]) - max(start, sessions.arrival_h[i])
            soc += schedule[slot] / 2 * gain
            share = 1 if taper_soc is None else min(1, (1 - soc) / (1 - taper_soc))
            assert -1e-9 <= schedule[slot] / 2 <= share * hours * sessions.power_kw[i] + 1e-6
    assert stays.shortfall_kwh(schedule) == pytest.approx(stays.shortfall_kwh(), abs=1e-5)
    assert stays.load_kw(schedule).sum() / 2 == pytest.approx(stays.energy_kwh.sum())
    assert not stays.breaks_taper(schedule).any()


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_forty_kwh_in_two_hours_at_seven_kw_is_a_shortfall(strategy):
    stays = Sessions(8.25, 10.25, 40, 7).place(days())
    schedule = strategy(stays)
    assert stays.load_kw(schedule)[15:22] == pytest.approx([0, 3.5, 7, 7, 7, 3.5, 0])
    assert stays.shortfall_kwh(schedule) == pytest.approx([26])
    assert "26.0 kWh" in stays.notes()[0]


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_no_sessions_are_no_load(strategy):
    stays = Sessions([], [], [], 7).place(days(), 0.9)
    assert not stays.load_kw(strategy(stays)).any()


def test_uncontrolled_is_early_and_smooth_is_even_also_over_the_end_of_the_axis():
    stays = Sessions(70, 74, 10, 4).place(days(step_minutes=60))
    assert stays.load_kw(uncontrolled(stays))[[70, 71, 0, 1]] == pytest.approx([4, 4, 2, 0])
    assert stays.load_kw(smooth(stays))[[70, 71, 0, 1]] == pytest.approx([2.5] * 4)


def test_smart_is_uncontrolled_without_surplus_and_has_its_shape_with_plenty():
    stays = Sessions([7, 31, 55], [17, 41, 65], 10, 11).place(days())
    _, pv, load = site(stays.axis)
    assert smart(stays, 10) == pytest.approx(uncontrolled(stays))
    surplus = np.maximum(60 * pv - load, 0)[stays.step]
    assert smart(stays, 60) == pytest.approx(surplus * 30 / (surplus.sum() / 2))


@pytest.mark.parametrize("taper_soc", [None, 0.85])
def test_the_floor_of_smart_charging_holds_over_its_range(taper_soc):
    stays = random_sessions(5).place(days(), taper_soc)
    _, pv, load = site(stays.axis)
    charging = SmartCharging(stays, load, pv)
    for low, high in [(0, 200), (20, 40), (50, 55), (90, 91)]:
        floor = charging.floor_kw(low, high)
        assert all((charging.schedule_kw(size) >= floor - 1e-9).all() for size in np.linspace(low, high, 21))
        assert charging.floor_kw(low, high, by_step=True) == pytest.approx(stays.load_kw(floor))
    if taper_soc is None:
        assert charging.floor_kw(50, 50) == pytest.approx(charging.schedule_kw(50))
        assert charging.floor_kw(50, 50.0001) == pytest.approx(charging.schedule_kw(50), abs=1e-3)


@pytest.mark.parametrize("taper_soc", [None, 0.85])
def test_smart_charging_by_step_is_the_sum_of_its_slots(taper_soc):
    stays = random_sessions(5).place(days(), taper_soc)
    _, pv, load = site(stays.axis)
    charging = SmartCharging(stays, load, pv)
    assert stays.tapers.any() == bool(taper_soc)
    assert charging.schedule_kw(50, by_step=True) == pytest.approx(stays.load_kw(charging.schedule_kw(50)))


def test_a_taper_added_only_where_it_is_broken_gives_the_same_optimum():
    stays = random_sessions(1).place(days(), 0.7)
    price = site(stays.axis)[0]
    program, rounds = LinearProgram(), 0
    columns = add_charging(program, stays, price_per_kwh=price, taper=False)
    while (broken := stays.breaks_taper((solution := program.solve())[columns.power])).any():
        add_taper(program, columns, broken)
        rounds += 1
    assert rounds
    assert solution.objective == pytest.approx(stays.load_kw(optimal(stays)) @ price / 2)


def test_a_site_limit_leaves_a_priced_shortfall():
    stays = Sessions([0, 0], [2, 2], 14, 7).place(days())
    program = LinearProgram()
    columns = add_charging(program, stays, shortfall_cost_per_kwh=1.0)
    program.set_bounds(columns.add_load(program), 0, 10)
    assert stays.shortfall_kwh(program.solve()[columns.power]).sum() == pytest.approx(8)


def test_a_session_that_ends_before_it_starts_is_refused():
    with pytest.raises(InputError, match="session 2: it must end after"):
        Sessions([1, 5], [2, 4], 1, 7)
