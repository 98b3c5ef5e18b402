"""This module fits each family of distributions by maximum likelihood, and writes the result as a request would."""

from collections.abc import Callable
from math import ceil, floor, sqrt
from typing import NamedTuple

from waitline.fitting.distributions.mixtures import LONGEST_BRANCH, fit_mixture, parameter_count
from waitline.model.base import Json
from waitline.model.laws import Erlang, Law, Uniform, erlang
from waitline.numerics import likelihood
from waitline.readers.durations.sample import Points, Sample
from waitline.readers.requests import FamilyName

_ROUNDS = 12
_SETTLED = 0.02


class Fitted(NamedTuple):
    law: Law
    fields: dict[str, Json]
    """The fields of the distribution as a request writes it, other than `type`."""
    parameters: int


def fit_family(family: FamilyName, sample: Sample) -> Fitted:
    """Fit one family to a sample by maximum likelihood.

    Rounded or binned values are handled by the EM algorithm (Dempster, Laird and Rubin, 1977): each is shared among the
    durations that it stands for according to the last fit, and the family is then fitted again.
    """
    if family == "uniform":
        low, high = max(sample.span[0] - sample.tick / 2, 0), sample.span[1] + sample.tick / 2
        return Fitted(Uniform(low, high), {"low": low, "high": high}, 2)
    best = _FITTERS[family](sample.points())
    for _ in range(_ROUNDS if sample.is_rounded else 0):
        refit = _FITTERS[family](sample.points(best.law))
        gain = sample.log_likelihood(refit.law) - refit.parameters - sample.log_likelihood(best.law) + best.parameters
        best = refit if gain > 0 else best
        if gain < _SETTLED:
            break
    return best


def _exponential(points: Points) -> Fitted:
    return Fitted(likelihood.exponential(*points), {"mean": points.mean}, 1)


def _erlang(points: Points) -> Fitted:
    """Fit an Erlang. The likelihood is concave in the shape, so the best whole shape is next to the gamma's.

    The number of phases is counted as a choice of model and not as a parameter. Otherwise the gamma, which is never
    less likely, would always beat the Erlang that the exact solvers can use.
    """
    shape = likelihood.gamma(*points).shape
    neighbours = [erlang(max(phases, 1), points.mean) for phases in (floor(shape), ceil(shape))]
    law: Erlang = max(neighbours, key=lambda each: float(points.weights @ each.log_pdf(points.values)))
    return Fitted(law, {"phases": law.shape, "mean": law.mean}, 1)


def by_mean_and_cv(law: Law) -> Fitted:
    return Fitted(law, {"mean": law.mean, "cv": sqrt(law.scv)}, 2)


def _hyperexponential(points: Points) -> Fitted:
    law = fit_mixture(points, longest=1)
    fields = {"probabilities": law.weights, "rates": [branch.rate for branch in law.branches]}
    return Fitted(law, fields, parameter_count(len(law.branches), 1))


def _phase_type(points: Points) -> Fitted:
    law = fit_mixture(points, LONGEST_BRANCH)
    initial, generator = law.as_phases()
    fields = {"initial": initial.tolist(), "generator": generator.tolist()}
    return Fitted(law, fields, parameter_count(len(law.branches), LONGEST_BRANCH))


_FITTERS: dict[FamilyName, Callable[[Points], Fitted]] = {
    "exponential": _exponential,
    "erlang": _erlang,
    "gamma": lambda points: by_mean_and_cv(likelihood.gamma(*points)),
    "lognormal": lambda points: by_mean_and_cv(likelihood.lognormal(*points)),
    "weibull": lambda points: by_mean_and_cv(likelihood.weibull(*points)),
    "hyperexponential": _hyperexponential,
    "phase_type": _phase_type,
}
