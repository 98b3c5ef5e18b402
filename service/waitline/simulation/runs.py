"""One run: warm up, measure, and then go on until every measured customer has left."""

import base64
import io
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from waitline.model.base import Array, Json
from waitline.model.system import UNLIMITED
from waitline.simulation.engine import tally as counting
from waitline.simulation.engine.drivers import General, SingleLine
from waitline.simulation.engine.tally import Draws, Records, Tally
from waitline.simulation.model import GAPS, Plant

PATH_STEPS = 2000
CUSTOMERS_LOGGED = 1000

_CHECKPOINTS = 60
_LEAST_DRAIN = 2_000_000
_OCTAVES_BELOW_A_SERVICE = 18


class Gauges(NamedTuple):
    """What to count beyond the sums. Times are in the request's unit."""

    within: float = 0.0
    thresholds: tuple[float, ...] = ()
    numbers: int = 0
    binned_groups: int = 0


@dataclass
class Counts:
    """What one run or several have counted, on the kernels' clock. The shapes are those of `Tally`."""

    sums: Array
    bins: Array
    passed: Array
    numbers: Array
    unfinished: Array
    longest: Array
    """The longest wait, the longest sojourn, and the latest time on the clock."""

    def __add__(self, other: "Counts") -> "Counts":
        added = {name: array + getattr(other, name) for name, array in vars(self).items()}
        return Counts(**added | {"longest": np.maximum(self.longest, other.longest)})

    def packed(self) -> str:
        """As text for JSON. Most bins are empty, so only the others are written."""
        arrays, filled, file = dict(vars(self)), np.flatnonzero(self.bins), io.BytesIO()
        arrays["bins"] = self.bins.ravel()[filled]
        for array in *arrays.values(), filled.astype(np.int32), np.array(self.bins.shape):
            np.save(file, array, allow_pickle=False)
        return base64.b64encode(file.getvalue()).decode()

    @classmethod
    def unpacked(cls, text: str) -> "Counts":
        file = io.BytesIO(base64.b64decode(text))
        sums, values, passed, numbers, unfinished, longest, filled, shape = (np.load(file) for _ in range(8))
        bins = np.zeros(shape)
        bins.ravel()[filled] = values
        return cls(sums, bins, passed, numbers, unfinished, longest)


def bin_scale(plant: Plant) -> float:
    return 2.0**_OCTAVES_BELOW_A_SERVICE * plant.unit / plant.typical_service


def empty_tally(groups: int, gauges: Gauges, path_steps: int = 0, logged: int = 0) -> Tally:
    runs = np.zeros(1, counting.RUN)
    runs["within"] = gauges.within
    return Tally(
        runs,
        np.zeros(groups, counting.SUMS),
        np.zeros((gauges.binned_groups, 2, counting.BINS, 2)),
        np.array(gauges.thresholds, np.float64),
        np.zeros((2, len(gauges.thresholds) + 1)),
        np.zeros((2, gauges.numbers)),
        np.zeros((path_steps, 2)),
        np.full((logged, 3), np.nan),
    )


def counts_of(tally: Tally) -> Counts:
    run = tally.runs[0]
    longest = np.array([run["longest_wait"], run["longest_sojourn"], run["now"]])
    sums = tally.sums.view(np.float64).reshape(len(tally.sums), -1).copy()
    return Counts(sums, tally.bins, tally.passed, tally.numbers, np.array(float(run["pending"])), longest)


class _Streams:
    """Each purpose of each group has a generator of its own, so scenarios with one seed share their numbers."""

    def __init__(self, plant: Plant, seed: int, run: int) -> None:
        self._samplers = list(plant.samplers.values())
        self._randoms = [_generator(seed, run, *key) for key in plant.samplers]
        service_batch = plant.stations[0].service_batch
        at_once = plant.largest_batch * 2 + (service_batch.most if service_batch else 1)
        self._half = max(16_384 if len(self._samplers) <= 32 else 2048, 1 << at_once.bit_length())
        self.draws = Draws(np.empty((len(self._samplers), 2 * self._half)), np.zeros(len(self._samplers), np.int64))
        self._drawn = [0] * len(self._samplers)

    def top_up(self) -> None:
        for stream, used in enumerate(self.draws.used.tolist()):
            while self._drawn[stream] - used <= self._half:
                start = self._drawn[stream] % (2 * self._half)
                fresh = self._samplers[stream](self._randoms[stream], self._half)
                self.draws.values[stream, start : start + self._half] = fresh
                self._drawn[stream] += self._half


def _generator(seed: int, *key: int) -> np.random.Generator:
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=key)))


def _first_arrivals(plant: Plant, seed: int, run: int) -> list[tuple[Records, Records]]:
    """Each source's group and first time. A closed network starts with everybody at its first station."""
    each = plant.population if plant.population < UNLIMITED else 1
    firsts = [
        (np.full(each, group), sampler(_generator(seed, run, purpose, group, 0), each))
        for (purpose, group), sampler in plant.samplers.items()
        if purpose == GAPS
    ]
    return firsts or [(np.zeros(each, np.int64), np.zeros(each))]


@dataclass
class Run:
    plant: Plant
    gauges: Gauges
    seed: int
    index: int
    records: bool = False
    general: bool = False
    """Use the general kernel even where the single line's would do. Only it follows the number inside."""
    _checkpoints: list[Json] = field(default_factory=list)

    def __post_init__(self) -> None:
        plant, gauges = self.plant, self.gauges
        # A sum of fixed times must not pass an equal threshold by rounding.
        slack = 1e-7 * min(plant.typical_service / plant.unit, 1) if plant.tick else 0.0
        within, *thresholds = (time / plant.unit + slack * (time > 0) for time in (gauges.within, *gauges.thresholds))
        lengths = (PATH_STEPS, CUSTOMERS_LOGGED) if self.records else (0, 0)
        groups = len(plant.services) + (plant.graph is not None)
        self._tally = empty_tally(groups, gauges._replace(within=within, thresholds=tuple(thresholds)), *lengths)
        self._tally.runs["bin_scale"] = bin_scale(plant)
        self._streams, firsts = _Streams(plant, self.seed, self.index), _first_arrivals(plant, self.seed, self.index)
        self._machine: SingleLine | General
        if plant.is_single_line and not (self.general or self.records or gauges.numbers):
            self._machine = SingleLine(plant.stations[0].servers, plant.stations[0].capacity)
            self._tally.runs["now"] = firsts[0][1][0]
        else:
            self._machine = General(plant, firsts)

    def measure(self, warmup: int, customers: int) -> Counts:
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

    def _until(self, arrivals: int) -> None:
        """Up to the moment of the arrival after so many, or until nobody measured is left."""
        run = self._tally.runs[0]
        run["pause_at"] = arrivals
        while True:
            self._streams.top_up()
            run["stop"] = 0
            self._machine.advance(self._streams.draws, self._tally)
            drained = run["stage"] == counting.DRAINING and not run["pending"]
            if drained or (run["arrivals"] >= arrivals and not run["stop"]):
                return

    def recording(self) -> Json:
        """The path and the first customers, from the end of the warm-up and in the request's unit; and the sums
        at some moments on the way."""
        run, unit = self._tally.runs[0], self.plant.unit
        path, log = self._tally.path[: run["steps"]], (self._tally.log[: run["logged"]] - run["opened"]) * unit
        return {
            "times": ((path[:, 0] - run["opened"]) * unit).tolist(),
            "inside": path[:, 1].astype(int).tolist(),
            "log": np.where(np.isnan(log), np.array(None), log).T.tolist(),
            "checkpoints": self._checkpoints,
        }
