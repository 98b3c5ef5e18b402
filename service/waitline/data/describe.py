"""The describe operation: a distribution's moments, curves and phase-type form."""

from math import sqrt
from typing import Literal

import numpy as np

from waitline.model.analysis import Percentiles, Times
from waitline.model.base import Frozen
from waitline.model.distributions import Distribution, MomentsDistribution
from waitline.model.laws import Discrete, Law, erlang, match_three_moments, match_two_moments
from waitline.model.limits import Cost, Limits
from waitline.model.metrics import percentile_label
from waitline.model.units import Answer, Request
from waitline.numerics.rounding import finite_or_none, tidy

MOST_MATCHED_PHASES = 100
MOST_LISTED_PHASES = 1000

Match = Literal["exact", "three_moments", "two_moments", "mean"]


class DescribeRequest(Request):
    """What are this distribution's moments, curves and phase-type form?"""

    distribution: Distribution
    """The distribution."""
    times: Times = ()
    """The times at which to give the density and the distribution function."""
    percentiles: Percentiles = ()
    """The percentiles to give, between 0 and 100."""


class PhaseTypeForm(Frozen):
    """`initial` and `generator` are the fields of a distribution of type `phase_type`."""

    match: Match
    """What it shares with the distribution: everything, three moments, two, or for a constant only the mean."""
    phases: int
    """The number of phases."""
    initial: list[float] | None
    """The chance of starting in each phase. Null, like the generator, above 1,000 phases."""
    generator: list[list[float]] | None
    """The rates between the phases."""


class Description(Answer):
    """A distribution. Everything but a phase-type form that says otherwise is exact."""

    mean: float
    """The mean."""
    variance: float
    """The variance."""
    std: float
    """The standard deviation."""
    scv: float
    """The squared coefficient of variation."""
    skewness: float | None
    """The standardised third moment. Null for a constant."""
    times: tuple[float, ...]
    """The times of the curves, as numbers."""
    pdf: list[float | None]
    """The density at each time. Null where it is infinite, or where the family has none."""
    cdf: list[float]
    """P(X <= t) at each time."""
    percentiles: dict[str, float]
    """Each percentile, by its number, such as `99.9`."""
    phase_type: PhaseTypeForm
    """The distribution as phases."""
    stand_in: str | None = None
    """For the type `moments`, the distribution that stood in."""


def describe_cost(request: DescribeRequest) -> Cost:
    law = request.distribution.law()
    listed = min(law.phase_count or MOST_MATCHED_PHASES, MOST_LISTED_PHASES)
    points = 3 * len(request.times) + 60 * len(request.percentiles)
    curves = 3e-3 * len(request.percentiles) + 3 * points * law.transform_seconds * (not isinstance(law, Discrete))
    return Cost(2e-4 + 2e-7 * listed**2 + min(curves, 5e-3 * points + 1e-8 * listed**2 * (points + listed)))


def describe(request: DescribeRequest, limits: Limits) -> Description:
    """What are this distribution's moments, curves and phase-type form?"""
    limits.require(describe_cost(request))
    form, times = request.distribution, np.array(request.times, np.float64)
    law = form.law()
    pdf, phases = finite_or_none(law.pdf(times)), _phase_type_form(law)
    cautions = {
        "The density is null where it is infinite, or where the distribution has none.": None in pdf,
        "No phase-type time is constant, so an Erlang with the same mean stands for it.": phases.match == "mean",
        f"The phase-type form has over {MOST_LISTED_PHASES:,} phases, so it is not listed.": phases.initial is None,
    }
    return Description(
        time_unit=request.time_unit,
        warnings=tuple(caution for caution, applies in cautions.items() if applies),
        mean=tidy(law.mean),
        variance=tidy(law.variance),
        std=tidy(sqrt(law.variance)),
        scv=tidy(law.scv),
        skewness=None if law.skewness is None else tidy(law.skewness),
        times=request.times,
        pdf=pdf,
        cdf=law.cdf(times).tolist(),
        percentiles={percentile_label(each): tidy(law.quantile(each / 100), 12) for each in request.percentiles},
        phase_type=phases,
        stand_in=form.stand_in() if isinstance(form, MomentsDistribution) else None,
    )


def _nearest_phase_type(law: Law) -> tuple[Match, Law]:
    if law.phase_count:
        return "exact", law
    if law.scv == 0:
        return "mean", erlang(MOST_MATCHED_PHASES, law.mean)
    if three := match_three_moments(law.mean, law.moment(2), law.moment(3), MOST_MATCHED_PHASES):
        return "three_moments", three
    return "two_moments", match_two_moments(law.mean, law.scv)


def _phase_type_form(law: Law) -> PhaseTypeForm:
    match, nearest = _nearest_phase_type(law)
    if nearest.phase_count > MOST_LISTED_PHASES:
        return PhaseTypeForm(match=match, phases=nearest.phase_count, initial=None, generator=None)
    initial, generator = nearest.as_phases()
    return PhaseTypeForm(match=match, phases=initial.size, initial=initial.tolist(), generator=generator.tolist())
