"""The mathematics of each family of times, defined once for the solvers, the simulator and the fitter."""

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
