"""This module fits mixtures of exponential or Erlang distributions by maximum likelihood.

The method is the EM algorithm (Dempster, Laird and Rubin, 1977), accelerated by SQUAREM (Varadhan and Roland, 2008).
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import special

from waitline.model.base import Array
from waitline.model.laws import ErlangMixture, erlang
from waitline.readers.durations.sample import Points

MOST_BRANCHES = 4
LONGEST_BRANCH = 16
"""The most phases in a branch. It keeps the fit small enough for exact solvers, and stops a collapse onto one value."""

_MOST_STEPS = 150
_TOLERANCE = 0.005
"""The iteration stops when a step adds less than this to the log-likelihood."""


class _Branches(NamedTuple):
    weights: Array
    means: Array
    lengths: Array


def parameter_count(branches: int, longest: int) -> int:
    """Count the parameters: each branch has a weight, a mean and, if it is Erlang, a length. The weights sum to 1."""
    return branches * (2 if longest == 1 else 3) - 1


def fit_mixture(points: Points, longest: int) -> ErlangMixture:
    """Fit a mixture of two to four branches, each of at most `longest` phases. Branches are added while AIC improves.

    Each number of branches is tried from two starts: the values cut into equal shares, and a cut that separates the far
    tail.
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
    """Return the weight of each point (a column) that lies between each two of these cumulative shares (a row)."""
    upper = np.cumsum(points.weights)
    lower, bounds = upper - points.weights, shares * upper[-1]
    return np.array([np.clip(upper, low, high) - np.clip(lower, low, high) for low, high in pairwise(bounds)])


def _iterate(points: Points, responsibilities: Array, longest: int) -> tuple[float, _Branches]:
    """Run EM until it settles. Every two steps are followed by a SQUAREM extrapolation, which is kept if it gains."""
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
    """Do the E step. Return the log-likelihood, and the weight of each point that falls to each branch."""
    weights, means, lengths = (column[:, None] for column in branches)
    rates = lengths / means
    joint = np.log(weights) + lengths * np.log(rates) - special.gammaln(lengths) + (lengths - 1) * logs
    joint -= rates * points.values
    largest = joint.max(axis=0)
    shares = np.exp(joint - largest)
    total = shares.sum(axis=0)
    return float(points.weights @ (largest + np.log(total))), shares * (points.weights / total)


def _maximise(points: Points, logs: Array, responsibilities: Array, longest: int) -> _Branches:
    """Do the M step. Return the most likely weight, mean and number of phases of each branch."""
    responsibilities = responsibilities + 1e-12 * points.weights  # This keeps every branch from dying out.
    totals = responsibilities.sum(axis=1)
    means = responsibilities @ points.values / totals
    spread, lengths = np.log(means) - responsibilities @ logs / totals, np.arange(1.0, longest + 1)
    gains = lengths * (np.log(lengths) - 1 - spread[:, None]) - special.gammaln(lengths)
    return _Branches(totals / totals.sum(), means, lengths[gains.argmax(axis=1)])
