"""A bound on the ripples that deterministic or nearly deterministic times leave in the tail of a sum of such times.

A sum of many fixed times has a kink at each multiple. Its spectrum is empty below the frequency of those kinks, so a
Fourier series that stops short of it appears to have converged. The missing terms are therefore bounded from the
distributions themselves.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from math import ceil, exp, floor, inf, log, log2, pi, sqrt
from weakref import WeakKeyDictionary

import numpy as np
from scipy import fft

from waitline.model.laws import Discrete, Gamma, Law, Lognormal, PhaseType, Weibull
from waitline.numerics.grids import common_step
from waitline.numerics.transforms import branches_of

_SMOOTH_FROM_CV = 0.3
_MOST_POINTS = 1 << 19
_SAMPLING_LOSS = 1.03
_PEAKS: WeakKeyDictionary[Law, dict[int, float]] = WeakKeyDictionary()


@dataclass(frozen=True)
class Ripples:
    """The ripples of a delay that consists of one residual time and any number of whole times."""

    rates: Sequence[tuple[float, Law]]
    """The arrival rate and the distribution of each kind of time."""
    is_busy_period: bool = True
    """Whether the delay is a busy period, in which short times alone seldom add up to a long delay."""
    whole: Sequence[Law] = ()
    """The times that can form a delay without a residual to smooth it. They cause jumps where others cause kinks."""
    p_whole: float = 0.0
    """The probability of a delay without a residual."""
    most_density: float = inf
    """An upper bound on the density of the part of the delay that can ripple."""

    @cached_property
    def _branches(self) -> list[tuple[float, Law]]:
        return [(rate * share, each) for rate, law in self.rates for share, each in branches_of(law) if each.mean > 0]

    @cached_property
    def _sources(self) -> list[tuple[Law, float, float]]:
        """Return each distribution that can ripple, with about its largest value and the load of all that are no
        longer.
        """
        laws = [(law, _nearly_longest(law), rate * law.mean) for rate, law in self._branches if can_ripple(law)]
        return [(law, most, sum(load for _, other, load in laws if other <= most)) for law, most, _ in laws]

    def beyond(self, frequency: float, time: float, density: float, negligible: float) -> float:
        """Estimate the largest ripple above this angular frequency, in a tail that has this density at this time."""
        worst, density, depth = 0.0, min(density, self.most_density), cache(self._depth)
        for law, most, load in self._sources:
            filled, cap = time - 2 * most, 1.0
            if self.is_busy_period and filled > load * time:  # Bennett's inequality.
                cap = exp(-(filled * log(filled / (load * time)) - filled + load * time) / most) / (1 - load)
            lowest = max(frequency, pi / most)
            octave = floor(log2(lowest))
            while (bound := min(density / lowest * depth(lowest), cap)) > max(worst, negligible):
                worst = max(worst, bound * _peak(law, octave) ** max(time / most, 1))
                octave += 1
                lowest = 2.0**octave
        return worst

    def _depth(self, frequency: float) -> float:
        """Return the relative amplitude that the density can have at this frequency, after the first time has smoothed
        it.
        """
        loads = [(rate * law.mean, 4 * rate / frequency) for rate, law in self._branches]
        of_rest = sum(map(min, loads)) / sum(load for load, _ in loads)
        return max([of_rest, *(2 * self.p_whole * _peak(law, floor(log2(frequency))) for law in self.whole)])


def can_ripple(law: Law) -> bool:
    """Tell whether a distribution can cause ripples. Only the smooth families with enough variability cannot."""
    smooth = (Gamma, Lognormal, Weibull, PhaseType)
    return not all(isinstance(each, smooth) and each.scv > _SMOOTH_FROM_CV**2 for _, each in branches_of(law))


def _nearly_longest(law: Law) -> float:
    return float(law.samples[-1]) if isinstance(law, Discrete) else law.quantile(0.999)


def _is_on_lattice(law: Law, frequency: float) -> bool:
    """Tell whether all values are multiples of a step that is at least one wavelength long."""
    step = common_step(law.atoms[0]) if isinstance(law, Discrete) else None
    return step is not None and step * frequency >= 2 * pi


def _peak(law: Law, octave: int) -> float:
    """Return the maximum of |E[exp(i w X)]| for w from 2 ** octave to twice that."""
    if not can_ripple(law):
        return min(4 / (2.0**octave * law.mean), 1)
    peaks = _PEAKS.setdefault(law, {})
    if octave not in peaks:
        step, low, high = 2.0**-octave / 4, law.quantile(1e-9), _nearly_longest(law)
        points = (high - low) / step + 3
        size = max(points, 25 * min(sqrt(law.variance), high - low) / step, 64)
        if size > _MOST_POINTS:
            peaks[octave] = 1.0 if _is_on_lattice(law, 2.0 ** (octave + 1)) else _peak(law, octave - 1)
        else:
            size = fft.next_fast_len(ceil(size), real=True)
            masses = np.diff(law.cdf(np.maximum(low + step * (np.arange(int(points)) - 0.5), 0))[1:], prepend=0.0)
            in_octave = np.abs(fft.rfft(masses, size))[floor(size / (8 * pi)) : ceil(size / (4 * pi)) + 1]
            peaks[octave] = min(_SAMPLING_LOSS * float(in_octave.max()), 1)
    return peaks[octave]
