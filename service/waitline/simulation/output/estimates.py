"""Point estimates, confidence intervals and warnings, from the counts of all replications."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from waitline.analytics.metastability import metastability
from waitline.model.base import Array
from waitline.model.metrics import RETRY_METRICS
from waitline.model.system import UNLIMITED, System
from waitline.simulation import effort
from waitline.simulation.answers import Estimates, LittlesLaw, SimulatedDistributions
from waitline.simulation.counts import lowest_edge, rows_of
from waitline.simulation.output.heavy_tails import infinite_metrics, underestimated_metrics
from waitline.simulation.output.intervals import Estimator, with_each_left_out
from waitline.simulation.output.ratios import Ratio, littles_sides, named, sum_over_classes
from waitline.simulation.study import Folds, Study

_RELAXATIONS_TO_TRUST = 200
_WORST_GAP = 0.02
_MOST_RARE_NAMED = 8
_OF_THE_PATH = ("offered_load", "utilization", "p_empty", "p_block", "mean_in_queue", "mean_in_system")


@dataclass
class Estimation:
    study: Study
    folds: Folds
    _infinite: set[str] = field(default_factory=set)

    def stacked(self, name: str) -> Array:
        """One of the counts, by fold."""
        return np.array([getattr(self.folds[fold], name) for fold in sorted(self.folds)])

    @cached_property
    def estimator(self) -> Estimator:
        return Estimator(self.study.settings.confidence, len(self.folds), self.study.inputs.unit)

    def whole(self, sums: Array) -> Array:
        """The sums over all customers, from those by row."""
        return sum_over_classes(sums[..., rows_of(self.study.model), :])

    @cached_property
    def whole_sums(self) -> Array:
        return self.whole(self._sums)

    @cached_property
    def whole_bins(self) -> Array:
        return self._bins(rows_of(self.study.model))

    def _bins(self, rows: slice) -> Array:
        return np.array([self.folds[fold].bins[rows].sum(axis=0) for fold in sorted(self.folds)])

    @property
    def lowest_edge(self) -> float:
        return lowest_edge(self.study.inputs)

    @cached_property
    def _sums(self) -> Array:
        return self.stacked("sums")

    @cached_property
    def _systems(self) -> list[System]:
        return effort.stations_in_isolation(self.study.model)

    @cached_property
    def metrics(self) -> Estimates:
        return self._estimates(None, None, "")

    @cached_property
    def classes(self) -> dict[str, Estimates]:
        names = [each.name for each in self.study.model.classes]
        return {name: self._estimates(None, rank, f" of {name!r}") for rank, name in enumerate(names) if name}

    @cached_property
    def stations(self) -> dict[str, Estimates]:
        names = [each.name for each in self.study.model.stations]
        return {name: self._estimates(index, None, f" of {name!r}") for index, name in enumerate(names) if name}

    @cached_property
    def class_stations(self) -> dict[str, dict[str, Estimates]]:
        found: dict[str, dict[str, Estimates]] = {}
        for cell in self.study.inputs.cells:
            if (name := cell.customers.name) and (at := self.study.model.stations[cell.station].name):
                found.setdefault(name, {})[at] = self._estimates(cell.station, cell.rank, f" of {name!r} at {at!r}")
        return found

    def _estimates(self, index: int | None, rank: int | None, label: str) -> Estimates:
        """Of one station or from end to end, and of one class or all, as in `rows_of`."""
        model, options, rows = self.study.model, self.study.options, rows_of(self.study.model, index, rank)
        station = None if index is None and not model.is_queue else self._systems[index or 0]
        systems = [station] if station else self._systems
        can_lose = any(each.capacity < UNLIMITED for each in systems)
        sums, bins = sum_over_classes(self._sums[:, rows]), self._bins(rows)
        of = named(sums.sum(axis=0))
        found = self.estimator.metrics(sums, station, options.answer_within is not None, label, can_lose)
        if options.percentiles:
            found |= self.estimator.percentiles(bins, self.lowest_edge, options.percentiles, label)
        if of["left"] + of["blocked"] < of["arrived"]:
            found = {name: value if name in _OF_THE_PATH else None for name, value in found.items()}
        if self.stacked("unfinished").any():
            found |= dict.fromkeys(set(found) & set(RETRY_METRICS))
        infinite = set(found) & set[str]().union(*(infinite_metrics(each, rank) for each in systems))
        self._infinite |= infinite
        return Estimates.model_validate(found | dict.fromkeys(infinite))

    @cached_property
    def littles_law(self) -> LittlesLaw:
        path, customers = (float(np.nan_to_num(side)) for side in littles_sides(self.whole_sums.sum(axis=0)))
        gap = (path - customers) / (max(path, customers) or 1)
        return LittlesLaw(mean_in_system=path, rate_times_sojourn=customers, gap=gap)

    def distributions(self) -> SimulatedDistributions | None:
        options, curves = self.study.options, dict[str, object]()
        if options.times:
            passed = with_each_left_out(self.stacked("passed"))
            beyond = np.cumsum(passed[..., ::-1], axis=-1)[..., ::-1]
            places = np.searchsorted(self.study.measures.thresholds, options.times) + 1
            curves["times"] = options.times
            for index, name in enumerate(["wait_tail", "sojourn_tail"]):
                curves[name] = [self.estimator.share(Ratio(beyond[:, index, at], beyond[:, index, 0])) for at in places]
        if options.max_n is not None:
            for name, numbers in zip(
                ["in_system", "in_system_at_arrival"], np.moveaxis(self.stacked("numbers"), 1, 0), strict=True
            ):
                weights = with_each_left_out(numbers)
                shares = Ratio(weights, weights.sum(axis=1, keepdims=True)).value
                curves[name] = [self.estimator.interval(share, 1) for share in shares.T[:-1]]
        return SimulatedDistributions.model_validate(curves) if curves else None

    def require_stable(self) -> None:
        """Past a finite station, only the run itself can show an overload."""
        model = self.study.model
        if not model.is_queue and not effort.population_of(model):
            sums = self._sums.sum(axis=0)
            for index, system in enumerate(self._systems):
                of = named(sum_over_classes(sums[rows_of(model, index)]))
                if of["arrived"] > 100 and not system.is_stable:
                    came = of["callers"] if system.retry else of["arrived"]
                    model.require_station_stable(index, float(came / (of["elapsed"] * self.study.inputs.unit)))

    def _heavy_tail_warnings(self) -> Iterator[str]:
        if self._infinite:
            yield (
                f"The service time's tail is so heavy that these are infinite: {', '.join(sorted(self._infinite))}. "
                "They are null. Percentiles and shares are finite."
            )
        sums, doubtful = self._sums.sum(axis=0), set[str]()
        for index, system in enumerate(self._systems):
            arrived = named(sums[rows_of(self.study.model, index)])["arrived"].sum()
            doubtful |= underestimated_metrics(system, float(arrived)) - self._infinite
        if doubtful:
            yield (
                "The service time's tail is heavy, and its longest times are too rare for this length. Most such runs "
                f"give too low a value, and too narrow an interval, for {', '.join(sorted(doubtful))}. "
                "Use far more customers, or judge by percentiles."
            )

    def warnings(self) -> Iterator[str]:
        """Call it last: it names what the estimates so far found too rare."""
        study, model = self.study, self.study.model
        relaxation, warmup = effort.relaxation_time(model), effort.warmup_length(model)
        measured = int(named(self.whole_sums)["arrived"].sum())
        if measured < (needed := _RELAXATIONS_TO_TRUST * relaxation / effort.independent_parts(model)):
            yield (
                f"The run is too short for this load, so the intervals may be too narrow. Its relaxation time is "
                f"about {relaxation:,.0f} arrivals; use at least {needed:,.0f} customers."
            )
        if study.warmup < warmup / 3:
            yield f"A warm-up of {study.warmup:,} may leave a trace of the empty start; {warmup:,} would do."
        if model.is_queue and model.queue.is_deterministic:
            yield (
                "Nothing here is random, so the runs repeat one path and the intervals say nothing. "
                "An estimate can be off by the part of a cycle at the end of a run."
            )
        if unfinished := int(self.stacked("unfinished").sum()):
            yield (
                f"{unfinished:,} measured customers were still inside long after the end, so their times are unknown. "
                "Whatever depends on them is null."
            )
        elif abs(self.littles_law.gap) > _WORST_GAP:
            yield f"Little's law is off by {abs(self.littles_law.gap):.0%}, so the runs are not in a steady state."
        if rare := [f"{name} ({count} seen)" for name, count in self.estimator.rare.items()]:
            listed = ", ".join(rare[:_MOST_RARE_NAMED]) + (", and more" if len(rare) > _MOST_RARE_NAMED else "")
            yield f"Too rare for this length, so only roughly known: {listed}. Use more customers."
        yield from filter(None, [metastability(model.queue)] if model.is_queue else [])
        yield from self._heavy_tail_warnings()
        finest = np.spacing(self.stacked("longest")[:, 2].max()) * study.inputs.unit
        if finest > 1e-3 * min(law.mean for law in study.inputs.services):
            yield "Services are so short beside the length of a run that the clock rounds them. Use more replications."
