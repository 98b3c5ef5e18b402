"""Point estimates, confidence intervals and warnings, from the counts of all replications."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from waitline.model.base import Array
from waitline.model.system import UNLIMITED, System
from waitline.simulation.answers import Estimates, LittlesLaw, SimulatedDistributions
from waitline.simulation.output.intervals import Estimator, with_each_left_out
from waitline.simulation.output.ratios import Ratio, littles_sides, named, sum_over_classes
from waitline.simulation.runs import bin_scale
from waitline.simulation.study import Folds, Study

_RELAXATIONS_TO_TRUST = 200
_WORST_GAP = 0.02
_MOST_RARE_NAMED = 8
_OF_THE_PATH = ("offered_load", "utilization", "p_empty", "p_block", "mean_in_queue", "mean_in_system")


@dataclass
class Estimation:
    study: Study
    folds: Folds

    def stacked(self, name: str) -> Array:
        """One of the counts, by fold."""
        return np.array([getattr(self.folds[fold], name) for fold in sorted(self.folds)])

    @cached_property
    def estimator(self) -> Estimator:
        return Estimator(self.study.settings.confidence, len(self.folds), self.study.plant.unit)

    def whole(self, sums: Array) -> Array:
        """The sums over all customers, from those by group."""
        return sums[..., -1, :] if self.study.plant.graph else sum_over_classes(sums)

    @cached_property
    def whole_sums(self) -> Array:
        return self.whole(self.stacked("sums"))

    @cached_property
    def whole_bins(self) -> Array:
        last_only = slice(-1, None) if self.study.plant.graph else slice(None)
        return np.array([self.folds[fold].bins[last_only].sum(axis=0) for fold in sorted(self.folds)])

    @property
    def lowest_edge(self) -> float:
        return self.study.plant.unit / bin_scale(self.study.plant)

    @cached_property
    def metrics(self) -> Estimates:
        plant = self.study.plant
        can_lose = any(station.capacity < UNLIMITED for station in plant.stations)
        return self._estimates(
            self.whole_sums, self.whole_bins, None if plant.graph else plant.stations[0], "", can_lose
        )

    @cached_property
    def by_name(self) -> dict[str, Estimates]:
        """Each class or each station."""
        plant, sums, found = self.study.plant, self.stacked("sums"), {}
        names = (
            [node.name for node in plant.graph.nodes] if plant.graph else [s.name for s in plant.stations[0].streams]
        )
        for group, name in enumerate(names if names[0] else ()):
            station = plant.stations[group if plant.graph else 0]
            bins = np.array([self.folds[fold].bins[group : group + 1].sum(axis=0) for fold in sorted(self.folds)])
            found[name] = self._estimates(sums[:, group], bins, station, f" of {name!r}", station.capacity < UNLIMITED)
        return found

    def _estimates(self, sums: Array, bins: Array, station: System | None, label: str, can_lose: bool) -> Estimates:
        options, of = self.study.options, named(sums.sum(axis=0))
        found = self.estimator.metrics(sums, station, options.answer_within is not None, label, can_lose)
        if options.percentiles:
            found |= self.estimator.percentiles(bins, self.lowest_edge, options.percentiles, label)
        if of["left"] + of["blocked"] < of["arrived"]:
            found = {name: value if name in _OF_THE_PATH else None for name, value in found.items()}
        return Estimates.model_validate(found)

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
            places = np.searchsorted(self.study.gauges.thresholds, options.times) + 1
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
        if (graph := self.study.plant.graph) and not graph.is_closed:
            of = named(self.stacked("sums").sum(axis=0))
            for index, node in enumerate(graph.nodes):
                arrived, elapsed = of["arrived"][index], of["elapsed"][index] * self.study.plant.unit
                if arrived > 100 and graph.flows[index] * node.service.mean >= node.servers:
                    graph.model.require_station_stable(index, float(arrived / elapsed))

    def warnings(self) -> Iterator[str]:
        """Call it last: it names what the estimates so far found too rare."""
        study, plant = self.study, self.study.plant
        measured = int(named(self.whole_sums)["arrived"].sum())
        if measured < (needed := _RELAXATIONS_TO_TRUST * plant.relaxation):
            yield (
                f"The run is too short for this load, so the intervals may be too narrow. It takes about "
                f"{plant.relaxation:,.0f} arrivals to forget a state; use at least {needed:,.0f} customers."
            )
        if study.warmup < plant.warmup / 3:
            yield f"A warm-up of {study.warmup:,} may leave a trace of the empty start; {plant.warmup:,} would do."
        if plant.graph is None and plant.stations[0].is_deterministic:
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
        finest = np.spacing(self.stacked("longest")[:, 2].max()) * plant.unit
        if finest > 1e-3 * min(law.mean for law in plant.services):
            yield "Services are so short beside the length of a run that the clock rounds them. Use more replications."
