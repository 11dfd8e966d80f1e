"""The site as a problem."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from pydantic import model_validator

from metaopt import Goal, Objective, Quantity, Real, Reference, Section
from metaopt.toolkit import (
    Design,
    Designs,
    Flows,
    RequiredSurvival,
    RunningHours,
    SizingModel,
    Task,
    Wear,
    contract_for,
    important,
)

from .checks import answer_notes, money_notes, on_default_bounds
from .model import Model
from .net_metering import NetMetered
from .plants import sizing_model
from .quantities import site_quantities
from .report import sections
from .reselling import could_resell, resale_notes
from .settings import ASSUMED_CO2_KG_PER_KWH, WIDE_BOUNDS_FACTOR

_OWN_SUPPLY = {"co2_t_per_year", "self_sufficiency", "renewable_share", "import_kwh", "fuel_per_year"}


class Site(NetMetered):
    """PV, wind, a battery, a generator and the grid connection of your own site, from its load, weather and tariff.

    The variables are those of the equipment that the study names. Sizes are what is added to what stands.
    """

    @model_validator(mode="after")
    def _check_forecasts(self) -> Self:
        if self.control:
            self.control.check_forecasts([f"{key}_kw" for key in self.renewables])
        return self

    @property
    def revision(self) -> int:  # type: ignore[override]
        """Above 1 for the sites whose results differ from those of earlier ones, so that others' stored runs resume."""
        if self.loan_share == 1:  # its paybacks differ from those of revision 2
            return 3
        wears = any(asset.degradation for asset in self.assets.values())
        stands = any(plant.existing_kw for plant in self.renewables.values())
        return 2 if wears or stands or self.widening > 1 else 1

    def state(self) -> SizingModel:
        return sizing_model(self.model, self.sizes)

    @property
    def every_year(self) -> "Site":
        """This site with no year interpolated."""
        return self._uninterpolated if self.model.interpolates else self

    @cached_property
    def _uninterpolated(self) -> "Site":
        return self.variant(simulated_years=self.years)

    def wear(self) -> Wear | None:
        if not (self.battery and self.battery.cycle_life):
            return None
        parts = [self.model.sizes.parts[name] for name in ("battery_kw", "battery_kwh")]
        return Wear(self.battery, self.battery, self, [part for part in parts if not part.replacement_year])

    def running_hours(self) -> RunningHours | None:
        return self.model.running.hours(self.model.sizes.parts)

    def required_survival(self) -> RequiredSurvival | None:
        chance = self.limits.outage_survival
        return RequiredSurvival(chance, self.critical_share, self.outage_hours) if chance else None

    def variant(self, **changes: Any) -> "Site":
        """Only another ``year`` reads the files again."""
        site = self.replace(**changes)
        if "model" in self.__dict__ and "year" not in changes:
            site.__dict__["model"] = Model(site, self.model.year)
        return site

    def for_goal(self, goal: Goal) -> "Site":
        """The last tonnes of CO2, or kWh of import, take far more equipment than the best return does."""
        if self.bounds_factor or self.widening > 1 or _OWN_SUPPLY.isdisjoint([*goal.names, *goal.cap, *goal.floor]):
            return self
        return self.variant(bounds_factor=WIDE_BOUNDS_FACTOR)

    def variables(self) -> Sequence[Real]:
        return self.model.sizes.variables

    def objectives(self) -> Sequence[Objective]:
        return self.model.objectives

    def quantities(self) -> Mapping[str, Quantity]:
        return {**site_quantities(self), **super().quantities()}

    def results(self, designs: Designs, totals: Mapping[str, np.ndarray]) -> dict[str, Any]:
        results = super().results(designs, totals)
        for share in ("self_sufficiency", "renewable_share"):  # what rounding leaves of 1 - load / load is 0
            results[share] = np.where(np.abs(results[share]) < 1e-12, 0.0, results[share])
        if self.sizing.can_fall_short:
            results["worst_year_unserved_share"] = totals["worst_year_unserved_kwh"] / self.model.year.load_kwh
        results |= {name: totals[name] for name in ("battery_life_years", "battery_full_cycles") if name in totals}
        results |= self.model.running.metrics(totals)
        return results | (self.model.returns(designs, totals) if self.tariff and self._needs_metrics else {})

    def outputs(self, design: Design, years: list[Flows], totals: dict[str, Any] | None = None) -> dict[str, float]:
        values, year, first = super().outputs(design, years, totals), self.model.year, years[0]
        values["curtailed_kwh"] = self.sizing.energies(years)["curtailed_kwh"]
        if year.tariff:
            values["peak_import_kw"] = first["import_kw"].max()
            values["outage_survival"] = self.sizing.survival(design, first, self.critical_share, self.outage_hours)[-1]
            if (contracted_kw := contract_for(year.tariff, first["import_kw"])) is not None:
                values["contracted_kw"] = contracted_kw
        if year.stays is not None:
            values["ev_shortfall_kwh"] = year.stays.shortfall_kwh().sum()
        return {name: float(value) for name, value in values.items()}

    def reference(self, task: Task, time_limit_s: float | None) -> Reference | None:
        if self.sides:
            return self.better_side(task, time_limit_s)
        if task.kind == "front" and self.sizing.sheds_for_reserve:  # each of its points would take HiGHS
            return None
        if (found := super().reference(task, time_limit_s)) is None:
            return None
        remarks = [found.method]
        if (
            found.status in ("bounded", "best_known")
            and self.sizing.needs_highs
            and self.model.interpolates
            and self.is_ideal
        ):
            remarks.append(f"`simulated_years = {self.years}` tries every year on HiGHS")
        for name in (
            () if found.front or found.status == "infeasible" else on_default_bounds(self.model, task, found.design)
        ):
            remarks.append(f"{task.quantity(name).noun} is at its default upper bound, which `[problem.bounds]` widens")
        notes = answer_notes(self.model, task, found)
        if found.status != "infeasible" and could_resell(self.model, found.design):
            notes += resale_notes(self.model, self.operation(found.design).years[0])
        return replace(found, method="; ".join(remarks), notes=notes)

    def named_designs(self) -> Mapping[str, Design]:
        if self.tariff is None:
            return {}
        connection = {"grid_kw": self.model.year.baseline.added_grid_kw} if self.grid else {}
        return {"Nothing built": self.untuned({size.name: 0 for size in self.sizes} | connection)}

    def notes(self) -> Sequence[str]:
        model, year = self.model, self.model.year
        notes = [*year.notes, *money_notes(self), *self.control_notes()]
        notes += self.generator.notes() if self.generator else []
        if self.tariff is None:
            notes.insert(0, "There is no tariff, so the site is off grid.")
        else:
            if self.grid_co2_kg_per_kwh is None:
                notes.append(
                    f"The grid's CO2 is assumed to be {ASSUMED_CO2_KG_PER_KWH} kg/kWh. Set `grid_co2_kg_per_kwh`."
                )
            is_paid = year.sell.any() or self.tariff.surplus_price
            if year.per_kw and self.limits.export_kw != 0 and not (is_paid or self.tariff._tells_what_exports_earn):
                notes.append("The tariff has no export price or net metering, so exports earn nothing.")
            start, zone = year.axis.start, self.tariff.timezone
            if zone and not self.timezone and str(start.tz) == "UTC" and start.tz_convert(zone).utcoffset():
                note = f"The site's days run in UTC and the tariff's in {zone}. If the load is local, set `timezone`."
                notes.append(important(note))
            if self.limits.import_kw is not None and (peak_kw := year.baseline.import_kw.max()) > self.limits.import_kw:
                note = f"Business as usual, the basis of the NPV, imports {peak_kw:,.1f} kW, above `limits.import_kw`."
                notes.append(important(note))
        if self.limits.net_metering_kw is not None and not (self.tariff and self.tariff.net_metering != "off"):
            notes.append(important("`limits.net_metering_kw` does nothing, as the tariff has no `net_metering`."))
        if model.interpolates and self.is_ideal:
            where = "In a search, a front or an evaluation" if self.sizing.needs_highs else "In a search"
            notes.append(
                f"{where}, years {', '.join(map(str, model.simulated + 1))} are simulated, and those between are "
                f"interpolated, which errs on the dear side. `simulated_years = {self.years}` simulates all."
            )
        return notes

    def sections(self, design: Design) -> Sequence[Section]:
        if self.sides:
            return self.side_of(design).sections(design)
        site, operated = self.reported, self.operation(design)
        return [*self.control_sections(design), *sections(site.model, site.sizing, design, operated, self.operated_by)]
