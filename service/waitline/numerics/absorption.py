"""The time until a large, sparse Markov chain is absorbed: moments by linear solves, and tails by uniformization."""

from dataclasses import dataclass
from functools import cached_property
from math import ceil, inf, log, nan

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from waitline.model.base import Array
from waitline.numerics.counts import CountTail, poisson_reach
from waitline.numerics.curve import Curve
from waitline.numerics.transitions import Incoming, Transitions

MOST_SECONDS = 20.0
"""What one curve may cost. Times further out than that reaches are NaN."""

_MOST_JUMPS = 10_000_000
_NEGLIGIBLE = 1e-22


def jump_seconds(transitions: float) -> float:
    """About what one step of uniformization takes."""
    return 1e-7 + 1e-9 * transitions


@dataclass(frozen=True)
class AbsorbingChain:
    """Transient states, with the rates between them and out of them. It is quickest where all moves lead forward."""

    moves: Transitions
    exits: Array

    @cached_property
    def incoming(self) -> Incoming:
        moves = self.moves.incoming(self.exits.size)
        return moves._replace(leaving=moves.leaving + self.exits)

    @cached_property
    def is_acyclic(self) -> bool:
        return bool((self.moves.sources <= self.moves.targets).all())

    @cached_property
    def _factors(self) -> SuperLU:
        pointers, sources, rates, leaving = self.incoming
        rows = rates[: pointers[-1]], sources[: pointers[-1]].astype(np.int32), pointers[:-1].astype(np.int32)
        inflows = sparse.csr_array(rows, (leaving.size, leaving.size))
        matrix = sparse.csc_array(sparse.diags_array(leaving) - inflows)
        return splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})

    def times(self, start: Array) -> Array:
        """The mean time in each state, from this start. Applied n times, it sums to the nth moment over n!."""
        from waitline.numerics import chain_kernels

        if not self.is_acyclic:
            return np.asarray(self._factors.solve(start))
        times = start.copy()
        chain_kernels.substitute(*self.incoming, times)
        return times

    def moments(self, start: Array) -> tuple[float, float]:
        """The mean and the variance of the time until absorption. What `start` lacks of 1 is absorbed at once."""
        times = self.times(start)
        mean = float(times.sum())
        return mean, 2 * float(self.times(times).sum()) - mean**2

    def curve(self, start: Array, weights: Array | None = None) -> Curve:
        """At each time, the chance of not yet being absorbed; or the states' chances times `weights`."""
        return Curve(_Uniformization(self, start, np.ones(start.size) if weights is None else weights).at)


class _Uniformization:
    """The chain moves at the events of one Poisson process, and is followed for as many of them as is asked.

    Once the shape of what remains has settled, all later steps follow from its rate of decay.
    """

    def __init__(self, chain: AbsorbingChain, start: Array, weights: Array) -> None:
        self._chain, self._chances, self._weights = chain, start.copy(), weights
        self._negligible = _NEGLIGIBLE * float(start.sum())
        self._values, self._decay = np.array([start @ weights]), 0.0 if start.any() else inf

    @cached_property
    def _rate(self) -> float:
        return 1.02 * float(self._chain.incoming.leaving.max(initial=0))  # The margin keeps the steps from cycling.

    def at(self, times: Array) -> Array:
        means = self._rate * times
        needed = [ceil(mean + poisson_reach(mean)) for mean in means]
        most = min(max(needed), _MOST_JUMPS, int(MOST_SECONDS / jump_seconds(self._chain.moves.rates.size)))
        while not self._decay and self._values.size < most:
            self._advance(16 + self._values.size // 8)
        values, known = CountTail(self._values, self._decay or inf), inf if self._decay else self._values.size
        return np.array([values.outlasts(mean) if n <= known else nan for mean, n in zip(means, needed, strict=True)])

    def _advance(self, count: int) -> None:
        from waitline.numerics import chain_kernels

        before, values = self._chances.copy(), np.empty(count)
        negligible = self._negligible / before.size if self._chain.is_acyclic else -1.0
        chain_kernels.jump(
            *self._chain.incoming, 1 / self._rate, negligible, self._weights, self._chances, before.copy(), values
        )
        self._values = np.append(self._values, values)
        left = float(self._chances.sum())
        share = left / float(before.sum())
        if left <= self._negligible:
            self._decay = inf
        elif share < 1 - 1e-4 and np.abs(self._chances - share * before).sum() < 1e-12 * left:
            self._decay = -log(share) / count
