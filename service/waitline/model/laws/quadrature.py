"""Families whose transforms have no closed form compute their expectations by Gauss-Legendre quadrature."""

from abc import abstractmethod
from math import isqrt, sqrt

import numpy as np
from scipy import special

from waitline.model.base import Array, ComplexArray
from waitline.model.laws.base import Law, Line

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)
_RADIANS_PER_PANEL = 16.0
_NEGLIGIBLE_EXPONENT = 40.0
_MOST_WAVE_PANELS = 20_000
ENTRIES_PER_BLOCK = 1 << 18


def gauss_panels(edges: Array) -> tuple[Array, Array]:
    """Return Gauss-Legendre nodes and weights, 16 between each pair of neighbouring edges."""
    half_widths = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half_widths * (1 + _NODES)).ravel(), (half_widths * _WEIGHTS).ravel()


class SummedLaw(Law):
    """A distribution whose transform and Poisson counts are sums over the points of a quadrature rule."""

    @abstractmethod
    def points(self, cuts: Array) -> tuple[Array, Array]:
        """Return values x and weights w with E[g(X)] = sum of w g(x), for any g that is smooth between the cuts."""

    def tail_transform(self, points: ComplexArray) -> ComplexArray:
        return -self._expected(np.expm1, points, *self._undamped_points(points)) / points

    def transform(self, points: ComplexArray) -> ComplexArray:
        return self._expected(np.exp, points, *self.points(self._wave_cuts(points)))

    def _undamped_points(self, points: ComplexArray) -> tuple[Array, Array]:
        """Return a quadrature rule for 1 - exp(-s X). The values at which that is 1 for every s are merged into one."""
        values, weights = self.points(self._wave_cuts(points))
        damped = values * points.real.min() > _NEGLIGIBLE_EXPONENT
        if not damped.any():
            return values, weights
        return np.append(values[~damped], values[damped].min()), np.append(weights[~damped], weights[damped].sum())

    @staticmethod
    def _expected(function: np.ufunc, points: ComplexArray, values: Array, weights: Array) -> ComplexArray:
        """Return E[function(-s X)] for each s."""
        cheapest = points if points.imag.any() else points.real
        blocks = np.array_split(cheapest, 1 + points.size * values.size // ENTRIES_PER_BLOCK)
        return np.concatenate([function(-np.outer(block, values)) @ weights for block in blocks]).astype(np.complex128)

    def tail_transform_along(self, line: Line) -> ComplexArray:
        """Evaluate the transform along a line with one matrix product.

        From one point to the next, each term is multiplied by a fixed rotation, so two short tables of the powers of
        that rotation give all the points.
        """
        values, weights = self._undamped_points(line.points)
        turn = special.expm1(-1j * line.step * values)
        side = isqrt(line.size - 1) + 1
        changes = np.zeros((side, side), np.complex128)
        for block in np.array_split(np.arange(values.size), 1 + side * values.size // ENTRIES_PER_BLOCK):
            short = np.vander(1 + turn[block], side + 1, increasing=True)
            long = np.vander(short[:, side], side, increasing=True)
            changes -= (long.T * (weights[block] * np.exp(-line.real * values[block]) * turn[block])) @ short[:, :side]
        first = -np.expm1(-line.real * values) @ weights
        return np.cumsum(np.append(first, changes.ravel()[: line.size - 1])) / line.points

    @property
    def transform_seconds(self) -> float:
        return 5e-5

    def _wave_cuts(self, points: ComplexArray) -> Array:
        """Return cuts that are close enough to follow the oscillation of exp(-s x), wherever the integrand matters."""
        reach = self.quantile(1 - 1e-15)
        if (damping := points.real.min()) <= 0:
            reach = float(self.points(np.empty(0))[0].max())
        else:
            reach = min(reach, _NEGLIGIBLE_EXPONENT / damping)
        panels = reach * np.abs(points.imag).max() / _RADIANS_PER_PANEL
        if panels > _MOST_WAVE_PANELS:
            raise FloatingPointError("the transform oscillates too fast to integrate")
        return np.linspace(0, reach, 2 + int(panels))

    def poisson_counts(self, rate: float, size: int) -> Array:
        # A Poisson probability, as a function of its mean, has a width of about 1/2 in the mean's square root.
        values, weights = self.points(np.arange(0, sqrt(size) + 12, 0.75) ** 2 / rate)
        means = rate * values
        counts = np.zeros(size + 1)
        counts[size] = weights @ special.gammainc(size, means)
        for block in np.array_split(np.arange(size), 1 + size // 128):
            low, high = max(sqrt(block[0]) - 12, 0), sqrt(block[-1]) + 12
            near = (means >= low**2) & (means <= high**2)
            logs = special.xlogy(block[:, None], means[near]) - means[near] - special.gammaln(block + 1)[:, None]
            counts[block] = np.exp(logs) @ weights[near]
        return counts
