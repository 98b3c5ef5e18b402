"""`Binned` is a sample of durations that are known only by the histogram bucket in which each fell."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import optimize, special

from waitline.model.base import Array
from waitline.model.laws import Law
from waitline.readers.durations.sample import Points, Sample, masses_between

_PIECES = 8
_MOST_WEIGHT = 5000
"""The largest total weight of the points. More would not change the fitted shape, and would slow the iterative fits."""
_STEEPEST = 200.0


@dataclass(frozen=True)
class Binned(Sample):
    """A histogram as a sample. Each bucket is cut into pieces, whose midpoints and counts are `values` and `counts`.

    The pieces share their bucket's count evenly. If the mean is known, the counts are tilted by the same exponential
    factor in every bucket, which is the least informative way to match both the mean and the buckets.
    """

    edges: Array
    """The edges of the buckets."""
    totals: Array
    """The count in each bucket."""
    has_mean: bool
    is_open: bool
    """Whether the last bucket had no upper bound, so that its edge is assumed."""

    @classmethod
    def within(cls, edges: Array, totals: Array, mean: float | None) -> "Binned":
        """Build the sample. An infinite last edge becomes twice the edge before it, or more if the mean requires it."""
        first, last = np.flatnonzero(totals)[[0, -1]]
        edges, totals = edges[first : last + 2].copy(), totals[first : last + 1]
        if is_open := bool(np.isinf(edges[-1])):
            closed = totals[:-1] @ (edges[1:-1] + edges[:-2]) / 2
            reach = 2 * ((mean or 0) * totals.sum() - closed) / totals[-1] - edges[-2]
            edges[-1] = max(2 * edges[-2], reach)
        cuts = _cuts(edges)
        middles, place = (cuts[:, 1:] + cuts[:, :-1]) / 2, np.linspace(0, 1, _PIECES)

        def counts(slope: float) -> Array:
            return np.asarray(totals[:, None] * special.softmax(slope * place))

        def excess(slope: float) -> float:
            return float(np.average(middles, weights=counts(slope))) - (mean or 0)

        has_mean = mean is not None and excess(-_STEEPEST) < 0 < excess(_STEEPEST)
        slope = optimize.brentq(excess, -_STEEPEST, _STEEPEST, xtol=1e-14) if has_mean else 0.0
        return cls(middles.ravel(), counts(slope).ravel(), False, edges, totals, has_mean, is_open)

    @cached_property
    def count(self) -> int:
        return max(round(float(self.totals.sum())), 1)

    @cached_property
    def scv(self) -> float:
        widths = np.diff(_cuts(self.edges)).ravel() / self.mean
        return float(np.average((self.values / self.mean - 1) ** 2 + widths**2 / 12, weights=self.counts))

    @property
    def tick(self) -> float:
        return 0.0

    @property
    def is_rounded(self) -> bool:
        return True

    @property
    def span(self) -> tuple[float, float]:
        return float(self.edges[0]), float(self.edges[-1])

    def bins(self) -> tuple[Array, Array]:
        return self.edges, self.totals

    def histogram(self) -> tuple[Array, Array]:
        """Return the edges and counts of a histogram that is uniform within each bin and has this sample's mean."""
        return (np.append(_cuts(self.edges)[:, :-1], self.edges[-1]), self.counts) if self.has_mean else self.bins()

    def points(self, law: Law | None = None) -> Points:
        """Return the pieces, with each bucket's count shared among them according to `law`.

        A known mean is preserved.
        """
        weights = self.counts
        if law is not None:
            masses = masses_between(law, _cuts(self.edges)) + 1e-300
            weights = (self.totals[:, None] * (masses / masses.sum(axis=1, keepdims=True))).ravel()
        spread = Points(self.values[weights > 0], weights[weights > 0] * min(_MOST_WEIGHT / self.count, 1))
        return Points(spread.values * (self.mean / spread.mean), spread.weights) if self.has_mean else spread

    def log_likelihood(self, law: Law) -> float:
        """Return the log-likelihood, in which each duration has the mean density over its bucket."""
        masses = masses_between(law, self.edges[None])[0]
        if self.is_open:
            masses[-1] = law.tail(self.edges[-2:-1])[0]
        return float(self.totals @ (np.log(masses + 1e-300) - np.log(np.diff(self.edges))))

    def distance(self, law: Law) -> float:
        """Return the Kolmogorov-Smirnov distance, measured at the edges of the buckets."""
        differences = law.cdf(self.edges) - np.append(0, np.cumsum(self.totals)) / self.totals.sum()
        return float(np.abs(differences[: -1 if self.is_open else None]).max())


def _cuts(edges: Array) -> Array:
    """Return the edges of the pieces of each bucket."""
    return np.linspace(edges[:-1], edges[1:], _PIECES + 1, axis=1)
