"""One tariff engine: state a ``Tariff``, compile it on a time axis, and bill whole populations of profiles."""

from metaopt.energy.tariff.billing import CompiledTariff
from metaopt.energy.tariff.compiler import compile_tariff
from metaopt.energy.tariff.model import Tariff

__all__ = ["CompiledTariff", "Tariff", "compile_tariff"]
