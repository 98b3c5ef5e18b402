"""The compiled loops over sparse Markov chains. `pointers`, `sources` and `rates` are those of `transitions.Incoming`.

Callers import this where they use it, so that importing a solver does not import numba.
"""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from waitline.model.base import Array
from waitline.numerics.compiling import kernel, step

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
    """A counting sort."""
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
def prepare_sweeps(
    pointers: Places, sources: Places, rates: Array, leaving: Array, starts: NDArray[np.int64], up: Array, down: Array
) -> None:
    """Add up each state's rates to the levels above and below, and then divide each rate by its target's of leaving."""
    for level in range(starts.size - 1):
        for state in range(starts[level], starts[level + 1]):
            stay = 1 / leaving[state]
            for entry in range(pointers[state], pointers[state + 1]):
                if sources[entry] < starts[level]:
                    up[sources[entry]] += rates[entry]
                elif sources[entry] >= starts[level + 1]:
                    down[sources[entry]] += rates[entry]
                rates[entry] *= stay


@step
def _scale_level(starts: NDArray[np.int64], flows: Array, chances: Array, level: int, scale: float) -> None:
    for state in range(np.uint64(starts[level]), np.uint64(starts[level + 1])):
        chances[state] *= scale
    for row in range(3):
        flows[row, level] *= scale


@kernel
def sweep(
    pointers: Places,
    sources: Places,
    weights: Array,
    starts: NDArray[np.int64],
    rising: Array,
    falling: Array,
    flows: Array,
    chances: Array,
    count: int,
) -> float:
    """Sweep `count` times, and give the last sweep's largest change to a level, as a share of that level.

    `flows` holds each level's sum, and its flows up and down. Only neighbouring levels are kept to one scale, so
    that none underflows.
    """
    levels, largest = starts.size - 1, 0.0
    for _ in range(count):
        largest = 0.0
        for level in range(levels):
            if not 1e-100 < flows[0, level] < 1e100:
                scale = 1 / flows[0, level]
                for near in range(max(level - 1, 0), level + 1):
                    _scale_level(starts, flows, chances, near, scale)
            if level + 1 < levels:
                _scale_level(starts, flows, chances, level + 1, flows[1, level] / flows[2, level + 1])
            total = up = down = change = 0.0
            for state in range(np.uint64(starts[level]), np.uint64(starts[level + 1])):
                chance = 0.0
                for entry in range(pointers[state], pointers[state + np.uint64(1)]):
                    chance += weights[entry] * chances[sources[entry]]
                change += abs(chance - chances[state])
                chances[state] = chance
                total, up, down = total + chance, up + chance * rising[state], down + chance * falling[state]
            flows[0, level], flows[1, level], flows[2, level] = total, up, down
            largest = max(largest, change / total)
    return largest


@kernel
def substitute(pointers: Places, sources: Places, rates: Array, leaving: Array, times: Array) -> None:
    """Turn the starting chances in `times` into mean times, where every transition leads forward."""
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
    """Take one step for each of `values`. The first `acyclic` states are dropped in turn, once they are negligible."""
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
