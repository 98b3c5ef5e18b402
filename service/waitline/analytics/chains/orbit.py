"""Where to truncate the chain of a retrial queue.

The orbit is the set of customers who wait to try again. Its size and the number in system are estimated from two
birth-death approximations, one for slow retries and one for fast retries. The solver enlarges the truncation if its
solution shows that the estimate was too small.
"""

from dataclasses import replace
from math import ceil, sqrt
from typing import NamedTuple

import numpy as np

from waitline.analytics.chains.state_rates import birth_death, finishing, giving_up, likely
from waitline.model.base import Array
from waitline.model.laws import Exponential
from waitline.model.system import System

MOST_IN_ORBIT = 200_000
MOST_SERVERS = 20_000

_NEGLIGIBLE = 1e-16
_MOST_WAITING = 4096


class Truncation(NamedTuple):
    """The part of the state space whose probability is not negligible."""

    orbit: int
    """The largest size of the orbit."""
    least: int
    most: int
    """The number in system runs from `least` to `most`."""

    @property
    def inside(self) -> Array:
        return np.arange(float(self.least), self.most + 1)


def likely_truncation(system: System) -> Truncation:
    """Estimate the truncation.

    Retries only raise the number in system, so the queue without them gives its lower end. The upper ends use the
    servers' speed under overload, to cover a second stable state, and take the larger of the two approximations.
    """
    assert system.retry
    room = min(system.capacity, system.servers + _MOST_WAITING)
    least = likely(_inside(system, np.array([system.arrival_rate]), 0, room)[0], _NEGLIGIBLE).start
    service = Exponential(system.service.mean * system.saturated_slowdown)
    slowed = replace(system, streams=(system.streams[0]._replace(service=service),), slowdown=())
    orbit = _with_slow_retries(slowed, least, room)
    if not system.patience:
        # With a large capacity, blocking comes in bursts while the queue stays nearly full.
        cluster = min(2 * (system.capacity - system.servers), 25 / max(1 - system.load, 0.01))
        return Truncation(likely(orbit, _NEGLIGIBLE).stop + 2 + ceil(cluster), least, system.capacity)
    usual = int(orbit.argmax())
    attempts = system.arrival_rate + usual * system.retry.delay.rate
    most = likely(_inside(slowed, np.array([attempts]), 0, room)[0], _NEGLIGIBLE).stop
    waiting, in_orbit = _with_quick_retries(slowed)
    return Truncation(
        max(min(likely(orbit, _NEGLIGIBLE).stop + 5, ceil(2 * usual + 14 * sqrt(usual) + 20)), in_orbit),
        least,
        min(system.servers + 4 + ceil(1.15 * max(most - system.servers, waiting)), system.capacity),
    )


def _inside(system: System, attempt_rates: Array, least: int, most: int) -> Array:
    """Return the distribution of the number in system for each rate of Poisson attempts."""
    inside = np.arange(least + 1.0, most + 1)
    return birth_death(np.log(attempt_rates)[:, None] - np.log(finishing(system, inside) + giving_up(system, inside)))


def _with_slow_retries(system: System, least: int, most: int) -> Array:
    """Return the distribution of the orbit size, if the queue reached its steady state between changes of it."""
    assert system.retry
    again, rate, sizes = system.retry.probability, system.retry.delay.rate, np.geomspace(1, 2 * MOST_IN_ORBIT, 40) - 1
    inside = _inside(system, system.arrival_rate + rate * sizes, least, most)
    blocked = inside[:, -1]
    joining = again * (system.arrival_rate * blocked + inside @ giving_up(system, np.arange(float(least), most + 1)))
    leaving = (1 - again * blocked) if again < 1 else inside[:, :-1].sum(axis=1)
    for count in 256 * 2 ** np.arange(11):
        orbit = np.arange(float(count))
        gain = np.interp(np.log1p(orbit), np.log1p(sizes), np.log(np.maximum(joining, 1e-300) / leaving))
        if (chances := birth_death(gain - np.log(rate * (orbit + 1))))[-1] < _NEGLIGIBLE * chances.max():
            break
    return chances


def _with_quick_retries(system: System) -> tuple[int, int]:
    """Return the largest likely queue and orbit, if customers moved very quickly between the two."""
    assert system.retry
    assert system.patience
    again, rate, impatience = system.retry.probability, system.retry.delay.rate, system.patience.rate
    share, places = rate / (rate + again * impatience), system.capacity - system.servers
    for count in 256 * 2 ** np.arange(11):
        outside = np.arange(1.0, count)
        waiting = np.minimum(share * outside, places)
        turned_away = np.maximum(rate * (outside - waiting) - again * impatience * waiting, 0)
        leaving = system.servers * system.service.rate + (1 - again) * (impatience * waiting + turned_away)
        if (last := likely(birth_death(np.log(system.arrival_rate / leaving)), _NEGLIGIBLE).stop) < count:
            break
    spread = 3 * sqrt(last * share * (1 - share)) + 6
    return ceil(min(share * last + spread, places)), ceil(last - min(share * last, places) + spread)
