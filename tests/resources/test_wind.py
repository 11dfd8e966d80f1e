import numpy as np
import pytest

from metaopt.energy.wind import WindTurbine, wind_per_kw
from metaopt.errors import InputError


def test_generic_curve():
    output = wind_per_kw([0, 3, 7, 11, 25, 25.1, np.nan], 80, WindTurbine(losses=0))
    np.testing.assert_allclose(output, [0, 0, (343 - 27) / (1331 - 27), 1, 1, 0, np.nan])


def test_own_curve_with_shear_and_losses():
    turbine = WindTurbine(hub_height_m=40, shear=0.5, losses=0.2, power_curve=[[4, 0], [12, 800], [20, 800]])
    np.testing.assert_allclose(wind_per_kw([1, 4, 7, 10.5, np.nan], 10, turbine), [0, 0.4, 0.8, 0, np.nan])


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"power_curve": [[0, 3], [800, 12]]}, "pairs"),
        ({"power_curve": [[5, 1], [4, 2]]}, "rising"),
        ({"power_curve": [[4, 0], [12, 1]], "rated_m_s": 9}, "Remove one"),
        ({"rated_m_s": 2}, "must rise"),
    ],
)
def test_bad_curves_are_refused(keys, words):
    with pytest.raises(InputError, match=words):
        WindTurbine.build(keys)


def test_a_missing_value_code_is_not_a_calm():
    with pytest.raises(InputError, match="-999"):
        wind_per_kw([5, -999], 10)
