"""M/M/c with any of finite capacity, a finite population and exponential patience.

This covers M/M/c/K, Erlang A and the machine repair model, at any load. The number in system is a birth-death process,
solved from its balance equations. Given its place in the queue, a customer's wait is a sum of exponential stages. At
most `MOST_STATES` states may have a probability that does not underflow.
"""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from math import exp, expm1, inf, log1p, nan

import numpy as np
import scipy
from scipy import special

from waitline.analytics.chains.birth_death import BirthDeath
from waitline.analytics.exact import mmc_patience
from waitline.analytics.exact.mmc import is_exponential
from waitline.analytics.solver import MetricValues, Solution, Solver, Wanted, usual_metrics
from waitline.analytics.waits.abandonment import with_abandonment
from waitline.model.base import Array
from waitline.model.laws import Exponential
from waitline.model.limits import Cost
from waitline.model.system import System
from waitline.numerics.counts import CountTail, padded, sums_beyond
from waitline.numerics.curve import Curve, deferred, pointwise
from waitline.numerics.errors import LostAccuracyError

MOST_STATES = 20_000_000


@dataclass(frozen=True)
class _PlaceWaits:
    """The wait and the sojourn of an admitted customer.

    From place i in the queue, it moves up at the rate c mu + (i - 1) theta, and abandons at the rate theta.
    """

    system: System
    chances: Array
    """The probabilities of joining the queue at place 1, 2, and so on."""
    p_prompt: float
    """The probability of finding a free server."""

    @cached_property
    def places(self) -> Array:
        return np.arange(1.0, self.chances.size + 1)

    @property
    def serving(self) -> float:
        return self.system.servers * self.system.service.rate

    @property
    def leaving(self) -> float:
        return self.system.patience.rate if self.system.patience else 0.0

    @cached_property
    def rates(self) -> Array:
        return self.serving + self.leaving * self.places

    @cached_property
    def served(self) -> Array:
        """Return the probability of joining at each place and eventually being served."""
        return self.chances * self.serving / self.rates

    @cached_property
    def _in_ticks(self) -> tuple[CountTail, CountTail]:
        """Return the wait and the sojourn as numbers of events of a Poisson process at the total service rate.

        Once the customer is in service, each event ends its service with probability 1 / c. This needs infinite
        patience.
        """
        servers, masses = self.system.servers, np.append(self.p_prompt, self.chances)
        waiting = sums_beyond(masses)
        in_service = scipy.signal.lfilter([1], [1, 1 / servers - 1], masses)
        return CountTail(waiting, inf), CountTail(waiting + in_service, -log1p(-1 / servers) if servers > 1 else inf)

    def wait_tail(self, time: float) -> float:
        if not self.leaving:
            return self._in_ticks[0].outlasts(self.serving * time)
        return exp(-self.leaving * time) * self._not_through(self.chances, self.serving, time)

    def served_within(self, time: float) -> float:
        later = self._not_through(self.served, self.serving + self.leaving, time)
        return self.p_prompt + float(self.served.sum()) - later

    def _not_through(self, weights: Array, slowest: float, time: float) -> float:
        """Return the weighted probability that the stages ahead of each place take longer than `time`.

        For a sum T of stages whose rates rise from `slowest` in steps of r, exp(-r T) has a beta distribution.
        """
        counted = weights > 1e-30 * weights.max(initial=0)
        gone = -expm1(-self.leaving * time)
        return float(weights[counted] @ special.betaincc(self.places[counted], slowest / self.leaving, gone))

    def sojourn_tail(self, time: float) -> float:
        if not self.leaving:
            return self._in_ticks[1].outlasts(self.serving * time)
        own, counted = self.system.service.rate, self.served > 1e-30
        slower = (self.system.servers - 1) * own + self.leaving * self.places
        logs = np.cumsum(np.log1p(own / slower))[counted] - own * time + np.log(self.served[counted])
        if logs.max(initial=0) > 600:
            return nan
        started = special.betainc(self.places[counted], slower[:1] / self.leaving, -expm1(-self.leaving * time))
        return self.wait_tail(time) + self.p_prompt * exp(-own * time) + float(np.exp(logs) @ started)


