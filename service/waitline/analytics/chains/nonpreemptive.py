"""The QBD of M/M/c with two classes of different service rates, under non-preemptive priority.

The level counts the busy servers and then the low-priority customers who wait. The phase is the number of servers that
serve the high class and, once all are busy, the length of the high class's queue, truncated where the rest is
negligible.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from math import ceil, inf, log

import numpy as np

from waitline.analytics.chains.plan import MOST_STATES_A_LEVEL, fluid_tail_seconds
from waitline.analytics.chains.servers import Servers
from waitline.analytics.chains.truncation import NEGLIGIBLE
from waitline.analytics.chains.waits import TaggedWait, WaitingTime, fluid_waits
from waitline.analytics.classes import class_metrics, combine_classes
from waitline.analytics.solver import Solution, Wanted
from waitline.model.base import Array
from waitline.model.laws import Phases
from waitline.model.limits import Cost
from waitline.model.system import Stream, System
from waitline.numerics import absorption
from waitline.numerics.errors import LostAccuracyError, require_agreement
from waitline.numerics.qbd import Level, SteadyState, kron, reduction_seconds, steady_state

_MOST_SERVERS = 200
_MOST_PLACES = 20_000
_MOST_STATES_OVERLOADED = 5_000_000


@dataclass(frozen=True)
class NonPreemptive:
    """The chain of one queue, with its solution and its cost."""

    system: System

    @cached_property
    def _servers(self) -> tuple[Servers, Servers]:
        """Return the servers' transitions for starting a high-priority and a low-priority customer."""
        high, low = self.system.streams[:2]
        generator = -np.diag([low.service.rate, high.service.rate])
        for_high, for_low = (Servers(Phases(start, generator), self.system.servers) for start in np.eye(2)[::-1])
        return for_high, for_low

    @cached_property
    def _restarts(self) -> tuple[Array, Array]:
        size = self.system.servers + 1
        for_high, for_low = (servers.all_busy.restart.dense(size, size) for servers in self._servers)
        return for_high, for_low

    @cached_property
    def _saturated(self) -> SteadyState:
        """Solve the high class's queue for the case in which low-priority customers are always waiting."""
        (for_high, for_low), same = self._restarts, np.eye(self.system.servers + 1)
        level = Level(for_high, 0 * same, same / self.system.streams[0].arrival.mean, same)
        return steady_state(lambda waiting: level if waiting else level._replace(within=for_low), 0, endless=True)

    @cached_property
    def _places(self) -> int:
        """Return the length at which the high class's queue is truncated, or a huge number if it is too long.

        It covers two extremes: all servers serve the high class, or the low class is overloaded.
        """
        high, servers = self.system.streams[0], self.system.servers
        most = (MOST_STATES_A_LEVEL if self.system.is_stable else _MOST_STATES_OVERLOADED) // (servers + 1)
        most = min(most, _MOST_PLACES)
        alone = ceil(log(NEGLIGIBLE) / log(high.service.mean / high.arrival.mean / servers)) + 1
        if servers > _MOST_SERVERS or alone > most:
            return _MOST_STATES_OVERLOADED
        return max(alone, self._saturated.levels_until(NEGLIGIBLE, most) or _MOST_STATES_OVERLOADED)

    def _level(self, index: int) -> Level:
        servers, rates = self.system.servers, [stream.arrival.rate for stream in self.system.streams]
        first, same = np.eye(1, self._places), np.eye(min(index, servers) + 1)
        finish = self._servers[0].busy(min(index, servers)).finish
        if index < servers:
            start = (
                rates[0] * self._servers[0].busy(index + 1).start + rates[1] * self._servers[1].busy(index + 1).start
            )
            return Level(finish, 0 * same, same, start if index + 1 < servers else kron(first, start))
        for_high, for_low = self._restarts
        within = kron(rates[0] * np.eye(self._places, k=1), same) + kron(np.eye(self._places, k=-1), for_high)
        down = kron(first.T, finish) if index == servers else kron(first.T @ first, for_low)
        return Level(down, within, rates[1] * np.eye(len(within)), np.eye(len(within)))

    def _of_class(self, stream: Stream, waits: WaitingTime) -> Solution:
        metrics = class_metrics(self.system, stream, p_wait=waits.p_wait, mean_wait=waits.mean, var_wait=waits.variance)
        return Solution(metrics, waits.wait, waits.sojourn_with(stream.service))

    def high_class_under_overload(self) -> Solution:
        found = np.array(self._saturated.first(self._places))
        return self._of_class(self.system.streams[0], TaggedWait(found, self._servers[0].all_busy).waiting_time)

    def solve(self) -> Solution:
        """Solve the chain. The low class's wait comes from a fluid queue, and is checked by Little's law."""
        (high, low), servers = self.system.streams, self.system.servers
        steady, filling, full = steady_state(self._level, servers, True), self._level(servers - 1), self._level(servers)
        found = (steady.levels[-1] + steady.beyond()).reshape(self._places, -1)
        growth = (
            full.within - np.diag(full.within.sum(axis=1) + full.down.sum(axis=1)) + steady.descents * low.arrival.rate
        )
        entering = steady.levels[-2] @ filling.land * low.arrival.mean
        of_low = fluid_waits(entering, growth, np.full(len(growth), low.arrival.rate))
        require_agreement("the mean wait", float(steady.beyond(weighted=True).sum()) * low.arrival.mean, of_low.mean)
        if found[-1].sum() > 100 * NEGLIGIBLE * found.sum():
            raise LostAccuracyError("the high class's line is far longer than was estimated")

        def counts(max_n: int) -> Array:
            chances = np.zeros(max_n + 1)
            for index, level in enumerate(steady.first(max_n + 1)):
                by_line = level.reshape(-1, min(index, servers) + 1).sum(axis=1)[: max_n + 1 - index]
                chances[index : index + by_line.size] += by_line
            return chances

        of_high = TaggedWait(found, self._servers[0].all_busy).waiting_time
        classes = {high.name: self._of_class(high, of_high), low.name: self._of_class(low, of_low)}
        return replace(
            combine_classes(classes, float(steady.levels[0][0])), in_system=counts, in_system_at_arrival=counts
        )

    def cost(self, wanted: Wanted) -> Cost:
        system, states = self.system, self._places * (self.system.servers + 1)
        if states > (MOST_STATES_A_LEVEL if system.is_stable else _MOST_STATES_OVERLOADED):
            return Cost(inf)
        seconds = 2e-3 + 3e-4 * system.servers * system.is_stable + 1e-5 * self._places + 2e-7 * states
        if wanted.tail_points:
            rates = [stream.service.rate for stream in system.streams[:2]]
            jumps = 100 + (self._places + 5 * system.servers) * max(rates) / rates[0]
            seconds += (
                min(jumps * absorption.jump_seconds(3 * states), absorption.MOST_SECONDS) + 2e-4 * wanted.tail_points
            )
        if system.is_stable:
            seconds += reduction_seconds(states, 0.7 * states, system.load) + fluid_tail_seconds(states, wanted)
            seconds += wanted.max_n * (1e-5 + 1e-9 * states**2)
        return Cost(seconds, states=states)
