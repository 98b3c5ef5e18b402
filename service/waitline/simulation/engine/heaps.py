"""Binary heaps from which any entry can be taken. Each replica has one of each kind, and all share one array."""

from typing import NamedTuple

import numpy as np

from waitline.numerics.compiling import record_type, step
from waitline.simulation.engine.tally import Index, Records

LINE, DUE, SERVING = range(3)
"""Those who wait; those in service by when they will be done, where the speed of service varies; and those who hold
a server, where it can be taken from them."""
KINDS = 3

ENTRY = record_type("key", "tie who")
HEAP = record_type("", "start length")


class Heaps(NamedTuple):
    entries: Records
    """In each heap the least key, and then the least tie, is first."""
    heaps: Records
    """Where the entries of each replica's heap of each kind are."""
    places: Records
    """Where each item stands in the one heap of each kind that it may be in."""


def moved(old: Heaps, rooms: Records) -> Heaps:
    """The same heaps, each with room for so many. Unused room takes no real memory."""
    heaps, sizes = old.heaps.copy(), old.heaps["length"]
    heaps["start"] = np.cumsum(rooms) - rooms
    within = np.arange(sizes.sum()) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    entries = np.zeros(rooms.sum(), ENTRY)
    entries[np.repeat(heaps["start"], sizes) + within] = old.entries[np.repeat(old.heaps["start"], sizes) + within]
    return Heaps(entries, heaps, old.places)


@step
def size_of(heaps: Heaps, kind: int, replica: Index) -> int:
    size: int = heaps.heaps[np.uint64(KINDS * replica + kind)].length
    return size


@step
def entry_at(heaps: Heaps, kind: int, replica: Index, place: int) -> Records:
    return heaps.entries[np.uint64(heaps.heaps[np.uint64(KINDS * replica + kind)].start + place)]


@step
def put(heaps: Heaps, kind: int, replica: Index, item: Index, key: float, tie: int) -> None:
    heap = heaps.heaps[np.uint64(KINDS * replica + kind)]
    heap.length += 1
    _write(heaps, kind, heap.start, _rise(heaps, kind, heap.start, heap.length - 1, key, tie), item, key, tie)


@step
def take(heaps: Heaps, kind: int, replica: Index, item: Index) -> None:
    heap = heaps.heaps[np.uint64(KINDS * replica + kind)]
    start, size, place = heap.start, heap.length - 1, np.int64(heaps.places[np.uint64(KINDS * item + kind)])
    heap.length = size
    if place < size:
        last = heaps.entries[np.uint64(start + size)]
        key, tie = last.key, last.tie
        hole = _sink(heaps, kind, start, size, _rise(heaps, kind, start, int(place), key, tie), key, tie)
        _write(heaps, kind, start, hole, last.who, key, tie)


@step
def _before(entry: Records, key: float, tie: int) -> bool:
    earlier: bool = (entry.key < key) | ((entry.key == key) & (entry.tie < tie))
    return earlier


@step
def _write(heaps: Heaps, kind: int, start: int, place: int, item: Index, key: float, tie: int) -> None:
    entry = heaps.entries[np.uint64(start + place)]
    entry.key, entry.tie, entry.who = key, tie, item
    heaps.places[np.uint64(KINDS * item + kind)] = place


@step
def _rise(heaps: Heaps, kind: int, start: int, place: int, key: float, tie: int) -> int:
    """Move the hole at `place` up to where this entry belongs."""
    while place:
        parent = heaps.entries[np.uint64(start + ((place - 1) >> 1))]
        if _before(parent, key, tie):
            break
        _write(heaps, kind, start, place, parent.who, parent.key, parent.tie)
        place = (place - 1) >> 1
    return place


@step
def _sink(heaps: Heaps, kind: int, start: int, size: int, place: int, key: float, tie: int) -> int:
    """Move it down. Just past the end stands this very entry, so a last child needs no test for a sibling."""
    while 2 * place + 1 < size:
        child = 2 * place + 1
        left = heaps.entries[np.uint64(start + child)]
        child += _before(heaps.entries[np.uint64(start + child + 1)], left.key, left.tie)
        least = heaps.entries[np.uint64(start + child)]
        if not _before(least, key, tie):
            break
        _write(heaps, kind, start, place, least.who, least.key, least.tie)
        place = child
    return place
