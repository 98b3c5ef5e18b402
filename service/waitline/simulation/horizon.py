"""Replications of a lone queue over a finite horizon, in which load and servers change from interval to interval."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from math import ceil, inf, sqrt
from typing import Literal, NamedTuple

import numpy as np

from waitline.model.base import Array
from waitline.model.core import Model
from waitline.model.errors import NoSolverError, TooCostlyError
from waitline.model.laws import Exponential
from waitline.model.system import UNLIMITED
from waitline.simulation import effort
from waitline.simulation.counts import Counts, Measures, take_counts, tally_for
from waitline.simulation.engine import events, state
from waitline.simulation.engine.drivers import MOST_INSIDE, EventDriver
from waitline.simulation.engine.layout import FirstArrivals, power_of_two, records
from waitline.simulation.engine.tally import DRAINING, WARMING, Records
from waitline.simulation.inputs import Draw, Inputs, Purpose, StreamKey, uniforms
from waitline.simulation.kernels import EVENTS, kernel_for
from waitline.simulation.streams import RandomStreams, draws_at_once

MOST_PERIODS_OF_DELAY = 100_000

_LONGEST_PIECE = 1 << 16
_LEAST_DRAIN = 10_000_000
"""Events after the horizon's end, beyond ten times those before it, after which a replication is given up."""


class Interval(NamedTuple):
    """Times and rates are in the request's unit."""

    length: float
    """That of the last may be infinite, if nobody comes in it or the arrival times are given. Its time averages then
    run to the last event, and it has no numbers at its end."""
    arrival_rate: float = 0.0
    """Of customers of all classes, who come as a Poisson process."""
    servers: int = 1
    """At each replica. When they fall, the idle go first, and then busy ones at random, who finish in overtime."""
    service_mean: float | None = None
    """Over all classes. While the interval lasts, all service is slower or faster by its ratio to the queue's own."""


class Autoscaler(NamedTuple):
    """Every period it wants the servers that would have met its target on average over the last, and one at least
    if anybody was inside. It starts from the first interval's servers, and the other intervals' are not used."""

    period: float
    target: float
    metric: Literal["utilization", "in_system"] = "utilization"
    """The share of the servers that is busy, or the number inside for each server."""
    least: int = 1
    most: int = UNLIMITED
    startup_delay: float = 0.0
    """From a server's being ordered until it works. Orders are cancelled before working servers go."""
    scale_down_delay: float = 0.0
    """It keeps the most that it has wanted over this time."""
    tolerance: float = 0.0
    """It changes nothing while the metric is within this share of its target."""


@dataclass(frozen=True, eq=False)
class Horizon:
    """After the last interval nobody new comes, and its servers or the autoscaler stay until all are served."""

    intervals: Sequence[Interval]
    in_system: Sequence[int] = ()
    """By class, those who are inside at the start, with all their service and patience before them. They count in
    the time averages, but not as arrivals."""
    lead_in: Sequence[Interval] = ()
    """Intervals that are run first and not counted, to reach a steady or a repeating state."""
    autoscaler: Autoscaler | None = None
    arrival_times: Sequence[Array] | None = None
    """By class, rising, from the start of any lead-in, in place of the intervals' rates."""

    @property
    def all_intervals(self) -> list[Interval]:
        return [*self.lead_in, *self.intervals]

    @property
    def customers(self) -> float:
        """The mean number in one replication."""
        if self.arrival_times is not None:
            return sum(self.in_system) + sum(times.size for times in self.arrival_times)
        return sum(self.in_system) + sum(
            each.arrival_rate and each.arrival_rate * each.length for each in self.all_intervals
        )


def require_simulable(model: Model, horizon: Horizon) -> None:
    """Raise `NoSolverError` or `TooCostlyError` for what cannot be run over a horizon."""
    if unknown := model.features & {"routing", "population", "correlated_arrivals"}:
        raise NoSolverError(f"A simulation over a horizon does not cover {' and '.join(sorted(unknown))}.")
    if horizon.arrival_times is None and not all(
        isinstance(s.process.marginal, Exponential) for s in model.queue.streams
    ):
        raise NoSolverError("Over a horizon, arrivals are Poisson or come at given times.")
    kernel_for(model, [EVENTS])
    effort.require_held(Inputs(model))
    if sum(horizon.in_system) >= MOST_INSIDE:
        raise TooCostlyError(f"A simulation can start with fewer than {MOST_INSIDE:,} customers inside.")
    scaler = horizon.autoscaler
    if scaler and max(scaler.startup_delay, scaler.scale_down_delay) > MOST_PERIODS_OF_DELAY * scaler.period:
        raise TooCostlyError(f"An autoscaler's delays can be at most {MOST_PERIODS_OF_DELAY:,} times its period.")


