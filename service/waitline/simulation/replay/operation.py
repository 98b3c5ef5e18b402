"""The replay operation: a user's own trace through a first come first served queue."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from waitline.model.base import Array
from waitline.model.limits import Cost, Limits
from waitline.model.metrics import DURATIONS, Metrics, percentile_name
from waitline.model.queue import server_count
from waitline.model.system import UNLIMITED
from waitline.model.units import convert
from waitline.numerics.rounding import tidy
from waitline.simulation.engine.recording import DEPARTURE
from waitline.simulation.replay.answers import Replay, ReplayedCustomers, ReplaySummary
from waitline.simulation.replay.fixed import SECONDS_A_CUSTOMER, run_fixed
from waitline.simulation.replay.over_time import over_time, row_edges
from waitline.simulation.replay.requests import ReplayOptions, ReplayRequest
from waitline.simulation.replay.schedules import ChangingServers, change_times
from waitline.simulation.replay.sizing import SECONDS_TO_TRY_ALL, Sized, fewest_servers
from waitline.simulation.replay.trace import Replayed, Trace
from waitline.simulation.statistics.ratios import named


def replay_cost(request: ReplayRequest) -> Cost:
    change_times(request, request.origin)
    count = len(request.arrival_times)
    per_customer = 3 if request.patience else 2
    return Cost(replay_seconds(request, count), samples=count, customers=count, answer_values=per_customer * count)


def replay_seconds(options: ReplayOptions, count: int) -> float:
    runs = count.bit_length() if options.targets else 10 if options.schedule or options.autoscaler else 0
    return 1e-2 + (2e-6 + runs * SECONDS_A_CUSTOMER) * count + SECONDS_TO_TRY_ALL * bool(options.targets)


def replay(request: ReplayRequest, limits: Limits) -> Replay:
    """What would these very customers have met?"""
    limits.require(replay_cost(request))
    arrivals = np.array(request.arrival_times)
    order = np.argsort(arrivals, kind="stable")
    services = np.array(request.service_times)[order] if request.service_times else None
    summary, run = replay_trace(trace_of(request, arrivals[order], services, origin=request.origin), request, limits)
    return Replay(**dict(summary), customers=customers_of(run, np.argsort(order)))


def trace_of(
    options: ReplayOptions,
    arrivals: Array,
    services: Array | None,
    firsts: Sequence[int] = (0,),
    origin: datetime | None = None,
) -> Trace:
    """Make the trace with the options' speedup, and draw any service times and patience that they ask for."""
    service = options.service.law() if options.service else services
    assert service is not None
    patience = options.patience.law() if options.patience else None
    return Trace.of(arrivals, service, patience, firsts, options.speedup, origin, options.seed)


def replay_trace(trace: Trace, options: ReplayOptions, limits: Limits) -> tuple[ReplaySummary, Replayed]:
    sized = fewest_servers(trace, options) if options.targets else Sized(server_count(options.servers), None)
    servers: int | Literal["infinite"] | None = None
    if options.schedule or options.autoscaler:
        changing = ChangingServers(trace, options, limits)
        first, _ = changing.run()  # Only now is it known when the last one leaves.
        run, by_row = changing.run(edges := row_edges(first, options), first.spans)
        rows = over_time(run, options, edges, named(by_row)["server_time"], named(by_row)["busy_time"])
    else:
        servers = sized.servers if sized.servers < UNLIMITED else "infinite"
        run = run_fixed(trace, sized.servers, options.capacity or UNLIMITED, options.answer_within)
        edges = row_edges(run, options)
        rows = over_time(run, options, edges, None if servers == "infinite" else sized.servers * np.diff(edges))
    names = [percentile_name(duration, each) for each in options.percentiles for duration in DURATIONS]
    names += [target.metric for target in options.targets or ()]
    sums = {name: float(value) for name, value in named(run.sums).items()}
    hours = convert(1 / trace.scale, options.time_unit, "h")
    drawn = list(_drawn(options, has_overtime=sums["overtime"] > 0))
    one_draw = f"This is one draw of {' and of '.join(drawn)}. Another seed shows how much that matters."
    summary = ReplaySummary(
        time_unit=options.time_unit,
        warnings=(one_draw, *sized.warnings) if drawn else sized.warnings,
        metrics=Metrics.model_validate(run.metrics(names, options.answer_within is not None)),
        accuracy="approximate" if drawn else "exact",
        servers=servers,
        binding=sized.binding,
        mean_servers=tidy(sums["server_time"] / sums["elapsed"]) if sums["server_time"] else None,
        server_hours=None if servers == "infinite" else tidy(sums["server_time"] * hours),
        starting_server_hours=tidy(sums["starting_time"] * hours) if options.autoscaler else None,
        over_time=rows,
    )
    return summary, run


def _drawn(options: ReplayOptions, has_overtime: bool) -> Iterator[str]:
    for name, distribution in ("the service times", options.service), ("the customers' patience", options.patience):
        if distribution and distribution.law().variance:
            yield name
    if has_overtime:
        yield "which busy servers go"


def customers_of(run: Replayed, places: NDArray[np.intp]) -> ReplayedCustomers:
    """Return the times of the customers at these positions in the trace."""
    trace = run.trace
    departures = (run.log[:, DEPARTURE] + trace.for_each_customer(trace.openings * trace.speedup)) / trace.scale
    is_admitted = run.is_admitted[places]
    wait, departure = (np.where(is_admitted, x[places], np.array(None)).tolist() for x in (run.waits, departures))
    served = run.is_served[places].tolist() if trace.patience.size else None
    return ReplayedCustomers(wait=wait, departure=departure, served=served)
