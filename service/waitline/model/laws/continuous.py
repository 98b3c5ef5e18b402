"""This module implements the lognormal, Weibull and uniform distributions."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import exp, expm1, inf, lgamma, log1p, pi, sqrt
from typing import Self

import numpy as np
from scipy import optimize, special

from waitline.model.base import Array, ComplexArray
from waitline.model.laws.base import Law
from waitline.model.laws.quadrature import SummedLaw, gauss_panels


@dataclass(frozen=True)
class _Unbounded(SummedLaw):
    """A smooth distribution on all positive times, given by its mean and its coefficient of variation."""

    mean: float
    cv: float

    @cached_property
    def variance(self) -> float:
        return (self.mean * self.cv) ** 2

    def scaled(self, factor: float) -> Self:
        return replace(self, mean=self.mean * factor)

    @cached_property
    def _edges(self) -> Array:
        """Return the edges of the quadrature panels, which double in width and are finer around the mean."""
        edges = self.mean * np.union1d(2.0 ** np.arange(-70, 90), 1 + self.cv * np.arange(-30.0, 15))
        edges = edges[edges >= self.mean * 2.0**-70]
        inside = np.flatnonzero((self.cdf(edges) > 1e-30) & (self.tail(edges) > 1e-45))
        return edges[max(inside[0] - 1, 0) : inside[-1] + 2]

    def points(self, cuts: Array) -> tuple[Array, Array]:
        own = self._edges
        values, widths = gauss_panels(np.union1d(own, cuts[(cuts > own[0]) & (cuts < own[-1])]))
        return np.append(own[0] / 2, values), np.append(self.cdf(own[:1]), widths * self.pdf(values))


@dataclass(frozen=True)
class Lognormal(_Unbounded):
    """A time whose logarithm is normal. `mean` and `cv` are those of the time itself."""

    tail_decay_rate = 0.0

    @cached_property
    def sigma(self) -> float:
        return sqrt(log1p(self.cv**2))

    @cached_property
    def median(self) -> float:
        return self.mean / sqrt(1 + self.cv**2)

    @property
    def skewness(self) -> float:
        return self.cv * (3 + self.cv**2)

    def moment(self, order: int) -> float:
        return self.mean**order * exp(order * (order - 1) * self.sigma**2 / 2)

    def _score(self, times: Array) -> Array:
        with np.errstate(divide="ignore"):
            return np.log(times / self.median) / self.sigma

    def tail(self, times: Array) -> Array:
        return special.ndtr(-self._score(times))

    def cdf(self, times: Array) -> Array:
        return special.ndtr(self._score(times))

    def pdf(self, times: Array) -> Array:
        return np.exp(-(self._score(times) ** 2) / 2) / (np.where(times > 0, times, 1) * self.sigma * sqrt(2 * pi))

    def log_pdf(self, times: Array) -> Array:
        return -(self._score(times) ** 2) / 2 - np.log(times * self.sigma * sqrt(2 * pi))

    def stop_loss(self, times: Array) -> Array:
        score = self._score(times)
        return self.mean * special.ndtr(self.sigma - score) - times * special.ndtr(-score)

    def quantile(self, probability: float) -> float:
        return self.median * exp(self.sigma * special.ndtri(probability))

    def sample(self, random: np.random.Generator, size: int) -> Array:
        return self.median * np.exp(self.sigma * random.standard_normal(size))


@dataclass(frozen=True)
class Weibull(_Unbounded):
    """A time with the tail exp(-(t / scale) ** shape)."""

    @staticmethod
    def cv_of(shape: float) -> float:
        x = 1 / shape
        if x > 0.01:
            return sqrt(expm1(lgamma(1 + 2 * x) - 2 * lgamma(1 + x)))
        k = np.arange(2, 14)  # The difference above would cancel, so its series is summed.
        return sqrt(expm1(float(np.sum((-x) ** k * special.zeta(k) * (2.0**k - 2) / k))))

    @cached_property
    def shape(self) -> float:
        return float(optimize.brentq(lambda shape: self.cv_of(shape) - self.cv, 0.01, 2 / self.cv + 1, xtol=1e-15))

    @cached_property
    def scale(self) -> float:
        return self.mean / exp(lgamma(1 + 1 / self.shape))

    @property
    def tail_decay_rate(self) -> float:
        return 0.0 if self.cv >= 1 else inf

    def moment(self, order: int) -> float:
        return self.scale**order * exp(lgamma(1 + order / self.shape))

    def _hazard_until(self, times: Array) -> Array:
        with np.errstate(over="ignore"):
            return np.minimum((times / self.scale) ** self.shape, 1e4)

    def tail(self, times: Array) -> Array:
        return np.exp(-self._hazard_until(times))

    def cdf(self, times: Array) -> Array:
        return -np.expm1(-self._hazard_until(times))

    def pdf(self, times: Array) -> Array:
        hazard = self._hazard_until(times)
        density = self.shape * hazard * np.exp(-hazard) / np.where(times > 0, times, 1)
        return np.where((times == 0) & (self.shape < 1), inf, density)

    def log_pdf(self, times: Array) -> Array:
        log_hazard = self.shape * np.log(times / self.scale)
        return np.asarray(log_hazard - np.exp(np.minimum(log_hazard, 600)) + np.log(self.shape / times))

    def stop_loss(self, times: Array) -> Array:
        hazard = self._hazard_until(times)
        return self.mean * special.gammaincc(1 + 1 / self.shape, hazard) - times * np.exp(-hazard)

    def quantile(self, probability: float) -> float:
        return float(self.scale * (-log1p(-probability)) ** (1 / self.shape))

    def sample(self, random: np.random.Generator, size: int) -> Array:
        return self.scale * random.standard_exponential(size) ** (1 / self.shape)


@dataclass(frozen=True)
class Uniform(SummedLaw):
    """A time spread evenly from `low` to a greater `high`."""

    low: float
    high: float
    skewness = 0.0

    @cached_property
    def mean(self) -> float:
        return (self.low + self.high) / 2

    @cached_property
    def variance(self) -> float:
        return self.width**2 / 12

    @property
    def width(self) -> float:
        return self.high - self.low

    @property
    def corners(self) -> Array:
        return np.array([self.low, self.high])

    def moment(self, order: int) -> float:
        return sum(self.low**k * self.high ** (order - k) for k in range(order + 1)) / (order + 1)

    def tail(self, times: Array) -> Array:
        return np.clip((self.high - times) / self.width, 0, 1)

    def cdf(self, times: Array) -> Array:
        return np.clip((times - self.low) / self.width, 0, 1)

    def pdf(self, times: Array) -> Array:
        return np.where((times >= self.low) & (times <= self.high), 1 / self.width, 0.0)

    def stop_loss(self, times: Array) -> Array:
        return np.maximum(self.low - times, 0) + self.width * self.tail(times) ** 2 / 2

    def quantile(self, probability: float) -> float:
        return self.low + probability * self.width

    def points(self, cuts: Array) -> tuple[Array, Array]:
        shares, weights = gauss_panels(np.union1d([0, 1], self.cdf(cuts)))
        return self.low + self.width * shares, weights

    def tail_transform(self, points: ComplexArray) -> ComplexArray:
        x = points * self.width
        series = 1 / 2 - x / 6 * (1 - x / 4 * (1 - x / 5 * (1 - x / 6 * (1 - x / 7 * (1 - x / 8 * (1 - x / 9))))))
        ramp = np.where(np.abs(x) < 0.05, series, (x + np.expm1(-x)) / x**2)
        return -np.expm1(-points * self.low) / points + np.exp(-points * self.low) * self.width * ramp

    def transform(self, points: ComplexArray) -> ComplexArray:
        return -np.exp(-points * self.low) * special.expm1(-points * self.width) / (points * self.width)

    tail_transform_along = Law.tail_transform_along
    transform_seconds = Law.transform_seconds

    def sample(self, random: np.random.Generator, size: int) -> Array:
        return random.uniform(self.low, self.high, size)

    def scaled(self, factor: float) -> Self:
        return replace(self, low=self.low * factor, high=self.high * factor)
