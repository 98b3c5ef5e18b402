"""Random numbers, drawn ahead of the kernels."""

from collections.abc import Callable, Mapping

import numpy as np

from waitline.model.base import Array
from waitline.simulation.engine.tally import Draws
from waitline.simulation.inputs import Inputs, Sampler, StreamKey

Observer = Callable[[StreamKey, Array, Array], None]
"""Is shown each stream's numbers once they are used: in order, in pieces, and on the kernels' clock.

Beside each is the backlog just before it took effect: the number inside the whole model under a kernel with a
calendar, and otherwise the wait that its customer was offered. An observer must copy what it keeps.
"""


def generator(seed: int, *key: int) -> np.random.Generator:
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=key)))


def draws_at_once(inputs: Inputs) -> int:
    """The most numbers of one stream that one event can use."""
    served = max(each.service_batch.most if each.service_batch else 1 for each in inputs.model.stations)
    return (2 * inputs.largest_batch + served) * inputs.most_tasks


def block_size(inputs: Inputs) -> int:
    """How many numbers of a stream are drawn at a time: a power of 2, and more than any one event uses."""
    return max(16_384 if len(inputs.samplers) <= 32 else 2048, 1 << draws_at_once(inputs).bit_length())


class RandomStreams:
    """Each stream has a generator of its own, so scenarios with one seed have common random numbers."""

    def __init__(self, samplers: Mapping[StreamKey, Sampler], block: int, seed: int, run: int) -> None:
        self.keys, self._block = list(samplers), block
        self._draw = [sampler(generator(seed, run, *key)) for key, sampler in samplers.items()]
        self.draws = Draws(np.empty((len(samplers), 2 * block)), np.zeros(len(samplers), np.int64), np.zeros((0, 0)))
        self._drawn, self._shown = [0] * len(samplers), [0] * len(samplers)

    def top_up(self) -> None:
        """Draw until every stream has more than a block in hand."""
        for stream, used in enumerate(self.draws.used.tolist()):
            while self._drawn[stream] - used <= self._block:
                start = self._drawn[stream] % (2 * self._block)
                self.draws.values[stream, start : start + self._block] = self._draw[stream](self._block)
                self._drawn[stream] += self._block

    def keep_backlogs(self, wanted: bool) -> None:
        if wanted != bool(len(self.draws.backlogs)):
            self.draws = self.draws._replace(backlogs=np.zeros(self.draws.values.shape if wanted else (0, 0)))

    def show_used(self, observer: Observer | None) -> None:
        """Show what was used since the last call. It must come before the next `top_up`."""
        shown, self._shown = self._shown, self.draws.used.tolist()
        if observer is None:
            return
        for stream, (first, last) in enumerate(zip(shown, self._shown, strict=True)):
            while first < last:
                start = first % (2 * self._block)
                piece = slice(start, min(start + last - first, 2 * self._block))
                observer(self.keys[stream], self.draws.values[stream, piece], self.draws.backlogs[stream, piece])
                first += piece.stop - start
