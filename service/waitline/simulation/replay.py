"""The replay operation: a user's own trace through a first come first served queue."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from waitline.model.analysis import Percentiles
from waitline.model.base import Array, Count, Frozen
from waitline.model.laws import Empirical, Exponential
from waitline.model.limits import Cost, Limits
from waitline.model.metrics import Metrics, percentile_name
from waitline.model.queue import Servers, server_count
from waitline.model.system import UNLIMITED, System
from waitline.model.units import Answer, Request, Time
from waitline.numerics.rounding import tidy
from waitline.simulation.counts import Measures, counts_of, empty_tally
from waitline.simulation.engine import tally as counting
from waitline.simulation.engine.drivers import SingleLine
from waitline.simulation.output.ratios import ratios

_MOST_DECIMALS = 9


class ReplayRequest(Request):
    """Replay a recorded trace."""

    arrival_times: Annotated[tuple[Time, ...], Field(min_length=1)]
    """When each customer came, in any order. Those who came together are served in the order given."""
    service_times: tuple[Time, ...]
    """Each customer's service time."""
    servers: Servers = 1
    """A whole number, or `infinite`."""
    capacity: Count | None = None
    """The most customers inside, those in service included. Unlimited if left out."""
    percentiles: Percentiles = ()
    """Percentiles of the wait and the sojourn."""
    answer_within: Time | None = None
    """The threshold of `service_level`."""

    @model_validator(mode="after")
    def _check_sense(self) -> Self:
        if len(self.service_times) != (count := len(self.arrival_times)):
            raise ValueError(f"there are {count} arrival_times, so give {count} service_times")
        if self.capacity and self.servers != "infinite" and self.capacity < self.servers:
            raise ValueError(f"capacity counts those in service too, so it must be at least servers ({self.servers})")
        return self


class ReplayedCustomers(Frozen):
    """Each customer, in the order given. Null for one who was turned away."""

    wait: list[float | None]
    """The time until its service started."""
    departure: list[float | None]
    """When it left."""


class Replay(Answer):
    """What the trace did. These are facts about it, not estimates."""

    metrics: Metrics
    """Time averages run from the first arrival to the last departure."""
    customers: ReplayedCustomers
    """Each customer's wait and departure."""


def replay_cost(request: ReplayRequest) -> Cost:
    count = len(request.arrival_times)
    return Cost(1e-3 + 2e-6 * count, samples=count, answer_values=2 * count)


def replay(request: ReplayRequest, limits: Limits) -> Replay:
    """Times with a few decimals are counted as whole numbers, so that 0.1 + 0.2 ties with 0.3."""
    limits.require(replay_cost(request))
    order = np.argsort(request.arrival_times, kind="stable")
    scale, (arrivals, services) = _as_whole_numbers(np.array([request.arrival_times, request.service_times])[:, order])
    within = (request.answer_within or 0) * scale * (1 + 1e-12)
    tally = _run(arrivals - arrivals[0], services, server_count(request.servers), request.capacity or UNLIMITED, within)
    starts, ends = tally.log[:, counting.START], tally.log[:, counting.DEPARTURE]
    waits = (starts - tally.log[:, counting.ARRIVAL]) / scale
    station = System.of(Exponential(1), Exponential(1), server_count(request.servers))
    found = ratios(counts_of(tally).sums[0], 1 / scale, station, request.answer_within is not None)
    values = {name: tidy(float(ratio.value)) if ratio.bottom > 0 else None for name, ratio in found.items()}
    admitted = ~np.isnan(starts)
    for percentile in request.percentiles:
        values[percentile_name("wait", percentile)] = Empirical(np.sort(waits[admitted])).quantile(percentile / 100)
        sojourns = Empirical(np.sort((ends - tally.log[:, counting.ARRIVAL])[admitted] / scale))
        values[percentile_name("sojourn", percentile)] = sojourns.quantile(percentile / 100)
    given = np.argsort(order)
    wait, departure = (
        np.where(admitted, x, np.array(None))[given].tolist() for x in (waits, (ends + arrivals[0]) / scale)
    )
    customers = ReplayedCustomers(wait=wait, departure=departure)
    return Replay(time_unit=request.time_unit, metrics=Metrics.model_validate(values), customers=customers)


def _as_whole_numbers(times: Array) -> tuple[float, Array]:
    for scale in 10.0 ** np.arange(_MOST_DECIMALS + 1):
        whole = np.rint(times * scale)
        if whole.max() < 2**50 and (np.abs(whole - times * scale) <= 4 * np.spacing(whole)).all():
            return float(scale), whole
    return 1.0, times


def _run(arrivals: Array, services: Array, servers: int, capacity: int, within: float) -> counting.Tally:
    """Twice: once to find the last departure, and once to stop the clock there."""
    count = arrivals.size
    interarrivals, end = np.diff(arrivals, append=arrivals[-1]), arrivals[-1]
    for _ in range(2):
        interarrivals[-1] = end - arrivals[-1]
        tally = empty_tally(1, Measures(within), logged=count)
        tally.runs["stage"] = counting.MEASURING
        SingleLine(servers, capacity, most_inside=count).admit(interarrivals, np.ascontiguousarray(services), tally)
        end = max(np.nanmax(tally.log[:, counting.DEPARTURE]), arrivals[-1])
    return tally
