"""The fit operation finds the distributions that best describe a sample of durations.

Each family is fitted by maximum likelihood, and the fits are ordered by Akaike's information criterion (Akaike, 1974).
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from math import sqrt
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, ValidationError, model_validator

from waitline.fitting.distributions.families import Fitted, fit_family
from waitline.model.base import Frozen, Json
from waitline.model.distributions import LEAST_CV, Distribution
from waitline.model.errors import InvalidRequestError
from waitline.model.limits import Cost, Limits
from waitline.model.units import Answer, Request, Time, TimeUnit
from waitline.numerics.rounding import finite_or_none, tidy
from waitline.readers.durations.binned import Binned
from waitline.readers.durations.sample import Sample
from waitline.readers.requests import ALL_FAMILIES, Families, FamilyName

_FEW = 30
_POOR_DISTANCE = 0.05
_FAR_MEAN = 0.02
_FAR_SCV = 0.15


class FitRequest(Request):
    """Which distribution does my data show?"""

    samples: Annotated[tuple[Time, ...], Field(min_length=1)]
    """The durations, which may include zeros and ties."""
    families: Families = ALL_FAMILIES
    """The families to try. `phase_type` is a mixture of Erlangs."""

    @model_validator(mode="after")
    def _check_mean(self) -> Self:
        if not any(self.samples):
            raise ValueError("every sample is zero; at least one must be above zero")
        return self


class Summary(Frozen):
    """The summary statistics of the data."""

    count: int
    """The number of values."""
    mean: float
    """The mean of the values."""
    scv: float
    """The variance of the values, with the divisor `count`, divided by their squared mean."""
    min: float
    """The shortest value."""
    max: float
    """The longest value."""
    tick: float | None
    """The step of a coarse clock, where ties or zeros show one. The likelihoods allow for it."""


class Bars(Frozen):
    """The data as a histogram, up to about their 99th percentile."""

    edges: list[float]
    """The edges of the bins."""
    density: list[float]
    """The share of the values in each bin, divided by its width."""


class Fit(Frozen):
    """The maximum likelihood fit of one family. It is an estimate from the data, and never exact."""

    family: FamilyName | Literal["deterministic"]
    """The family."""
    distribution: Distribution
    """The fitted distribution, ready to put in a queue with the same `time_unit`."""
    mean: float
    """The mean of the fitted distribution."""
    scv: float
    """The squared coefficient of variation of the fitted distribution."""
    parameters: int
    """The number of parameters that `aic` counts."""
    log_likelihood: float | None
    """The log-likelihood. It is null for a constant, which has no density."""
    aic: float | None
    """Akaike's information criterion. A lower value is better."""
    ks: float
    """The Kolmogorov-Smirnov distance: the largest difference between the fitted and the observed distribution
    function.
    """
    pdf: list[float | None] | None
    """The fitted density at the middle of each bin of the histogram."""


class Fitting(Answer):
    """The distributions that fit some durations."""

    summary: Summary
    """The count and the moments of the durations."""
    fits: list[Fit]
    """The fits, best first by `aic`."""
    histogram: Bars | None
    """The histogram of the data, over which the fits can be drawn. It is null for a constant."""


def fit_cost(request: FitRequest) -> Cost:
    return Cost(0.15 + 3e-6 * len(request.samples), samples=len(request.samples))


def fit(request: FitRequest, limits: Limits) -> Fitting:
    """Fit each family to the samples of a request."""
    limits.require(fit_cost(request))
    return fit_sample(Sample.of(np.array(request.samples)), request.families, request.time_unit)


