"""The stationary distribution of a large, sparse QBD, by iterative aggregation and disaggregation (Takahashi, 1975).

A sweep costs one operation per transition, whereas eliminating a level costs the cube of its states. Many sweeps are
needed if the phases change slowly, and `qbd.steady_state` is then the better method.
"""

from dataclasses import dataclass
from math import inf, isfinite
from typing import NamedTuple

import numpy as np

from waitline.model.base import Array
from waitline.numerics.errors import LostAccuracyError
from waitline.numerics.transitions import Indices, Transitions

TOLERANCE = 1e-10
_SWEEPS_A_ROUND = 8
_ROUNDING = 2e-15


@dataclass(frozen=True)
class GeometricLevels:
    """The probabilities of the first levels. Each later level is `decay` times the one before it."""

    levels: list[Array]
    decay: float

    def beyond(self, weighted: bool = False) -> Array:
        """Return the sum of the levels after the last. If `weighted`, multiply each by its distance from the last."""
        return self.levels[-1] * (self.decay / (1 - self.decay) ** (1 + weighted))

    def first(self, count: int) -> list[Array]:
        """Return the first `count` levels, or fewer if the rest underflow."""
        levels = self.levels[:count]
        while len(levels) < count and self.decay * levels[-1].max() > 1e-300:
            levels.append(self.decay * levels[-1])
        return levels


class Modulation(NamedTuple):
    """Phases that change slowly, at rates that do not depend on the rest of the state."""

    within: Array
    """The rates of phase changes within a level."""
    landing: Array
    """The probability of each phase after the level rises (a column), given the phase before (a row)."""


UNMODULATED = Modulation(np.zeros((1, 1)), np.ones((1, 1)))


def stationary(
    transitions: Transitions, starts: Indices, rising: Array, modulation: Modulation, most_sweeps: int
) -> Array:
    """Return the probability of each state.

    Level n has the states from `starts[n]` up to `starts[n + 1]`, among which the modulating phase varies fastest.
    `rising` is each state's rate of rising. At the last level, a rise changes only the phase.

    Gauss-Seidel sweeps find the conditional distribution within each level and phase, and the small aggregated chain
    finds their weights. Nothing is subtracted, so every level has a small relative error. Convergence is best if most
    transitions within a level lead to later states.
    """
    from waitline.numerics import aggregation_kernels

    size, levels, phases = int(starts[-1]), starts.size - 1, len(modulation.within)
    incoming, chances, falling = transitions.incoming(size), np.ones(size), np.zeros(size)
    aggregation_kernels.prepare_sweeps(*incoming, starts, falling)
    sums = np.add.reduceat(np.reshape([chances, rising, falling], (3, -1, phases)), starts[:-1] // phases, axis=1)
    factors, shares, ratios = np.empty((levels, phases, phases)), np.empty((levels, phases)), np.empty(levels)
    chain, work = (*incoming[:3], starts, rising, falling, *modulation), (sums, factors, shares, ratios, chances)
    change = inf
    for _ in range(0, most_sweeps, _SWEEPS_A_ROUND):
        before, change = change, aggregation_kernels.sweep(*chain, *work, _SWEEPS_A_ROUND)
        if not isfinite(ratios[-1]):
            break
        gain = 1 - (change / before) ** (1 / _SWEEPS_A_ROUND)  # The changes to come add up to change / gain.
        if change <= max(TOLERANCE * gain, _ROUNDING):
            logs = np.cumsum(np.log(ratios))
            masses = np.exp(logs - logs.max())
            scales = (masses / masses.sum())[:, None] * shares / sums[0]
            return np.asarray(chances * scales.repeat(np.diff(starts) // phases, axis=0).ravel())
    raise LostAccuracyError("its sweeps did not settle")
