"""The metrics, from what runs have counted."""

from typing import NamedTuple

import numpy as np

from waitline.model.base import Array
from waitline.model.system import UNLIMITED, System
from waitline.simulation.engine.tally import SUM_NAMES

_SHARED_BY_CLASSES = [SUM_NAMES.index("elapsed"), SUM_NAMES.index("empty_time")]


class Ratio(NamedTuple):
    """A metric as one count over another. NaN where the second is 0."""

    top: Array
    bottom: Array

    @property
    def value(self) -> Array:
        return np.asarray(self.top / np.where(self.bottom > 0, self.bottom, np.nan))


def sum_over_classes(sums: Array) -> Array:
    """The sums of a whole queue, from those of its classes in the last axis but one."""
    whole = sums.sum(axis=-2)
    whole[..., _SHARED_BY_CLASSES] = sums[..., 0, _SHARED_BY_CLASSES]
    return np.asarray(whole)


def named(sums: Array) -> dict[str, Array]:
    return dict(zip(SUM_NAMES, np.moveaxis(sums, -1, 0), strict=True))


def ratios(sums: Array, unit: float, station: System | None, has_threshold: bool) -> dict[str, Ratio]:
    """The metrics of a station, or with None those of a whole network. `unit` is what 1 is on the clock."""
    of = named(sums)
    elapsed, arrived, left = of["elapsed"], of["arrived"], of["left"]
    metrics = {
        "throughput": Ratio(of["served"] / unit, elapsed),
        "p_empty": Ratio(of["empty_time"], elapsed),
        "p_block": Ratio(of["blocked"], arrived),
        "p_wait": Ratio(of["delayed"], left),
        "mean_wait_if_delayed": Ratio(unit * of["wait"], of["delayed"]),
        "mean_in_system": Ratio(of["inside_time"], elapsed),
    }
    for duration in "wait", "sojourn":
        metrics[f"mean_{duration}"] = Ratio(unit * of[duration], left)
        spread = left * of[f"{duration}_squared"] - of[duration] ** 2
        metrics[f"var_{duration}"] = Ratio(unit**2 * np.where(spread > 1e-12 * of[duration] ** 2, spread, 0), left**2)
    if station:
        metrics["offered_load"] = Ratio(of["offered"], elapsed)
        metrics["p_abandon"] = Ratio(left - of["served"], arrived)
        metrics["mean_wait_if_served"] = Ratio(unit * of["served_wait"], of["served"])
        metrics["mean_in_queue"] = Ratio(of["waiting_time"], elapsed)
        if station.servers < UNLIMITED:
            metrics["utilization"] = Ratio(of["busy_time"] / station.servers, elapsed)
        if has_threshold:
            metrics["service_level"] = Ratio(of["prompt"], arrived)
    return metrics


def littles_sides(sums: Array) -> tuple[Array, Array]:
    """The number inside by the path, and by the customers' own times."""
    of = named(sums)
    return Ratio(of["inside_time"], of["elapsed"]).value, Ratio(of["sojourn"] + of["lost_time"], of["elapsed"]).value
