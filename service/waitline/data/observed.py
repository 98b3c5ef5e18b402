"""What a log shows by itself, with no model."""

from heapq import heappop, heappush

import numpy as np

from waitline.data.log import Log
from waitline.model.base import Array
from waitline.model.metrics import DURATIONS, Metrics, percentile_name
from waitline.numerics.rounding import tidy

_PERCENTILES = 50, 95, 99


def observed_metrics(log: Log) -> Metrics:
    rate = 1 / float(log.gaps.mean()) if log.gaps.any() else None
    values: dict[str, float] = {"throughput": rate} if rate else {}
    for duration, times in zip(DURATIONS, (known(log.wait), known(log.sojourn)), strict=True):
        if times.size:
            values |= {f"mean_{duration}": float(times.mean()), f"var_{duration}": float(times.var())}
            levels = np.percentile(times, _PERCENTILES, method="inverted_cdf").tolist()
            values |= {percentile_name(duration, each): level for each, level in zip(_PERCENTILES, levels, strict=True)}
    if (waits := known(log.wait)).size:
        values["p_wait"] = float((waits > 0).mean())
    if waits.any():
        values["mean_wait_if_delayed"] = float(waits[waits > 0].mean())
    if rate and (services := known(log.service)).size:
        values["offered_load"] = rate * float(services.mean())
    return Metrics.model_validate({name: tidy(value) for name, value in values.items()})


def known(times: Array) -> Array:
    return times[~np.isnan(times)]


def most_busy(log: Log, starts_on_arrival: bool) -> int | None:
    """The most services under way at one moment. One that ends as another starts is not counted with it."""
    wait = np.zeros(log.wait.size) if starts_on_arrival else log.wait
    timed = ~np.isnan(wait + log.service) & (log.service > 0)
    if not timed.any():
        return None
    since_first = (log.arrival - log.arrival.min())[timed].astype(np.float64)
    starts = since_first + np.rint(wait[timed] * log.ticks_per_unit)
    ends = np.maximum(starts + np.rint(log.service[timed] * log.ticks_per_unit) - 100, np.nextafter(starts, np.inf))
    changes = np.repeat([1, -1], starts.size)
    order = np.lexsort((changes, np.append(starts, ends), np.tile(log.period[timed], 2)))
    return int(np.cumsum(changes[order]).max())


def least_mean_wait(log: Log, servers: int) -> float:
    """What these very customers would have waited, had so many servers taken each as soon as they could."""
    served = ~np.isnan(log.service)
    arrivals = (log.arrival[served] - log.arrival.min()) / log.ticks_per_unit
    free, total, current = list[float](), 0.0, -1
    for period, arrival, service in zip(
        *(c.tolist() for c in (log.period[served], arrivals, log.service[served])), strict=True
    ):
        if period != current:
            free, current = [], period
        start = max(heappop(free), arrival) if len(free) == servers else arrival
        heappush(free, start + service)
        total += start - arrival
    return total / int(served.sum())
