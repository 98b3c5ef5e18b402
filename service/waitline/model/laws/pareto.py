"""This module implements the Pareto distribution, whose tail is a power of the time, with an optional upper bound."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import ceil, exp, expm1, inf, log, log1p, sqrt
from typing import Self

import numpy as np
from scipy import special

from waitline.model.base import Array, ComplexArray
from waitline.model.laws.base import Line, MomentLaw
from waitline.model.laws.quadrature import ENTRIES_PER_BLOCK, SummedLaw, gauss_panels

_MOST_SHAPE_IN_CLOSED_FORM = 10
"""Above this shape, the integrand of the exponential integral oscillates, and the tail is short enough for quadrature.
"""
_NEGLIGIBLE_LOG_TAIL = 104.0
"""Quadrature ends where the tail has fallen to exp(-104), about 1e-45, and puts the rest on one point."""


@dataclass(frozen=True)
class Pareto(SummedLaw, MomentLaw):
    """A density proportional to t ** -(shape + 1) from `minimum` to a greater `maximum`.

    Without a maximum, the moments of order `shape` and above are infinite.
    """

    shape: float
    minimum: float
    maximum: float = inf

    @cached_property
    def _log_range(self) -> float:
        return log1p((self.maximum - self.minimum) / self.minimum)

    @cached_property
    def _kept(self) -> float:
        """Return the probability that the unbounded distribution lies below the maximum."""
        return -expm1(-self.shape * self._log_range)

    def _integral(self, power: float, span: Array | float) -> Array:
        """Integrate exp(power * u) from 0 to `span`, which is the logarithm of the maximum divided by a time."""
        if self.maximum == inf:
            return np.full(np.shape(span), -1 / power if power < 0 else inf)
        return np.asarray(span * special.exprel(power * span))

    def moment(self, order: int) -> float:
        return (
            self.minimum**order * self.shape * float(self._integral(order - self.shape, self._log_range)) / self._kept
        )

    def _central_moment(self, order: int) -> float:
        values, weights = self.points(np.empty(0))
        return float(weights @ (values - self.mean) ** order)

    @cached_property
    def variance(self) -> float:
        if self.maximum < inf:
            return self._central_moment(2)
        return self.mean**2 / (self.shape * (self.shape - 2)) if self.shape > 2 else inf

    @property
    def skewness(self) -> float | None:
        if self.maximum < inf:
            return float(self._central_moment(3) / self.variance**1.5)
        if self.shape > 3:
            return 2 * (1 + self.shape) / (self.shape - 3) * sqrt(1 - 2 / self.shape)
        return super().skewness

    @property
    def tail_decay_rate(self) -> float:
        return 0.0 if self.maximum == inf else inf

    @property
    def corners(self) -> Array:
        return np.array([bound for bound in (self.minimum, self.maximum) if bound < inf])

    def _logs(self, times: Array) -> tuple[Array, Array]:
        """Return log(t / minimum) and log(maximum / t), with each time t clipped to the range of the distribution."""
        inside = np.clip(times, self.minimum, self.maximum)
        return np.log1p((inside - self.minimum) / self.minimum), np.log1p((self.maximum - inside) / inside)

    def tail(self, times: Array) -> Array:
        passed, left = self._logs(times)
        return np.minimum(-np.exp(-self.shape * passed) * np.expm1(-self.shape * left) / self._kept, 1)

    def cdf(self, times: Array) -> Array:
        return np.minimum(-np.expm1(-self.shape * self._logs(times)[0]) / self._kept, 1)

    def pdf(self, times: Array) -> Array:
        density = self.shape / (self.minimum * self._kept) * np.exp(-(self.shape + 1) * self._logs(times)[0])
        return np.where((times >= self.minimum) & (times <= self.maximum), density, 0.0)

    def stop_loss(self, times: Array) -> Array:
        passed, left = self._logs(times)
        beyond = self._integral(1 - self.shape, left) - self._integral(-self.shape, left)
        within = self.minimum * self.shape * np.exp((1 - self.shape) * passed) * beyond / self._kept
        return np.asarray(np.maximum(self.minimum - times, 0) + np.maximum(within, 0))

    def quantile(self, probability: float) -> float:
        return min(self.minimum * exp(-log1p(-probability * self._kept) / self.shape), self.maximum)

    @cached_property
    def _edges(self) -> Array:
        """Return the edges of panels over which the time at most doubles, and the tail falls by at most exp(4)."""
        span = min(self._log_range, _NEGLIGIBLE_LOG_TAIL / self.shape)
        edges = self.minimum * np.exp(np.linspace(0, span, 1 + ceil(span / min(log(2), 4 / self.shape))))
        return np.minimum(edges, self.maximum)

    def points(self, cuts: Array) -> tuple[Array, Array]:
        own = self._edges
        values, widths = gauss_panels(np.union1d(own, cuts[(cuts > own[0]) & (cuts < own[-1])]))
        return np.append(values, own[-1]), np.append(widths * self.pdf(values), self.tail(own[-1:]))

    def _has_closed_form(self, points: ComplexArray) -> bool:
        """Return whether the closed form is accurate here. With a maximum it is a difference, which must not cancel."""
        is_heavy = self.shape <= _MOST_SHAPE_IN_CLOSED_FORM and self._kept > 0.5
        return is_heavy and bool(points.real.min() > 0 and np.abs(points).min() * self.maximum >= 1)

    def tail_transform(self, points: ComplexArray) -> ComplexArray:
        if not self._has_closed_form(points):
            return super().tail_transform(points)
        power = self.minimum * _exponential_integral(self.shape, points * self.minimum)
        if self.maximum < inf:
            flat = -np.exp(-points * self.minimum) * np.expm1(-points * (self.maximum - self.minimum)) / points
            beyond = self.maximum * _exponential_integral(self.shape, points * self.maximum)
            power = (power - exp(-self.shape * self._log_range) * (beyond + flat)) / self._kept
        return np.asarray(power - np.expm1(-points * self.minimum) / points)

    def tail_transform_along(self, line: Line) -> ComplexArray:
        points = line.points
        return self.tail_transform(points) if self._has_closed_form(points) else super().tail_transform_along(line)

    @property
    def transform_seconds(self) -> float:
        return 2e-5 if self.maximum == inf else 5e-5

    def sample(self, random: np.random.Generator, size: int) -> Array:
        logs = (
            random.standard_exponential(size) if self.maximum == inf else -np.log1p(-self._kept * random.random(size))
        )
        return self.minimum * np.exp(logs / self.shape)

    def scaled(self, factor: float) -> Self:
        return replace(self, minimum=self.minimum * factor, maximum=self.maximum * factor)


def _exponential_integral(order: float, z: ComplexArray) -> ComplexArray:
    """Return E_order(z) in the right half-plane, integrating along the ray on which exp(-z t) does not oscillate."""
    first = min(float(np.abs(z).min()) / max(order / 4, 1), 1)
    values, widths = gauss_panels(np.append(0, np.geomspace(first, 40, 1 + ceil(log(40 / first, 3)))))
    weights = widths * np.exp(-values)
    blocks = np.array_split(z, 1 + z.size * values.size // ENTRIES_PER_BLOCK)
    sums = np.concatenate([(1 + values / block[:, None]) ** -order @ weights for block in blocks])
    return np.asarray(np.exp(-z) / z * sums)
