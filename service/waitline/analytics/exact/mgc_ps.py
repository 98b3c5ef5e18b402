"""M/G/c under processor sharing. With n customers in the system, each is served at min(1, c / n) of full speed.

The number in system depends on the service time only through its mean, so it is that of M/M/c (see Baskett, Chandy,
Muntz and Palacios, 1975). A customer's mean sojourn is proportional to its service time. The variance of the sojourn is
not insensitive, so variances and tails are not given. Classes, finite capacity and a finite population are allowed.
"""

import numpy as np

from waitline.analytics.classes import class_metrics, pooled
from waitline.analytics.formulas.equivalent_mmc import equivalent_mmc_cost, has_equivalent_mmc, solve_equivalent_mmc
from waitline.analytics.solver import Solution, Solver
from waitline.model.laws import Law
from waitline.model.system import System


def solve(system: System) -> Solution:
    """Solve the equivalent M/M/c queue, and divide its wait among the classes in proportion to their service times."""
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
    """Return the probability that a customer ever shares the server, or None for anything but plain M/G/1.

    A customer avoids sharing only if it finds the system empty and nobody arrives during its service.
    """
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
