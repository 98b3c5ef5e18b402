"""The stationary distribution of a quasi-birth-death process (QBD), whose rates may depend on the level.

A QBD is a Markov chain whose generator is block tridiagonal. Finitely many levels are solved by block elimination. If
infinitely many identical levels follow, their probabilities are matrix-geometric (Neuts, 1981; Latouche and Ramaswami,
1999), and cyclic reduction finds the matrix.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from math import log
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, sparse

from waitline.model.base import Array
from waitline.numerics.errors import LostAccuracyError

_MOST_REDUCTIONS = 60
_LARGE = 64


class Level(NamedTuple):
    """The rates out of one level.

    The upward rates are factored as `rise @ land`, whose small inner dimension saves work.
    """

    down: Array
    within: Array
    """The rates within the level. The diagonal is ignored, and is rebuilt from the other rates without subtraction."""
    rise: Array
    land: Array


@dataclass(frozen=True)
class SteadyState:
    """The probabilities of the first levels. If `onward` is given, infinitely many matrix-geometric levels follow."""

    levels: list[Array]
    rise: Array
    onward: Array | None
    """The next level's probabilities are `(level @ rise) @ onward`."""
    down: Array | None = None
    """The downward rates of each repeating level."""

    @property
    def descents(self) -> Array:
        """Return `land @ G`, where G gives the phase of first passage down from a repeating level."""
        assert self.onward is not None
        assert self.down is not None
        return self.onward @ self.down

    @cached_property
    def ratio(self) -> Array:
        """Return the matrix that maps the upward flow out of one repeating level to that out of the next."""
        assert self.onward is not None
        return self.onward @ self.rise

    @cached_property
    def rising(self) -> Array:
        """Return the total upward flow out of the last level and all later ones."""
        return self._summed(self.levels[-1] @ self.rise)

    def _summed(self, row: Array) -> Array:
        return np.asarray(linalg.lu_solve(self._factors, row, check_finite=False))

    @cached_property
    def _factors(self) -> tuple[Any, Any]:
        return linalg.lu_factor(np.eye(len(self.ratio)) - self.ratio.T, check_finite=False)

    def beyond(self, weighted: bool = False) -> Array:
        """Return the sum of the levels after the last. If `weighted`, multiply each by its distance from the last."""
        if self.onward is None:
            return np.zeros_like(self.levels[-1])
        return (self._summed(self.rising) if weighted else self.rising) @ self.onward

    def first(self, count: int) -> list[Array]:
        """Return the first `count` levels, or fewer if the rest are empty or underflow."""
        levels = self.levels[:count]
        while len(levels) < count and self.onward is not None and levels[-1].max() > 1e-300:
            levels.append(levels[-1] @ self.rise @ self.onward)
        return levels

    def levels_until(self, share: float, most: int) -> int:
        """Return the number of levels that omits at most `share` of the matrix-geometric tail, or 0 if it exceeds
        `most`.
        """
        assert self.onward is not None
        later = linalg.lu_solve(self._factors, self.onward.sum(axis=1), trans=1, check_finite=False)
        rising = self.levels[-1] @ self.rise
        least = share * (self.levels[-1].sum() + rising @ later)
        for count in range(len(self.levels), most + 1):
            if rising @ later <= least:
                return count + 1
            rising = rising @ self.ratio
        return 0

    def until_negligible(self, most: int) -> list[Array]:
        """Return levels until the rest is negligible, or an empty list if that takes over `most` further levels."""
        return self.first(self.levels_until(1e-17, len(self.levels) + most))


def kron(outer: Array, inner: Array) -> Array:
    """Return the Kronecker product of two matrices, without the overhead of `np.kron`, which slows small chains."""
    shape = len(outer) * len(inner), outer.shape[1] * inner.shape[1]
    return (outer[:, None, :, None] * inner[None, :, None, :]).reshape(shape)


def steady_state(level_at: Callable[[int], Level], last: int, endless: bool) -> SteadyState:
    """Solve levels 0 to `last`. If `endless`, all later levels equal `level_at(last + 1)`, and level `last` rises as
    they do.

    The levels are eliminated from the top down. The probabilities are then computed from level 0 up, and rescaled at
    each level so that no load can overflow them.
    """
    level, onwards = level_at(last), []
    folded, onward, down = level.within, None, None
    if endless:
        above = level_at(last + 1)
        returns, down = _returns(above), above.down
        folded, onward = level.within + returns, _time_above(above.land, above.within + returns, above.down)
    top_rise = level.rise
    for index in reversed(range(last)):
        above, level = level, level_at(index)
        onwards.append((level.rise, _time_above(level.land, folded, above.down)))
        folded = level.within + _risen(level.rise, onwards[-1][1] @ above.down)
    rows, log_scales = [stationary(folded)], [0.0]
    for rise, time_above in reversed(onwards):
        row = rows[-1] @ rise @ time_above
        total = max(float(row.sum()), 1e-300)
        rows.append(row / total)
        log_scales.append(log_scales[-1] + log(total))
    scales = np.exp(np.array(log_scales) - max(log_scales))
    scales /= scales.sum() + scales[-1] * SteadyState(rows, top_rise, onward).beyond().sum()
    return SteadyState([row * scale for row, scale in zip(rows, scales, strict=True)], top_rise, onward, down)


