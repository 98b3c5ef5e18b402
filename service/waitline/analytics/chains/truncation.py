"""Where to truncate the levels of a queue's chain.

The estimates come from large-deviations and diffusion approximations of the queue length. Solvers check them against
the solution, and add levels if they were too small.
"""

from math import ceil, cos, log, pi, sqrt

import numpy as np
from scipy import optimize

from waitline.analytics.chains.arrivals import arrival_events, arrival_phases
from waitline.model.base import Array
from waitline.model.laws import Erlang, Law
from waitline.model.system import UNLIMITED, System

NEGLIGIBLE = 1e-13
"""The largest probability of the last level of a truncated chain, relative to that of all servers being busy."""

_FALL = 3 - log(NEGLIGIBLE)
_SLOPES = np.geomspace(1e-7, 6, 64)
_MOST_PHASES_FOR_EIGENVALUES = 24


def last_level(system: System) -> int:
    """Return the highest level that matters: the capacity, unless patience or a finite population keeps the queue
    shorter.

    Near each queue length, the probabilities fall as exp(-slope * n), at the slope where the cumulant generating
    functions of arrivals and departures sum to zero. These slopes are accumulated until the total fall is large enough.
    """
    room, servers = min(system.capacity, system.population), system.servers
    if room <= servers + 30 or not (system.patience or system.population < UNLIMITED):
        return room
    arriving, per_waiting = _arrival_cumulants(system), np.zeros(_SLOPES.size)
    if system.population < UNLIMITED:
        arriving, per_waiting = (system.population - servers) * arriving, arriving
    if system.patience:
        per_waiting = per_waiting - system.patience.rate * np.expm1(-_SLOPES)
    waiting = (arriving + servers * _renewal_cumulants(system.service, np.exp(-_SLOPES))) / per_waiting
    waiting = np.maximum.accumulate(np.clip(np.append(waiting, waiting[-1] + _FALL), 0, 1e15))
    fallen = np.append(0, np.cumsum(_SLOPES * np.diff(waiting)))
    return (
        min(servers + 4 + ceil(np.interp(_FALL, fallen, waiting)), room)
        if fallen[-1] >= _FALL
        else min(servers + 10, room)
    )


def last_level_of_endless(system: System) -> int:
    """Return the highest level that matters in an unlimited queue, whose probabilities fall at a single slope."""
    cumulants = _arrival_cumulants(system) + system.servers * _renewal_cumulants(system.service, np.exp(-_SLOPES))
    if not (falling := int(np.count_nonzero(cumulants < 0))):
        return UNLIMITED
    near = slice(falling - 1, falling + 1)
    return system.servers + 8 + ceil(_FALL / np.interp(0, (cumulants / _SLOPES)[near], _SLOPES[near]))


def _arrival_cumulants(system: System) -> Array:
    """Return, for each slope s, the growth rate in time of log E[exp(s * number of arrivals)]."""
    sizes, chances = system.arrival_batch or ((1,), (1.0,))
    factors = np.exp(np.minimum(np.outer(_SLOPES, sizes), 100)) @ np.array(chances)
    if system.streams[0].is_renewal:
        return _renewal_cumulants(system.arrival, factors)
    events = arrival_events(system)
    if arrival_phases(system)[0] > _MOST_PHASES_FOR_EIGENVALUES:
        return np.asarray(events.rise.sum(axis=1).max() * (factors - 1))
    return _largest_eigenvalues(events.within, events.rise, factors)


def _renewal_cumulants(law: Law, factors: Array) -> Array:
    """Return, for each factor z, the growth rate in time of log E[z ** number of renewals].

    A distribution with many phases is treated as exponential.
    """
    if not 1 < law.phase_count <= _MOST_PHASES_FOR_EIGENVALUES:
        return law.rate * (factors - 1)
    phases = law.as_phases()
    return _largest_eigenvalues(phases.generator, np.outer(phases.exits, phases.initial), factors)


def _largest_eigenvalues(silent: Array, counted: Array, factors: Array) -> Array:
    return np.asarray(np.linalg.eigvals(silent + factors[:, None, None] * counted).real.max(axis=1))


def geometric_decay(system: System) -> float:
    """Return the limiting ratio of each level's probability to that of the level before, in PH/PH/c.

    It is A(r), where r solves A(r) S(-r / c) = 1 for the Laplace transforms A and S of the interarrival and service
    times.
    """
    servers = system.servers

    def excess(rate: float) -> float:
        """Return (A(r) S(-r / c) - 1) / r. The division removes the root at 0."""
        point = np.array([rate], np.complex128)
        serving = system.service.tail_transform(-point / servers)[0].real / servers
        arriving = system.arrival.tail_transform(point)[0].real
        return float(serving * (1 - rate * arriving) - arriving)

    pole = servers * system.service.tail_decay_rate
    low, high = 1e-14 * pole, min(2 * _diffusion_slope(system) * system.arrival_rate, pole / 2)
    while excess(high) < 0:
        if high > (1 - 1e-9) * pole:
            return 0.0  # So few wait that no level past the first few counts.
        low, high = high, min(2 * high, (high + pole) / 2)
    rate = optimize.brentq(excess, low, high, xtol=1e-300, rtol=1e-14)
    return max(float(system.arrival.transform(np.array([rate], np.complex128))[0].real), 0.0)


def _variance_rate(system: System) -> float:
    """Return the growth of the variance of the queue length per mean service time."""
    return system.servers * (min(system.load, 1) * system.arrival.scv + system.service.scv)


def _diffusion_slope(system: System) -> float:
    return 2 * system.servers * (1 - system.load) / _variance_rate(system)


def relaxation_time(service: Law) -> float:
    """Return the time that a busy server takes to forget its phase, in mean service times."""
    if isinstance(service, Erlang):
        return 1 / (service.shape * (1 - cos(2 * pi / service.shape))) if service.shape > 1 else 0.0
    if service.phase_count == 1:
        return 0.0
    phases = service.as_phases()
    rates = np.sort(np.linalg.eigvals(phases.generator + np.outer(phases.exits, phases.initial)).real)
    return service.rate / max(-float(rates[-2]), 1e-12 * service.rate)


def places_until_geometric(system: System, relaxation: float) -> int:
    """Return the queue length beyond which the levels of PH/PH/c are geometric or negligible.

    The estimate uses the second slowest mode of a diffusion in which one server has not yet forgotten its phase.
    """
    half = _diffusion_slope(system) / 2
    spread = sqrt(half**2 + 2 / (max(relaxation, 0.05) * _variance_rate(system)))
    bursts = 1.5 if system.arrival.scv > 1.01 else 1
    return 1 + ceil(bursts * min(22 / max(spread - half, 1e-9), 36 / (spread + half)))
