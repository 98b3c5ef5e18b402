"""The one vocabulary of metrics, shared by analysis, simulation, sweeps and targets."""

import re
from typing import Annotated, Generic, Literal, TypeVar

import numpy as np
from pydantic import AfterValidator, ConfigDict, Field

from waitline.model.base import Frozen, Number
from waitline.model.validation import quoted, suggest

Value = TypeVar("Value")
Duration = Literal["wait", "sojourn"]
DURATIONS: tuple[Duration, ...] = ("wait", "sojourn")
BINNED_DURATIONS = (*DURATIONS, "total_time")
"""The durations that have percentiles. Only a queue with retries has the last."""

LEAST_PERCENTILE = 0.000001
MOST_PERCENTILE = 99.999999

Percentile = Annotated[Number, Field(ge=LEAST_PERCENTILE, le=MOST_PERCENTILE)]


class Vocabulary(Frozen, Generic[Value]):
    """The named metrics. Beside them stand percentiles, as `wait_p95` or `sojourn_p99.9`, and with retries
    `attempts_per_customer`, `p_lost`, `mean_total_time` and percentiles such as `total_time_p95`. Some models and
    options add `p_fail`, `p_in_time`, `mean_servers_on`, `blocked_utilization`, `share_waiting` or `share_working`."""

    model_config = ConfigDict(extra="allow")

    offered_load: Value | None = None
    """Arrival rate times mean service time."""
    utilization: Value | None = None
    """The share of server time that is busy. Null with infinite servers."""
    throughput: Value | None = None
    """Customers served per time unit."""
    p_empty: Value | None = None
    """The share of time with nobody in the system."""
    p_block: Value | None = None
    """The share of all arriving customers who are turned away."""
    p_abandon: Value | None = None
    """The share of all arriving customers who leave unserved after waiting."""
    p_wait: Value | None = None
    """The share of admitted customers who wait at all."""
    mean_wait: Value | None = None
    """The mean time in the queue, until service starts or patience ends, over admitted customers.
    Under sharing or preemption, the time in the system beyond one's own service time."""
    var_wait: Value | None = None
    """The variance of the wait."""
    mean_wait_if_delayed: Value | None = None
    """The mean wait of those who wait at all."""
    mean_wait_if_served: Value | None = None
    """The mean wait of those who are served: the average speed of answer."""
    mean_sojourn: Value | None = None
    """The mean time in the system, over admitted customers."""
    var_sojourn: Value | None = None
    """The variance of the time in the system."""
    mean_in_queue: Value | None = None
    """The number waiting, averaged over time."""
    mean_in_system: Value | None = None
    """The number in the system, averaged over time."""
    service_level: Value | None = None
    """The share of all arriving customers whose service starts within `answer_within`."""


class PoolMetrics(Frozen, Generic[Value]):
    """The metrics of one pool of servers, over all replicas."""

    utilization: Value | None = None
    """The share of the pool's server time that is busy. Null if the pool has no servers."""
    throughput: Value | None = None
    """Customers served by the pool per time unit."""


# The fields above have their descriptions now. Pydantic would search the whole stack for the source of each type
# such as `PoolMetrics[float]` too, which takes a fifth of a command's start.
for _generic in Vocabulary, PoolMetrics:
    _generic.model_config["use_attribute_docstrings"] = False


class Metrics(Vocabulary[float]):
    """A queue's metrics, with any percentiles as `wait_p95` or `sojourn_p99.9`. Null where undefined or unknown."""

    __pydantic_extra__: dict[str, float | None]

    def get(self, name: str) -> float | None:
        """A metric or a percentile by its name; None if it is not here."""
        value: float | None = getattr(self, name, None)
        return value


METRIC_NAMES = tuple(Vocabulary.model_fields)
RETRY_METRICS = ("attempts_per_customer", "p_lost", "mean_total_time")
"""The further metrics of a queue with retries. They count customers, not attempts. They are
the mean number of attempts, the share who are never served, and for the rest the mean time from the first attempt to
the end of service."""
OUTCOME_METRICS = ("p_fail", "p_in_time")
"""The shares of all arriving customers who fail or are lost, and who succeed within `finish_within`."""
SERVER_METRICS = ("mean_servers_on", "blocked_utilization", "share_waiting", "share_working")
"""The further metrics of some stations. With a setup, the first counts the servers that are busy, idle or starting.
With calls or blocking, the second is the part of the utilization in which servers are held only to wait for another
station. With calls, the last two are the shares of the end-to-end mean sojourn spent here, on the critical path."""
FURTHER_METRICS = (*RETRY_METRICS, *OUTCOME_METRICS, *SERVER_METRICS)
POOL_METRICS = ("utilization", "throughput")
SHARES = frozenset(
    {"utilization", "p_empty", "p_block", "p_abandon", "p_wait", "service_level", "p_lost"}
    | {*OUTCOME_METRICS, "blocked_utilization", "share_waiting", "share_working"}
)
"""The metrics that lie between 0 and 1."""

_PERCENTILE_NAME = re.compile(r"(wait|sojourn|total_time)_p(\d{1,2}(?:\.\d{1,15})?)", re.ASCII)


def percentile_label(percentile: float) -> str:
    """`95` or `99.9`."""
    return np.format_float_positional(percentile, trim="-")


def percentile_name(duration: str, percentile: float) -> str:
    """`wait_p95` or `sojourn_p99.9`."""
    return f"{duration}_p{percentile_label(percentile)}"


def parse_percentile(name: str) -> tuple[str, float] | None:
    """The duration and the percentile in a name such as `wait_p95`; None for any other name."""
    if (match := _PERCENTILE_NAME.fullmatch(name)) and LEAST_PERCENTILE <= float(match[2]) <= MOST_PERCENTILE:
        return match[1], float(match[2])
    return None


def needs_retries(name: str) -> bool:
    """Tell whether only a queue with retries has this metric."""
    return name in RETRY_METRICS or name.startswith("total_time_p")


def known_metric(name: str) -> str:
    """The metric's name as answers spell it, or a `ValueError` with the nearest one."""
    if name in METRIC_NAMES or name in FURTHER_METRICS:
        return name
    if percentile := parse_percentile(name):
        return percentile_name(*percentile)
    known = [*METRIC_NAMES, *FURTHER_METRICS, "wait_p95", "sojourn_p99", "total_time_p95"]
    raise ValueError(f"unknown metric {quoted(name)}; {suggest(name, known)}")


MetricName = Annotated[str, AfterValidator(known_metric), Field(examples=["mean_wait", "sojourn_p99"])]
