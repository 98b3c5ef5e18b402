"""A hidden Markov model of Poisson counts.

It is fitted by the Baum-Welch form of the EM algorithm (Baum, Petrie, Soules and Weiss, 1970).
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from waitline.model.base import Array
from waitline.numerics.compiling import kernel, step

_LEAST = 1e-12
"""The smallest transition probability and mean, so that no count is impossible and all states communicate."""
_TOLERANCE = 2e-5
"""Iteration stops once it raises the log-likelihood by less than this for each observation."""


class PoissonHmm(NamedTuple):
    means: Array
    """The mean count in each state."""
    transitions: Array
    """The transition probabilities, from each state (a row) to each state (a column)."""


def fit_poisson_hmm(counts: NDArray[np.intp], start: PoissonHmm, most_iterations: int) -> PoissonHmm:
    """Return the local maximum of the likelihood that is reached from `start`.

    States that are never visited are dropped.
    """
    values, places = np.unique(counts, return_inverse=True)
    (means, transitions), size, before = start, start.means.size, -np.inf
    forward, spare = np.empty((counts.size, size)), np.empty((2, size))
    for _ in range(most_iterations):
        logs = values[:, None] * np.log(means) - means
        chances = np.maximum(np.exp(logs - logs.max(axis=1, keepdims=True)), _LEAST**3)
        moves, weights = np.zeros((size, size)), np.zeros((values.size, size))
        likelihood = _expectations(places, chances, transitions, forward, spare, moves, weights)
        likelihood += float(weights.sum(axis=1) @ logs.max(axis=1))
        visits, moves = weights.sum(axis=0) + _LEAST, moves * transitions + _LEAST
        means, transitions = np.maximum(values @ weights / visits, _LEAST), moves / moves.sum(axis=1, keepdims=True)
        if likelihood - before < _TOLERANCE * counts.size:
            break
        before = likelihood
    kept = visits >= min(0.5, visits.max())
    moves = moves[np.ix_(kept, kept)]
    return PoissonHmm(means[kept], moves / moves.sum(axis=1, keepdims=True))


def warm_up() -> None:
    fit_poisson_hmm(np.arange(2), PoissonHmm(np.ones(1), np.ones((1, 1))), 1)


@kernel
def _expectations(
    places: NDArray[np.intp],
    chances: Array,
    transitions: Array,
    forward: Array,
    spare: Array,
    moves: Array,
    weights: Array,
) -> float:
    """Run the scaled forward-backward pass from equally likely states, and return the log-likelihood.

    It adds the expected transitions, each divided by its probability, to `moves`. It adds the expected visits to each
    state, by observed count, to `weights`.
    """
    likelihood, (length, size) = _forward(places, chances, transitions, forward), forward.shape
    backward, ahead = spare[0], spare[1]
    for state in range(size):
        backward[state] = 1.0
    for time in range(length - 1, -1, -1):
        for state in range(size):
            weights[places[time], state] += forward[time, state] * backward[state]
            ahead[state] = backward[state] * chances[places[time], state]
        if time:
            total = 0.0
            for source in range(size):
                onward = 0.0
                for state in range(size):
                    onward += transitions[source, state] * ahead[state]
                backward[source] = onward
                total += forward[time - 1, source] * onward
            for source in range(size):
                backward[source] *= 1 / total
                share = forward[time - 1, source] * (1 / total)
                for state in range(size):
                    moves[source, state] += share * ahead[state]
    return likelihood


@step
def _forward(places: NDArray[np.intp], chances: Array, transitions: Array, forward: Array) -> float:
    """Fill `forward` with each state's probability given the counts so far, and return the log-likelihood."""
    likelihood, (length, size) = 0.0, forward.shape
    for time in range(length):
        total = 0.0
        for state in range(size):
            reached = 0.0 if time else 1 / size
            for source in range(size if time else 0):
                reached += forward[time - 1, source] * transitions[source, state]
            forward[time, state] = reached * chances[places[time], state]
            total += forward[time, state]
        likelihood += np.log(total)
        for state in range(size):
            forward[time, state] *= 1 / total
    return likelihood
