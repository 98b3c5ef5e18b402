"""The maximum of a random walk on the integers, which is the stationary solution of Lindley's recursion.

By the identity of Spitzer (1956), the maximum is compound Poisson, and its jump rates are the coefficients of the
positive powers of x in -log(1 - E[x ** step]). One FFT on a circle through the saddle point gives them all, with their
relative accuracy intact however rarely the walk rises. Under heavy load the zeros at x = 1 and just outside it come
close to the circle, so they are divided out first. The outer one comes back as a geometric term.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from math import exp, expm1, inf, log, log1p
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray
from scipy import fft, optimize, special

from waitline.model.base import Array, ComplexArray
from waitline.numerics.counts import CountTail
from waitline.numerics.errors import LostAccuracyError

MOST_FFT_POINTS = 1 << 22

_RARELY_RISES = log(0.01)
_UNDERFLOWS = -650.0
_LEAST_TILT = 1e-20
_MOST_TILT = 100.0


class Walk(NamedTuple):
    """A walk whose steps have a negative mean."""

    log_mgf: Callable[[float], float]
    """A function of the tilt that returns log E[exp(tilt * step)]."""
    log_gap: Callable[[float, int], ComplexArray]
    """A function of the tilt and the size that returns log(1 - E[x ** step]) at x = exp(`circle(tilt, size)`)."""
    least_size: int
    """The shortest FFT worth trying."""
    tolerance: float
    """The FFT is long enough once the coefficients in its middle are below this, relative to their scale."""


def circle(tilt: float, size: int) -> ComplexArray:
    """Return the logs of the points at which a real FFT of this size evaluates a series, on the circle of radius
    exp(tilt).
    """
    return np.asarray(tilt - 2j * np.pi / size * np.arange(size // 2 + 1))


def closed_form_walk(log_mgf: Callable[[ComplexArray], ComplexArray], least_size: int) -> Walk:
    """Return the walk whose steps have this log E[exp(z * step)]."""

    def log_gap(tilt: float, size: int) -> ComplexArray:
        logs = log_mgf(circle(tilt, size))
        gap = special.log1p(-np.exp(logs))
        near_one = logs.real > -1
        gap[near_one] = np.log(-special.expm1(logs[near_one]))
        return gap

    return Walk(lambda tilt: float(log_mgf(np.array([tilt], np.complex128))[0].real), log_gap, least_size, 1e-14)


def tabulated_walk(up: Array, down: Array, tolerance: float) -> Walk:
    """Return the walk that rises by j with probability up[j], and then falls by j with probability down[j]."""
    with np.errstate(divide="ignore"):
        sides = (np.log(up), np.arange(up.size)), (np.log(down), -np.arange(down.size))

    def tilted(tilt: float) -> tuple[float, Array, Array]:
        rise, fall = (logs + tilt * steps for logs, steps in sides)
        return rise.max() + fall.max(), np.exp(rise - rise.max()), np.exp(fall - fall.max())

    def log_mgf(tilt: float) -> float:
        scale, rise, fall = tilted(tilt)
        return scale + log(rise.sum() * fall.sum())

    def log_gap(tilt: float, size: int) -> ComplexArray:
        scale, rise, fall = tilted(tilt)
        return special.log1p(-exp(scale) * fft.rfft(rise, size) * fft.rfft(fall, size).conj())

    return Walk(log_mgf, log_gap, 2 * (up.size + down.size), tolerance)


@dataclass(frozen=True, eq=False)
class Maximum:
    """The distribution of the maximum, as the sum of a compound Poisson count and a geometric count."""

    jump_rates: Array
    """The rate of jumps of size 0, 1, ...; some are negative where the geometric term has taken more than its share."""
    decay: float
    """The geometric count exceeds m with probability exp(-decay * (m + 1)). Infinite where there is none."""

    @cached_property
    def _odds(self) -> float:
        return exp(-self.decay) / -expm1(-self.decay)

    @property
    def p_positive(self) -> float:
        return -expm1(-float(self.jump_rates.sum()) - log1p(self._odds))

    @property
    def mean(self) -> float:
        return float(np.arange(self.jump_rates.size) @ self.jump_rates) + self._odds

    @property
    def excess_variance(self) -> float:
        """Return the variance less the mean, which would be 0 for a Poisson count."""
        sizes = np.arange(self.jump_rates.size, dtype=np.float64)
        return float((sizes * (sizes - 1)) @ self.jump_rates) + self._odds**2

    def _head(self) -> Array:
        """Return P(maximum > m) for m = 0, 1, ..., up to where it continues as exp(-decay * m)."""
        size = 2 * self.jump_rates.size
        masses = exp(-self.jump_rates.sum()) * fft.irfft(special.expm1(fft.rfft(self.jump_rates, size)), size)
        beyond = np.cumsum(masses[:0:-1])[::-1]
        ratio = exp(-self.decay)
        head, _ = scipy.signal.lfilter([-expm1(-self.decay)], [1, -ratio], beyond, zi=[ratio])
        return np.minimum.accumulate(np.clip(head, 0, 1))

    @cached_property
    def tail(self) -> CountTail:
        return CountTail(self._head(), self.decay)

    def mean_tail(self, starts: NDArray[np.int64], width: int) -> Array:
        """Return the mean of `tail` over the `width` levels from each start."""
        head = self.tail.head
        last = head.size - 1
        sums = np.append(np.cumsum(head[::-1])[::-1], 0)
        within = sums[np.minimum(starts, last + 1)] - sums[np.minimum(starts + width, last + 1)]
        first_beyond = np.maximum(starts, last + 1)
        beyond = self.tail.at(first_beyond) - self.tail.at(np.maximum(starts + width, first_beyond))
        return np.asarray((within + beyond * (1 + self._odds)) / width)


NEVER_RISES = Maximum(np.zeros(2), inf)


def maximum(walk: Walk) -> Maximum:
    """Return the distribution of the walk's maximum.

    Raises `LostAccuracyError` if it needs over `MOST_FFT_POINTS` points.
    """
    tilt, lowest = _saddle(walk)
    if lowest <= _UNDERFLOWS:
        return NEVER_RISES
    decay = inf if lowest < _RARELY_RISES else _outer_zero(walk, tilt)
    size = 1 << (walk.least_size - 1).bit_length()
    while size <= MOST_FFT_POINTS:
        logs = walk.log_gap(tilt, size)
        if decay < inf:
            points = circle(tilt, size)
            logs -= np.log(special.expm1(points - decay) * special.expm1(-points))
        rates = -fft.irfft(logs, size)
        rates -= rates[size // 2]  # Rounding is worst at the point between the two zeros, and shifts all rates alike.
        if np.abs(rates[3 * size // 8 : 5 * size // 8]).max() <= walk.tolerance * (1 if decay < inf else exp(lowest)):
            rates[0] = 0
            return Maximum(rates[: size // 2] * np.exp(-tilt * np.arange(size // 2)), decay)
        size *= 2
    raise LostAccuracyError("its Wiener-Hopf factors did not settle")


def _saddle(walk: Walk) -> tuple[float, float]:
    """Return the tilt that minimizes `log_mgf`, to about 1%, and the value there."""
    tilt = 1 / walk.least_size
    while not (value := walk.log_mgf(tilt)) < 0:
        if (tilt := tilt / 16) < _LEAST_TILT:
            raise LostAccuracyError("its load is too close to 1")
    while value > _UNDERFLOWS and tilt < _MOST_TILT and (further := walk.log_mgf(4 * tilt)) < value:
        tilt, value = 4 * tilt, further
    if value <= _UNDERFLOWS or tilt >= _MOST_TILT:
        return tilt, value
    found = optimize.minimize_scalar(walk.log_mgf, bounds=(0, 4 * tilt), options={"xatol": tilt / 100})
    return (float(found.x), float(found.fun)) if found.fun < value else (tilt, value)


def _outer_zero(walk: Walk, saddle: float) -> float:
    """Return the tilt beyond the saddle point at which `log_mgf` is 0 again, or infinity if the walk never rises."""
    low = saddle
    while walk.log_mgf(2 * low) < 0:
        if (low := 2 * low) > _MOST_TILT:
            return inf
    return float(optimize.brentq(walk.log_mgf, low, 2 * low, xtol=1e-300, rtol=1e-15))
