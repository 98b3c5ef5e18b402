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
from waitline.numerics.absorption import AbsorbingChain, factoring_seconds, jump_seconds
from waitline.numerics.curve import Curve, deferred
from waitline.numerics.errors import LostAccuracyError, require_agreement
from waitline.numerics.grid_chain import Step, grid_level, grid_transitions
from waitline.numerics.qbd import Level, elimination_seconds, steady_state
from waitline.numerics.transitions import Transitions

_MOST_EXTENSIONS = 8
_MOST_STATES_FOLLOWED = 200_000
_TOTAL_TIME_COST_FACTOR, _MOST_TOTAL_TIME_SECONDS = 4, 0.5
"""The percentiles of the total time may take this multiple of the time to solve the chain, up to this many seconds."""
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
    solution = replace(solution, metrics=solution.metrics | of_people, warnings=warnings)
    if _affords_total_time(system, cut, solution.metrics):
        return replace(solution, total_time=deferred(lambda: _total_time(system, cut, chances)))
    return solution


def _affords_total_time(system: System, cut: Truncation, metrics: MetricValues) -> bool:
    """Tell whether the distribution of the total time can be given at little more than the cost of the solution.

    With abandonment or slowdown, the tagged customer's state would also need the orbit while it waits or is served,
    which multiplies the states by the places in the queue.
    """
    assert system.retry
    if system.patience or system.slowdown or metrics["mean_total_time"] is None:
        return False
    retrying, states = system.retry.delay.rate, (cut.orbit + 1) * cut.inside.size + system.capacity - system.servers
    fastest = system.arrival_rate + system.servers * system.service.rate + (cut.orbit + 1) * retrying
    longest = 10 * ((metrics["mean_sojourn"] or 0.0) + (metrics["attempts_per_customer"] or 1.0) / retrying)
    seconds = factoring_seconds(states) + fastest * longest * jump_seconds(4 * states)
    return seconds <= min(_TOTAL_TIME_COST_FACTOR * _seconds(system, cut), _MOST_TOTAL_TIME_SECONDS)


def _total_time(system: System, cut: Truncation, chances: Array) -> Curve:
    """Return the distribution of the time from the first attempt to the end of service, given that it is served.

    While a tagged customer is in the orbit, the others follow the queue's own chain. Once it is admitted, its state is
    the number of completions that it still waits for, counted down to 0, and then its own service.
    """
    assert system.retry
    again, rate, places = system.retry.probability, system.retry.delay.rate, system.capacity - system.servers
    inside = np.broadcast_to(cut.inside, chances.shape).ravel().astype(np.int64)
    is_full, in_service = inside == system.capacity, chances.size + places
    has_room = np.flatnonzero(~is_full)
    admitted = in_service - np.maximum(inside[has_room] - system.servers + 1, 0)
    moves = Transitions.joined(
        grid_transitions(chances.shape, _steps(system, cut.inside, np.arange(float(len(chances)))[:, None])),
        Transitions(has_room, admitted, np.full(has_room.size, rate)),
        Transitions.steps(np.arange(chances.size, in_service), 1, system.servers * system.service.rate),
    )
    start, completing, losing = np.zeros((3, in_service + 1))
    start[: chances.size], losing[: chances.size] = again * is_full * chances.ravel(), (1 - again) * rate * is_full
    np.add.at(start, admitted, chances.ravel()[has_room])
    completing[in_service] = system.service.rate
    chain = AbsorbingChain(moves, completing + losing)
    times = chain.times(start)  # Started from these, the flow of completions at t is P(served later than t).
    return chain.curve(times / (times @ completing), completing)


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
        "percentiles of the total time for a small chain without patience or slowdown; "
        "with slowdown, only the mean of the sojourn"
    ),
    size_limit=f"{MOST_SERVERS:,} servers, {MOST_IN_ORBIT:,} waiting to try again, and about ten minutes",
    features=frozenset({"retry", "many_servers", "capacity", "patience", "slowdown"}),
    accepts=accepts,
    cost=cost,
    solve=solve,
    has_tails=lambda system: not system.slowdown,
)