def horizon_seconds(model: Model, horizon: Horizon) -> float:
    """About what one replication takes."""
    intervals, scaler = horizon.all_intervals, horizon.autoscaler
    per_change = 1e-7 + 3e-8 * model.queue.replicas * len(model.classes)
    seconds = 1e-4 + horizon.customers * effort.seconds_per_customer(model, EVENTS) + len(intervals) * per_change
    if scaler:
        last_arrival = max((times[-1] for times in horizon.arrival_times or () if times.size), default=0.0)
        length = max(sum(each.length for each in intervals if each.length < inf), last_arrival)
        length += sum(stream.service.mean for stream in model.queue.streams)
        periods_of_delay = (2 * scaler.startup_delay + scaler.scale_down_delay) / scaler.period
        seconds += length / scaler.period * (2 * per_change + 5e-9 * periods_of_delay)
    return seconds


class HorizonRun:
    """Independent replications, one after another, on the random numbers that `seed` and `index` choose.

    The queue's own arrivals only give its classes' shares, and its own servers are not used. The counts have a row for
    each class in each interval. Customers are counted in the interval in which they come, however late they leave.
    """

    def __init__(
        self, inputs: Inputs, horizon: Horizon, measures: Measures, seed: int, index: int = 0, logged: int = 0
    ) -> None:
        require_simulable(inputs.model, horizon)
        self.inputs, self.horizon = inputs, horizon
        self._tally = tally_for(inputs, measures, len(horizon.intervals), logged=logged)
        self._tally.runs["pause_at"] = UNLIMITED
        self._intervals = _intervals(inputs, horizon)
        samplers = {StreamKey(Purpose.CHOICE): uniforms} | inputs.samplers
        for cell in inputs.cells:
            samplers[inputs.key(Purpose.INTERARRIVAL, cell)] = partial(self._arrival_times, cell.rank)
        self._streams = RandomStreams(samplers, self._block_size(), seed, index)
        self._driver = self._empty_driver()

    def replicate(self, count: int = 1) -> Counts:
        """The counts of so many more replications. `unfinished` are those whom no server was left to serve."""
        unfinished = sum(self._replication() for _ in range(count))
        counts, self._tally = take_counts(self._tally)
        counts.unfinished = np.array(float(unfinished))
        return counts

    def log(self) -> Array:
        """The arrival, start and departure of the first `logged` customers; NaN for what never happened."""
        return np.asarray(self._tally.log[: self._tally.runs[0]["logged"]] * self.inputs.unit)

    def _replication(self) -> int:
        run, layout = self._tally.runs[0], self._driver.layout
        rules, clock = layout.rules[0], layout.clock[0]
        layout.clock[:], layout.decisions[:] = self._clock, (self._intervals[0]["servers"],) * 2
        layout.stations["changed"] = layout.replicas["changed"] = layout.replicas["lag"] = layout.replicas["delay"] = 0
        # One more is pending than are measured, so that the kernel goes on until everybody has left.
        run["now"], run["stage"], run["pending"], run["inside"], rules["events"] = 0.0, WARMING, 1, 0, 0
        most_events = inf
        while not clock["has_ended"] and (events_so_far := rules["events"] + clock["decisions"]) < most_events:
            if run["stage"] == DRAINING:
                most_events = min(most_events, 10 * events_so_far + _LEAST_DRAIN)
            self._streams.top_up()
            run["stop"] = 0
            self._driver.advance(self._streams.draws, self._tally)
        if rules["held"]:
            self._driver = self._empty_driver()
        return int(run["pending"]) - 1

    def _empty_driver(self) -> EventDriver:
        classes = len(self.inputs.model.classes)
        nobody = FirstArrivals(np.arange(classes), np.full(classes, inf))
        driver = EventDriver(events.run_events, self.inputs, self._streams.keys, nobody)
        self._clock, decisions = _clock_and_decisions(self.horizon.autoscaler, self.inputs.unit)
        driver.layout = driver.layout._replace(intervals=self._intervals, decisions=decisions)
        stations, is_stretched = driver.layout.stations, bool((self._intervals["stretch"] != 1).any())
        stations["is_slowed"] |= is_stretched
        stations["is_paced"] |= is_stretched
        stations["lists_serving"] |= self._largest_fall > 0
        driver.layout.rules["has_horizon"] = True
        return driver

    @property
    def _largest_fall(self) -> int:
        """The most servers that can go at once from one replica."""
        servers, scaler = self._intervals["servers"], self.horizon.autoscaler
        return max(scaler.most, int(servers[0])) if scaler else int((servers[:-1] - servers[1:]).max(initial=0))

    def _block_size(self) -> int:
        """A change of servers can draw a number for each that goes, or that comes and takes a customer at random."""
        queue, customers = self.inputs.model.queue, self.horizon.customers
        most = max(self._largest_fall, int(self._intervals["servers"].max()) * (queue.discipline == "random"))
        most *= queue.replicas * (queue.service_batch.most if queue.service_batch else 1)
        present = min(ceil((2 * customers + 100) * self.inputs.largest_batch * self.inputs.most_tasks), MOST_INSIDE)
        usual = min(max(ceil(customers), 1024), 16_384)
        return power_of_two(max(usual, draws_at_once(self.inputs) + min(most, present) + 1))

    def _arrival_times(self, rank: int, random: np.random.Generator) -> Draw:
        """For each replication: -1 for each of the backlog, the times, and infinity."""
        backlog = np.full(self.horizon.in_system[rank] if self.horizon.in_system else 0, -1.0)
        queue, given, end = self.inputs.model.queue, self.horizon.arrival_times, np.array([inf])
        share = queue.streams[rank].process.rate / queue.arrival_rate
        volumes = [each.arrival_rate and each.arrival_rate * each.length * share for each in self.horizon.all_intervals]
        expected, edges = np.append(0, np.cumsum(volumes)), np.append(0, self._intervals["end"])

        def pieces() -> Iterator[Array]:
            while True:
                yield backlog
                yield from _poisson(random, expected, edges) if given is None else [given[rank] / self.inputs.unit]
                yield end

        return _drawing_from(pieces())


