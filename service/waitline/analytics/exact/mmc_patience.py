"""M/M/c+G: impatient customers with any patience distribution, including a fixed timeout.

Below c customers, the state probabilities are proportional to those of the loss system. All other quantities are
integrals over the offered wait (Baccelli and Hebuterne, 1981; Brandt and Brandt, 1999), which `waits.offered_wait`
evaluates to 1e-8. Finite capacity and a finite population are allowed.

There may be at most `MOST_SERVERS` servers and `MOST_SOURCES` sources. The solver gives up under an overload so heavy
that about a hundred million customers arrive during one wait.
"""

from dataclasses import dataclass, replace
from functools import cache, cached_property
from math import log, sqrt

import numpy as np

from waitline.analytics.chains.birth_death import BirthDeath
from waitline.analytics.exact.mmc import is_exponential
from waitline.analytics.solver import Solution, Solver, Wanted, usual_metrics
from waitline.analytics.waits.abandonment import with_abandonment
from waitline.analytics.waits.offered_wait import DEPTH, MANY_CORNERS, OfferedWait, offered_wait
from waitline.model.base import Array
from waitline.model.limits import Cost
from waitline.model.system import UNLIMITED, System
from waitline.numerics.counts import padded, poisson_reach
from waitline.numerics.curve import Curve
from waitline.numerics.panels import Discounted, PanelFunction

MOST_SERVERS = 1_000_000
MOST_SOURCES = 1_000_000

_ENTRIES_PER_BLOCK = 1 << 20


@dataclass(frozen=True)
class _Waits:
    """The wait of an admitted customer, which is the lesser of its offered wait and its patience."""

    offered: OfferedWait
    p_prompt: float
    """The probability of finding a free server."""
    density: Array
    """The density of the offered wait. Its integral is 1 - `p_prompt`."""
    service_rate: float

    @cached_property
    def _outlasting(self) -> PanelFunction:
        return PanelFunction(self.offered.panels, self.density)

    @cached_property
    def served(self) -> Discounted:
        """Return the density of the waits that end in service."""
        return Discounted(self.offered.panels, self.density * self.offered.stays, self.service_rate)

    @cached_property
    def gives_up(self) -> Array:
        nodes = self.offered.panels.nodes
        return self.offered.patience.cdf(nodes.ravel()).reshape(nodes.shape)

    def moments(self) -> tuple[float, float, float]:
        """Return the mean and variance of the wait, and its covariance with the indicator of being served.

        The integrals are centred near the mean, because under overload all waits are nearly equal and would cancel.
        """
        panels, stays = self.offered.panels, self.offered.stays
        mean = panels.integral(self.density * self.offered.held)
        edge = int(np.abs(panels.edges - mean).argmin())
        offsets = panels.nodes - panels.edges[edge]
        signed = stays * panels.integrals_beyond(self.density)
        signed[:edge] = -(self.gives_up + stays * (self.p_prompt + panels.integrals_until(self.density)))[:edge]
        shift = panels.integral(signed)
        covariance = panels.integral(self.served.values * (offsets - shift)) - self.p_prompt * mean
        return mean, 2 * panels.integral(signed * offsets) - shift**2, covariance

    def wait_tail(self, times: Array) -> Array:
        return self.offered.patience.tail(times) * self._outlasting.integral_beyond(times)

    def sojourn_tail(self, times: Array) -> Array:
        return self.wait_tail(times) + self.p_prompt * np.exp(-self.service_rate * times) + self.served.at(times)

    def served_within(self, time: float) -> float:
        ever, later = self.served.integral_beyond(np.array([0, time]))
        return self.p_prompt + float(ever - later)


