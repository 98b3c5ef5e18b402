"""Small phase-type queues that stand in for queues which no exact method solves.

A stand-in has the same means as the true queue. It also has the same variances and a similar shape, as far as that can
be solved quickly. The approximations correct its mean wait and borrow the shape of its waiting-time distribution. Here
scv means the squared coefficient of variation.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, lru_cache
from itertools import product
from math import ceil, exp, floor, inf

import numpy as np
from scipy import optimize

from waitline.analytics.exact import ph_ph_c
from waitline.analytics.solver import Solution, Wanted, usual_metrics
from waitline.model.base import Array
from waitline.model.laws import Law, erlang, match_three_moments, match_two_moments
from waitline.model.limits import Cost
from waitline.model.system import UNLIMITED, System
from waitline.numerics.curve import Curve

_SECONDS = 0.25, 2.0, 30.0
"""The time budgets for solving a stand-in. The smallest one that admits any usable stand-in applies."""
_ERLANG_LENGTHS = 1, 2, 3, 4, 6, 8, 12, 16, 24, 32
_SAME_SCV = 1e-6
_LEAST_SCV = 1e-3
_LONGEST_SHAPED = 6
_SHAPE_IS_WORTH = 0.15
_AGES = np.geomspace(1e-6, 1e6, 600)
_WAIT_EDGES = np.append(0, np.geomspace(2e-3, 200, 500))
_TAIL_POINTS = 100
"""The cost of evaluating the tail at all of `_WAIT_EDGES`, as a number of separate evaluations."""


def stand_in(system: System) -> System:
    """Return the closest phase-type queue that is quick to solve. `rough_stand_in` must not be None."""
    fitted = _nearest(system, _shaped_interarrival(system), _shaped(system.service, mean_first_completion))
    assert fitted
    return fitted


@lru_cache(4)
def rough_stand_in(system: System) -> System | None:
    """Return a stand-in without fitting shapes, which is too slow while choosing a solver, or None if there is none."""
    if max(system.arrival.moment(3), system.service.moment(3)) == inf:
        return None
    return _nearest(system, None, None)


def stand_in_cost(system: System, wanted: Wanted) -> Cost:
    """Estimate the cost of fitting and solving the stand-in, which may have more phases than the rough one."""
    rough = rough_stand_in(system)
    assert rough
    cost = ph_ph_c.cost(rough, Wanted(_TAIL_POINTS if wanted.tail_points else 0, wanted.max_n))
    shaping = 0.02 + 300 * (system.arrival.transform_seconds + system.service.transform_seconds)
    return cost._replace(
        seconds=shaping + cost.seconds + min(5 * cost.seconds, _SECONDS[0]) + 2e-4 * wanted.tail_points
    )


def _nearest(system: System, shaped_interarrival: Law | None, shaped_service: Law | None) -> System | None:
    arrivals, services = _forms(system.arrival, shaped_interarrival), _forms(system.service, shaped_service)
    usable = [form for form in services if form.phase_count > 1 or system.service.scv > 1 - _SAME_SCV]
    pairs = sorted(product(arrivals, usable), key=lambda pair: round(arrivals[pair[0]] + services[pair[1]], 6))
    queues = (System.of(*pair, system.servers, system.capacity) for pair in pairs)
    costs = []
    for queue in filter(ph_ph_c.accepts, queues):
        if (seconds := ph_ph_c.cost(queue, Wanted()).seconds) <= _SECONDS[0]:
            return queue
        costs.append((seconds, queue))
    return next((queue for allowed in _SECONDS[1:] for seconds, queue in costs if seconds <= allowed), None)


def excess_variability(fitted: System, system: System) -> float:
    """Return the total by which the stand-in's scvs exceed the true ones. They are never lower."""
    return sum(abs(ours.scv - theirs.scv) for ours, theirs in _sides(fitted, system))


def has_same_variability(fitted: System, system: System) -> bool:
    return all(abs(ours.scv - theirs.scv) <= _SAME_SCV * max(ours.scv, 1) for ours, theirs in _sides(fitted, system))


def _sides(fitted: System, system: System) -> list[tuple[Law, Law]]:
    return [(fitted.arrival, system.arrival), (fitted.service, system.service)]


def _forms(law: Law, shaped: Law | None) -> dict[Law, float]:
    """Map each phase-type candidate for a distribution to a penalty for its excess scv and its wrong shape.

    The candidates are the distribution itself, the shaped fit, a two-moment fit, and Erlangs that vary more.
    """
    plain: list[Law] = [erlang(length, law.mean) for length in _ERLANG_LENGTHS if length * law.scv < 1 - _SAME_SCV]
    plain += [match_two_moments(law.mean, law.scv)] if law.scv > _LEAST_SCV else []
    forms = {form: form.scv - law.scv + _SHAPE_IS_WORTH * law.scv for form in plain} | (
        {shaped: 1e-3} if shaped else {}
    )
    return forms | ({law: 0.0} if law.phase_count else {})


