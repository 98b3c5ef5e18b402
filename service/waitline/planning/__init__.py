"""Questions that take many solves: comparing queues, sweeping their fields, sizing to targets and staffing a day."""

from waitline.planning.compare import CompareRequest, Comparison, compare, compare_cost
from waitline.planning.size import SizeRequest, Sizing, size, size_cost
from waitline.planning.staffing import staffing, staffing_cost
from waitline.planning.sweep import SHARDED_SWEEP, Sweep, SweepRequest, settle_sweep, sweep, sweep_cost

__all__ = [
    "SHARDED_SWEEP",
    "CompareRequest",
    "Comparison",
    "SizeRequest",
    "Sizing",
    "Sweep",
    "SweepRequest",
    "compare",
    "compare_cost",
    "settle_sweep",
    "size",
    "size_cost",
    "staffing",
    "staffing_cost",
    "sweep",
    "sweep_cost",
]