def solve(system: System) -> Solution:
    """Weigh the states with a free server against the integral of the offered wait's density."""
    offered = offered_wait(system)
    panels, waiting, serving = offered.panels, offered.waiting, offered.serving
    first, idle, idle_seen, log_at_servers = _loss_system(system)

    # All weights are scaled by the density's peak, which may be astronomically high.
    log_factor = log_at_servers + log(serving)
    scale = max(log_factor + float(offered.log_density.max()) - log(serving), 0)
    idle, idle_seen, log_factor = idle * np.exp(-scale), idle_seen * np.exp(-scale), log_factor - scale

    def weighted(log_weights: Array) -> Array:
        return np.exp(log_weights - serving * panels.nodes + log_factor)

    delayed = waiting.arrival_rate(0) * np.exp(offered.log_density + log_factor)
    admitted, blocked = float(idle_seen.sum()) + panels.integral(delayed), 0.0
    if waiting.room < waiting.sources:
        full = panels.integral(weighted(waiting.log_weight(waiting.room, offered.held)))
        blocked = float(waiting.arrival_rate(waiting.room)) * full
    all_time = float(idle.sum()) + panels.integral(weighted(waiting.log_total(offered.held)))
    p_admit = admitted / (admitted + blocked)

    waits = _Waits(offered, float(idle_seen.sum()) / admitted, delayed / admitted, system.service.rate)
    mean_wait, var_wait, covariance = waits.moments()
    metrics = usual_metrics(
        system,
        p_empty=0.0 if first else float(idle[0]) / all_time,
        p_wait=float(offered.stays[0, 0]) * panels.integral(waits.density),
        mean_wait=mean_wait,
        var_wait=var_wait,
        p_block=blocked / (admitted + blocked),
        p_admit=p_admit,
        arrival_rate=(admitted + blocked) / all_time,
    )
    p_served = waits.p_prompt + panels.integral(waits.served.values)
    p_leaves = panels.integral(waits.density * waits.gives_up)
    served_wait = panels.integral(waits.served.values * panels.nodes)

    @cache
    def busy(max_n: int) -> Array:
        return _numbers_waiting(offered, log_factor, min(max_n - system.servers, waiting.room))

    def counts(below: Array, factors: Array | float, max_n: int) -> Array:
        return padded(below, max_n, first) + padded(busy(max_n) * factors, max_n, system.servers)

    return Solution(
        with_abandonment(system, metrics, p_admit, p_served, p_leaves, served_wait, covariance),
        wait=Curve(waits.wait_tail, jumps=offered.patience.corners),
        sojourn=Curve(waits.sojourn_tail, jumps=offered.patience.corners),
        service_level=lambda time: p_admit * waits.served_within(time),
        in_system=lambda max_n: counts(idle, 1.0, max_n) / all_time,
        in_system_at_arrival=lambda max_n: (
            counts(idle_seen, waiting.arrival_rate(np.arange(float(busy(max_n).size))), max_n) / (admitted + blocked)
        ),
    )


def _loss_system(system: System) -> tuple[int, Array, Array, float]:
    """Solve M/M/c/c.

    Return the first state n that does not underflow, the probabilities of states n to c - 1, the rates of arrivals that
    find those states, and the log probability of state c.
    """
    chain = BirthDeath(replace(system, capacity=system.servers, patience=None))
    below = system.servers - chain.span.start
    idle, at_servers = chain.over_time[:below], float(chain.over_time[below:].sum())
    seen = idle * chain.births(chain.inside[:below]) * system.service.rate
    return chain.span.start, idle, seen, log(at_servers) if at_servers else -np.inf


def _numbers_waiting(offered: OfferedWait, log_factor: float, most: int) -> Array:
    """Return the unnormalized probabilities of 0 to `most` waiting. Each uses only the nodes at which it is likely."""
    if most < 0:
        return np.empty(0)
    offered = offered.refined(most + 1)
    panels, waiting, weights = offered.panels, offered.waiting, np.zeros(most + 1)
    counted = offered.log_density > offered.log_density.max() - DEPTH
    held, widths = offered.held[counted], panels.weights[counted]
    logs = log_factor - offered.serving * panels.nodes[counted]
    likeliest = np.minimum(waiting.mean(held), waiting.room)
    step = max(min(_ENTRIES_PER_BLOCK // held.size, 256), 1)
    for start in range(0, min(most, int(likeliest.max() + poisson_reach(likeliest.max()))) + 1, step):
        stop = min(start + step, most + 1)
        near = np.abs(likeliest - np.clip(likeliest, start, stop)) < 2 * poisson_reach(stop)
        numbers = np.arange(float(start), stop)[:, None]
        weights[start:stop] = np.exp(waiting.log_weight(numbers, held[near]) + logs[near]) @ widths[near]
    return weights


def accepts(system: System) -> bool:
    return (
        is_exponential(system)
        and system.patience is not None
        and system.servers < min(system.capacity, system.population, MOST_SERVERS + 1)
        and (system.population == UNLIMITED or system.population <= MOST_SOURCES)
    )


def cost(system: System, wanted: Wanted) -> Cost:
    assert system.patience
    corners = system.patience.corners.size
    nodes = 1500 + corners * (21 if corners < MANY_CORNERS else 9)
    waiting = max(min(wanted.max_n, system.capacity, system.population) - system.servers, 0)
    numbers = 1e-3 + 1e-9 * waiting * (15_000 + nodes) if waiting else 0.0
    per_node = 2.5e-7 + 1.5e-7 * system.patience.phase_count
    return Cost(7e-4 + 3e-6 * sqrt(system.servers) + per_node * nodes + 8e-5 * wanted.tail_points + numbers)


SOLVER = Solver(
    name="Baccelli and Hebuterne's integrals",
    models="M/M/c+G: any patience or timeout, with finite room or a population too",
    accuracy="exact",
    outputs="everything",
    size_limit=f"{MOST_SERVERS:,} servers, and {MOST_SOURCES:,} sources",
    features=frozenset({"many_servers", "capacity", "population", "patience"}),
    accepts=accepts,
    cost=cost,
    solve=solve,
)
