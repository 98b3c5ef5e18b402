"""The end-to-end means of a network, by applying Little's law to the sum of the numbers at its stations."""

from collections.abc import Mapping, Sequence
from math import fsum

from waitline.analytics.solver import MetricValues, Solution
from waitline.model.core import Model


def end_to_end(model: Model, stations: Mapping[str, Solution], throughputs: Sequence[float]) -> Solution:
    """Combine the stations' solutions. `throughputs` holds each class's rate of customers or cycles."""

    def means(parts: list[Solution], throughput: float) -> MetricValues:
        waiting, inside = (
            fsum(each.metrics[name] or 0.0 for each in parts) for name in ("mean_in_queue", "mean_in_system")
        )
        times = {"mean_wait": waiting / throughput, "mean_sojourn": inside / throughput}
        return {"throughput": throughput, "p_block": 0.0, "mean_in_queue": waiting, "mean_in_system": inside, **times}

    classes = {
        each.name: Solution(means([at.classes[each.name] for at in stations.values() if each.name in at.classes], rate))
        for each, rate in zip(model.classes, throughputs, strict=True)
        if len(model.classes) > 1
    }
    return Solution(means(list(stations.values()), fsum(throughputs)), classes=classes, stations=stations)


def reporting_seconds(model: Model) -> float:
    """Estimate the time to solve the traffic equations and write the answer, whatever the method."""
    count = len(model.stations)
    return len(model.classes) * (count * 1e-4 + 5e-11 * count**3)
