"""A target is a bound on a metric. Size and replay search for the least resources that meet their targets."""

import re
from typing import Annotated, NamedTuple, Self

from pydantic import AfterValidator, Field, TypeAdapter, ValidationInfo, field_validator, model_validator

from waitline.model.base import Frozen, Number, read_share
from waitline.model.metrics import SHARES, known_metric, parse_percentile
from waitline.model.units import KEEPS_UNIT, SignedRate, Time
from waitline.model.validation import quoted

COST = "cost"

_OF_A_PART = re.compile(r"((?:classes|stations|class_stations)\..{1,401})\.([^.\d][^.]*(?:\.\d+)?)", re.DOTALL)
_TIME: TypeAdapter[float] = TypeAdapter(Time)
_RATE: TypeAdapter[float] = TypeAdapter(SignedRate)


def split_metric(name: str) -> tuple[str, str]:
    """Split a name such as `classes.gold.wait_p99.9` into its part and its metric. The part is empty for the whole."""
    match = _OF_A_PART.fullmatch(name)
    return (match[1], match[2]) if match else ("", name)


def _known_column(name: str) -> str:
    part, metric = split_metric(name)
    return name if name == COST else f"{part}{'.' * bool(part)}{known_metric(metric)}"


MetricColumn = Annotated[
    str,
    AfterValidator(_known_column),
    Field(examples=["mean_wait", "sojourn_p99", "classes.urgent.wait_p95", "stations.app.utilization"]),
]


class Target(Frozen):
    """A lower bound on one metric, an upper bound, or both."""

    metric: MetricColumn
    """Any metric, such as `p_block`, `sojourn_p99` or `classes.urgent.mean_wait`."""
    min: Annotated[Number | str | None, KEEPS_UNIT] = None
    """The least value allowed. A time or a rate may carry its unit, and a share may be written `80%`."""
    max: Annotated[Number | str | None, KEEPS_UNIT] = None
    """The greatest value allowed, written in the same way as `min`."""

    @field_validator("min", "max")
    @classmethod
    def _read_bound(cls, bound: float | str | None, info: ValidationInfo) -> float | str | None:
        if bound is None or "metric" not in info.data:
            return bound
        _, metric = split_metric(info.data["metric"])
        number = _with_unit(bound, metric) if isinstance(bound, str) else bound
        if metric in SHARES and not 0 <= number <= 1:
            raise ValueError(f"{metric} is a share, from 0 to 1; write 0.8 or '80%'")
        if number < 0:
            raise ValueError(f"{metric} is never negative")
        return number

    @model_validator(mode="after")
    def _check_bounds(self) -> Self:
        if self.min is None and self.max is None:
            raise ValueError("give min or max")
        if isinstance(self.min, float) and isinstance(self.max, float) and self.min > self.max:
            raise ValueError(f"min ({self.min:g}) is above max ({self.max:g})")
        return self

    def bounds(self) -> list["Bound"]:
        sides = (self.min, False), (self.max, True)
        return [Bound(self, limit, is_max) for limit, is_max in sides if isinstance(limit, float)]


class Bound(NamedTuple):
    """One side of a target."""

    target: Target
    limit: float
    is_max: bool

    def shortfall(self, value: float) -> float:
        """Return by how much a value misses this bound, relative to the limit. A result of zero or less meets it."""
        return (value - self.limit if self.is_max else self.limit - value) / (self.limit or 1)

    def __str__(self) -> str:
        return f"{self.target.metric} {'<=' if self.is_max else '>='} {self.limit:.10g}"


def _with_unit(text: str, metric: str) -> float:
    if metric in SHARES:
        return read_share(text)
    if metric in ("throughput", "cost"):
        return _RATE.validate_python(text)
    if parse_percentile(metric) or metric.startswith(("mean_wait", "mean_sojourn", "mean_total_time")):
        return _TIME.validate_python(text)
    raise ValueError(f"{metric} takes a plain number, not {quoted(text)}")
