"""Busy periods and delay cycles in M/G/1 (Takacs, 1962).

Under priorities or last come first served, a delay is extended by all the work that arrives during it and goes first.
We say that the delay is stretched by that work. A stretched time is a busy period started by the original delay.
"""

from collections.abc import Sequence
from math import inf
from typing import NamedTuple

import numpy as np

from waitline.model.base import ComplexArray
from waitline.model.laws import Law
from waitline.model.system import Stream
from waitline.numerics.transforms import seconds_per_point, tail_transform_at

_MOST_STEPS = 80
_TYPICAL_STEPS = 6
_NOISE = 2e-14


class Work(NamedTuple):
    """The work that a set of Poisson classes brings."""

    streams: Sequence[Stream]

    @property
    def rate(self) -> float:
        return sum(stream.arrival.rate for stream in self.streams)

    @property
    def positive_rate(self) -> float:
        """Return the rate of the arrivals whose service time is positive."""
        return sum(rate * float(service.tail(np.zeros(1))[0]) for rate, service in self.rates)

    @property
    def rates(self) -> list[tuple[float, Law]]:
        return [(stream.arrival.rate, stream.service) for stream in self.streams]

    def moment(self, order: int) -> float:
        """Return the sum over the classes of arrival rate times E[service ** order]. Order 1 gives the load."""
        return sum(stream.arrival.rate * stream.service.moment(order) for stream in self.streams)

    def residual(self, points: ComplexArray) -> ComplexArray:
        """Return E[exp(-s R); one of these classes is in service], where R is the residual service time."""
        parts = (rate * tail_transform_at(service, points) for rate, service in self.rates)
        return sum(parts, np.zeros_like(points))

    @property
    def seconds_to_stretch(self) -> float:
        """Estimate the time that `stretched` takes for each point."""
        return _TYPICAL_STEPS * sum(seconds_per_point(stream.service) for stream in self.streams)

    def stretched_moments(self, mean: float, variance: float) -> tuple[float, float]:
        """Return the mean and variance of a time once it is stretched by this work."""
        spare = 1 - self.moment(1)
        if mean == inf:
            return inf, inf
        return mean / spare, variance / spare**2 + mean * self.moment(2) / spare**3

    def stretched(self, points: ComplexArray) -> ComplexArray:
        """Return the points at which a time's transform equals the stretched time's transform at `points`.

        They solve the busy-period equation x (1 - residual(x)) = s, here by the secant method.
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
