"""Moments by integrating a tail, which owes nothing to the formulas that solvers use for them."""

import numpy as np

from tests.queues import system_of
from waitline.analytics import solve
from waitline.model.limits import JOB_LIMITS

# Panels end at the multiples of 1/2 where the tests' fixed times put jumps and kinks.
EDGES = np.concatenate([[0, 0.03, 0.15], np.arange(0.5, 6.1, 0.5), 6 * 1.6 ** np.arange(1, 9)])


def moments_from_tail(queue, of_class=None):
    """The mean and variance of the wait, and then of the sojourn."""
    solution = solve(system_of(queue), JOB_LIMITS).solution
    solution = solution.classes[of_class] if of_class else solution
    nodes, weights = np.polynomial.legendre.leggauss(4)
    half = np.diff(EDGES)[:, None] / 2
    times, weights = (EDGES[:-1, None] + half * (1 + nodes)).ravel(), (half * weights).ravel()
    moments = []
    for curve in solution.wait, solution.sojourn:
        far = times > 6  # There a short series is close enough for an integral, and far quicker.
        tail = np.append(curve.tail(times[~far]), [curve.estimate(time, 1).value for time in times[far]])
        moments += [weights @ tail, weights @ (2 * times * tail) - (weights @ tail) ** 2]
    return moments
