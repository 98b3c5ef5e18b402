"""Functions as piecewise polynomials, represented by their values at the Chebyshev points of each panel.

This form makes running integrals and exponential convolutions cheap, which the offered wait of M/M/c+G needs.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray
from scipy import special

from waitline.model.base import Array
from waitline.numerics.counts import sums_beyond

_FORGOTTEN = 40.0
_GAUSS_NODES, _GAUSS_WEIGHTS = special.roots_sh_legendre(40)


class Rule(NamedTuple):
    """Chebyshev points from 0 to 1, and the matrices that act on a row of values at them."""

    nodes: Array
    to_series: Array
    to_integral_series: Array
    to_integrals: Array
    """The matrix of integrals from 0 to each node. Its last column holds the Clenshaw-Curtis weights."""


@cache
def chebyshev_rule(degree: int) -> Rule:
    points = chebyshev.chebpts2(degree + 1)
    to_series = np.linalg.inv(chebyshev.chebvander(points, degree))
    integrated = chebyshev.chebint(to_series, lbnd=-1, scl=0.5)
    matrices = to_series, integrated, chebyshev.chebvander(points, degree + 1) @ integrated
    return Rule((points + 1) / 2, *(np.asarray(each, np.float64).T for each in matrices))


@dataclass(frozen=True)
class Panels:
    """The intervals between increasing edges. A function's `values` have a row for each panel and a column for each
    node.

    The nodes include both ends of a panel, so no jump of a monotone function can go unnoticed.
    """

    edges: Array
    degree: int

    @cached_property
    def rule(self) -> Rule:
        return chebyshev_rule(self.degree)

    @cached_property
    def widths(self) -> Array:
        return self.edges[1:] - self.edges[:-1]

    @cached_property
    def nodes(self) -> Array:
        """Return the nodes. Each lies strictly before the end of its panel, so that a function may jump at an edge."""
        nodes = self.edges[:-1, None] + self.widths[:, None] * self.rule.nodes
        return np.minimum(nodes, np.nextafter(self.edges[1:], 0)[:, None])

    @cached_property
    def weights(self) -> Array:
        return self.widths[:, None] * self.rule.to_integrals[:, -1]

    def roughness(self, values: Array) -> Array:
        """Estimate the interpolation error on each panel."""
        return np.asarray(np.abs(values @ self.rule.to_series[:, -2:]).sum(axis=1))

    def split(self, pieces: NDArray[np.intp]) -> "Panels":
        """Split each panel into this many equal pieces."""
        positions = np.append(0, np.cumsum(pieces))
        return Panels(np.unique(np.interp(np.arange(positions[-1] + 1), positions, self.edges)), self.degree)

    def integral(self, values: Array) -> float:
        return float(np.vdot(self.weights, values))

    def integrals_until(self, values: Array) -> Array:
        """Return the integral from the first edge to each node."""
        within = self.widths[:, None] * (values @ self.rule.to_integrals)
        within[1:] += np.cumsum(within[:-1, -1])[:, None]
        return np.asarray(within)

    def integrals_beyond(self, values: Array) -> Array:
        """Return the integral from each node to the last edge."""
        within = self.widths[:, None] * (values @ self.rule.to_integrals[::-1, ::-1])
        return np.asarray(within + sums_beyond(within[:, 0])[:, None])


@dataclass(frozen=True)
class PanelFunction:
    """A non-negative function that is 0 beyond the last edge."""

    panels: Panels
    values: Array

    @cached_property
    def _beyond_panel(self) -> Array:
        return sums_beyond((self.panels.weights * self.values).sum(axis=1))

    def _panel_of(self, times: Array) -> NDArray[np.intp]:
        return np.searchsorted(self.panels.edges[1:-1], times, side="right")

    def integral_beyond(self, times: Array) -> Array:
        panels, at = self.panels, self._panel_of(times)
        series = self.values[at, ::-1] @ panels.rule.to_integral_series
        rest = _series_at(series, ((panels.edges[at + 1] - times) / panels.widths[at])[:, None])[:, 0]
        return np.maximum(np.where(times < panels.edges[-1], panels.widths[at] * rest, 0) + self._beyond_panel[at], 0)


@dataclass(frozen=True)
class Discounted(PanelFunction):
    """A function whose method `at` gives its convolution with exp(-rate * t)."""

    rate: float

    def at(self, times: Array) -> Array:
        edges, at = self.panels.edges, self._panel_of(times)
        ends = np.minimum(times, edges[-1])
        earlier = np.exp(self._log_until_panel[at] - self.rate * times)
        return np.asarray(earlier + self._within(at, ends) * np.exp(-self.rate * (times - ends)))

    def _within(self, at: NDArray[np.intp], ends: Array) -> Array:
        """Return the part of the convolution that comes from the panels `at`, up to the times `ends` within them."""
        panels = self.panels
        elapsed = ends - panels.edges[at]
        reach = np.minimum(elapsed, _FORGOTTEN / self.rate)
        ago = reach[:, None] * _GAUSS_NODES
        values = _series_at(self.values[at] @ panels.rule.to_series, (elapsed[:, None] - ago) / panels.widths[at, None])
        return np.asarray(reach * ((values * np.exp(-self.rate * ago)) @ _GAUSS_WEIGHTS))

    @cached_property
    def _log_until_panel(self) -> Array:
        """Return the log of the integral of the function times exp(rate * t), up to the start of each panel."""
        panels, ends = self.panels, self.panels.edges[1:]
        each = (panels.weights * self.values * np.exp(self.rate * (panels.nodes - ends[:, None]))).sum(axis=1)
        wide = np.flatnonzero(self.rate * panels.widths > (panels.degree / 20) ** 4)
        each[wide] = self._within(wide, ends[wide])
        return np.append(-np.inf, np.logaddexp.accumulate(np.log(np.maximum(each, 1e-300)) + self.rate * ends))


def _series_at(series: Array, shares: Array) -> Array:
    """Evaluate each row's Chebyshev series at that row's positions, which run from 0 to 1."""
    angles = np.arccos(np.minimum(np.maximum(2 * shares - 1, -1), 1))
    return np.asarray((np.cos(angles[:, :, None] * np.arange(series.shape[1])) @ series[:, :, None])[:, :, 0])
