"""A trace through servers that change, by a schedule or an autoscaler, on the event kernel."""

from datetime import datetime
from math import inf

import numpy as np

from waitline.model import timeline
from waitline.model.base import Array
from waitline.model.core import Model
from waitline.model.errors import InvalidRequestError
from waitline.model.laws import Exponential
from waitline.model.limits import Cost, Limits
from waitline.model.queue import server_count
from waitline.model.system import UNLIMITED, Stream, System
from waitline.model.units import convert
from waitline.simulation.counts import Measures
from waitline.simulation.horizon import Autoscaler, Horizon, HorizonRun, Interval, horizon_seconds
from waitline.simulation.inputs import Inputs, Purpose, StreamKey
from waitline.simulation.replays.requests import ReplayOptions
from waitline.simulation.replays.trace import Replayed, Trace


def autoscaler_of(asked: timeline.Autoscaler, scale: float = 1.0) -> Autoscaler:
    """For the engine, with its times multiplied by `scale`."""
    return Autoscaler(
        asked.period * scale,
        asked.target_utilization or asked.target_in_system or 1.0,
        "utilization" if asked.target_utilization else "in_system",
        asked.min_servers,
        asked.max_servers or UNLIMITED,
        asked.startup_delay * scale,
        asked.scale_down_delay * scale,
        asked.tolerance,
    )


def change_times(options: ReplayOptions, origin: datetime | None) -> Array:
    """Those of the schedule on the trace's own clock, in the request's unit."""
    times: list[float] = []
    for index, change in enumerate(options.schedule or ()):
        if not isinstance(change.at, datetime):
            times.append(change.at)
        elif origin:
            times.append(convert((change.at - origin).total_seconds(), "s", options.time_unit))
        else:
            raise InvalidRequestError.at(f"schedule.{index}.at", "the trace has no dates, so give a time on its clock")
        if index and times[-1] <= times[-2]:
            raise InvalidRequestError.at(f"schedule.{index}.at", "must be later than the change before it")
    return np.array(times)


class ChangingServers:
    """Runs of one trace under a request's schedule or autoscaler. Each has the same random numbers."""

    def __init__(self, trace: Trace, options: ReplayOptions, limits: Limits) -> None:
        self._trace, self._options, self._limits = trace, options, limits
        times = change_times(options, trace.origin) * trace.own_scale
        self._changes = np.where(np.isclose(times, np.rint(times), rtol=1e-15, atol=0), np.rint(times), times)
        self._servers = np.array([server_count(options.servers), *(each.servers for each in options.schedule or ())])
        self._scaler = autoscaler_of(options.autoscaler, trace.scale) if options.autoscaler else None

    def run(self, edges: Array | None = None, spans: Array | None = None) -> tuple[Replayed, Array]:
        """The run, and the engine's sums between `edges`, which are on the clock that joins a first run's `spans`."""
        trace, logs, pieces, starts = self._trace, [], [], []
        offsets = np.zeros(len(trace.periods)) if spans is None else np.cumsum(spans) - spans
        for index in range(len(trace.periods)):
            cuts = np.append(0.0, self._changes - trace.openings[index])
            if edges is not None and spans is not None:
                cuts = np.unique(np.concatenate([cuts, edges - offsets[index]]).clip(0, spans[index]))
            log, sums, cuts = self._run_period(index, np.unique(cuts.clip(0)))
            logs.append(log)
            pieces.append(sums)
            starts.append(offsets[index] + (cuts + np.append(cuts[1:], cuts[-1])) / 2)
        sums, edges = np.concatenate(pieces), np.zeros(2) if edges is None else edges
        by_row = np.zeros((edges.size - 1, sums.shape[1]))
        np.add.at(by_row, edges[1:-1].searchsorted(np.concatenate(starts), side="right"), sums)
        ends = np.array([np.nanmax(log) for log in logs])
        return Replayed(trace, np.concatenate(logs), ends, sums.sum(axis=0)), by_row

    def _run_period(self, index: int, cuts: Array) -> tuple[Array, Array, Array]:
        """Its log, and its sums from each cut to the next. The last has no end."""
        trace, period = self._trace, self._trace.periods[index]
        servers = self._servers[(self._changes - trace.openings[index]).searchsorted(cuts, side="right")]
        lengths = np.diff(cuts, append=inf)
        intervals = [Interval(*each) for each in zip(lengths.tolist(), 0.0 * cuts, servers.tolist(), strict=True)]
        horizon = Horizon(intervals, autoscaler=self._scaler, arrival_times=[trace.arrivals[period]])
        inputs = self._inputs(period)
        self._limits.require(Cost(2 * len(trace.periods) * horizon_seconds(inputs.model, horizon)))
        measures = Measures(trace.threshold(self._options.answer_within))
        run = HorizonRun(inputs, horizon, measures, self._options.seed, index, logged=period.stop - period.start)
        sums = run.replicate().sums
        return run.log(), sums, cuts

    def _inputs(self, period: slice) -> Inputs:
        """The model's own laws are never drawn from. Its mean service only tells the cost how long the last stays."""
        services, patience = self._trace.services[period], self._trace.patience[period]
        stream = Stream("", Exponential(1), Exponential(float(services.max()) or 1))
        capacity, law = self._options.capacity or UNLIMITED, Exponential(1) if patience.size else None
        given = {StreamKey(Purpose.SERVICE): services} | ({StreamKey(Purpose.PATIENCE): patience} if law else {})
        return Inputs(Model.of_queue(System((stream,), 1, capacity, patience=law)), given=given)
