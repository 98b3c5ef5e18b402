"""Minimizing the largest of several errors, when each evaluation of them is expensive."""

from collections.abc import Callable

import numpy as np
from scipy import optimize

from waitline.model.base import Array

_NORM = 6
"""The order of the smooth norm that stands in for the largest error."""
_DIFFERENCE = 0.1
_FIRST_RADIUS = 0.7
_LEAST_GAIN = 0.01


def least_largest(errors: Callable[[Array], Array], prices: Array, evaluations: int) -> Array:
    """Starting from zeros, reduce the largest error plus the squared length of `prices * variables`.

    This is a trust-region method on a linear model of the errors. The Jacobian comes from finite differences, and then
    from Broyden updates until a step fails. The variables should be of order 1, and `evaluations` must exceed their
    number.
    """

    def cost(found: Array, variables: Array) -> float:
        return float(np.linalg.norm(found, _NORM) + np.linalg.norm(prices * variables) ** 2)

    def modelled(step: Array) -> float:
        return cost(here + jacobian @ step, best + step)

    best, radius, is_stale = np.zeros(prices.size), _FIRST_RADIUS, True
    here, left = errors(best), evaluations
    while left > 0:
        if is_stale and left > prices.size:
            changes = [errors(best + step) - here for step in _DIFFERENCE * np.eye(prices.size)]
            jacobian, left = np.column_stack(changes) / _DIFFERENCE, left - prices.size
        step = optimize.minimize(modelled, 0 * best, method="L-BFGS-B", bounds=[(-radius, radius)] * prices.size).x
        if modelled(step) > cost(here, best) - _LEAST_GAIN:
            break
        there, left = errors(best + step), left - 1
        jacobian = jacobian + np.outer(there - here - jacobian @ step, step) / (step @ step)
        if is_stale := cost(there, best + step) >= cost(here, best):
            radius = float(np.abs(step).max()) / 2
        else:
            best, here = best + step, there
    return best
