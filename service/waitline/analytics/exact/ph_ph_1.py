"""PH/PH/1, from a Riccati equation whose size is the arrival phases times the service phases.

The wait is phase-type (Neuts, 1981). It runs through the service phases, and after each completion it starts again with
a defective probability vector. That vector comes from the minimal solution of a matrix Riccati equation, found by the
doubling algorithm of Wang, Wang and Li (2012). Each time may have at most `MOST_PHASES` phases.
"""

from functools import cache, partial

import numpy as np
from scipy import linalg

from waitline.analytics.solver import Solution, Solver, Wanted, usual_metrics
from waitline.model.base import Array
from waitline.model.laws import Phases, PhaseType
from waitline.model.limits import Cost
from waitline.model.system import System
from waitline.numerics.counts import masses_from_tail
from waitline.numerics.curve import Curve
from waitline.numerics.errors import LostAccuracyError

MOST_PHASES = 1000

_MOST_DOUBLINGS = 120
_RARE_WAIT = 0.01
_TOLERANCE = 1e-9


def solve(system: System) -> Solution:
    """Find the restart vector, and build the distributions from it.

    `restart[j]` is the probability that the random walk of service less interarrival times ever rises above its start,
    and does so in service phase j. Each entry is accurate when waits are rare, and so is their sum near a load of 1.
    """
    arrival, service = (law.scaled(system.service.rate).as_phases() for law in (system.arrival, system.service))
    restart = arrival.initial @ _return_probabilities(arrival, service)
    p_wait, unit = float(restart.sum()), system.service.mean
    climb = PhaseType(restart, service.generator / unit)
    mean_wait = climb.moment(1) / (1 - p_wait)
    generator = service.generator + np.outer(service.exits, restart)
    wait, sojourn = PhaseType(restart, generator / unit), PhaseType(service.initial, generator / unit)
    between_arrivals = cache(partial(_over_one_interarrival, arrival, generator))

    def counts(start: Array, max_n: int) -> Array:
        tail = np.empty(max_n + 1)
        for count in range(max_n + 1):
            tail[count], start = start.sum(), start @ between_arrivals()
        return masses_from_tail(tail)

    var_wait = climb.moment(2) / (1 - p_wait) + mean_wait**2
    return Solution(
        usual_metrics(system, p_empty=1 - system.load, p_wait=p_wait, mean_wait=mean_wait, var_wait=var_wait),
        wait=Curve(wait.tail),
        sojourn=Curve(sojourn.tail),
        in_system=partial(counts, system.load * _time_in_phases(service)),
        in_system_at_arrival=partial(counts, restart),
        explain=lambda max_n: {"tail_decay_rate": wait.tail_decay_rate},
    )


def _time_in_phases(phases: Phases) -> Array:
    return np.asarray(np.linalg.solve(-phases.generator.T, phases.initial))


def _return_probabilities(arrival: Phases, service: Phases) -> Array:
    """Return the least X >= 0 with T X + X S + X s a X + t b = 0, for arrivals (a, T, t) and service (b, S, s).

    The true X maps the mean times in the arrival phases to the mean times in the service phases. When waits are rare,
    that identity is the accuracy check. Otherwise it is added to the equation, which removes the double root at the
    critical load, and two Newton steps refine X.
    """
    returns = _doubling(arrival, service)
    in_arrival, in_service = _time_in_phases(arrival), _time_in_phases(service)
    if (arrival.initial @ returns).sum() < _RARE_WAIT:
        error = np.abs(in_arrival @ returns / in_service - 1).max()
    else:
        pull = 1 / in_arrival.sum() ** 2
        shifted = arrival.generator - pull * in_arrival
        constant = np.outer(arrival.exits, service.initial) + pull * in_service
        for _ in range(2):
            left, restart = returns @ service.exits, arrival.initial @ returns
            residual = shifted @ returns + returns @ service.generator + np.outer(left, restart) + constant
            step = linalg.solve_sylvester(
                shifted + np.outer(left, arrival.initial),
                service.generator + np.outer(service.exits, restart),
                -residual,
            )
            returns = returns + step
        error = np.abs(arrival.initial @ step).sum() / (1 - (arrival.initial @ returns).sum())
    if not 0 <= error < _TOLERANCE:
        raise LostAccuracyError(f"its Riccati equation holds only to {abs(error):.0e}")
    return np.maximum(returns, 0)


