"""Mixtures of exponentials or of Erlangs, fitted by expectation and maximisation."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import special

from waitline.model.base import Array
from waitline.model.laws import ErlangMixture, erlang
from waitline.readers.durations.sample import Points

MOST_BRANCHES = 4
LONGEST_BRANCH = 16
"""Keeps the fit small enough for the exact solvers, and keeps a branch from collapsing onto one value."""

_MOST_STEPS = 150
_TOLERANCE = 0.005
"""A step that adds less to the log-likelihood is the last."""


class _Branches(NamedTuple):
    weights: Array
    means: Array
    lengths: Array


def parameter_count(branches: int, longest: int) -> int:
    """A weight, a mean and, for Erlangs, a length for each branch; the weights sum to 1."""
    return branches * (2 if longest == 1 else 3) - 1


def fit_mixture(points: Points, longest: int) -> ErlangMixture:
    """Of two to four branches of at most `longest` phases, as many as Akaike's criterion prefers.

    Each count starts from the values cut into equal shares, and from a cut that sets the far tail apart.
    """
    points, best = points.pooled(), None
    for count in range(2, MOST_BRANCHES + 1):
        cuts = np.linspace(0, 1, count + 1), np.append(1 - 0.2 ** np.arange(count), 1)
        likelihood, branches = max((_iterate(points, _cut(points, cut), longest) for cut in cuts), key=lambda x: x[0])
        score = likelihood - parameter_count(count, longest)
        if best and score <= best[0]:
            break
        best = score, branches
    assert best
    weights, means, lengths = (column[np.argsort(best[1].means)].tolist() for column in best[1])
    return ErlangMixture(tuple(weights), tuple(erlang(int(n), mean) for n, mean in zip(lengths, means, strict=True)))


def _cut(points: Points, shares: Array) -> Array:
    """The weight of each point (a column) that lies between each two of these shares (a row)."""
    upper = np.cumsum(points.weights)
    lower, bounds = upper - points.weights, shares * upper[-1]
    return np.array([np.clip(upper, low, high) - np.clip(lower, low, high) for low, high in pairwise(bounds)])


def _iterate(points: Points, responsibilities: Array, longest: int) -> tuple[float, _Branches]:
    """Every two steps are followed by an extrapolation, as in Varadhan and Roland's SQUAREM, kept if it gains."""
    logs = np.log(points.values)

    def step(branches: _Branches) -> tuple[float, _Branches]:
        likelihood, shares = _expect(points, logs, branches)
        return likelihood, _maximise(points, logs, shares, longest)

    branches, reached = _maximise(points, logs, responsibilities, longest), -np.inf
    for _ in range(_MOST_STEPS):
        likelihood, once = step(branches)
        if likelihood - reached < _TOLERANCE:
            break
        reached, (after_one, twice) = likelihood, step(once)
        after_extrapolation, extrapolated = step(_extrapolate(branches, once, twice))
        branches = extrapolated if after_extrapolation >= after_one else twice
    return _expect(points, logs, branches)[0], branches


def _extrapolate(start: _Branches, once: _Branches, twice: _Branches) -> _Branches:
    zero, one, two = (np.log([each.weights, each.means]) for each in (start, once, twice))
    first_difference, second_difference = one - zero, two - 2 * one + zero
    step_length = max(float(np.linalg.norm(first_difference) / (np.linalg.norm(second_difference) + 1e-12)), 1.0)
    weights, means = np.exp(
        zero + np.clip(2 * step_length * first_difference + step_length**2 * second_difference, -2, 2)
    )
    return _Branches(weights / weights.sum(), means, twice.lengths)


def _expect(points: Points, logs: Array, branches: _Branches) -> tuple[float, Array]:
    """The log-likelihood, and the weight of each point that falls to each branch."""
    weights, means, lengths = (column[:, None] for column in branches)
    rates = lengths / means
    joint = np.log(weights) + lengths * np.log(rates) - special.gammaln(lengths) + (lengths - 1) * logs
    joint -= rates * points.values
    largest = joint.max(axis=0)
    shares = np.exp(joint - largest)
    total = shares.sum(axis=0)
    return float(points.weights @ (largest + np.log(total))), shares * (points.weights / total)


def _maximise(points: Points, logs: Array, responsibilities: Array, longest: int) -> _Branches:
    responsibilities = responsibilities + 1e-12 * points.weights  # No branch dies out.
    totals = responsibilities.sum(axis=1)
    means = responsibilities @ points.values / totals
    spread, lengths = np.log(means) - responsibilities @ logs / totals, np.arange(1.0, longest + 1)
    gains = lengths * (np.log(lengths) - 1 - spread[:, None]) - special.gammaln(lengths)
    return _Branches(totals / totals.sum(), means, lengths[gains.argmax(axis=1)])
