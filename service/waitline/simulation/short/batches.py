"""The batches of one run, and the weights by which their counts are added up.

Control variates are applied as weights, under which the controls' sums are 0. Every metric and percentile is then read
off the same weighted counts, and agrees with the others. The jackknife over groups of batches, with the weights found
anew each time, gives the errors.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from waitline.model.base import Array
from waitline.simulation.counts import Counts
from waitline.simulation.output.ratios import named

GROUPS = 32
_STEADY_RISE = 0.97
_RIDGE = 1e-9
_MOST_LEVERAGE = 0.5
"""A control is dropped if one group holds more than this share of its sum of squares: it cannot be fitted."""
_MOST_DEVIATIONS = 6
"""So is one whose sum is this far from 0: its mean rests on draws too rare for the run, and it would mislead."""


class Batch(NamedTuple):
    """What a stretch of the run has counted. The shapes are those of `Counts`."""

    sums: Array
    binned: Array
    """The counts of `Counts.bins`, without its sums."""
    passed: Array
    numbers: Array
    controls: Array

    @classmethod
    def of(cls, counts: Counts, controls: Array) -> "Batch":
        return cls(counts.sums, counts.bins[..., 0].astype(np.float32), counts.passed, counts.numbers, controls)

    def joined(self, other: "Batch") -> "Batch":
        return Batch(*(ours + theirs for ours, theirs in zip(self, other, strict=True)))


@dataclass(frozen=True)
class Batches:
    """Each of a batch's arrays, with the batches along a new first axis."""

    stacked: Batch
    bins: Array
    """`Counts.bins` of the whole run."""

    @classmethod
    def of(cls, batches: list[Batch], bins: Array) -> "Batches":
        return cls(Batch(*map(np.array, zip(*batches, strict=True))), bins)

    @cached_property
    def members(self) -> Array:
        """For each group, 1 for the batches that are in it."""
        count = len(self.stacked.sums)
        return np.asarray(np.arange(count) * GROUPS // count == np.arange(GROUPS)[:, None], np.float64)

    @cached_property
    def plain(self) -> Array:
        """Weights without controls: first of the whole run, and then without each group."""
        return np.vstack([np.ones(len(self.stacked.sums)), 1 - self.members])

    @cached_property
    def controlled(self) -> Array:
        """The weights nearest to the plain ones under which every control sums to 0: the regression estimator."""
        controls = self.stacked.controls
        squares = self.members @ (controls - controls.mean(axis=0)) ** 2
        usable = squares.max(axis=0, initial=0) < _MOST_LEVERAGE * squares.sum(axis=0)
        usable &= controls.sum(axis=0) ** 2 < _MOST_DEVIATIONS**2 * squares.sum(axis=0)
        controls = controls[:, usable] / np.sqrt(squares.sum(axis=0)[usable])
        means = self.plain @ controls / self.plain.sum(axis=1, keepdims=True)
        centred = (controls - means[:, None]) * self.plain[..., None]
        products = centred.swapaxes(1, 2) @ centred + _RIDGE * np.eye(controls.shape[1])
        shifts = (centred @ np.linalg.solve(products, means[..., None]))[..., 0]
        return np.asarray(self.plain - self.plain.sum(axis=1, keepdims=True) * shifts)

    @property
    def is_growing(self) -> bool:
        """Whether the number inside rises all through the run, as it does where there is no steady state."""
        of = named(self.stacked.sums)
        inside = (self.members @ of["inside_time"].sum(axis=1)) / np.maximum(self.members @ of["elapsed"][:, 0], 1e-300)
        has_doubled = inside[-GROUPS // 4 :].mean() > 2 * inside[: GROUPS // 4].mean()
        return bool(has_doubled and np.corrcoef(inside, np.arange(GROUPS))[0, 1] > _STEADY_RISE)

    def groups_with(self, events: Array) -> int:
        """In how many groups something that is counted by batch happened at all."""
        return int(np.count_nonzero(self.members @ events > 0))
