"""The Laplace transform of any distribution at many complex points, in a few microseconds each.

Where there is no closed form, time is split into equal panels, on each of which exp(-s t) is a polynomial up to
rounding. The distribution's mass is moved once to the panels' Chebyshev points, and each transform is then a matrix
product.
"""

from math import ceil, inf, isqrt, log2
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from scipy import special

from waitline.model.base import Array, ComplexArray
from waitline.model.laws import Discrete, Law, Line, Mixture
from waitline.model.laws.quadrature import SummedLaw
from waitline.numerics.counts import sums_beyond
from waitline.numerics.panels import chebyshev_rule

_TABLE_SECONDS = 2.5e-6
"""The approximate time per point with a table. A family that is faster on its own gets no table."""

_DEGREE = 30
_RADIANS_PER_PANEL = 16.0
_NEGLIGIBLE_EXPONENT = 40.0
_TAPER_RADIANS = 12.0
_ENTRIES_PER_BLOCK = 1 << 16
_MOST_ENTRIES = 1 << 24


class _Table(NamedTuple):
    weights: Array
    """The mass at each node, with a row for each panel."""
    beyond: Array
    """For each panel, the mass in all later panels."""
    left_out: float
    """The mass of the times that contribute nothing to E[exp(-s X)]."""


_TABLES: WeakKeyDictionary[Law, dict[tuple[float, int], _Table]] = WeakKeyDictionary()


def branches_of(law: Law) -> list[tuple[float, Law]]:
    """Return the components of a mixture with their probabilities, with nested mixtures flattened."""
    if not isinstance(law, Mixture):
        return [(1.0, law)]
    parts = zip(law.weights, law.branches, strict=True)
    return [(weight * share, inner) for weight, branch in parts for share, inner in branches_of(branch)]


def longest(law: Law) -> float:
    """Return the largest possible value, or infinity."""
    corners = law.corners[-1:]
    is_bounded = corners.size and law.tail(corners)[0] == 0 and all(b.corners.size for _, b in branches_of(law))
    return float(corners[0]) if is_bounded else inf


def seconds_per_point(law: Law) -> float:
    """Estimate the time that `tail_transform_at` takes for each point."""
    return sum(
        min(_direct_seconds(each), _TABLE_SECONDS if _needs_table(each) else inf) for _, each in branches_of(law)
    )


def seconds_for_tables(law: Law) -> float:
    """Estimate the one-off time to build the tables that a few inversions use."""
    return sum(6e-3 + 4e-6 * each.corners.size for _, each in branches_of(law) if _needs_table(each))


def _direct_seconds(law: Law) -> float:
    return 1e-7 + 7e-8 * law.corners.size if isinstance(law, Discrete) else law.transform_seconds


def _needs_table(law: Law) -> bool:
    return isinstance(law, SummedLaw) and _direct_seconds(law) > _TABLE_SECONDS


def transform_at(law: Law, points: ComplexArray) -> ComplexArray:
    """Return E[exp(-s X)] at points to the right of the imaginary axis."""
    return 1 - points * tail_transform_at(law, points)


def transform_along(law: Law, line: Line) -> ComplexArray:
    """Return E[exp(-s X)] at the points of a line."""
    return 1 - line.points * tail_transform_along(law, line)


def tail_transform_along(law: Law, line: Line) -> ComplexArray:
    """Return the transform of the tail along a line, which may lie to the left of the imaginary axis."""
    if line.real > 0 or isinstance(law, Discrete):
        return tail_transform_at(law, line.points)
    return law.tail_transform_along(line)


def tail_transform_at(law: Law, points: ComplexArray) -> ComplexArray:
    """Return the transform of the tail at points to the right of the imaginary axis.

    Raises `FloatingPointError` if that would take too long.
    """
    if isinstance(law, Mixture):
        return sum((weight * tail_transform_at(each, points) for weight, each in branches_of(law)), 0 * points)
    if not isinstance(law, SummedLaw) or not _needs_table(law):
        return law.tail_transform(points)
    end, found = longest(law), np.empty_like(points)
    exponents = np.floor(np.log2(np.minimum(_RADIANS_PER_PANEL / np.abs(points), 2.001 * end)))
    for exponent in np.unique(exponents):
        some, width = exponents == exponent, float(2.0**exponent)
        damping = float(points.real[some].min())
        reach = min(end, _NEGLIGIBLE_EXPONENT / damping if damping > 0 else inf, _taper(law, width)[1])
        if reach / width * max(some.sum(), 256) > _MOST_ENTRIES:
            raise FloatingPointError("the transform oscillates too fast to integrate")
        most = min(end, _taper(law, width)[1]) / width + 1
        table = _table(law, width, int(min(2 ** ceil(log2(reach / width + 1)), most)))
        found[some] = _complement(table, width * points[some])
    return found / points


