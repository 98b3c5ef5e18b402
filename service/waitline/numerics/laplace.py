"""Tails from their Laplace transforms, each with a check on its own error."""

from collections.abc import Callable, Iterable
from functools import cache
from math import exp, nan, pi
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import special

from waitline.model.base import Array, ComplexArray
from waitline.model.laws import Law, Line
from waitline.numerics.curve import Curve

Transform: TypeAlias = Callable[[Line], ComplexArray]

RELATIVE_ERROR = 1e-5
ABSOLUTE_ERROR = 1e-12
FEWEST_TERMS = 100
MOST_TERMS = 25_600

_DAMPING = 14.0
"""Aliasing adds exp(-14) of the tail at 3t, and rounding grows by exp(14 / 2)."""
_ROUNDING = 4e-16
_UNDERFLOWS = 700.0


class Inversion(NamedTuple):
    """How to invert a family of transforms: the Fourier series along a Bromwich line, through a smooth filter."""

    conditioning: float
    """How many roundings deep the transform's relative error is."""
    most_terms: int
    decay: float = 0.0
    """A tail that falls as exp(-decay * t) is inverted without that factor, which keeps its accuracy far out."""

    def curve(self, mass: float, transform: Transform, known: Callable[[Array], Array] = np.zeros_like) -> Curve:
        """The tail `known`, plus the tail of a part with no atoms that has this mass and E[exp(-s X); that part].

        It is NaN at a time where it is not sure to 1e-5. Atoms belong in `known`, because at a jump the series would
        settle on the midpoint.
        """

        def tail(times: Array) -> Array:
            return np.array([self._at(mass, transform, *pair) for pair in zip(times, known(times), strict=True)])

        return Curve(tail)

    def _at(self, mass: float, transform: Transform, time: float, known: float) -> float:
        if time == 0 or mass == 0:
            return known + mass
        if (fallen := self.decay * time) > _UNDERFLOWS:
            return known
        damping = _DAMPING if abs(2 * fallen / _DAMPING - 1) > 0.1 else 1.25 * _DAMPING  # Keep away from s = 0.
        line = Line(damping / (2 * time) - self.decay, pi / time, FEWEST_TERMS)
        scale = exp(damping / 2 - fallen) / time
        noise = scale * _ROUNDING * mass * self.conditioning / abs(line.real)
        while line.size <= self.most_terms:
            try:
                sums = scale * _filters(line.size) @ ((mass - transform(line)) / line.points).real
            except FloatingPointError:
                return nan
            allowed = max(RELATIVE_ERROR * abs(known + sums[-1]), ABSOLUTE_ERROR)
            if not noise <= allowed or abs(sums[-1] - sums[-2]) <= max(allowed / 100, 3 * noise):
                break
            line = line._replace(size=4 * line.size)
        part = _limit(sums[0], sums[1], sums[2], allowed) if noise <= allowed else nan
        aliased = exp(-damping) * min(part / mass, 1) ** 2  # As it is for an exponential tail.
        return known + min(part * (1 - aliased), mass)


def affordable_terms(laws: Iterable[Law]) -> int:
    """Kinks take many terms. They come from fixed and uniform times, whose transforms are cheap."""
    return MOST_TERMS if sum(law.transform_seconds for law in laws) < 1e-5 else 4 * FEWEST_TERMS


def transform_along(law: Law, line: Line) -> ComplexArray:
    """E[exp(-s X)] at the points of a line."""
    return 1 - line.points * law.tail_transform_along(line)


def _limit(coarsest: float, coarse: float, fine: float, allowed: float) -> float:
    """Where the sums are heading, or NaN. At a kink the error only halves as the terms double."""
    if abs(fine - coarse) <= allowed / 2 or max(abs(fine), abs(coarse)) <= allowed:
        return float(fine)
    extrapolated = 2 * fine - coarse
    return float(extrapolated) if abs(extrapolated - (2 * coarse - coarsest)) <= allowed / 30 else nan


@cache
def _filters(count: int) -> Array:
    """The weights of the terms, signs included, for sums of a quarter, half and all of them."""
    terms = np.arange(count)
    weights = (-1.0) ** terms * special.erfc(13 * (np.outer([4, 2, 1], terms / count) - 0.55)) / 2
    weights[:, 0] /= 2
    return np.asarray(weights)
