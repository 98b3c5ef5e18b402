"""M/G/1/K, from the Markov chain embedded at departures (Kendall, 1953).

An admitted arrival finds the same distribution that a departure leaves behind. It waits for the rest of the current
service and for the full services ahead of it. For the j-th arrival during a service, the moments of that rest are
repeated tail sums of the number of arrivals in a service. Tails are inverted numerically, to 1e-5.

The method holds at any load. It adds only positive terms, so a blocking probability of 1e-30 keeps its digits. The
capacity may be at most `MOST_CAPACITY`.
"""

from dataclasses import dataclass, field
from functools import lru_cache
from math import inf, isqrt, log, sqrt

import numpy as np
from scipy import special

from waitline.analytics.exact.mg1 import counts_seconds
from waitline.analytics.solver import Solution, Solver, Wanted, usual_metrics
from waitline.analytics.waits.inverted_waits import inversion_seconds, wait_and_sojourn
from waitline.model.base import Array, ComplexArray
from waitline.model.laws import Exponential, Law, Line, Mixture
from waitline.model.laws.quadrature import SummedLaw
from waitline.model.limits import Cost
from waitline.model.system import System
from waitline.numerics.counts import padded, poisson_reach, sums_beyond
from waitline.numerics.curve import Curve, deferred
from waitline.numerics.laplace import FEWEST_TERMS, LINES_KEPT, Inversion, affordable_terms
from waitline.numerics.ripples import Ripples
from waitline.numerics.transforms import longest, polynomial_at, powers_of, transform_along

MOST_CAPACITY = 200_000

_SPARE_COUNTS = 64
_MOST_GROWTH = log(100)
_FORGOTTEN = 37.0
_ENTRIES_PER_BLOCK = 1 << 17


def solve(system: System) -> Solution:
    """Solve the embedded chain, and derive the waits and the time averages from it."""
    rate, service, capacity = system.arrival.rate, system.service, system.capacity
    counts, more_than, rest, rest_squared = _arrivals_in_a_service(service, rate, capacity + _SPARE_COUNTS)
    left = _left_behind(counts[0], more_than, capacity)
    at_start = np.append(left[:2].sum(), left[2:])  # P(1, 2, ... in system as a service starts).

    def over_admitted(per_arrival: Array) -> Array:
        """Turn a quantity for the 1st, 2nd, ... arrival in a service into one for arrivals that find 1, 2, ...
        customers.
        """
        return np.convolve(at_start, per_arrival[: at_start.size])[: capacity - 1]

    lost = float(at_start @ (more_than + rest)[capacity - 1 :: -1][: at_start.size])
    ahead, residual = np.arange(capacity - 1), over_admitted(rest) / rate
    mean_wait = float(residual.sum() + service.mean * ahead @ left[1:])
    var_wait = inf if capacity > 1 else 0.0
    if service.variance < inf:
        beyond_mean = service.mean * ahead - mean_wait
        var_wait = left[0] * mean_wait**2 + (beyond_mean**2 + service.variance * ahead) @ left[1:]
        var_wait += 2 * (beyond_mean @ residual + over_admitted(rest_squared).sum() / rate**2)
    in_system, p_wait = np.append(left, lost) / (1 + lost), float(left[1:].sum())

    delayed = lru_cache(LINES_KEPT)(_Delays(system, at_start, more_than).transform)
    # The work over time has a smooth density, so the wait ripples only as the work that the blocked find does.
    ripples = Ripples([(rate, service)], is_busy_period=False, most_density=rate * lost)

    def curves(own: Law) -> tuple[Curve, Curve]:
        most_terms = affordable_terms([service, own], _seconds_per_point(capacity, _likely(more_than, capacity)))
        inversion = Inversion(1 + sqrt(capacity), most_terms, ripples=ripples)
        return wait_and_sojourn(inversion, p_wait, delayed, own, (capacity - 1) * longest(service) if p_wait else 0.0)

    return Solution(
        usual_metrics(
            system,
            p_empty=float(in_system[0]),
            p_wait=p_wait,
            mean_wait=mean_wait,
            var_wait=float(var_wait),
            p_block=float(in_system[-1]),
            p_admit=1 / (1 + lost),
        ),
        deferred(lambda: curves(service)[0]),
        deferred(lambda: curves(service)[1]),
        sojourn_with=lambda own: deferred(lambda: curves(own)[1]),
        in_system=lambda max_n: padded(in_system, max_n),
        in_system_at_arrival=lambda max_n: padded(in_system, max_n),
    )


def _arrivals_in_a_service(service: Law, rate: float, size: int) -> Array:
    """Return four rows for the number A of arrivals in a service: P(A = j), P(A > j), and its first two tail sums.

    The tail sums are E[rate * R] and E[(rate * R) ** 2 / 2], where R is the rest of the service after arrival j + 1.
    """
    if isinstance(service, Mixture):
        return np.asarray(
            np.tensordot(service.weights, [_arrivals_in_a_service(b, rate, size) for b in service.branches], 1)
        )
    counts = service.poisson_counts(rate, size)
    rows = [counts[:-1], sums_beyond(counts)[:-1]]
    for order in 1, 2:
        rows.append(sums_beyond(rows[-1], _past_the_end(service, rate, order, rows[-1])))
    return np.array(rows)


