"""The arrivals of several classes, merged in order of time for the single line."""

import numpy as np

from waitline.numerics.compiling import kernel, precedes, record_type, select, step
from waitline.simulation.engine.single_line import Block
from waitline.simulation.engine.tally import Draws, Records

SOURCE = record_type("time", "order taken", "interarrivals services")
"""A class's next arrival, how many it has sent, and its streams."""


@kernel
def merge_sources(sources: Records, streams: Records, customers: Records, serial: int) -> None:
    """Fill a block with the next arrivals of all classes. Of two at one instant, that timed first comes first."""
    draws, block = Draws(*streams), Block(*customers)
    mask, rank = draws.values.shape[1] - 1, _earliest(sources)
    for index in range(len(block.ranks)):
        source = sources[rank]
        now, place = source.time, source.taken & mask
        block.ranks[index], block.services[index] = rank, draws.values[source.services, place]
        source.time, source.order = now + draws.values[source.interarrivals, place], len(sources) + serial + index
        source.taken += 1
        rank = _earliest(sources)
        block.interarrivals[index] = sources[rank].time - now


@step
def _earliest(sources: Records) -> int:
    first, time, order = 0, np.float64(sources[0].time).view(np.int64), sources[0].order
    for rank in range(1, len(sources)):
        bits = np.float64(sources[rank].time).view(np.int64)
        wins = precedes(bits, sources[rank].order, time, order)
        first, time, order = (
            select(wins, rank, first),
            select(wins, bits, time),
            select(wins, sources[rank].order, order),
        )
    return first & 0xFFFFFFFF


@kernel
def use_draws(sources: Records, streams: Records, customers: Records) -> None:
    """Mark the draws of a merged block as used, and put each customer's backlog beside its own."""
    draws, block = Draws(*streams), Block(*customers)
    for index in range(len(block.backlogs)):
        source = sources[block.ranks[index]]
        place = draws.used[source.services] & (draws.values.shape[1] - 1)
        draws.backlogs[source.services, place] = draws.backlogs[source.interarrivals, place] = block.backlogs[index]
        draws.used[source.services] += 1
    for source in sources:
        draws.used[source.services] = draws.used[source.interarrivals] = source.taken
