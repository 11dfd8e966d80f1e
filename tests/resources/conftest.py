from pathlib import Path

import pandas as pd
import pvlib
import pytest


@pytest.fixture(scope="session")
def greensboro():
    """The typical year that ships with pvlib, stamped at the middle of each hour."""
    weather, _ = pvlib.iotools.read_tmy3(Path(pvlib.__file__).parent / "data" / "723170TYA.CSV", coerce_year=2023)
    weather.index -= pd.Timedelta(minutes=30)
    return weather[["ghi", "dni", "dhi", "temp_air", "wind_speed"]]
