"""Reads percentiles and tails off the logarithmic bins in which the kernels count durations."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from waitline.model.base import Array
from waitline.simulation.engine.recording import BINS, BINS_AN_OCTAVE
from waitline.simulation.inputs import Inputs
from waitline.simulation.statistics.counts import lowest_edge

_OCTAVE, _STEP = np.divmod(np.arange(BINS), BINS_AN_OCTAVE)
_EDGES = np.append(0, 2.0**_OCTAVE * (1 + _STEP / BINS_AN_OCTAVE))
_EDGES[1] = 0
_ATOM = 4
"""A bin with so many times the customers of both neighbours holds one value that many share, such as a fixed time."""


@dataclass(frozen=True)
class BinnedDurations:
    """Durations in bins about 1% wide, spread evenly within each."""

    counts: Array
    sums: Array
    scale: float
    """The lowest edge of the bins, in the request's unit."""

    @classmethod
    def each(cls, bins: Array, inputs: Inputs) -> list["BinnedDurations"]:
        """Return the distribution of each duration, from bins that hold a count and a sum on the kernels' clock."""
        return [cls(each[:, 0], inputs.unit * each[:, 1], lowest_edge(inputs)) for each in bins]

    @cached_property
    def edges(self) -> Array:
        return np.asarray(self.scale * _EDGES)

    @cached_property
    def up_to(self) -> Array:
        """The share below each edge."""
        return np.append(0, np.cumsum(self.counts)) / max(float(self.counts.sum()), 1)

    def bin_of(self, share: float) -> int:
        return int(np.searchsorted(self.up_to, min(max(share, 1e-300), 1.0))) - 1

    def is_atom(self, index: int) -> bool:
        around = np.pad(self.counts, 1)[[index, index + 2]]
        return bool(self.counts[index] > _ATOM * (around.max() + 1))

    def quantile(self, share: float) -> float:
        index = self.bin_of(share)
        if self.is_atom(index) or index in (1, BINS - 1):
            return float(self.sums[index] / self.counts[index])
        return float(np.interp(share, self.up_to[index : index + 2], self.edges[index : index + 2]))

    def bounds(self, low_share: float, high_share: float) -> tuple[float, float]:
        """Return the quantiles at both shares, or a bin's edge where it is unknown where in the bin they lie."""
        low, high = self.bin_of(low_share), self.bin_of(high_share)
        return (
            float(self.edges[low]) if self.is_atom(low) else self.quantile(low_share),
            float(self.edges[high + 1]) if self.is_atom(high) else self.quantile(high_share),
        )

    def tail(self, times: Array) -> Array:
        return 1 - np.interp(times, self.edges[1:], self.up_to[1:])
