import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from metaopt.errors import InputError
from metaopt.inputs import Calendar, FactorSource, LoadSource, PriceSource, PvSource, WindSource, read_load


class Site(Calendar):
    load: LoadSource
    price: PriceSource | None = None
    pv: PvSource | None = None
    wind: WindSource | None = None
    co2: FactorSource | None = None

    def sources(self):
        return {name: getattr(self, name) for name in ("load", "price", "pv", "wind", "co2")}


def align(**keys):
    site = Site.build(keys)
    return site.align(**site.sources())


def said(result, words):
    return any(words in note for note in result.notes)


def sunshine(stamps, noon=12):
    return np.clip(np.cos((np.asarray(stamps.hour) + 0.5 - noon) * np.pi / 12), 0, None).round(4)


def test_leap_load_with_a_common_weather_year(write, year):
    days, sun = year(2024), year(2019)
    result = align(
        load=write(days, days.day_of_week + 1),
        pv=write(sun, sunshine(sun) * sun.day_of_year / 365, header="time,pv", name="pv.csv"),
    )
    assert result.axis.steps == 8784
    assert_array_equal(result["load"], result.axis.index.day_of_week + 1)
    noons = result.to_frame()["pv"].at_time("12:00") / sunshine(sun).max() * 365
    assert_allclose(noons[["2024-02-28 12:00Z", "2024-02-29 12:00Z", "2024-03-01 12:00Z"]], [59, 59, 60])
    assert noons.iloc[-1] == pytest.approx(365)
    assert said(result, "29 February")


def test_bare_load_takes_its_weekdays_from_the_year(write):
    values = np.arange(8760.0)
    assumed, given, leap = (align(load=write(values), year=year) for year in (None, 2023, 2024))
    assert assumed.axis.index[0].day_name() == given.axis.index[0].day_name() == "Sunday"
    assert said(assumed, "2017 is assumed")
    assert not said(given, "is assumed")
    assert_array_equal(align(load=write(values), year=2021)["load"], values)
    assert_array_equal(leap["load"][:8760], values)
    assert leap["load"][8760] // 24 % 7 == 365 % 7  # the added day is the same day of the week
    assert_array_equal(read_load(write(values), year=2021).import_kw, values)
    assert read_load(write(values), year=2021).axis.start.year == 2021


def test_utc_weather_meets_local_load_and_prices(write, year):
    local, utc = year(2023, "Asia/Bangkok"), year(2023)
    keys = {
        "load": {"file": write(local, local.hour), "timezone": "Asia/Bangkok"},
        "price": write(local, local.hour / 100, header="time,price", name="price.csv"),
    }
    stated = align(**keys, pv=write(utc, sunshine(utc, 5), header="time (UTC),pv", name="pv.csv"))
    assert_allclose(stated["pv"], sunshine(local))
    assert_allclose(stated["price"] * 100, stated["load"])
    assert not said(stated, "solar noon")
    assert said(align(**keys, pv=write(utc, sunshine(utc, 5), header="time,pv", name="pv.csv")), "far from solar noon")


@pytest.mark.parametrize("zone", ["Europe/Zagreb", "America/Los_Angeles", "Australia/Sydney", "Europe/London"])
@pytest.mark.parametrize("form", ["start", "newest first", "end as instant", "end as start plus step", "offsets"])
def test_clock_change_days_have_23_and_25_hours(write, year, zone, form):
    true = year(2023, zone, 30)
    values, step = np.arange(len(true)) + 1.0, pd.Timedelta(minutes=30)
    stamps = {"end as instant": true + step, "end as start plus step": true.tz_localize(None) + step}.get(form, true)
    order = slice(None, None, -1 if form == "newest first" else 1)
    path = write(stamps[order], values[order], form="%Y-%m-%dT%H:%M%z" if form == "offsets" else "%d.%m.%Y %H:%M")
    for result in (align(load=path, timezone=zone), align(load=path)):
        assert_array_equal(result["load"], values)
        assert sorted(set(result.axis.index.normalize().value_counts())) == [46, 48, 50]
        assert not said(result, "gap")


def test_stamps_without_clock_changes_in_a_zone_that_has_them(write, year):
    stamps = year(2023)
    path = write(stamps, stamps.hour + 1)
    standard = align(load=path, timezone="Europe/Zagreb")
    assert_array_equal(standard["load"], stamps.hour + 1)
    assert said(standard, "shows no clock change")
    clock = align(load={"file": path, "timezone": "Europe/Zagreb"})
    assert (clock["load"] != clock.axis.index.hour + 1).sum() == 1  # the repeated hour, which the file lacks
    assert said(clock, "skips")


