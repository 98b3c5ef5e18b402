"""Analytical solvers: exact methods and approximations for queues, networks and time-varying queues.

A `Solver` turns a `System` into a `Solution`, and `report` reads the requested metrics from that solution. The solvers
are in `exact/`, `approximate/`, `networks/` and `transient/`. They are built from `chains/`, `formulas/`, `priorities/`
and `waits/`. Nothing here simulates: `waitline.solving` chooses between these solvers and a simulation.

Docstrings here and in `numerics` cite these works by author and year:

- Abate and Whitt (1992), The Fourier-series method for inverting transforms of probability distributions.
- Baccelli and Hebuterne (1981), On queues with impatient customers.
- Baskett, Chandy, Muntz and Palacios (1975), Open, closed and mixed networks of queues with different classes of
  customers.
- Baum, Petrie, Soules and Weiss (1970), A maximization technique occurring in the statistical analysis of
  probabilistic functions of Markov chains.
- Brandt and Brandt (1999), On the M(n)/M(n)/s queue with impatient calls.
- Buzen (1973), Computational algorithms for closed queueing networks with exponential servers.
- Cobham (1954), Priority assignment in waiting line problems.
- Erlang (1917), Solution of some problems in the theory of probabilities of significance in automatic telephone
  exchanges.
- Falin and Templeton (1997), Retrial Queues.
- Franx (2001), A simple solution for the M/D/c waiting time distribution.
- Grassmann, Taksar and Heyman (1985), doi:10.1287/opre.33.5.1107.
- Jackson (1957), Networks of waiting lines.
- Jensen (1953), Markoff chains as an aid in the study of Markoff processes.
- Kendall (1953), Stochastic processes occurring in the theory of queues and their analysis by the method of the
  imbedded Markov chain.
- Khinchine (1932), The mathematical theory of a stationary queue. It recasts the result of Pollaczek (1930).
- Latouche and Ramaswami (1999), Introduction to Matrix Analytic Methods in Stochastic Modeling.
- Lindley (1952), The theory of queues with a single server.
- Nelson and Tantawi (1988), IEEE Transactions on Computers 37(6).
- Neuts (1967), A general class of bulk queues with Poisson input.
- Neuts (1981), Matrix-Geometric Solutions in Stochastic Models.
- Schweitzer (1979), Approximate analysis of multiclass closed networks of queues.
- Sevastyanov (1957), An ergodic theorem for Markov processes and its application to telephone systems with refusals.
- Spitzer (1956), A combinatorial lemma and its application to probability theory.
- Takacs (1962), Introduction to the Theory of Queues.
- Takahashi (1975), A lumping method for numerical calculations of stationary distributions of Markov chains.
- Wang, Wang and Li (2012), Alternating-directional doubling algorithm for M-matrix algebraic Riccati equations.
- Whitt (1983), The Queueing Network Analyzer.
"""

from waitline.analytics.choice import Solved, wanted_by
from waitline.analytics.exact import ph_ph_c
from waitline.analytics.operation import analysis_cost, analyze, analyze_system, solve, system_cost
from waitline.analytics.queue_solvers import EXACT_SOLVERS, SOLVERS
from waitline.analytics.report import Report, report_metrics
from waitline.analytics.solver import Solution, Solver, Wanted
from waitline.numerics import lattice
from waitline.numerics.curve import Curve


def warm_up() -> None:
    """Compile the few small loops that even the cheapest calls use, or load them from the cache."""
    ph_ph_c.warm_up()
    lattice.warm_up()


__all__ = [
    "EXACT_SOLVERS",
    "SOLVERS",
    "Curve",
    "Report",
    "Solution",
    "Solved",
    "Solver",
    "Wanted",
    "analysis_cost",
    "analyze",
    "analyze_system",
    "report_metrics",
    "solve",
    "system_cost",
    "wanted_by",
    "warm_up",
]
