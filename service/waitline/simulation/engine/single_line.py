"""G/G/c/K, first come first served: each customer takes the server that is free first, so it needs no calendar.

A block of arrivals is admitted in one pass, counted in a second, and its stretch of the path integrated in a third.
"""

from waitline.numerics.compiling import kernel, record_type, step
from waitline.simulation.engine.tally import (
    ARRIVAL,
    DEPARTURE,
    MEASURING,
    SOJOURN,
    START,
    WAIT,
    Records,
    Tally,
    bin_of,
    count_in_bin,
    count_whole_stay,
    note,
)

STAY = record_type("arrival start service", indexes="wait_bin sojourn_bin")
_MOST_SORTED = 24
"""Up to so many servers, a sorted row of their times is faster than a heap."""


@kernel
def run_line(
    free: Records,
    room: int,
    stays: Records,
    interarrivals: Records,
    services: Records,
    backlogs: Records,
    *counts: Records,
) -> None:
    """Let one customer come for each service time, from now on, and stop just before the next arrival.

    `free` is a heap of when each server is next free, empty for infinite servers, and `room` is how many may wait.
    `stays` begins with those inside, in order of arrival, and is long enough for the newcomers too.
    """
    tally = Tally(*counts)
    run = tally.runs[0]
    opened, carried = run.now, run.inside
    _admit(tally, free, room, stays, interarrivals, services, backlogs)
    if run.stage == MEASURING:
        _count(tally, stays[carried : run.inside], len(services))
        _count_curves(tally, stays[carried : run.inside])
        _integrate(tally, stays[: run.inside], opened)
    run.inside = _keep_those_inside(stays[: run.inside], run.now)
    run.arrivals += len(services)


@step
def _admit(
    tally: Tally, free: Records, room: int, stays: Records, interarrivals: Records, services: Records, backlogs: Records
) -> None:
    run = tally.runs[0]
    now, size, offered, is_measured = run.now, run.inside, 0.0, run.stage == MEASURING
    first_ticket = run.logged if is_measured else len(tally.log)
    for index in range(len(services)):
        service, start = services[index], max(free[0], now) if len(free) else now
        note(tally, first_ticket + index, ARRIVAL, now)
        if len(backlogs):
            backlogs[index] = start - now
        # Services start in order, so the room is full if the customer so many places back has yet to start.
        if size < room or (stays[size - room].start if room else start) <= now:
            stays[size].arrival, stays[size].start, stays[size].service = now, start, service
            size += 1
            _replace_earliest(free, start + service)
            note(tally, first_ticket + index, START, start)
            note(tally, first_ticket + index, DEPARTURE, start + service)
        offered += service
        now += interarrivals[index]
    run.now, run.inside = now, size
    tally.sums[0].offered += offered * is_measured


@step
def _replace_earliest(free: Records, end: float) -> None:
    size = len(free)
    if size <= _MOST_SORTED:
        for place in range(1, size):
            free[place - 1] = min(max(free[place - 1], end), free[place])
        if size:
            free[size - 1] = max(free[size - 1], end)
        return
    place, child = 0, 1
    while child < size:
        if child + 1 < size:
            child += free[child + 1] < free[child]
        if end <= free[child]:
            break
        free[place] = free[child]
        place, child = child, 2 * child + 1
    free[place] = end


@step
def _count(tally: Tally, admitted: Records, arrived: int) -> None:
    """Nothing that comes later can change these customers' times, so they need not be seen out."""
    run, sums = tally.runs[0], tally.sums[0]
    delayed = prompt = 0
    waits = waits_squared = sojourns = sojourns_squared = longest_wait = longest_sojourn = 0.0
    for stay in admitted:
        wait = stay.start - stay.arrival
        sojourn = wait + stay.service
        delayed, prompt = delayed + (wait > 0), prompt + (wait <= run.within)
        waits, waits_squared = waits + wait, waits_squared + wait * wait
        sojourns, sojourns_squared = sojourns + sojourn, sojourns_squared + sojourn * sojourn
        longest_wait, longest_sojourn = max(longest_wait, wait), max(longest_sojourn, sojourn)
    run.logged += arrived
    run.longest_wait, run.longest_sojourn = (
        max(run.longest_wait, longest_wait),
        max(run.longest_sojourn, longest_sojourn),
    )
    sums.arrived, sums.blocked = sums.arrived + arrived, sums.blocked + arrived - len(admitted)
    sums.left = sums.served = sums.left + len(admitted)
    sums.delayed, sums.prompt = sums.delayed + delayed, sums.prompt + prompt
    sums.wait = sums.served_wait = sums.wait + waits
    sums.wait_squared += waits_squared
    sums.sojourn, sums.sojourn_squared = sums.sojourn + sojourns, sums.sojourn_squared + sojourns_squared


@step
def _count_curves(tally: Tally, admitted: Records) -> None:
    """Finding all the bins before adding to any keeps the processor from stalling at each one."""
    if len(tally.bins):
        scale, bins = tally.runs[0].bin_scale, tally.bins[0]
        for stay in admitted:
            wait = stay.start - stay.arrival
            stay.wait_bin, stay.sojourn_bin = bin_of(wait * scale), bin_of((wait + stay.service) * scale)
        for stay in admitted:
            wait, wait_bin, sojourn_bin = stay.start - stay.arrival, stay.wait_bin, stay.sojourn_bin
            sojourn = wait + stay.service
            count_in_bin(bins, WAIT, wait_bin, wait)
            count_in_bin(bins, SOJOURN, sojourn_bin, sojourn)
    if len(tally.thresholds):
        for stay in admitted:
            count_whole_stay(tally, stay.start - stay.arrival, stay.start - stay.arrival + stay.service)


@step
def _integrate(tally: Tally, stays: Records, opened: float) -> None:
    """The areas under the path from `opened` to now, in one horizontal strip for each customer who was inside."""
    sums, closed = tally.sums[0], tally.runs[0].now
    waiting, busy, empty, emptied = 0.0, 0.0, 0.0, opened
    for stay in stays:
        came, started = max(stay.arrival, opened), min(max(stay.start, opened), closed)
        left = min(stay.start + stay.service, closed)
        waiting += started - came
        busy += left - started
        empty += max(came, emptied) - emptied
        emptied = max(emptied, left)
    sums.elapsed += closed - opened
    sums.empty_time += empty + (closed - emptied)
    sums.waiting_time += waiting
    sums.busy_time += busy
    sums.inside_time += waiting + busy


@step
def _keep_those_inside(stays: Records, now: float) -> int:
    kept = 0
    for stay in stays:
        if stay.start + stay.service > now:
            stays[kept] = stay
            kept += 1
    return kept
