"""This module implements distributions with a piecewise linear density: histograms and the triangular distribution."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import factorial
from typing import Self

import numpy as np
from numpy.typing import NDArray

from waitline.model.base import Array, ComplexArray
from waitline.model.laws.base import Law, Line
from waitline.model.laws.continuous import Uniform
from waitline.model.laws.quadrature import ENTRIES_PER_BLOCK, SummedLaw, gauss_panels

_MOST_PIECES_IN_CLOSED_FORM = 32
"""With more pieces than this, quadrature along a line is faster than the closed form."""
_SERIES_TERMS = 14


@dataclass(frozen=True, eq=False)
class PiecewiseLinear(SummedLaw):
    """A time in one of the intervals from `lows` to `highs`, which rise and do not overlap."""

    lows: Array
    highs: Array
    masses: Array
    """The probability of each interval, which is positive."""
    tilts: Array
    """The slope of the density in each interval: 0 if it is flat, 1 if it rises from zero, and -1 if it falls to zero.
    """

    @cached_property
    def widths(self) -> Array:
        return self.highs - self.lows

    @cached_property
    def _before(self) -> Array:
        return np.append(0, np.cumsum(self.masses[:-1]))

    @cached_property
    def _after(self) -> Array:
        return _sums_after(self.masses)

    @property
    def corners(self) -> Array:
        return np.union1d(self.lows, self.highs)

    def moment(self, order: int) -> float:
        return self._moment_about(0, order)

    def _moment_about(self, centre: float, order: int) -> float:
        values, weights = self.points(np.empty(0))  # The rule is exact for polynomials.
        return float(weights @ (values - centre) ** order)

    @cached_property
    def mean(self) -> float:
        return float(self.masses @ (self.lows + self.widths * (3 + self.tilts) / 6))

    @cached_property
    def variance(self) -> float:
        return self._moment_about(self.mean, 2)

    @property
    def skewness(self) -> float:
        return float(self._moment_about(self.mean, 3) / self.variance**1.5)

    def _locate(self, times: Array) -> tuple[NDArray[np.intp], Array, Array]:
        """Return the first interval that does not end before each time, and the shares of its width on either side."""
        piece = np.minimum(np.searchsorted(self.highs, times), self.highs.size - 1)
        shares = np.array([times - self.lows[piece], self.highs[piece] - times]) / self.widths[piece]
        passed, left = np.clip(shares, 0, 1)
        return piece, passed, left

    def tail(self, times: Array) -> Array:
        piece, passed, left = self._locate(times)
        return np.minimum(self._after[piece] + self.masses[piece] * left * (1 + self.tilts[piece] * passed), 1)

    def cdf(self, times: Array) -> Array:
        piece, passed, left = self._locate(times)
        below = self._before[piece] + self.masses[piece] * passed * (1 - self.tilts[piece] * left)
        return np.where(times < self.highs[-1], np.minimum(below, 1), 1.0)

    def pdf(self, times: Array) -> Array:
        piece, passed, left = self._locate(times)
        density = (self.masses / self.widths)[piece] * (1 + self.tilts[piece] * (passed - left))
        return np.where((times >= self.lows[piece]) & (times <= self.highs[piece]), density, 0.0)

    def stop_loss(self, times: Array) -> Array:
        def from_within(piece: NDArray[np.intp], start: Array, left: Array | float) -> Array:
            """Integrate the tail from `start` to the end of the interval."""
            mass, tilt = self.masses[piece], self.tilts[piece]
            inside = self.widths[piece] * left**2 * ((1 + tilt) / 2 - tilt * left / 3)
            own = mass * (np.maximum(self.lows[piece] - start, 0) + inside)
            return own + self._after[piece] * np.maximum(self.highs[piece] - start, 0)

        later = _sums_after(from_within(np.arange(self.masses.size), np.append(0, self.highs[:-1]), 1.0))
        piece, _, left = self._locate(times)
        return from_within(piece, times, left) + later[piece]

    def quantiles_at(self, probabilities: Array) -> Array:
        piece = np.searchsorted(self._before[1:] * (1 + 1e-15), probabilities)
        shares = np.clip((probabilities - self._before[piece]) / self.masses[piece], 0, 1)
        if self.tilts.any():
            tilt = self.tilts[piece]
            shares = 2 * shares / np.maximum(1 - tilt + np.sqrt((1 - tilt) ** 2 + 4 * tilt * shares), 1e-300)
        return self.lows[piece] + self.widths[piece] * shares

    def quantile(self, probability: float) -> float:
        return float(self.quantiles_at(np.array([probability]))[0])

    def points(self, cuts: Array) -> tuple[Array, Array]:
        edges = np.concatenate([self.lows, self.highs, np.clip(cuts, self.lows[0], self.highs[-1])])
        values, widths = gauss_panels(np.unique(edges))
        weights = widths * self.pdf(values)
        return values[weights > 0], weights[weights > 0]

    def tail_transform(self, points: ComplexArray) -> ComplexArray:
        def of_pieces(s: ComplexArray) -> ComplexArray:
            second, third = _phi(2, -s * self.widths), _phi(3, -s * self.widths)
            ramp = self.widths * ((1 + self.tilts) * second - 2 * self.tilts * third)
            return np.asarray((-np.expm1(-s * self.lows) / s + np.exp(-s * self.lows) * ramp) @ self.masses)

        blocks = np.array_split(points, 1 + points.size * self.masses.size // ENTRIES_PER_BLOCK)
        return np.concatenate([of_pieces(block[:, None]) for block in blocks]).astype(np.complex128)

    def transform(self, points: ComplexArray) -> ComplexArray:
        def of_pieces(s: ComplexArray) -> ComplexArray:
            within = (1 + self.tilts) * _phi(1, -s * self.widths) - 2 * self.tilts * _phi(2, -s * self.widths)
            return np.asarray((np.exp(-s * self.lows) * within) @ self.masses)

        blocks = np.array_split(points, 1 + points.size * self.masses.size // ENTRIES_PER_BLOCK)
        return np.concatenate([of_pieces(block[:, None]) for block in blocks]).astype(np.complex128)

    def tail_transform_along(self, line: Line) -> ComplexArray:
        if self.masses.size > _MOST_PIECES_IN_CLOSED_FORM:
            return super().tail_transform_along(line)
        return self.tail_transform(line.points)

    @property
    def transform_seconds(self) -> float:
        return 3e-7 * self.masses.size

    def sample(self, random: np.random.Generator, size: int) -> Array:
        return self.quantiles_at(random.random(size))

    def scaled(self, factor: float) -> Self:
        return replace(self, lows=self.lows * factor, highs=self.highs * factor)


def histogram(edges: Sequence[float], counts: Sequence[float]) -> Law:
    """Return the distribution that is uniform within each bin. The edges increase, and outnumber the counts by one."""
    bounds, masses = np.array(edges, np.float64), np.array(counts, np.float64) / np.sum(counts)
    lows, highs, masses = bounds[:-1][masses > 0], bounds[1:][masses > 0], masses[masses > 0]
    if masses.size == 1:
        return Uniform(float(lows[0]), float(highs[0]))
    return PiecewiseLinear(lows, highs, masses, np.zeros(masses.size))


def triangular(low: float, mode: float, high: float) -> PiecewiseLinear:
    """Return the triangular distribution from `low` to a greater `high`. The mode may be at either end."""
    lows, highs = np.array([low, mode]), np.array([mode, high])
    used = lows < highs
    return PiecewiseLinear(lows[used], highs[used], (highs - lows)[used] / (high - low), np.array([1.0, -1.0])[used])


def _sums_after(terms: Array) -> Array:
    return np.append(np.cumsum(terms[:0:-1])[::-1], 0)


def _phi(order: int, z: ComplexArray) -> ComplexArray:
    """Return the sum of z ** k / (k + order)! over all k, which is exp(z) less its first terms, over z ** order."""
    is_small = np.abs(z) < 0.5
    large = np.where(is_small, 1, z)
    found = np.exp(large)
    for term in range(order):
        found = (found - 1 / factorial(term)) / large
    found[is_small] = np.polyval([1 / factorial(k + order) for k in reversed(range(_SERIES_TERMS))], z[is_small])
    return np.asarray(found)
