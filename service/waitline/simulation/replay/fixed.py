"""Runs a trace through a fixed number of servers."""

import numpy as np

from waitline.model.system import UNLIMITED
from waitline.simulation.engine.recording import DEPARTURE, START
from waitline.simulation.replay.trace import Replayed, Trace
from waitline.simulation.run import Run
from waitline.simulation.statistics.counts import Measures
from waitline.simulation.statistics.ratios import named

SECONDS_A_CUSTOMER = 1e-7
SECONDS_A_PERIOD = 1e-4


def run_fixed(trace: Trace, servers: int, capacity: int = UNLIMITED, within: float | None = None) -> Replayed:
    """Serve the trace first come, first served. `within` is the threshold of the service level."""
    longest = max(period.stop - period.start for period in trace.periods)
    inputs = trace.inputs(slice(None), min(servers, longest), capacity if capacity < longest else UNLIMITED)
    run = Run(inputs, Measures(trace.threshold(within), logged=trace.arrivals.size), seed=0)
    for period in trace.periods:
        run.restart()
        run.advance(period.stop - period.start)
    log, sums = run.log(), run.take_counts().sums[0]
    spans = np.fmax.reduceat(np.fmax(log[:, DEPARTURE], trace.arrivals), [period.start for period in trace.periods])
    # The kernel's integrals end at the last arrival. Up to the last departure, they are sums of the customers' times.
    of = named(sums[None])
    of["elapsed"][:], of["waiting_time"][:], of["inside_time"][:] = spans.sum(), of["wait"], of["sojourn"]
    of["busy_time"][:] = np.sum(trace.services, where=~np.isnan(log[:, START]))
    of["server_time"][:] = servers * spans.sum() if servers < UNLIMITED else 0
    return Replayed(trace, log, spans, sums)


def seconds_a_run(trace: Trace) -> float:
    return SECONDS_A_CUSTOMER * trace.arrivals.size + SECONDS_A_PERIOD * len(trace.periods)


def most_inside(trace: Trace) -> int:
    """Return the most customers that are ever in service if nobody waits."""
    most = 1
    for period in trace.periods:
        arrivals = trace.arrivals[period]
        # A customer whose service takes no time needs a server too, though it is gone as soon as it has come.
        ends = np.sort(np.maximum(arrivals + trace.services[period], np.nextafter(arrivals, np.inf)))
        most = max(most, int((np.arange(1, arrivals.size + 1) - ends.searchsorted(arrivals, side="right")).max()))
    return most
