"""A hidden Markov model of Poisson counts, fitted by the Baum-Welch (EM) algorithm."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from waitline.model.base import Array
from waitline.numerics.compiling import kernel, step

_LEAST = 1e-12
"""The least chance of any move and the least mean, so that no count is impossible and all states communicate."""
_TOLERANCE = 2e-5
"""Iterations end once one gains less than this in the log-likelihood of the mean count."""


class PoissonHmm(NamedTuple):
    means: Array
    """The mean count in each state."""
    transitions: Array
    """The chance of each state at the next step (a column), from each (a row)."""


def fit_poisson_hmm(counts: NDArray[np.intp], start: PoissonHmm, most_iterations: int) -> PoissonHmm:
    """A local maximum of the likelihood, reached from `start`. States that no count needs are dropped."""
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
    """The scaled forward-backward pass, from equally likely states. Gives the log-likelihood.

    It adds the expected moves, each divided by its chance, to `moves`, and the expected visits to each state with each
    value of the count to `weights`.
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
    """Fills in each state's chance given the counts so far, and gives the log-likelihood."""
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
