"""Maximum-likelihood fits of the exponential, gamma, lognormal and Weibull families to weighted positive values."""

from collections.abc import Callable
from math import exp, expm1, log, sqrt

import numpy as np
from scipy import optimize, special

from waitline.model.base import Array
from waitline.model.distributions import LEAST_CV, MOST_CV
from waitline.model.laws import Exponential, Gamma, Lognormal, Weibull


def exponential(values: Array, weights: Array) -> Exponential:
    return Exponential(float(np.average(values, weights=weights)))


def gamma(values: Array, weights: Array) -> Gamma:
    mean = float(np.average(values, weights=weights))
    gap = -float(np.average(np.log(values / mean), weights=weights))
    return Gamma(mean, _root(lambda shape: gap - log(shape) + special.digamma(shape), MOST_CV**-2, LEAST_CV**-2))


def lognormal(values: Array, weights: Array) -> Lognormal:
    logs = np.log(values)
    middle = float(np.average(logs, weights=weights))
    variance = min(max(float(np.average((logs - middle) ** 2, weights=weights)), LEAST_CV**2), 2 * log(MOST_CV))
    return Lognormal(float(np.exp(middle + variance / 2)), sqrt(expm1(variance)))


def weibull(values: Array, weights: Array) -> Weibull:
    largest = float(values.max())
    logs, shares = np.log(values / largest), weights / weights.sum()
    middle = float(shares @ logs)

    def slope(shape: float) -> float:
        powers = shares * np.exp(shape * logs)
        return float(powers @ logs / powers.sum()) - middle - 1 / shape

    shape = _root(slope, 0.09, 1 / LEAST_CV)
    scale = largest * float(shares @ np.exp(shape * logs)) ** (1 / shape)
    return Weibull(scale * float(special.gamma(1 + 1 / shape)), Weibull.cv_of(shape))


def _root(rising: Callable[[float], float], low: float, high: float) -> float:
    """Return the root of an increasing function, or the nearer bound if the root lies outside them."""
    if rising(low) >= 0 or rising(high) <= 0:
        return low if rising(low) >= 0 else high
    return exp(optimize.brentq(lambda x: rising(exp(x)), log(low), log(high), xtol=1e-10))
