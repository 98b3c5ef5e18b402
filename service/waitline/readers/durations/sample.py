"""A `Sample` holds measured durations, and gives their likelihood under a distribution.

It allows for the tick of the clock that measured them, by treating a rounded value as an interval.
"""

from dataclasses import dataclass
from functools import cached_property
from math import ceil, sqrt
from typing import NamedTuple

import numpy as np

from waitline.model.base import Array
from waitline.model.laws import Law
from waitline.numerics.grids import common_step

_MOST_ROUNDED = 200
_PIECES = 8
_NEGLIGIBLE_TICK = 0.02
"""A tick below this share of the standard deviation is too fine to change a fit."""
_MOST_POOLED = 600
_MOST_BINS = 60


class Points(NamedTuple):
    """Positive values in increasing order, each with a weight."""

    values: Array
    weights: Array

    @property
    def mean(self) -> float:
        return float(np.average(self.values, weights=self.weights))

    def pooled(self) -> "Points":
        """Merge neighbouring values into their weighted mean, so that iterative fits get a few hundred points."""
        if self.values.size <= _MOST_POOLED:
            return self
        edges = np.geomspace(self.values[0], self.values[-1], _MOST_POOLED // 2)
        quantiles = self.values[:: 2 * self.values.size // _MOST_POOLED]
        bins = np.searchsorted(np.union1d(edges, quantiles), self.values)
        weights, sums = np.bincount(bins, self.weights), np.bincount(bins, self.weights * self.values)
        return Points(sums[weights > 0] / weights[weights > 0], weights[weights > 0].astype(np.float64))


@dataclass(frozen=True)
class Sample:
    """A sample of durations, as distinct values with their counts.

    If zeros or ties reveal a coarse clock, the shortest values are treated as rounded: each stands for all the
    durations that the clock would show as that value. A zero then does not rule out a lognormal, and a mixture cannot
    collapse onto a tie.
    """

    values: Array
    """The distinct values, in increasing order."""
    counts: Array
    of_two_readings: bool
    """Whether each value is the difference of two clock readings, and so is off by up to a tick instead of half a tick.
    """

    @classmethod
    def of(cls, durations: Array, of_two_readings: bool = False) -> "Sample":
        values, counts = np.unique(durations, return_counts=True)
        return cls(values, counts.astype(np.float64), of_two_readings)

    @cached_property
    def count(self) -> int:
        return int(self.counts.sum())

    @cached_property
    def mean(self) -> float:
        return float(np.average(self.values, weights=self.counts))

    @cached_property
    def scv(self) -> float:
        return float(np.average((self.values / self.mean - 1) ** 2, weights=self.counts))

    @cached_property
    def _rounding(self) -> tuple[float, int]:
        """Return the tick of the clock, and how many of the shortest values are treated as rounded to it."""
        shortest, has_zeros = self.values[:_MOST_ROUNDED], self.values[0] == 0
        tick = common_step(shortest) or 0.0
        is_coarse = tick > _NEGLIGIBLE_TICK * self.mean * self.scv**0.5 and self.count >= 2 * self.values.size
        if is_coarse or (has_zeros and tick >= shortest[1] / 10):
            return tick, shortest.size
        return (float(self.values[1]), 1) if has_zeros else (0.0, 0)

    @property
    def tick(self) -> float:
        """Return the tick of the clock, or 0 if no value is treated as rounded."""
        return self._rounding[0]

    @property
    def is_rounded(self) -> bool:
        """Return whether `points` depends on the distribution that it is given."""
        return self.tick > 0

    @property
    def span(self) -> tuple[float, float]:
        """Return the shortest and the longest duration."""
        return float(self.values[0]), float(self.values[-1])

    def bins(self) -> tuple[Array, Array]:
        """Return the edges and counts of a histogram up to about the 99th percentile.

        With a coarse clock each bin is a whole number of ticks wide. Otherwise some bins would hold more values than
        their neighbours for that reason alone.
        """
        top = self.values[max(int(np.searchsorted(np.cumsum(self.counts), 0.99 * self.count)), 1)]
        low = self.values[0] if self.values[0] > top / 2 else 0.0
        width = (top - low) / min(max(ceil(sqrt(self.count)), 5), _MOST_BINS)
        width = ceil(width / self.tick) * self.tick if self.tick else width * (1 + 1e-9)
        edges = np.maximum(low - self.tick / 2 + width * np.arange(ceil((top - low + self.tick) / width) + 1), 0)
        return edges, np.histogram(self.values, edges, weights=self.counts)[0]

    @cached_property
    def _pieces(self) -> tuple[Array, Array]:
        """Cut the interval of each rounded value into pieces.

        Return their edges, and the probability that the clock shows a duration in each piece as that value.
        """
        tick, rounded = self._rounding
        reach = 1.0 if self.of_two_readings else 0.5
        offsets = np.tile(np.linspace(-reach, reach, _PIECES + 1), (rounded, 1))
        if rounded and self.values[0] == 0:
            offsets[0] = reach * np.linspace(0, 1, _PIECES + 1) ** 2
        middles = (offsets[:, 1:] + offsets[:, :-1]) / 2
        shown = 1 - np.abs(middles) if self.of_two_readings else np.ones_like(middles)
        return np.maximum(self.values[:rounded, None] + tick * offsets, 0), shown

    def _masses(self, law: Law | None) -> Array:
        edges, shown = self._pieces
        if law is None:
            return np.asarray(np.diff(edges) * shown)
        return np.asarray(masses_between(law, edges) * shown)

    def points(self, law: Law | None = None) -> Points:
        """Return the values, with each rounded one shared among its pieces according to `law`.

        The mean is preserved.
        """
        edges, rounded = self._pieces[0], self._rounding[1]
        if not rounded:
            return Points(self.values, self.counts)
        masses = self._masses(law) + 1e-300
        shares = self.counts[:rounded, None] * masses / masses.sum(axis=1, keepdims=True)
        values = np.append((edges[:, 1:] + edges[:, :-1]) / 2, self.values[rounded:])
        order = np.argsort(values, kind="stable")
        spread = Points(values[order], np.append(shares, self.counts[rounded:])[order])
        return Points(spread.values * (self.mean / spread.mean), spread.weights)

    def log_likelihood(self, law: Law) -> float:
        """Return the log-likelihood, in which a rounded value has the mean density over its tick."""
        tick, rounded = self._rounding
        logs = law.log_pdf(np.where(self.values > 0, self.values, tick / 4))
        masses = self._masses(law).sum(axis=1)
        known = np.flatnonzero(masses > 1e-250) if rounded else np.empty(0, np.intp)
        logs[known] = np.log(masses[known] / tick)
        return float(self.counts @ logs)

    def distance(self, law: Law) -> float:
        """Return the Kolmogorov-Smirnov distance: the largest difference between the two distribution functions."""
        tick, rounded = self._rounding
        seen = np.cumsum(self.counts) / self.count
        expected = law.cdf(self.values[rounded:])
        differences = [seen[rounded:] - expected, expected - (seen - self.counts / self.count)[rounded:]]
        offsets = np.array([1, 3, 5, 7]) / 8 if self.of_two_readings else np.array([0.5])
        for side, share in (0, seen), (1, seen - self.counts / self.count):
            at = np.maximum(self.values[:rounded, None] + tick * (offsets - side), 0)
            differences.append(np.abs(law.cdf(at.ravel()).reshape(at.shape).mean(axis=1) - share[:rounded]))
        return float(np.concatenate(differences).max())


def masses_between(law: Law, edges: Array) -> Array:
    """Return the probability between neighbouring edges in each row, accurately in both tails."""
    below, beyond = (curve(edges.ravel()).reshape(edges.shape) for curve in (law.cdf, law.tail))
    return np.asarray(np.maximum(np.where(below[:, 1:] < 0.5, np.diff(below), -np.diff(beyond)), 0))
