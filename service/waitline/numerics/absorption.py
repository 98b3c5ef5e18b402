"""The time to absorption of a large, sparse Markov chain.

Moments come from sparse linear solves, and tails from uniformization (Jensen, 1953). Solvers use this to follow a
tagged customer until it starts service or leaves.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from math import ceil, inf, log, nan

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from waitline.model.base import Array
from waitline.model.laws import PhaseType
from waitline.numerics.counts import CountTail, poisson_reach
from waitline.numerics.curve import Curve
from waitline.numerics.errors import LostAccuracyError
from waitline.numerics.transitions import Incoming, Transitions

MOST_SECONDS = 20.0
"""The time budget for one tail. The tail is NaN at times that the budget cannot reach."""

_MOST_JUMPS = 10_000_000
_MOST_STATES_TO_SQUARE = 600
_NEGLIGIBLE = 1e-22


def factoring_seconds(states: float) -> float:
    """Estimate the time for the moments of a chain on a two-dimensional grid that has backward transitions."""
    return 1e-3 + 1e-6 * float(states**1.1)


def jump_seconds(transitions: float) -> float:
    """Estimate the time for one step of uniformization."""
    return 1e-7 + 1e-9 * transitions


@dataclass(frozen=True)
class AbsorbingChain:
    """Transient states, with the rates between them and the rates of absorption.

    It is fastest if every transition leads to a later state.
    """

    moves: Transitions
    exits: Array

    @cached_property
    def incoming(self) -> Incoming:
        moves = self.moves.incoming(self.exits.size)
        return moves._replace(leaving=moves.leaving + self.exits)

    @cached_property
    def acyclic(self) -> int:
        """Return the number of leading states that are never entered from a later state."""
        return int(self.moves.targets[self.moves.sources > self.moves.targets].min(initial=self.exits.size))

    @cached_property
    def _inflows(self) -> sparse.csr_array:
        """Return the rates into the states after the acyclic ones, with a row for each."""
        pointers, sources, rates, leaving = self.incoming
        rows = rates[: pointers[-1]], sources[: pointers[-1]].astype(np.int32), pointers[:-1].astype(np.int32)
        return sparse.csr_array(rows, (leaving.size, leaving.size))[self.acyclic :]

    @cached_property
    def _factors(self) -> SuperLU:
        matrix = sparse.diags_array(self.incoming.leaving[self.acyclic :]) - self._inflows[:, self.acyclic :]
        try:
            return splu(sparse.csc_array(matrix), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
        except RuntimeError as singular:
            raise LostAccuracyError("its rates are too far apart") from singular

    def times(self, start: Array) -> Array:
        """Return the mean time spent in each state, given the initial distribution.

        Applied n times, the result sums to the n-th moment of the time to absorption, divided by n!.
        """
        from waitline.numerics import chain_kernels

        times, first = np.zeros(start.size), self.acyclic
        times[:first] = start[:first]
        chain_kernels.substitute(*self.incoming, times[:first])
        if first < start.size:
            times[first:] = self._factors.solve(start[first:] + self._inflows @ times)
        return times

    def moments(self, start: Array) -> tuple[float, float]:
        """Return the mean and variance of the time to absorption.

        Any mass missing from `start` is absorbed at time 0.
        """
        times = self.times(start)
        mean = float(times.sum())
        return mean, 2 * float(self.times(times).sum()) - mean**2

    def curve(self, start: Array, weights: Array | None = None) -> Curve:
        """Return the tail of the time to absorption.

        With `weights`, it is the weighted sum of the state probabilities.
        """
        stepwise = _Uniformization(self, start, np.ones(start.size) if weights is None else weights)
        if weights is not None or not 0 < start.size <= _MOST_STATES_TO_SQUARE:
            return Curve(stepwise.at)

        @cache
        def dense() -> PhaseType:
            rates = self.moves.dense(start.size, start.size)
            np.fill_diagonal(rates, -self.incoming.leaving)
            return PhaseType(start, rates)

        def tail(times: Array) -> Array:
            """Use the dense matrix exponential if the chain is so stiff that uniformization would take longer."""
            steps = float(times.max(initial=0)) * stepwise.rate
            is_stiff = steps * jump_seconds(self.moves.rates.size) > 5e-3 + 2e-9 * start.size**3
            return dense().tail(times) if is_stiff else stepwise.at(times)

        return Curve(tail)

    def _between(self, sources: NDArray[np.bool_], targets: NDArray[np.bool_]) -> Transitions:
        """Return the transitions from one set of states to another, with each set renumbered from 0."""
        chosen = sources[self.moves.sources] & targets[self.moves.targets]
        return Transitions(
            (np.cumsum(sources) - 1)[self.moves.sources[chosen]],
            (np.cumsum(targets) - 1)[self.moves.targets[chosen]],
            self.moves.rates[chosen],
        )

    def until_leaving(self, kept: NDArray[np.bool_]) -> "AbsorbingChain":
        """Return the chain on the `kept` states, which is absorbed as soon as it leaves them."""
        exits = self.exits[kept]
        return AbsorbingChain(self._between(kept, kept), exits + self._between(kept, ~kept).totals(exits.size))

    def censored(self, kept: NDArray[np.bool_], start: Array) -> tuple["AbsorbingChain", Array]:
        """Return the chain observed only while it is in the `kept` states, and its initial distribution.

        This is efficient only if few states lead out of that set and back.
        """
        away, back, elsewhere = self._between(kept, ~kept), self._between(~kept, kept), self.until_leaving(~kept)
        size, (entries, entry_of) = elsewhere.exits.size, np.unique(away.targets, return_inverse=True)
        returns, return_of = np.unique(back.targets, return_inverse=True)
        starts = [*(np.eye(1, size, entry)[0] for entry in entries), start[~kept]]
        times = np.array([elsewhere.times(each) for each in starts])
        chances = times @ back._replace(targets=return_of).dense(size, returns.size)
        move, target, rates = Transitions.of(away.rates[:, None] * chances[entry_of])
        moves = Transitions.joined(self._between(kept, kept), Transitions(away.sources[move], returns[target], rates))
        exits, start = self.exits[kept], start[kept]
        np.add.at(exits, away.sources, away.rates * (times @ self.exits[~kept])[entry_of])
        start[returns] += chances[-1]
        return AbsorbingChain(moves, exits), start


class _Uniformization:
    """The chain as a discrete one that steps at the events of a Poisson process. Steps are computed on demand.

    Once the distribution of the surviving mass stops changing shape, all later steps follow from its decay rate.
    """

    def __init__(self, chain: AbsorbingChain, start: Array, weights: Array) -> None:
        self._chain, self._chances, self._weights = chain, start.copy(), weights
        self._negligible = _NEGLIGIBLE * float(start.sum())
        self._values, self._decay = np.array([start @ weights]), 0.0 if start.any() else inf

    @cached_property
    def rate(self) -> float:
        return 1.02 * float(self._chain.incoming.leaving.max(initial=0))  # The margin keeps the steps from cycling.

    def at(self, times: Array) -> Array:
        means = self.rate * times
        needed = [ceil(mean + poisson_reach(mean)) for mean in means]
        most = min(max(needed), _MOST_JUMPS, int(MOST_SECONDS / jump_seconds(self._chain.moves.rates.size)))
        while not self._decay and self._values.size < most:
            self._advance(16 + self._values.size // 8)
        values, known = CountTail(self._values, self._decay or inf), inf if self._decay else self._values.size
        return np.array([values.outlasts(mean) if n <= known else nan for mean, n in zip(means, needed, strict=True)])

    def _advance(self, count: int) -> None:
        from waitline.numerics import chain_kernels

        before, values = self._chances.copy(), np.empty(count)
        negligible, acyclic = self._negligible / before.size, self._chain.acyclic
        chain_kernels.jump(
            *self._chain.incoming,
            1 / self.rate,
            negligible,
            acyclic,
            self._weights,
            self._chances,
            before.copy(),
            values,
        )
        self._values = np.append(self._values, values)
        left = float(self._chances.sum())
        share = left / float(before.sum())
        if left <= self._negligible:
            self._decay = inf
        elif share < 1 - 1e-4 and np.abs(self._chances - share * before).sum() < 1e-12 * left:
            self._decay = -log(share) / count
