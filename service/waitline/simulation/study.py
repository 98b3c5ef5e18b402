"""A simulation's plan: how many runs of what length, cut into short shards, and folded together again."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from math import ceil

from waitline.model.analysis import Options
from waitline.model.base import Json
from waitline.model.core import Model
from waitline.model.errors import TooCostlyError
from waitline.model.limits import Cost
from waitline.model.metrics import METRIC_NAMES
from waitline.simulation import effort
from waitline.simulation.counts import Counts, Measures, row_count
from waitline.simulation.engine.tally import BINS
from waitline.simulation.inputs import Inputs
from waitline.simulation.kernels import STUDY_KERNELS, kernel_for
from waitline.simulation.requests import RunSettings
from waitline.simulation.runs import Run

SHARD_SECONDS = 0.5
MOST_FOLDS = 40
MOST_NUMBERS = 10_000

_MOST_BINS = 36_000_000
"""In all folds together. At 16 bytes each, and held twice while they are added, they stay well within 2 GB."""
_USUAL_RUNS = 20
_FREE_WARMUP_SECONDS = 2.0
_SECONDS_PER_STREAM = 4e-4

Folds = dict[int, Counts]


@dataclass(frozen=True)
class Study:
    """Everything follows from the request alone, so one seed gives the same numbers on any number of workers."""

    model: Model
    options: Options
    settings: RunSettings
    needs_bins: bool = False
    records: bool = False

    @cached_property
    def inputs(self) -> Inputs:
        return Inputs(self.model, tabulated=False)

    @cached_property
    def measures(self) -> Measures:
        max_n = self.options.max_n
        return Measures(
            within=self.options.answer_within or 0.0,
            thresholds=tuple(sorted(set(self.options.times))),
            numbers=0 if max_n is None else max_n + 2,
            binned=self.needs_bins or bool(self.options.percentiles),
        )

    @cached_property
    def seconds_per_customer(self) -> float:
        """Following the number inside takes the general kernel, even for a single line."""
        return max(
            effort.seconds_per_customer(self.model, kernel_for(self.model, STUDY_KERNELS)),
            2.5e-7 if self.measures.numbers else 0,
        )

    @cached_property
    def warmup(self) -> int:
        """What the model asks for, unless that would dwarf the measured part."""
        if self.settings.warmup is not None:
            return self.settings.warmup
        affordable = max(self.settings.customers, _FREE_WARMUP_SECONDS / self.seconds_per_customer)
        return min(effort.warmup_length(self.model), ceil(affordable / (self.settings.replications or _USUAL_RUNS)))

    @cached_property
    def folds(self) -> int:
        return min(self._asked_runs, MOST_FOLDS)

    @property
    def _asked_runs(self) -> int:
        return max(min(self.settings.replications or _USUAL_RUNS, self.settings.customers), 2)

    def runs_for(self, customers: int, first: bool) -> int:
        """Runs are split until they are short, but not so far that their warm-ups would be most of the work."""
        longest = max(SHARD_SECONDS / self.seconds_per_customer, 4 * self.warmup)
        return max(self.folds * ceil(customers / longest / self.folds), self._asked_runs if first else 0)

    def seconds(self, customers: int, runs: int) -> float:
        setting_up = 2e-3 + _SECONDS_PER_STREAM * len(self.inputs.samplers) + 2e-7 * effort.population_of(self.model)
        return (customers + runs * self.warmup) * self.seconds_per_customer + runs * setting_up

    def cost(self) -> Cost:
        """Raises `TooCostlyError` for what no run can hold."""
        model, customers = self.model, self.settings.customers
        effort.require_held(self.inputs)
        if self.measures.numbers > MOST_NUMBERS + 2:
            raise TooCostlyError(f"In a simulation, max_n can be at most {MOST_NUMBERS:,}.")
        if self.measures.binned and row_count(model) > (most := _MOST_BINS // (2 * BINS * self.folds)):
            raise TooCostlyError(
                f"With {self.folds} replications, a simulation gives percentiles and histograms for at most {most:,} "
                f"pairs of class and station, and this has {row_count(model):,}. Ask for none, or for fewer runs."
            )
        runs = self.runs_for(customers, first=True)
        estimates = 3 * row_count(model) * (len(METRIC_NAMES) + 2 * len(self.options.percentiles))
        return Cost(
            self.seconds(customers, runs), customers=customers + runs * self.warmup, answer_values=3 * estimates
        )

    def shards(self, customers: int, first_run: int) -> list[Json]:
        """Each is a stretch of runs, with what is needed to tell their lengths."""
        runs = self.runs_for(customers, first=first_run == 0)
        count = min(ceil(self.seconds(customers, runs) / SHARD_SECONDS), runs)
        whole = {"first": first_run, "runs": runs, "customers": max(customers, runs)}
        return [whole | {"start": runs * shard // count, "stop": runs * (shard + 1) // count} for shard in range(count)]

    def work(self, shard: Json) -> tuple[Folds, Json]:
        """The counts by fold, and the recording if the very first run is among these."""
        assert self.settings.seed is not None
        counted: list[tuple[int, Counts]] = []
        recording = None
        for place in range(shard["start"], shard["stop"]):
            index = shard["first"] + place
            length = shard["customers"] * (place + 1) // shard["runs"] - shard["customers"] * place // shard["runs"]
            run = Run(
                self.inputs,
                self.measures,
                self.settings.seed,
                index,
                records=self.records and index == 0,
                table=STUDY_KERNELS,
            )
            counted = list(folded([*counted, (index % self.folds, run.measure(self.warmup, length))]).items())
            recording = run.recording() if run.records else recording
        return dict(counted), recording


def folded(counted: Iterable[tuple[int, Counts]]) -> Folds:
    folds: Folds = {}
    for fold, counts in counted:
        folds[fold] = folds[fold] + counts if fold in folds else counts
    return folds


def packed(folds: Folds) -> Json:
    return [[fold, counts.packed()] for fold, counts in folds.items()]


def unpacked(folds: Json) -> Iterator[tuple[int, Counts]]:
    return ((fold, Counts.unpacked(text)) for fold, text in folds)
