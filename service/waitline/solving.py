"""The one place that chooses between an exact method, a formula and a short simulation.

`solve_by` says which may be used. Of those, the most accurate that is within the limits answers: exact methods, then
formulas that are known to be close, then a short simulation, and last the rough formulas. The choice follows from the
request and the limits alone, so the same request always gets the same answer.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice

from waitline.analytics.analyze import analysis_of, solver_cost, wanted_by
from waitline.analytics.metastability import metastability
from waitline.analytics.solver import MetricValues, Solution, Solver, Wanted
from waitline.analytics.table import CLOSE_FORMULAS, EXACT_SOLVERS, SOLVERS, Solved, attempt, no_solver
from waitline.model.analysis import Analysis, AnalyzeRequest, Options, Plan
from waitline.model.errors import NoSolverError
from waitline.model.limits import JOB_LIMITS, Cost, Limits
from waitline.model.system import System
from waitline.numerics.rounding import tidy
from waitline.simulation import short

METHODS = (*SOLVERS, short.SOLVER)
"""Every method, for the manual and the service's capabilities."""

_FIRST_ROUGH = len(EXACT_SOLVERS) + len(CLOSE_FORMULAS)
_FILLED = "The solver gives no tails here, so they and any other metric with bounds of some width were simulated."


def analysis_cost(request: AnalyzeRequest, limits: Limits) -> Cost:
    """That of the chosen method; or, if none is within the limits, that of the cheapest."""
    return _plan_for(request, limits).cost


def analyze(request: AnalyzeRequest, limits: Limits) -> Analysis:
    """How does this queue behave?"""
    solved = solve(request.system, request, limits, _plan_for(request, limits))
    return analysis_of(request.system, request, solved, request.queue.stand_ins())


def _plan_for(request: AnalyzeRequest, limits: Limits) -> Plan:
    key = (*vars(limits).values(), request.solve_by, request.percentiles, request.times, request.max_n, request.explain)
    if (chosen := request.plans.get(key)) is None:
        chosen = request.plans[key] = plan(request.system, request, limits)
    return chosen


def plan(system: System, options: Options, limits: Limits) -> Plan:
    """The best method within the limits, or else the cheapest. Raises `UnstableError` or `NoSolverError`."""
    passed_over = []
    for each in _plans(system, options, limits):
        if not limits.exceeded_by(each.cost):
            return each
        passed_over.append(each)
    if not passed_over:
        raise _no_method(system, options, [])
    return min(passed_over, key=lambda each: each.cost.seconds)


def simulation_plan(system: System, options: Options, limits: Limits) -> Plan | None:
    """A short simulation alone, if the options allow one."""
    plans = _with_simulation(Plan(None, Cost()), system, options, limits)
    return next(plans, None) if options.solve_by == "auto" else None


def is_exact(chosen: Plan) -> bool:
    return chosen.solver is not None and chosen.solver < len(EXACT_SOLVERS) and not chosen.simulation_seconds


def solve(
    system: System, options: Options, limits: Limits, chosen: Plan | None = None, enough: short.Enough | None = None
) -> Solved:
    """Solve by the plan, or by the next best if that method loses its accuracy. `enough` can end a simulation early."""
    chosen = chosen or plan(system, options, limits)
    failures: list[str] = []
    too_costly = None
    for each in chain([chosen], _after(chosen, system, options, limits)):
        if limits.exceeded_by(each.cost):
            too_costly = too_costly or each
        elif solved := _follow(each, system, options, enough, failures):
            return _with_tipping_point(solved, system) if system.slowdown else solved
    if too_costly:
        limits.require(too_costly.cost)
    raise _no_method(system, options, failures)


def _with_tipping_point(solved: Solved, system: System) -> Solved:
    if not (warning := metastability(system)):
        return solved
    return solved._replace(solution=replace(solved.solution, warnings=(warning, *solved.solution.warnings)))


def _after(chosen: Plan, system: System, options: Options, limits: Limits) -> Iterator[Plan]:
    plans = _plans(system, options, limits)
    if any(each.solver == chosen.solver for each in plans):
        yield from plans


