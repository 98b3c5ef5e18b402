"""`Law` is the interface of every distribution: its moments, tail, transforms, quantiles and random samples."""

from abc import ABC, abstractmethod
from functools import cached_property
from math import inf, sqrt
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np
from scipy import optimize

from waitline.model.base import Array, ComplexArray


class Phases(NamedTuple):
    """A phase-type representation: the initial probabilities, shape (m,), and the transient generator, shape (m, m)."""

    initial: Array
    generator: Array

    @property
    def exits(self) -> Array:
        """Return the exit rate of each phase."""
        rates = -self.generator.sum(axis=1)
        return np.where(rates > -1e-14 * np.diag(self.generator), rates, 0.0)


class Line(NamedTuple):
    """Evenly spaced points on a vertical line of the complex plane, which start on the real axis."""

    real: float
    step: float
    size: int

    @property
    def points(self) -> ComplexArray:
        return np.asarray(self.real + 1j * self.step * np.arange(self.size))


class Law(ABC):
    """The distribution of a time X >= 0. The methods that evaluate a curve take and return one-dimensional arrays."""

    if TYPE_CHECKING:  # Each family gives these two as fields or as properties, whichever suits it.

        @property
        def mean(self) -> float: ...

        @property
        def variance(self) -> float: ...

    @property
    def symbol(self) -> str:
        """Return the symbol of this distribution in Kendall's notation."""
        return "G"

    @property
    def phase_count(self) -> int:
        """Return the number of phases in the exact phase-type form, without building it, or 0 if there is none."""
        return 0

    def as_phases(self) -> Phases:
        """Return the exact phase-type form. Its generator is dense, so check `phase_count` first."""
        raise TypeError(f"{type(self).__name__} has no exact phase-type form")

    @property
    def atoms(self) -> tuple[Array, Array]:
        """Return the values that have a positive probability, in increasing order, and their probabilities."""
        return np.empty(0), np.empty(0)

    @property
    def corners(self) -> Array:
        """Return the times at which the tail jumps or is not smooth, in increasing order."""
        return self.atoms[0]

    @property
    def mean_steps(self) -> float:
        """Return the mean number of phases that one draw steps through, which adds to the cost of sampling."""
        return 0.0

    @property
    def rate(self) -> float:
        return 1 / self.mean

    @property
    def scv(self) -> float:
        """Return the squared coefficient of variation."""
        return self.variance / self.mean**2

    @property
    def skewness(self) -> float | None:
        """Return the standardised third central moment, or None if the variance is zero or infinite."""
        if self.variance in (0, inf):
            return None
        return (self.moment(3) - 3 * self.mean * self.variance - self.mean**3) / sqrt(self.variance) ** 3

    @property
    def tail_decay_rate(self) -> float:
        """Return the r beyond which E[exp(r X)] is infinite.

        It is 0 for a heavy tail, and infinite for a bounded time.
        """
        return inf

    @abstractmethod
    def moment(self, order: int) -> float:
        """Return E[X ** order], which may be `math.inf`. The mean is always finite."""

    @abstractmethod
    def tail(self, times: Array) -> Array:
        """Return P(X > t)."""

    def cdf(self, times: Array) -> Array:
        """Return P(X <= t)."""
        return 1 - self.tail(times)

    @abstractmethod
    def pdf(self, times: Array) -> Array:
        """Return the density, which may be infinite at 0. It is NaN for a family that has no density."""

    def log_pdf(self, times: Array) -> Array:
        """Return the logarithm of the density at times above 0.

        The families that are fitted to data override this, so that it stays finite where the density underflows.
        """
        with np.errstate(divide="ignore"):
            return np.log(self.pdf(times))

    @abstractmethod
    def stop_loss(self, times: Array) -> Array:
        """Return the stop-loss transform E[max(X - t, 0)], which is the integral of the tail from t to infinity."""

    def excess(self, times: Array) -> Array:
        """Return `stop_loss`, of which this is the released name."""
        return self.stop_loss(times)

    def __init_subclass__(cls) -> None:
        """A subclass may still define the stop-loss transform by its released name."""
        if "excess" in vars(cls) and "stop_loss" not in vars(cls):
            cls.stop_loss = cls.excess  # type: ignore[method-assign]

    def quantile(self, probability: float) -> float:
        """Return the least t with P(X <= t) >= probability, for a probability strictly between 0 and 1."""
        highest = self.mean / (1 - probability)  # Markov's inequality gives this bound.
        return float(optimize.brentq(lambda t: self.cdf(np.array([t]))[0] - probability, 0, highest, xtol=1e-300))

    @abstractmethod
    def tail_transform(self, points: ComplexArray) -> ComplexArray:
        """Return the Laplace transform of the tail, (1 - E[exp(-s X)]) / s, for s != 0, without cancellation."""

    def tail_transform_along(self, line: Line) -> ComplexArray:
        """Return `tail_transform` at the points of a line. Some families can compute that much faster."""
        return self.tail_transform(line.points)

    @property
    def transform_seconds(self) -> float:
        """Return the approximate time that `tail_transform` takes for each point, for cost estimates."""
        return 2e-7

    def transform(self, points: ComplexArray) -> ComplexArray:
        """Return the Laplace-Stieltjes transform E[exp(-s X)], with an absolute error near that of rounding."""
        return 1 - points * self.tail_transform(points)

    @abstractmethod
    def poisson_counts(self, rate: float, size: int) -> Array:
        """Return the probabilities of 0, ..., size - 1 Poisson events during X, and then that of size or more."""

    @abstractmethod
    def sample(self, random: np.random.Generator, size: int) -> Array:
        """Draw independent samples."""

    @abstractmethod
    def scaled(self, factor: float) -> Self:
        """Return the distribution of factor * X."""


class MomentLaw(Law):
    """A distribution whose mean and variance follow from `moment`. A family overrides the variance if that cancels."""

    @cached_property
    def mean(self) -> float:
        return self.moment(1)

    @cached_property
    def variance(self) -> float:
        return max(self.moment(2) - self.mean**2, 0)
