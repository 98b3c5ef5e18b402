"""Independent runs through a timeline, and the folds that their counts are added up in."""

import base64
import io
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from math import ceil
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from waitline.model.base import Array, normalized
from waitline.model.core import Model
from waitline.model.errors import TooCostlyError
from waitline.model.limits import Cost, estimate_text
from waitline.model.timeline import LEAST_REPLICATIONS
from waitline.planning.timelines import table
from waitline.planning.timelines.scenario import Scenario
from waitline.simulation import effort
from waitline.simulation.counts import Measures
from waitline.simulation.engine.tally import BINS, SUM_NAMES
from waitline.simulation.horizon import Autoscaler, Horizon, HorizonRun, Interval, horizon_seconds, require_simulable
from waitline.simulation.inputs import Inputs
from waitline.simulation.replays.schedules import autoscaler_of

FOLDS = LEAST_REPLICATIONS
_STEPS = 240
"""Intervals are cut into about so many steps in all, at whose ends the backlog is counted."""
_STEPS_AFTER_THE_END, _GROWTH_OF_A_STEP = 64, 1.08
_MOST_SETTLING_STEPS = 1_000_000
_SECONDS_A_RUN = 0.5
_SECONDS_A_CELL, _SECONDS_A_PERCENTILE = 6e-5, 6e-4


class Fold(NamedTuple):
    """The counts of some replications."""

    replications: int
    sums: Array
    """By step, class and name."""
    bins: sparse.csr_array
    """A row for each class in each step, which holds the bins of a `Tally`'s row, flat."""

    def joined(self, other: "Fold") -> "Fold":
        return Fold(self.replications + other.replications, self.sums + other.sums, self.bins + other.bins)

    def packed(self) -> str:
        file, bins = io.BytesIO(), self.bins
        np.savez_compressed(file, self.replications, self.sums, bins.data, bins.indices, bins.indptr)
        return base64.b64encode(file.getvalue()).decode()

    @classmethod
    def unpacked(cls, text: str) -> "Fold":
        replications, sums, *bins = np.load(io.BytesIO(base64.b64decode(text))).values()
        return cls(int(replications), sums, sparse.csr_array(tuple(bins), shape=(bins[2].size - 1, 4 * BINS)))


def folded(runs: Iterable[tuple[int, Fold]]) -> dict[int, Fold]:
    """By the number of each run, or of the fold that it is in already."""
    folds: dict[int, Fold] = {}
    for number, fold in runs:
        folds[number % FOLDS] = folds[number % FOLDS].joined(fold) if number % FOLDS in folds else fold
    return folds


