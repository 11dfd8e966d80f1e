"""A site's load, which may be a synthetic year where there is no meter file."""

from typing import Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import model_validator

from metaopt.core.parameters import parameter
from metaopt.energy.timeaxis import TimeAxis
from metaopt.inputs import LoadSource
from metaopt.inputs.text import tell

# Assumed. Levels by hour of the day, joined by lines: on Monday to Friday, and at the weekend.
_SHOP = {0: 0.35, 6: 0.35, 9: 0.9, 14: 1.0, 19: 0.95, 22: 0.4}
_DAYS: dict[str, tuple[dict[int, float], dict[int, float]]] = {
    "office": ({0: 0.3, 5: 0.3, 9: 0.9, 14: 1.0, 17: 0.85, 21: 0.35}, {0: 0.3, 6: 0.3, 13: 0.4, 21: 0.3}),
    "shop": (_SHOP, _SHOP),
    "homes": (
        {0: 0.4, 4: 0.3, 7: 0.65, 10: 0.45, 15: 0.5, 19: 1.0, 22: 0.7},
        {0: 0.45, 5: 0.3, 10: 0.7, 15: 0.65, 19: 1.0, 22: 0.7},
    ),
}


class SiteLoad(LoadSource):
    """A load in kW."""

    profile: Literal["office", "shop", "homes"] | None = parameter(
        None, "", "In place of a file, with annual_kwh: an invented daily shape, for a first look."
    )

    def _origins(self) -> tuple[str, ...]:
        return *super()._origins(), "profile"

    @model_validator(mode="after")
    def _check_energy(self) -> Self:
        if self.profile and self.annual_kwh is None:
            raise ValueError("a profile is only a shape. Add annual_kwh")
        return self

    def made_up(self, name: str, axis: TimeAxis, notes: list[str]) -> NDArray[np.float64]:
        if self.profile is None:
            return super().made_up(name, axis, notes)
        tell(notes, f"{name}: a synthetic {self.profile} profile. Its hours and peaks were never observed.")
        index = axis.index
        hour, day = index.hour.to_numpy() + 0.5, index.day_of_year.to_numpy() - 1
        working, off = (np.interp(hour, list(d), list(d.values()), period=24) for d in _DAYS[self.profile])
        rng = np.random.default_rng(0)
        by_day, by_hour = rng.normal(1, 0.07, 366), rng.normal(1, 0.05, (366, 24))
        season = 1 + 0.1 * np.cos(4 * np.pi * (day - 15) / 365)  # heating and cooling, in either hemisphere
        return np.where(index.day_of_week < 5, working, off) * season * by_day[day] * by_hour[day, hour.astype(int)]
