"""The describe operation reports a distribution's moments, curves and phase-type form, and a process's correlation."""

from math import ceil, floor, inf, log10, sqrt
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from waitline.model.analysis import Percentiles, Times
from waitline.model.arrivals import MarkovianArrivals
from waitline.model.base import WHOLE, Frozen
from waitline.model.laws import Discrete, Exponential, Law, erlang, match_three_moments, match_two_moments
from waitline.model.limits import Cost, Limits
from waitline.model.metrics import percentile_label
from waitline.model.processes import Arrival, ProcessForm
from waitline.model.units import Answer, Request
from waitline.numerics.rounding import finite_or_none, tidy

MOST_MATCHED_PHASES = 100
MOST_LISTED_PHASES = 1000
MOST_LAGS = 10_000

Match = Literal["exact", "three_moments", "two_moments", "mean"]


class DescribeRequest(Request):
    """What are this distribution's moments, curves and phase-type form?"""

    distribution: Arrival
    """The distribution, or an arrival process."""
    times: Times = ()
    """The times at which to give the density and the distribution function, and a process's index of dispersion."""
    percentiles: Percentiles = ()
    """The percentiles to give, between 0 and 100."""
    lags: Annotated[int, Field(strict=True, ge=1, le=MOST_LAGS), WHOLE] = 10
    """For an arrival process, the largest lag at which to give the autocorrelation."""


class PhaseTypeForm(Frozen):
    """A phase-type form, whose `initial` and `generator` can be used in a distribution of type `phase_type`."""

    match: Match
    """The extent to which the form matches the distribution: exactly, in three moments, in two, or only in the mean."""
    phases: int
    """The number of phases."""
    initial: list[float] | None
    """The probability of starting in each phase. Above 1,000 phases it is null, as is the generator."""
    generator: list[list[float]] | None
    """The rates between the phases."""


class Description(Answer):
    """The properties of a distribution or of an interarrival time.

    All are exact, unless the phase-type form says not.
    """

    mean: float
    """The mean."""
    rate: float | None = None
    """The reciprocal of the mean. For an arrival process, it is the number of arrivals per time unit."""
    variance: float | None
    """The variance. Null where it is infinite, as are `std` and `scv`."""
    std: float | None
    """The standard deviation."""
    scv: float | None
    """The squared coefficient of variation."""
    skewness: float | None
    """The standardised third moment. Null for a constant, and where the third moment is infinite."""
    times: tuple[float, ...]
    """The times of the curves, as numbers."""
    pdf: list[float | None]
    """The density at each time. Null where it is infinite, or where the family has none."""
    cdf: list[float]
    """P(X <= t) at each time."""
    percentiles: dict[str, float]
    """Each percentile, by its number, such as `99.9`."""
    phase_type: PhaseTypeForm
    """The distribution in phase-type form."""
    stand_in: str | None = None
    """For the types `moments` and `percentiles`, the distribution that was assumed."""
    autocorrelation: list[float] | None = None
    """For an arrival process, the correlation between interarrival times 1, 2, ... `lags` apart."""
    time_scales: list[float] | None = None
    """The request's `times`, or else powers of ten that span the process's bursts."""
    index_of_dispersion: list[float] | None = None
    """For each time scale, the variance of the number of arrivals within it over their mean. It is 1 for Poisson."""
    index_of_dispersion_limit: float | None = None
    """The index of dispersion over very long times."""


def _law(form: Arrival) -> Law:
    return form.process().marginal if isinstance(form, ProcessForm) else form.law()


def describe_cost(request: DescribeRequest) -> Cost:
    law = _law(request.distribution)
    listed = min(law.phase_count or MOST_MATCHED_PHASES, MOST_LISTED_PHASES)
    points = 3 * len(request.times) + 60 * len(request.percentiles)
    curves = 3e-3 * len(request.percentiles) + 3 * points * law.transform_seconds * (not isinstance(law, Discrete))
    seconds = 2e-4 + 2e-7 * listed**2 + min(curves, 5e-3 * points + 1e-8 * listed**2 * (points + listed))
    if isinstance(request.distribution, ProcessForm):
        seconds += (len(request.times) or 10) * (1e-4 + 2e-9 * listed**3) + request.lags * (3e-6 + 1e-9 * listed**2)
    return Cost(seconds)


