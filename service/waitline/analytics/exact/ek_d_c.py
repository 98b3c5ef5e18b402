"""M/D/c and Ek/D/c, by counting the arrival phases that pass during a wait.

Deterministic services end in the order in which they start, so each server takes every c-th customer and sees Erlang
arrivals with k c phases. The number of phases that pass during a wait obeys Lindley's recursion on the integers, which
`numerics.wiener_hopf` solves. Given the wait, that number is Poisson, so its moments give those of the wait.

The tail of the wait is the sum of Franx (2001), extended to Erlang arrivals. Its terms are all positive, whereas the
classical sum for M/D/1 alternates and cancels. The product k c may be at most `MOST_PHASES`.
"""

from functools import cache
from math import floor, sqrt

import numpy as np
import scipy
from scipy import special

from waitline.analytics.solver import Solution, Solver, Wanted, usual_metrics
from waitline.model.base import Array
from waitline.model.laws import Deterministic, Erlang
from waitline.model.limits import Cost
from waitline.model.system import System
from waitline.numerics import wiener_hopf
from waitline.numerics.counts import masses_from_tail, poisson_masses, poisson_window
from waitline.numerics.curve import pointwise

MOST_PHASES = 2_000_000


def solve(system: System) -> Solution:
    """Solve the recursion for the count of phases, and derive every distribution from it."""
    each, servers, service = system.arrival.phase_count, system.servers, system.service.mean
    phases, rate = each * servers, each / system.arrival.mean
    count = wiener_hopf.maximum(
        wiener_hopf.closed_form_walk(lambda z: rate * service * special.expm1(z) - phases * z, _fft_size(system))
    )

    def outlasts(time: float) -> float:
        services, into_next = divmod(time, service)
        level, mean = (floor(services) + 1) * phases, rate * (service - into_next)
        counts, chances = poisson_window(mean, min(level, 10**15))
        return float(
            chances @ count.tail.at(float(level) - 1 - counts.astype(np.float64)) + special.gammainc(float(level), mean)
        )

    @cache
    def during_sojourn(size: int) -> Array:
        """Return P(at most j phases pass during a sojourn), for j = 0, 1, ..., with one row for each customer."""
        waited = 1 - count.tail.at(np.arange(size * each))
        return scipy.signal.convolve(waited, poisson_masses(rate * service, 0, size * each))[: size * each].reshape(
            size, each
        )

    def over_time(max_n: int) -> Array:
        with_a_line = count.mean_tail(each * np.arange(max(max_n + 1 - servers, 0)), each)
        return masses_from_tail(np.append(1 - during_sojourn(min(max_n + 1, servers)).mean(axis=1), with_a_line))

    def at_arrival(max_n: int) -> Array:
        with_a_line = count.tail.at(each * np.arange(1, max_n + 2 - servers) - 1)
        return masses_from_tail(np.append(1 - during_sojourn(min(max_n + 1, servers))[:, -1], with_a_line))

    return Solution(
        usual_metrics(
            system,
            p_empty=float(during_sojourn(1).mean()) if servers > 1 else 1 - system.load,
            p_wait=outlasts(0.0),
            mean_wait=count.mean / rate,
            var_wait=count.excess_variance / rate**2,
        ),
        wait=pointwise(outlasts),
        sojourn=pointwise(lambda time: outlasts(time - service) if time >= service else 1.0),
        in_system=over_time,
        in_system_at_arrival=at_arrival,
    )


def _fft_size(system: System) -> int:
    return int(128 * sqrt(system.arrival.phase_count * system.servers))


def accepts(system: System) -> bool:
    fits = isinstance(system.service, Deterministic) and isinstance(system.arrival, Erlang)
    return fits and system.arrival.phase_count * system.servers <= MOST_PHASES


def cost(system: System, wanted: Wanted) -> Cost:
    size = _fft_size(system)
    counts = 2e-7 * system.arrival.phase_count * min(wanted.max_n, system.servers)
    return Cost(
        5e-4 + 6e-7 * size + wanted.tail_points * (8e-5 + 1e-8 * size) + counts, phases=system.arrival.phase_count
    )


SOLVER = Solver(
    name="Wiener-Hopf factors of the arrival phases",
    models="M/D/c, Ek/D/c",
    accuracy="exact",
    outputs="everything",
    size_limit=f"k x c up to {MOST_PHASES:,}",
    features=frozenset({"many_servers"}),
    accepts=accepts,
    cost=cost,
    solve=solve,
)
