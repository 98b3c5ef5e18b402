"""These distributions are written as dashboards and estimates give them: histograms, percentiles and the like."""

import re
from itertools import pairwise
from math import inf, sqrt
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from waitline.model import laws
from waitline.model.base import ABSENT, LARGEST, Number, label
from waitline.model.form import Form
from waitline.model.laws import Law
from waitline.model.laws.percentiles import KnownPercentiles, with_percentiles
from waitline.model.metrics import LEAST_PERCENTILE, MOST_PERCENTILE, percentile_label
from waitline.model.units import PositiveTime, Time
from waitline.model.validation import quoted

MOST_BINS = 10_000
MOST_KNOWN_PERCENTILES = 101
MOST_STAND_IN_CV = 1e3

_PERCENTILE = re.compile(r"[pP]?(\d{1,3}(?:\.\d{1,9})?)", re.ASCII)


class HistogramDistribution(Form):
    """Counts of times in bins. Within a bin, the time is uniform."""

    type: Annotated[Literal["histogram"], label("Histogram")]
    """The family."""
    edges: Annotated[
        tuple[Time, ...], Field(min_length=2, max_length=MOST_BINS + 1), label("Edges of the bins", [0, 1, 4])
    ]
    """The edges of the bins, in increasing order."""
    counts: Annotated[
        tuple[Annotated[Number, Field(ge=0, le=LARGEST)], ...],
        Field(min_length=1),
        label("Count in each bin", [30, 10]),
    ]
    """The count, or the share, in each bin.

    The counts are not cumulative, and there is one fewer than there are edges.
    """

    @model_validator(mode="after")
    def _check_bins(self) -> Self:
        if len(self.counts) != (bins := len(self.edges) - 1):
            raise ValueError(f"there are {len(self.edges)} edges, so give {bins} counts")
        for low, high in pairwise(self.edges):
            if low >= high:
                raise ValueError(f"the edges must rise, and {high:g} follows {low:g}")
        if not any(self.counts):
            raise ValueError("every count is zero; at least one must be above zero")
        return self

    def law(self) -> Law:
        return laws.histogram(self.edges, self.counts)


def _keys_as_text(values: object) -> object:
    """Turn numeric keys into text, because a Python caller may write a percentile as a number."""
    if not isinstance(values, dict):
        return values
    named = {str(key) if isinstance(key, int | float) else key: time for key, time in values.items()}
    if len(named) < len(values):
        raise ValueError("a percentile stands twice")
    return named


