"""The atoms of a delay cycle whose arrivals bring discrete amounts of work.

By the ballot theorem, an initial time x grows to exactly x + y with x / (x + y) times the probability that the work
arriving in x + y is y. Outcomes in which any continuous work arrives have no atom, and are left out.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from math import ceil, lgamma, log, sqrt
from typing import NamedTuple

import numpy as np
import scipy
from scipy import special

from waitline.model.base import Array
from waitline.model.laws import Law
from waitline.numerics.counts import sums_beyond
from waitline.numerics.grids import common_step

_MOST_LATTICE_ENTRIES = 15_000_000
_MOST_COMBINATIONS = 3_000_000
_MOST_LENGTHS = 64


class Atoms(NamedTuple):
    values: Array
    masses: Array


@dataclass(frozen=True)
class DiscreteWork(ABC):
    """A way to list the atoms. Each method returns every atom up to `end`, and possibly some beyond it."""

    lengths: Atoms
    """The positive amounts of work, each with its arrival rate."""
    rate: float
    """The rate of all arrivals that bring work, whether discrete or not."""

    @abstractmethod
    def stretched(self, times: Atoms, end: float) -> Atoms:
        """Return the atoms of a discrete time plus its interruptions."""

    @abstractmethod
    def interruptions(self, time: Law, end: float) -> Atoms:
        """Return the atoms of the interruptions alone, for a time with any distribution."""

    @abstractmethod
    def is_affordable(self, end: float) -> bool:
        """Tell whether listing the atoms up to `end` takes less than about a second."""

    @cached_property
    def affordable_time(self) -> float:
        end = rounded_up(self.lengths.values.min() / 2)
        while self.is_affordable(later := rounded_up(1.2 * end)):
            end = later
        return end

    def _most_arrivals(self, end: float) -> int:
        return ceil(self.rate * end + 8 * sqrt(self.rate * end) + 16)

    def _arrivals_during(self, time: Law, most: int) -> Array:
        counts = time.poisson_counts(self.rate, most)[:-1]
        return counts[: int((sums_beyond(counts) > 1e-18).sum()) + 1]


def rounded_up(time: float) -> float:
    """Round up to a power of sqrt(2), so that nearby times share one list of atoms."""
    return float(2 ** (ceil(2 * log(time, 2) - 1e-12) / 2))


def discrete_work(lengths: Atoms, rate: float, own: Array) -> DiscreteWork | None:
    """Return the method that can list atoms furthest, for a time with the values `own`, or None if neither applies."""
    methods: list[DiscreteWork] = []
    if lengths.values.size and (step := common_step(np.append(lengths.values, own))):
        methods.append(_OnLattice(lengths, rate, step))
    if 0 < lengths.values.size <= _MOST_LENGTHS:
        methods.append(_Enumerated(lengths, rate, own.size))
    return max(methods, key=lambda method: method.affordable_time, default=None)


@dataclass(frozen=True)
class _OnLattice(DiscreteWork):
    """Lists the atoms by convolution, where all times are multiples of one step."""

    step: float

    def _size(self, end: float) -> int:
        return int(end / self.step) + 2

    def is_affordable(self, end: float) -> bool:
        return self._size(end) * self._most_arrivals(end) <= _MOST_LATTICE_ENTRIES

    def _by_step(self, atoms: Atoms, size: int) -> Array:
        steps = np.rint(atoms.values / self.step).astype(np.intp)
        return np.bincount(steps[steps < size], atoms.masses[steps < size], size).astype(np.float64)

    def _with_more_arrivals(self, masses: Array, most: int) -> Iterator[Array]:
        """Yield the masses convolved with the work of 0, 1, ... arrivals, until they are negligible."""
        one = np.trim_zeros(self._by_step(self.lengths, masses.size) / self.rate, "b")
        add = np.convolve if one.size < 100 else scipy.signal.fftconvolve
        for _ in range(most):
            yield masses
            if not one.size or masses.max() < 1e-22:
                return
            masses = add(masses, one)[: masses.size]

    def stretched(self, times: Atoms, end: float) -> Atoms:
        masses = self._by_step(times, self._size(end))
        steps, found = np.arange(masses.size), np.zeros(masses.size)
        means = self.rate * self.step * steps[1:]
        logs = np.log(means)
        for count, weighted in enumerate(self._with_more_arrivals(steps * masses, self._most_arrivals(end))):
            found[1:] += weighted[1:] * np.exp(count * logs - means - lgamma(count + 1))
        return Atoms(self.step * steps.astype(np.float64), np.append(masses[0], found[1:] / steps[1:]))

    def interruptions(self, time: Law, end: float) -> Atoms:
        """Stretch the work that arrives during the time itself."""
        values, shares, size = self.lengths.values, self.lengths.masses / self.rate, self._size(end)
        mean, square = shares @ values, shares @ values**2
        counts = self._arrivals_during(time, ceil((2 * end + 160 * square / mean) / mean))  # More would not fit.
        sums = self._with_more_arrivals(np.eye(1, size)[0], counts.size)
        first = sum((chance * masses for chance, masses in zip(counts, sums, strict=False)), np.zeros(size))
        return self.stretched(Atoms(self.step * np.arange(size, dtype=np.float64), first), end)


@dataclass(frozen=True)
class _Enumerated(DiscreteWork):
    """Lists the atoms by enumerating every combination of arrivals, where there are few distinct amounts of work."""

    own_values: int

    def is_affordable(self, end: float) -> bool:
        """Estimate the number of combinations by Chernoff's bound."""
        slopes = np.geomspace(0.5, 2 * _MOST_LENGTHS, 30) / end
        logs = slopes * end - np.log(-np.expm1(-np.outer(slopes, self.lengths.values))).sum(axis=1)
        return bool(logs.min() + log(self.own_values or self._most_arrivals(end) / 4) <= log(_MOST_COMBINATIONS))

    def _combinations(self, end: float) -> tuple[Array, Array, Array]:
        """Return each combination's total work, number of arrivals, and log of the product of rate ** n / n!."""
        work = arrivals = logs = np.zeros(1)
        for length, rate in sorted(zip(*self.lengths, strict=True), reverse=True):
            choices = np.maximum((end * (1 + 1e-9) - work) // length, 0).astype(np.intp) + 1
            taken = np.arange(choices.sum()) - np.repeat(np.cumsum(choices) - choices, choices)
            work, arrivals = np.repeat(work, choices) + taken * length, np.repeat(arrivals, choices) + taken
            logs = np.repeat(logs, choices) + taken * log(rate) - special.gammaln(taken + 1)
        return work, arrivals, logs

    def stretched(self, times: Atoms, end: float) -> Atoms:
        work, arrivals, logs = (each[1:, None] for each in self._combinations(end))
        ends = times.values + work
        masses = times.masses * times.values * np.exp(logs + (arrivals - 1) * np.log(ends) - self.rate * ends)
        return Atoms(np.append(times.values, ends), np.append(times.masses * np.exp(-self.rate * times.values), masses))

    def interruptions(self, time: Law, end: float) -> Atoms:
        """Sum over how many of the arrivals come during the time itself, and not during the interruptions."""
        work, arrivals, logs = (each[1:] for each in self._combinations(end))
        counts, masses = self._arrivals_during(time, int(arrivals.max(initial=0)) + 1), np.zeros(work.size)
        log_means = np.log(self.rate * work)
        logs = logs + special.gammaln(arrivals) + arrivals * np.log(work) - self.rate * work
        for first, chance in enumerate(counts[1:].tolist(), 1):
            logs = logs - log_means
            masses += first * chance * np.exp(logs - special.gammaln(np.maximum(arrivals - first + 1, 0)))
        return Atoms(np.append(0, work), np.append(counts[0], masses))
