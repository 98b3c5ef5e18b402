"""Questions that take many solves: comparing queues, sweeping their fields, sizing to targets and staffing a day."""

from waitline.planning.common.options import with_simulation_seed
from waitline.planning.comparison import SHARDED_COMPARISON, CompareRequest, Comparison, compare, compare_cost
from waitline.planning.sizing.operation import SHARDED_SIZING, size, size_cost
from waitline.planning.sizing.schema import SizeRequest, Sizing
from waitline.planning.sweeps.operation import SHARDED_SWEEP, Sweep, SweepRequest, settle_sweep, sweep, sweep_cost
from waitline.planning.timelines import SHARDED_TIMELINE, settle_timeline, timeline, timeline_cost
from waitline.planning.workforce.operation import staffing, staffing_cost

__all__ = [
    "SHARDED_COMPARISON",
    "SHARDED_SIZING",
    "SHARDED_SWEEP",
    "SHARDED_TIMELINE",
    "CompareRequest",
    "Comparison",
    "SizeRequest",
    "Sizing",
    "Sweep",
    "SweepRequest",
    "compare",
    "compare_cost",
    "settle_sweep",
    "settle_timeline",
    "size",
    "size_cost",
    "staffing",
    "staffing_cost",
    "sweep",
    "sweep_cost",
    "timeline",
    "timeline_cost",
    "with_simulation_seed",
]
