"""A faster simulator for one queue that serves first come, first served: G/G/c/K+G, with any classes.

Each customer takes the server that is free first, as in the recursion of Kiefer and Wolfowitz. Nothing that happens
later can change its times, so it is counted as soon as it arrives, and the only events are the arrivals.
"""

from typing import NamedTuple

import numpy as np

from waitline.model.base import Array
from waitline.model.system import UNLIMITED
from waitline.numerics.compiling import kernel, record_type, records, step
from waitline.numerics.intrinsics import addresses, select
from waitline.simulation.engine import event_list, recording
from waitline.simulation.engine.draws import Draws, draw
from waitline.simulation.engine.event_list import NONE, EventList, Records, fire, next_event, set_timer
from waitline.simulation.engine.recording import STAY, STAYS_COUNTED_TOGETHER, Tally, add_area, log_time
from waitline.simulation.inputs import Inputs, Purpose, StreamKey

_HEAD = record_type("", "room", "stays most_stays inside source")
"""`room` is the number of places in which to wait, and `source` is the class of the next arrival. The tally's first
`stays` are those of the customers who may still be inside, in order of arrival. So many were `inside` when those who
had left were last forgotten."""
_SOURCE = record_type("", "", "interarrivals services patience")
_MOST_SORTED = 24
"""Up to so many servers, a sorted list of the times at which they are free is faster than a tournament tree."""


class _Arrays(NamedTuple):
    head: Records
    sources: Records


class SingleQueue:
    """The memory of `run_single_queue` for one model. Servers or places that can never all be taken are unlimited."""

    def __init__(self, inputs: Inputs, most_inside: int) -> None:
        queue, self.streams = inputs.model.queue, list(inputs.times)
        servers = min(queue.servers, queue.capacity)
        room = queue.capacity - servers if servers <= most_inside else UNLIMITED
        self.timers = servers if servers <= most_inside else 0
        self._places = room if queue.patience and room <= most_inside else 0
        keys = [
            [StreamKey(purpose, visit.row) for purpose in (Purpose.INTERARRIVAL, Purpose.SERVICE, Purpose.PATIENCE)]
            for visit in inputs.visits
        ]
        indexes = [tuple(self.streams.index(key) if key in inputs.times else NONE for key in each) for each in keys]
        self._arrays = _Arrays(records(_HEAD, room=room), np.array(indexes, _SOURCE))
        self._stays = records(STAY, 16 * STAYS_COUNTED_TOGETHER)

    @property
    def held(self) -> int:
        return int(self._arrays.head[0]["inside"])

    def reset(self, tally: Tally) -> None:
        head = self._arrays.head
        head["stays"], head["inside"], head["source"] = 0, 0, NONE
        self._events = event_list.with_free_timers(event_list.empty_event_list(), self._arrays.sources.size)
        self._free = _free_times(self.timers), _free_times(self._places)

    def advance(self, draws: Draws, tally: Tally) -> None:
        if 2 * self.held > self._stays.size:
            self._stays = np.concatenate([self._stays[: self.held], records(STAY, 2 * self.held)])
        self._arrays.head["most_stays"] = self._stays.size
        counts = tuple(tally._replace(stays=self._stays))
        run_single_queue(tuple(self._arrays), *self._free, tuple(self._events), tuple(draws), counts)


