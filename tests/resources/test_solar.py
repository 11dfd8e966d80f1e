import numpy as np
import pandas as pd
import pvlib
import pytest

from metaopt.energy.solar import PvSystem, pv_per_kw
from metaopt.errors import InputError

SITE = (36.1, -79.95)


def test_yield_on_the_phoenix_file_is_that_of_pvwatts(shared_data):
    """PySAM's Pvwattsv8 gives the figure; benchmarks/pv_yield.py recomputes it."""
    weather, site = pvlib.iotools.read_nsrdb_psm4(shared_data / "weather" / "nsrdb_psm3_phoenix_tmy.csv")
    output = pv_per_kw(weather, site["latitude"], site["longitude"], PvSystem(tilt=20))
    assert output.sum() == pytest.approx(1757.6, rel=0.03)


@pytest.mark.parametrize("columns", [["ghi"], ["ghi", "dni"], ["ghi", "dhi"], ["dni", "dhi"]])
def test_fewer_irradiance_columns_give_nearly_the_same_yield(greensboro, columns):
    part = pv_per_kw(greensboro[[*columns, "temp_air", "wind_speed"]], *SITE)
    assert part.notna().all()
    assert part.sum() == pytest.approx(pv_per_kw(greensboro, *SITE).sum(), rel=0.025)


def test_orientation_tracking_and_heat_act_as_they_should(greensboro):
    def output(**system):
        return pv_per_kw(greensboro, *SITE, PvSystem(**system))

    assert output(tracking="one_axis").sum() > output().sum() > output(tilt=0).sum() > output(azimuth=0).sum()
    assert output(mounting="roof").sum() < output().sum()
    east, west = (output(azimuth=azimuth).groupby(greensboro.index.hour).sum().idxmax() for azimuth in (90, 270))
    assert east < 12 < west


def test_the_inverter_clips(greensboro):
    output = pv_per_kw(greensboro, *SITE, PvSystem(dc_ac_ratio=2))
    assert (output.min(), output.max()) == (0, pytest.approx(0.5))


def test_modules_face_the_equator():
    assert PvSystem().orientation(-35) == (35, 0)
    assert PvSystem(tilt=0, azimuth=0).orientation(50) == (0, 0)


def test_in_plane_irradiance_at_the_rating_point():
    system = PvSystem(temperature_coefficient_per_c=0, losses=0.1, dc_ac_ratio=1)
    output = pv_per_kw(pd.DataFrame({"poa_global": [0, 1000.0]}), None, None, system)
    assert output.tolist() == pytest.approx([0, 0.97 * 0.9 * 0.96], rel=0.003)


def test_a_gap_stays_a_gap(greensboro):
    weather = greensboro.iloc[:24].astype(float)
    weather.iloc[12, weather.columns.get_loc("ghi")] = np.nan
    assert np.flatnonzero(pv_per_kw(weather, *SITE).isna()).tolist() == [12]


def test_unusable_weather_is_refused(greensboro):
    with pytest.raises(InputError, match="no global irradiance"):
        pv_per_kw(greensboro[["temp_air"]], *SITE)
    with pytest.raises(InputError, match="time zone"):
        pv_per_kw(greensboro.tz_localize(None), *SITE)
    with pytest.raises(InputError, match="no place on Earth"):
        pv_per_kw(greensboro, 115, -32)
