"""What runs count, and where in it each class and station is."""

import base64
import io
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from waitline.model.base import Array
from waitline.model.core import Model
from waitline.simulation.engine import tally as counting
from waitline.simulation.engine.tally import Tally
from waitline.simulation.inputs import Inputs

_OCTAVES_BELOW_A_SERVICE = 18


class Measures(NamedTuple):
    """What to count beyond the sums. Times are in the request's unit."""

    within: float = 0.0
    """The threshold of the service level."""
    thresholds: tuple[float, ...] = ()
    """Rising times, at which the tails of wait and sojourn are counted exactly."""
    numbers: int = 0
    """How many numbers inside, from 0 on, to tell apart. The last stands for all beyond."""
    binned: bool = False
    """Whether to count waits and sojourns in bins, as percentiles need."""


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
        """Counts stored in format 1 lack the last sums, which are of features that it did not have."""
        file = io.BytesIO(base64.b64decode(text))
        sums, values, passed, numbers, unfinished, longest, filled, shape = (np.load(file) for _ in range(8))
        bins = np.zeros(shape)
        bins.ravel()[filled] = values
        return cls(with_all_sums(sums), bins, passed, numbers, unfinished, longest)


def with_all_sums(sums: Array) -> Array:
    """With zeros for those of `SUM_NAMES` that the last axis lacks."""
    missing = np.zeros((*sums.shape[:-1], len(counting.SUM_NAMES) - sums.shape[-1]))
    return np.concatenate([sums, missing], axis=-1)


def row_count(model: Model) -> int:
    """There is a row for each class at each station, and in a network then one for each class from end to end."""
    return len(model.classes) * (len(model.stations) + (not model.is_queue))


def rows_of(model: Model, station: int | None = None, rank: int | None = None) -> slice:
    """The rows of one station or, with None, from end to end; of the class of one rank or, with None, of all."""
    classes = len(model.classes)
    first = row_count(model) - classes if station is None else station * classes
    return slice(first, first + classes) if rank is None else slice(first + rank, first + rank + 1)


def bin_scale(inputs: Inputs) -> float:
    return 2.0**_OCTAVES_BELOW_A_SERVICE * inputs.unit / inputs.typical_service


def lowest_edge(inputs: Inputs) -> float:
    """Of the bins, in the request's unit: the `scale` of `Binned`."""
    return inputs.unit / bin_scale(inputs)


def empty_tally(rows: int, measures: Measures, path_steps: int = 0, logged: int = 0) -> Tally:
    """Here the measures' times are on the kernels' clock."""
    runs = np.zeros(1, counting.RUN)
    runs["within"] = measures.within
    return Tally(
        runs,
        np.zeros(rows, counting.SUMS),
        np.zeros((rows * measures.binned, 2, counting.BINS, 2)),
        np.array(measures.thresholds, np.float64),
        np.zeros((2, len(measures.thresholds) + 1)),
        np.zeros((2, measures.numbers)),
        np.zeros((path_steps, 2)),
        np.full((logged, 3), np.nan),
    )


def tally_for(inputs: Inputs, measures: Measures, intervals: int = 1, path_steps: int = 0, logged: int = 0) -> Tally:
    """An empty tally with the model's rows for each interval."""
    # A sum of fixed times must not pass an equal threshold by rounding.
    slack = 1e-7 * min(inputs.typical_service / inputs.unit, 1) if inputs.tick else 0.0
    within, *thresholds = (time / inputs.unit + slack * (time > 0) for time in (measures.within, *measures.thresholds))
    on_the_clock = measures._replace(within=within, thresholds=tuple(thresholds))
    tally = empty_tally(intervals * row_count(inputs.model), on_the_clock, path_steps, logged)
    tally.runs["bin_scale"] = bin_scale(inputs)
    return tally


def counts_of(tally: Tally) -> Counts:
    """The counts so far. All but the sums go on changing with the tally."""
    run = tally.runs[0]
    longest = np.array([run["longest_wait"], run["longest_sojourn"], run["now"]])
    sums = tally.sums.view(np.float64).reshape(len(tally.sums), -1).copy()
    return Counts(sums, tally.bins, tally.passed, tally.numbers, np.array(float(run["pending"])), longest)


def take_counts(tally: Tally) -> tuple[Counts, Tally]:
    """The counts so far, and a tally that goes on from zero."""
    counts = counts_of(tally)
    tally.runs["longest_wait"] = tally.runs["longest_sojourn"] = 0
    fresh = {name: np.zeros(getattr(tally, name).shape) for name in ("bins", "passed", "numbers")}
    return counts, tally._replace(sums=np.zeros_like(tally.sums), **fresh)