def describe(request: DescribeRequest, limits: Limits) -> Description:
    """Return the moments, curves and phase-type form of a distribution or an arrival process."""
    limits.require(describe_cost(request))
    form, times = request.distribution, np.array(request.times, np.float64)
    law = _law(form)
    pdf, phases = finite_or_none(law.pdf(times)), _phase_type_form(law)
    cautions = {
        "The variance is infinite, so it is null, as are std, scv and skewness. "
        "An exponential with the same mean stands as the phase-type form.": law.variance == inf,
        "The third moment is infinite, so the skewness is null.": law.skewness == inf,
        "The density is null where it is infinite, or where the distribution has none.": None in pdf,
        "No phase-type time is constant, so an Erlang with the same mean stands for it.": law.variance == 0,
        f"The phase-type form has over {MOST_LISTED_PHASES:,} phases, so it is not listed.": phases.initial is None,
        "The moments, curves and phase-type form are those of one interarrival time, "
        "and leave out the correlation.": isinstance(form, ProcessForm),
    }
    return Description(
        time_unit=request.time_unit,
        warnings=tuple(caution for caution, applies in cautions.items() if applies),
        mean=tidy(law.mean),
        rate=tidy(law.rate),
        variance=_if_finite(law.variance),
        std=_if_finite(sqrt(law.variance)),
        scv=_if_finite(law.scv),
        skewness=_if_finite(law.skewness),
        times=request.times,
        pdf=pdf,
        cdf=law.cdf(times).tolist(),
        percentiles={percentile_label(each): tidy(law.quantile(each / 100), 12) for each in request.percentiles},
        phase_type=phases,
        **(_bursts(form.process(), request) if isinstance(form, ProcessForm) else {"stand_in": form.stand_in()}),
    )


def _if_finite(value: float | None) -> float | None:
    return None if value is None or value == inf else tidy(value)


def _bursts(process: MarkovianArrivals, request: DescribeRequest) -> dict[str, Any]:
    scales = list(request.times) or _time_scales(process)
    return {
        "autocorrelation": (process.autocorrelation(request.lags).round(14) + 0.0).tolist(),
        "time_scales": scales,
        "index_of_dispersion": [tidy(process.dispersion_over(scale), 12) for scale in scales],
        "index_of_dispersion_limit": tidy(process.dispersion, 12),
    }


def _time_scales(process: MarkovianArrivals) -> list[float]:
    """Return powers of ten from a tenth of the shortest mean interarrival time to 100 times the longest mean stay."""
    longest = max([process.mean, *(1 / rate for rate in process.switching.sum(axis=1) if rate)])
    return [10.0**power for power in range(floor(-log10(process.state_rates.max())) - 1, ceil(log10(longest)) + 3)]


def _nearest_phase_type(law: Law) -> tuple[Match, Law]:
    if law.phase_count:
        return "exact", law
    if law.scv == 0:
        return "mean", erlang(MOST_MATCHED_PHASES, law.mean)
    if law.scv == inf:
        return "mean", Exponential(law.mean)
    if law.moment(3) < inf and (
        three := match_three_moments(law.mean, law.moment(2), law.moment(3), MOST_MATCHED_PHASES)
    ):
        return "three_moments", three
    return "two_moments", match_two_moments(law.mean, law.scv)


def _phase_type_form(law: Law) -> PhaseTypeForm:
    match, nearest = _nearest_phase_type(law)
    if nearest.phase_count > MOST_LISTED_PHASES:
        return PhaseTypeForm(match=match, phases=nearest.phase_count, initial=None, generator=None)
    initial, generator = nearest.as_phases()
    return PhaseTypeForm(match=match, phases=initial.size, initial=initial.tolist(), generator=generator.tolist())
