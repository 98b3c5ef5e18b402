"""One run of a model in its steady state."""

from collections.abc import Sequence

import numpy as np

from waitline.model.base import Json
from waitline.model.core import Model
from waitline.model.errors import NoSolverError
from waitline.model.laws import Exponential
from waitline.model.system import Stream, System
from waitline.simulation.counts import Counts, Measures, counts_of, take_counts, tally_for
from waitline.simulation.effort import require_held
from waitline.simulation.engine import tally as counting
from waitline.simulation.engine.layout import FirstArrivals
from waitline.simulation.inputs import Inputs, Purpose
from waitline.simulation.inversion import invert, shuffle
from waitline.simulation.kernels import KERNELS, Kernel, kernel_for
from waitline.simulation.streams import Observer, RandomStreams, block_size, generator

PATH_STEPS = 2000
CUSTOMERS_LOGGED = 1000

_CHECKPOINTS = 60
_LEAST_DRAIN = 2_000_000


class Run:
    """A run from an empty start. Use either `measure`, once, or `advance`, as often as needed.

    `seed` and `index` choose its random numbers. It takes the first kernel of `table` that understands the model and
    can count what is asked. With `records` it keeps a `recording`.
    """

    def __init__(
        self,
        inputs: Inputs,
        measures: Measures,
        seed: int,
        index: int = 0,
        records: bool = False,
        table: Sequence[Kernel] = KERNELS,
    ) -> None:
        self.inputs, self.records = inputs, records
        follows_path = records or measures.numbers > 0
        self.kernel = kernel_for(inputs.model, [each for each in table if each.follows_path or not follows_path])
        if inputs.saturated and "replicas" in inputs.model.features:
            raise NoSolverError("The simulator does not cover an overloaded class with replicas.")
        require_held(inputs)
        self._tally = tally_for(inputs, measures, 1, PATH_STEPS * records, CUSTOMERS_LOGGED * records)
        self._streams = RandomStreams(inputs.samplers, block_size(inputs), seed, index)
        self._driver = self.kernel.driver(inputs, self._streams.keys, _first_arrivals(inputs, seed, index))
        self._checkpoints: list[Json] = []

    def measure(self, warmup: int, customers: int) -> Counts:
        """Warm up, measure so many arrivals, and then go on until every measured customer has left."""
        run = self._tally.runs[0]
        self._until(warmup)
        run["stage"], run["opened"], start = counting.MEASURING, run["now"], int(run["arrivals"])
        for count in np.unique(np.geomspace(1, customers, _CHECKPOINTS).astype(int))[:-1] if self.records else ():
            self._until(start + count)
            self._checkpoints.append(counts_of(self._tally).sums.tolist())
        self._until(start + customers)
        run["stage"] = counting.DRAINING
        self._until(int(run["arrivals"]) + max(warmup + customers, _LEAST_DRAIN))
        return counts_of(self._tally)

    def advance(self, customers: int, observer: Observer | None = None) -> Counts:
        """Go on for so many more arrivals, and give the counts of this batch alone. To warm up, discard a batch.

        A kernel with a calendar counts a customer's times in the batch in which it leaves, and the others in that in
        which it comes. In a lone queue without retries or tasks, a class's nth service time is its nth customer's,
        its nth interarrival time follows that customer, and the nth patience is that of the nth customer of all.
        """
        run = self._tally.runs[0]
        run["stage"] = counting.MEASURING
        self._until(int(run["arrivals"]) + customers, observer)
        counts, self._tally = take_counts(self._tally)
        counts.unfinished = np.array(0.0)
        return counts

    def _until(self, arrivals: int, observer: Observer | None = None) -> None:
        """Up to the moment of the arrival after so many, or until nobody measured is left."""
        run = self._tally.runs[0]
        run["pause_at"] = arrivals
        self._streams.keep_backlogs(observer is not None)
        while True:
            self._streams.top_up()
            run["stop"] = 0
            self._driver.advance(self._streams.draws, self._tally)
            self._streams.show_used(observer)
            drained = run["stage"] == counting.DRAINING and not run["pending"]
            if drained or (run["arrivals"] >= arrivals and not run["stop"]):
                return

    def recording(self) -> Json:
        """The path and the first customers, from the end of the warm-up and in the request's unit; and the sums
        at some moments on the way."""
        run, unit = self._tally.runs[0], self.inputs.unit
        path, log = self._tally.path[: run["steps"]], (self._tally.log[: run["logged"]] - run["opened"]) * unit
        return {
            "times": ((path[:, 0] - run["opened"]) * unit).tolist(),
            "inside": path[:, 1].astype(int).tolist(),
            "log": np.where(np.isnan(log), np.array(None), log).T.tolist(),
            "checkpoints": self._checkpoints,
        }


def _first_arrivals(inputs: Inputs, seed: int, run: int) -> FirstArrivals:
    """A closed class starts with everybody at its entry."""
    cells, times = [], []
    for cell in inputs.cells:
        key, count = inputs.key(Purpose.INTERARRIVAL, cell), inputs.population(cell) or 1
        if key in inputs.samplers:
            times.append(inputs.samplers[key](generator(seed, run, *key, 0))(count))
        elif inputs.population(cell) and cell.station == cell.customers.entry:
            times.append(np.zeros(count))
        else:
            continue
        cells.append(np.full(count, cell.number))
    return FirstArrivals(np.concatenate(cells), np.concatenate(times))


def warm_up(model: Model | None = None) -> None:
    """Compile the kernel of this model, or all kernels, or load them from the cache, so that forks need not."""
    two_classes = System(tuple(Stream(name, Exponential(4), Exponential(1)) for name in "ab"))
    invert(np.zeros((0, 4)), np.zeros(0))
    shuffle(np.zeros(0), np.zeros(0))
    for kernel in [kernel_for(model)] if model else KERNELS:
        Run(Inputs(Model.of_queue(two_classes)), Measures(), seed=0, table=[kernel]).measure(0, 1)
