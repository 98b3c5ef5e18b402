"""M/G/c under processor sharing: with n inside, each is served at min(1, c / n) of full speed."""

import numpy as np

from waitline.analytics.classes import class_metrics, pooled
from waitline.analytics.formulas.equivalent_mmc import equivalent_mmc_cost, has_equivalent_mmc, solve_equivalent_mmc
from waitline.analytics.solver import Solution, Solver
from waitline.model.laws import Law
from waitline.model.system import System


def solve(system: System) -> Solution:
    """The numbers inside are those of M/M/c, and each customer's mean sojourn is in proportion to its service time.

    The spread of the sojourn is not insensitive in that way, so variances and tails are not given.
    """
    equivalent = solve_equivalent_mmc(system)
    service = pooled(system).service
    slowdown = (equivalent.metrics["mean_wait"] or 0.0) / service.mean
    p_wait = _p_shares(system, service)
    p_block = equivalent.metrics["p_block"] or 0.0

    def service_level(within: float) -> float:
        return 1 - p_block  # Every admitted customer starts at once.

    classes = {
        stream.name: Solution(
            class_metrics(
                system,
                stream,
                p_wait=_p_shares(system, stream.service),
                mean_wait=slowdown * stream.service.mean,
                var_wait=None,
                p_block=p_block,
            ),
            service_level=service_level,
        )
        for stream in (system.streams if len(system.streams) > 1 else ())
    }
    delayed = {"p_wait": p_wait, "mean_wait_if_delayed": slowdown * service.mean / p_wait if p_wait else None}
    return Solution(
        equivalent.metrics | delayed | {"var_wait": None, "var_sojourn": None},
        service_level=service_level,
        in_system=equivalent.in_system,
        in_system_at_arrival=equivalent.in_system_at_arrival,
        classes=classes,
    )


def _p_shares(system: System, own: Law) -> float | None:
    """At one server, a customer who needs any service shares it unless nobody is there and nobody comes."""
    if system.features - {"processor_sharing", "classes"}:
        return None
    coming = sum(stream.arrival.rate * stream.service.tail(np.zeros(1))[0] for stream in system.streams)
    one_comes = coming * own.tail_transform(np.array([coming], np.complex128))[0].real
    return float(system.load * own.tail(np.zeros(1))[0] + (1 - system.load) * one_comes)


SOLVER = Solver(
    name="Insensitivity of processor sharing",
    models="M/G/c under processor sharing, with classes, finite room or a population",
    accuracy="exact",
    outputs="means and the numbers inside; p_wait for M/G/1",
    size_limit="as for the birth-death chain",
    features=frozenset({"processor_sharing", "many_servers", "capacity", "population", "classes"}),
    accepts=lambda system: system.discipline == "processor_sharing" and has_equivalent_mmc(system),
    cost=lambda system, wanted: equivalent_mmc_cost(system, wanted._replace(tail_points=0)),
    solve=solve,
    has_tails=lambda system: False,
)