def _taper(law: Law, width: float) -> tuple[float, float]:
    """Return the times between which the density may be faded out.

    Beyond them it is so smooth that the oscillations cancel.
    """
    if isinstance(law, Discrete):
        return inf, inf
    radian = 2 * width / _RADIANS_PER_PANEL
    start = max(float(law.corners.max(initial=0)), _NEGLIGIBLE_EXPONENT * radian / min(law.scv, 1) ** 0.5)
    return start, start + 12 * _TAPER_RADIANS * radian


def _table(law: SummedLaw, width: float, panels: int) -> _Table:
    tables = _TABLES.setdefault(law, {})
    if (width, panels) not in tables:
        values, weights = law.points(width * np.arange(1.0, panels + 1))
        start, end = _taper(law, width)
        score = np.where(values < width * panels, 12 * (values - start) / (end - start) - 6 if end < inf else -inf, inf)
        left_out, kept = float(weights @ special.erfc(-score)) / 2, score < inf
        at, shares = np.divmod(values[kept] / width, 1)
        at, weights = at.astype(np.intp), (weights * special.erfc(score) / 2)[kept]
        rows = np.array([np.bincount(at, weights * basis, 1) for basis in _lagrange_basis(shares)], np.float64).T
        tables[width, panels] = _Table(rows, sums_beyond(np.bincount(at, weights, 1).astype(np.float64)), left_out)
    return tables[width, panels]


def _lagrange_basis(shares: Array) -> Array:
    """Evaluate the Lagrange basis by the barycentric formula, with a row for each node."""
    signs = (-1.0) ** np.arange(_DEGREE + 1)
    signs[[0, -1]] /= 2
    distances = shares - chebyshev_rule(_DEGREE).nodes[:, None]
    distances[distances == 0] = 1e-200
    terms = signs[:, None] / distances
    return np.asarray(terms / terms.sum(axis=0))


def _complement(table: _Table, points: ComplexArray) -> ComplexArray:
    """Return 1 - E[exp(-s X)], with s in units of 1 / panel width. Summation by parts avoids cancellation near 0."""
    columns = np.column_stack([table.weights[:, 1:], table.beyond]).T
    nodes = np.append(chebyshev_rule(_DEGREE).nodes[1:], 1)
    parts = []
    for block in np.array_split(points, 1 + points.size * max(columns.shape) // (4 * _ENTRIES_PER_BLOCK)):
        sums = _real_times_complex(columns, powers_of(np.exp(-block), columns.shape[1]))
        parts.append(-(sums * special.expm1(-np.outer(nodes, block))).sum(axis=0))
    return table.left_out + np.concatenate(parts, dtype=np.complex128)


def polynomial_at(coefficients: Array, points: ComplexArray) -> ComplexArray:
    """Evaluate a long polynomial, lowest power first, at points in the unit disc, using two short tables of powers."""
    side = isqrt(coefficients.size) + 1
    square = np.append(coefficients, np.zeros(side * side - coefficients.size)).reshape(side, side)
    short = powers_of(points, side + 1)
    return np.asarray((_real_times_complex(square, short[:side]) * powers_of(short[side], side)).sum(axis=0))


def powers_of(points: ComplexArray, count: int) -> ComplexArray:
    """Return the powers 0 to `count` - 1 of the points, with a row for each power."""
    powers, done, factor = np.empty((count, points.size), np.complex128), 1, points
    powers[0] = 1
    while done < count:
        np.multiply(powers[: min(done, count - done)], factor, out=powers[done : 2 * done])
        done, factor = 2 * done, factor * factor
    return powers


def _real_times_complex(real: Array, other: ComplexArray) -> ComplexArray:
    return np.asarray((real @ other.view(np.float64)).view(np.complex128))
