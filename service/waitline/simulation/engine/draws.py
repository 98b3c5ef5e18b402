"""How a kernel takes random numbers.

NumPy draws the numbers ahead, in blocks, so a kernel knows no distribution. Each stream is a ring of two blocks. When
one runs low, the kernel stops after its current step, and Python refills it.
"""

from typing import NamedTuple

from waitline.numerics.compiling import record_type, step
from waitline.numerics.intrinsics import prefetch
from waitline.simulation.engine.event_list import Records

STREAM = record_type("", "used limit start mask")
"""A stream's numbers begin at `start`, and `mask` is the length of its ring less 1. The kernel must stop once it has
`used` as many as `limit`."""
RESERVE = 8
"""A stream holds so many numbers beyond its limit, which is more than one step of a kernel takes."""


class Draws(NamedTuple):
    streams: Records
    values: Records
    backlogs: Records
    """Beside each value, how congested the model was when the value was used. The control variates need this."""


@step
def draw(draws: Draws, run: Records, index: int, backlog: float) -> float:
    """Return the next number of a stream."""
    stream = draws.streams[index]
    used = stream.used
    place, stream.used = stream.start + (used & stream.mask), used + 1
    if used >= stream.limit:
        run.must_stop = True
    if run.notes_backlogs:
        draws.backlogs[place] = backlog
    prefetch(draws.values, place + 16)  # The processor follows only a few streams by itself.
    value: float = draws.values[place]
    return value
