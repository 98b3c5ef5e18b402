"""The M/M/c retrial queue: customers who are blocked or abandon try again after an exponential delay.

Customers who wait to try again form the orbit (Falin and Templeton, 1997). The size of the orbit is the level of a
level-dependent QBD, and the number in system is its phase. The orbit is truncated where the rest is negligible. An
attempt waits as in M/M/c/K, according to the number that it finds.

The chain does not count a customer's attempts, so `max_attempts`, `backoff` and `max_delay` are not supported. There
may be at most `MOST_SERVERS` servers and `MOST_IN_ORBIT` customers in the orbit.
"""

from dataclasses import replace
from functools import lru_cache
from math import inf

import numpy as np

from waitline.analytics.chains.orbit import MOST_IN_ORBIT, MOST_SERVERS, Truncation, likely_truncation
from waitline.analytics.chains.plan import MOST_NUMBERS_HELD, MOST_SECONDS, MOST_STATES_A_LEVEL
from waitline.analytics.chains.state_rates import finishing, giving_up
from waitline.analytics.chains.truncation import NEGLIGIBLE
from waitline.analytics.exact import mmck, slowdown
from waitline.analytics.solver import MetricValues, Solution, Solver, Wanted
from waitline.model.base import Array
from waitline.model.laws import Exponential
from waitline.model.limits import Cost
from waitline.model.system import UNLIMITED, System
from waitline.numerics.absorption import AbsorbingChain, factoring_seconds
from waitline.numerics.errors import LostAccuracyError, require_agreement
from waitline.numerics.grid_chain import Step, grid_level, grid_transitions
from waitline.numerics.qbd import Level, elimination_seconds, steady_state

_MOST_EXTENSIONS = 8
_MOST_STATES_FOLLOWED = 200_000
_NO_TOTAL_TIME = "This method cannot give mean_total_time here; simulate can estimate it."

_truncation = lru_cache(4)(likely_truncation)


def _steps(system: System, inside: Array, orbit: Array | int) -> list[Step]:
    """Return the transitions out of the states with these numbers in system and in the orbit."""
    assert system.retry
    again, is_full, leaving = system.retry.probability, inside == system.capacity, giving_up(system, inside)
    retrying = orbit * system.retry.delay.rate
    return [
        Step(0, 1, system.arrival_rate),
        Step(1, 0, again * system.arrival_rate * is_full),
        Step(-1, 1, retrying * np.where(is_full, 1 - again, 1)),
        Step(1, -1, again * leaving),
        Step(0, -1, finishing(system, inside) + (1 - again) * leaving),
    ]


def _solved(system: System, cut: Truncation) -> Array:
    """Return the stationary probabilities by orbit size and number in system. No customer joins a full orbit."""
    inside = cut.inside

    def level_at(orbit: int) -> Level:
        steps = _steps(system, inside, orbit)
        return grid_level(
            inside.size, steps if orbit < cut.orbit else [s._replace(levels=min(s.levels, 0)) for s in steps]
        )

    return np.array(steady_state(level_at, cut.orbit, endless=False).levels)


