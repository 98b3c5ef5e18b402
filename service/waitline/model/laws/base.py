"""What every family of times can tell."""

from abc import ABC, abstractmethod
from math import inf, sqrt
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np
from scipy import optimize

from waitline.model.base import Array, ComplexArray


class Phases(NamedTuple):
    """A time as the life of a Markov chain: where it starts, shape (m,), and its transient rates, shape (m, m)."""

    initial: Array
    generator: Array

    @property
    def exits(self) -> Array:
        """The rate of ending from each phase."""
        rates = -self.generator.sum(axis=1)
        return np.where(rates > -1e-14 * np.diag(self.generator), rates, 0.0)


class Line(NamedTuple):
    """Evenly spaced points up a vertical line of the complex plane, from the real axis on."""

    real: float
    step: float
    size: int

    @property
    def points(self) -> ComplexArray:
        return np.asarray(self.real + 1j * self.step * np.arange(self.size))


class Law(ABC):
    """The distribution of a time X >= 0. Curves take and give arrays of one dimension."""

    if TYPE_CHECKING:  # Each family gives these two as fields or as properties, whichever suits it.

        @property
        def mean(self) -> float: ...

        @property
        def variance(self) -> float: ...

    @property
    def symbol(self) -> str:
        """Its letter in Kendall's notation."""
        return "G"

    @property
    def phase_count(self) -> int:
        """The size of its exact phase-type form, known without building it; 0 if it has none."""
        return 0

    def as_phases(self) -> Phases:
        """Its exact phase-type form. The generator is dense, so look at `phase_count` first."""
        raise TypeError(f"{type(self).__name__} has no exact phase-type form")

    @property
    def atoms(self) -> tuple[Array, Array]:
        """The values that have a probability of their own, rising, and those probabilities."""
        return np.empty(0), np.empty(0)

    @property
    def corners(self) -> Array:
        """The times, rising, at which the tail jumps or is not smooth."""
        return self.atoms[0]

    @property
    def mean_steps(self) -> float:
        """How many phases one draw walks through on average, which is what sampling costs beyond the usual."""
        return 0.0

    @property
    def rate(self) -> float:
        return 1 / self.mean

    @property
    def scv(self) -> float:
        """The squared coefficient of variation."""
        return self.variance / self.mean**2

    @property
    def skewness(self) -> float | None:
        """The standardised third central moment; a constant has none, nor has a time of infinite variance."""
        if self.variance in (0, inf):
            return None
        return (self.moment(3) - 3 * self.mean * self.variance - self.mean**3) / sqrt(self.variance) ** 3

    @property
    def tail_decay_rate(self) -> float:
        """The least r at which E[exp(r X)] is infinite: 0 for a heavy tail, infinity for a bounded time."""
        return inf

    @abstractmethod
    def moment(self, order: int) -> float:
        """E[X ** order], or `math.inf` if that is infinite. The mean is always finite."""

    @abstractmethod
    def tail(self, times: Array) -> Array:
        """P(X > t)."""

    def cdf(self, times: Array) -> Array:
        """P(X <= t)."""
        return 1 - self.tail(times)

    @abstractmethod
    def pdf(self, times: Array) -> Array:
        """The density, which may be infinite at 0; NaN for a family that has none."""

    def log_pdf(self, times: Array) -> Array:
        """For times above 0. The families that are fitted to data keep it finite where the density underflows."""
        with np.errstate(divide="ignore"):
            return np.log(self.pdf(times))

    @abstractmethod
    def stop_loss(self, times: Array) -> Array:
        """The stop-loss transform E[max(X - t, 0)], which is the tail integrated from t on."""

    def excess(self, times: Array) -> Array:
        """The released name of `stop_loss`."""
        return self.stop_loss(times)

    def __init_subclass__(cls) -> None:
        """A subclass may still define the stop-loss transform by its released name."""
        if "excess" in vars(cls) and "stop_loss" not in vars(cls):
            cls.stop_loss = cls.excess  # type: ignore[method-assign]

    def quantile(self, probability: float) -> float:
        """The least t with P(X <= t) >= probability, for a probability strictly between 0 and 1."""
        highest = self.mean / (1 - probability)  # Markov's inequality.
        return float(optimize.brentq(lambda t: self.cdf(np.array([t]))[0] - probability, 0, highest, xtol=1e-300))

    @abstractmethod
    def tail_transform(self, points: ComplexArray) -> ComplexArray:
        """The Laplace transform of the tail, (1 - E[exp(-s X)]) / s, free of cancellation near 0. Not at s = 0."""

    def tail_transform_along(self, line: Line) -> ComplexArray:
        """`tail_transform` at the points of a line, which some families can do much faster."""
        return self.tail_transform(line.points)

    @property
    def transform_seconds(self) -> float:
        """About what `tail_transform` takes for each point, for estimates of cost."""
        return 2e-7

    def transform(self, points: ComplexArray) -> ComplexArray:
        """E[exp(-s X)], to an absolute error near rounding."""
        return 1 - points * self.tail_transform(points)

    @abstractmethod
    def poisson_counts(self, rate: float, size: int) -> Array:
        """How many events of a Poisson stream fall within X: P(0), ..., P(size - 1), and last P(size or more)."""

    @abstractmethod
    def sample(self, random: np.random.Generator, size: int) -> Array:
        """Independent draws."""

    @abstractmethod
    def scaled(self, factor: float) -> Self:
        """The law of factor * X."""
