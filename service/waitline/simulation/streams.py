"""Draws random numbers ahead of the kernels, in blocks."""

from collections.abc import Callable, Sequence

import numpy as np

from waitline.model.base import Array
from waitline.numerics.compiling import records
from waitline.simulation.engine.draws import RESERVE, STREAM, Draws
from waitline.simulation.inputs import Inputs, StreamKey

Observer = Callable[[StreamKey, Array, Array], None]
"""A function that is shown each stream's numbers once they are used: in order, in pieces, and on the kernels' clock.

Beside each number is the backlog just before it was used. The engine gives the number inside the whole model, and the
single queue gives the wait that the customer was offered. An observer must copy what it keeps.
"""

_LONGEST_BLOCK, _SHORTEST_BLOCK = 16_384, 1024
_NUMBERS_IN_CACHE = 1 << 18


def generator(seed: int, *key: int) -> np.random.Generator:
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=key)))


class RandomStreams:
    """The streams of one run, each on a generator of its own. A short run gets short blocks."""

    def __init__(self, inputs: Inputs, keys: Sequence[StreamKey], seed: int, run: int, customers: float) -> None:
        wanted = max(min(_LONGEST_BLOCK, _NUMBERS_IN_CACHE / len(keys), customers), _SHORTEST_BLOCK)
        self._keys, self._block = keys, 1 << (int(wanted) - 1).bit_length()
        self._draw = [sampler(generator(seed, run, *key)) for key in keys if (sampler := inputs.sampler(key))]
        ring = 2 * self._block
        streams = records(STREAM, len(keys), start=ring * np.arange(len(keys)), mask=ring - 1, limit=-RESERVE)
        self.draws = Draws(streams, np.empty((len(keys), ring)), np.empty((len(keys), ring)))
        self._used, self._limits, self._shown = streams["used"], streams["limit"], [0] * len(keys)

    def refill(self) -> None:
        """Draw a new block wherever one has been used up."""
        block = self._block
        for stream in np.flatnonzero(self._limits + (RESERVE - block) <= self._used).tolist():
            drawn, used = int(self._limits[stream]) + RESERVE, int(self._used[stream])
            while drawn - used <= block:
                self.draws.values[stream, drawn % (2 * block) :][:block] = self._draw[stream](block)
                drawn += block
            self._limits[stream] = drawn - RESERVE

    def show_used(self, observer: Observer) -> None:
        """Show the numbers that were used since the last call, which must come before they are refilled."""
        shown, self._shown = self._shown, self._used.tolist()
        for stream, (first, last) in enumerate(zip(shown, self._shown, strict=True)):
            while first < last:
                start = first % (2 * self._block)
                piece = slice(start, min(start + last - first, 2 * self._block))
                observer(self._keys[stream], self.draws.values[stream, piece], self.draws.backlogs[stream, piece])
                first += piece.stop - start
