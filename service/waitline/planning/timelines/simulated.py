"""Makes a timeline's answer from its replications. Each value has bounds, by the jackknife over the folds."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import pairwise
from math import sqrt

import numpy as np
from numpy.typing import NDArray

from waitline.analytics.transient.backlog import backlog_of
from waitline.model.analysis import Bounds, Method
from waitline.model.base import Array
from waitline.model.system import UNLIMITED
from waitline.model.timeline_answer import Timeline
from waitline.model.units import convert
from waitline.planning.timelines import columns
from waitline.planning.timelines.ending import ending_warnings
from waitline.planning.timelines.replications import Replicator
from waitline.planning.timelines.scenario import TimelineScenario
from waitline.simulation.engine.recording import SUM_NAMES
from waitline.simulation.statistics.bins import BinnedDurations
from waitline.simulation.statistics.counts import Counts
from waitline.simulation.statistics.estimator import RARE, ConfidenceInterval, Estimator, Intervals, possible_events
from waitline.simulation.statistics.heavy_tails import tail_index
from waitline.simulation.statistics.ratios import Ratio, horizon_ratios, named, sum_over_classes

_AT_THE_END = [SUM_NAMES.index(name) for name in ("inside_at_end", "waiting_at_end", "servers_at_end", "replications")]
_NEED_EVERY_WAIT = ("p_wait", "p_abandon", "p_lost", "mean_wait", "mean_sojourn", "mean_total", "attempts")
_PERCENTILES = ("wait_p", "sojourn_p", "total_time_p")


@dataclass(frozen=True)
class SimulatedTimeline:
    """Estimates the rows, the totals and the backlog of a timeline from the folds of its replications."""

    runs: Replicator
    folds: Sequence[Counts]
    confidence: float

    def answer(self, method: Method, seed: int) -> Timeline:
        scenario, firsts = self._scenario, self.runs.first_steps.tolist()
        rows = [dict(_flat(self._row(first, stop))) for first, stop in pairwise(firsts)]
        found = self._row(0, firsts[-1]) | self._server_hours() | self._backlog
        rounded = {name: each.rounded() for name, each in found.items() if each}
        totals = columns.totals_of(
            scenario, dict.fromkeys(found) | {name: each["estimate"] for name, each in rounded.items()}
        )
        return Timeline(
            time_unit=scenario.request.time_unit,
            method=method,
            totals=totals,
            bounds={name: Bounds(low=each["low"], high=each["high"]) for name, each in rounded.items()},
            rows=list(columns.rows_of(scenario, rows)),
            replicas=scenario.system.replicas if scenario.system.replicas > 1 else None,
            seed=seed,
            replications=int(self._replications.sum()),
            warnings=(*self._warnings(), *ending_warnings(scenario, totals)),
            stand_ins=scenario.request.queue.stand_ins() or None,
        )

    @property
    def _scenario(self) -> TimelineScenario:
        return self.runs.scenario

    @cached_property
    def _estimator(self) -> Estimator:
        return Estimator(np.eye(len(self.folds)), self.confidence)

    @cached_property
    def _replications(self) -> Array:
        return np.array([float(each.runs) for each in self.folds])

    @cached_property
    def _sums(self) -> Array:
        """The sums by fold, step, class and name."""
        sums = np.array([each.sums for each in self.folds])
        return sums.reshape(len(sums), -1, len(self._scenario.system.streams), len(SUM_NAMES))

    def _sums_of(self, first: int, stop: int, classes: slice = slice(None)) -> Array:
        """Return each fold's sums over the steps from `first` up to `stop`."""
        sums = self._sums[:, first:stop, classes].sum(axis=1)
        sums[..., _AT_THE_END] = self._sums[:, stop - 1, classes][..., _AT_THE_END]
        return sum_over_classes(sums)

    def _per_replication(self, by_fold: Array) -> ConfidenceInterval | None:
        weights = self._estimator.weights
        return self._estimator.interval(Ratio(weights @ by_fold, weights @ self._replications).value)

    def _row(self, first: int, stop: int) -> Intervals:
        """Estimate the metrics of the steps from `first` up to `stop`, over all classes and for each."""
        found = self._metrics(first, stop, None, columns.metric_names(self._scenario))
        for index, name in enumerate(columns.class_names(self._scenario)):
            own = self._metrics(first, stop, index, columns.metric_names(self._scenario, of_a_class=True))
            found |= {f"classes.{name}.{metric}": each for metric, each in own.items()}
        return found

    def _metrics(self, first: int, stop: int, index: int | None, names: list[str]) -> Intervals:
        request, system, inputs = self._scenario.request, self._scenario.system, self.runs.inputs
        sums = self._sums_of(first, stop, slice(None) if index is None else slice(index, index + 1))
        has_threshold = request.answer_within is not None
        ratios_of = partial(horizon_ratios, unit=inputs.unit, queue=system, has_threshold=has_threshold)
        self._estimator.rare.clear()
        found = self._estimator.metrics(sums, ratios_of, self._episodes(named(sums.sum(axis=0))))
        if request.percentiles:
            classes = len(system.streams)
            rows = range(first * classes + (index or 0), stop * classes, 1 if index is None else classes)
            bins = np.array([each.bins_of(rows) for each in self.folds])
            found |= self._estimator.percentiles(
                bins[..., 0], BinnedDurations.each(bins.sum(axis=0), inputs), request.percentiles, ""
            )
        unknown = (*_NEED_EVERY_WAIT, *_PERCENTILES) if _has_unfinished(sums) else ()
        return {name: None if name.startswith(unknown) else found.get(name) for name in names}

    @cached_property
    def _possible_events(self) -> set[str]:
        fewest = 0 if self._scenario.request.autoscaler else int(self._scenario.schedule.servers.min())
        return possible_events([replace(self._scenario.system, servers=fewest)])

    def _episodes(self, of: dict[str, Array]) -> dict[str, float]:
        """Estimate what one replication adds to each sum if it meets a rare spell of congestion."""
        batch, length = self._scenario.system.mean_batch, float(of["elapsed"] / of["replications"])
        arrivals, inside = float(of["arrived"] / of["replications"]), float(of["inside_time"] / (of["elapsed"] or 1))
        found = dict.fromkeys(self._possible_events, batch * min(1 + arrivals / 2, 3 + 2 * sqrt(arrivals)))
        found["in_system_at_end"] = queue = batch * (1 + sqrt(inside))
        if "p_wait" in found:
            found |= {"in_queue_at_end": queue, "mean_in_queue": queue * length / max(arrivals / (1 + inside), 1)}
        return found

    def _server_hours(self) -> Intervals:
        if self._scenario.system.servers == UNLIMITED:
            return {"server_hours": None}
        of = named(self._sums_of(0, int(self.runs.first_steps[-1])))
        hours = convert(self.runs.inputs.unit, self._scenario.request.time_unit, "h")
        times = {"server_hours": "server_time"}
        if self._scenario.request.autoscaler:
            times["starting_server_hours"] = "starting_time"
        return {name: self._per_replication(of[time] * hours) for name, time in times.items()}

    @cached_property
    def _backlog(self) -> Intervals:
        """The peak and the end of the backlog. Their bounds are read off the curves of the mean's own bounds."""
        scenario, firsts, horizon = self._scenario, self.runs.first_steps, self.runs.horizon
        waiting = named(sum_over_classes(self._sums))["waiting_at_end"]
        curves = [tuple(each) for each in map(self._per_replication, waiting.T) if each]
        times = np.cumsum([each.length for each in (*horizon.intervals, *horizon.after)])
        thresholds, within = scenario.cleared_below.repeat(np.diff(firsts, append=times.size)), int(firsts[-1])
        if not isinstance(scenario.start, str):
            system = scenario.system
            served = horizon.first_servers * (1 if system.balancing == "all" else system.replicas)
            served *= system.service_batch.most if system.service_batch else 1
            curves.insert(0, (max(scenario.start - served, 0),) * 3)
            times, thresholds, within = np.append(0, times), np.append(thresholds[0], thresholds), within + 1
        mean, low, high = np.array(curves, np.float64).T
        peak = backlog_of(times[:within], mean[:within], thresholds[:within])

        def around(value: float, steps: NDArray[np.intp]) -> ConfidenceInterval:
            ends = times[max(int(steps.min()) - 1, 0)], times[min(int(steps.max()) + 1, times.size - 1)]
            return ConfidenceInterval(value, value, value).reaching(*ends)

        highest = ConfidenceInterval(peak.peak_in_queue, low[mean[:within].argmax()], high[:within].max())
        possible_peaks = np.flatnonzero(high[:within] >= low[:within].max())
        peak_at = around(peak.peak_at, possible_peaks)
        found: Intervals = {"peak_in_queue": highest, "peak_at": peak_at, "cleared_at": None}
        cleared_at = backlog_of(times, np.minimum(mean, peak.peak_in_queue), thresholds).cleared_at
        if cleared_at is not None and not horizon.is_overloaded and low[-1] <= max(thresholds[-1], peak.peak_in_queue):
            # The backlog clears after the true peak, which may be at any of the possible peaks.
            ends = zip(possible_peaks[[0, -1]], (low, high), strict=True)
            firsts_below = [at + np.append((each <= thresholds)[at:], True).argmax() for at, each in ends]
            found["cleared_at"] = around(cleared_at, np.minimum(firsts_below, times.size - 1))
        return found

    def _warnings(self) -> Iterator[str]:
        scenario, horizon = self._scenario, self.runs.horizon
        sums = [self._sums_of(first, stop) for first, stop in pairwise(self.runs.first_steps.tolist())]
        labels, has_servers = [each.label for each in scenario.request.intervals], scenario.schedule.servers[-1] > 0
        if stranded := [index for index, each in enumerate(sums) if _has_unfinished(each)]:
            cause = "too few to fill a service_batch" if has_servers else "with no server on duty"
            if has_servers and scenario.after.arrival_rate:
                cause = "and later arrivals keep passing them"
            yield (
                f"{columns.at_intervals(labels, stranded)}, some who arrive are never served: they are left at the "
                f"end, {cause}. Their waits are null, there and in the totals."
            )
        seen = np.array([named(each)["arrived"].sum() for each in sums])
        if (scarce := np.flatnonzero((scenario.schedule.arrival_rates > 0) & (seen < RARE))).size:
            yield (
                f"{columns.at_intervals(labels, scarce.tolist())}, the volume is so small that all replications "
                f"together had only {seen[scarce[0]]:.0f} arrivals. The waits and shares of those arrivals are "
                "therefore null or only roughly known. Merge such an interval with its neighbour, or give more "
                "replications in simulate."
            )
        can_clear = has_servers or scenario.request.autoscaler or scenario.system.patience
        if self._backlog["cleared_at"] is None and can_clear and not horizon.is_overloaded:
            yield (
                "cleared_at is null, because the mean number waiting was still above cleared_below when the "
                f"simulation ended, at {sum(each.length for each in (*horizon.intervals, *horizon.after)):,.6g}."
            )
        if min(tail_index(each.service) for each in scenario.system.streams) <= 2:
            yield (
                "The service time's variance is infinite, so most runs give too low a mean wait and sojourn, with "
                "bounds that are too narrow. Judge by percentiles and shares."
            )


def _has_unfinished(sums: Array) -> bool:
    """Return whether some counted customer was still inside at the end, or still about to try again."""
    of = named(sums.sum(axis=0))
    is_inside = of["left"] + of["blocked"] < of["arrived"]
    return bool(is_inside or of["callers_lost"] + of["callers_served"] < of["callers"])


def _flat(row: Intervals) -> Iterator[tuple[str, float | None]]:
    for name, each in row.items():
        values = each.rounded().values() if each else (None, None, None)
        yield from zip((name, f"{name}_low", f"{name}_high"), values, strict=True)
