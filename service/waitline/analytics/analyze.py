"""Analysis by formulas alone, and the answer that is made of any solution. `waitline.solving` may simulate too."""

from collections.abc import Sequence

from waitline.analytics.explanation.explain import explain, explain_seconds
from waitline.analytics.queue_solvers import EXACT_SOLVERS, SOLVERS, Solved, candidates, no_solver, solve
from waitline.analytics.report import report_bounds, report_distributions, report_metrics
from waitline.analytics.solver import Solver, Subject, SubjectT, Wanted
from waitline.model.analysis import Analysis, AnalyzeRequest, Options
from waitline.model.limits import Cost, Limits
from waitline.model.metrics import Metrics
from waitline.model.system import System
from waitline.numerics.quantiles import EVALUATIONS_PER_PERCENTILE

_SECONDS_PER_REPORTED_NUMBER = 3e-7


def wanted_by(options: Options) -> Wanted:
    """How much work the options add to a solution."""
    points = 2 * (len(options.times) + EVALUATIONS_PER_PERCENTILE * len(options.percentiles))
    max_n = 0 if options.max_n is None else options.max_n + 1
    return Wanted(points + (options.answer_within is not None), max_n, options.explain)


def system_cost(system: System, options: Options) -> Cost:
    """What analysing a system would cost. Raises `UnstableError` or `NoSolverError` if it cannot be analysed."""
    solver = next(candidates(system, _table(options)), None)
    if solver is None:
        raise no_solver(system)
    return solver_cost(solver, system, wanted_by(options))


def _table(options: Options) -> Sequence[Solver]:
    return EXACT_SOLVERS if options.solve_by == "exact" else SOLVERS


def solver_cost(solver: Solver[SubjectT], system: SubjectT, wanted: Wanted) -> Cost:
    """Solving, and writing the answer."""
    cost = solver.cost(system, wanted)
    if wanted.explain and isinstance(system, System):
        cost = cost._replace(seconds=cost.seconds + explain_seconds(system))
    return with_answer(cost, system, wanted)


def with_answer(cost: Cost, system: Subject, wanted: Wanted) -> Cost:
    """With the writing of the distributions that `max_n` asks for."""
    if not wanted.max_n:
        return cost
    values = 2 * wanted.max_n * (1 if isinstance(system, System) else len(system.stations))
    return cost._replace(seconds=cost.seconds + values * _SECONDS_PER_REPORTED_NUMBER, answer_values=values)


def analysis_cost(request: AnalyzeRequest) -> Cost:
    return system_cost(request.system, request)


def analyze(request: AnalyzeRequest, limits: Limits) -> Analysis:
    """How does this queue behave?"""
    return analyze_system(request.system, request, limits, request.queue.stand_ins(), _table(request))


def analyze_system(
    system: System,
    options: Options,
    limits: Limits,
    stand_ins: dict[str, str] | None = None,
    table: Sequence[Solver] = SOLVERS,
) -> Analysis:
    """Everything that the options ask about a system."""
    return analysis_of(system, options, solve(system, limits, wanted_by(options), table), stand_ins)


def analysis_of(system: System, options: Options, solved: Solved, stand_ins: dict[str, str] | None = None) -> Analysis:
    """What the options ask, read off a solution."""
    solution = solved.solution
    values, warnings = report_metrics(solution, options)
    metrics = Metrics.model_validate(values)
    classes, bounds = {}, report_bounds(solution, values)
    for name, of_class in solution.classes.items():
        class_values, class_warnings = report_metrics(of_class, options)
        classes[name] = Metrics.model_validate(class_values)
        bounds |= {f"classes.{name}.{metric}": each for metric, each in report_bounds(of_class, class_values).items()}
        warnings += class_warnings
    if only_name := len(system.streams) == 1 and system.streams[0].name:
        classes[only_name] = metrics
        bounds |= {f"classes.{only_name}.{metric}": each for metric, each in bounds.items()}
    distributions, curve_warnings = report_distributions(solution, options)
    return Analysis(
        time_unit=options.time_unit,
        kendall=system.kendall,
        method=solved.method,
        metrics=metrics,
        bounds=bounds or None,
        classes=classes or None,
        distributions=distributions,
        explanation=explain(system, solution, options.max_n) if options.explain else None,
        stand_ins=stand_ins or None,
        warnings=tuple(dict.fromkeys([*solution.warnings, *warnings, *curve_warnings])),
    )
