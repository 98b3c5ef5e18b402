"""G/G/c/K+G, first come first served: each customer takes the server that is free first, so it needs no calendar.

A block of arrivals is admitted in one pass, counted in a second, and its stretch of the path integrated in a third.
"""

from typing import NamedTuple

import numpy as np

from waitline.model.base import Array
from waitline.numerics.compiling import kernel, select, step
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

STAY = np.dtype(
    [(name, np.float64) for name in ("arrival", "start", "service")]
    + [(name, np.uint16) for name in ("wait_bin", "sojourn_bin", "rank", "is_served")],
    align=True,
)
"""For one who gives up, `start` is when it does, and `service` is 0."""
_MOST_SORTED = 24
"""Up to so many resources, a sorted row of their times is faster than a tournament tree."""


class Line(NamedTuple):
    servers: Array
    """`resources`, or none for infinite servers."""
    places: Array
    """The places of a finite waiting room as `resources`, where customers can give up."""
    room: int
    stays: Records
    """It begins with those inside, in order of arrival, and is long enough for the newcomers too."""
    of_a_class: Records
    """As long, where there are classes."""


class Block(NamedTuple):
    """Customers in order of arrival. An array that does not apply has length 0."""

    interarrivals: Array
    services: Array
    patience: Array
    ranks: Records
    backlogs: Array


def resources(count: int) -> Array:
    """When each of so many is next free, with the earliest first.

    A few are a sorted row. More are a tournament tree of pairs, a time and its leaf, whose match i is between the
    winners 2i and 2i + 1, and whose final is stored as match 0.
    """
    if count <= _MOST_SORTED:
        return np.zeros(count)
    leaves = 1 << (count - 1).bit_length()
    matches = np.arange(2 * leaves).clip(min=1)
    first_leaf = matches << (leaves.bit_length() - np.frexp(matches)[1])
    times = np.where(first_leaf < leaves + count, 0, np.inf)
    return np.column_stack([times, first_leaf.view(np.float64)]).ravel()


@step
def _replace_earliest(free: Array, end: float) -> None:
    size = len(free)
    if size <= _MOST_SORTED:
        for place in range(1, size):
            free[place - 1] = min(max(free[place - 1], end), free[place])
        if size:
            free[size - 1] = max(free[size - 1], end)
        return
    bits, time = free.view(np.int64), np.float64(end).view(np.int64)  # The bits rank as the times do.
    leaf = bits[1]
    match = leaf & 0xFFFFFFFF  # The mask spares numba a test for a negative index.
    while match > 1:
        bits[2 * match], bits[2 * match + 1] = time, leaf
        rival = 2 * (match ^ 1)
        loses = bits[rival] < time
        time, leaf = select(loses, bits[rival], time), select(loses, bits[rival + 1], leaf)
        match >>= 1
    bits[0], bits[1] = time, leaf


@kernel
def run_line(arrays: Records, customers: Records, counts: Records) -> None:
    """Let a block of customers come, from now on, and stop just before the next arrival."""
    line, block, tally = Line(*arrays), Block(*customers), Tally(*counts)
    run, classes = tally.runs[0], len(tally.sums)
    opened, carried = run.now, run.inside
    is_plain = not (len(block.patience) or len(block.ranks) or len(tally.log))
    offered = _admit(tally, line, block, True) if is_plain else _admit(tally, line, block, False)
    inside = line.stays[: run.inside]
    if run.stage == MEASURING:
        run.logged += len(block.services)
        waiting, busy, empty = _areas(inside, opened, run.now)
        for rank in range(classes):
            stays, old, arrived = inside, carried, len(block.services)
            if classes > 1:
                stays, old = _of_class(inside, rank, line.of_a_class, carried)
                arrived, offered = _arrivals_of_class(block, rank)
                waiting, busy, _ = _areas(stays, opened, run.now)
            _count(tally, rank, stays[old:], arrived, offered)
            _count_curves(tally, rank, stays[old:])
            _count_areas(tally.sums[rank], run.now - opened, waiting, busy, empty)
    run.inside = _keep_those_inside(inside, run.now)
    run.arrivals += len(block.services)


