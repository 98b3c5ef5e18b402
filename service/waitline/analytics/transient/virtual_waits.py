"""The chance that an arrival with endless patience would still be waiting after some time, through any changes.

It is still waiting if it found at least Y others waiting, where Y is the dual of its place in line: a Yule process run
backward in time, with births at the rate of abandonment, one immigrant for each service and one for each server that
comes.
"""

from waitline.analytics.transient.paths import Path
from waitline.analytics.transient.schedule import Schedule
from waitline.model.base import Array
from waitline.numerics import yule


def still_waiting(schedule: Schedule, row: int, path: Path, times: Array, waits: Array) -> Array:
    """For one who arrives at each time in the interval: the chance of being admitted, and waiting longer than that."""
    stop = int(schedule.edges.searchsorted(schedule.edges[row + 1] + waits.max())) + 2
    later = schedule.lengths[row:stop], schedule.servers[row:stop], schedule.service_rates[row:stop]
    line = path.edges, path.ahead, path.starts, path.shortest
    return yule.expectations(times, waits, line, later, schedule.abandon_rate)