def elimination_seconds(states: float, narrow: float) -> float:
    """Estimate the time to eliminate one level, beyond the fixed overhead.

    `narrow` is the inner dimension of `rise @ land`.
    """
    return states**2 * (2e-8 + 2.5e-11 * states + 1.2e-10 * narrow)


def reduction_seconds(states: float, narrow: float, load: float) -> float:
    """Estimate the time for cyclic reduction. `load` is the mean upward rate divided by the mean downward rate."""
    steps = 4 + min(-log(1 - load), 3)
    return 3e-4 * steps + steps * states**2 * (4e-8 + 8e-11 * states + 2.5e-10 * narrow)


def _risen(rise: Array, then: Array) -> Array:
    """Return `rise @ then`.

    Without batches each row of `rise` has one entry, so the product only selects and scales rows.
    """
    if len(rise) < _LARGE or np.count_nonzero(rise, axis=1).max() > 1:
        return rise @ then
    return np.asarray(rise.max(axis=1)[:, None] * then[rise.argmax(axis=1)])


def _with_diagonal(rates: Array, leaving: Array | float) -> Array:
    """Return minus the generator that has these off-diagonal rates and the exit rates `leaving`."""
    matrix = -rates
    np.fill_diagonal(matrix, 0)
    np.fill_diagonal(matrix, leaving - matrix.sum(axis=1))
    return matrix


def _time_above(land: Array, folded: Array, down: Array) -> Array:
    """Return the mean time in each state of a level, from entering it until the chain first falls below it."""
    return np.asarray(np.maximum(np.linalg.solve(_with_diagonal(folded, down.sum(axis=1)).T, land.T).T, 0))


def stationary(rates: Array) -> Array:
    """Solve a small chain by the method of Grassmann, Taksar and Heyman (1985), which never subtracts."""
    rates = rates.copy()
    for state in range(len(rates) - 1, 0, -1):
        rates[:state, state] /= max(rates[state, :state].sum(), 1e-300)
        sources = np.flatnonzero(rates[:state, state])
        rates[sources, :state] += np.outer(rates[sources, state], rates[state, :state])
    row: Array = np.eye(1, len(rates))[0]
    for state in range(1, len(rates)):
        row[state] = row[:state] @ rates[:state, state]
        row /= row.sum()
    return row


def _returns(level: Level) -> Array:
    """Return `rise @ land @ G`, where G gives the phase in which the chain first enters the level below.

    This is cyclic reduction with the eigenvalue 1 of G shifted to 0, which speeds it up and keeps it accurate at the
    critical load. It carries only the nonzero rows and columns of `down`, and the inner dimension of `rise @ land`.
    """
    rows, columns = np.flatnonzero(level.down.any(axis=1)), np.flatnonzero(level.down.any(axis=0))
    rise, land = level.rise, level.land
    rising, shift = rise @ land.sum(axis=1), np.full(columns.size, 1 / columns.size)
    down = level.down[np.ix_(rows, columns)] - np.outer(level.down[rows].sum(axis=1), shift)
    staying = _with_diagonal(level.within, level.down.sum(axis=1) + rising)
    staying[:, columns] -= np.outer(rising, shift)
    descents, rises, lands = np.outer(land.sum(axis=1), shift), _Sparse(rise), _Sparse(land)
    middle: Array | None = None  # The identity, to begin with.
    inverse, size = linalg.inv(staying, check_finite=False), 0.0
    scale = float(land.sum(axis=1).max()) or 1.0  # `land` may hold rates, and the time unit must not end the loop.
    for _ in range(_MOST_REDUCTIONS):
        onward = lands.times(inverse) if middle is None else middle @ lands.times(inverse)
        round_trip = onward[:, rows] @ down
        descents += round_trip
        before, size = size, float(np.abs(round_trip).max()) / scale
        upcoming = size * min(size / before, 1) ** 2 if before else size  # Each step squares the last one's gain.
        if size < 1e-16 or (size < 1e-7 and upcoming < 1e-16):
            returns = np.zeros_like(level.within)
            returns[:, columns] = rises.times(np.maximum(descents, 0))
            return returns
        falling = down @ inverse[columns]
        turning, climbing = rises.after(falling), rises.after(onward)
        turning, middle = (turning, climbing) if middle is None else (turning @ middle, climbing @ middle)
        down = falling[:, rows] @ down
        if upcoming * size > 1e-17:  # Otherwise the next step's change is too small to feel this one's.
            staying[:, columns] -= rises.times(round_trip)
            staying[rows] -= lands.after(turning)
            inverse = linalg.inv(staying, check_finite=False)
    raise LostAccuracyError("its cyclic reduction did not settle")


class _Sparse:
    """A matrix with few entries in each row, for products with dense ones."""

    def __init__(self, dense: Array) -> None:
        rows, columns = np.nonzero(dense)
        self._rows = sparse.csr_array((dense[rows, columns], (rows, columns)), dense.shape)
        self._columns = self._rows.T

    def times(self, other: Array) -> Array:
        return np.asarray(self._rows @ other)

    def after(self, other: Array) -> Array:
        return np.asarray(self._columns @ other.T).T
