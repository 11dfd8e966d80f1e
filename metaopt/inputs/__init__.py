"""Users' files, read as they come and turned into checked series on one time axis."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from metaopt.inputs.alignment import Aligned, Calendar
    from metaopt.inputs.inspection import Inspection, inspect_file
    from metaopt.inputs.load import Load, read_load
    from metaopt.inputs.resources import PvSource, WindSource
    from metaopt.inputs.sources import FactorSource, LoadSource, PriceSource

__all__ = [
    "Aligned",
    "Calendar",
    "FactorSource",
    "Inspection",
    "Load",
    "LoadSource",
    "PriceSource",
    "PvSource",
    "WindSource",
    "inspect_file",
    "read_load",
]


def __getattr__(name: str) -> Any:
    """Import on first use, so that reading a study file does not wait for pandas."""
    if name in __all__:
        for module in ("sources", "resources", "alignment", "load", "inspection"):
            if (found := getattr(import_module(f"{__name__}.{module}"), name, None)) is not None:
                return found
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
