"""This package holds the mathematics of each family of distributions, for the solvers, the simulator and fitting.

A `Law` is the probability distribution of a time. The name sets it apart from `Distribution`, which is what a request
writes.
"""

from waitline.model.laws.base import Law, Line, Phases
from waitline.model.laws.continuous import Lognormal, Uniform, Weibull
from waitline.model.laws.discrete import Deterministic, Discrete, Empirical, Weighted
from waitline.model.laws.gamma import Erlang, Exponential, Gamma, erlang, gamma
from waitline.model.laws.mixture import ErlangMixture, Mixture, PhaseMixture, mixture
from waitline.model.laws.moment_match import match_three_moments, match_two_moments
from waitline.model.laws.pareto import Pareto
from waitline.model.laws.phase_type import PhaseType
from waitline.model.laws.piecewise import PiecewiseLinear, histogram, triangular

__all__ = [
    "Deterministic",
    "Discrete",
    "Empirical",
    "Erlang",
    "ErlangMixture",
    "Exponential",
    "Gamma",
    "Law",
    "Line",
    "Lognormal",
    "Mixture",
    "Pareto",
    "PhaseMixture",
    "PhaseType",
    "Phases",
    "PiecewiseLinear",
    "Uniform",
    "Weibull",
    "Weighted",
    "erlang",
    "gamma",
    "histogram",
    "match_three_moments",
    "match_two_moments",
    "mixture",
    "triangular",
]
