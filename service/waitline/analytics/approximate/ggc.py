"""G/G/c, approximated by scaling the wait at a single server that is c times as fast.

The single-server queue is solved with the true distributions. The ratio of the two waits, called the pooling gain, is
taken from a similar phase-type queue that can be solved exactly (see `stand_ins`). It is carried over to the true queue
by Hayward's rule, which is Erlang C with the servers divided by the peakedness of the arrivals.

The combination is our own, and has no published source. Its constants were tuned on simulated queues other than those
that `benchmarks.accuracy` measures. It fails for bimodal and heavy-tailed times, so it answers only where a short
simulation is not allowed or not possible.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from math import exp, log
from typing import NamedTuple

import numpy as np

from waitline.analytics.approximate.errors import MEASURED_RANGE, with_measured_bounds
from waitline.analytics.approximate.stand_ins import (
    adjusted,
    has_same_variability,
    mean_first_completion,
    rough_stand_in,
    stand_in,
    stand_in_cost,
    with_numbers_of,
)
from waitline.analytics.choice import candidates, solve_part
from waitline.analytics.exact import ph_ph_c
from waitline.analytics.formulas.erlang_b_c import log_erlang_c
from waitline.analytics.solver import Solution, Solver, Wanted
from waitline.model.laws import Deterministic, Law, gamma
from waitline.model.limits import Cost
from waitline.model.system import System
from waitline.numerics.errors import LostAccuracyError

_METHOD = "One fast server is solved with the true times, and scaled by the gain from pooling in a phase-type stand-in"
_MEASURED = (
    f"The bounds are its errors against simulation, which are small for {MEASURED_RANGE}. The shape of the wait is "
    "the stand-in's, as are any numbers inside, so far tails are rough."
)
MATCHED_NOTE = f"{_METHOD} with the same means and variances. {_MEASURED}"
SMOOTHED_NOTE = f"{_METHOD} that varies more, corrected by peakedness. {_MEASURED}"

_DISCRETENESS = 3.0
"""A correction for the variance that the number of busy servers has even under regular arrivals."""
_NEARNESS_POWER = 0.4
"""The exponent for interpolating between deterministic service and the stand-in's.

It is below 1 because the first bit of variability changes the wait most, above all under regular arrivals.
"""
_AGES = np.geomspace(1e-5, 1e4, 800)

Solve = Callable[[System], Solution]


class _Pooling(NamedTuple):
    """The comparison of a multi-server queue with its single fast server."""

    exponent: float
    """The log ratio of their mean waits, less `_regularity_correction`, as a multiple of `_rough_gain`."""
    delay: float
    """The ratio of their mean waits among the customers who wait."""


def _one_fast_server(system: System) -> System:
    return System.of(system.arrival, system.service.scaled(1 / system.servers))


def _peakedness(system: System) -> float:
    """Approximate the ratio of the variance to the mean of the number in system, if servers were infinite."""
    overlap = float(np.trapezoid(system.service.tail(system.service.mean * _AGES) ** 2, _AGES))
    return 1 + (system.arrival.scv - 1) * min(overlap, 1)


def _regularity_correction(system: System) -> float:
    """Return the log factor by which regular arrivals wait longer at many servers than the gain predicts.

    The merged completions of many servers are more variable than those of one fast server.
    """
    added = max(_peakedness(system) - system.arrival.scv, 0) / (system.arrival.scv + system.service.scv + 1e-9)
    return float(1.1 * (1 - 1 / system.servers) * (1 - system.load) ** 0.2 * log(1 + added))


def _rough_gain(system: System) -> float:
    """Estimate the log ratio of the mean waits at c servers and at one fast server, by Hayward's rule.

    The gain is larger for service times of which, among several in progress, one tends to end soon.
    """
    service, load = system.service, system.load
    servers = 1 + (system.servers - 1) / (_peakedness(system) + _DISCRETENESS / system.servers)
    gain = log_erlang_c(servers, servers * load) - log(load)
    return float(gain / (mean_first_completion(service) / (service.scv + 1)) ** 0.5)


def _pooling(system: System, solution: Solution, solve_known: Solve) -> _Pooling | None:
    """Compare a solved queue with its single fast server. Return None if almost nobody waits."""
    ours, fast = solution.metrics, solve_known(_one_fast_server(system)).metrics
    waits, delays = ([each[name] or 0.0 for each in (ours, fast)] for name in ("mean_wait", "mean_wait_if_delayed"))
    if min(*waits, *delays) <= 0:
        return None
    gain = log(waits[0] / waits[1]) - _regularity_correction(system)
    return _Pooling(gain / min(_rough_gain(system), -1e-12), delays[0] / delays[1])


def _with_fixed_service(system: System) -> tuple[System, System]:
    """Return G/D/c with gamma arrivals, and the G/D/1 that has the same wait.

    With deterministic service, each server takes every c-th customer.
    """
    interarrival, service = system.arrival, Deterministic(system.service.mean)
    every_cth: Law = gamma(system.servers / interarrival.scv, system.servers * interarrival.mean)
    return System.of(gamma(1 / interarrival.scv, interarrival.mean), service, system.servers), System.of(
        every_cth, service
    )


def _solve(system: System, solve_known: Solve) -> Solution:
    """Scale the fast server's wait by the stand-in's gain.

    If the stand-in's service time varies more than the true one, the gain is interpolated towards that of G/D/c.
    """
    fitted = stand_in(system)
    solution = ph_ph_c.solve(fitted)
    note = MATCHED_NOTE if has_same_variability(fitted, system) else SMOOTHED_NOTE
    if (pooling := _pooling(fitted, solution, solve_known)) is None:
        return adjusted(system, solution, note, 0.0, 0.0, 0.0)
    nearness = (system.service.scv / fitted.service.scv) ** (_NEARNESS_POWER * min(system.arrival.scv, 1))
    if nearness < 1 - 1e-6 and system.arrival.scv > 1e-3:
        many, one = _with_fixed_service(system)
        with suppress(LostAccuracyError):
            if fixed := _pooling(many, solve_known(one), solve_known):
                pooling = _Pooling(*(a + nearness * (b - a) for a, b in zip(fixed, pooling, strict=True)))
    fast = solve_known(_one_fast_server(system)).metrics
    mean_wait = (fast["mean_wait"] or 0.0) * exp(
        pooling.exponent * _rough_gain(system) + _regularity_correction(system)
    )
    delay = (fast["mean_wait_if_delayed"] or 1.0) * pooling.delay
    answer = adjusted(system, solution, note, mean_wait, min(mean_wait / delay, 1.0), 0.0)
    return with_numbers_of(solution, answer) if note == MATCHED_NOTE else answer


def solver_using(known: Sequence[Solver]) -> Solver:
    """Return the G/G/c solver. `known` must contain a solver for every G/G/1 queue."""

    solve_known = partial(solve_part, solvers=known, where="for its single server")

    def cost(system: System, wanted: Wanted) -> Cost:
        own, fast = stand_in_cost(system, wanted), _one_fast_server(system)
        return own._replace(seconds=own.seconds + next(candidates(fast, known)).cost(fast, Wanted()).seconds)

    return Solver(
        name="Phase-type stand-in, scaled from one fast server",
        models="G/G/c, and PH/PH/c too large to solve",
        accuracy="approximate",
        outputs="everything, but for the numbers inside where the stand-in varies more",
        size_limit="about 1,000 servers",
        features=frozenset({"many_servers"}),
        accepts=lambda system: system.servers > 1 and rough_stand_in(system) is not None,
        cost=cost,
        solve=lambda system: with_measured_bounds(system, _solve(system, solve_known)),
    )
