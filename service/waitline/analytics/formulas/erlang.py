"""The performance of M/M/c (Erlang C) and M/M/c+M (Erlang A), for many intervals of a day at once.

Staffing needs these for thousands of intervals, so they are computed on arrays. Times are in units of each interval's
mean handle time.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from waitline.analytics.formulas.erlang_b_c import erlang_c, log_erlang_b
from waitline.model.base import Array
from waitline.model.system import CRITICAL_LOAD

_DEPTH = 40
"""A density is followed until it has fallen to exp(-40) of its peak."""
_NODES, _WEIGHTS = special.roots_sh_legendre(24)
_INTERVALS_AT_ONCE = 2048


class Calls(NamedTuple):
    """The demand in each interval: the offered load in erlangs, and the mean patience, or None if nobody abandons."""

    load: Array
    within: Array
    """The threshold of the service level."""
    patience: Array | None

    def at(self, positions: NDArray[np.intp]) -> "Calls":
        patience = None if self.patience is None else self.patience[positions]
        return Calls(self.load[positions], self.within[positions], patience)


class Performance(NamedTuple):
    """The steady-state metrics of each interval. The waits are infinite where the agents cannot keep up."""

    service_level: Array
    utilization: Array
    p_wait: Array
    p_abandon: Array
    mean_wait: Array
    mean_wait_if_served: Array


def service(calls: Calls, agents: Array) -> Performance:
    """Return the performance of this many agents in each interval."""
    table = np.empty((len(Performance._fields), agents.size))
    if calls.patience is None:
        table.T[:] = 0, 1, 1, 0, np.inf, np.inf
        coping = np.flatnonzero(calls.load < agents * CRITICAL_LOAD)
    else:
        table.T[:] = 0, 1, 1, 1, 0, np.nan
        table[Performance._fields.index("mean_wait")] = calls.patience
        coping = np.flatnonzero(agents)
    for start in range(0, coping.size, _INTERVALS_AT_ONCE):
        some = coping[start : start + _INTERVALS_AT_ONCE]
        load, within, patience = calls.at(some)
        n = agents[some]
        table[:, some] = (
            _without_abandonment(n, load, within) if patience is None else erlang_a(n, load, within, patience)
        )
    return Performance(*table)


def _without_abandonment(agents: Array, load: Array, within: Array) -> Performance:
    spare = agents - load
    p_wait = erlang_c(agents, load)[0]
    wait = p_wait / spare
    return Performance(1 - p_wait * np.exp(-spare * within), load / agents, p_wait, np.zeros(load.size), wait, wait)


def erlang_a(agents: Array, load: Array, within: Array, patience: Array) -> Performance:
    """Evaluate Erlang A by Gaussian quadrature over the offered wait, which never subtracts.

    The offered wait v is the wait of a caller with unlimited patience. Its density is proportional to exp(load *
    patience * (1 - exp(-v / patience)) - agents * v) (Baccelli and Hebuterne, 1981). The caller is still there after v
    with probability exp(-v / patience).
    """
    busy = np.minimum(load, agents)
    peak = np.log(load / busy)
    sums = np.zeros((5, load.size))
    for low, high in pairwise(_panels(agents, busy, peak, within / patience - peak, patience)):
        at = np.flatnonzero(high > low)
        past_peak = low[at] + np.outer(_NODES, (high - low)[at])
        fall = busy[at] * _exp_remainder(past_peak) + (agents - busy)[at] * past_peak
        density = np.outer(_WEIGHTS, (high - low)[at]) * np.exp(-patience[at] * fall)
        wait = peak[at] + past_peak
        served = density * np.exp(-wait)
        parts = [density, served, -density * np.expm1(-wait), served * wait]
        whole, answered, abandoning, waited = (part.sum(axis=0) for part in parts)
        sums[:, at] += whole, answered, abandoning, waited, answered * (high <= within / patience - peak)[at]
    answered, abandoning, waited, in_time = sums[1:] / sums[0]
    log_odds = (
        np.log(load * patience * sums[0]) + patience * busy * _exp_remainder(-peak) + log_erlang_b(agents - 1, load)
    )
    p_wait, at_once = special.expit(log_odds), special.expit(-log_odds)
    p_served = at_once + p_wait * answered
    utilization = np.minimum(load * p_served / agents, 1)
    p_abandon = p_wait * abandoning
    level = np.minimum(at_once + p_wait * in_time, 1)
    return Performance(
        level, utilization, p_wait, p_abandon, p_abandon * patience, p_wait * waited * patience / p_served
    )


def _panels(agents: Array, busy: Array, peak: Array, threshold: Array, patience: Array) -> Array:
    """Return the edges of the quadrature panels, in units of the mean patience and measured from the density's peak."""
    depth = _DEPTH / (agents * patience)
    first = -np.minimum(peak, np.log1p(depth + np.sqrt(2 * depth)))
    last = (depth + np.sqrt(depth * (depth + 8))) / 2
    last = last / np.maximum(1, last * (agents - busy) * patience / _DEPTH)
    edges = np.broadcast_arrays(first, first + 4, first + 12, 0.0, threshold, 3.0, 12.0, _DEPTH, last)
    return np.sort(np.clip(edges, first, last), axis=0)


def _exp_remainder(x: Array) -> Array:
    """Return exp(-x) - 1 + x, without cancellation near 0."""
    return np.where(np.abs(x) < 1e-4, x * x * (1 / 2 - x * (1 / 6 - x / 24)), np.expm1(-x) + x)
