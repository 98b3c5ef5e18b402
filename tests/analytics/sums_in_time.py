"""Tails summed in time, with no transform, to check inversion against."""

import numpy as np
from scipy import special, stats

from tests.queues import deterministic, poisson, queue, system_of
from waitline.analytics.exact import ek_d_c


def gauss(edges, order=8):
    nodes, weights = special.roots_sh_legendre(order)
    widths = np.diff(edges)[:, None]
    return (np.asarray(edges)[:-1, None] + widths * nodes).ravel(), (widths * weights).ravel()


def convolution_powers(masses, size):
    """P(k draws sum to y), for k and y below the size."""
    rows = [np.eye(1, size)[0]]
    for _ in range(size - 1):
        rows.append(np.convolve(rows[-1], masses)[:size])
    return np.array(rows)


def added_at_most(rate, masses, starts, allowed):
    """The chance that work of each start is stretched by at most what is allowed, by Takacs's ballot theorem.

    Arrivals bring a whole number of time units, at least 1, with these masses.
    """
    added = np.arange(max(int(allowed.max()), 0) + 1)
    ends, within = starts[:, None] + added, np.zeros((starts.size, added.size))
    for count, sums in enumerate(convolution_powers(masses, added.size)):
        at = np.flatnonzero(sums)
        means = rate * ends[:, at]
        within[:, at] += sums[at] * np.exp(count * np.log(means) - means - special.gammaln(count + 1))
    return (within * starts[:, None] / ends * (added <= allowed[:, None])).sum(axis=1)


def cut_for(time, last):
    """Panels up to `last` that end at whole times, and at whole times before this one."""
    edges = np.union1d(np.arange(last + 1), time % 1 + np.arange(last))
    return gauss(edges[edges <= last])


def lcfs_tail(rate, samples, time):
    """For service times that are whole numbers."""
    starts, weights = cut_for(time, max(samples))
    density = rate * (np.array(samples) > starts[:, None]).mean(axis=1)
    return (weights * density) @ (1 - added_at_most(rate, np.bincount(samples) / len(samples), starts, time - starts))


def gamma_lcfs_tail(rate, cv, time):
    """For nearly fixed gamma service times of mean 1."""
    service = stats.gamma(cv**-2, scale=cv**2)
    starts, weights = gauss(np.linspace(0, 1 + 9 * cv, int(1 / cv)))
    within = np.exp(-rate * starts)
    nodes, shares = special.roots_sh_legendre(48)
    for count in range(1, int(time * (1 + 3 * cv)) + 2):
        low, high = count + np.array([-8, 9]) * cv * count**0.5
        widths = np.clip(time - starts, low, high) - low
        added = low + widths[:, None] * nodes
        ends = starts[:, None] + added
        density = stats.poisson.pmf(count, rate * ends) * stats.gamma.pdf(added, count / cv**2, scale=cv**2)
        within += widths * ((starts[:, None] / ends * density) @ shares)
    return (weights * rate * service.sf(starts)) @ (1 - within)


def md1_tail(rate, times):
    """First come first served, from a solver that uses no Laplace transform."""
    solution = ek_d_c.solve(system_of(queue(poisson(rate), deterministic(1))))
    return np.where(times < 0, 1, solution.wait.tail(np.maximum(times, 0)))


def low_class_tail(high_rate, low_rate, time, interrupted):
    """The wait of the lower of two classes whose service times are all 1."""
    rate, masses = high_rate + low_rate, [0, 1]
    found, weights = cut_for(time, int(time) + 1)
    density = rate * (md1_tail(rate, found - 1) - md1_tail(rate, found))
    within = (weights * density) @ added_at_most(high_rate, masses, found + interrupted, time - found)
    at_once = added_at_most(high_rate, masses, np.ones(1), np.array([time]))[0] if interrupted else 1
    return 1 - within - (1 - rate) * at_once


def finite_room_tail(rate, samples, capacity, time):
    """The wait in M/G/1/K for service times that are whole numbers."""
    values = np.array(samples)
    counts = stats.poisson.pmf(np.arange(capacity)[:, None], rate * values).mean(axis=1)
    moves = np.array([np.append(np.zeros(max(n - 1, 0)), counts)[:capacity] for n in range(capacity)])
    moves[:, -1] += 1 - moves.sum(axis=1)
    left = np.linalg.lstsq(np.vstack([moves.T - np.eye(capacity), np.ones(capacity)]), np.eye(capacity + 1)[-1])[0]
    size = capacity * max(samples)
    sums = convolution_powers(np.bincount(samples) / len(samples), size)
    before_rest = np.maximum(values[:, None] - np.maximum(time - np.arange(size), 0), 0)
    return sum(
        left[n] * special.gammainc(place, rate * before_rest).mean(axis=0) @ sums[max(n, 1) + place - 2]
        for n in range(capacity)
        for place in range(1, capacity - max(n, 1) + 1)
    )