def _poisson(random: np.random.Generator, expected: Array, edges: Array) -> Iterator[Array]:
    """A Poisson process of rate 1, read back through the expected number of arrivals up to each edge."""
    reached, total = 0.0, float(expected[-1])
    while reached < total:
        count = min(ceil(total - reached + 3 * sqrt(total) + 3), _LONGEST_PIECE)
        levels = reached + random.standard_exponential(count).cumsum()
        reached = float(levels[-1])
        yield np.interp(levels[: levels.searchsorted(total)], expected, edges)


def _drawing_from(pieces: Iterator[Array]) -> Draw:
    left = np.empty(0)

    def draw(size: int) -> Array:
        nonlocal left
        parts, count = [left], left.size
        while count < size:
            parts.append(next(pieces))
            count += parts[-1].size
        joined = np.concatenate(parts) if len(parts) > 1 else left
        left = joined[size:]
        return joined[:size]

    return draw


def _intervals(inputs: Inputs, horizon: Horizon) -> Records:
    intervals, queue = horizon.all_intervals, inputs.model.queue
    own_mean = queue.offered_load / queue.arrival_rate
    ends = np.cumsum([each.length for each in intervals]) / inputs.unit
    if inputs.tick:
        ends = np.where(np.isclose(ends, np.rint(ends), rtol=1e-13, atol=0), np.rint(ends), ends)
    return records(
        state.INTERVAL,
        len(intervals),
        end=ends,
        stretch=[(each.service_mean or own_mean) / own_mean for each in intervals],
        servers=[each.servers for each in intervals],
        row=[state.NONE] * len(horizon.lead_in) + [len(queue.streams) * row for row in range(len(horizon.intervals))],
    )


def _clock_and_decisions(scaler: Autoscaler | None, unit: float) -> tuple[Records, Records]:
    if scaler is None:
        return records(state.CLOCK, interval=-1), records(state.DECISION, 0)
    window = ceil(scaler.scale_down_delay / scaler.period - 1e-9)
    clock = records(
        state.CLOCK,
        interval=-1,
        period=scaler.period / unit,
        target=scaler.target,
        tolerance=scaler.tolerance,
        startup_delay=scaler.startup_delay / unit,
        by_inside=scaler.metric == "in_system",
        least=scaler.least,
        most=scaler.most,
        window=window,
    )
    return clock, records(state.DECISION, max(window, ceil(scaler.startup_delay / scaler.period)) + 3)
