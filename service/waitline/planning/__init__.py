"""Questions that take many solves: comparing queues, sweeping their fields, sizing to targets and staffing a day."""

from waitline.planning.compare import SHARDED_COMPARISON, CompareRequest, Comparison, compare, compare_cost
from waitline.planning.options import with_simulation_seed
from waitline.planning.size import size, size_cost
from waitline.planning.size_job import SHARDED_SIZING
from waitline.planning.size_models import SizeRequest, Sizing
from waitline.planning.staffing import staffing, staffing_cost
from waitline.planning.sweep import SHARDED_SWEEP, Sweep, SweepRequest, settle_sweep, sweep, sweep_cost
from waitline.planning.timelines import SHARDED_TIMELINE, settle_timeline, timeline, timeline_cost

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
