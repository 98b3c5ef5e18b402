"""The QBD of M/M/c with two classes of different service rates, under preemptive priority.

The high class never sees the low class, so it is an M/M/c queue of its own. Its number in system is the phase, and the
low class's number in system is the level.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from math import ceil, inf, log, log1p, sqrt

import numpy as np

from waitline.analytics.chains.plan import MOST_NUMBERS_HELD, MOST_STATES_A_LEVEL
from waitline.analytics.classes import class_metrics, combine_classes
from waitline.analytics.formulas.equivalent_mmc import solve_equivalent_mmc
from waitline.analytics.solver import Solution, Wanted
from waitline.model.base import Array
from waitline.model.limits import Cost
from waitline.model.system import System
from waitline.numerics import absorption
from waitline.numerics.absorption import AbsorbingChain
from waitline.numerics.counts import padded
from waitline.numerics.errors import LostAccuracyError, require_agreement
from waitline.numerics.grid_chain import Step, distribution_of, grid_level, grid_transitions
from waitline.numerics.qbd import Level, SteadyState, elimination_seconds, reduction_seconds, steady_state

_NEGLIGIBLE = 1e-15
_MOST_STATES_FOLLOWED = 300_000
"""With more states than this, the low class gets only its means."""


@dataclass(frozen=True)
class Preemptive:
    """The chain of one queue, with its solution and its cost."""

    system: System

    @cached_property
    def high_class(self) -> Solution:
        alone = solve_equivalent_mmc(replace(self.system, streams=self.system.streams[:1]))
        return replace(alone, metrics=alone.metrics | {"p_empty": None})

    @cached_property
    def _phases(self) -> int:
        """Return the number of phases, such that the rest is negligible beside the probability that all servers are
        busy.
        """
        assert self.high_class.in_system
        chances = self.high_class.in_system(MOST_STATES_A_LEVEL)
        least = _NEGLIGIBLE * (solve_equivalent_mmc(self.system).metrics["p_wait"] or 0.0) * chances.max()
        return max(int(np.flatnonzero(chances > least).max(initial=0)) + 2, 2) if chances.any() else chances.size

    def _high_steps(self) -> list[Step]:
        high, busy = self.system.streams[0], np.minimum(np.arange(self._phases), self.system.servers)
        return [Step(0, 1, high.arrival.rate), Step(0, -1, high.service.rate * busy)]

    @cached_property
    def _free(self) -> Array:
        """Return the number of servers that the high class leaves free in each phase."""
        return np.maximum(self.system.servers - np.arange(self._phases), 0).astype(np.float64)

    def _level(self, inside: int) -> Level:
        low = self.system.streams[1]
        own = Step(1, 0, low.arrival.rate), Step(-1, 0, low.service.rate * np.minimum(inside, self._free))
        return grid_level(self._phases, [*self._high_steps(), *own])

    @cached_property
    def _levels_followed(self) -> int:
        """Estimate how many levels are not negligible.

        The low class's work is at most the total work, whose tail is that of one server that is c times as fast.
        """
        system, (high, low) = self.system, self.system.streams
        pace = [system.servers * stream.service.rate for stream in (high, low)]
        spare = sum(pace) - high.arrival.rate - low.arrival.rate
        product = pace[0] * pace[1] * (1 - system.load)
        work_decay = 2 * product / (spare + sqrt(max(spare**2 - 4 * product, 0)))
        busy_decay = (sqrt(pace[0]) - sqrt(high.arrival.rate)) ** 2
        interrupted = work_decay * (1 - high.arrival.rate / (pace[0] - work_decay)) if work_decay < pace[0] else 0
        decay = interrupted if pace[0] - work_decay > sqrt(pace[0] * high.arrival.rate) else busy_decay
        return system.servers + ceil(-log(_NEGLIGIBLE) / log1p(decay * low.arrival.mean))

    @property
    def has_tails(self) -> bool:
        states = self._levels_followed * self._phases
        return states <= _MOST_STATES_FOLLOWED and self.system.servers**3 <= 100 * _MOST_STATES_FOLLOWED

    def solve(self) -> Solution:
        (high, low), servers = self.system.streams, self.system.servers
        steady = steady_state(self._level, servers, endless=True)
        waiting = np.maximum(np.arange(servers + 1)[:, None] - self._free, 0)
        in_line = np.vdot(steady.levels, waiting) + steady.beyond() @ waiting[-1] + steady.beyond(weighted=True).sum()
        serving = np.vdot(steady.levels, np.arange(servers + 1)[:, None] - waiting) + steady.beyond() @ self._free
        require_agreement("the low class's load", low.service.mean / low.arrival.mean, float(serving))
        mean_wait = float(in_line) * low.arrival.mean
        of_low = Solution(class_metrics(self.system, low, p_wait=None, mean_wait=mean_wait, var_wait=None))
        if self.has_tails:
            of_low = self._followed(steady, mean_wait)

        def counts(max_n: int) -> Array:
            levels = np.array(steady.first(max_n + 1))
            return padded(distribution_of(np.indices(levels.shape).sum(axis=0), levels), max_n)

        whole = combine_classes({high.name: self.high_class, low.name: of_low}, float(steady.levels[0][0]))
        return replace(whole, in_system=counts, in_system_at_arrival=counts)

    def _followed(self, steady: SteadyState, mean_wait: float) -> Solution:
        """Find the low class's distributions by following a tagged customer.

        Its state is the phase and the number of low-priority customers ahead of it. Those behind it do not matter,
        because the last to arrive is the first to be preempted.
        """
        low = self.system.streams[1]
        found = np.array(steady.first(steady.levels_until(_NEGLIGIBLE, 10 * self._levels_followed)))
        if not found.size:
            raise LostAccuracyError("the low class's line is far longer than was estimated")
        ahead = np.arange(len(found))[:, None]
        steps = [*self._high_steps(), Step(-1, 0, low.service.rate * np.minimum(ahead, self._free))]
        start, waits = found.ravel(), (ahead >= self._free).ravel()
        inside = AbsorbingChain(grid_transitions(found.shape, steps), np.where(waits, 0.0, low.service.rate))
        waiting, first_wait = inside.censored(waits, start)
        followed_mean, var_wait = waiting.moments(first_wait)
        require_agreement("the mean sojourn", mean_wait + low.service.mean, followed_mean + low.service.mean)
        metrics = class_metrics(
            self.system, low, p_wait=float(first_wait.sum()), mean_wait=mean_wait, var_wait=var_wait
        )

        def service_level(within: float) -> float:
            return 1 - float(inside.until_leaving(waits).curve(start[waits]).tail(np.array([within]))[0])

        metrics["var_sojourn"] = inside.moments(start)[1]
        return Solution(metrics, waiting.curve(first_wait), inside.curve(start), service_level=service_level)

    def cost(self, wanted: Wanted) -> Cost:
        system, phases = self.system, self._phases
        if phases > MOST_STATES_A_LEVEL or 2 * system.servers * phases**2 > MOST_NUMBERS_HELD:
            return Cost(inf)
        seconds = system.servers * (1e-4 + elimination_seconds(phases, phases)) + reduction_seconds(
            phases, phases, system.load
        )
        seconds += wanted.max_n * (1e-5 + 3e-8 * phases + 1e-9 * phases**2)
        if self.has_tails:
            levels, (high, low) = self._levels_followed, system.streams
            seconds += (
                absorption.factoring_seconds(levels * phases) + 5e-8 * system.servers**3 + 5e-10 * levels * phases**2
            )
            rate = high.arrival.rate + system.servers * max(high.service.rate, low.service.rate)
            jumps = 100 + rate * (5 * low.service.mean + 0.1 * (levels - system.servers) * low.arrival.mean)
            curve = min(jumps * absorption.jump_seconds(4 * levels * phases), absorption.MOST_SECONDS)
            seconds += min(wanted.tail_points, 2) * curve + 2e-4 * wanted.tail_points
        return Cost(seconds, states=(system.servers + 1) * phases)
