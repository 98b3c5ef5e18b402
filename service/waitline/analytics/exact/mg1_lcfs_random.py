"""M/G/1 under non-preemptive last come first served (LCFS), or service in random order.

The number in system and the mean wait are the same as under first come first served. The second moment of the wait is
larger by the factor 1 / (1 - rho) under LCFS, and 1 / (1 - rho / 2) in random order.

Under LCFS, a wait is the busy period that a residual service time starts (for busy periods, see Takacs, 1962). Its tail
comes from numerical inversion, to 1e-5. Random order has no such form, so its tails are not given.
"""

from dataclasses import replace
from functools import lru_cache

from waitline.analytics.exact import mg1
from waitline.analytics.solver import Solution, Solver, Wanted
from waitline.analytics.waits.busy_periods import Work
from waitline.analytics.waits.inverted_waits import inversion_seconds, wait_and_sojourn
from waitline.model.base import ComplexArray
from waitline.model.laws import Exponential, Law, Line
from waitline.model.limits import Cost
from waitline.model.system import System
from waitline.numerics.curve import Curve
from waitline.numerics.laplace import LINES_KEPT, Inversion, affordable_terms
from waitline.numerics.ripples import Ripples


def solve(system: System) -> Solution:
    """Adjust the first-come-first-served solution for the order of service."""
    in_order, load, work = mg1.solve(system), system.load, Work(system.streams)
    counts = Solution({}, in_system=in_order.in_system, in_system_at_arrival=in_order.in_system_at_arrival)
    if system.discipline == "random":
        return replace(counts, metrics=mg1.metrics(system, 1 / (1 - load / 2)))

    ripples = Ripples(work.rates)

    @lru_cache(LINES_KEPT)
    def delayed(line: Line) -> ComplexArray:
        return work.residual(work.stretched(line.points))

    def curves(own: Law) -> tuple[Curve, Curve]:
        inversion = Inversion(
            1 / (1 - load), affordable_terms([system.service, own], work.seconds_to_stretch), ripples=ripples
        )
        return wait_and_sojourn(inversion, load, delayed, own)

    wait, sojourn = curves(system.service)
    metrics = mg1.metrics(system, 1 / (1 - load))
    return replace(counts, metrics=metrics, wait=wait, sojourn=sojourn, sojourn_with=lambda own: curves(own)[1])


def cost(system: System, wanted: Wanted) -> Cost:
    tails = 0.0
    if system.discipline == "lcfs" and wanted.tail_points:
        tails = inversion_seconds(wanted, [system.service], 5000, Work(system.streams).seconds_to_stretch)
    return Cost(mg1.cost(system, wanted._replace(tail_points=0)).seconds + tails)


SOLVER = Solver(
    name="Takacs's moments",
    models="M/G/1 under lcfs or random order",
    accuracy="exact",
    outputs="everything, but no tails or percentiles in random order",
    size_limit="none",
    features=frozenset({"lcfs", "random"}),
    accepts=lambda system: system.discipline != "fcfs" and isinstance(system.arrival, Exponential),
    cost=cost,
    solve=solve,
    has_tails=lambda system: system.discipline == "lcfs",
)