def test_a_local_clock_of_unknown_offset_is_not_lined_up_by_guess(write, year):
    pv = write(year(2023), 0.2, header="time UTC,pv", name="pv.csv")
    with pytest.raises(InputError, match="timezone"):
        align(load=write(year(2023, "America/Denver"), 1), pv=pv)


@pytest.mark.parametrize(("minutes", "header", "value"), [(15, "kW", 80), (15, "kWh", 20), (60, "MWh", 0.08)])
def test_a_constant_load_is_the_same_at_any_step(write, year, minutes, header, value):
    path = write(year(2023, minutes=minutes), value, header=f"time,{header}")
    for step in (15, 60):
        assert_allclose(align(load=path, step_minutes=step)["load"], np.full(8760 * 60 // step, 80))


@pytest.mark.parametrize("seed", range(8))
def test_energy_is_conserved_across_steps_zones_and_years(seed, year):
    rng = np.random.default_rng(seed)
    own, site = rng.choice(["UTC", "Europe/Zagreb", "Asia/Kolkata", "Australia/Adelaide", "America/Denver"], 2).tolist()
    first, target = rng.choice([2018, 2019, 2021, 2022, 2023], 2).tolist()
    minutes, step = rng.choice([20, 30, 60], 2).tolist()
    stamps = year(first, own, minutes)
    values = pd.Series(rng.random(len(stamps)), stamps)
    result = align(load=values, pv=values, year=target, timezone=site, step_minutes=step)
    assert result["pv"].mean() == pytest.approx(values.mean(), rel=1e-12)
    assert result["load"].mean() == pytest.approx(values.mean(), rel=2e-4)  # clock changes may fall in other weeks


def test_a_load_of_another_year_keeps_weekdays_and_clock_times(write, year):
    stamps = year(2019, "Europe/Zagreb")
    result = align(load=write(stamps, stamps.day_of_week * 100 + stamps.hour), year=2023, timezone="Europe/Zagreb")
    index = result.axis.index
    assert (result["load"] != index.day_of_week * 100 + index.hour).sum() <= 3 * 24  # only the days round New Year
    assert said(result, "by whole weeks")


def test_twelve_months_from_july_make_a_year(write):
    stamps = pd.date_range("2022-07-01", periods=8760, freq="h")
    result = align(load=write(stamps, stamps.day_of_week + 1))
    assert_array_equal(result["load"], result.axis.index.day_of_week + 1)
    assert said(result, "other end")


def test_gaps(write, year):
    stamps = year(2023)
    values = np.asarray(stamps.day_of_week * 100.0 + stamps.hour)

    def without(first, hours):
        keep = np.ones(8760, bool)
        keep[first : first + hours] = False
        return write(stamps[keep], values[keep])

    for hours, how in ((2, "interpolated"), (20, "nearest week")):
        result = align(load=without(1203, hours))
        assert_allclose(result["load"], values)
        assert said(result, how)
    with pytest.raises(InputError, match=r"240 h from 2023-02-20 00:00.*gaps"):
        align(load=without(1200, 240))
    with pytest.raises(InputError, match="gaps"):
        read_load(without(1200, 240))
    assert_array_equal(align(load={"file": without(1200, 240), "gaps": "fill"})["load"], values)
    assert not align(load={"file": without(1200, 240), "gaps": "zero"})["load"][1200:1440].any()
    with pytest.raises(InputError, match="too much to fill"):
        align(load=write(stamps, np.where(stamps.hour % 4 == 2, np.nan, values)))


def test_a_part_year_needs_a_rule(write, year):
    stamps = year(2023)[1000:3000]
    path = write(stamps, stamps.day_of_week + 1)
    with pytest.raises(InputError, match="part_year"):
        align(load=path)
    result = align(load={"file": path, "part_year": "repeat"})
    assert_array_equal(result["load"], result.axis.index.day_of_week + 1)
    own = read_load(path)
    assert (own.axis.start.tz_localize(None), own.axis.steps) == (stamps[0], 2000)


def test_repeated_stamps(write, year):
    stamps = year(2023)
    result = align(load=write(stamps.insert(5, stamps[5]), np.insert(np.ones(8760), 5, 3)))
    assert (result["load"][5], result["load"].sum()) == (2, 8761)
    assert said(result, "repeated")
    with pytest.raises(InputError, match="channel"):
        align(load=write(stamps.repeat(2), np.tile([1, 2], 8760)))


def test_several_years(write, year):
    stamps = year(2019, years=3)
    path, pv = write(stamps, stamps.year), write(stamps, stamps.year - 2019.0, header="time,pv (%)", name="pv.csv")
    assert set(align(load=path)["load"]) == {2021}
    assert set(align(load=path, year=2020)["load"]) == set(read_load(path, year=2020).import_kw) == {2020}
    site = Site(load=path, price=0.1)
    years = site.align_years(**site.sources())
    assert [(one.axis.steps, *set(one["load"])) for one in years] == [(8760, 2019), (8784, 2020), (8760, 2021)]
    site = Site(load=write(year(2023), 1, name="one.csv"), pv=pv)
    years = site.align_years(**site.sources())
    assert {one.axis for one in years} == {years[0].axis}
    assert [(one.years["pv"], one["pv"].max()) for one in years] == [(2019, 0), (2020, 0.01), (2021, 0.02)]


def test_years_of_bare_values(write):
    site = Site(load={"file": write(np.repeat([1, 2, 3], 8760)), "step_minutes": 60, "year": 2023})
    assert [set(one["load"]) for one in site.align_years(load=site.load)] == [{1}, {2}, {3}]


def test_short_forms_survive_storing(write, year, tmp_path):
    stamps = year(2023, "Europe/Zagreb")
    for month in range(1, 13):
        write(stamps[stamps.month == month], month, header="time,ct/kWh", name=f"p{month}.csv")
    keys = {"load": pd.Series(2.0, stamps), "price": "p*.csv", "pv": np.full(8760, 0.2), "wind": 0.3}
    site = Site.build(keys | {"co2": {"value": 400, "unit": "g/kWh"}}, folder=tmp_path)
    assert len(site.files()) == 12
    for copy in (site, pickle.loads(pickle.dumps(site)), Site.build(site.model_dump(mode="json"))):
        result = copy.align(**copy.sources())
        assert str(result.axis.start.tz) == "Europe/Zagreb"
        assert_allclose(result["price"], stamps.month / 100)
        assert_allclose(result.to_frame()[["load", "pv", "wind", "co2"]].mean(), [2, 0.2, 0.3, 0.4])


def test_scaling_keys(write):
    result = align(
        load={"file": write(np.arange(8760)), "annual_kwh": 1000},
        price={"value": 100, "unit": "EUR/MWh", "scale": 1.2, "adder_per_kwh": 0.05},
    )
    assert (result["load"].sum(), result["price"][0]) == pytest.approx((1000, 0.17))


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"load": {"value": 1, "timezon": "UTC"}}, "Did you mean 'timezone'"),
        ({"load": 1, "timezone": "Europe/Zagrab"}, "Europe/Zagreb"),
        ({"load": {}}, "exactly one of"),
        ({"load": "absent.csv"}, "no file"),
        ({"load": "absent*.csv"}, "no file matches"),
        ({"load": True}, "load"),
        ({"load": -5}, "negative"),
        ({"load": [1.0] * 100}, "100 values"),
        ({"load": 1, "pv": [5.0] * 8760}, "rating_kw"),
        ({"load": 1, "pv": {"values": [0.5] * 8760, "tilt": 20}}, "`tilt` has no effect"),
        ({"load": 1, "pv": {"irradiation_kwh_m2": 1500}}, "latitude"),
    ],
)
def test_refusals(keys, cause):
    with pytest.raises(InputError, match=cause):
        align(**keys)


def test_synthetic_years_are_seeded_and_labelled():
    place = {"latitude": 18.8, "longitude": 99.0, "irradiation_kwh_m2": 1800}
    result = align(load=1, pv=place, wind={"mean_speed_m_s": 7})
    assert 1300 < result["pv"].sum() < 1650
    assert 2000 < result["wind"].sum() < 3500
    assert sum("synthetic" in note for note in result.notes) == 2
    assert not said(result, "solar noon")
    assert_array_equal(align(load=1, pv=place)["pv"], result["pv"])
    assert (align(load=1, pv=place | {"seed": 1})["pv"] != result["pv"]).any()
