"""Ek/D/1, by counting the phases of arrival that pass during a wait."""

from math import floor, sqrt

import numpy as np
from scipy import special

from waitline.analytics import lattice
from waitline.analytics.counts import masses_from_tail, poisson_window
from waitline.analytics.solver import Curve, Solution, Solver, Wanted, usual_metrics
from waitline.analytics.solvers.erlang_service import MOST_PHASES
from waitline.model.base import Array
from waitline.model.laws import Deterministic, Erlang
from waitline.model.limits import Cost
from waitline.model.system import System


def solve(system: System) -> Solution:
    """The phases of arrival that pass during a wait follow Lindley's recursion on the integers.

    That count is Poisson with the wait as its clock, so its moments give the wait's. Its tail gives the wait's tail
    by Franx's sum, which has positive terms only, where Erlang's own sum for M/D/1 alternates and cancels.
    """
    phases, service = system.arrival.phase_count, system.service.mean
    rate = phases / system.arrival.mean
    count = lattice.maximum(
        lattice.closed_form_walk(lambda z: rate * service * special.expm1(z) - phases * z, _fft_size(system))
    )

    def outlasts(time: float) -> float:
        services, into_next = divmod(time, service)
        level, mean = (floor(services) + 1) * phases, rate * (service - into_next)
        counts, chances = poisson_window(mean, level)
        return float(chances @ count.tail(float(level) - 1 - counts) + special.gammainc(float(level), mean))

    def wait_tail(times: Array) -> Array:
        return np.array([outlasts(time) if time >= 0 else 1.0 for time in times])

    def over_time(max_n: int) -> Array:
        return masses_from_tail(np.append(system.load, count.mean_tail(phases * np.arange(max_n), phases)))

    def at_arrival(max_n: int) -> Array:
        return masses_from_tail(np.append(p_wait, count.tail(phases * np.arange(1, max_n + 1) - 1)))

    p_wait = outlasts(0.0)
    return Solution(
        usual_metrics(
            system,
            p_empty=1 - system.load,
            p_wait=p_wait,
            mean_wait=count.mean / rate,
            var_wait=count.excess_variance / rate**2,
        ),
        wait=Curve(wait_tail),
        sojourn=Curve(lambda times: wait_tail(times - service)),
        in_system=over_time,
        in_system_at_arrival=at_arrival,
    )


def _fft_size(system: System) -> int:
    return int(128 * sqrt(system.arrival.phase_count))


def accepts(system: System) -> bool:
    arrival = system.arrival
    return isinstance(system.service, Deterministic) and isinstance(arrival, Erlang) and arrival.shape <= MOST_PHASES


def cost(system: System, wanted: Wanted) -> Cost:
    phases = system.arrival.phase_count
    return Cost(
        seconds=4e-4 + 3e-7 * _fft_size(system) + wanted.tail_points * (8e-5 + 3e-6 * sqrt(phases)), phases=phases
    )


SOLVER = Solver(
    name="Wiener-Hopf factors of the arrival phases",
    models="M/D/1, Ek/D/1",
    accuracy="exact",
    outputs="everything",
    size_limit=f"{MOST_PHASES:,} arrival phases",
    features=frozenset(),
    accepts=accepts,
    cost=cost,
    solve=solve,
)