@step
def _admit(tally: Tally, line: Line, block: Block, is_plain: bool) -> float:
    """Gives the work that was offered. `is_plain` is a constant at each call, so each is compiled for itself."""
    run, servers, places, room, stays = tally.runs[0], line.servers, line.places, line.room, line.stays
    now, size, offered, is_impatient = run.now, run.inside, 0.0, not is_plain and len(block.patience) > 0
    first_ticket = run.logged if run.stage == MEASURING else len(tally.log)
    for index in range(len(block.services)):
        service, start = block.services[index], max(servers[0], now) if len(servers) else now
        ticket = -1 if is_plain else first_ticket + index
        note(tally, ticket, ARRIVAL, now)
        if len(block.backlogs):
            block.backlogs[index] = start - now
        if is_impatient and room:
            fits = not len(places) or places[0] <= now
        else:  # Services start in order, so the room is full if the customer so many places back has yet to start.
            fits = size < room or (stays[np.uint64(size - room)].start if room else start) <= now
        if fits:
            stay, is_served = stays[np.uint64(size)], not is_impatient or start <= now + block.patience[index]
            stay.arrival, stay.is_served, size = now, is_served, size + 1
            stay.rank = block.ranks[index] if not is_plain and len(block.ranks) else 0
            if is_served:
                stay.start, stay.service = start, service
                _replace_earliest(servers, start + service)
                note(tally, ticket, START, start)
            else:
                stay.start, stay.service = now + block.patience[index], 0.0
            if is_impatient and len(places) and start > now:
                _replace_earliest(places, stay.start)
            note(tally, ticket, DEPARTURE, stay.start + stay.service)
        offered += service
        now += block.interarrivals[index]
    run.now, run.inside = now, size
    return offered


@step
def _of_class(stays: Records, rank: int, chosen: Records, carried: int) -> tuple[Records, int]:
    """The stays of one class, and how many of them are among the first `carried`."""
    count = old = 0
    for index in range(len(stays)):
        chosen[count] = stays[index]
        count += stays[index].rank == rank
        old = count if index < carried else old
    return chosen[:count], old


@step
def _arrivals_of_class(block: Block, rank: int) -> tuple[int, float]:
    arrived, offered = 0, 0.0
    for index in range(len(block.ranks)):
        is_of_class = block.ranks[index] == rank
        arrived, offered = arrived + is_of_class, offered + is_of_class * block.services[index]
    return arrived, offered


@step
def _count(tally: Tally, rank: int, admitted: Records, arrived: int, offered: float) -> None:
    """Nothing that comes later can change these customers' times, so they need not be seen out."""
    run, sums = tally.runs[0], tally.sums[rank]
    served = delayed = prompt = 0
    waits = served_waits = waits_squared = sojourns = sojourns_squared = longest_wait = longest_sojourn = 0.0
    for stay in admitted:
        wait, is_served = stay.start - stay.arrival, stay.is_served > 0
        sojourn = wait + stay.service
        served, delayed, prompt = served + is_served, delayed + (wait > 0), prompt + ((wait <= run.within) & is_served)
        waits, served_waits, waits_squared = (
            waits + wait,
            served_waits + wait * stay.is_served,
            waits_squared + wait * wait,
        )
        sojourns, sojourns_squared = sojourns + sojourn, sojourns_squared + sojourn * sojourn
        longest_wait, longest_sojourn = max(longest_wait, wait), max(longest_sojourn, sojourn)
    run.longest_wait = max(run.longest_wait, longest_wait)
    run.longest_sojourn = max(run.longest_sojourn, longest_sojourn)
    sums.arrived, sums.blocked = sums.arrived + arrived, sums.blocked + arrived - len(admitted)
    sums.left, sums.served, sums.offered = sums.left + len(admitted), sums.served + served, sums.offered + offered
    sums.delayed, sums.prompt = sums.delayed + delayed, sums.prompt + prompt
    sums.wait, sums.served_wait = sums.wait + waits, sums.served_wait + served_waits
    sums.wait_squared += waits_squared
    sums.sojourn, sums.sojourn_squared = sums.sojourn + sojourns, sums.sojourn_squared + sojourns_squared


@step
def _count_curves(tally: Tally, rank: int, admitted: Records) -> None:
    """Finding all the bins before adding to any keeps the processor from stalling at each one."""
    if len(tally.bins):
        scale, bins = tally.runs[0].bin_scale, tally.bins[rank]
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
def _areas(stays: Records, opened: float, closed: float) -> tuple[float, float, float]:
    """Under the numbers waiting and in service, in one horizontal strip for each customer; and the time empty."""
    waiting, busy, empty, emptied = 0.0, 0.0, 0.0, opened
    for stay in stays:
        came, started = max(stay.arrival, opened), min(max(stay.start, opened), closed)
        left = min(stay.start + stay.service, closed)
        waiting += started - came
        busy += left - started
        empty += max(came, emptied) - emptied
        emptied = max(emptied, left)
    return waiting, busy, empty + (closed - emptied)


@step
def _count_areas(sums: Records, elapsed: float, waiting: float, busy: float, empty: float) -> None:
    sums.elapsed += elapsed
    sums.empty_time += empty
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
