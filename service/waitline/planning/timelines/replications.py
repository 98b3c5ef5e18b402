"""The plan of a timeline's simulation: the horizon that each replication runs through, and what that costs."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import ceil, inf, log1p, sqrt

import numpy as np
from numpy.typing import NDArray

from waitline.analytics.transient.schedule import Stage
from waitline.model.base import Array, normalized
from waitline.model.core import Model
from waitline.model.errors import TooCostlyError
from waitline.model.limits import Cost, estimate_text
from waitline.model.metrics import DURATIONS
from waitline.model.timeline import LEAST_REPLICATIONS
from waitline.planning.timelines import columns
from waitline.planning.timelines.scenario import TimelineScenario
from waitline.simulation.cost import SECONDS_A_RECORD, seconds_per_replication
from waitline.simulation.engine.recording import BINS, SUM_NAMES
from waitline.simulation.flows import mean_attempts, tasks_per_visit
from waitline.simulation.horizon import Horizon, HorizonInterval
from waitline.simulation.inputs import Inputs
from waitline.simulation.kernels import kernel_for, require_simulable
from waitline.simulation.relaxation import warmup_length
from waitline.simulation.run import Budget, Run
from waitline.simulation.statistics.counts import Counts, Measures, duration_count

FOLDS = LEAST_REPLICATIONS
_STEPS = 240
"""The intervals are cut into about so many steps in all, at whose ends the backlog is counted."""
_STEPS_AFTER_THE_END = 40
_MOST_SETTLING_STEPS = 1_000_000
_SECONDS_A_RUN = 0.5
_SECONDS_A_CELL, _SECONDS_A_PERCENTILE = 6e-5, 6e-4
_LEEWAY = 1.3
"""A run of a short simulation makes no further replication once it has cost so many times what was predicted."""


@dataclass(frozen=True)
class Replicator:
    """Runs independent replications of a timeline. They are made in runs, and the runs are added up in folds."""

    scenario: TimelineScenario

    @cached_property
    def inputs(self) -> Inputs:
        return Inputs(Model.of_queue(self.scenario.system))

    @cached_property
    def _coarseness(self) -> int:
        """The factor by which steps are lengthened, since percentiles take much memory for each class in each step."""
        return len(self.scenario.system.streams) if self.scenario.request.percentiles else 1

    @cached_property
    def first_steps(self) -> NDArray[np.intp]:
        """The first step of each interval, and then that of the time after the last."""
        lengths = self.scenario.schedule.lengths
        counts = np.maximum(lengths / lengths.sum() * _STEPS / self._coarseness, 1).astype(np.intp)
        return np.append(0, counts.cumsum())

    @cached_property
    def horizon(self) -> Horizon:
        scenario, steps = self.scenario, list[HorizonInterval]()
        for whole, count in zip(self._intervals, np.diff(self.first_steps).tolist(), strict=True):
            steps += [whole._replace(length=whole.length / count)] * count
        # An endless overload never clears, so it is simulated only if it affects those who came before.
        grows = scenario.grows_for_ever
        rate = 0.0 if grows and not scenario.later_arrivals_matter else scenario.after.arrival_rate
        lengths = [steps[-1].length] if grows else self._steps_after_the_end.tolist()
        after = [steps[-1]._replace(length=length, arrival_rate=rate) for length in lengths]
        return Horizon(steps, self._backlog, self._lead_in, after, scenario.request.autoscaler, is_overloaded=grows)

    @cached_property
    def _intervals(self) -> list[HorizonInterval]:
        schedule, given = self.scenario.schedule, self.scenario.request.intervals
        stages = map(schedule.stage, range(len(schedule)))
        return [
            HorizonInterval(stage.length, stage.arrival_rate, stage.servers, each.service_mean)
            for stage, each in zip(stages, given, strict=True)
        ]

    def _service_rate(self, stage: Stage) -> float:
        """Return the rate at which an interval's servers, or the most of an autoscaler, serve a long queue."""
        system = self.scenario.system
        servers = system.servers if self.scenario.request.autoscaler else stage.servers
        return replace(system, servers=servers).saturated_pace * stage.service_rate if servers else 0.0

    @cached_property
    def _fluid_backlogs(self) -> list[float]:
        """The number waiting at the start and after each interval, by a fluid model with some room for chance."""
        schedule, system = self.scenario.schedule, self.scenario.system
        backlogs = [float(sum(self._backlog))]
        for stage in map(schedule.stage, range(len(schedule))):
            volume, served = stage.arrival_rate * stage.length, self._service_rate(stage) * stage.length
            backlog = backlogs[-1] + volume + 2 * sqrt(system.mean_batch * volume) - served
            most = max(backlogs[-1], stage.arrival_rate / stage.abandon_rate) if stage.abandon_rate else inf
            backlogs.append(min(max(backlog, 0), most, system.capacity * system.replicas))
        return backlogs

    @property
    def _steps_after_the_end(self) -> Array:
        """Steps in which to see the backlog clear: even ones while a fluid would drain, and ever longer ones after."""
        after, backlog, first = self.scenario.after, self._fluid_backlogs[-1], self.scenario.schedule.edges[-1] / _STEPS
        net_rate = self._service_rate(after) - after.arrival_rate
        draining = min(
            backlog / net_rate if net_rate > 0 else inf,
            (1 + log1p(backlog)) / after.abandon_rate if after.abandon_rate else inf,
        )
        draining = max(draining if draining < inf else 0, first) + self._scaling_time / 4
        if after.arrival_rate:
            longest = 1.5 * draining + min(self._settling_time(after) / 2, 10 * draining)
        else:
            longest = 10 * max(draining, 10 / after.service_rate, first * _STEPS)
        count = ceil(_STEPS_AFTER_THE_END / self._coarseness) + 1
        edges = np.append(np.linspace(0, 1.25 * draining, count), np.geomspace(first, longest, count))
        return np.asarray(np.diff(np.unique(edges)))

    @property
    def _backlog(self) -> list[int]:
        """The customers who are inside at the start, shared among the classes as the arrivals are."""
        if isinstance(count := self.scenario.start, str):
            return []
        shares = normalized(each.process.rate for each in self.scenario.system.streams)
        return [int(each) for each in np.diff(np.rint(count * shares.cumsum()), prepend=0)]

    @property
    def _scaling_time(self) -> float:
        """About how long an autoscaler takes to find its level."""
        scaler = self.scenario.request.autoscaler
        return 40 * (scaler.period + scaler.startup_delay) + 4 * scaler.scale_down_delay if scaler else 0

    def _settling_time(self, stage: Stage) -> float:
        """Return how long a simulation of this interval's steady state would warm up."""
        if not stage.arrival_rate:
            return 0.0
        system = self.scenario.steady_system(stage)
        if not system.servers:
            return 20 / stage.abandon_rate if stage.abandon_rate else 20 * system.capacity / stage.arrival_rate
        return warmup_length(Model.of_queue(system)) / stage.arrival_rate + 10 / stage.service_rate + self._scaling_time

    @property
    def _lead_in(self) -> list[HorizonInterval]:
        scenario = self.scenario
        time = self._settling_time(scenario.settling_stage) if isinstance(scenario.start, str) else 0
        if scenario.start == "steady" and time:
            return [self._intervals[0]._replace(length=time)]
        cycles = ceil(time / scenario.schedule.edges[-1])
        if (steps := cycles * len(self._intervals)) > _MOST_SETTLING_STEPS:
            raise TooCostlyError(f"These would settle only after {estimate_text(steps)} intervals. Give another start.")
        return self._intervals * int(cycles)

    @cached_property
    def seconds_each(self) -> float:
        """The predicted seconds of one replication. This raises whatever keeps the timeline from being simulated."""
        kernel_for(self.inputs.model)
        require_simulable(self.inputs, self.horizon)
        schedule, attempts = self.scenario.schedule, 1.0
        busiest = schedule.stage(int(schedule.arrival_rates.argmax()))
        if self.scenario.system.retry and busiest.arrival_rate:
            attempts = mean_attempts(self.scenario.steady_system(busiest._replace(servers=max(busiest.servers, 1))))
        return seconds_per_replication(self.inputs, self.horizon, min(attempts, 1000))

    def cost(self, replications: int) -> Cost:
        scenario, seconds, horizon = self.scenario, replications * self.seconds_each, self.horizon
        count, classes = len(scenario.schedule), len(scenario.system.streams)
        cells, percentiles = count * columns.width(scenario), len(scenario.request.percentiles)
        per_duration = classes * 2 * BINS * bool(percentiles)
        bins = horizon.counted_intervals * duration_count(self.inputs.model) * per_duration
        # The limit counts only the waits and sojourns within the intervals, so adding retries never makes it refuse.
        states = len(horizon.intervals) * len(DURATIONS) * per_duration
        memory = max(self._fluid_backlogs) * tasks_per_visit(scenario.system) * SECONDS_A_RECORD
        seconds += self.run_count(replications) * (0.004 + memory + 5e-9 * bins + 3e-6 * len(horizon.all_intervals))
        seconds += cells * _SECONDS_A_CELL + count * classes * (percentiles + bool(percentiles)) * _SECONDS_A_PERCENTILE
        customers = max(ceil(replications * horizon.customers), 1)
        held = FOLDS * horizon.counted_intervals * classes * len(SUM_NAMES)
        return Cost(seconds, states=states, points=count, customers=customers, answer_values=3 * cells + held)

    def run_count(self, replications: int) -> int:
        """Return how many runs make up so many replications: the same number for each fold, and none of them long."""
        return min(FOLDS * ceil(replications * self.seconds_each / _SECONDS_A_RUN / FOLDS), replications)

    def run(self, number: int, replications: int, seed: int, budget: Budget) -> tuple[int, Counts]:
        """Make the run of this number among those that make up so many replications. Return its fold and its counts."""
        request, count = self.scenario.request, self.run_count(replications)
        own = (replications + count - 1 - number) // count
        measures = Measures(request.answer_within, binned=bool(request.percentiles))
        run = Run(self.inputs, measures, seed, number, self.horizon, budget)
        seconds = inf if request.simulate else _LEEWAY * own * self.seconds_each
        return number % FOLDS, run.replicate(own, seconds).compacted()
