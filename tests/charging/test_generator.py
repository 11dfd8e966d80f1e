import numpy as np
import pandas as pd
import pytest

from metaopt.energy.charging import Distribution, SessionGenerator
from metaopt.energy.timeaxis import TimeAxis
from metaopt.errors import InputError

AXIS = TimeAxis.for_year(2021, "Australia/Adelaide", 30)


def arrivals(sessions):
    return AXIS.start + pd.to_timedelta(np.round(sessions.arrival_h * 3600), unit="s")


def test_arrivals_follow_the_calendar_and_the_local_clock():
    generator = SessionGenerator(
        vehicles=20, arrival_hour=8, holidays="AU-SA", terms="03-01..06-18", out_of_term_factor=0.5, day_off_factor=0.1
    )
    times = arrivals(generator.sessions(AXIS))
    counts = times.strftime("%m-%d").value_counts()
    assert [counts[day] for day in ("03-02", "02-02", "03-06", "03-08")] == [20, 10, 2, 2]  # 8 March: Adelaide Cup
    assert set(times.strftime("%H:%M")) == {"08:00"}


def test_the_seed_fixes_the_sessions_and_the_yearly_energy_is_met():
    first, again, other = (SessionGenerator(seed=seed, annual_kwh=50196).sessions(AXIS) for seed in (1, 1, 2))
    assert np.array_equal(first.energy_kwh, again.energy_kwh)
    assert not np.array_equal(first.arrival_h, other.arrival_h)
    assert first.place(AXIS).energy_kwh.sum() == pytest.approx(50196)


def test_a_charger_serves_one_vehicle_at_a_time():
    notes = []
    sessions = SessionGenerator(vehicles=12, chargers=4).sessions(AXIS, notes)
    assert sessions.most_at_once == sessions.charger_count == 4
    for charger in range(4):
        own = sessions[sessions.charger == charger]
        assert (own.arrival_h[1:] >= own.departure_h[:-1]).all()
    assert f"{12 * 261 - len(sessions):,} more vehicles" in notes[0]


def test_no_vehicles_are_no_sessions():
    assert len(SessionGenerator(vehicles=0, annual_kwh=0, chargers=2).sessions(AXIS)) == 0


@pytest.mark.parametrize(
    ("keys", "mean", "deviation"),
    [
        ({"mean": 40, "deviation": 30, "shape": "lognormal"}, 40, 30),
        ({"mean": 0, "deviation": 1}, np.sqrt(2 / np.pi), np.sqrt(1 - 2 / np.pi)),
        ({"edges": [0, 6, 12, 24], "weights": [0, 5, 0]}, 9, np.sqrt(3)),
    ],
)
def test_distributions_have_their_moments(keys, mean, deviation):
    values = Distribution(**keys).quantiles((np.arange(100_000) + 0.5) / 100_000)
    assert (values.mean(), values.std()) == pytest.approx((mean, deviation), rel=2e-3)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"annual_kwh": 1e7}, "at most"),
        ({"terms": "March"}, "no span of dates"),
        ({"working_days": "mondy"}, "monday"),
        ({"stay_hours": {"edges": [1, 2], "weights": [1, 1]}}, "one more than"),
        ({"min_soc": 0.96}, "below final_soc"),
    ],
)
def test_bad_keys_are_refused(keys, words):
    with pytest.raises(InputError, match=words):
        SessionGenerator.build(keys).sessions(AXIS)
