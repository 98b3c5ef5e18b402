"""Delays that stretch because others, arriving meanwhile, go first, as under priorities or last come first served."""

from collections.abc import Iterator, Sequence
from math import ceil, inf, lgamma, sqrt
from typing import NamedTuple

import numpy as np
from scipy import signal

from waitline.model.base import Array, ComplexArray
from waitline.model.laws import Law
from waitline.model.system import Stream
from waitline.numerics.counts import sums_beyond
from waitline.numerics.transforms import seconds_per_point, tail_transform_at

_MOST_STEPS = 80
_TYPICAL_STEPS = 6
_NOISE = 2e-14
_MOST_LATTICE_ENTRIES = 15_000_000


class Work(NamedTuple):
    """The work that some Poisson classes bring."""

    streams: Sequence[Stream]

    @property
    def rate(self) -> float:
        return sum(stream.arrival.rate for stream in self.streams)

    @property
    def positive_rate(self) -> float:
        """Of the arrivals that need any service."""
        return sum(rate * float(service.tail(np.zeros(1))[0]) for rate, service in self.rates)

    @property
    def rates(self) -> list[tuple[float, Law]]:
        return [(stream.arrival.rate, stream.service) for stream in self.streams]

    def moment(self, order: int) -> float:
        """The sum of arrival rate times E[service ** order]. The first is the load."""
        return sum(stream.arrival.rate * stream.service.moment(order) for stream in self.streams)

    def residual(self, points: ComplexArray) -> ComplexArray:
        """E[exp(-s R); one of these is in service], for the rest R of that service."""
        parts = (rate * tail_transform_at(service, points) for rate, service in self.rates)
        return sum(parts, np.zeros_like(points))

    @property
    def seconds_to_stretch(self) -> float:
        """About what `stretched` takes for each point."""
        return _TYPICAL_STEPS * sum(seconds_per_point(stream.service) for stream in self.streams)

    def stretched_moments(self, mean: float, variance: float) -> tuple[float, float]:
        """The mean and variance of a time that must also serve all of this work that arrives during it."""
        spare = 1 - self.moment(1)
        if mean == inf:
            return inf, inf
        return mean / spare, variance / spare**2 + mean * self.moment(2) / spare**3

    def stretched(self, points: ComplexArray) -> ComplexArray:
        """Where to evaluate a time's transform to get that of the stretched time.

        This is Kendall's equation for the busy period, x (1 - residual(x)) = s, solved by the secant method.
        """
        if not self.streams:
            return points
        older = points + self.rate
        older_error = older * (1 - self.residual(older)) - points
        found, open_ = older - older_error, np.arange(points.size)
        for _ in range(_MOST_STEPS):
            guess = found[open_]
            error = guess * (1 - self.residual(guess)) - points[open_]
            size = np.abs(error)
            stalled = (size < _NOISE * np.abs(guess)) & (size > np.abs(older_error) / 2)
            going = (size > 1e-15 * np.abs(guess)) & (error != older_error) & ~stalled
            open_, guess, error, older, older_error = (x[going] for x in (open_, guess, error, older, older_error))
            if open_.size == 0:
                return found
            better = guess - error * (guess - older) / (error - older_error)
            found[open_] = np.where(better.real >= points[open_].real, better, guess - error)
            older, older_error = guess, error
        raise FloatingPointError("the busy period's equation did not settle")


class LatticeWork(NamedTuple):
    """Work that comes in whole steps. Its masses leave out every case in which some other work arrives."""

    step: float
    rate: float
    """Of all arrivals, those that bring other work included."""
    rates: Sequence[tuple[float, Law]]

    def masses(self, parts: Sequence[tuple[float, Law]], size: int) -> Array:
        """Of 0 to size - 1 steps, for these weighted times."""
        steps = np.concatenate([np.rint(law.atoms[0] / self.step) for _, law in parts]).astype(np.intp)
        masses = np.concatenate([weight * law.atoms[1] for weight, law in parts])
        return np.bincount(steps[steps < size], masses[steps < size], size).astype(np.float64)

    def _with_more_arrivals(self, masses: Array, most: int) -> Iterator[Array]:
        """The masses, with the work of 0, 1, ... arrivals added, for as long as any weight is left."""
        one = np.trim_zeros(self.masses(self.rates, masses.size) / self.rate, "b")
        add = np.convolve if one.size < 100 else signal.fftconvolve
        for _ in range(most):
            yield masses
            if not one.size or masses.max() < 1e-22:
                return
            masses = add(masses, one)[: masses.size]

    def arriving_during(self, time: Law, size: int) -> Array:
        """The masses of the work that arrives during a time."""
        mean, square = (sum(r * law.moment(k) for r, law in self.rates) / (self.rate * self.step**k) for k in (1, 2))
        too_many = ceil((2 * size + 160 * square / mean) / mean)  # Their work fits with a chance under exp(-40).
        counts = time.poisson_counts(self.rate, too_many)[:-1]
        counts = counts[: int((sums_beyond(counts) > 1e-18).sum()) + 1]
        sums = self._with_more_arrivals(np.eye(1, size)[0], counts.size)
        return sum((chance * masses for chance, masses in zip(counts, sums, strict=False)), np.zeros(size))

    def stretched(self, masses: Array) -> Array:
        """Those of a time that must also serve all the work that arrives during it, by Takacs's ballot theorem."""
        steps = np.arange(masses.size)
        means, found = self.rate * self.step * steps[1:], np.zeros(masses.size)
        logs = np.log(means)
        for count, weighted in enumerate(self._with_more_arrivals(steps * masses, self._most_arrivals(masses.size))):
            found[1:] += weighted[1:] * np.exp(count * logs - means - lgamma(count + 1))
        found[1:] /= steps[1:]
        found[0] = masses[0]
        return found

    def _most_arrivals(self, size: int) -> int:
        mean = self.rate * self.step * size
        return ceil(mean + 8 * sqrt(mean) + 16)

    @property
    def affordable_time(self) -> float:
        """Up to which the masses take under a second."""
        size = 1
        while 2 * size * self._most_arrivals(2 * size) <= _MOST_LATTICE_ENTRIES:
            size *= 2
        return (size - 0.5) * self.step
