"""Identical phase-type servers, described by how many are in each phase and not by each one's phase."""

from dataclasses import dataclass
from functools import cached_property
from math import comb
from typing import NamedTuple

import numpy as np

from waitline.model.base import Array
from waitline.model.laws import Phases
from waitline.numerics.transitions import Indices, Transitions


def arrangements(busy: int, phases: int) -> int:
    """How many ways there are to spread the busy servers over the phases; a huge number stands for anything larger."""
    return comb(busy + phases - 1, busy) if min(busy, phases - 1) < 32 else 10**18


class Busy(NamedTuple):
    """The moves of n busy servers, as dense matrices. Rows and columns are arrangements."""

    within: Array
    """Changes of phase, with minus all rates of leaving on the diagonal. From n to n."""
    finish: Array
    """Rates of finishing. From n to n - 1."""
    start: Array
    """Where one more service starts, as probabilities. From n - 1 to n."""


class AllBusy(NamedTuple):
    """The moves of the servers while customers wait."""

    size: int
    within: Transitions
    """Changes of phase."""
    restart: Transitions
    """Rates of finishing and at once starting the next."""

    @property
    def generator(self) -> Array:
        """`within`, with minus all rates of leaving on the diagonal."""
        leaving = self.within.totals(self.size) + self.restart.totals(self.size)
        return self.within.dense(self.size, self.size) - np.diag(leaving)


@dataclass(frozen=True)
class Servers:
    """The arrangements of 0 to `count` busy servers, numbered in the combinatorial number system.

    Fewer busy come first, and a move to a later phase leads to a later arrangement. Every move is that of one server
    beside an arrangement of the others.
    """

    service: Phases
    count: int

    @cached_property
    def _ways(self) -> Indices:
        """Row k has the ways to spread 0, 1, ..., `count` servers over k + 1 phases."""
        ways = np.ones((self.service.initial.size + 1, self.count + 1), np.int64)
        for phases in range(1, len(ways)):
            np.add.accumulate(ways[phases - 1], out=ways[phases])
        return ways

    @cached_property
    def starts(self) -> Indices:
        """The first arrangement with 0, 1, ..., `count` + 1 busy."""
        return np.append(0, self._ways[-1])

    @cached_property
    def _joining(self) -> tuple[Indices, Indices]:
        """For each arrangement with a free server, and each phase: the arrangement with one more in that phase, and
        how many are then in it."""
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
        """Its changes of phase, its ends and its starts. The idle state is 0."""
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
        """With `least` to `most` busy: the changes of phase, the rates of finishing, and the chances of starting."""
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
        """The moves with so many busy."""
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