def solve(system: System) -> Solution:
    """Solve the birth-death chain. With a finite population, arrivals see the states weighted by the idle sources."""
    chain = BirthDeath(system)
    coming = chain.births(chain.inside) * chain.over_time
    arrival_rate = float(coming.sum()) * system.service.rate
    solution = from_numbers(system, arrival_rate, chain.over_time, coming / coming.sum(), chain.span.start)
    if system.patience and mmc_patience.accepts(system):
        return replace(solution, sojourn=deferred(lambda: _sojourn_at_any_length(system, solution)))
    return solution


def _sojourn_at_any_length(system: System, solution: Solution) -> Curve:
    """Return the sojourn, from `mmc_patience` if the sum here overflows, as it does for a very long queue."""
    assert solution.sojourn
    if np.isnan(solution.sojourn.tail(np.zeros(1))[0]):
        with suppress(LostAccuracyError):
            return mmc_patience.solve(system).sojourn or solution.sojourn
    return solution.sojourn


def from_numbers(system: System, arrival_rate: float, over_time: Array, seen: Array, first: int = 0) -> Solution:
    """Build the solution for exponential servers from the distribution of the number in system.

    `over_time` is the time average and `seen` is what arrivals find. Both start at the number `first`.
    """
    admitted = seen[: system.capacity - first]
    p_admit, free = float(admitted.sum()), max(system.servers - first, 0)
    places = np.append(np.zeros(max(first - system.servers, 0)), admitted[free:]) / p_admit
    line = _PlaceWaits(system, np.trim_zeros(places, "b"), float(admitted[:free].sum()) / p_admit)
    means = line.places / line.rates
    mean_wait = float(line.chances @ means)
    spreads = 2 * np.cumsum(means) / line.rates - means**2 if line.leaving else means / line.rates
    metrics = usual_metrics(
        system,
        p_empty=0.0 if first else float(over_time[0]),
        p_wait=float(line.chances.sum()),
        mean_wait=mean_wait,
        var_wait=float(line.chances @ (spreads + (means - mean_wait) ** 2)) + line.p_prompt * mean_wait**2,
        p_block=float(seen[admitted.size :].sum()),
        p_admit=p_admit,
        arrival_rate=arrival_rate,
    )
    return Solution(
        _with_abandonment(metrics, line, p_admit) if system.patience else metrics,
        wait=pointwise(line.wait_tail),
        sojourn=pointwise(line.sojourn_tail),
        service_level=(lambda time: p_admit * line.served_within(time)) if system.patience else None,
        in_system=lambda max_n: padded(over_time, max_n, first),
        in_system_at_arrival=lambda max_n: padded(seen, max_n, first),
    )


def _with_abandonment(metrics: MetricValues, line: _PlaceWaits, p_admit: float) -> MetricValues:
    mean_wait = metrics["mean_wait"] or 0.0
    p_served, served_wait = line.p_prompt + float(line.served.sum()), float(line.served @ np.cumsum(1 / line.rates))
    covariance = served_wait - mean_wait * p_served
    return with_abandonment(line.system, metrics, p_admit, p_served, line.leaving * mean_wait, served_wait, covariance)


def states(system: System) -> int:
    """Count the values that the solver holds: the states that matter, and every place in the queue below them."""
    span = BirthDeath(system).span
    return span.stop - min(span.start, system.servers)


def cost(system: System, wanted: Wanted) -> Cost:
    count = states(system)
    per_point = 4e-5 + (2e-7 * count if system.patience else 3e-7 * count**0.5)
    return Cost((2e-4 if count <= 1000 else 1e-3) + 9e-8 * count + wanted.tail_points * per_point, states=count)


def accepts(system: System) -> bool:
    return is_exponential(system) and isinstance(system.patience, Exponential | None) and states(system) <= MOST_STATES


SOLVER = Solver(
    name="Birth-death chain",
    models="M/M/c/K, Erlang A, and finite populations such as machine repair",
    accuracy="exact",
    outputs="everything",
    size_limit=f"{MOST_STATES:,} likely states, whatever the number of servers",
    features=frozenset({"many_servers", "capacity", "population", "patience"}),
    accepts=accepts,
    cost=cost,
    solve=solve,
)