def _free_times(count: int) -> Array:
    """Return the times at which each of so many servers or places is next free, with the earliest first.

    A few are a sorted list. More are a tournament tree of pairs, each a time and its leaf. Its match i is between the
    winners of matches 2i and 2i + 1, and its final is stored as match 0.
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
    bits, time = addresses((free.view(np.int64),))[0], np.float64(end).view(np.int64)  # The bits rank as times do.
    match = leaf = bits[1]
    while match > 1:
        bits[2 * match], bits[2 * match + 1] = time, leaf
        rival = 2 * (match ^ 1)
        loses = bits[rival] < time
        time, leaf = select(loses, bits[rival], time), select(loses, bits[rival + 1], leaf)
        match >>= 1
    bits[0], bits[1] = time, leaf


@kernel
def run_single_queue(
    arrays: Records, servers: Array, places: Array, timers: Records, streams: Records, counts: Records
) -> None:
    """Run until just before arrival number `pause_at`, or until more random numbers or more memory are needed."""
    own, tally = _Arrays(*addresses(arrays)), Tally(*addresses(counts))
    events, draws = EventList(*addresses(timers)), Draws(*addresses(streams))
    run, head = tally.run[0], own.head[0]
    if head.source == NONE:
        for source in range(run.classes):
            set_timer(events, draw(draws, run, own.sources[source].interarrivals, 0.0), 0, source)
        run.now, head.source = next_event(events)[0], fire(events)
    _add_counted_areas(tally, -1.0)
    while not run.must_stop:
        first = int(head.stays)
        _admit(own, servers, places, events, draws, tally)
        if run.arrival_row != NONE:
            recording.count_stays(tally, first, head.stays)
        run.has_paused = run.arrivals >= run.pause_at
        if run.has_paused or head.stays + STAYS_COUNTED_TOGETHER > head.most_stays:
            _forget_those_who_left(tally, head)
            run.must_stop |= run.has_paused or 2 * head.stays > head.most_stays
    _add_counted_areas(tally, 1.0)
    if run.has_paused:
        _add_future_areas(tally, head.stays, -1.0)
        recording.close_period(tally)
        _add_future_areas(tally, head.stays, 1.0)


@step
def _admit(own: _Arrays, servers: Array, places: Array, events: EventList, draws: Draws, tally: Tally) -> None:
    """Let some customers arrive, and find the times of those who are admitted."""
    run, head, stays, occupancy = tally.run[0], own.head[0], tally.stays, tally.occupancy[0]
    now, size, row, room, emptied, empty = run.now, int(head.stays), int(head.source), head.room, occupancy.since, 0.0
    count, arrived = min(STAYS_COUNTED_TOGETHER, run.pause_at - run.arrivals), 0
    is_counted, classes, within = run.arrival_row != NONE, run.classes, run.within
    first_ticket = run.logged if is_counted else run.log_room
    while arrived < count and not run.must_stop:
        source, ticket = own.sources[row], first_ticket + arrived
        start = max(servers[0], now) if len(servers) else now
        wait = start - now
        service, gap = draw(draws, run, source.services, wait), draw(draws, run, source.interarrivals, wait)
        is_served, busy = True, service
        if source.patience != NONE and room:
            fits = not len(places) or places[0] <= now
        else:  # Services start in order, so the room is full if the customer so many places back has yet to start.
            fits = size < room or (stays[size - room].arrival + stays[size - room].wait if room else start) <= now
        if source.patience != NONE:
            patience = draw(draws, run, source.patience, wait)
            if start > now + patience:
                is_served, start, busy = False, now + patience, 0.0
                wait = start - now
            if fits and len(places) and start > now:
                _replace_earliest(places, start)
        if fits:
            stay, size = stays[size], size + 1
            stay.arrival, stay.wait, stay.sojourn, stay.row, stay.is_served = now, wait, wait + busy, row, is_served
            if is_served:
                _replace_earliest(servers, start + service)
            empty += max(now - emptied, 0.0)
            emptied = max(emptied, start + busy)
        if is_counted:
            sums = tally.sums[row]
            sums.arrived += 1
            sums.offered += service
            sums.prompt += fits & is_served & (wait <= within)
            if not fits:
                sums.blocked += 1
        if ticket < run.log_room:
            _log(tally, ticket, now, start, busy, fits, is_served)
        now, arrived = now + gap, arrived + 1
        if classes > 1:
            set_timer(events, now, 0, row)
            now, row = next_event(events)[0], fire(events)
    run.now, head.stays, head.source, occupancy.since = now, size, row, emptied
    occupancy.empty_time += empty
    run.arrivals += arrived
    run.requests += arrived
    run.logged += arrived * is_counted


@step
def _log(tally: Tally, ticket: int, now: float, start: float, busy: float, fits: bool, is_served: bool) -> None:
    log_time(tally, ticket, recording.ARRIVAL, now)
    if fits:
        log_time(tally, ticket, recording.DEPARTURE, start + busy)
    if fits and is_served:
        log_time(tally, ticket, recording.START, start)


@step
def _add_counted_areas(tally: Tally, sign: float) -> None:
    """Add or take away all counted stays, so that each new stay adds its whole length to the integrals."""
    for row in range(tally.run[0].classes):
        _add_areas(tally, row, sign * tally.sums[row].wait, sign * tally.sums[row].sojourn)


@step
def _add_future_areas(tally: Tally, stays: int, sign: float) -> None:
    """Add or take away the parts of the stays that lie in the future, which belong to the next period."""
    now = tally.run[0].now
    for index in range(stays):
        stay = tally.stays[index]
        wait, sojourn = max(stay.arrival + stay.wait - now, 0.0), stay.arrival + stay.sojourn - now
        _add_areas(tally, stay.row, sign * wait, sign * sojourn)


@step
def _add_areas(tally: Tally, row: int, wait: float, sojourn: float) -> None:
    add_area(tally, row, recording.INSIDE, sojourn)
    add_area(tally, row, recording.WAITING, wait)
    add_area(tally, row, recording.BUSY, sojourn - wait)


@step
def _forget_those_who_left(tally: Tally, head: Records) -> None:
    kept, now, stays = 0, tally.run[0].now, tally.stays
    for index in range(head.stays):
        stay = stays[index]
        if stay.arrival + stay.sojourn > now:
            keep, kept = stays[kept], kept + 1
            keep.arrival, keep.wait, keep.sojourn, keep.row = stay.arrival, stay.wait, stay.sojourn, stay.row
    head.stays = head.inside = kept
