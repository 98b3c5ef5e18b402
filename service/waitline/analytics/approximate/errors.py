"""Bounds on every metric of an approximation, from how far off it can be in a few."""

from math import log
from typing import NamedTuple

from waitline.analytics.solver import MetricValues
from waitline.model.metrics import parse_percentile

_FOLLOWS_THE_WAIT = {
    "mean_wait": "mean_wait",
    "mean_wait_if_served": "mean_wait",
    "mean_sojourn": "mean_wait",
    "mean_in_queue": "mean_in_queue",
    "mean_in_system": "mean_in_queue",
}
_FOLLOWS_THE_THROUGHPUT = ("throughput", "utilization", "mean_in_system")


class ErrorFactors(NamedTuple):
    """The factors by which an approximation can be off, either way, 19 times in 20."""

    mean_wait: float
    var_wait: float
    p_wait: float
    tail: float
    """Of the time at which the wait's tail falls to a given share of `p_wait`."""
    p_block: float = 1.0
    p_empty: float = 1.0
    step: float = 0.0
    """Not a factor, but a time: how finely the tails are resolved."""

    def bounds(self, metrics: MetricValues, name: str, value: float) -> tuple[float, float]:
        """Each metric is a part that is known, and parts that are in doubt by some factor."""
        known = {metric: each or 0.0 for metric, each in metrics.items()}
        if percentile := parse_percentile(name):
            return self._of_percentile(known, *percentile, value)
        below = above = 0.0
        for part, factor in self._parts_in_doubt(known, name, value):
            ends = part / factor - part, part * factor - part
            below, above = below + min(ends), above + max(ends)
        return value + below, value + above

    def _parts_in_doubt(self, known: dict[str, float], name: str, value: float) -> list[tuple[float, float]]:
        """A part that is taken away, as those turned away are from the throughput, is negative."""
        if name in ("p_wait", "p_block", "p_empty"):
            return [(value, getattr(self, name))]
        if name in ("var_wait", "var_sojourn"):
            return [(known["var_wait"], self.var_wait)]
        if name == "mean_wait_if_delayed":
            return [(value, self.mean_wait * self.p_wait)]
        if name == "service_level":
            late = max(1 - value - known["p_block"], 1e-300)
            further = self.tail ** min(max(log(max(known["p_wait"], late) / late), 0), 10)
            return [(-late, self.p_wait * further), (-known["p_block"], self.p_block)]
        parts = [(known[_FOLLOWS_THE_WAIT[name]], self.mean_wait)] if name in _FOLLOWS_THE_WAIT else []
        if name in _FOLLOWS_THE_THROUGHPUT:
            parts.append((-value * known["p_block"] / max(1 - known["p_block"], 1e-300), self.p_block))
        return parts

    def _of_percentile(
        self, known: dict[str, float], duration: str, percent: float, value: float
    ) -> tuple[float, float]:
        """An error in `p_wait` shifts a tail that is about exponential by so many mean delays."""
        beyond, delay = 1 - percent / 100, known["mean_wait_if_delayed"]
        shift = delay * log(self.p_wait) + self.step
        if duration == "sojourn":
            waiting = min(value, known["mean_wait"] / beyond)
            width = waiting * (self.tail - 1) + min(shift, waiting * (self.p_wait - 1) + self.step)
            return value - width, value + width
        if value == 0:
            return 0.0, self.tail * delay * log(max(self.p_wait * known["p_wait"] / beyond, 1))
        return (value - shift) / self.tail, (value + shift) * self.tail
