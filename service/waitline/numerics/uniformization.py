"""Transient solutions of birth-death equations, by uniformization (Jensen, 1953).

Several vectors over the same states, called layers, are solved together, and a layer may be fed by an earlier one. Each
is computed only on a moving window of the states that are not negligible.
"""

from collections.abc import Sequence
from math import sqrt
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from waitline.model.base import Array
from waitline.numerics.compiling import kernel, record_type

NEGLIGIBLE = 1e-15
"""A value below this at the edge of a layer's window is dropped."""

_LAYER = record_type("feed", "kind source first stop low high")


class Rates(NamedTuple):
    """The rates out of each state. The first state must have no downward rate, and the last no upward rate."""

    up: Array
    down: Array
    out: Array
    """The rate of leaving the layer altogether."""


class Layer(NamedTuple):
    kind: int
    """The index of the `Rates` that the layer follows."""
    source: int = 0
    """An earlier layer, whose states from `first` up to `stop` feed the same states here at the rate `feed`."""
    first: int = 0
    stop: int = 0
    feed: float = 0.0


def solve(values: Array, layers: Sequence[Layer], kinds: Sequence[Rates], times: Array) -> tuple[Array, Array]:
    """Advance `values`, indexed by layer and state.

    Return them at each of the increasing times, and their integral up to the last.
    """
    size, rates = values.shape[1], np.array(kinds)
    leaving = rates.sum(axis=1)
    uniform_rate = max(float(leaving.max()), 1 / times[-1])
    chances = np.zeros((len(kinds), 3, size + 2))
    chances[:, 0, 1:-1], chances[:, 1, 2:], chances[:, 2, :-2] = uniform_rate - leaving, rates[:, 0], rates[:, 1]
    chances /= uniform_rate
    records = np.array(
        [
            (each.feed / uniform_rate, each.kind, each.source, each.first + 1, min(each.stop, size) + 1, 1, size + 1)
            for each in layers
        ],
        _LAYER,
    )
    iterates, sums = np.zeros((2, len(layers), size + 2)), np.zeros((times.size + 1, len(layers), size + 2))
    iterates[0, :, 1:-1] = values
    _iterate(iterates, chances, records, _poisson_weights(uniform_rate * times), sums)
    return sums[:-1, :, 1:-1], sums[-1, :, 1:-1] / uniform_rate


def _poisson_weights(means: Array) -> Array:
    """Return the Poisson probabilities of each number of steps, with a row for each mean.

    An extra last row holds the tail probabilities at the last mean, which weight the integral.
    """
    steps = np.arange(int(means[-1] + 7.5 * sqrt(means[-1])) + 14)
    weights = np.zeros((means.size + 1, steps.size))
    logs = np.log(means)[:, None] * steps - means[:, None] - special.gammaln(steps + 1)
    np.exp(logs, out=weights[:-1], where=logs > -35)
    weights[:-1] /= weights[:-1].sum(axis=1, keepdims=True)
    weights[-1, :-1] = weights[-2, :0:-1].cumsum()[::-1]
    return weights


@kernel
def _iterate(iterates: Array, chances: Array, layers: Any, weights: Array, sums: Array) -> None:
    """Take the steps, and accumulate their weighted sums.

    Both iterates are zero outside a layer's window and in the padding.
    """
    last = iterates.shape[2] - 1
    for step in range(weights.shape[1]):
        for index in range(len(layers) - 1, -1, -1):
            layer, old, new = layers[index], iterates[step & 1, index], iterates[1 - (step & 1), index]
            low, high = layer.low, layer.high
            while low < high and old[low] < NEGLIGIBLE * (layer.feed == 0 or low < layers[layer.source].low):
                old[low] = new[low] = 0.0
                low += 1
            while low < high and old[high - 1] < NEGLIGIBLE * (layer.feed == 0 or high > layers[layer.source].high):
                high -= 1
                old[high] = new[high] = 0.0
            for output in range(len(weights)):
                weight = weights[output, step]
                if weight > 0:
                    total, part = sums[output, index, low:high], old[low:high]
                    for state in range(len(part)):
                        total[state] += weight * part[state]
            first, stop = max(layer.first, layers[layer.source].low), min(layer.stop, layers[layer.source].high)
            if low < high:
                low, high = max(low - 1, 1), min(high + 1, last)
            stay, rise = chances[layer.kind, 0, low:high], chances[layer.kind, 1, low:high]
            fall, result = chances[layer.kind, 2, low:high], new[low:high]
            below, here, above = old[low - 1 : high], old[low:high], old[low + 1 : high + 1]
            for state in range(len(result)):
                result[state] = stay[state] * here[state] + rise[state] * below[state] + fall[state] * above[state]
            if first < stop:
                feed, fed, source = layer.feed, new[first:stop], iterates[step & 1, layer.source, first:stop]
                for state in range(len(fed)):
                    fed[state] += feed * source[state]
                low, high = (min(low, first), max(high, stop)) if low < high else (first, stop)
            layer.low, layer.high = low, high
