"""The size operation: the fewest servers, least room, largest rate or longest service that meets the targets."""

from collections.abc import Iterator
from functools import partial
from typing import Annotated

from pydantic import Field

from waitline.analytics import analyze_system, system_cost
from waitline.model.analysis import Accuracy, Analysis, Options
from waitline.model.errors import NoSolverError, TooCostlyError, UnreachableTargetError, WaitlineError
from waitline.model.limits import Cost, Limits
from waitline.model.queue import Queue
from waitline.model.units import Answer
from waitline.planning.budget import Budget
from waitline.planning.columns import Columns, require_answerable, split_metric, with_percentiles
from waitline.planning.decision_variables import DecisionVariable, Find, decision_variable
from waitline.planning.search import Outcome, Search, Trial
from waitline.planning.targets import Bound, Target

MOST_TARGETS = 20

_USUAL_SOLVES = 12
_SECONDS_PER_SEARCH = 2e-3


class SizeRequest(Options):
    """How many servers, how much room, how much load or how fast a server meets my targets?"""

    queue: Queue
    """The queue. What it says of the thing to find does not matter, and it may be unstable."""
    find: Find
    """What to find. A rate or a mean is found by stretching the distribution, which keeps its shape."""
    targets: Annotated[tuple[Target, ...], Field(min_length=1, max_length=MOST_TARGETS)]
    """What must hold, all at once."""


class Sizing(Answer):
    """The value that just meets the targets."""

    find: Find
    """What was found."""
    value: int | float
    """The fewest servers, least capacity, largest arrival rate or longest mean service that meets every target."""
    binding: Target | None
    """The target that decides: it fails just beyond `value`. Null, with a warning, if none does."""
    accuracy: Accuracy
    """`approximate` if the analysis at `value`, or that just beyond it, is."""
    solves: int
    """How many queues the search solved."""
    analysis: Analysis
    """The queue at `value`."""


def size_cost(request: SizeRequest) -> Cost:
    """From the first value that a solver takes. The search holds the sum of its solves to the limits as it goes."""
    variable, columns = decision_variable(request.queue, request.find), _columns(request)
    refusals = []
    for value in [*variable.generous[:3], *variable.tighter[:1]]:
        try:
            system = variable.system_at(value)
            each, last = system_cost(system, columns.options), system_cost(system, request)
        except WaitlineError as refusal:
            refusals.append(refusal)
        else:
            return last._replace(seconds=_SECONDS_PER_SEARCH + _USUAL_SOLVES * each.seconds + last.seconds)
    raise refusals[0]


def size(request: SizeRequest, limits: Limits) -> Sizing:
    """How many servers, how much room, how much load or how fast a server meets my targets?"""
    variable, columns = decision_variable(request.queue, request.find), _columns(request)
    bounds = [bound for target in request.targets for bound in target.bounds()]
    search = Search(variable, bounds, partial(_attempt, variable, columns, Budget(limits)))
    found, beside = outcome = search.run()
    if found.refusal:
        raise _cut_short(variable, found, "No value before it meets the targets. " if beside else "")
    if found.missed(bounds):
        raise _unreachable(variable, bounds, found)
    if beside and isinstance(beside.refusal, TooCostlyError):
        raise _cut_short(variable, beside, f"{found.value:.10g} meets the targets, but may not be the best. ")
    options = with_percentiles(request, columns.metrics)
    analysis = analyze_system(variable.system_at(found.value), options, limits, request.queue.stand_ins())
    decider = max(bounds, key=lambda bound: beside.shortfall([bound])) if beside and not beside.refusal else None
    return Sizing(
        time_unit=request.time_unit,
        find=request.find,
        value=found.value,
        binding=decider.target if decider else None,
        accuracy="approximate" if any(trial and trial.approximation for trial in outcome) else "exact",
        solves=len(search.trials),
        analysis=analysis,
        warnings=(*_cautions(variable, outcome), *variable.remarks),
    )


def _columns(request: SizeRequest) -> Columns:
    """The targets' metrics alone: the other options wait for the analysis at the end."""
    classes = [each.name for each in request.queue.classes or ()]
    for index, target in enumerate(request.targets):
        require_answerable(f"targets.{index}.metric", target.metric, request, classes)
    return Columns(Options(answer_within=request.answer_within), [target.metric for target in request.targets])


def _attempt(variable: DecisionVariable, columns: Columns, budget: Budget, value: float) -> Trial:
    system = variable.system_at(value)
    solution = budget.solve(system, columns.wanted).solution
    values, remarks = columns.read(system, solution)
    p_wait, p_block = solution.metrics.get("p_wait"), solution.metrics.get("p_block") or 0.0
    metrics = {}
    for name in columns.metrics:
        found = values.get(name)
        if found is None and not (p_wait == 0 and split_metric(name)[1] == "mean_wait_if_delayed"):
            raise NoSolverError(f"There is no {name} for {system.kendall}. {' '.join(remarks)}".strip())
        metrics[name] = found or 0.0
    return Trial(value, metrics, 1.0 if p_wait is None else p_wait + p_block, solution.approximation)


def _cut_short(variable: DecisionVariable, refused: Trial, known: str) -> WaitlineError:
    """The refusal that ended the search, saying where."""
    refusal = refused.refusal
    assert refusal
    detail = f"The search stopped at {variable.find} = {refused.value:.10g}. {known}{refusal.detail}"
    return type(refusal)(detail, refusal.errors, **refusal.members)


def _unreachable(variable: DecisionVariable, bounds: list[Bound], best: Trial) -> UnreachableTargetError:
    wanted = " and ".join(map(str, bounds))
    reached = " and ".join(f"{name} = {value:.6g}" for name, value in best.metrics.items())
    sentences = [
        f"No value of {variable.find} gives {wanted}.",
        f"The nearest is {reached}, at {variable.find} = {best.value:.10g}.",
        *(["That rests on an approximation."] if best.approximation else []),
        *variable.remarks,
        "Ease a target, or change something else in the queue.",
    ]
    return UnreachableTargetError(" ".join(sentences), best={"value": best.value, "metrics": dict(best.metrics)})


def _cautions(variable: DecisionVariable, outcome: Outcome) -> Iterator[str]:
    found, beside = outcome
    if beside is None:
        yield f"No target binds: value is {variable.tight_end}."
    elif beside.refusal:
        yield (
            f"value meets the targets, but may not be the best that does, as {beside.value:.10g} could not be solved. "
            f"{beside.refusal.detail}"
        )
    if note := found.approximation or (beside and beside.approximation):
        yield f"This rests on an approximation, so check value with simulate. {note}"
