"""Emissions and carbon payback."""

import numpy as np
from numpy.typing import ArrayLike


def blended_factor(solar_share: ArrayLike, solar_kg_per_kwh: ArrayLike, grid_kg_per_kwh: ArrayLike) -> np.ndarray:
    """The kg of CO2 per kWh of a supply that is part solar and part grid."""
    share = np.asarray(solar_share, dtype=float)
    return share * np.asarray(solar_kg_per_kwh) + (1 - share) * np.asarray(grid_kg_per_kwh)


def carbon_payback_years(embodied: ArrayLike, saved_per_year: ArrayLike) -> np.ndarray:
    """Years until the savings equal the embodied emissions, both in one unit. NaN where nothing is saved."""
    saved = np.asarray(saved_per_year, dtype=float)
    return np.asarray(embodied) / np.where(saved > 0, saved, np.nan)
