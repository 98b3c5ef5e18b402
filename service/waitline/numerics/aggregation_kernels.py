"""The compiled loops of `aggregation`, which imports this module only when needed so that numba loads late."""

import numpy as np
from numpy.typing import NDArray

from waitline.model.base import Array
from waitline.numerics.chain_kernels import Places
from waitline.numerics.compiling import kernel, step

MASS, UP, DOWN = range(3)
"""The rows of `sums`. For each level and phase they hold the probability, and its flows up and down."""


@kernel
def prepare_sweeps(
    pointers: Places, sources: Places, rates: Array, leaving: Array, starts: NDArray[np.int64], falling: Array
) -> None:
    """Sum each state's rates to the level below, and divide each rate by the total rate out of its target."""
    for level in range(starts.size - 1):
        for state in range(starts[level], starts[level + 1]):
            stay = 1 / leaving[state]
            for entry in range(pointers[state], pointers[state + 1]):
                if sources[entry] >= starts[level + 1]:
                    falling[sources[entry]] += rates[entry]
                rates[entry] *= stay


@step
def _eliminate(rates: Array, leaving: Array) -> None:
    """Apply the elimination of Grassmann, Taksar and Heyman (1985), from the last phase.

    Store the pivots on the diagonal.
    """
    for last in range(leaving.size - 1, -1, -1):
        pivot = leaving[last]
        for column in range(last):
            pivot += rates[last, column]
        rates[last, last] = pivot = max(pivot, 1e-300)
        for row in range(last):
            rates[row, last] = share = rates[row, last] / pivot
            leaving[row] += share * leaving[last]
            for column in range(last):
                rates[row, column] += share * rates[last, column]


@step
def _times(factors: Array, row: Array, first: int) -> None:
    """Turn the rates of entering each phase into the mean times in it. The entries before `first` are times already."""
    for last in range(row.size - 1, first - 1, -1):
        row[last] /= factors[last, last]
        for column in range(last):
            row[column] += row[last] * factors[last, column]
    for column in range(1, row.size):
        for earlier in range(column):
            row[column] += row[earlier] * factors[earlier, column]


@step
def _fold(within: Array, landing: Array, sums: Array, factors: Array, shares: Array) -> None:
    """Eliminate the levels of the aggregated chain from the top down. `shares` is scratch space."""
    levels, phases = shares.shape
    for level in range(levels - 1, -1, -1):
        here, spare = factors[level], shares[level]
        for phase in range(phases):
            for to in range(phases):
                spare[to] = sums[UP, level, phase] / sums[MASS, level, phase] * landing[phase, to]
            if level + 1 < levels:
                _times(factors[level + 1], spare, 0)
                for to in range(phases):
                    spare[to] *= sums[DOWN, level + 1, to] / sums[MASS, level + 1, to]
            for to in range(phases):
                here[phase, to] = within[phase, to] + spare[to]
        for phase in range(phases):
            spare[phase] = sums[DOWN, level, phase] / sums[MASS, level, phase]
        _eliminate(here, spare)


@step
def _unfold(landing: Array, sums: Array, factors: Array, shares: Array, ratios: Array) -> None:
    """Solve the aggregated chain from level 0 up.

    `shares` receives the distribution within each level, and `ratios` the ratio of each level's probability to the
    last.
    """
    levels, phases = shares.shape
    for level in range(levels):
        row, total = shares[level], 0.0
        for to in range(phases):
            row[to] = level == to == 0
        for phase in range(phases if level else 0):
            flow = shares[level - 1, phase] * sums[UP, level - 1, phase] / sums[MASS, level - 1, phase]
            for to in range(phases):
                row[to] += flow * landing[phase, to]
        _times(factors[level], row, 0 if level else phases)
        for to in range(phases):
            total += row[to]
        for to in range(phases):
            row[to] = max(row[to] / total, 1e-100)
        ratios[level] = total


@step
def _scale(chances: Array, first: int, stop: int, stride: int, scale: float) -> None:
    for place in range((stop - first + stride - 1) // stride):
        chances[np.uint64(first + place * stride)] *= scale


@step
def _disaggregate(
    starts: NDArray[np.int64], shares: Array, sums: Array, chances: Array, level: int, mass: float
) -> None:
    phases = shares.shape[1]
    for phase in range(phases):
        scale = mass * shares[level, phase] / sums[MASS, level, phase]
        _scale(chances, starts[level] + phase, starts[level + 1], phases, scale)


@step
def _sum_by_phase(
    starts: NDArray[np.int64], rising: Array, falling: Array, chances: Array, sums: Array, level: int
) -> None:
    phases = sums.shape[2]
    for phase in range(phases):
        total, up, down = 1e-200, 0.0, 0.0
        for place in range((starts[level + 1] - starts[level]) // phases):
            at = np.uint64(starts[level] + phase + place * phases)
            total, up, down = total + chances[at], up + chances[at] * rising[at], down + chances[at] * falling[at]
        sums[MASS, level, phase], sums[UP, level, phase], sums[DOWN, level, phase] = total, up, down


@kernel
def sweep(
    pointers: Places,
    sources: Places,
    weights: Array,
    starts: NDArray[np.int64],
    rising: Array,
    falling: Array,
    within: Array,
    landing: Array,
    sums: Array,
    factors: Array,
    shares: Array,
    ratios: Array,
    chances: Array,
    count: int,
) -> float:
    """Aggregate and sweep `count` times. Return the last sweep's largest change, relative to the probability of its
    level.

    Only adjacent levels share a scale, so that no level underflows.
    """
    (levels, phases), largest = shares.shape, 0.0
    for _ in range(count):
        _fold(within, landing, sums, factors, shares)
        _unfold(landing, sums, factors, shares, ratios)
        largest, mass = 0.0, 1.0
        _disaggregate(starts, shares, sums, chances, 0, mass)
        for level in range(levels):
            if not 1e-50 < mass < 1e50:
                _scale(chances, starts[level - 1], starts[level + 1], 1, 1 / mass)
                _sum_by_phase(starts, rising, falling, chances, sums, level - 1)
                mass = 1.0
            if level + 1 < levels:
                mass *= ratios[level + 1]
                _disaggregate(starts, shares, sums, chances, level + 1, mass)
            total = up = down = change = 0.0
            for state in range(np.uint64(starts[level]), np.uint64(starts[level + 1])):
                chance = 0.0
                for entry in range(pointers[state], pointers[state + np.uint64(1)]):
                    chance += weights[entry] * chances[sources[entry]]
                change += abs(chance - chances[state])
                chances[state] = chance
                total, up, down = total + chance, up + chance * rising[state], down + chance * falling[state]
            sums[MASS, level, 0], sums[UP, level, 0], sums[DOWN, level, 0] = total, up, down
            if phases > 1:
                _sum_by_phase(starts, rising, falling, chances, sums, level)
            largest = max(largest, change / total)
    return largest
