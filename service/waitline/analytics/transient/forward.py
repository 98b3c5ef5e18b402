"""Kolmogorov's forward equations within one interval, solved by uniformization (Jensen, 1953).

Several vectors, called layers, advance together. One is the distribution of the number in system. The others follow
tagged customers, whose state is the number of customers ahead. A tagged customer waits while those fill the servers,
and is in service otherwise.
"""

from collections.abc import Sequence
from math import log, sqrt
from typing import NamedTuple

import numpy as np

from waitline.analytics.transient.schedule import Stage
from waitline.model.base import Array
from waitline.numerics import uniformization
from waitline.numerics.uniformization import NEGLIGIBLE, Layer, Rates

INSIDE, TAGGED = range(2)
"""The two kinds of layer. The layer of the number in system, if there is one, comes first."""
ONLY_INSIDE = (Layer(INSIDE),)

MOST_STEPS = 16_384
"""The approximate number of uniformization steps after which the state range and the rate are chosen again."""
_STEADY = 1e-10


class Stride(NamedTuple):
    """A span of time that one run of uniformization covers."""

    span: float
    size: int
    """The number of states that can be reached in it."""
    steps: float


def advance(stage: Stage, values: Array, layers: Sequence[Layer], duration: float) -> tuple[Array, Array]:
    """Return the layers after `duration`, and their integral over it.

    Time after a steady state is reached is skipped.
    """
    integral = np.zeros_like(values)
    if layers[0].kind != INSIDE:
        stage = stage._replace(arrival_rate=0.0)
    while duration > 0:
        stride = next_stride(stage, values.shape[1], duration)
        (after,), part = sample(stage, padded(values, stride.size), layers, np.array([stride.span]))
        duration -= stride.span
        if duration > 0 and is_steady(stage, stride, values, after):
            part, duration = part + duration * after, 0.0
        values, integral = trimmed(after), added(integral, part)
    return values, integral


def next_stride(stage: Stage, size: int, longest: float, steps: float = MOST_STEPS) -> Stride:
    """Return the longest stride of at most `steps` steps and `longest` time, starting from `size` states."""

    def rate(size: int) -> float:
        return max(stage.arrival_rate + stage.departure_rate(min(size, stage.capacity)), 0.5 / stage.length)

    size = _states_reached(stage, size, span := min(longest, steps / rate(size)))
    span = min(span, steps / rate(size))
    return Stride(span, size, span * rate(size))


def sample(stage: Stage, values: Array, layers: Sequence[Layer], times: Array) -> tuple[Array, Array]:
    """Return the layers at increasing times within one stride, and their integral up to the last time."""
    states = np.arange(float(size := values.shape[1]))
    departures = stage.departure_rates(states)
    kinds = [Rates(stage.arrival_rate * (states < size - 1), departures, np.zeros(size))]
    if layers[-1].kind == TAGGED:
        waits = states >= stage.servers
        out = np.where(waits, stage.abandon_rate, stage.service_rate) * (states < stage.capacity)
        kinds.append(Rates(np.zeros(size), departures * waits, out))
    found, integral = uniformization.solve(values, layers, kinds, times)
    if layers[0].kind == INSIDE:
        found[:, 0] /= found[:, 0].sum(axis=1, keepdims=True)
    return found, integral


def is_steady(stage: Stage, stride: Stride, before: Array, after: Array) -> bool:
    """Tell whether the layers stayed unchanged over a stride that is long enough to show their slowest change."""
    if stride.steps < MOST_STEPS / 2 or (stage.servers and stride.span * stage.service_rate < 1e-3):
        return False
    change = np.abs(added(-before, after)).sum(axis=1)
    return bool((change <= _STEADY * np.maximum(after.sum(axis=1), 1)).all())


def _states_reached(stage: Stage, size: int, span: float) -> int:
    """Bound the number of states that can be reached within `span`.

    The result is the lesser of a random-walk bound and the steady state of a chain that cannot fall below the top
    state.
    """
    if not (arrivals := stage.arrival_rate * span):
        return size
    drift = max(arrivals - span * stage.departure_rate(size), 0)
    above = np.arange(size, min(size + int(drift + 12 * sqrt(arrivals)) + 12, stage.capacity + 1), dtype=np.float64)
    weights = np.log(stage.arrival_rate / np.maximum(stage.departure_rates(above), 1e-30 * stage.arrival_rate)).cumsum()
    is_likely = weights > np.maximum.accumulate(np.maximum(weights, 0)) + log(NEGLIGIBLE)
    return size + min(int(is_likely.sum()) + 1, above.size)


def padded(values: Array, size: int) -> Array:
    """Pad the last axis with zeros to `size` states."""
    wider = np.zeros((*values.shape[:-1], size))
    wider[..., : values.shape[-1]] = values
    return wider


def added(first: Array, second: Array) -> Array:
    """Add layers that may have different numbers of states."""
    longer, shorter = (first, second) if first.shape[-1] >= second.shape[-1] else (second, first)
    total = longer.copy()
    total[..., : shorter.shape[-1]] += shorter
    return total


def trimmed(values: Array) -> Array:
    """Drop the last states, in which every layer is negligible. At least one state remains."""
    (likely,) = np.nonzero(values.max(axis=0) >= NEGLIGIBLE)
    return values[:, : likely[-1] + 1 if likely.size else 1]


def after_change(inside: Array, servers_before: int, servers: int) -> tuple[Array, float]:
    """Apply a change in the number of servers to the distribution of the number in system.

    Customers whose server leaves go into overtime and are no longer counted. Their mean number is returned too.
    """
    if servers >= min(servers_before, inside.size):
        return inside, 0.0
    states = np.arange(inside.size)
    overtime = np.maximum(np.minimum(states, servers_before) - servers, 0)
    return np.bincount(states - overtime, inside).astype(np.float64), float(overtime @ inside)
