"""Binary heaps from which any entry can be taken. Each station's line is one."""

from typing import NamedTuple

import numpy as np

from waitline.numerics.compiling import step
from waitline.simulation.engine.tally import Records

ENTRY = np.dtype([("key", np.float64), ("tie", np.int64), ("item", np.int64)])


class Heaps(NamedTuple):
    entries: Records
    """A row for each heap. The least key, and then the least tie, is first."""
    sizes: Records
    places: Records
    """Where each item stands in the one heap that it may be in."""


@step
def put(heaps: Heaps, heap: int, item: int, key: float, tie: int) -> None:
    place = heaps.sizes[heap]
    heaps.sizes[heap] += 1
    _settle(heaps.entries, heaps.places, heap, heaps.sizes[heap], place, item, key, tie)


@step
def take(heaps: Heaps, heap: int, item: int) -> None:
    place, heaps.sizes[heap] = heaps.places[item], heaps.sizes[heap] - 1
    if place < heaps.sizes[heap]:
        last = heaps.entries[heap, heaps.sizes[heap]]
        _settle(heaps.entries, heaps.places, heap, heaps.sizes[heap], place, last.item, last.key, last.tie)


@step
def _before(entry: Records, key: float, tie: int) -> bool:
    earlier: bool = (entry.key < key) | ((entry.key == key) & (entry.tie < tie))
    return earlier


@step
def _write(entries: Records, places: Records, heap: int, place: int, item: int, key: float, tie: int) -> None:
    entry = entries[heap, place]
    entry.key, entry.tie, entry.item = key, tie, item
    places[item] = place


@step
def _settle(
    entries: Records, places: Records, heap: int, size: int, place: int, item: int, key: float, tie: int
) -> None:
    """Move the hole at `place` up or down to where this entry belongs."""
    while place and not _before(entries[heap, (place - 1) >> 1], key, tie):
        parent = entries[heap, (place - 1) >> 1]
        _write(entries, places, heap, place, parent.item, parent.key, parent.tie)
        place = (place - 1) >> 1
    while 2 * place + 1 < size:
        child = 2 * place + 1
        if child + 1 < size:
            child += _before(entries[heap, child + 1], entries[heap, child].key, entries[heap, child].tie)
        least = entries[heap, child]
        if not _before(least, key, tie):
            break
        _write(entries, places, heap, place, least.item, least.key, least.tie)
        place = child
    _write(entries, places, heap, place, item, key, tie)
