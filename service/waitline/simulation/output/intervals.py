"""Confidence intervals, by the jackknife over independent folds of the runs."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from math import isfinite

import numpy as np
from scipy import special

from waitline.model.base import Array
from waitline.model.metrics import DURATIONS, SHARES, percentile_name
from waitline.model.system import UNLIMITED, System
from waitline.numerics.rounding import tidy
from waitline.simulation.answers import Estimate
from waitline.simulation.output.bins import Binned
from waitline.simulation.output.ratios import Ratio, ratios

RARE = 30
"""With fewer events than this, the spread between runs says too little, and Poisson's interval is added."""

_COUNTED = ("p_block", "p_abandon", "p_wait", "service_level", "p_lost")
_OF_THE_DELAYED = {"mean_wait": 1, "mean_wait_if_served": 1, "var_wait": 2}


def with_each_left_out(folds: Array) -> Array:
    """The total, and then the total without each fold."""
    total = folds.sum(axis=0, keepdims=True)
    return np.concatenate([total, total - folds])


@dataclass
class Estimator:
    """Makes estimates, and remembers what was too rare to trust."""

    confidence: float
    folds: int
    unit: float
    rare: dict[str, int] = field(default_factory=dict)

    @cached_property
    def _spread_to_width(self) -> float:
        return float(special.stdtrit(self.folds - 1, (1 + self.confidence) / 2) * np.sqrt(self.folds - 1))

    def interval(self, values: Array, most: float = np.inf) -> Estimate | None:
        """From a value of the total, and its values without each fold."""
        value, width = float(values[0]), self._spread_to_width * float(values[1:].std())
        return _estimate(value, value - width, min(value + width, most))

    def share(self, ratio: Ratio, clump: float = 1.0, name: str | None = None) -> Estimate | None:
        """A share of counted customers. Rare events come in clumps of about this size."""
        found, events, trials = self.interval(ratio.value, 1), float(ratio.top[0]), float(ratio.bottom[0])
        rarer = min(events, trials - events)
        if found is None or rarer >= RARE * clump:
            return found
        if name:
            self.rare[name] = int(rarer)
        outside = (1 - self.confidence) / 2
        low = clump * float(special.gammaincinv(rarer / clump, outside)) / trials if rarer else 0.0
        high = min(clump * float(special.gammaincinv(rarer / clump + 1, 1 - outside)) / trials, 1)
        low, high = (low, high) if rarer == events else (1 - high, 1 - low)
        return _estimate(found.estimate, min(found.low, low), max(found.high, high))

    def metrics(
        self, sums: Array, station: System | None, has_threshold: bool, label: str, can_lose: bool
    ) -> dict[str, Estimate | None]:
        """`sums` is by fold. What cannot happen at all gets an interval of no width; what was not seen does not."""
        left_out = with_each_left_out(sums)
        of = ratios(left_out, self.unit, station, has_threshold)
        found = {name: self.interval(ratio.value, 1 if name in SHARES else np.inf) for name, ratio in of.items()}
        can_wait = (
            not station
            or station.service_batch is not None
            or station.servers < min(station.capacity, station.population)
        )
        possible = {"p_block": can_lose, "p_abandon": bool(station and station.patience), "p_wait": can_wait}
        possible["p_lost"] = not (station and station.retries_until_served)
        clump = (
            station.mean_batch / (1 - min(station.load, 0.9)) if station and station.population == UNLIMITED else 2.0
        )
        for name in _COUNTED:
            if name in of and possible.get(name, can_wait or can_lose) and not (station and station.is_deterministic):
                found[name] = self.share(of[name], clump, f"{name}{label}")
        if (p_wait := found["p_wait"]) and p_wait.estimate == 0:
            stay = float(of["mean_sojourn"].value[0])
            for name, power in _OF_THE_DELAYED.items():
                found[name] = _estimate(0, 0, power * p_wait.high * stay**power) if name in of else None
            if station:
                found["mean_in_queue"] = _estimate(0, 0, p_wait.high * float(of["mean_in_system"].value[0]))
        return found

    def percentiles(
        self, bins: Array, scale: float, percentiles: Sequence[float], label: str
    ) -> dict[str, Estimate | None]:
        """Woodruff's interval: that of the share beyond the pooled percentile, read back through the pooled curve."""
        found: dict[str, Estimate | None] = {}
        for index, duration in enumerate(DURATIONS):
            counts = bins[:, index, :, 0]
            pooled = Binned(counts.sum(axis=0), self.unit * bins[:, index, :, 1].sum(axis=0), scale)
            for percentile in percentiles:
                name = percentile_name(duration, percentile)
                found[name] = self._percentile(counts, pooled, percentile / 100, f"{name}{label}")
        return found

    def _percentile(self, counts: Array, pooled: Binned, share: float, name: str) -> Estimate | None:
        beyond = pooled.counts.sum() * min(share, 1 - share)
        if beyond < RARE:
            self.rare[name] = int(beyond)
        if beyond < 1:
            return None
        below = counts[:, : pooled.bin_of(share) + 1].sum(axis=1)
        shares = Ratio(with_each_left_out(below), with_each_left_out(counts.sum(axis=1))).value
        width = self._spread_to_width * float(shares[1:].std())
        if not isfinite(width):
            return None
        width = max(width, self._spread_to_width * (beyond * (beyond < RARE) / self.folds) ** 0.5 / pooled.counts.sum())
        return _estimate(pooled.quantile(share), *pooled.bounds(share - width, share + width))


def _estimate(value: float, low: float, high: float) -> Estimate | None:
    if not isfinite(value + low + high):
        return None
    value = tidy(value, 10)
    return Estimate(estimate=value, low=min(tidy(max(low, 0), 10), value), high=max(tidy(high, 10), value))
