"""This module implements general phase-type distributions, whose curves come from a matrix exponential."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import factorial
from typing import Self

import numpy as np
from scipy import linalg

from waitline.model.base import Array, ComplexArray
from waitline.model.laws.base import MomentLaw, Phases

_TAYLOR_TERMS = 13


class _Ladder:
    """A way to compute expm(generator * t) for many t, with an absolute error near that of rounding.

    Each time is split into powers of two, so that one sequence of repeated squarings (the rungs) serves all times. Each
    rung holds expm - I, which keeps the slow phases of a stiff generator from being rounded away.
    """

    def __init__(self, generator: Array) -> None:
        self.step = 0.25 / np.abs(generator).sum(axis=1).max()
        self.scaled = generator * self.step
        identity = series = np.eye(len(generator))
        for term in range(_TAYLOR_TERMS, 1, -1):
            series = identity + series @ self.scaled / term
        self.rungs = [series @ self.scaled]

    def propagate(self, initial: Array, times: Array) -> Array:
        """Return `initial @ expm(generator * t)` for each t, with the shape (times, phases)."""
        steps, remainders = np.divmod(times / self.step, 1)
        rows = start = np.tile(initial, (times.size, 1))
        for term in range(_TAYLOR_TERMS, 0, -1):
            rows = start + (remainders[:, None] / term) * (rows @ self.scaled)
        for rung in range(int(steps.max(initial=0)).bit_length()):
            if rung == len(self.rungs):
                last = self.rungs[-1]
                if np.abs(last + np.eye(len(last))).max() < 1e-15:
                    rows[steps > 0] = 0
                    break
                self.rungs = [*self.rungs[:rung], 2 * last + last @ last]
            steps, odd = np.divmod(steps, 2)
            rows += odd[:, None] * (rows @ self.rungs[rung])
        return np.maximum(rows, 0)


@dataclass(frozen=True, eq=False)
class PhaseType(MomentLaw):
    """The time until a Markov chain, started from `initial`, leaves the phases of `generator`."""

    initial: Array
    generator: Array

    symbol = "PH"

    @property
    def phase_count(self) -> int:
        return self.initial.size

    def as_phases(self) -> Phases:
        return Phases(self.initial, self.generator)

    @cached_property
    def _visits(self) -> Array:
        """Return the mean time spent in each phase (a column), starting from each phase (a row)."""
        return np.linalg.inv(-self.generator).astype(np.float64)

    @cached_property
    def tail_decay_rate(self) -> float:
        return float(-np.linalg.eigvals(self.generator).real.max())

    def moment(self, order: int) -> float:
        row = self.initial
        for _ in range(order):
            row = row @ self._visits
        return factorial(order) * float(row.sum())

    @cached_property
    def _ladder(self) -> _Ladder:
        return _Ladder(self.generator)

    def tail(self, times: Array) -> Array:
        return np.minimum(self._ladder.propagate(self.initial, times) @ np.ones(self.phase_count), 1)

    def pdf(self, times: Array) -> Array:
        return self._ladder.propagate(self.initial, times) @ self.as_phases().exits

    def stop_loss(self, times: Array) -> Array:
        return self._ladder.propagate(self.initial, times) @ self._visits @ np.ones(self.phase_count)

    @cached_property
    def _triangular(self) -> tuple[ComplexArray, ComplexArray, ComplexArray]:
        """Return the initial row, the generator and the column of ones in the basis of the Schur decomposition."""
        upper, basis = linalg.schur(self.generator, output="complex")
        return self.initial @ basis, upper.astype(np.complex128), basis.conj().sum(axis=0)

    def tail_transform(self, points: ComplexArray) -> ComplexArray:
        row, upper, ones = self._triangular
        solved = np.zeros((row.size, points.size), np.complex128)
        for phase in reversed(range(row.size)):
            solved[phase] = (ones[phase] + upper[phase] @ solved) / (points - upper[phase, phase])
        return row @ solved

    @property
    def transform_seconds(self) -> float:
        return 2e-7 * self.phase_count + 3e-9 * self.phase_count**2 + 2e-10 * self.phase_count**3

    def poisson_counts(self, rate: float, size: int) -> Array:
        until_next = np.linalg.inv(rate * np.eye(self.phase_count) - self.generator)
        ends_first, event_first = until_next @ self.as_phases().exits, rate * until_next
        counts, row = np.empty(size + 1), self.initial
        for count in range(size):
            counts[count], row = row @ ends_first, row @ event_first
        counts[size] = row.sum()
        return counts

    def sample(self, random: np.random.Generator, size: int) -> Array:
        """Draw samples by simulating the Markov chain, for all draws at once."""
        count, rates = self.phase_count, -np.diag(self.generator)
        moves = np.minimum(np.cumsum((self.generator + np.diag(rates)) / rates[:, None], axis=1), 1)
        thresholds = (moves + np.arange(count)[:, None]).ravel()  # Phase i's row lies between i and i + 1.
        times, alive = np.zeros(size), np.arange(size)
        phases = np.searchsorted(np.cumsum(self.initial[:-1]), random.random(size), side="right")
        while alive.size:
            times[alive] += random.standard_exponential(alive.size) / rates[phases]
            phases = np.searchsorted(thresholds, phases + random.random(alive.size), side="right") - phases * count
            alive, phases = alive[phases < count], phases[phases < count]
        return times

    @cached_property
    def mean_steps(self) -> float:
        """Return the mean number of phases that one draw passes through, which determines the cost of sampling."""
        return float(self.initial @ self._visits @ -np.diag(self.generator))

    def scaled(self, factor: float) -> Self:
        return replace(self, generator=self.generator / factor)
