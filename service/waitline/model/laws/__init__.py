"""The mathematics of each family of times, defined once for the solvers, the simulator and the fitter."""

from waitline.model.laws.base import Law, Line, Phases
from waitline.model.laws.continuous import Lognormal, Uniform, Weibull
from waitline.model.laws.discrete import Deterministic, Discrete, Empirical
from waitline.model.laws.gamma import Erlang, Exponential, Gamma, erlang, gamma
from waitline.model.laws.mixture import ErlangMixture, Mixture, mixture
from waitline.model.laws.moment_match import match_three_moments, match_two_moments
from waitline.model.laws.phase_type import PhaseType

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
    "PhaseType",
    "Phases",
    "Uniform",
    "Weibull",
    "erlang",
    "gamma",
    "match_three_moments",
    "match_two_moments",
    "mixture",
]