def _shaped_interarrival(system: System) -> Law | None:
    """Fit the interarrival time so that its Laplace transform is right near the decay rate of the wait's tail."""
    interarrival, pace = system.arrival, system.servers / system.service.mean
    slack = max(2 * (1 - system.load) / (interarrival.scv + max(system.service.scv, 0.2)), 2 / system.capacity, 0.05)
    point = np.array([pace * min(slack, 1)], np.complex128)
    return _shaped(interarrival, lambda law: float(law.transform(point)[0].real))


def mean_first_completion(service: Law) -> float:
    """Return the mean of the lesser of two residual service times, in units of the mean service time.

    The wait at many servers is sensitive to this.
    """
    return float(np.trapezoid((service.stop_loss(service.mean * _AGES) / service.mean) ** 2, _AGES))


def _shaped(law: Law, felt: Callable[[Law], float]) -> Law | None:
    """Return the shortest mixture of two Erlangs that matches two moments and the statistic `felt`, or None.

    That statistic matters more to a queue than the third moment, which a far tail can dominate.
    """
    if law.scv < 1 / _LONGEST_SHAPED:
        return None
    wanted = felt(law)
    for length in range(floor(1.001 / law.scv) + 1, _LONGEST_SHAPED + 1):

        def with_third(log_gain: float, length: int = length) -> Law:
            third = (length + 2) / (length + 1) * law.moment(2) ** 2 / law.mean * (1 + exp(log_gain))
            return match_three_moments(law.mean, law.moment(2), third, 2 * length, least_phases=2 * length) or law

        if (felt(with_third(-6)) - wanted) * (felt(with_third(6)) - wanted) < 0:
            return with_third(optimize.brentq(lambda gain: felt(with_third(gain)) - wanted, -6, 6, xtol=1e-10))
    return None


def adjusted(system: System, fitted: Solution, note: str, mean_wait: float, p_wait: float, p_block: float) -> Solution:
    """Build a solution from the mean wait, `p_wait` and `p_block`.

    Positive waits keep the shape that they have in `fitted`.
    """
    their_p_wait, their_mean, their_variance = (
        fitted.metrics[name] or 0.0 for name in ("p_wait", "mean_wait", "var_wait")
    )
    if not (mean_wait > 0 and p_wait > 0 and their_mean > 0 and fitted.wait):
        metrics = usual_metrics(system, p_empty=None, p_wait=0.0, mean_wait=0.0, var_wait=0.0, p_block=p_block)
        return Solution(metrics, Curve(np.zeros_like), Curve(system.service.tail), approximation=note)
    longest = _longest_wait(system)
    mean_wait = min(mean_wait, p_wait * longest)
    delay, their_delay, their_tail = mean_wait / p_wait, their_mean / their_p_wait, fitted.wait.tail
    second_moment = p_wait * (delay / their_delay) ** 2 * (their_variance + their_mean**2) / their_p_wait

    def wait_tail(times: Array) -> Array:
        return np.where(times < longest, p_wait / their_p_wait * their_tail(times * (their_delay / delay)), 0.0)

    at_edges = cache(lambda: wait_tail(delay * _WAIT_EDGES))

    def sojourn_with(service: Law) -> Curve:
        return Curve(lambda times: np.array([_sum_tail(delay * _WAIT_EDGES, at_edges(), service, t) for t in times]))

    var_wait = min(second_moment, longest * mean_wait) - mean_wait**2
    metrics = usual_metrics(
        system, p_empty=None, p_wait=p_wait, mean_wait=mean_wait, var_wait=var_wait, p_block=p_block
    )
    return Solution(metrics, Curve(wait_tail), sojourn_with(system.service), sojourn_with, approximation=note)


def _longest_wait(system: System) -> float:
    """Return the longest possible wait, which is the time for the last place in a full queue to reach a server."""
    rounds, longest_service = ceil(system.capacity / system.servers) - 1, system.service.quantile(1 - 1e-12)
    return rounds * longest_service if system.capacity < UNLIMITED else inf


def with_numbers_of(fitted: Solution, solution: Solution) -> Solution:
    """Copy `p_empty` and the distributions of the number in system from a stand-in with the true variances."""
    metrics = solution.metrics | {"p_empty": fitted.metrics["p_empty"]}
    return replace(
        solution, metrics=metrics, in_system=fitted.in_system, in_system_at_arrival=fitted.in_system_at_arrival
    )


def _sum_tail(edges: Array, wait_tail: Array, service: Law, time: float) -> float:
    """Return P(wait + service > time) for the true service time, with the wait uniform between adjacent edges."""
    left = time - edges
    beyond = service.stop_loss(np.maximum(left, 0)) - np.minimum(left, 0)
    outlasts = np.clip(np.diff(beyond) / np.diff(edges), 0, 1)
    prompt = (1 - wait_tail[0]) * service.tail(np.array([time]))[0]
    return float(prompt - np.diff(wait_tail) @ outlasts + wait_tail[-1] * (time < edges[-1]))
