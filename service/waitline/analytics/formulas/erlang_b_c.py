"""Erlang's B and C formulas (Erlang, 1917).

They are computed from the incomplete gamma function, which takes the same time at any size. The load is the offered
load in erlangs, and the number of servers need not be an integer.
"""

from math import log
from typing import Any

import numpy as np
from scipy import special

from waitline.model.base import Array
from waitline.numerics.counts import log_poisson_mass

_UNDERFLOWS = 1e-280


def log_erlang_b(servers: Array, load: Array) -> Array:
    """Return the log of the blocking probability of M/G/c/c, for any load and any number of servers from 0."""
    at_most = special.gammaincc(servers + 1, load)
    logs: Array = log_poisson_mass(servers, load) - np.log(np.maximum(at_most, _UNDERFLOWS))
    if (overloaded := at_most < _UNDERFLOWS).any():
        left, offered = servers[overloaded], load[overloaded]
        term = total = np.ones(left.size)
        while term.max() > 1e-17:
            term, left = term * left / offered, np.maximum(left - 1, 0)
            total = total + term
        logs[overloaded] = -np.log(total)
    return logs


def erlang_c(servers: Array | float, load: Array | float) -> tuple[Any, Any]:
    """Return the probability of waiting in a stable M/M/c queue, and a normalizing constant.

    For n up to c, P(n in system) is the Poisson probability of n at the offered load, divided by that constant.
    """
    all_busy = np.exp(log_poisson_mass(servers, load)) * (servers / (servers - load))
    normalizer = special.gammaincc(servers, load) + all_busy
    return all_busy / normalizer, normalizer


def log_erlang_c(servers: float, load: float) -> float:
    """Return the log of the probability of waiting, which stays finite where the probability underflows."""
    return log_poisson_mass(servers, load) - log((1 - load / servers) * erlang_c(servers, load)[1])
