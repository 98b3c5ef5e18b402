"""Which method takes which network."""

from waitline.analytics.networks import amva, convolution, decomposition, jackson

EXACT_SOLVERS = (jackson.SOLVER, convolution.SOLVER)
ROUGH_FORMULAS = (amva.SOLVER, decomposition.SOLVER)
SOLVERS = (*EXACT_SOLVERS, *ROUGH_FORMULAS)
