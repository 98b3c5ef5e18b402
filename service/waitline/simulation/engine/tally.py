"""What a run counts. A row is of one class: at one station, from end to end, or in one interval."""

from typing import Any, NamedTuple

import numpy as np

from waitline.numerics.compiling import record_type, step

Records = Any
"""A NumPy array of records, or one record, whose fields numba lets kernels reach as attributes."""
Index = Any
"""An integer of any width. Kernels keep indexes unsigned, which spares numba a test for a negative one."""

SUM_NAMES = (
    *("elapsed", "empty_time", "busy_time", "inside_time", "waiting_time"),  # Integrals over the path.
    *("arrived", "blocked", "left", "served", "delayed", "prompt", "offered"),  # Over measured customers.
    *("wait", "wait_squared", "served_wait", "sojourn", "sojourn_squared", "lost_time"),
    *("callers", "retries", "callers_lost", "callers_served", "total_time"),  # With retries, by first attempt.
    *("completions", "server_time", "starting_time", "overtime"),  # Over a horizon, during an interval...
    *("inside_at_end", "waiting_at_end", "servers_at_end"),  # ...and at its end.
)
SUMS = np.dtype([(name, np.float64) for name in SUM_NAMES])

WARMING, MEASURING, DRAINING = range(3)
RUN = record_type(
    "now opened within bin_scale longest_wait longest_sojourn",
    "arrivals pause_at stage pending stop inside logged steps first_row",
)
"""`pending` measured customers have yet to leave, and `first_row` is that of the present interval."""

BINS_AN_OCTAVE = 64
OCTAVES = 44
BINS = BINS_AN_OCTAVE * OCTAVES + 1
"""Bin 0 holds exact zeros. The others are 1/64 of an octave of `duration * bin_scale`, from 1 up."""
_BITS_OF_ONE = 1023 * BINS_AN_OCTAVE

WAIT, SOJOURN = range(2)
OVER_TIME, AT_ARRIVAL = range(2)
ARRIVAL, START, DEPARTURE = range(3)


class Tally(NamedTuple):
    """An array that was not asked for has length 0."""

    runs: Records
    """The one record of the run's own state."""
    sums: Records
    """By row."""
    bins: Records
    """By row, duration and bin: the count and the sum."""
    thresholds: Records
    passed: Records
    """By duration: how many customers passed exactly so many of the rising `thresholds`."""
    numbers: Records
    """Time spent with, and arrivals that found, each number inside; the last stands for all beyond."""
    path: Records
    log: Records
    """Arrival, start and departure of the first measured customers."""


@step
def count_stay(tally: Tally, row: Index, wait: float, sojourn: float, served: bool) -> None:
    sums = tally.sums[row]
    sums.left += 1
    sums.delayed += wait > 0
    sums.wait += wait
    sums.wait_squared += wait * wait
    sums.sojourn += sojourn
    sums.sojourn_squared += sojourn * sojourn
    sums.served += served
    sums.served_wait += wait * served


@step
def bin_of(scaled: float) -> np.uint32:
    """The top bits of a float are its logarithm, near enough."""
    bits = int(np.float64(scaled).view(np.int64))
    return np.uint32(min(max((bits >> 46) - _BITS_OF_ONE, 0), BINS - 2) + (bits > 0))


@step
def count_in_bin(bins: Records, duration: int, index: Index, value: float) -> None:
    bins[duration, index, 0] += 1
    bins[duration, index, 1] += value


@step
def count_whole_stay(tally: Tally, wait: float, sojourn: float) -> None:
    """What is kept over all customers only."""
    run = tally.runs[0]
    run.longest_wait = max(run.longest_wait, wait)
    run.longest_sojourn = max(run.longest_sojourn, sojourn)
    if len(tally.thresholds):
        tally.passed[WAIT, _passed(tally.thresholds, wait)] += 1
        tally.passed[SOJOURN, _passed(tally.thresholds, sojourn)] += 1


@step
def _passed(thresholds: Records, value: float) -> int:
    low, high = 0, len(thresholds)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if value > thresholds[middle] else (low, middle)
    return low


@step
def count_number(tally: Tally, kind: int, inside: int, weight: float) -> None:
    if tally.numbers.shape[1]:
        tally.numbers[kind, min(inside, tally.numbers.shape[1] - 1)] += weight


@step
def note_path(tally: Tally, now: float, inside: int) -> None:
    run = tally.runs[0]
    if run.steps < len(tally.path) and run.stage == MEASURING:
        tally.path[run.steps, 0], tally.path[run.steps, 1] = now, inside
        run.steps += 1


@step
def note(tally: Tally, ticket: int, moment: int, time: float) -> None:
    """`ticket` counts the measured customers from 0, and is -1 for the others."""
    if 0 <= ticket < len(tally.log):
        tally.log[ticket, moment] = time


class Draws(NamedTuple):
    """Random numbers, drawn ahead. Each stream is a ring of two halves, and a half that is used up is drawn afresh."""

    values: Records
    used: Records
    backlogs: Records
    """Beside each value, how congested the model was just before it was used; of length 0 unless asked for."""


@step
def draw(draws: Draws, stream: int, run: Records) -> float:
    index, mask = np.uint32(stream), draws.values.shape[1] - 1
    used = draws.used[index]
    draws.used[index] = used + 1
    if (used + 1) & (mask >> 1) == 0:
        run.stop = 1
    if len(draws.backlogs):
        draws.backlogs[index, np.uint64(used & mask)] = run.inside
    value: float = draws.values[index, np.uint64(used & mask)]
    return value
