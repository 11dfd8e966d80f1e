"""The one battery model: a ``Plant`` operated by rule, optimally, or as a whole linear programme."""

from metaopt.energy.dispatch.operation import Method, Operation, operate, schedule
from metaopt.energy.dispatch.oracle import DispatchOracle
from metaopt.energy.dispatch.plant import Battery, Cap, GreenMode, Meter, Plant, Years
from metaopt.energy.dispatch.report import flow_blocks
from metaopt.energy.dispatch.whole import add_operation, solve_whole

__all__ = [
    "Battery",
    "Cap",
    "DispatchOracle",
    "GreenMode",
    "Meter",
    "Method",
    "Operation",
    "Plant",
    "Years",
    "add_operation",
    "flow_blocks",
    "operate",
    "schedule",
    "solve_whole",
]
