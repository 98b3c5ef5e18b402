"""Estimates the steady-state metrics of one part of a model, for long and short simulations alike."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from waitline.model.analysis import Options
from waitline.model.base import Array
from waitline.model.core import Model
from waitline.model.metrics import DURATIONS
from waitline.model.system import UNLIMITED, System
from waitline.simulation.flows import one_replica, stations_in_isolation
from waitline.simulation.inputs import Inputs
from waitline.simulation.statistics.counts import rows_of
from waitline.simulation.statistics.estimator import Estimator, Intervals, possible_events
from waitline.simulation.statistics.ratios import named, ratios


class Part(NamedTuple):
    """The customers of one class or of all, at one station or from end to end. A lone queue is station 0."""

    station: int | None = None
    class_index: int | None = None

    def rows(self, model: Model) -> range:
        return rows_of(model, *self)


class SteadyMetrics(NamedTuple):
    """What the estimates of a model's metrics need to know of it."""

    stations: Sequence[System]
    """Each station in isolation."""
    relaxation: float
    unit: float
    has_threshold: bool
    is_deterministic: bool

    @classmethod
    def of(cls, inputs: Inputs, options: Options, relaxation: float) -> "SteadyMetrics":
        model = inputs.model
        is_deterministic = model.is_queue and model.queue.is_deterministic
        has_threshold = options.answer_within is not None
        return cls(stations_in_isolation(model), relaxation, inputs.unit, has_threshold, is_deterministic)

    def duration_count(self, part: Part) -> int:
        """Count the durations of which a part has percentiles. Only a station with retries has a total time."""
        return len(DURATIONS) + (part.station is not None and self.stations[part.station].retry is not None)

    def estimate(self, estimator: Estimator, part: Part, sums: Array, label: str = "") -> Intervals:
        """Estimate a part's metrics from its sums in each batch."""
        station = None if part.station is None else self.stations[part.station]
        stations = [station] if station else self.stations
        size, of = max(map(self._episode_size, stations)), named(sums.sum(axis=0))
        episodes = dict.fromkeys(possible_events(stations), size)
        episodes["p_empty"] = episodes["utilization"] = size * float(of["elapsed"]) / max(float(of["arrived"]), 1)
        ratios_of = partial(ratios, unit=self.unit, station=station, has_threshold=self.has_threshold)
        return estimator.metrics(sums, ratios_of, {} if self.is_deterministic else episodes, label)

    @property
    def largest_episode(self) -> float:
        """The most customers that one spell of congestion affects at any station, or 0 if nothing is random."""
        return 0.0 if self.is_deterministic else max(map(self._episode_size, self.stations))

    def _episode_size(self, station: System) -> float:
        """Estimate how many customers one spell of congestion affects, as a diffusion would have it."""
        one = one_replica(station)
        if one.load >= 1 or station.population < UNLIMITED or "correlated_arrivals" in station.features:
            return self.relaxation
        variability = max(1, *(max(each.service.scv, each.process.marginal.scv) for each in one.streams))
        return min(station.mean_batch * variability / (1 - one.load) ** 2, self.relaxation)
