import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

from metaopt.errors import InputError
from metaopt.inputs import Calendar, LoadSource, PriceSource, PvSource, WindSource, inspect_file

OUR_NAMES = {
    "day_records": "rows",
    "readings": "rows",
    "import_e1_kwh": "energy_kwh",
    "import_kwh": "energy_kwh",
    "export_b1_kwh": "export_kwh",
    "max_reading_kwh": "peak_kw",
    "ghi_2023_kwh_m2": "ghi_kwh_m2",
    "temp_mean_2023_c": "temp_mean_c",
    "wind_100m_mean_2023_m_s": "wind_100m_mean_m_s",
    "negative_values": "negative_steps",
    "peak_per_unit": "peak_per_kw",
    **{f"{what}_{money}_mwh": f"{what}_per_mwh" for what in ("mean", "min", "max") for money in ("eur", "aud")},
}
NOT_REPORTED = {"sha256", "origin", "values", "rows_2023", "empty_volumes", "pv_kwh_per_kwp"}


@pytest.mark.parametrize("folder", ["weather", "load", "prices", "generation"])
def test_check_values(shared_data, folder):
    expected = json.loads((shared_data / "expected.json").read_text(encoding="utf-8"))
    files = [name for name in expected if name.startswith(folder)]
    assert files
    for name in files:
        found = inspect_file(shared_data / name, folder.removesuffix("s")).summary
        if any("repeated" in warning or "gaps of" in warning for warning in found["warnings"]):
            assert found["energy_kwh"] == pytest.approx(found["energy_in_rows_kwh"], rel=0.002)
            found["energy_kwh"] = found["energy_in_rows_kwh"]
        for key in expected[name].keys() - NOT_REPORTED:
            assert found[OUR_NAMES.get(key, key)] == pytest.approx(expected[name][key], rel=1e-7, abs=1e-3), (name, key)


@pytest.mark.parametrize(
    ("name", "reader", "minutes_into_step"),
    [
        ("tmy3_greensboro_723170.csv", "read_tmy3", 60),
        ("nsrdb_psm3_phoenix_tmy.csv", "read_nsrdb_psm4", 30),
        ("pvgis_tmy_45N_8E.csv", "read_pvgis_tmy", 0),
        ("chiang_mai_tmyx.epw", "read_epw", 0),
    ],
)
def test_weather_agrees_with_pvlib(shared_data, name, reader, minutes_into_step):
    from pvlib import iotools

    theirs = getattr(iotools, reader)(shared_data / "weather" / name)[0]
    ours = inspect_file(shared_data / "weather" / name, "weather").data
    assert_allclose(ours[["ghi_w_m2", "dni_w_m2", "dhi_w_m2", "temp_c"]], theirs[["ghi", "dni", "dhi", "temp_air"]])
    mine = ours.index.tz_convert(theirs.index.tz) + np.timedelta64(minutes_into_step, "m")
    assert list(mine.strftime("%H:%M")) == list(theirs.index.strftime("%H:%M"))


@pytest.mark.parametrize(
    ("name", "low", "high"),
    [
        ("weather/nsrdb_psm3_phoenix_tmy.csv", 1700, 1850),
        ("weather/chiang_mai_tmyx.epw", 1350, 1550),
        ("weather/pvgis_tmy_45N_8E.csv", 1250, 1450),
        ("weather/pvgis_hourly_glasgow_2023.csv", 846.7, 846.8),
        ("weather/pvgis_hourly_dalmatia_2023_no_header.csv", 1750, 1950),
        ("weather/nasa_power_nairobi_2023.csv", 1550, 1800),
        ("weather/open_meteo_solar_denmark_2023.csv", 950, 1200),
        ("generation/ninja_pv_sardinia_2010.csv", 2056.5, 2056.6),
    ],
)
def test_pv_from_each_source(shared_data, name, low, high):
    zone = "Europe/Zagreb" if "dalmatia" in name else None
    result = Calendar(timezone=zone).align(pv=PvSource.build({"file": shared_data / name}))
    assert low < result["pv"].sum() < high
    assert not any("solar noon" in note for note in result.notes)


def test_a_study_from_mixed_downloads(shared_data):
    load = LoadSource.build({"file": shared_data / "load/ucsd_campus_2019_15min.csv"})
    pv = PvSource.build({"file": shared_data / "generation/ucsd_hopkins_pv_2019_15min.csv", "rating_kw": 338})
    wind = WindSource.build({"file": shared_data / "weather/open_meteo_wind_minnesota_2023.csv", "hub_height_m": 100})
    price = PriceSource.build({"file": shared_data / "prices/entsoe_de_2019.csv"})
    result = Calendar(timezone="America/Los_Angeles", step_minutes=60).align(load=load, pv=pv, wind=wind, price=price)
    assert result["load"].sum() == pytest.approx(302028173.7, rel=2e-4)
    assert result["pv"].sum() == pytest.approx(500996.8 / 338, rel=0.005)
    assert result["price"].mean() == pytest.approx(0.037667, abs=1e-6)
    assert 0.3 < result["wind"].mean() < 0.5
    assert not any("solar noon" in note for note in result.notes)
    with pytest.raises(InputError, match="rating_kw"):
        Calendar().align(pv=pv.replace(rating_kw=None))
