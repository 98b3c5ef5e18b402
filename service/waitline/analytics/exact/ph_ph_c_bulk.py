"""PH/PH[a,b]/c: a free server starts once `a` customers wait, and serves up to `b` of them together.

This is the general bulk service rule of Neuts (1967). The queue is a QBD, solved by cyclic reduction, with at most
`MOST_STATES_A_LEVEL` states in a level.

If a > 1, a wait also depends on later arrivals, so only its mean is given. The chain does not record the sizes of the
batches in service, so the distribution of the number in system is given only if a = b.
"""

from collections.abc import Callable
from functools import partial
from math import log

import numpy as np

from waitline.analytics.chains.servers import AllBusy, Busy, Servers, arrangements
from waitline.analytics.chains.waits import TaggedWait, WaitingTime
from waitline.analytics.solver import Solution, Solver, Wanted, usual_metrics
from waitline.model.base import Array
from waitline.model.limits import Cost
from waitline.model.system import BatchBounds, System
from waitline.numerics.absorption import MOST_SECONDS, jump_seconds
from waitline.numerics.counts import padded
from waitline.numerics.errors import LostAccuracyError
from waitline.numerics.qbd import Level, SteadyState, kron, steady_state

MOST_STATES_A_LEVEL = 3000
MOST_SERVERS = 2000

_MOST_LEVELS_FOR_WAITS = 20_000


def _level(system: System, bounds: BatchBounds, busy: list[Busy], index: int) -> Level:
    """Build one level. Levels count the busy servers, and then the full batches that wait.

    The phase is the number of further waiting customers, the arrival phase and the arrangement of the servers.
    """
    servers, interarrival = system.servers, system.arrival.as_phases()
    line, level = bounds.least if index < servers else bounds.most, busy[min(index, servers)]
    phases, same = np.eye(interarrival.initial.size), np.eye(len(level.within))
    one_more = kron(np.eye(line, k=1), np.outer(interarrival.exits, interarrival.initial)) + kron(
        np.eye(line), interarrival.generator
    )
    within = kron(one_more, same) + kron(np.eye(line * interarrival.initial.size), level.within)
    if index == servers:
        takes_all = np.outer(np.arange(line) >= bounds.least, np.eye(1, line))
        within += kron(kron(takes_all, phases), level.finish @ level.start)
    falls = kron(np.eye(line, bounds.most if index > servers else bounds.least), phases)
    next_line = bounds.least if index + 1 < servers else bounds.most
    return Level(
        down=kron(falls, level.finish @ level.start if index > servers else level.finish),
        within=within,
        rise=kron(kron(np.eye(line)[:, -1:], interarrival.exits[:, None]), same),
        land=kron(
            kron(np.eye(1, next_line), interarrival.initial[None]), busy[index + 1].start if index < servers else same
        ),
    )


def solve(system: System) -> Solution:
    """Solve the chain, and find the mean wait by Little's law."""
    assert system.service_batch
    bounds, servers, interarrival = system.service_batch, system.servers, system.arrival.as_phases()
    pool = Servers(system.service.as_phases(), servers)
    busy = [pool.busy(count) for count in range(servers + 1)]
    steady = steady_state(lambda index: _level(system, bounds, busy, index), servers, endless=True)

    def by_line(level: Array, index: int, by_phase: Array) -> Array:
        """Sum a level over the arrival phases with these weights, leaving the axes (further customers, arrangement)."""
        return np.asarray(by_phase @ level.reshape(bounds.least if index < servers else bounds.most, by_phase.size, -1))

    always, coming = np.ones(interarrival.initial.size), interarrival.exits / system.arrival_rate
    levels = [*steady.levels, steady.beyond()]
    time, seen = ([by_line(x, i, weights).sum(axis=1) for i, x in enumerate(levels)] for weights in (always, coming))
    if abs(sum(row.sum() for row in seen) - 1) > 1e-9:
        raise LostAccuracyError("its arrivals do not add up to their rate")
    in_line = sum(np.arange(row.size) @ row for row in time) + bounds.most * steady.beyond(weighted=True).sum()
    waits = _waits(system, steady, pool.all_busy, lambda level: by_line(level, servers, coming).sum(axis=0))
    metrics = usual_metrics(
        system,
        p_empty=float(time[0][0]),
        p_wait=float(sum(row[:-1].sum() if index < servers else row.sum() for index, row in enumerate(seen))),
        mean_wait=float(in_line) / system.arrival_rate,
        var_wait=waits.variance if waits else None,
    )
    metrics["utilization"] = float(sum(min(index, servers) * row.sum() for index, row in enumerate(time))) / servers

    def counts(by_phase: Array, max_n: int) -> Array:
        first = steady.first(max_n // bounds.most + 1)
        return padded(np.concatenate([by_line(x, i, by_phase).sum(axis=1) for i, x in enumerate(first)]), max_n)

    return Solution(
        metrics,
        wait=waits.wait if waits else None,
        sojourn=waits.sojourn_with(system.service) if waits else None,
        in_system=partial(counts, always) if bounds.least == bounds.most else None,
        in_system_at_arrival=partial(counts, coming) if bounds.least == bounds.most else None,
    )


def _waits(
    system: System, steady: SteadyState, busy: AllBusy, found_in: Callable[[Array], Array]
) -> WaitingTime | None:
    if system.service_batch and system.service_batch.least > 1:
        return None
    levels = steady.until_negligible(_MOST_LEVELS_FOR_WAITS)[system.servers :]
    return TaggedWait(np.array([found_in(x) for x in levels]), busy).waiting_time if levels else None


def _states(system: System) -> int:
    line = system.service_batch.most if system.service_batch else 0
    return line * system.arrival.phase_count * arrangements(system.servers, system.service.phase_count or 1)


def cost(system: System, wanted: Wanted) -> Cost:
    states, places = _states(system), min(40 * (1 + system.service.scv) / (1 - system.load), _MOST_LEVELS_FOR_WAITS)
    seconds = 2e-3 + 3e-4 * system.servers + 1.5e-10 * states**3 * (6 + system.servers / 4 - log(1 - system.load))
    spread = arrangements(system.servers, system.service.phase_count)
    ticks = 2 * places * system.service.phase_count if wanted.tail_points else 0
    seconds += 1e-5 * (places + wanted.max_n) + min(ticks * jump_seconds(places * spread) / 4, MOST_SECONDS)
    return Cost(seconds + 2e-4 * wanted.tail_points, states=states * system.servers)


def accepts(system: System) -> bool:
    fits = 0 < _states(system) <= MOST_STATES_A_LEVEL and system.servers * _states(system) ** 2 < 1e8
    return fits and system.service.phase_count > 0 and system.servers <= MOST_SERVERS


SOLVER = Solver(
    name="Quasi-birth-death chain of batches",
    models="PH/PH[a,b]/c",
    accuracy="exact",
    outputs="means and shares; variances, tails and percentiles where a = 1; numbers inside where a = b",
    size_limit=f"{MOST_STATES_A_LEVEL:,} states a level (b x arrival phases x ways to spread the servers)",
    features=frozenset({"many_servers", "service_batch"}),
    accepts=accepts,
    cost=cost,
    solve=solve,
    has_tails=lambda system: not system.service_batch or system.service_batch.least == 1,
)
