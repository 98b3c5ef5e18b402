"""This module fits the distribution of patience by maximum likelihood with right censoring.

A customer who abandoned shows an exact patience. A customer who was served shows only that the patience was at least as
long as the wait. The exponential estimate is the total wait divided by the number who abandoned, and other families are
maximised numerically. Each fit is compared with the product-limit estimate of Kaplan and Meier (1958).
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from math import exp, sqrt

import numpy as np
from pydantic import ValidationError
from scipy import optimize

from waitline.fitting.distributions.families import Fitted, by_mean_and_cv
from waitline.fitting.distributions.fit import Fit, scored
from waitline.model.base import Array, Frozen
from waitline.model.laws import Exponential, Gamma, Law, Lognormal, Weibull
from waitline.model.units import Answer
from waitline.numerics.rounding import tidy
from waitline.readers.durations.sample import Points
from waitline.readers.logs.log import Customers
from waitline.readers.requests import FamilyName

_ENOUGH_FOR_A_SHAPE = 20
_LEAST_SHARE_KNOWN = 0.9
_BY_MEAN_AND_SHAPE: dict[FamilyName, Callable[[float, float], Law]] = {
    "gamma": Gamma,
    "lognormal": lambda mean, shape: Lognormal(mean, 1 / shape),
    "weibull": lambda mean, shape: Weibull(mean, Weibull.cv_of(shape)),
}


class PatienceSummary(Frozen):
    """The waits from which patience is estimated."""

    count: int
    """The number of customers who waited."""
    abandoned: int
    """The number of those customers who left unserved."""
    mean: float
    """The mean patience if it is exponential, which is the total wait divided by the number who left.

    Staffing takes it as `mean_patience`.
    """


class PatienceFitting(Answer):
    """The distributions that fit how long customers are willing to wait."""

    summary: PatienceSummary
    """The counts, and the exponential estimate of the mean."""
    fits: list[Fit]
    """The fits, best first by `aic`. Their `ks` is the distance from the Kaplan-Meier estimate."""


def fit_patience(customers: Customers, families: Sequence[FamilyName]) -> PatienceFitting | None:
    """Fit the patience. Return None unless some abandoned, and nearly all served and unserved customers have a wait."""
    has_wait, has_left = ~np.isnan(customers.wait), ~customers.is_served
    groups = [rows for rows in (has_left, ~has_left) if rows.any()]
    if not (customers.wait[has_left] > 0).any() or any(has_wait[rows].mean() < _LEAST_SHARE_KNOWN for rows in groups):
        return None
    left, censored = customers.wait[has_left & has_wait], customers.wait[~has_left & (customers.wait > 0)]
    mean = float(left.sum() + censored.sum()) / left.size
    left = np.maximum(left, left[left > 0].min() / 2)  # A wait that the clock shows as 0 was merely short.
    events, bounds = _pooled(left), _pooled(censored)

    def log_likelihood(law: Law) -> float:
        return float(
            events.weights @ law.log_pdf(events.values) + bounds.weights @ np.log(law.tail(bounds.values) + 1e-300)
        )

    laws: dict[FamilyName, Law] = {"exponential": Exponential(mean)}
    for family in families if left.size >= _ENOUGH_FOR_A_SHAPE else ():
        if family in _BY_MEAN_AND_SHAPE:
            laws[family] = _most_likely(_BY_MEAN_AND_SHAPE[family], mean, log_likelihood)
    times, survival = _kaplan_meier(left, censored)
    fits = []
    for family, law in laws.items():
        fitted = Fitted(law, {"mean": mean}, 1) if family == "exponential" else by_mean_and_cv(law)
        with suppress(ValidationError):  # A fit beyond the times that a request may hold is left out.
            fits.append(scored(family, fitted, log_likelihood(law), float(np.abs(law.tail(times) - survival).max())))
    if not fits:
        return None
    return PatienceFitting(
        time_unit=customers.time_unit,
        warnings=tuple(_cautions(left.size, mean, float(np.nanmax(customers.wait)))),
        summary=PatienceSummary(count=left.size + censored.size, abandoned=left.size, mean=tidy(mean)),
        fits=sorted(fits, key=lambda fit: fit.aic or 0),
    )


def _pooled(times: Array) -> Points:
    values, counts = np.unique(times, return_counts=True)
    return Points(values, counts.astype(np.float64)).pooled()


def _most_likely(family: Callable[[float, float], Law], mean: float, log_likelihood: Callable[[Law], float]) -> Law:
    def law(point: Array) -> Law:
        return family(mean * exp(point[0] - 1), exp(point[1] - 1))

    def loss(point: Array) -> float:
        return -log_likelihood(law(point))

    # The search starts at 1, from where SciPy's first steps are of a useful size.
    bounds = optimize.Bounds(1 + np.log([1e-3, 0.2]), 1 + np.log([1e3, 20]))
    best = optimize.minimize(loss, [1.0, 1.0], method="nelder-mead", bounds=bounds)
    return law(best.x)


def _kaplan_meier(left: Array, censored: Array) -> tuple[Array, Array]:
    """Return the Kaplan-Meier estimate of the tail at each time of abandonment, while at least ten still wait.

    If fewer than ten are waiting at the first abandonment, only that time is returned.
    """
    times, abandoned = np.unique(left, return_counts=True)
    waiting = left.size + censored.size - np.searchsorted(np.sort(np.append(left, censored)), times)
    shown = waiting >= min(10, waiting[0])
    return times[shown], np.cumprod(1 - abandoned / waiting)[shown]


def _cautions(left: int, mean: float, longest: float) -> Iterator[str]:
    if left < 30:
        yield f"With only {left} who left, the mean is uncertain by about {1 / sqrt(left):.0%}."
    if mean > longest:
        yield f"Nobody waited longer than {longest:.4g}, so the fit says nothing sure of waits beyond that."
