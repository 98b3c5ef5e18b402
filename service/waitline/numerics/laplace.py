"""Numerical inversion of Laplace transforms, with an error estimate for each value.

This is the Fourier-series method (Abate and Whitt, 1992): the trapezoidal rule along a vertical line in the complex
plane. A smooth filter speeds up the convergence of the series, and comparing filters of different widths gives the
error.
"""

from collections.abc import Callable, Iterable
from functools import lru_cache, partial
from itertools import count
from math import ceil, exp, inf, isqrt, log2, nan, pi
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import special

from waitline.model.base import Array, ComplexArray
from waitline.model.laws import Law, Line
from waitline.numerics.curve import Curve, TailEstimate
from waitline.numerics.quantiles import RELATIVE_ERROR
from waitline.numerics.ripples import Ripples
from waitline.numerics.transforms import seconds_per_point

Transform: TypeAlias = Callable[[Line], ComplexArray]

ABSOLUTE_ERROR = 1e-12
FEWEST_TERMS = 256
MOST_TERMS = 1 << 20
LINES_KEPT = 8

_DAMPING = 20.0
"""With this damping, aliasing adds exp(-20) times the tail one period later, and rounding grows by about exp(7)."""
_ROUNDING = 4e-16
_UNDERFLOWS = 700.0
_PASSED = 0.4
"""The fraction of the terms that the filter leaves unchanged."""
_SAFETY = 3.0
_CHEAP_TERMS = 4096
_SECONDS_PER_TRANSFORM = 1.5


class Inversion(NamedTuple):
    """The settings for inverting a family of transforms.

    One line serves all times within a factor of sqrt(2), so a percentile needs few lines. Each further level of effort
    uses four times as many terms.
    """

    conditioning: float
    """The relative error of the transform, as a multiple of the rounding error."""
    most_terms: int
    decay: float = 0.0
    """A tail that falls as exp(-decay * t) is inverted without that factor, which keeps its accuracy far out."""
    ripples: Ripples | None = None

    def curve(
        self, mass: float, transform: Transform, known: Callable[[Array], Array] = np.zeros_like, longest: float = inf
    ) -> Curve:
        """Return the tail `known` plus the tail of a part with this mass, whose transform is E[exp(-s X); that part].

        The result is NaN where it is not accurate to 1e-5. Atoms belong in `known`, because no series converges at a
        jump.
        """
        terms = lru_cache(LINES_KEPT)(partial(_filtered_terms, mass, transform))

        def refinable(time: float, effort: int) -> TailEstimate:
            exact = float(known(np.array([time]))[0])
            if time == 0 or mass <= 0:
                return TailEstimate(exact + mass)
            if time >= longest or self.decay * time > _UNDERFLOWS:
                return TailEstimate(exact)
            try:
                return self._estimate(mass, terms, time, FEWEST_TERMS * 4**effort, exact)
            except FloatingPointError:
                return TailEstimate(nan, inf)

        def tail(times: Array) -> Array:
            rising, positions = np.unique(times, return_inverse=True)
            return np.array([_refined(refinable, time) for time in rising.tolist()])[positions]

        return Curve(tail, refinable=refinable)

    def _estimate(self, mass: float, terms: Transform, time: float, size: int, known: float) -> TailEstimate:
        half_period = 2 ** ((ceil(2 * log2(time)) + 1) / 2)
        damping = _DAMPING / (2 * half_period)
        if abs(self.decay / damping - 1) < 0.1:  # Keep away from s = 0.
            damping *= 1.25
        line = Line(damping - self.decay, pi / half_period, min(size, self.most_terms))
        scale, turns = exp(line.real * time) / half_period, 1j * line.step * time * np.arange(side := isqrt(line.size))
        part, change, second_change, slope = (scale * (terms(line) @ np.exp(turns)) @ np.exp(side * turns)).tolist()
        # The changes are complex, so that they do not pass through 0 by chance. At a kink each is half the one before.
        if abs(second_change) < abs(change) / 4:
            part, change = part + change, second_change
        share = min(max(part.real / mass, 0), 1)
        aliased = exp(-2 * damping * half_period) * share ** (1 + 2 * half_period / time)  # As for an exponential tail.
        value, density = known + mass * min(max(part.real / mass - aliased, 0), 1), abs(slope.real)
        noise = scale * _ROUNDING * mass * self.conditioning / abs(line.real)
        error = _SAFETY * abs(change)
        if self.ripples:
            negligible = max(RELATIVE_ERROR * min(value, density * time), ABSOLUTE_ERROR) / 10
            error += self.ripples.beyond(_PASSED * line.size * line.step, time, density, negligible)
        is_final = line.size == self.most_terms or error <= 3 * noise
        return TailEstimate(value, max(error, noise), is_final)


def _refined(refinable: Callable[[float, int], TailEstimate], time: float) -> float:
    """Raise the effort until the tail is accurate. While terms are cheap, go well beyond the promised accuracy."""
    found = nan
    for effort in count():
        value, error, is_final = refinable(time, effort)
        allowed = max(RELATIVE_ERROR * value, ABSOLUTE_ERROR)
        found = value if error <= allowed else found
        if is_final or error <= allowed / (100 if FEWEST_TERMS * 4**effort < _CHEAP_TERMS else 1):
            break
    return found


def _filtered_terms(mass: float, transform: Transform, line: Line) -> ComplexArray:
    """Return the terms of four series, each reshaped into a square.

    They give the tail, the change due to the later half of its terms, that change after Richardson extrapolation, and
    the slope of the tail.
    """
    points = line.points
    terms = (mass - transform(line)) / points * _filters(line.size)
    terms[3] *= points
    return np.asarray(terms.reshape(4, isqrt(line.size), -1))


@lru_cache(4)
def _filters(size: int) -> Array:
    coarsest, coarse, fine = special.erfc(13 * (np.outer([4, 2, 1], np.arange(size) / size) - 0.55)) / 2
    weights = np.array([fine, fine - coarse, 2 * fine - 3 * coarse + coarsest, fine])
    weights[:, 0] /= 2
    return weights


def affordable_terms(laws: Iterable[Law], seconds_besides: float = 0.0) -> int:
    """Return the largest number of terms whose transforms take at most about a second."""
    seconds, terms = sum(map(seconds_per_point, laws)) + seconds_besides, MOST_TERMS
    while terms > 4 * FEWEST_TERMS and terms * seconds > _SECONDS_PER_TRANSFORM:
        terms //= 4
    return terms