def fit_sample(sample: Sample, families: Sequence[FamilyName], unit: TimeUnit) -> Fitting:
    """Fit each family to a sample that has a value above zero, and order the fits by AIC."""
    is_constant = sqrt(sample.scv) < LEAST_CV
    bars = None if is_constant else _bars(sample)
    fits = []
    for family in [None] if bars is None else dict.fromkeys(families):
        with suppress(ValidationError):  # A fit beyond the times that a request may hold is left out.
            fits.append(_fit(family, sample, bars) if family and bars else _constant(sample))
    if not fits:
        raise InvalidRequestError("No fit stays within the times that a queue may have. Use another time_unit.")
    fits.sort(key=lambda each: round(each.aic or 0, 6))
    low, high = sample.span
    tick = None if is_constant else tidy(sample.tick) or None
    return Fitting(
        time_unit=unit,
        warnings=tuple(_cautions(sample, fits, () if is_constant else families)),
        summary=Summary(count=sample.count, mean=tidy(sample.mean), scv=tidy(sample.scv), min=low, max=high, tick=tick),
        fits=fits,
        histogram=bars,
    )


def _constant(sample: Sample) -> Fit:
    distribution = {"type": "deterministic", "mean": tidy(sample.mean)}
    known = {"family": "deterministic", "mean": tidy(sample.mean), "scv": 0, "parameters": 1, "ks": 0}
    return Fit.model_validate(known | {"distribution": distribution} | dict.fromkeys(["log_likelihood", "aic", "pdf"]))


def _fit(family: FamilyName, sample: Sample, bars: Bars) -> Fit:
    fitted, edges = fit_family(family, sample), np.array(bars.edges)
    pdf = finite_or_none(fitted.law.pdf((edges[1:] + edges[:-1]) / 2))
    return scored(family, fitted, sample.log_likelihood(fitted.law), sample.distance(fitted.law), pdf)


def scored(family: FamilyName, fitted: Fitted, log_likelihood: float, distance: float, pdf: Json = None) -> Fit:
    """Return a fit as an answer reports it. Raise `ValidationError` if no request could hold its distribution."""
    fields = {name: tidy(value) if isinstance(value, float) else value for name, value in fitted.fields.items()}
    return Fit.model_validate(
        {
            "family": family,
            "distribution": {"type": family} | fields,
            "mean": tidy(fitted.law.mean),
            "scv": tidy(fitted.law.scv),
            "parameters": fitted.parameters,
            "log_likelihood": tidy(log_likelihood),
            "aic": tidy(2 * fitted.parameters - 2 * log_likelihood),
            "ks": tidy(distance, 9),
            "pdf": pdf,
        }
    )


def _bars(sample: Sample) -> Bars:
    edges, counts = sample.bins()
    return Bars(edges=edges.tolist(), density=(counts / sample.count / np.diff(edges)).tolist())


def _cautions(sample: Sample, fits: list[Fit], families: Sequence[FamilyName]) -> Iterator[str]:
    best = fits[0]
    instead = "An empirical distribution of the samples keeps their shape."
    if isinstance(sample, Binned):
        instead = "The answer's own distribution keeps the histogram's shape."
    if sample.count < _FEW:
        yield f"With only {sample.count} value{'s' * (sample.count > 1)}, the fit says little, and its spread least."
    if best.ks > max(_POOR_DISTANCE, 1.36 / sqrt(sample.count)):
        yield f"Even the best fit is poor: its distribution function is off by up to {best.ks:.0%}. {instead}"
    if abs(best.mean / sample.mean - 1) > _FAR_MEAN:
        yield f"The best fit's mean is {best.mean:.4g} and the data's {sample.mean:.4g}. Waits depend on it. {instead}"
    rounding = (sample.tick / sample.mean) ** 2 / 6
    if abs(best.scv - sample.scv) > _FAR_SCV * max(sample.scv, 0.2) + rounding:
        yield f"The best fit's scv is {best.scv:.3g} and the data's {sample.scv:.3g}. Waits depend on it. {instead}"
    if sample.tick > sample.mean / 2:
        yield f"The clock ticks every {sample.tick:.4g}, which is too coarse to show the shape of such short times."
    if missing := [family for family in families if all(each.family != family for each in fits)]:
        yield f"No {' or '.join(dict.fromkeys(missing))} fit stays within the times that a queue may have."
