"""The state space of identical servers with phase-type service times.

The servers are interchangeable, so a state records only how many are in each phase. We call that an arrangement. With n
busy servers and k phases there are C(n + k - 1, n) arrangements, where tracking each server would take k ** n states.
"""

from dataclasses import dataclass
from functools import cached_property
from math import comb
from typing import NamedTuple

import numpy as np

from waitline.model.base import Array
from waitline.model.laws import Phases
from waitline.numerics.transitions import Indices, Transitions


def arrangements(busy: int, phases: int) -> int:
    """Count the ways to distribute the busy servers over the phases. A huge count is returned as 10 ** 18."""
    return comb(busy + phases - 1, busy) if min(busy, phases - 1) < 32 else 10**18


class Busy(NamedTuple):
    """The transitions of n busy servers, as dense matrices whose rows and columns are arrangements."""

    within: Array
    """The rates of phase changes. The diagonal holds minus the total rate out of each arrangement."""
    finish: Array
    """The rates of service completions, from n busy servers to n - 1."""
    start: Array
    """The probabilities of the arrangement after one more service starts, from n - 1 busy servers to n."""


class AllBusy(NamedTuple):
    """The transitions of the servers while customers are waiting."""

    size: int
    within: Transitions
    """The rates of phase changes."""
    restart: Transitions
    """The rates at which a service ends and the next one starts at once."""

    @property
    def generator(self) -> Array:
        """Return `within` as a dense matrix, with minus the total rate out of each arrangement on the diagonal."""
        leaving = self.within.totals(self.size) + self.restart.totals(self.size)
        return self.within.dense(self.size, self.size) - np.diag(leaving)


@dataclass(frozen=True)
class Servers:
    """The arrangements of 0 to `count` busy servers, numbered in the combinatorial number system.

    Arrangements with fewer busy servers come first, and a move to a later phase leads to a later arrangement. Each
    transition is built as one server's transition together with an arrangement of the others.
    """

    service: Phases
    count: int

    @cached_property
    def _ways(self) -> Indices:
        """Return a table whose row k counts the ways to distribute 0, 1, ..., `count` servers over k + 1 phases."""
        ways = np.ones((self.service.initial.size + 1, self.count + 1), np.int64)
        for phases in range(1, len(ways)):
            np.add.accumulate(ways[phases - 1], out=ways[phases])
        return ways

    @cached_property
    def starts(self) -> Indices:
        """Return the number of the first arrangement with 0, 1, ..., `count` + 1 busy servers."""
        return np.append(0, self._ways[-1])

    @cached_property
    def _joining(self) -> tuple[Indices, Indices]:
        """Tabulate what happens when one more server enters each phase, for each arrangement with a free server.

        The first table holds the new arrangement, and the second the new number of servers in that phase.
        """
        ways, numbers = self._ways, np.arange(self.starts[-2])
        phases, rest = len(ways) - 1, numbers.copy()
        from_phase_on, gains = (
            np.zeros((numbers.size, phases + 1), np.int64),
            np.empty((numbers.size, phases), np.int64),
        )
        for phase in range(phases):
            from_phase_on[:, phase] = later = np.searchsorted(ways[phases - phase], rest, side="right")
            gains[:, phase] = ways[phases - phase - 1, later]
            rest -= ways[phases - phase, later] - gains[:, phase]
        return numbers[:, None] + np.cumsum(gains, axis=1), 1 + from_phase_on[:, :-1] - from_phase_on[:, 1:]

    @cached_property
    def _exits(self) -> Array:
        return self.service.exits

    @cached_property
    def _one_server(self) -> tuple[Transitions, Transitions, Transitions]:
        """Return one server's phase changes, completions and starts. Its idle state is numbered 0."""
        service = self.service
        return (
            Transitions.of(service.generator),
            Transitions.of(self._exits[:, None]),
            Transitions.of(service.initial[None]),
        )

    def _changes(self, move: Transitions, others: slice) -> Transitions:
        joined, counts = (table[others] for table in self._joining)
        rates = counts[:, move.sources] * move.rates
        return Transitions(joined[:, move.sources].ravel(), joined[:, move.targets].ravel(), rates.ravel())

    def moves(self, least: int, most: int) -> tuple[Transitions, Transitions, Transitions]:
        """Return the phase changes, completion rates and start probabilities with `least` to `most` busy servers."""
        within, ends, begins = self._one_server
        others = slice(self.starts[least - 1], self.starts[most])
        joined, counts = (table[others] for table in self._joining)
        fewer = np.arange(others.start, others.stop)
        finishing = (counts[:, ends.sources] * ends.rates).ravel()
        return (
            self._changes(within, others),
            Transitions(joined[:, ends.sources].ravel(), fewer.repeat(ends.rates.size), finishing),
            Transitions(
                fewer.repeat(begins.rates.size), joined[:, begins.targets].ravel(), np.tile(begins.rates, fewer.size)
            ),
        )

    def busy(self, count: int) -> Busy:
        """Return the transitions with `count` busy servers."""
        if not count:
            return Busy(np.zeros((1, 1)), np.zeros((1, 0)), np.zeros((0, 1)))
        below, first, stop = self.starts[count - 1 : count + 2].tolist()
        joined, counts = (table[below:first] for table in self._joining)
        joined, fewer, size = joined - first, np.arange(first - below)[:, None], stop - first
        busy = Busy(np.zeros((size, size)), np.zeros((size, fewer.size)), np.zeros((fewer.size, size)))
        sources, targets, rates = self._one_server[0]
        busy.within[joined[:, sources], joined[:, targets]] = counts[:, sources] * rates
        busy.finish[joined, fewer] = counts * self._exits
        busy.start[fewer, joined] = self.service.initial
        np.fill_diagonal(busy.within, -busy.within.sum(axis=1) - busy.finish.sum(axis=1))
        return busy

    @cached_property
    def all_busy(self) -> AllBusy:
        (within, ends, begins), (below, first, stop) = self._one_server, self.starts[-3:].tolist()
        changes = (self._changes(move, slice(below, first)) for move in (within, ends.kron(begins, 1)))
        return AllBusy(stop - first, *(each.shifted(-first) for each in changes))