def _past_the_end(service: Law, rate: float, order: int, row: Array) -> float:
    """Return the sum of the terms beyond the end of the row.

    It is found by subtraction only where the tail is so heavy that nothing cancels, or so light that the sum is zero.
    """
    if isinstance(service, SummedLaw) and service.moment(order + 1) < inf:
        size = row.size
        values, weights = service.points(np.maximum(sqrt(size) + np.arange(-12, 12, 0.5), 0) ** 2 / rate)
        means = rate * values
        first, second, third = (special.gammainc(size + more, means) for more in range(3))
        if order == 1:
            return max(float(weights @ (means * first - size * second)), 0)
        return max(float(weights @ (means**2 * first - 2 * size * means * second + size * (size + 1) * third)) / 2, 0)
    total = rate**order * service.moment(order) / order
    return max(total - float(row.sum()), 0) if row[-1] > 1e-17 * total or total == inf else 0.0


def _left_behind(p_no_arrival: float, more_than: Array, capacity: int) -> Array:
    """Return the distribution that departures leave, by balancing the flow across each level.

    It rescales to avoid overflow.
    """
    left = np.zeros(capacity)
    left[0] = 1
    backwards = more_than[:capacity][::-1].copy()
    for level in range(1, capacity):
        upward = left[0] * more_than[level - 1] + left[1:level] @ backwards[capacity - level : -1]
        if upward > p_no_arrival:
            left[:level] *= p_no_arrival / upward
            left[level] = 1
        else:
            left[level] = upward / p_no_arrival
    return left / float(left.sum())


def _likely(more_than: Array, capacity: int) -> int:
    """Return the largest number of arrivals in one service that is not negligible and fits within the capacity."""
    return min(int((more_than > 1e-20 * more_than[0]).sum()), capacity - 1)


def _seconds_per_point(capacity: int, arrivals: int) -> float:
    return 5e-8 * arrivals + 1e-8 * sqrt(capacity) + 2e-10 * capacity


@dataclass
class _Delays:
    system: System
    at_start: Array
    more_than: Array
    counts: Array = field(default_factory=lambda: np.empty(0))

    def transform(self, line: Line) -> ComplexArray:
        """Return E[exp(-s wait); wait > 0] at the points of a line."""
        arrivals = _likely(self.more_than, self.system.capacity)
        block = max(_ENTRIES_PER_BLOCK // (arrivals + isqrt(self.at_start.size)), FEWEST_TERMS)
        points, service = line.points, transform_along(self.system.service, line)
        starts = range(0, line.size, block)
        return np.concatenate([self._at(points[i : i + block], service[i : i + block], arrivals) for i in starts])

    def _at(self, points: ComplexArray, service: ComplexArray, arrivals: int) -> ComplexArray:
        """Sum the transform over the number in system as a service starts, and over the arrivals admitted during it."""
        powers, room_for_all = powers_of(service, arrivals), self.at_start.size - arrivals
        admitted = np.cumsum(self._rests(points, service, arrivals) * powers, axis=0)
        nearly_full = self.at_start[room_for_all:] @ (powers * admitted[::-1]) * service**room_for_all
        return np.asarray(nearly_full + admitted[-1] * polynomial_at(self.at_start[:room_for_all], service))

    def _rests(self, points: ComplexArray, service: ComplexArray, arrivals: int) -> ComplexArray:
        """Return E[exp(-s R); arrival j + 1 occurs] in row j, where R is the rest of the service after that arrival.

        Each row is P(A = j + 1) plus z times the next row, with z = 1 - s / rate. The recursion runs forward from the
        service time's transform where that is stable, and otherwise backward from far enough out.
        """
        factors = 1 - points / self.system.arrival.rate
        shrinking = -np.log(np.maximum(np.abs(factors), 1e-300))
        is_backward = arrivals * shrinking > _MOST_GROWTH
        counts = self._counts(arrivals + 2 + int(_FORGOTTEN / shrinking[is_backward].min(initial=np.inf)))
        rests, rest = np.empty((arrivals, points.size), np.complex128), service
        forward = np.where(is_backward, 0, 1 / np.where(is_backward, 1, factors))
        for place in range(arrivals):
            rests[place] = rest = (rest - counts[place]) * forward
        if (backward := np.flatnonzero(is_backward)).size:
            factors = factors[backward]
            rest = polynomial_at(counts[arrivals + 1 :], factors)
            for place in reversed(range(arrivals)):
                rests[place, backward] = rest = counts[place + 1] + factors * rest
        return rests

    def _counts(self, size: int) -> Array:
        if self.counts.size < size:
            self.counts = self.system.service.poisson_counts(self.system.arrival.rate, 2 * size)[:-1]
        return self.counts[:size]


def cost(system: System, wanted: Wanted) -> Cost:
    capacity, service = system.capacity, system.service
    tails = 0.0
    if wanted.tail_points:
        arrivals = system.arrival.rate * service.quantile(1 - 1e-15)
        likely = min(int(arrivals + poisson_reach(arrivals)), capacity)
        tails = inversion_seconds(wanted, [service], 1000, _seconds_per_point(capacity, likely))
    chain = 6e-4 + 3e-6 * capacity + 4e-10 * capacity**2
    return Cost(chain + counts_seconds(service, capacity) + tails, states=capacity * (512 if wanted.tail_points else 1))


SOLVER = Solver(
    name="Chain at departures",
    models="M/G/1/K",
    accuracy="exact",
    outputs="everything",
    size_limit=f"K up to {MOST_CAPACITY:,}",
    features=frozenset({"capacity"}),
    accepts=lambda system: isinstance(system.arrival, Exponential) and system.capacity <= MOST_CAPACITY,
    cost=cost,
    solve=solve,
)
