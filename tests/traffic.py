"""Made-up arrival times, for tests and benchmarks."""

import numpy as np


def at_rates(random, lengths, rates):
    """Poisson arrivals, at each rate for its length of time."""
    starts, counts = np.cumsum(lengths) - lengths, random.poisson(rates * lengths)
    return np.sort(np.repeat(starts, counts) + np.repeat(lengths, counts) * random.random(counts.sum()))


def poisson(random, count, rate=4.0):
    return random.exponential(1 / rate, count).cumsum()


def on_off(random, count, rates=(1.0, 16.0), stays=(40.0, 10.0)):
    """A two-state MMPP."""
    cycles = int(2 * count / np.dot(rates, stays)) + 20
    return at_rates(random, random.exponential(np.tile(stays, cycles)), np.tile(rates, cycles))[:count]


def heavy_tailed(random, count, shape=1.5):
    """On and off for Pareto times, which no MMPP has: 16 a second for 3 s or more, and 1 a second for 12 s or more."""
    cycles = count // 60 + 20
    lengths = np.tile([12.0, 3.0], cycles) * (1 + random.pareto(shape, 2 * cycles))
    return at_rates(random, lengths, np.tile([1.0, 16.0], cycles))[:count]


def daily(random, days, mean_rate):
    """Poisson at a rate that follows the time of day, minute by minute."""
    minutes = np.arange(days * 1440)
    return at_rates(random, np.full(minutes.size, 60.0), mean_rate * (1 - 0.9 * np.cos(2 * np.pi * minutes / 1440)))


def log_of(arrivals, services):
    return "arrival,duration\n" + "".join(f"{a:.6f},{s:.6f}\n" for a, s in zip(arrivals, services, strict=True))
