"""The service level and the tails of the wait and the sojourn, for the arrivals of one interval.

The virtual wait is the wait that a customer with unlimited patience would have. Its tail is integrated over the arrival
times, and multiplied by the probability that the customer has not yet abandoned.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from math import ceil, exp, log

import numpy as np

from waitline.analytics.transient.paths import Path
from waitline.analytics.transient.schedule import Schedule, Stage
from waitline.model.base import Array
from waitline.numerics import yule
from waitline.numerics.legendre import Indexes, Piecewise, integrate, interpolate

_QUADRATURE = 1e-6
_INTERPOLATION = 3e-8
_NOBODY = 1e-10


@dataclass(frozen=True, eq=False)
class Tails:
    """Each value is a fraction of all the interval's arrivals.

    Arrival times are measured from the start of the interval.
    """

    schedule: Schedule
    row: int
    path: Path

    @cached_property
    def _stage(self) -> Stage:
        return self.schedule.stage(self.row)

    @cached_property
    def admitted(self) -> float:
        return float(np.diff(self.path.edges) @ self.path.admitted[:, 0]) / self._stage.length

    def service_level(self, within: float) -> float:
        """Return the fraction admitted, less those who still wait at the threshold or abandoned before it."""
        late, rate = float(self.wait_tail(np.array([within]))[0]), self._stage.abandon_rate
        if rate and within:
            edges = self._wait_edges(min(within, 40 / rate))[None]
            late += rate * float(integrate(lambda waits, _: self.wait_tail(waits), edges, _QUADRATURE)[0])
        return self.admitted - late

    def wait_tail(self, waits: Array) -> Array:
        return np.asarray(self._over_arrivals(waits) * np.exp(-self._stage.abandon_rate * waits))

    @cached_property
    def wait_curve(self) -> Piecewise:
        """Interpolate `wait_tail`, out to where nobody waits or those who still wait will never be served."""
        longest, last = self._quickest, self.schedule.stage(-1)
        left = self.schedule.edges[-1] - self.schedule.edges[self.row]
        while self.wait_tail(np.array([longest]))[0] > _NOBODY and (last.departure_rate(1) or longest < left):
            longest *= 4
        return interpolate(self.wait_tail, self._wait_edges(longest), _INTERPOLATION)

    def sojourn_tail(self, time: float) -> float:
        """Return the fraction that is still in the system `time` after arriving.

        Let G(v) be the tail of the wait, and S(v) the probability that a service starting at v outlasts `time`. The
        result is P(admitted) S(0) plus the integral of G(v) S(v) (service rate - abandonment rate).
        """
        rate, curve = self._stage.service_rate, self.wait_curve
        if (self.schedule.service_rates[self.row : self._last_reached(time) + 1] != rate).any():
            return self._sojourn_tail_as_service_changes(time)
        edges = np.unique(np.clip([*curve.edges, *(time - np.array([40, 20, 8, 0]) / rate)], 0, time))[None]
        waited = integrate(lambda waits, _: curve(waits) * np.exp(rate * (waits - time)), edges, _QUADRATURE)[0]
        return self.admitted * exp(-rate * time) + (rate - self._stage.abandon_rate) * float(waited)

    def _sojourn_tail_as_service_changes(self, time: float) -> float:
        stage, reached = self._stage, slice(self.row, self._last_reached(time) + 1)
        rates, starts = (
            self.schedule.service_rates[reached],
            self.schedule.edges[reached] - self.schedule.edges[self.row],
        )
        knots = np.append(starts, starts[-1] + stage.length + time)
        work, scale = np.append(0, (rates * np.diff(knots)).cumsum()), max(float(rates.max()), stage.abandon_rate)

        def outlasts(arrivals: Array, waits: Array | float) -> Array:
            return np.asarray(
                np.exp(np.interp(arrivals + waits, knots, work) - np.interp(arrivals + time, knots, work))
            )

        def weight(arrivals: Array, waits: Array) -> Array:
            rate = rates[starts.searchsorted(arrivals + waits, "right") - 1]
            return np.asarray((rate - stage.abandon_rate) / scale * outlasts(arrivals, waits))

        def by_wait(waits: Array, _: Indexes) -> Array:
            return np.asarray(self._over_arrivals(waits, weight, edges) * np.exp(-stage.abandon_rate * waits))

        edges = np.unique(np.clip([*self.path.edges, *starts, *(starts - time)], 0, stage.length))
        admitted, curve = Piecewise(self.path.edges, self.path.admitted), self.wait_curve
        at_once = integrate(lambda times, _: admitted(times) * outlasts(times, 0.0), edges[None], _QUADRATURE)[0]
        longest = time if curve(curve.edges[-1:])[0] > _INTERPOLATION else min(time, curve.edges[-1])
        waits = np.unique(np.clip([*curve.edges, longest, *(time - np.array([40, 12]) / rates.max())], 0, longest))
        return float(at_once / stage.length + scale * integrate(by_wait, waits[None], _QUADRATURE)[0])

    def _over_arrivals(
        self, waits: Array, weight: Callable[[Array, Array], Array] | None = None, edges: Array | None = None
    ) -> Array:
        """For each wait, average P(virtual wait > it) times `weight` over the arrival times."""

        def chance(times: Array, rows: Indexes) -> Array:
            found = still_waiting(self.schedule, self.row, self.path, times, waits[rows])
            return found * weight(times, waits[rows]) if weight else found

        length, own = self._stage.length, self.path.edges if edges is None else edges
        changes = self._changes(float(waits.max()))
        cuts = np.empty((waits.size, own.size + changes.size))
        cuts[:, : own.size], cuts[:, own.size :] = own, (changes - waits[:, None]).clip(0, length)
        cuts.sort()
        return integrate(chance, cuts, _QUADRATURE) / length

    def _last_reached(self, wait: float) -> int:
        edges = self.schedule.edges
        return min(int(edges.searchsorted(edges[self.row + 1] + wait)), len(self.schedule) - 1)

    def _changes(self, wait: float) -> Array:
        """Return the times at which the servers or their rate change, as far as a wait of this length can reach."""
        schedule, reached = self.schedule, slice(self.row, self._last_reached(wait) + 1)
        servers, rates = schedule.servers[reached], schedule.service_rates[reached]
        differs = (servers[1:] != servers[:-1]) | (rates[1:] != rates[:-1])
        return np.asarray(schedule.lengths[reached][:-1].cumsum()[differs])

    @property
    def _quickest(self) -> float:
        """Return a time within which the queue advances by at most a few dozen places."""
        stage = self._stage
        return 30 / max(stage.departure_rate(min(stage.servers, 1e9) + len(self.path.ahead) ** 0.5), 30 / stage.length)

    def _wait_edges(self, longest: float) -> Array:
        """Return panel edges for the tail of the wait.

        The tail can fall quickly at first, and has a kink wherever the first or the last arrival meets a change.
        """
        count, changes = max(ceil(log(longest / self._quickest, 4)), 0), self._changes(longest)
        edges = [0, longest, *(self._quickest * 4.0 ** np.arange(count)), *changes, *(changes - self._stage.length)]
        return np.unique(np.clip(edges, 0, longest))


def still_waiting(schedule: Schedule, row: int, path: Path, times: Array, waits: Array) -> Array:
    """Return the probability that an arrival at each time is admitted and has a virtual wait longer than `waits`.

    It still waits if it found at least Y others waiting, where Y is the dual of its place in the queue. Y is a Yule
    process that runs backward in time, with births at the abandonment rate, and one immigrant for each service
    completion and for each server that joins.
    """
    stop = int(schedule.edges.searchsorted(schedule.edges[row + 1] + waits.max())) + 2
    later = schedule.lengths[row:stop], schedule.servers[row:stop], schedule.service_rates[row:stop]
    line = path.edges, path.ahead, path.starts, path.shortest
    return yule.expectations(times, waits, line, later, schedule.abandon_rate)
