"""The compiled loops of the control variates."""

import numpy as np

from waitline.model.base import Array
from waitline.numerics.compiling import kernel, record_type
from waitline.simulation.engine.event_list import Records

CLOCK = record_type("now step ahead", "looks inside")
"""The clock of the M/G/inf queue. `now` and `ahead`, at which services are cut off, are in steps."""


@kernel
def add_differences(values: Array, backlogs: Array, cut_offs: Array, means: Array, busy: float, sums: Array) -> None:
    """For each cut-off, add up the draws' excess over their mean: as it is, times the backlog beyond `busy`, and
    where there is any such backlog."""
    for row in range(len(cut_offs)):
        cut_off, mean = cut_offs[row], means[row]
        plain = by_backlog = if_backlog = 0.0
        for index in range(len(values)):
            excess, backlog = min(values[index], cut_off) - mean, max(backlogs[index] - busy, 0.0)
            plain += excess
            by_backlog += excess * backlog
            if_backlog += excess * (backlog > 0)
        sums[row, 0] += plain
        sums[row, 1] += by_backlog
        sums[row, 2] += if_backlog


@kernel
def run_infinite_servers(interarrivals: Array, services: Array, clocks: Records, leaving: Records, seen: Array) -> None:
    """Count in `seen` the number inside at the end of each step. An interarrival time follows its customer.

    `leaving` is a ring, whose length is a power of 2, of how many leave in each step to come.
    """
    clock, mask, most = clocks[0], len(leaving) - 1, len(seen) - 1
    now, looks, inside, pace = clock.now, clock.looks, clock.inside, 1 / clock.step
    for index in range(len(services)):
        leaving[np.int64(now + min(services[index] * pace, clock.ahead)) & mask] += 1
        inside += 1
        now += interarrivals[index] * pace
        while looks + 1 <= now:
            inside -= leaving[looks & mask]
            leaving[looks & mask] = 0
            seen[min(inside, most)] += 1
            looks += 1
    clock.now, clock.looks, clock.inside = now, looks, inside


def warm_up() -> None:
    """Compile both, or load them from the cache."""
    none = np.zeros(0)
    add_differences(none, none, none, none, 0.0, np.zeros((0, 3)))
    run_infinite_servers(none, none, np.ones(1, CLOCK), np.zeros(1, np.int64), np.zeros(1))
