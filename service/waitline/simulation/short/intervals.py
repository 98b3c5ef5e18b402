"""95% intervals from a value and its values without each group of batches."""

from math import exp, sqrt
from typing import NamedTuple

import numpy as np
from scipy import special

from waitline.model.base import Array

_FOR_STOPPING = 1.08
"""A run ends when its intervals look narrow, so those that it ends with are a little too narrow."""
_MOST_EXPONENT = 5.0


class Interval(NamedTuple):
    value: float
    low: float
    high: float


def half_width(values: Array) -> float:
    """Student's interval from the jackknife. Where a few groups make up most of the spread, as under heavy tails, the
    degrees of freedom are fewer, by Satterthwaite's rule."""
    groups, squares = values.size - 1, (values[1:] - values[1:].mean()) ** 2
    if not (total := float(squares.sum())) > 0:
        return total
    freedom = min(2 / max(float(((squares / total) ** 2).sum()) - 1 / groups, 1e-9), groups - 1)
    return _FOR_STOPPING * float(special.stdtrit(freedom, 0.975)) * sqrt(total * (groups - 1) / groups)


def of_positive(values: Array) -> Interval:
    """On the scale of logarithms, since a run that sees few long waits falls short in their mean and in its spread."""
    value, width = float(values[0]), half_width(values)
    if not value > 0:
        return Interval(value, value, value + width)
    factor = exp(min(width / value, _MOST_EXPONENT))
    return Interval(value, value / factor, value * factor)


def of_share(values: Array) -> Interval:
    """On the scale of log odds."""
    value, width = float(values[0]), half_width(values)
    if not 0 < value < 1:
        return Interval(value, value - width, value + width)
    shift = min(width / (value * (1 - value)), _MOST_EXPONENT)
    return Interval(value, *special.expit(special.logit(value) + np.array([-shift, shift])).tolist())
