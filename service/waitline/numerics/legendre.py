"""Adaptive quadrature and interpolation on panels of Gauss-Legendre nodes, for many panels at once.

A panel is bisected until the last Legendre coefficients of the function are small. The polynomial must also match the
function next to both ends, where a thin boundary layer could hide beyond the outermost nodes.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray

from waitline.model.base import Array
from waitline.numerics.errors import LostAccuracyError

Indexes: TypeAlias = NDArray[np.intp]

ORDER = 16
_POINTS, _WEIGHTS = legendre.leggauss(ORDER)
NODES: Array = (_POINTS + 1) / 2
"""The Gauss-Legendre nodes on the interval from 0 to 1."""
TO_COEFFICIENTS: Array = legendre.legvander(_POINTS, ORDER - 1) * _WEIGHTS[:, None] * (np.arange(ORDER) + 0.5)
"""The matrix that turns values at the nodes into Legendre coefficients. The first coefficient is the mean."""

_NEAR_THE_ENDS = np.array([1e-7, 1 - 1e-7])
_TO_THE_ENDS = legendre.legvander(2 * _NEAR_THE_ENDS - 1, ORDER - 1).T
_SAMPLED = np.append(NODES, _NEAR_THE_ENDS)
_MOST_HALVINGS = 24
_MOST_PANELS = 1 << 15


class Piecewise(NamedTuple):
    """A polynomial on each panel. Beyond the edges it keeps its first and last values."""

    edges: Array
    coefficients: Array

    def __call__(self, points: Array) -> Array:
        points = np.clip(points, self.edges[0], self.edges[-1])
        panel = self.edges[1:-1].searchsorted(points)
        low, high = self.edges[panel], self.edges[panel + 1]
        terms = legendre.legvander(2 * (points - low) / (high - low) - 1, ORDER - 1)
        return np.asarray(np.einsum("...k,...k", terms, self.coefficients[panel]))


def is_resolved(coefficients: Array, tolerance: float) -> NDArray[np.bool_]:
    return np.asarray(np.abs(coefficients[..., -2:]).sum(axis=-1) <= tolerance)


def interpolate(function: Callable[[Array], Array], edges: Array, tolerance: float) -> Piecewise:
    """Interpolate a function that is smooth between the increasing edges."""
    panels = zip(*_resolved(lambda points, _: function(points), edges[None], tolerance), strict=True)
    lows, _, _, coefficients = map(np.concatenate, panels)
    order = lows.argsort()
    return Piecewise(np.append(lows[order], edges[-1]), coefficients[order])


def integrate(function: Callable[[Array, Indexes], Array], edges: Array, tolerance: float) -> Array:
    """Return one integral for each row of increasing edges. The function receives points, and the row of each.

    Gauss's rule has twice the degree of the interpolation, so its error is far below the tolerance.
    """
    totals = np.zeros(len(edges))
    for _, widths, rows, coefficients in _resolved(function, edges, tolerance):
        totals += np.bincount(rows, widths * coefficients[:, 0], len(edges))
    return totals


def _resolved(
    function: Callable[[Array, Indexes], Array], edges: Array, tolerance: float
) -> Iterator[tuple[Array, Array, Indexes, Array]]:
    """Yield the starts, widths, rows and coefficients of the panels that each round of bisection completes."""
    widths = edges[:, 1:] - edges[:, :-1]
    rows, columns = np.nonzero(widths > 0)
    lows, widths = edges[rows, columns], widths[rows, columns]
    for halvings in range(_MOST_HALVINGS + 1):
        points = lows[:, None] + widths[:, None] * _SAMPLED
        values = function(points.ravel(), rows.repeat(_SAMPLED.size)).reshape(points.shape)
        coefficients = values[:, :ORDER] @ TO_COEFFICIENTS
        missed = np.abs(coefficients @ _TO_THE_ENDS - values[:, ORDER:]).max(axis=1)
        done = (is_resolved(coefficients, tolerance) & (missed <= 10 * tolerance)) | (widths < 1e-8 * lows)
        if done.all() or halvings == _MOST_HALVINGS:
            yield lows, widths, rows, coefficients
            return
        if rows.size > _MOST_PANELS + 8 * edges.size:
            raise LostAccuracyError("Rounding kept the quadrature from settling.")
        yield lows[done], widths[done], rows[done], coefficients[done]
        lows, widths, rows = lows[~done], widths[~done] / 2, rows[~done]
        lows, widths, rows = np.append(lows, lows + widths), np.tile(widths, 2), np.tile(rows, 2)