def _plans(system: System, options: Options, limits: Limits) -> Iterator[Plan]:
    """Every method that may answer, the most accurate first."""
    if not system.stable_classes:
        system.require_stable()
    wanted, simulates = wanted_by(options), options.solve_by == "auto"
    exact_seconds = None
    for index, solver in _takers(system, 0, len(EXACT_SOLVERS)):
        cost = solver_cost(solver, system, wanted)
        if simulates and wanted.tail_points and not solver.has_tails(system):
            yield from _with_simulation(Plan(index, cost), system, options, limits)
        yield Plan(index, cost)
        if exact_seconds is None and limits.exceeded_by(cost) and not JOB_LIMITS.exceeded_by(cost):
            exact_seconds = cost.seconds
    if options.solve_by == "exact":
        return
    yield from _formulas(_takers(system, len(EXACT_SOLVERS), _FIRST_ROUGH), system, wanted, exact_seconds)
    if simulates:
        yield from _with_simulation(Plan(None, Cost(), exact_seconds=exact_seconds), system, options, limits)
    yield from _formulas(_takers(system, _FIRST_ROUGH, len(SOLVERS)), system, wanted, exact_seconds)


def _takers(system: System, start: int, stop: int) -> Iterator[tuple[int, Solver]]:
    features = system.features
    return (
        (index, solver) for index, solver in islice(enumerate(SOLVERS), start, stop) if solver.takes(system, features)
    )


def _formulas(
    takers: Iterator[tuple[int, Solver]], system: System, wanted: Wanted, exact_seconds: float | None
) -> Iterator[Plan]:
    return (Plan(index, solver_cost(solver, system, wanted), exact_seconds=exact_seconds) for index, solver in takers)


def _with_simulation(alone: Plan, system: System, options: Options, limits: Limits) -> Iterator[Plan]:
    if short.SOLVER.takes(system, system.features):
        cost = short.system_cost(system, options, limits.seconds - alone.cost.seconds, limits.customers)
        both = alone.cost._replace(seconds=alone.cost.seconds + cost.seconds, customers=cost.customers)
        yield alone._replace(cost=both, simulation_seconds=cost.seconds)


def _follow(
    chosen: Plan, system: System, options: Options, enough: short.Enough | None, failures: list[str]
) -> Solved | None:
    solver, solution = short.SOLVER, None
    if chosen.solver is not None and not (solution := attempt(solver := SOLVERS[chosen.solver], system, failures)):
        return None
    if chosen.simulation_seconds:
        simulated = short.solve(system, options, chosen.cost.customers, enough)
        if solution:
            solver = replace(solver, name=f"{solver.name}, with a short simulation")
            solution = replace(_filled(solution, simulated), approximation=f"{_FILLED} {simulated.approximation}")
        else:
            solution = replace(simulated, warnings=(*failures, *simulated.warnings))
    assert solution
    if chosen.exact_seconds is None:
        return Solved(solver, solution, chosen.cost)
    seconds = tidy(chosen.exact_seconds, digits=2)
    advice = f"An exact method would take about {seconds:,g} seconds: send solve_by 'exact' as a job."
    noted = replace(solution, approximation=f"{solution.approximation} {advice}")
    return Solved(solver, noted, chosen.cost, exact_as_job=True)


def _filled(exact: Solution, simulated: Solution) -> Solution:
    """The exact solution, and from the simulation whatever it lacks."""
    known = {name: value for name, value in exact.metrics.items() if value is not None}
    from_curves = [duration for duration, curve in (("wait_p", exact.wait), ("sojourn_p", exact.sojourn)) if curve]
    if exact.wait or exact.service_level:
        from_curves.append("service_level")
    added = {
        name: value
        for name, value in simulated.metrics.items()
        if name not in known and not name.startswith(tuple(from_curves))
    }

    def bounds(metrics: MetricValues, name: str, value: float) -> tuple[float, float]:
        return simulated.bounds(metrics, name, value) if name in added and simulated.bounds else (value, value)

    return replace(
        exact,
        metrics=exact.metrics | added,
        wait=exact.wait or simulated.wait,
        sojourn=exact.sojourn or simulated.sojourn,
        classes={name: _filled(each, simulated.classes[name]) for name, each in exact.classes.items()},
        warnings=(*exact.warnings, *simulated.warnings),
        bounds=bounds,
        customers=simulated.customers,
    )


def _no_method(system: System, options: Options, failures: list[str]) -> NoSolverError:
    if options.solve_by == "auto" or not short.SOLVER.takes(system, system.features):
        return no_solver(system, failures, "method")
    kind = "exact method" if options.solve_by == "exact" else "formula"
    reason = " ".join(failures) or f"No {kind} here covers {system.kendall} with these distributions, at this size."
    system.require_stable()
    return NoSolverError(f"{reason} Leave solve_by out for an answer with bounds, or send the same queue to simulate.")