def _solved_far_enough(system: System) -> tuple[Truncation, Array]:
    """Solve the chain, and enlarge the truncation until the probability at its edges is negligible."""
    cut = _truncation(system)
    for _ in range(_MOST_EXTENSIONS):
        chances = _solved(system, cut)
        larger = cut
        if chances[-1].sum() > NEGLIGIBLE:
            larger = larger._replace(orbit=2 * cut.orbit + 5)
        if cut.most < system.capacity and chances[:, -1].sum() > NEGLIGIBLE:
            larger = larger._replace(most=min(cut.most + (cut.most - system.servers) // 2 + 5, system.capacity))
        if larger == cut:
            return cut, chances
        if _seconds(system, cut := larger) > MOST_SECONDS:
            break
    raise LostAccuracyError("far more wait to try again than was estimated")


def solve(system: System) -> Solution:
    """Solve the chain, and check that its flows balance.

    `mean_total_time` is given if nobody abandons or nobody is lost. Otherwise it depends on each waiting customer's
    place in the queue, which the chain does not record.
    """
    assert system.retry
    cut, chances = _solved_far_enough(system)
    orbit, over_time = np.arange(float(len(chances))), chances.sum(axis=0)
    coming = (system.arrival_rate + system.retry.delay.rate * orbit) @ chances
    attempts = float(coming.sum())
    is_full, leaving = cut.inside == system.capacity, giving_up(system, cut.inside)
    failing = float(coming @ is_full + over_time @ leaving)
    served, in_system = float(over_time @ finishing(system, cut.inside)), float(over_time @ cut.inside)
    p_lost = (1 - system.retry.probability) * failing / system.arrival_rate
    require_agreement("the throughput", served, float(coming @ ~is_full - over_time @ leaving))
    require_agreement("the arrival rate", system.arrival_rate, served + p_lost * system.arrival_rate)
    from_numbers = slowdown.from_numbers if system.slowdown else mmck.from_numbers
    solution = from_numbers(system, attempts, over_time, coming / attempts, cut.least)
    of_people: MetricValues = {
        "attempts_per_customer": attempts / system.arrival_rate,
        "p_lost": p_lost,
        "mean_total_time": None,
    }
    if system.retry.never_ends:
        of_people["mean_total_time"] = (in_system + float(orbit @ chances.sum(axis=1))) / served
    elif _follows_one_customer(system, _truncation(system)):
        of_people["mean_total_time"] = (
            in_system + system.arrival_rate * _delay_if_served(system, cut, chances)
        ) / served
    warnings = (_NO_TOTAL_TIME,) if of_people["mean_total_time"] is None else ()
    return replace(solution, metrics=solution.metrics | of_people, warnings=warnings)


def _follows_one_customer(system: System, cut: Truncation) -> bool:
    return not (system.patience or system.retries_until_served) and cut.orbit * cut.inside.size <= _MOST_STATES_FOLLOWED


def _delay_if_served(system: System, cut: Truncation, chances: Array) -> float:
    """Return E[time in the orbit; served] for a new customer, by following it beside the chain of the others."""
    assert system.retry
    again, rate = system.retry.probability, system.retry.delay.rate
    is_full = np.broadcast_to(cut.inside == system.capacity, chances.shape).ravel()
    others = grid_transitions(chances.shape, _steps(system, cut.inside, np.arange(float(len(chances)))[:, None]))
    way = AbsorbingChain(others, rate * np.where(is_full, 1 - again, 1))
    return rate * float(way.times(way.times(again * is_full * chances.ravel())) @ ~is_full)


def _seconds(system: System, cut: Truncation) -> float:
    phases, rising = cut.most - cut.least + 1, cut.most - system.servers + 1 if system.patience else 1
    if phases > MOST_STATES_A_LEVEL or cut.orbit > MOST_IN_ORBIT or 2 * cut.orbit * phases * rising > MOST_NUMBERS_HELD:
        return inf
    following = factoring_seconds(cut.orbit * phases) if _follows_one_customer(system, cut) else 0
    return 3e-3 + 3e-5 * phases + cut.orbit * (1.3e-4 + elimination_seconds(phases, rising)) + following


def cost(system: System, wanted: Wanted) -> Cost:
    cut = _truncation(system)
    return Cost(_seconds(system, cut) + 1e-4 * wanted.tail_points, states=cut.orbit * cut.inside.size)


def accepts(system: System) -> bool:
    retry = system.retry
    if not retry or (retry.max_attempts, retry.backoff, retry.max_delay) != (UNLIMITED, 1, inf):
        return False
    times = system.arrival, system.service, retry.delay, system.patience or retry.delay
    if not all(isinstance(law, Exponential) for law in times) or system.servers > MOST_SERVERS:
        return False
    return _seconds(system, _truncation(system)) <= MOST_SECONDS


SOLVER = Solver(
    name="Quasi-birth-death chain of retries",
    models=(
        "M/M/c with finite room or exponential patience, and any slowdown, whose retries have an exponential delay "
        "and no max_attempts, backoff or max_delay"
    ),
    accuracy="exact",
    outputs=(
        "everything; mean_total_time where nobody gives up or nobody is lost; "
        "with slowdown, only the mean of the sojourn"
    ),
    size_limit=f"{MOST_SERVERS:,} servers, {MOST_IN_ORBIT:,} waiting to try again, and about ten minutes",
    features=frozenset({"retry", "many_servers", "capacity", "patience", "slowdown"}),
    accepts=accepts,
    cost=cost,
    solve=solve,
    has_tails=lambda system: not system.slowdown,
)