def _doubling(arrival: Phases, service: Phases) -> Array:
    """Solve the Riccati equation by alternating-directional doubling, which adds only positive terms."""
    size = service.initial.size
    fastest_arrival, fastest_service = -arrival.generator.diagonal().min(), -service.generator.diagonal().min()
    rates = np.block(
        [
            [service.generator, np.outer(service.exits, arrival.initial)],
            [np.outer(arrival.exits, service.initial), arrival.generator],
        ]
    )
    steps = np.repeat([1 / fastest_arrival, 1 / fastest_service], [size, arrival.initial.size])
    swapped = np.repeat([1 / fastest_service, 1 / fastest_arrival], [size, arrival.initial.size])
    identity = np.eye(steps.size)
    first = np.linalg.solve(identity - rates * steps, identity + rates * swapped)
    up, up_down, returns, down = first[:size, :size], first[:size, size:], first[size:, :size], first[size:, size:]
    for _ in range(_MOST_DOUBLINGS):
        up_again = np.linalg.solve((identity[:size, :size] - up_down @ returns).T, up.T).T
        down_again = np.linalg.solve((identity[size:, size:] - returns @ up_down).T, down.T).T
        gain = down_again @ returns @ up
        returns, up_down = returns + gain, up_down + up_again @ up_down @ down
        up, down = up_again @ up, down_again @ down
        if (np.abs(gain) <= 1e-16 * np.abs(returns)).all():
            return np.asarray(returns)
    raise LostAccuracyError("its doubling did not settle")


def _over_one_interarrival(arrival: Phases, generator: Array) -> Array:
    """Return E[expm(generator * A)] for the interarrival time A, using the Schur form of its generator."""
    upper, basis = linalg.schur(arrival.generator, output="complex")
    exits, identity = basis.conj().T @ arrival.exits, np.eye(len(generator))
    from_phase = np.zeros((exits.size, *generator.shape), np.complex128)
    for phase in reversed(range(exits.size)):
        later = np.flatnonzero(upper[phase, phase + 1 :]) + phase + 1
        onward = exits[phase] * identity + np.tensordot(upper[phase, later], from_phase[later], 1)
        from_phase[phase] = np.linalg.solve(-upper[phase, phase] * identity - generator, onward)
    return np.asarray(np.tensordot(arrival.initial @ basis, from_phase, 1).real)


def cost(system: System, wanted: Wanted) -> Cost:
    arrival, service = system.arrival.phase_count, system.service.phase_count
    seconds = (
        1.5e-3
        + 2e-6 * (arrival + service) ** 2
        + 3e-9 * (arrival + service) ** 3
        + wanted.tail_points * (2e-4 + 2e-8 * service**2)
    )
    if wanted.max_n:
        seconds += 4e-10 * arrival * service**2 * (arrival + service) + wanted.max_n * (1e-5 + 1e-9 * service**2)
    return Cost(seconds, phases=max(arrival, service), states=arrival * service ** (2 if wanted.max_n else 1))


SOLVER = Solver(
    name="Riccati equation",
    models="PH/PH/1",
    accuracy="exact",
    outputs="everything",
    size_limit=f"{MOST_PHASES:,} phases a side",
    features=frozenset(),
    accepts=lambda system: all(0 < law.phase_count <= MOST_PHASES for law in (system.arrival, system.service)),
    cost=cost,
    solve=solve,
)
