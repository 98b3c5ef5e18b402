"""Recorded customers on the kernels' clock, and what became of them in one run."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from waitline.model.base import Array
from waitline.model.core import Model
from waitline.model.laws import Empirical, Exponential, Law
from waitline.model.metrics import parse_percentile
from waitline.model.system import System
from waitline.numerics.rounding import tidy
from waitline.simulation.engine.recording import ARRIVAL, DEPARTURE, START
from waitline.simulation.inputs import Inputs, Purpose, StreamKey
from waitline.simulation.statistics.ratios import Ratio, named, ratios
from waitline.simulation.streams import generator

_SCALES = tuple(base * 10.0**decimals for base in (1, 86_400) for decimals in range(10))
"""The ticks in a time unit that are tried: its decimals, and then the decimals of a second in any longer unit."""


@dataclass(frozen=True, eq=False)
class Trace:
    """Customers in order of period and arrival. Each period of observation starts empty.

    Times with a few decimals are counted as whole numbers of ticks, so that 0.1 + 0.2 ties with 0.3. A speedup
    lengthens the services rather than shorten the interarrival times, so arrivals stay on the trace's own clock.
    """

    arrivals: Array
    """The time of each arrival since the first of its period."""
    services: Array
    patience: Array
    """Each customer's patience, or an empty array if nobody gives up."""
    periods: list[slice]
    openings: Array
    """Each period's first arrival, on the trace's own clock."""
    own_scale: float
    """The ticks in a time unit of the trace's own clock."""
    speedup: float = 1.0
    origin: datetime | None = None
    """The timestamp at which that clock reads 0."""

    @classmethod
    def of(
        cls,
        arrivals: Array,
        services: Array | Law,
        patience: Array | Law | None = None,
        firsts: Sequence[int] = (0,),
        speedup: float = 1.0,
        origin: datetime | None = None,
        seed: int = 0,
    ) -> "Trace":
        """Make a trace from times in the request's unit, or distributions to draw from. Periods open at `firsts`."""

        def drawn(times: Array | Law, purpose: Purpose) -> Array:
            return times.sample(generator(seed, purpose), arrivals.size) if isinstance(times, Law) else times

        patience = np.zeros(0) if patience is None else drawn(patience, Purpose.PATIENCE)
        scale, (arrivals, services, patience) = _in_ticks([arrivals, drawn(services, Purpose.SERVICE), patience])
        edges, openings = [*firsts, arrivals.size], arrivals[list(firsts)]
        periods = [slice(*ends) for ends in pairwise(edges)]
        since = arrivals - np.repeat(openings, np.diff(edges))
        return cls(since, services * speedup, patience * speedup, periods, openings, scale, speedup, origin)

    @property
    def scale(self) -> float:
        """The ticks in a time unit of the replay."""
        return self.own_scale * self.speedup

    @cached_property
    def _gaps(self) -> Array:
        """The time before each customer, and after each period a further 0, since a kernel draws one time ahead."""
        gaps = np.diff(self.arrivals, prepend=0.0)
        gaps[[period.start for period in self.periods]] = 0
        return np.insert(gaps, [period.stop for period in self.periods], 0.0)

    def inputs(self, period: slice, servers: int, capacity: int) -> Inputs:
        """Return a queue whose streams are the recorded times: of one period, or with `slice(None)` of all.

        Nothing is drawn from the queue's own distributions. After a single period, no further customer arrives.
        """
        gaps = self._gaps if period.stop is None else np.diff(self.arrivals[period], prepend=0.0, append=np.inf)
        times = {
            Purpose.INTERARRIVAL: gaps,
            Purpose.SERVICE: self.services[period],
            Purpose.PATIENCE: self.patience[period],
        }
        patience = Exponential(1) if self.patience.size else None
        system = replace(System.of(Exponential(1), Exponential(1), servers, capacity), patience=patience)
        return Inputs(
            Model.of_queue(system), given={StreamKey(purpose): each for purpose, each in times.items() if each.size}
        )

    def for_each_customer(self, by_period: Array) -> Array:
        return np.repeat(by_period, [period.stop - period.start for period in self.periods])

    def threshold(self, within: float | None) -> float:
        """Convert a threshold to ticks, and raise it a little so that rounding cannot take an equal wait past it."""
        return (within or 0) * self.scale * (1 + 1e-12)


def _in_ticks(times: list[Array]) -> tuple[float, list[Array]]:
    def is_whole(scaled: Array) -> bool:
        whole = np.rint(scaled)
        return bool(whole.max(initial=0) < 2**50 and (np.abs(whole - scaled) <= 4 * np.spacing(whole)).all())

    for scale in _SCALES:
        if all(is_whole(each[part] * scale) for part in (slice(64), slice(None)) for each in times):
            return scale, [np.rint(each * scale) for each in times]
    return 1.0, times


@dataclass(frozen=True, eq=False)
class Replayed:
    """One run of a trace, in its ticks."""

    trace: Trace
    log: Array
    """Each customer's arrival, start and departure since its period opened; NaN for what never happened."""
    spans: Array
    """The time from each period's first arrival until it has emptied."""
    sums: Array
    """The sums of the tally, over all periods."""

    @cached_property
    def is_admitted(self) -> NDArray[np.bool_]:
        return np.asarray(~np.isnan(self.log[:, DEPARTURE]))

    @cached_property
    def is_served(self) -> NDArray[np.bool_]:
        return np.asarray(~np.isnan(self.log[:, START]))

    @cached_property
    def waits(self) -> Array:
        """Each customer's wait in the request's unit, or NaN if it was turned away."""
        return np.asarray(
            (np.fmin(self.log[:, START], self.log[:, DEPARTURE]) - self.log[:, ARRIVAL]) / self.trace.scale
        )

    @property
    def sojourns(self) -> Array:
        return np.asarray((self.log[:, DEPARTURE] - self.log[:, ARRIVAL]) / self.trace.scale)

    def metrics(self, percentiles: Iterable[str] = (), has_threshold: bool = False) -> dict[str, float | None]:
        """Return every metric, and also those of the given names that are percentiles."""
        found = ratios(self.sums, 1 / self.trace.scale, System.of(Exponential(1), Exponential(1)), has_threshold)
        of = named(self.sums)
        found["utilization"] = Ratio(of["busy_time"], of["server_time"])
        values = {name: tidy(float(ratio.value)) if ratio.bottom > 0 else None for name, ratio in found.items()}
        laws: dict[str, Empirical] = {}
        for name in percentiles:
            if asked := parse_percentile(name):
                duration, percentile = asked
                if duration not in laws:
                    times = self.waits if duration == "wait" else self.sojourns
                    laws[duration] = Empirical(np.sort(times[self.is_admitted]))
                values[name] = laws[duration].quantile(percentile / 100)
        return values
