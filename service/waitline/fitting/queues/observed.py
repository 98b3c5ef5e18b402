"""This module measures metrics directly in a log, without any model."""

import numpy as np

from waitline.model.metrics import DURATIONS, Metrics, percentile_name
from waitline.numerics.rounding import tidy
from waitline.readers.logs.log import Customers, known

_PERCENTILES = 50, 95, 99


def observed_metrics(customers: Customers) -> Metrics:
    rate = 1 / float(customers.interarrival_times.mean()) if customers.interarrival_times.any() else None
    values: dict[str, float] = {"throughput": rate} if rate else {}
    for duration, times in zip(DURATIONS, (known(customers.wait), known(customers.sojourn)), strict=True):
        if times.size:
            values |= {f"mean_{duration}": float(times.mean()), f"var_{duration}": float(times.var())}
            levels = np.percentile(times, _PERCENTILES, method="inverted_cdf").tolist()
            values |= {percentile_name(duration, each): level for each, level in zip(_PERCENTILES, levels, strict=True)}
    if (waits := known(customers.wait)).size:
        values["p_wait"] = float((waits > 0).mean())
    if waits.any():
        values["mean_wait_if_delayed"] = float(waits[waits > 0].mean())
    if (served_waits := known(customers.wait[customers.is_served])).size:
        values["mean_wait_if_served"] = float(served_waits.mean())
    if not customers.is_served.all():
        values["p_abandon"] = float((~customers.is_served).mean())
    if rate and (services := known(customers.service)).size:
        values["offered_load"] = rate * float(services.mean())
    return Metrics.model_validate({name: tidy(value) for name, value in values.items()})


def most_busy(customers: Customers) -> int | None:
    """Return the most services under way at one moment. A service that ends as another starts does not overlap it."""
    wait = customers.wait if customers.has_arrivals else np.zeros(customers.wait.size)
    timed = ~np.isnan(wait + customers.service) & (customers.service > 0)
    if not timed.any():
        return None
    since_first = (customers.arrival_ticks - customers.arrival_ticks.min())[timed].astype(np.float64)
    starts = since_first + np.rint(wait[timed] * customers.ticks_per_unit)
    ends = np.maximum(
        starts + np.rint(customers.service[timed] * customers.ticks_per_unit) - 100, np.nextafter(starts, np.inf)
    )
    changes = np.repeat([1, -1], starts.size)
    order = np.lexsort((changes, np.append(starts, ends), np.tile(customers.period[timed], 2)))
    return int(np.cumsum(changes[order]).max())