class PercentilesDistribution(Form):
    """A time of which only some percentiles are known.

    A distribution with exactly these percentiles is assumed, and the answer says which.
    """

    type: Annotated[Literal["percentiles"], label("Percentiles")]
    """The family."""
    values: Annotated[
        dict[str, Time],
        Field(min_length=1, max_length=MOST_KNOWN_PERCENTILES),
        BeforeValidator(_keys_as_text),
        label("Percentile", {"50": 0.606531, "99": 6.21116}),
    ]
    """The time at each percentile. `0` is the shortest time and `100` the longest."""
    mean: Annotated[PositiveTime | None, label("Average time", blank="Unknown")] = ABSENT
    """The mean, if it is known."""

    def __hash__(self) -> int:
        return hash((frozenset(self.values.items()), self.mean))

    @model_validator(mode="after")
    def _check_stand_in(self) -> Self:
        if not (law := self.law()).variance <= (MOST_STAND_IN_CV * law.mean) ** 2:
            raise ValueError(
                f"a time with these percentiles would have a cv of {sqrt(law.scv):.3g}, nearly all of it from past the "
                'last; give the longest time as the percentile "100"'
            )
        return self

    def _known(self) -> KnownPercentiles:
        rising = sorted((_percentile(key), float(time)) for key, time in self.values.items())
        for (lower, shorter), (higher, longer) in pairwise(rising):
            if lower == higher:
                raise ValueError(f"the percentile {percentile_label(lower)} stands twice")
            if shorter > longer:
                raise ValueError(
                    f"p{percentile_label(higher)} ({longer:g}) is below p{percentile_label(lower)} ({shorter:g})"
                )
        times = dict(rising)
        least, most = times.pop(0, 0.0), times.pop(100, inf)
        if len(times) + (self.mean is not None) < 2:
            raise ValueError("give two percentiles between 0 and 100, or one and the mean")
        if 0 in times.values():
            raise ValueError("only the percentile 0 may be zero; for a share of zeros, use a mixture")
        return KnownPercentiles(tuple(each / 100 for each in times), tuple(times.values()), least, most, self.mean)

    def law(self) -> Law:
        return with_percentiles(self._known())

    def stand_in(self) -> str:
        known, law = self._known(), self.law()
        last = f"p{percentile_label(round(100 * known.probabilities[-1], 9))}"
        whole = f"with mean {law.mean:.4g} and cv {sqrt(law.scv):.3g}"
        if known.sigma == 0:
            return f"deterministic at {law.mean:.4g}, as the percentiles are equal; nothing lies past {last}"
        if isinstance(law, laws.Lognormal):
            shape = f"the lognormal through these percentiles, {whole}; its tail is assumed past {last}"
        else:
            shape = f"lognormal pieces between the percentiles, {whole}; past {last} a lognormal tail is assumed"
        if known.most < inf:
            return f"{shape}, which ends at {known.most:.4g}"
        further = 1 - (1 - known.probabilities[-1]) / 10
        return f"{shape}, which puts p{100 * further:.12g} at {law.quantile(further):.4g}"


def _percentile(key: str) -> float:
    if match := _PERCENTILE.fullmatch(key):
        percentile = float(match[1])
        if percentile in (0, 100) or LEAST_PERCENTILE <= percentile <= MOST_PERCENTILE:
            return percentile
    raise ValueError(f'{quoted(key)} is not a percentile; write "50" or "99.9", from 0 to 100')


class TriangularDistribution(Form):
    """A three-point estimate. The density rises linearly to the likeliest time, and falls linearly after it."""

    type: Annotated[Literal["triangular"], label("Triangular")]
    """The family."""
    low: Annotated[Time, label("Shortest", 0.25)]
    """The shortest time."""
    mode: Annotated[Time, label("Likeliest", 0.75)]
    """The likeliest time."""
    high: Annotated[PositiveTime, label("Longest", 2)]
    """The longest time."""

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if not self.low <= self.mode <= self.high:
            raise ValueError(f"mode ({self.mode:g}) must lie from low ({self.low:g}) to high ({self.high:g})")
        return self

    def law(self) -> Law:
        return (
            laws.triangular(self.low, self.mode, self.high) if self.low < self.high else laws.Deterministic(self.high)
        )


class ParetoDistribution(Form):
    """A time with a heavy tail: the probability of exceeding a time falls as a power of that time."""

    type: Annotated[Literal["pareto"], label("Pareto (heavy tail)")]
    """The family."""
    shape: Annotated[Number, Field(ge=0.01, le=1000), label("Shape", 5)]
    """The exponent of the tail. Without a maximum, it must be above 1, and up to 2 the variance is infinite."""
    minimum: Annotated[PositiveTime, label("Shortest", 0.8)]
    """The shortest time."""
    maximum: Annotated[PositiveTime | None, label("Longest", blank="Unlimited")] = ABSENT
    """The longest time. The default is unlimited."""

    @model_validator(mode="after")
    def _check_mean(self) -> Self:
        if self.maximum is None and self.shape <= 1:
            raise ValueError(f"with a shape of {self.shape:g} the mean is infinite; give a shape above 1, or a maximum")
        if self.maximum is not None and self.minimum > self.maximum:
            raise ValueError(f"minimum ({self.minimum:g}) is above maximum ({self.maximum:g})")
        return self

    def law(self) -> Law:
        if self.minimum == self.maximum:
            return laws.Deterministic(self.minimum)
        return laws.Pareto(self.shape, self.minimum, self.maximum or inf)
