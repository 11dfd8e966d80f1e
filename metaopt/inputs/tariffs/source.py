"""The tariff of a study: a TOML file, a URDB record, a bundled name, or a table of the study file itself."""

import re
from collections.abc import Mapping
from dataclasses import replace
from functools import cache, partial
from importlib import resources
from pathlib import Path
from typing import Any, Self

from pydantic import ValidationInfo, model_validator

from metaopt.core.notes import by_rank, unmarked
from metaopt.core.parameters import InputFile, parameter
from metaopt.energy.tariff import CompiledTariff, Tariff, compile_tariff
from metaopt.energy.tariff.model import EnergyCharge, ExportPrice
from metaopt.energy.tariff.periods import OneOrMore
from metaopt.energy.timeaxis import TimeAxis
from metaopt.errors import InputError, unknown_name
from metaopt.inputs.sources import PriceSource
from metaopt.inputs.tariffs.prices import prices_on
from metaopt.inputs.tariffs.urdb import read_urdb
from metaopt.inputs.tariffs.urdb_exports import is_export_rule
from metaopt.inputs.text.files import read_text, read_toml
from metaopt.inputs.time.zones import Zone


class EnergyChargeSource(EnergyCharge):
    """A price for each imported kWh."""

    series: PriceSource | None = parameter(None, "money/kWh", "A price file, such as day-ahead prices.")


class ExportPriceSource(ExportPrice):
    """A payment for each exported kWh: ``share`` of the sum of ``price``, ``series`` and what it ``follows``."""

    series: PriceSource | None = parameter(None, "money/kWh", "A price file, such as day-ahead prices.")


class TariffSource(Tariff):
    """A tariff stated in place or in a file. A bare path, a bundled tariff's name or one price per kWh also serves.

    >>> round(TariffSource.build(0.25).compile(TimeAxis.for_year(2023)).buy_price[0] * 100)
    25
    """

    file: InputFile | None = parameter(
        None, "", "A TOML tariff, a URDB record in JSON or a bundled tariff's name. Keys given here replace the file's."
    )
    timezone: Zone | None = parameter(None, "", "The clock of the periods and months, if it is not the site's own.")
    energy: OneOrMore[EnergyChargeSource] = parameter((), "", "Charges on imported energy.")
    export: OneOrMore[ExportPriceSource] = parameter((), "", "Payments for exported energy.")

    @model_validator(mode="before")
    @classmethod
    def _read_file(cls, data: Any, info: ValidationInfo) -> Any:
        if isinstance(data, str) and re.fullmatch(r"\d*\.?\d+", data):  # as a command line or a table gives it
            data = float(data)
        if isinstance(data, str | Path):
            data = {"file": data}
        elif isinstance(data, int | float) and not isinstance(data, bool):
            data = {"energy": {"price": data}}
        if not isinstance(data, Mapping) or not isinstance(data.get("file"), str | Path):
            return data
        path = _find(data["file"], (info.context or {}).get("folder"))
        stated = cls.build(_read_keys(path, data), where=f"{path}:", folder=path.parent)
        return {key: value for key, value in stated.items() if key in stated.model_fields_set} | {**data, "file": path}

    def compile(self, axis: TimeAxis, *, may_export: bool = True) -> CompiledTariff:
        """The tariff ready to bill, with its price series read. Show the user the result's ``warnings``.

        Args:
            axis: The steps of the loads that it will bill.
            may_export: If false, for a site that never exports, an assumed export rule is only a routine warning.
        """
        return self._recall("tariff", (axis, may_export, self), lambda: self._compiled(axis, may_export))

    @property
    def _tells_what_exports_earn(self) -> bool:
        """Whether its own warnings do, as a URDB record's where the rule is assumed. No other warning then need."""
        return any(map(is_export_rule, self.notes))

    def _compiled(self, axis: TimeAxis, may_export: bool) -> CompiledTariff:
        notes: list[str] = []
        compiled = compile_tariff(self, axis, cache(partial(prices_on, axis, self.currency, notes)))
        notes = [n if may_export or not is_export_rule(n) else unmarked(n) for n in (*compiled.warnings, *notes)]
        return replace(compiled, warnings=tuple(by_rank(notes)))

    def replace(self, **changes: Any) -> Self:
        """A checked copy with some values changed. What the file gave is read again, as a change may bear on it."""
        given = self.given()
        if self.file and self.file.is_file() and changes.keys() & {"net_metering", "export"}:
            readings = [self.build({"file": self.file} | keys) for keys in ({}, {"net_metering": self.net_metering})]
            for key in ("export", "notes"):
                if any(getattr(self, key) == getattr(reading, key) for reading in readings):
                    given.pop(key, None)
            if self.net_metering == readings[0].net_metering:
                given.pop("net_metering", None)
        return self.build(given | changes, where="tariff")


def read_tariff(tariff: Any, **keys: Any) -> TariffSource:
    """A tariff from any form that a study accepts. ``keys`` replace those that it states."""
    source = TariffSource.build(tariff)
    return source.replace(**keys) if keys else source


def _find(name: str | Path, folder: Path | None) -> Path:
    path = (Path(folder or Path.cwd()) / Path(name).expanduser()).resolve()
    if path.is_file():
        return path
    if Path(name).stem != str(name):
        raise InputError(f"there is no file {path}. Paths are relative to the file that names them.")
    bundled = {file.stem: file for file in Path(str(resources.files("metaopt_configs"))).glob("tariffs/*.toml")}
    if str(name) not in bundled:
        raise InputError(f"there is no file {path}, and it is an {unknown_name('bundled tariff', str(name), bundled)}")
    return bundled[str(name)]


def _read_keys(path: Path, overrides: Mapping[str, Any]) -> dict[str, Any]:
    if path.suffix.casefold() in (".csv", ".xlsx"):
        raise InputError(f"{path}: a tariff is TOML or URDB JSON. A price file goes in its energy.series key.")
    notes: list[str] = []
    start = "".join(read_text(path, [])[:200].split())
    is_json = path.suffix.casefold() == ".json" or start.startswith(("{", "[{", '"{'))
    keys = read_urdb(path, notes, overrides) if is_json else read_toml(path, notes)
    if "file" in keys:
        raise InputError(f"{path}: a tariff file cannot name another. Put file and its changes in the study's tariff.")
    stated = keys.get("notes", [])
    return keys | {"notes": list(dict.fromkeys(notes)) + (stated if isinstance(stated, list) else [stated])}
