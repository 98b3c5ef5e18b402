"""The event calendar: a tournament tree with one leaf for each customer or task, whose winner is the next event.

A change replays that leaf's matches up to the final. Which they are is known beforehand and nothing branches on a
result, so the processor never guesses wrong, as it does at nearly every level of a heap.
"""

import numpy as np

from waitline.numerics.compiling import precedes, select, step
from waitline.simulation.engine.tally import Index, Records

FINISH, GIVE_UP, MOVE, RETRY, BACKLOG, ARRIVE = range(6)
"""The kinds of event, in the order in which they happen at one instant. `BACKLOG` brings in one of those who are
inside when a horizon starts."""

EVENT = np.dtype([("time", np.int64), ("tag", np.int64)])
"""The bits of the time, which rank as the time does. The tag breaks ties: the kind, a serial number, the customer."""
_NEVER = int(np.float64(np.inf).view(np.int64))
_KIND_SHIFT, _SERIAL_SHIFT = 60, 23
_FINAL = 1


def first_arrivals(times: Records) -> Records:
    """The events of customers 0, 1, ..., arriving at these times, which are infinite for those who do not."""
    events = np.zeros(times.size, EVENT)
    events["time"], events["tag"] = times.view(np.int64), (ARRIVE << _KIND_SHIFT) + np.arange(times.size)
    return events


def calendar_of(events: Records, leaves: int) -> Records:
    """The leaves are its second half, and their number a power of 2. Match i is between the winners 2i and 2i + 1."""
    calendar = np.zeros(2 * leaves, EVENT)
    calendar["time"], calendar[leaves : leaves + events.size] = _NEVER, events
    while leaves := leaves // 2:
        left, right = calendar[2 * leaves : 4 * leaves : 2], calendar[2 * leaves + 1 : 4 * leaves : 2]
        right_wins = np.where(left["time"] == right["time"], right["tag"] < left["tag"], right["time"] < left["time"])
        calendar[leaves : 2 * leaves] = np.where(right_wins, right, left)
    return calendar


@step
def next_event(calendar: Records, other: Records) -> tuple[float, int, int]:
    """The time, kind and customer of the first event in either calendar. The time is infinite if there is none."""
    event, rival = calendar[_FINAL], other[_FINAL]
    loses = precedes(rival.time, rival.tag, event.time, event.tag)
    time, tag = select(loses, rival.time, event.time), select(loses, rival.tag, event.tag)
    return np.int64(time).view(np.float64), tag >> _KIND_SHIFT, tag & ((1 << _SERIAL_SHIFT) - 1)


@step
def book(calendar: Records, item: Index, time: float, kind: int, serial: int) -> None:
    """Set the event of one leaf, in place of any other."""
    tag = (kind << _KIND_SHIFT) + ((serial << _SERIAL_SHIFT) & ((1 << _KIND_SHIFT) - 1)) + item
    _replay(calendar, item, np.float64(time).view(np.int64), tag)


@step
def cancel(calendar: Records, item: Index) -> None:
    _replay(calendar, item, _NEVER, 0)


@step
def _replay(calendar: Records, item: Index, time: Records, tag: int) -> None:
    match = (len(calendar) // 2 + item) & 0xFFFFFFFF  # The mask spares numba a test for a negative index.
    while match > _FINAL:
        calendar[match].time, calendar[match].tag = time, tag
        rival = calendar[match ^ 1]
        loses = precedes(rival.time, rival.tag, time, tag)
        time, tag = select(loses, rival.time, time), select(loses, rival.tag, tag)
        match >>= 1
    calendar[_FINAL].time, calendar[_FINAL].tag = time, tag
