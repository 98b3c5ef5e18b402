"""The stationary distribution of a large, sparse QBD, by Takahashi's iterative aggregation and disaggregation.

A sweep costs one step for each transition, where eliminating a level costs the cube of its states. The sweeps are many
where the phases forget their past slowly, and there `qbd.steady_state` is the better way.
"""

from dataclasses import dataclass
from math import inf, isfinite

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
        """The sum of the levels past the last; if `weighted`, each times its distance from the last."""
        return self.levels[-1] * (self.decay / (1 - self.decay) ** (1 + weighted))

    def first(self, count: int) -> list[Array]:
        """So many levels, or fewer where the rest are empty."""
        levels = self.levels[:count]
        while len(levels) < count and self.decay * levels[-1].max() > 1e-300:
            levels.append(self.decay * levels[-1])
        return levels


def stationary(transitions: Transitions, starts: Indices, most_sweeps: int) -> Array:
    """The probability of each state. Level n has the states from `starts[n]` up to `starts[n + 1]`.

    Gauss-Seidel sweeps find the shape of each level, and the balance of the flows between levels finds its weight.
    Nothing is subtracted, so every level is accurate in proportion to itself. Transitions within a level should
    mostly lead to later states.
    """
    from waitline.numerics import chain_kernels

    size, sizes = int(starts[-1]), np.diff(starts)
    incoming, chances = transitions.incoming(size), np.ones(size)
    rising, falling = np.zeros(size), np.zeros(size)
    chain_kernels.prepare_sweeps(*incoming, starts, rising, falling)
    flows = np.add.reduceat([chances, rising, falling], starts[:-1], axis=1)
    change = inf
    for _ in range(0, most_sweeps, _SWEEPS_A_ROUND):
        before = change
        change = chain_kernels.sweep(*incoming[:3], starts, rising, falling, flows, chances, _SWEEPS_A_ROUND)
        if not isfinite(flows[0, -1]):
            break
        gain = 1 - (change / before) ** (1 / _SWEEPS_A_ROUND)  # The changes to come add up to change / gain.
        if change <= max(TOLERANCE * gain, _ROUNDING):
            logs = np.append(0, np.cumsum(np.log(flows[1, :-1] / flows[2, 1:]))) + np.log(flows[0])
            masses = np.exp(logs - logs.max())
            return np.asarray(chances * np.repeat(masses / masses.sum() / flows[0], sizes))
    raise LostAccuracyError("its sweeps did not settle")
