"""G/M/c with any interarrival distribution, from the Markov chain embedded at arrivals (Kendall, 1953).

The wait of a delayed customer is exponential with rate c mu (1 - s), where s solves s = A(c mu (1 - s)) for the Laplace
transform A of the interarrival time. The probability of waiting is Takacs's sum, whose terms are all positive.

The corresponding sums for the states below c alternate and cancel. With several servers, `p_empty` and the distribution
of the number in system are therefore not given. There may be at most `MOST_SERVERS` servers.
"""

from functools import partial

import numpy as np
from scipy import optimize, special

from waitline.analytics.exact.mmc import exponential_delay
from waitline.analytics.solver import Solution, Solver
from waitline.model.base import Array, ComplexArray
from waitline.model.laws import Exponential
from waitline.model.limits import Cost
from waitline.model.system import System

MOST_SERVERS = 1_000_000

_CLOSE = 1e-5


def solve(system: System) -> Solution:
    """Find the root, which is c (1 - s), and sum the probability of waiting in logarithms."""
    servers, arrival, own = system.servers, system.arrival, system.service.rate

    def balance(busy: ComplexArray) -> ComplexArray:
        return servers * own * arrival.tail_transform(own * busy) - 1

    def real_balance(busy: float) -> float:
        return float(balance(np.array([busy], np.complex128))[0].real)

    root = (
        servers
        if real_balance(servers) >= 0
        else optimize.brentq(real_balance, 1e-30, servers, xtol=1e-300, rtol=1e-15)
    )
    busy = np.arange(1.0, servers + 1)
    points = own * busy.astype(np.complex128)
    outlive, end = arrival.transform(points).real, (points * arrival.tail_transform(points)).real
    close = np.abs(busy - root) < _CLOSE * servers
    slopes = (servers * end / busy - 1) / np.where(close, 1, root - busy)
    if close.any():  # There the quotient is 0 / 0, so take the derivative by a complex step.
        slopes[close] = -balance(np.asarray((busy[close] + root) / 2 + 1j * _CLOSE * root)).imag / (_CLOSE * root)
    logs = np.cumsum(np.log((servers + 1 - busy) / busy * end) - np.log(np.maximum(outlive, 1e-300)))
    p_wait = float(special.expit(-special.logsumexp(logs + np.log(busy * slopes / end * root / servers))))
    if servers > 1:
        return exponential_delay(system, None, p_wait, own * root, None, None)
    in_system, at_arrival = (partial(_geometric, first, p_wait) for first in (system.load, p_wait))
    return exponential_delay(system, 1 - system.load, p_wait, own * root, in_system, at_arrival)


def _geometric(p_busy: float, ratio: float, max_n: int) -> Array:
    return np.append(1 - p_busy, p_busy * (1 - ratio) * ratio ** np.arange(max_n))


SOLVER = Solver(
    name="Takacs's chain at arrivals",
    models="G/M/c",
    accuracy="exact",
    outputs="everything with one server; with more, all but p_empty and the numbers inside",
    size_limit=f"{MOST_SERVERS:,} servers",
    features=frozenset({"many_servers"}),
    accepts=lambda system: isinstance(system.service, Exponential) and system.servers <= MOST_SERVERS,
    cost=lambda system, wanted: Cost(
        8e-4
        + 1e-5 * wanted.tail_points
        + 3e-7 * system.servers
        + (50 + system.servers / 3) * system.arrival.transform_seconds
    ),
    solve=solve,
)
