"""The wait of one who finds all servers busy: the time until enough of them have finished."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import islice
from math import ceil, inf, nan
from typing import NamedTuple

import numpy as np
from scipy import sparse

from waitline.analytics.exact.chains.servers import Busy
from waitline.model.base import Array
from waitline.model.laws import Phases, PhaseType
from waitline.numerics.counts import CountTail, poisson_reach
from waitline.numerics.curve import Curve

MOST_SECONDS_OF_TICKS = 20.0


class WaitingTime(NamedTuple):
    mean: float
    variance: float
    wait: Curve
    sojourn: Curve


def geometric_waits(delayed: Array, ratio: Array, busy: Busy, service: Phases) -> WaitingTime:
    """Where each more customer ahead multiplies the chance by `ratio`, the wait's tail is a matrix exponential.

    `delayed` is the chance of being delayed at all, by the servers' arrangement.
    """
    generator = busy.within + ratio @ busy.restart
    once = np.linalg.solve(-generator.T, delayed)
    mean, second = float(once.sum()), 2 * float(np.linalg.solve(-generator.T, once).sum())
    into_service = np.outer(-generator.sum(axis=1), service.initial)
    whole = np.block([[generator, into_service], [np.zeros(into_service.T.shape), service.generator]])
    sojourn = PhaseType(np.append(delayed, (1 - delayed.sum()) * service.initial), whole)
    return WaitingTime(mean, second - mean**2, Curve(PhaseType(delayed, generator).tail), Curve(sojourn.tail))


def counted_waits(found: Array, busy: Busy, service: Phases) -> WaitingTime:
    """`found[j]` is the chance, by the servers' arrangement, of having to wait for j + 1 of them to finish."""
    until_next = np.linalg.inv(-busy.within)
    onward, first, second = until_next @ busy.restart, np.zeros(len(until_next)), np.zeros(len(until_next))
    one_step, mean, square = until_next.sum(axis=1), 0.0, 0.0
    for row in found:
        first = one_step + onward @ first
        second = 2 * until_next @ first + onward @ second
        mean, square = mean + row @ first, square + row @ second
    ticks = _Ticks(found, busy, service)
    return WaitingTime(mean, square - mean**2, Curve(partial(ticks.tail, 0)), Curve(partial(ticks.tail, 1)))


def tick_seconds(entries: float) -> float:
    return 4e-5 + 1e-8 * entries


@dataclass
class _Ticks:
    """Uniformisation: everything happens at the ticks of one Poisson clock, followed only as far as is asked."""

    found: Array
    busy: Busy
    service: Phases
    _known: Array = field(default_factory=lambda: np.empty((2, 0)))

    @cached_property
    def _rate(self) -> float:
        return float(-self.busy.within.diagonal().min())

    @cached_property
    def _steps(self) -> Iterator[tuple[float, float]]:
        """After each tick, the chance of still waiting and of still being inside."""
        waiting, rate = self.found.T.copy(), self._rate
        stay = sparse.csr_array(np.eye(len(waiting)) + self.busy.within.T / rate)
        advance = sparse.csr_array(self.busy.restart.T / rate)
        own = (1 - waiting.sum()) * self.service.initial
        own_stay = sparse.csr_array(np.eye(own.size) + self.service.generator.T / rate)
        least = 1e-20 * float(waiting.sum())
        for _ in range(int(MOST_SECONDS_OF_TICKS / tick_seconds(waiting.size))):
            yield (still := float(waiting.sum())), still + float(own.sum())
            if still <= least and own.sum() < 1e-20:
                yield 0.0, 0.0
                return
            advanced, waiting = np.asarray(advance @ waiting), np.asarray(stay @ waiting)
            waiting[:, :-1] += advanced[:, 1:]
            own = own_stay @ own + advanced[:, :1].sum() * self.service.initial

    def tail(self, which: int, times: Array) -> Array:
        means = self._rate * times
        needed = [ceil(mean + poisson_reach(mean)) for mean in means]
        if more := list(islice(self._steps, min(max(max(needed) - self._known.shape[1], 0), 10**9))):
            self._known = np.hstack([self._known, np.array(more).T])
        count, is_whole = CountTail(self._known[which], inf), self._known[1, -1] == 0
        return np.array(
            [
                count.outlasts(mean) if is_whole or n <= count.head.size else nan
                for mean, n in zip(means, needed, strict=True)
            ]
        )
