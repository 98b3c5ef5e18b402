"""The simulated answer of a timeline: each cell with its bounds, by the jackknife over folds of independent runs."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from math import log, sqrt

import numpy as np
from numpy.typing import NDArray

from waitline.analytics.transient.backlog import backlog_of
from waitline.model.analysis import Bounds, Method
from waitline.model.base import Array
from waitline.model.metrics import SHARES
from waitline.model.system import UNLIMITED
from waitline.model.timeline_answer import Timeline
from waitline.model.units import convert
from waitline.numerics.rounding import tidy
from waitline.planning.timelines import table
from waitline.planning.timelines.ending import ending_warnings
from waitline.planning.timelines.runs import Fold, Runs
from waitline.simulation import Estimate
from waitline.simulation.counts import bin_scale
from waitline.simulation.engine.tally import BINS, SUM_NAMES
from waitline.simulation.output.heavy_tails import tail_index
from waitline.simulation.output.intervals import RARE, Estimator, with_each_left_out
from waitline.simulation.output.ratios import Ratio, horizon_ratios, named, sum_over_classes

Cells = dict[str, Estimate | None]

_AT_THE_END = [SUM_NAMES.index(name) for name in ("inside_at_end", "waiting_at_end", "servers_at_end")]
_RENAMED = {
    "mean_in_overtime": "mean_overtime_servers",
    "servers": "mean_servers",
    "starting_servers": "mean_starting_servers",
}
_NEED_EVERY_WAIT = ("p_wait", "p_abandon", "p_lost", "mean_wait", "mean_sojourn", "mean_total", "wait_p", "sojourn_p")


@dataclass(frozen=True)
class Simulated:
    runs: Runs
    folds: Sequence[Fold]
    confidence: float

    def answer(self, method: Method, seed: int) -> Timeline:
        scenario, firsts = self.runs.scenario, self.runs.first_steps.tolist()
        rows = [self._cells(first, stop) for first, stop in pairwise(firsts)]
        totals = self._cells(0, firsts[-1]) | self._server_hours() | self._backlog()
        whole = table.totals_of(scenario, {name: each.estimate if each else None for name, each in totals.items()})
        return Timeline(
            time_unit=scenario.request.time_unit,
            method=method,
            totals=whole,
            bounds={name: Bounds(low=each.low, high=each.high) for name, each in totals.items() if each},
            rows=list(table.rows_of(scenario, [dict(_flat(row)) for row in rows])),
            replicas=scenario.system.replicas if scenario.system.replicas > 1 else None,
            seed=seed,
            replications=int(self._replications[0]),
            warnings=(*self._warnings(), *ending_warnings(scenario, whole)),
            stand_ins=scenario.request.queue.stand_ins() or None,
        )

    @cached_property
    def _estimator(self) -> Estimator:
        return Estimator(self.confidence, len(self.folds), self.runs.inputs.unit)

    @cached_property
    def _replications(self) -> Array:
        return with_each_left_out(np.array([float(each.replications) for each in self.folds]))

    @cached_property
    def _sums(self) -> Array:
        """Of all folds and then without each; by step, class and name."""
        return with_each_left_out(np.array([each.sums for each in self.folds]))

    def _sums_of(self, first: int, stop: int, ranks: slice = slice(None)) -> Array:
        sums = self._sums[:, first:stop, ranks].sum(axis=1)
        sums[..., _AT_THE_END] = self._sums[:, stop - 1, ranks][..., _AT_THE_END]
        return sum_over_classes(sums)

    def _cells(self, first: int, stop: int) -> Cells:
        """Of the steps from `first` up to `stop`."""
        scenario = self.runs.scenario
        found = self._metrics(first, stop, slice(None), table.metric_names(scenario))
        for rank, name in enumerate(table.class_names(scenario)):
            own = self._metrics(first, stop, slice(rank, rank + 1), table.metric_names(scenario, of_a_class=True))
            found |= {f"classes.{name}.{metric}": each for metric, each in own.items()}
        return found

    def _metrics(self, first: int, stop: int, ranks: slice, names: list[str]) -> Cells:
        request, system, estimator = self.runs.scenario.request, self.runs.scenario.system, self._estimator
        sums, has_threshold = self._sums_of(first, stop, ranks), request.answer_within is not None
        ratios = horizon_ratios(sums, self._replications, estimator.unit, system, has_threshold)
        found: Cells = dict.fromkeys(names)
        for name in names:
            if ratio := ratios.get(_RENAMED.get(name, name)):
                values = ratio.value / (system.replicas if name in table.OF_AN_AUTOSCALER else 1)
                found[name] = estimator.interval(values, 1 if name in SHARES else np.inf)
        found |= self._where_rare(ratios, found)
        if request.percentiles:
            scale = estimator.unit / bin_scale(self.runs.inputs)
            found |= estimator.percentiles(self._bins(first, stop, ranks), scale, request.percentiles, "")
        if _unfinished(sums):
            found |= {name: None for name in found if name.startswith(_NEED_EVERY_WAIT)}
        return found

    def _where_rare(self, ratios: dict[str, Ratio], found: Cells) -> Cells:
        """The spread between folds says too little of what few runs meet. One that meets it does so many times."""
        system, wider = self.runs.scenario.system, Cells()
        each_run = ratios["volume"].value[0]
        clump = system.mean_batch * min(1 + each_run / 2, 3 + 2 * sqrt(each_run))
        is_finite = system.servers < UNLIMITED or self.runs.scenario.schedule.servers.min() < UNLIMITED
        can_lose = system.capacity < UNLIMITED
        possible = {"p_block": can_lose, "p_abandon": system.patience, "p_wait": is_finite, "p_lost": system.retry}
        for name, is_possible in (possible | {"service_level": is_finite or can_lose}).items():
            if is_possible and found.get(name):
                wider[name] = self._estimator.share(ratios[name], clump)
        inside, stay = ratios["mean_in_system"].value[0], np.nan_to_num(ratios["mean_sojourn"].value[0])
        line = system.mean_batch * (1 + sqrt(inside))
        # What the runs may have missed: about three of them with a short line, and the waits of those in it.
        missed = -log(1 - self.confidence) * line / self._replications[0]
        unseen = {"in_system_at_end": missed}
        if is_finite:
            unseen |= {"in_queue_at_end": missed, "mean_in_queue": missed / max(each_run / (1 + inside), 1)}
        if (delayed := wider.get("p_wait")) and ratios["p_wait"].top[0] < RARE * clump:
            wait = max(np.nan_to_num(ratios["mean_wait_if_delayed"].value[0]), stay / sqrt(1 + inside))
            unseen |= dict.fromkeys(["mean_wait", "mean_wait_if_served"], (delayed.high - delayed.estimate) * wait)
        for name, more in unseen.items():
            if each := found.get(name):
                wider[name] = _estimate(each.estimate, each.low, max(each.high, each.estimate + more))
        return wider

    def _bins(self, first: int, stop: int, ranks: slice) -> Array:
        """By fold, duration and bin: the count and the sum."""
        classes = len(self.runs.scenario.system.streams)
        is_chosen = np.tile(np.isin(np.arange(classes), np.arange(classes)[ranks]), stop - first)
        found = np.empty((len(self.folds), 4 * BINS))
        for total, fold in zip(found, self.folds, strict=True):
            ends = fold.bins.indptr[first * classes : stop * classes + 1]
            own, kept = slice(ends[0], ends[-1]), is_chosen.repeat(np.diff(ends))
            total[:] = np.bincount(fold.bins.indices[own], fold.bins.data[own] * kept, total.size)
        return found.reshape(-1, 2, BINS, 2)

    def _server_hours(self) -> Cells:
        scenario = self.runs.scenario
        if scenario.system.servers == UNLIMITED:
            return {"server_hours": None}
        of = named(self._sums_of(0, int(self.runs.first_steps[-1])))
        hours = convert(self._estimator.unit, scenario.request.time_unit, "h") / self._replications
        times = {"server_hours": "server_time"}
        if scenario.request.autoscaler:
            times["starting_server_hours"] = "starting_time"
        return {name: self._estimator.interval(of[time] * hours) for name, time in times.items()}

    def _backlog(self) -> Cells:
        """The bounds are read off the curves of the lower and the upper bounds, to the steps on either side."""
        scenario, firsts, steps = self.runs.scenario, self.runs.first_steps, self.runs.horizon.intervals
        waiting = named(sum_over_classes(self._sums))["waiting_at_end"] / self._replications[:, None]
        curves = [(each.estimate, each.low, each.high) for each in map(self._estimator.interval, waiting.T) if each]
        times = np.cumsum([each.length for each in steps])
        thresholds = scenario.cleared_below.repeat(np.diff(firsts, append=len(steps)))
        if not isinstance(scenario.start, str):
            system = scenario.system
            served = steps[0].servers * (1 if system.balancing == "all" else system.replicas)
            served *= system.service_batch.most if system.service_batch else 1
            curves.insert(0, (max(scenario.start - served, 0),) * 3)
            times, thresholds = np.append(0, times), np.append(thresholds[0], thresholds)
        mean, low, high = np.array(curves, np.float64).T
        found = backlog_of(times, mean, thresholds)

        def around(value: float, steps: NDArray[np.intp]) -> Estimate:
            ends = times[max(int(steps.min()) - 1, 0)], times[min(int(steps.max()) + 1, times.size - 1)]
            return _estimate(value, min(ends[0], value), max(ends[1], value))

        cells: Cells = {"peak_in_queue": _estimate(found.peak_in_queue, low[mean.argmax()], high.max())}
        cells |= {"peak_at": around(found.peak_at, np.flatnonzero(high >= low.max())), "cleared_at": None}
        if found.cleared_at is not None and (scenario.last_keeps_up or not scenario.after.arrival_rate):
            after = times >= found.peak_at
            firsts_below = [np.append(after & (each <= thresholds), True).argmax() for each in (low, high)]
            cells["cleared_at"] = around(found.cleared_at, np.minimum(firsts_below, times.size - 1))
        return cells

    def _warnings(self) -> Iterator[str]:
        scenario, firsts = self.runs.scenario, self.runs.first_steps.tolist()
        steps = enumerate(pairwise(firsts))
        if stranded := [index for index, (first, stop) in steps if _unfinished(self._sums_of(first, stop))]:
            labels = [each.label for each in scenario.request.intervals]
            cause = "too few to fill a service_batch" if scenario.schedule.servers[-1] else "with no server on duty"
            yield (
                f"{table.at_intervals(labels, stranded)}, some who arrive are never served: they are left at the end, "
                f"{cause}. Their waits are null, there and in the totals."
            )
        if min(tail_index(each.service) for each in scenario.system.streams) <= 2:
            yield (
                "The service time's variance is infinite, so most runs give too low a mean wait and sojourn, with "
                "bounds that are too narrow. Judge by percentiles and shares."
            )


def _unfinished(sums: Array) -> bool:
    of = named(sums[0])
    return bool(of["left"] + of["blocked"] < of["arrived"])


def _estimate(value: float, low: float, high: float) -> Estimate:
    return Estimate(estimate=tidy(value, 10), low=tidy(low, 10), high=tidy(high, 10))


def _flat(cells: Cells) -> Iterator[tuple[str, float | None]]:
    for name, each in cells.items():
        yield name, each.estimate if each else None
        yield f"{name}_low", each.low if each else None
        yield f"{name}_high", each.high if each else None
