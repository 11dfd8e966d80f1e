import numpy as np
import pytest
from scipy.special import gamma

from metaopt.energy.solar import pv_per_kw
from metaopt.energy.synthetic import synthetic_weather, synthetic_wind_speed
from metaopt.energy.timeaxis import TimeAxis
from metaopt.errors import InputError

AXIS = TimeAxis.for_year(2023, "UTC-05:00")


@pytest.mark.parametrize(
    ("latitude", "longitude", "zone", "step", "total"),
    [(3.3, 117.6, "Asia/Makassar", 60, 1750), (-34.9, 138.6, "Australia/Adelaide", 30, 1800), (70, 19, "UTC", 60, 700)],
)
def test_the_yearly_total_is_met_and_centred_on_solar_noon(latitude, longitude, zone, step, total):
    weather = synthetic_weather(TimeAxis.for_year(2024, zone, step), latitude, longitude, total)
    assert weather.attrs["synthetic"]
    assert weather["ghi"].sum() * step / 60_000 == pytest.approx(total)
    assert weather["ghi"].between(0, 1200).all()
    utc = weather.index.tz_convert("UTC")
    solar_hour = (utc.hour + utc.minute / 60 + longitude / 15) % 24
    assert np.average(solar_hour, weights=weather["ghi"]) == pytest.approx(12, abs=0.15)


def test_monthly_totals_give_a_year_like_the_observed_one(greensboro):
    observed = greensboro["ghi"]
    monthly = observed.groupby(observed.index.month).sum() / 1000
    weather = synthetic_weather(AXIS, 36.1, -79.95, monthly.tolist(), mean_temp_c=greensboro["temp_air"].mean())
    np.testing.assert_allclose(weather["ghi"].groupby(weather.index.month).sum() / 1000, monthly)
    real_pv, made_pv = (pv_per_kw(year, 36.1, -79.95).to_numpy() for year in (greensboro, weather))
    assert made_pv.sum() == pytest.approx(real_pv.sum(), rel=0.03)
    assert made_pv.reshape(-1, 24).sum(1).std() == pytest.approx(real_pv.reshape(-1, 24).sum(1).std(), rel=0.2)


def test_the_seed_alone_sets_the_year():
    first, again, other = (synthetic_weather(AXIS, 36, -80, 1500, seed=seed) for seed in (1, 1, 2))
    assert first.equals(again)
    assert not first.equals(other)


@pytest.mark.parametrize(
    ("irradiation", "words"),
    [(4.8, "daily means"), (6000, "cloudless"), ([130] * 11, "twelve"), ([180] * 12, "month 1 ")],
)
def test_irradiation_in_another_unit_is_refused(irradiation, words):
    with pytest.raises(InputError, match=words):
        synthetic_weather(AXIS, 36, -80, irradiation)


def test_wind_has_its_mean_the_weibull_power_and_spells():
    speed = synthetic_wind_speed(AXIS, 7.0, seed=3)
    assert speed.mean() == pytest.approx(7)
    assert (speed**3).mean() / 7**3 == pytest.approx(gamma(2.5) / gamma(1.5) ** 3, rel=0.01)
    assert speed.autocorr() == pytest.approx(0.95, abs=0.02)
