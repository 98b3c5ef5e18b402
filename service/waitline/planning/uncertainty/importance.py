"""The share of a metric's variance that each input explains alone, which is its first-order Sobol' index.

For independent inputs, the best sum of one function of each input consists of the conditional means of the metric. The
index is the variance of an input's function over that of the metric. The functions are fitted here as broken lines, by
least squares. That needs no points beyond those that give the percentiles, where the usual estimators need as many
again for each input.
"""

import numpy as np
import scipy

from waitline.model.base import Array

_POINTS_A_KNOT = 4
_MOST_KNOTS = 24
_ROUNDING = 1e-9


def first_order_indices(inputs: Array, outputs: Array) -> Array | None:
    """Return the index of each input (a column), or None if the metric does not vary.

    Points with an unknown metric are left out. If the metric is ever infinite, the ranks are used.
    """
    inputs, outputs = inputs[known := ~np.isnan(outputs)], outputs[known]
    if np.isinf(outputs).any():
        inputs, outputs = (scipy.stats.rankdata(each, axis=0).astype(np.float64) for each in (inputs, outputs))
    if outputs.size < _POINTS_A_KNOT * inputs.shape[1] or np.ptp(outputs) <= _ROUNDING * np.abs(outputs).max():
        return None
    if (varies := np.ptp(inputs, axis=0) > 0).sum() == 1:
        return np.asarray(1.0 * varies)
    knots = min(max(outputs.size // (_POINTS_A_KNOT * inputs.shape[1]), 2), _MOST_KNOTS)
    bases = [_broken_lines(column, knots) for column in inputs.T]
    scores = (outputs - outputs.mean()) / outputs.std()
    weights = np.linalg.lstsq(np.hstack(bases), scores, rcond=_ROUNDING)[0]
    parts = np.split(weights, np.cumsum([each.shape[1] for each in bases])[:-1])
    indices = np.array([np.var(basis @ part) for basis, part in zip(bases, parts, strict=True)])
    return np.asarray(indices / max(indices.sum(), 1))


def _broken_lines(values: Array, count: int) -> Array:
    """Return a centred hat function for each knot. The knots are closer at the ends, where waits change fastest."""
    knots = np.unique(np.quantile(values, (1 - np.cos(np.linspace(0, np.pi, count))) / 2))
    hats = np.column_stack([np.interp(values, knots, heights) for heights in np.eye(knots.size)])
    return np.asarray(hats - hats.mean(axis=0))
