"""The atoms of a time that must also serve all the work that arrives during it, by Takacs's ballot theorem.

A time x is stretched by arrivals of total work y with x / (x + y) times the chance that just these arrive in x + y.
Cases in which any work of continuous length arrives make no atom, and are left out.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from math import ceil, lgamma, log, sqrt
from typing import NamedTuple

import numpy as np
from scipy import signal, special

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
    """Each method gives every atom up to `end`, and perhaps some beyond it."""

    lengths: Atoms
    """The positive lengths of work, each with its arrival rate."""
    rate: float
    """Of all arrivals that bring work, of these lengths or not."""

    @abstractmethod
    def stretched(self, times: Atoms, end: float) -> Atoms:
        """Of a discrete time with its interruptions."""

    @abstractmethod
    def interruptions(self, time: Law, end: float) -> Atoms:
        """Of the interruptions alone, of any time."""

    @abstractmethod
    def is_affordable(self, end: float) -> bool:
        """Whether either takes under about a second."""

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
    """To a power of the square root of 2, so that times near each other share their atoms."""
    return float(2 ** (ceil(2 * log(time, 2) - 1e-12) / 2))


def discrete_work(lengths: Atoms, rate: float, own: Array) -> DiscreteWork | None:
    """By the method that reaches furthest, for times with these `own` values. None if neither applies."""
    methods: list[DiscreteWork] = []
    if lengths.values.size and (step := common_step(np.append(lengths.values, own))):
        methods.append(_OnLattice(lengths, rate, step))
    if 0 < lengths.values.size <= _MOST_LENGTHS:
        methods.append(_Enumerated(lengths, rate, own.size))
    return max(methods, key=lambda method: method.affordable_time, default=None)


@dataclass(frozen=True)
class _OnLattice(DiscreteWork):
    """By convolutions, where all times are whole steps."""

    step: float

    def _size(self, end: float) -> int:
        return int(end / self.step) + 2

    def is_affordable(self, end: float) -> bool:
        return self._size(end) * self._most_arrivals(end) <= _MOST_LATTICE_ENTRIES

    def _by_step(self, atoms: Atoms, size: int) -> Array:
        steps = np.rint(atoms.values / self.step).astype(np.intp)
        return np.bincount(steps[steps < size], atoms.masses[steps < size], size).astype(np.float64)

    def _with_more_arrivals(self, masses: Array, most: int) -> Iterator[Array]:
        """The masses, with the work of 0, 1, ... arrivals added, for as long as any weight is left."""
        one = np.trim_zeros(self._by_step(self.lengths, masses.size) / self.rate, "b")
        add = np.convolve if one.size < 100 else signal.fftconvolve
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
        """They are the work that arrives during the time itself, stretched in its turn."""
        values, shares, size = self.lengths.values, self.lengths.masses / self.rate, self._size(end)
        mean, square = shares @ values, shares @ values**2
        counts = self._arrivals_during(time, ceil((2 * end + 160 * square / mean) / mean))  # More would not fit.
        sums = self._with_more_arrivals(np.eye(1, size)[0], counts.size)
        first = sum((chance * masses for chance, masses in zip(counts, sums, strict=False)), np.zeros(size))
        return self.stretched(Atoms(self.step * np.arange(size, dtype=np.float64), first), end)


@dataclass(frozen=True)
class _Enumerated(DiscreteWork):
    """From every combination of arrivals, where there are few lengths."""

    own_values: int

    def is_affordable(self, end: float) -> bool:
        """By Chernoff's bound on the number of combinations."""
        slopes = np.geomspace(0.5, 2 * _MOST_LENGTHS, 30) / end
        logs = slopes * end - np.log(-np.expm1(-np.outer(slopes, self.lengths.values))).sum(axis=1)
        return bool(logs.min() + log(self.own_values or self._most_arrivals(end) / 4) <= log(_MOST_COMBINATIONS))

    def _combinations(self, end: float) -> tuple[Array, Array, Array]:
        """For each, its work, its number of arrivals, and the logarithm of the product of rate ** n / n!."""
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
        """Of k arrivals in all, j come during the time itself, and the rest during the interruptions."""
        work, arrivals, logs = (each[1:] for each in self._combinations(end))
        counts, masses = self._arrivals_during(time, int(arrivals.max(initial=0)) + 1), np.zeros(work.size)
        log_means = np.log(self.rate * work)
        logs = logs + special.gammaln(arrivals) + arrivals * np.log(work) - self.rate * work
        for first, chance in enumerate(counts[1:].tolist(), 1):
            logs = logs - log_means
            masses += first * chance * np.exp(logs - special.gammaln(np.maximum(arrivals - first + 1, 0)))
        return Atoms(np.append(0, work), np.append(counts[0], masses))
