"""A trace through a fixed number of servers, on the single-line kernel."""

import numpy as np

from waitline.model.system import UNLIMITED
from waitline.simulation.counts import Measures, counts_of, empty_tally
from waitline.simulation.engine.drivers import SingleLine
from waitline.simulation.engine.tally import DEPARTURE, MEASURING, START
from waitline.simulation.replays.trace import Replayed, Trace

SECONDS_A_CUSTOMER = 1e-7
SECONDS_A_PERIOD = 1e-4


def run_fixed(trace: Trace, servers: int, capacity: int = UNLIMITED, within: float | None = None) -> Replayed:
    """First come first served. `within` is the threshold of the service level."""
    tally = empty_tally(1, Measures(trace.threshold(within)), logged=trace.arrivals.size)
    run, sums = tally.runs[0], tally.sums[0]
    run["stage"], spans = MEASURING, np.empty(len(trace.periods))
    for index, period in enumerate(trace.periods):
        run["now"] = run["inside"] = 0
        line = SingleLine(servers, capacity, most_inside=period.stop - period.start)
        line.admit(trace.interarrivals[period], trace.services[period], tally, trace.patience[period])
        spans[index] = max(np.nanmax(tally.log[period, DEPARTURE]), run["now"])
    # The kernel's areas end at the last arrival. Up to the last departure, they are the sums of the customers' times.
    sums["elapsed"], sums["waiting_time"], sums["inside_time"] = spans.sum(), sums["wait"], sums["sojourn"]
    sums["busy_time"] = np.sum(trace.services, where=~np.isnan(tally.log[:, START]))
    sums["server_time"] = servers * sums["elapsed"] if servers < UNLIMITED else 0
    return Replayed(trace, tally.log, spans, counts_of(tally).sums[0])


def seconds_a_run(trace: Trace) -> float:
    return SECONDS_A_CUSTOMER * trace.arrivals.size + SECONDS_A_PERIOD * len(trace.periods)


def most_inside(trace: Trace) -> int:
    """With so many servers nobody waits."""
    most = 1
    for period in trace.periods:
        arrivals = trace.arrivals[period]
        # One whose service takes no time needs a server too, though it is gone as soon as it has come.
        ends = np.sort(np.maximum(arrivals + trace.services[period], np.nextafter(arrivals, np.inf)))
        most = max(most, int((np.arange(1, arrivals.size + 1) - ends.searchsorted(arrivals, side="right")).max()))
    return most