@dataclass(frozen=True)
class Runs:
    scenario: Scenario

    @cached_property
    def inputs(self) -> Inputs:
        return Inputs(Model.of_queue(self.scenario.system))

    @cached_property
    def _coarseness(self) -> int:
        """Percentiles take much memory for each class in each step."""
        return len(self.scenario.system.streams) if self.scenario.request.percentiles else 1

    @cached_property
    def first_steps(self) -> NDArray[np.intp]:
        """Of each interval, and then of the time after the last."""
        lengths = self.scenario.schedule.lengths
        counts = np.maximum(lengths / lengths.sum() * _STEPS / self._coarseness, 1).astype(np.intp)
        return np.append(0, counts.cumsum())

    @cached_property
    def horizon(self) -> Horizon:
        """Longer and longer steps without arrivals follow the intervals, to see the backlog clear."""
        scenario, steps = self.scenario, list[Interval]()
        for whole, count in zip(self._intervals, np.diff(self.first_steps).tolist(), strict=True):
            steps += [whole._replace(length=whole.length / count)] * count
        count = ceil(_STEPS_AFTER_THE_END * (0.6 if scenario.request.autoscaler else 1) / self._coarseness)
        growth, first = _GROWTH_OF_A_STEP**self._coarseness, scenario.schedule.edges[-1] * self._coarseness / _STEPS
        last = steps[-1]._replace(arrival_rate=scenario.after.arrival_rate)
        steps += [last._replace(length=first * growth**step) for step in range(count)]
        return Horizon(steps, self._backlog, self._lead_in, self._autoscaler)

    @cached_property
    def _intervals(self) -> list[Interval]:
        schedule, given = self.scenario.schedule, self.scenario.request.intervals
        stages = map(schedule.stage, range(len(schedule)))
        return [
            Interval(stage.length, stage.arrival_rate, stage.servers, each.service_mean)
            for stage, each in zip(stages, given, strict=True)
        ]

    @property
    def _backlog(self) -> list[int]:
        """Shared out among the classes as the arrivals are."""
        if isinstance(count := self.scenario.start, str):
            return []
        shares = normalized(each.process.rate for each in self.scenario.system.streams)
        return [int(each) for each in np.diff(np.rint(count * shares.cumsum()), prepend=0)]

    @cached_property
    def _settling_time(self) -> float:
        """As long as a simulation of the steady state warms up, and time for an autoscaler to find its level."""
        scenario, scaler = self.scenario, self.scenario.request.autoscaler
        if not isinstance(scenario.start, str) or not (stage := scenario.settling_stage).arrival_rate:
            return 0.0
        system = scenario.steady_system(stage)
        if not system.servers:
            return 20 / stage.abandon_rate if stage.abandon_rate else 20 * system.capacity / stage.arrival_rate
        time = effort.warmup_length(Model.of_queue(system)) / stage.arrival_rate + 10 / stage.service_rate
        return time + (40 * (scaler.period + scaler.startup_delay) + 4 * scaler.scale_down_delay if scaler else 0)

    @property
    def _lead_in(self) -> list[Interval]:
        if self.scenario.start == "steady" and self._settling_time:
            return [self._intervals[0]._replace(length=self._settling_time)]
        cycles = ceil(self._settling_time / self.scenario.schedule.edges[-1])
        if (steps := cycles * len(self._intervals)) > _MOST_SETTLING_STEPS:
            raise TooCostlyError(f"These would settle only after {estimate_text(steps)} intervals. Give another start.")
        return self._intervals * int(cycles)

    @property
    def _autoscaler(self) -> Autoscaler | None:
        scaler = self.scenario.request.autoscaler
        return autoscaler_of(scaler) if scaler else None

    @cached_property
    def seconds_each(self) -> float:
        """Raises whatever keeps it from being simulated."""
        require_simulable(self.inputs.model, self.horizon)
        return horizon_seconds(self.inputs.model, self.horizon)

    def cost(self, replications: int) -> Cost:
        scenario, seconds = self.scenario, replications * self.seconds_each
        count, classes = len(scenario.schedule), len(scenario.system.streams)
        cells, percentiles = count * table.width(scenario), len(scenario.request.percentiles)
        bins = len(self.horizon.intervals) * classes * 4 * BINS * bool(percentiles)
        seconds += self.run_count(replications) * (0.004 + 5e-9 * bins + 3e-6 * len(self.horizon.all_intervals))
        seconds += cells * _SECONDS_A_CELL + count * classes * (percentiles + bool(percentiles)) * _SECONDS_A_PERCENTILE
        customers = max(ceil(replications * self.horizon.customers), 1)
        held = FOLDS * len(self.horizon.intervals) * classes * len(SUM_NAMES)
        return Cost(seconds, states=bins, points=count, customers=customers, answer_values=3 * cells + held)

    def run_count(self, replications: int) -> int:
        """As many for each fold, and none of them long."""
        return min(FOLDS * ceil(replications * self.seconds_each / _SECONDS_A_RUN / FOLDS), replications)

    def run(self, number: int, replications: int, seed: int) -> Fold:
        """The run of this number among those that make up so many replications."""
        request, count = self.scenario.request, self.run_count(replications)
        own = (replications + count - 1 - number) // count
        measures = Measures(request.answer_within or 0.0, binned=bool(request.percentiles))
        counts = HorizonRun(self.inputs, self.horizon, measures, seed, number).replicate(own)
        sums = counts.sums.reshape(len(self.horizon.intervals), len(self.scenario.system.streams), -1)
        return Fold(own, sums, sparse.csr_array(counts.bins.reshape(len(counts.bins), 4 * BINS)))
