"""M/M/c with unlimited capacity: the Erlang C model (Erlang, 1917).

The probability of waiting is Erlang's C formula. The wait of a delayed customer is exponential with rate c mu - lambda.
The number in system has Poisson probabilities up to c, and geometric ones beyond. There is no limit on size.
"""

from collections.abc import Callable
from math import exp, log

import numpy as np
from scipy import special

from waitline.analytics.formulas.erlang_b_c import erlang_c
from waitline.analytics.solver import Solution, Solver, usual_metrics
from waitline.model.base import Array
from waitline.model.laws import Exponential
from waitline.model.limits import Cost
from waitline.model.system import System
from waitline.numerics.counts import poisson_masses
from waitline.numerics.curve import Curve

Counts = Callable[[int], Array] | None


def exponential_delay(
    system: System, p_empty: float | None, p_wait: float, rate: float, in_system: Counts, at_arrival: Counts
) -> Solution:
    """Build the solution of a queue whose delayed customers wait an exponential time of this rate, as in any G/M/c."""
    mean_wait, own = p_wait / rate, system.service.rate

    def sojourn_tail(times: Array) -> Array:
        both = own * times * np.exp(-min(own, rate) * times) * special.exprel(-abs(own - rate) * times)
        return np.exp(-own * times) + p_wait * both

    return Solution(
        usual_metrics(
            system, p_empty=p_empty, p_wait=p_wait, mean_wait=mean_wait, var_wait=mean_wait * (2 - p_wait) / rate
        ),
        wait=Curve(
            lambda times: p_wait * np.exp(-rate * times),
            lambda share: log(p_wait / (1 - share)) / rate if p_wait > (1 - share) * (1 + 1e-13) + 1e-15 else 0.0,
        ),
        sojourn=Curve(sojourn_tail),
        in_system=in_system,
        in_system_at_arrival=at_arrival,
        explain=lambda max_n: {"tail_decay_rate": rate},
    )


def solve(system: System) -> Solution:
    """Apply Erlang's C formula."""
    servers, offered = system.servers, system.offered_load
    chance, scale = erlang_c(servers, offered)
    load, p_wait, normalizer = offered / servers, float(chance), float(scale)

    def counts(max_n: int) -> Array:
        waiting = p_wait * (1 - load) * load ** np.arange(max(max_n + 1 - servers, 0))
        return np.append(poisson_masses(offered, 0, min(servers, max_n + 1)) / normalizer, waiting)

    rate = (servers - offered) * system.service.rate
    return exponential_delay(system, exp(-offered) / normalizer, p_wait, rate, counts, counts)


def is_exponential(system: System) -> bool:
    """Tell whether both the interarrival and the service times are exponential."""
    return isinstance(system.arrival, Exponential) and isinstance(system.service, Exponential)


SOLVER = Solver(
    name="Erlang C",
    models="M/M/c",
    accuracy="exact",
    outputs="everything",
    size_limit="none",
    features=frozenset({"many_servers"}),
    accepts=is_exponential,
    cost=lambda system, wanted: Cost(2e-5 + 1e-5 * wanted.tail_points),
    solve=solve,
)
