"""The compiled loops over sparse Markov chains. `pointers`, `sources` and `rates` are those of `transitions.Incoming`.

Callers import this where they use it, so that importing a solver does not import numba.
"""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from waitline.model.base import Array
from waitline.numerics.compiling import kernel

Places: TypeAlias = NDArray[np.uint32]


@kernel
def sort_by_target(
    sources: NDArray[np.int64],
    targets: NDArray[np.int64],
    rates: Array,
    pointers: Places,
    sorted_sources: Places,
    sorted_rates: Array,
    leaving: Array,
) -> None:
    """Sort the transitions by target with a counting sort, and sum the rates out of each state."""
    for entry in range(rates.size):
        if sources[entry] != targets[entry] and rates[entry] > 0:
            pointers[targets[entry] + 2] += 1
    for state in range(2, pointers.size):
        pointers[state] += pointers[state - 1]
    for entry in range(rates.size):
        source, target, rate = sources[entry], targets[entry], rates[entry]
        if source != target and rate > 0:
            place = pointers[target + 1]
            sorted_sources[place], sorted_rates[place] = source, rate
            pointers[target + 1] = place + 1
            leaving[source] += rate


@kernel
def substitute(pointers: Places, sources: Places, rates: Array, leaving: Array, times: Array) -> None:
    """Turn the initial probabilities in `times` into mean times, for a chain whose transitions all lead forward."""
    for state in range(times.size):
        inflow = times[state]
        for entry in range(pointers[state], pointers[state + 1]):
            inflow += rates[entry] * times[sources[entry]]
        times[state] = inflow / leaving[state]


@kernel
def jump(
    pointers: Places,
    sources: Places,
    rates: Array,
    leaving: Array,
    step: float,
    negligible: float,
    acyclic: int,
    weights: Array,
    chances: Array,
    spare: Array,
    values: Array,
) -> None:
    """Take one uniformization step for each entry of `values`, and store the weighted sum of the probabilities there.

    The first `acyclic` states are dropped one by one as they become negligible.
    """
    now, later, first = chances, spare, 0
    for jump in range(values.size):
        while first < acyclic and now[first] <= negligible:
            now[first] = later[first] = 0.0
            first += 1
        value = 0.0
        for state in range(np.uint64(first), np.uint64(now.size)):
            net = -leaving[state] * now[state]
            for entry in range(pointers[state], pointers[state + np.uint64(1)]):
                net += rates[entry] * now[sources[entry]]
            later[state] = now[state] + step * net
            value += weights[state] * later[state]
        now, later, values[jump] = later, now, value
    for state in range(chances.size):
        chances[state] = now[state]
