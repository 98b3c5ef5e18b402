"""The metrics of one part of a model, with their bounds, from the batches of a short simulation."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import isfinite
from typing import NamedTuple

import numpy as np

from waitline.analytics.solver import MetricValues, Solution
from waitline.model.analysis import Options
from waitline.model.base import Array
from waitline.model.core import Model
from waitline.model.metrics import DURATIONS, SHARES, percentile_name
from waitline.model.system import UNLIMITED, System
from waitline.numerics.curve import Curve
from waitline.numerics.rounding import tidy
from waitline.simulation.counts import lowest_edge, rows_of
from waitline.simulation.effort import relaxation_time, stations_in_isolation
from waitline.simulation.inputs import Inputs
from waitline.simulation.output.bins import Binned
from waitline.simulation.output.ratios import Ratio, named, ratios, sum_over_classes
from waitline.simulation.short import intervals
from waitline.simulation.short.batches import GROUPS, Batches
from waitline.simulation.short.intervals import Interval

_COMMON = 3 * GROUPS // 4
"""Controls are used for events that were seen in so many groups. Rarer ones cannot be fitted to them."""
_OF_THE_DELAYED = ("mean_wait", "var_wait", "mean_wait_if_delayed", "mean_wait_if_served", "mean_in_queue")
_WAIT_DEPENDS_ON_OWN_SERVICE = frozenset({"processor_sharing", "preemptive_priority"})
_WITHIN_A_BIN = 1e-3
_REFINEMENTS = 2
_DIGITS = 6
_UNKNOWN_RELAXATION = 2e4


def relaxation_of(model: Model) -> float:
    """A station that would be overloaded, but for losses before it, has no estimate. The run itself has to tell."""
    is_unknown = not (
        model.is_queue or all(each.is_stable or model.population for each in stations_in_isolation(model))
    )
    return _UNKNOWN_RELAXATION if is_unknown else relaxation_time(model)


class Part(NamedTuple):
    """The customers of one class or of all, at one station or from end to end. A lone queue is station 0."""

    station: int | None = None
    rank: int | None = None


@dataclass(frozen=True)
class Simulated:
    """What stays the same from one look at a run to the next."""

    inputs: Inputs
    options: Options

    @cached_property
    def stations(self) -> list[System]:
        return stations_in_isolation(self.inputs.model)

    @cached_property
    def relaxation(self) -> float:
        return relaxation_of(self.inputs.model)

    def with_mean_services(self, sums: Array, rows: slice) -> Array:
        """These rows of the sums. Where a service time does not bear on its own customer's wait, its moments are
        known and replace the draws."""
        sums, unit = sums[:, rows].copy(), self.inputs.unit
        for cell in (each for each in self.inputs.cells if rows.start <= each.number < rows.stop):
            station, service = self.stations[cell.station], cell.customers.services[cell.station]
            if station.slowdown or station.balancing == "all" or station.service_batch:
                continue
            of, mean = named(sums[:, cell.number - rows.start]), service.mean / unit
            of["sojourn"][:] = of["wait"] + mean * of["served"]
            of["offered"][:], of["busy_time"][:] = mean * of["arrived"], mean * of["served"]
            of["inside_time"][:] = of["waiting_time"] + of["busy_time"]
            if station.discipline not in _WAIT_DEPENDS_ON_OWN_SERVICE and isfinite(service.variance):
                second = service.moment(2) / unit**2
                of["sojourn_squared"][:] = of["wait_squared"] + 2 * mean * of["served_wait"] + second * of["served"]
        return sums


@dataclass(frozen=True)
class PartEstimates:
    simulated: Simulated
    batches: Batches
    part: Part

    @cached_property
    def _rows(self) -> slice:
        return rows_of(self.simulated.inputs.model, *self.part)

    @cached_property
    def _sums(self) -> Array:
        stacked, model = self.batches.stacked.sums, self.simulated.inputs.model
        sums = sum_over_classes(self.simulated.with_mean_services(stacked, self._rows))
        if self.part.station is None:
            at_stations = (named(stacked[:, rows_of(model, at, self.part.rank)]) for at in range(len(model.stations)))
            named(sums)["waiting_time"][:] = sum(each["waiting_time"].sum(axis=1) for each in at_stations)
        return sums

    @cached_property
    def _station(self) -> System | None:
        return None if self.part.station is None else self.simulated.stations[self.part.station]

    def _ratios(self, sums: Array) -> dict[str, Ratio]:
        has_threshold = self.simulated.options.answer_within is not None
        found, of = ratios(sums, self.simulated.inputs.unit, self._station, has_threshold), named(sums)
        return found | {"mean_in_queue": Ratio(of["waiting_time"], of["elapsed"])}

    @cached_property
    def intervals(self) -> dict[str, Interval | None]:
        """By metric, percentiles included. None where nothing was seen to take it over."""
        batches, by_batch = self.batches, self._ratios(self._sums)
        plain, controlled = (self._ratios(weights @ self._sums) for weights in (batches.plain, batches.controlled))
        found: dict[str, Interval | None] = {}
        for name, ratio in by_batch.items():
            events = by_batch["p_wait"] if name in _OF_THE_DELAYED else ratio
            rarer = np.minimum(events.top, events.bottom - events.top) if name in SHARES else events.top
            seen = batches.groups_with(rarer)
            values = controlled[name].value
            if seen < _COMMON or not (values.min() > 0 and (values.max() < 1 or name not in SHARES)):
                values = plain[name].value
            found[name] = self._interval(name, values, seen)
        if (p_wait := found["p_wait"]) and p_wait.value == 0 and (stay := found["mean_sojourn"]):
            found |= self._of_unseen_waits(found, p_wait.high, stay.value)
        for index, duration in enumerate(DURATIONS):
            for percent in self.simulated.options.percentiles:
                found[percentile_name(duration, percent)] = self._percentile(index, percent / 100)
        return found

    def _interval(self, name: str, values: Array, seen: int) -> Interval | None:
        if not isfinite(values[0]):
            return None
        values = np.where(np.isfinite(values), values, 0.0)
        found = intervals.of_share(values) if name in SHARES else intervals.of_positive(values)
        if name not in SHARES or seen > 2 or not self._can_vary(name):
            return found
        unseen = self._most_unseen
        return Interval(found.value, min(found.low, found.value - unseen), max(found.high, found.value + unseen))

    @cached_property
    def _most_unseen(self) -> float:
        """What a share can be if it was never seen in so many independent stretches of the run: the rule of three."""
        return min(3 * self.simulated.relaxation / max(float(named(self._sums)["arrived"].sum()), 1), 1.0)

    def _can_vary(self, share: str) -> bool:
        stations = [self._station] if self._station else self.simulated.stations
        possible = {
            "p_block": any(each.capacity < UNLIMITED for each in stations),
            "p_abandon": any(each.patience for each in stations),
            "p_wait": any(
                each.service_batch or each.servers < min(each.capacity, each.population) for each in stations
            ),
        }
        return possible.get(share, True)

    def _of_unseen_waits(self, found: dict[str, Interval | None], p_wait: float, stay: float) -> dict[str, Interval]:
        inside = found["mean_in_system"].value if found["mean_in_system"] else 0.0
        most = {"mean_wait": stay, "mean_wait_if_served": stay, "var_wait": 2 * stay**2, "mean_in_queue": inside}
        return {name: Interval(0.0, 0.0, p_wait * each) for name, each in most.items() if name in found}

    def _percentile(self, duration: int, share: float) -> Interval | None:
        """Woodruff's interval: that of the share beyond the percentile, read back through the distribution."""
        counts, pooled = self._binned[duration]
        if pooled.counts.sum() * min(share, 1 - share) < 10:
            return None
        at = share
        for _ in range(_REFINEMENTS):
            seen, tail = self._tail_near(counts, pooled, at)
            # Where the true tail is k times the run's own, the percentile lies where the run's own is 1 / k of it.
            at, low, high = (1 - (1 - share) * seen / end if end > 0 else share for end in tail)
        low_end, high_end = pooled.bounds(low, high)
        value = pooled.quantile(at)
        return Interval(value, min(low_end, value) * (1 - _WITHIN_A_BIN), max(high_end, value) * (1 + _WITHIN_A_BIN))

    def _tail_near(self, counts: Array, pooled: Binned, share: float) -> tuple[float, Interval]:
        """The run's own tail at the edge of a bin that is nearest to this quantile, and the true tail there."""
        last = pooled.bin_of(share)
        edge = last + 1 if last == 0 or pooled.up_to[last + 1] - share < share - pooled.up_to[last] else last
        beyond, total = counts[:, edge:].sum(axis=1, dtype=np.float64), counts.sum(axis=1, dtype=np.float64)
        plain = tails = Ratio(self.batches.plain @ beyond, self.batches.plain @ total).value
        if self.batches.groups_with(np.minimum(beyond, total - beyond)) >= _COMMON:
            controlled = Ratio(self.batches.controlled @ beyond, self.batches.controlled @ total).value
            tails = controlled if controlled.min() > 0 and controlled.max() < 1 else plain
        return float(plain[0]), intervals.of_share(np.nan_to_num(tails))

    @cached_property
    def _binned(self) -> list[tuple[Array, Binned]]:
        """By duration, the counts of each batch and the distribution over the whole run."""
        counts, bins = self.batches.stacked.binned[:, self._rows].sum(axis=1), self.batches.bins[self._rows].sum(axis=0)
        unit, edge = self.simulated.inputs.unit, lowest_edge(self.simulated.inputs)
        return [(counts[:, index], Binned(each[:, 0], unit * each[:, 1], edge)) for index, each in enumerate(bins)]

    def solution(self) -> Solution:
        found = self.intervals

        def bounds(metrics: MetricValues, name: str, value: float) -> tuple[float, float]:
            interval = found.get(name)
            if interval is None or value != tidy(interval.value, _DIGITS):  # It was replaced by its exact value.
                return value, value
            slack = 10.0 ** (1 - _DIGITS) * value * (interval.low < interval.high)
            return tidy(interval.low - slack, _DIGITS), tidy(interval.high + slack, _DIGITS)

        metrics: MetricValues = {name: each and tidy(each.value, _DIGITS) for name, each in found.items()}
        if self._station:
            metrics.setdefault("utilization", None)
        if self.part.rank is not None:
            metrics["p_empty"] = None
        rare = [name for name, each in found.items() if each is None and name not in _OF_THE_DELAYED]
        warnings = (f"{', '.join(rare)} is null, because it is too rare for a short simulation; use simulate.",) * bool(
            rare
        )
        solution = Solution(metrics, bounds=bounds, warnings=warnings)
        is_whole_queue = self.simulated.inputs.model.is_queue and self.part.rank is None
        return self._with_curves(solution) if is_whole_queue else self._with_binned_curves(solution)

    def _with_binned_curves(self, solution: Solution) -> Solution:
        """To about 1% of the time, and without controls."""
        if not (self.simulated.options.times and self.batches.bins.size):
            return solution
        wait, sojourn = (Curve(pooled.tail) for _, pooled in self._binned)
        return replace(solution, wait=wait, sojourn=sojourn)

    def _with_curves(self, solution: Solution) -> Solution:
        """A run counts these exactly, over all customers only."""
        options, stacked = self.simulated.options, self.batches.stacked
        passed, numbers = self._added(stacked.passed), self._added(stacked.numbers)
        thresholds = np.array(sorted(set(options.times)))

        def tail(duration: int) -> Curve:
            beyond = np.cumsum(passed[duration, ::-1])[::-1]
            return Curve(lambda times: beyond[np.searchsorted(thresholds, times) + 1] / beyond[0])

        if options.times:
            solution = replace(solution, wait=tail(0), sojourn=tail(1))
        if options.max_n is None or not numbers.size:
            return solution
        shares = np.pad(numbers / numbers.sum(axis=1, keepdims=True), [(0, 0), (0, options.max_n + 2)])
        shares[:, numbers.shape[1] - 1] = np.where(numbers[:, -1] > 0, np.nan, 0)  # The last count is of all beyond.
        return replace(
            solution,
            in_system=lambda max_n: shares[0, : max_n + 1],
            in_system_at_arrival=lambda max_n: shares[1, : max_n + 1],
        )

    def _added(self, counts: Array) -> Array:
        """With controls for the counts that are common enough."""
        common = (np.tensordot(self.batches.members, counts, 1) > 0).sum(axis=0) >= _COMMON
        controlled = np.tensordot(self.batches.controlled[0], counts, 1)
        return np.where(common & (controlled > 0), controlled, counts.sum(axis=0))
