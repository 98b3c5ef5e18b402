"""M/G/1 served last come first served, or in random order."""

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
    """The numbers inside and the mean wait are those of first come first served; the second moment is Takacs's.

    Under last come first served a wait is the rest of one service, stretched by all who come meanwhile, and its
    tail is by inversion, to 1e-5. Random order has no such form, so its tails are not given.
    """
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
