"""The size operation: the servers, replicas, room, arrival rate or service time that just meets the targets."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Annotated, Self

from pydantic import Field, model_validator

from waitline import solving
from waitline.analytics.analyze import analysis_of
from waitline.model.analysis import Accuracy, Analysis, Options
from waitline.model.base import Json
from waitline.model.errors import InvalidRequestError, TooCostlyError, UnreachableTargetError, WaitlineError
from waitline.model.limits import JOB_LIMITS, Cost, Limits
from waitline.model.queue import Queue
from waitline.model.system import System
from waitline.model.units import Answer
from waitline.model.work import Round, Sharded
from waitline.planning.budget import OverBudgetError, with_seconds
from waitline.planning.columns import Columns, require_answerable, split_metric, with_percentiles
from waitline.planning.decision_variables import DecisionVariable, Find, decision_variable
from waitline.planning.options import COST, PlanningOptions, with_simulation_seed
from waitline.planning.search import Outcome, Search, Trial
from waitline.planning.simulations import NotSimulatedError, Simulations
from waitline.planning.targets import Bound, Target
from waitline.planning.trials import SHARES_OF_THE_BUDGET, Trials
from waitline.simulation import Simulation

MOST_TARGETS = 20

_USUAL_SOLVES = 12
_SECONDS_PER_SEARCH = 2e-3
_CAUSES_OF_LOSS = {
    "p_block": ("capacity", "For no waiting room, set capacity equal to servers: it then follows them."),
    "p_abandon": ("patience", "Give the distribution of how long a customer will wait."),
}


class SizeRequest(PlanningOptions):
    """How many servers, how much room, how much load or how fast a server meets my targets?"""

    queue: Queue
    """The queue. What it says of the thing to find does not matter, and it may be unstable."""
    find: Find
    """What to find. A rate or a mean is found by stretching the distribution, which keeps its shape."""
    targets: Annotated[tuple[Target, ...], Field(max_length=MOST_TARGETS)] = ()
    """What must hold, all at once. With `costs`, the cheapest number that meets them is found, and they may be left
    out."""

    @model_validator(mode="after")
    def _check_aim(self) -> Self:
        if not (self.targets or self.seeks_lowest_cost):
            raise ValueError("give targets; or costs, to find the cheapest number of servers, replicas or places")
        return self

    @property
    def seeks_lowest_cost(self) -> bool:
        return self.costs is not None and self.find in ("servers", "replicas", "capacity")


class Sizing(Answer):
    """The value that just meets the targets."""

    find: Find
    """What was found."""
    value: int | float
    """The fewest servers or replicas, least capacity, largest arrival rate or longest mean service that meets every
    target. With `costs`, the cheapest number that does."""
    in_doubt: bool = False
    """Whether the bounds of an approximation leave it open that `value` misses a target, or that the next tighter
    value meets them all."""
    safe_value: int | float | None = None
    """A value that meets the targets even at the bad end of its bounds: `value` itself, unless that is in doubt. Null
    if none was found."""
    cost: float | None = None
    """With `costs`, the cost at `value`, by the time unit."""
    binding: Target | None
    """The target that decides: it fails just beyond `value`. Null if none does."""
    accuracy: Accuracy
    """`approximate` if the analysis at `value`, or that just beyond it, is."""
    solves: int
    """How many queues the search solved."""
    analysis: Analysis
    """The queue at `value`."""
    simulation: Simulation | None = None
    """With `simulate`, the simulation at `value`."""


def size_cost(request: SizeRequest, limits: Limits = JOB_LIMITS) -> Cost:
    """From the first value that a method takes. The search holds the sum of its solves to the limits as it goes."""
    variable, columns = decision_variable(request.queue, request.find), _columns(request)
    refusals, costs = [], []
    for value in [*variable.generous[:3], *variable.tighter[:1]]:
        try:
            costs.append(_cost_from(variable.system_at(value), request, columns, limits))
        except WaitlineError as refusal:
            refusals.append(refusal)
        if costs and not limits.exceeded_by(costs[-1]):
            return costs[-1]
    if not costs:
        raise refusals[0]
    return costs[0]


def _cost_from(system: System, request: SizeRequest, columns: Columns, limits: Limits) -> Cost:
    """Where `auto` has a method for each solve's share of the time, the search keeps within the limits by itself."""
    if simulations := _simulations(request):
        each = simulations.cost(system)
        return Cost(_USUAL_SOLVES * each.seconds, customers=_USUAL_SOLVES * each.customers)
    share = with_seconds(limits, limits.seconds / SHARES_OF_THE_BUDGET)
    each, last = solving.plan(system, columns.options, share).cost, solving.plan(system, request, limits).cost
    seconds = _SECONDS_PER_SEARCH + _USUAL_SOLVES * each.seconds + last.seconds
    if request.solve_by == "auto" and not (share.exceeded_by(each) or limits.exceeded_by(last)):
        seconds = min(seconds, limits.seconds)
    return last._replace(seconds=seconds, customers=max(each.customers, last.customers))


def size(request: SizeRequest, limits: Limits) -> Sizing:
    """How many servers, how much room, how much load or how fast a server meets my targets?"""
    return _size(with_simulation_seed(request), limits, None)


def _size(request: SizeRequest, limits: Limits, simulated: Json) -> Sizing:
    """A job gives the simulations that it has run, and is told by `NotSimulatedError` which to run next."""
    variable, columns = decision_variable(request.queue, request.find), _columns(request)
    bounds = [bound for target in request.targets for bound in target.bounds()]
    options, simulations = with_percentiles(request.beside_simulation, columns.metrics), _simulations(request)
    if simulations and simulated is not None:
        simulations = simulations.knowing(simulated, only_done=True)
    trials = Trials(variable, bounds, columns, options, limits, simulations)
    search = Search(variable, bounds, trials.attempt)
    found, beside = outcome = _found(request, variable, bounds, search)
    in_doubt = found.shortfalls(bounds)[1] > 0 or bool(beside and beside.shortfalls(bounds)[0] <= 0)
    system, safe = variable.system_at(found.value), None
    analysis = analysis_of(system, options, trials.final(found.value), request.queue.stand_ins())
    with suppress(OverBudgetError):
        safe = search.safe(found)
    decider = max(bounds, key=lambda bound: beside.shortfall([bound])) if beside and not beside.refusal else None
    cautions = _cautions(request, variable, outcome)
    return Sizing(
        time_unit=request.time_unit,
        find=request.find,
        value=found.value,
        in_doubt=in_doubt,
        safe_value=safe.value if safe else None,
        cost=found.metrics.get(COST),
        binding=decider.target if decider else None,
        accuracy="approximate" if any(trial and trial.approximation for trial in outcome) else "exact",
        solves=len(search.trials),
        analysis=analysis,
        simulation=simulations and simulations.result(found.value, system, limits),
        warnings=(*cautions, *([_doubt(found, safe)] if in_doubt else ()), *variable.remarks),
    )


def _found(request: SizeRequest, variable: DecisionVariable, bounds: list[Bound], search: Search) -> Outcome:
    """Raises the refusal, if there is no value to give."""
    found, beside = outcome = search.run()
    if found.refusal:
        raise _cut_short(variable, found, "No value before it meets the targets. " if beside else "")
    if found.missed(bounds):
        raise _unreachable(variable, bounds, found)
    if request.seeks_lowest_cost and (cheapest := search.cheapest(found)).value != found.value:
        return Outcome(cheapest)
    if beside and isinstance(beside.refusal, TooCostlyError):
        raise _cut_short(variable, beside, f"{found.value:.10g} meets the targets, but may not be the best. ")
    return outcome


def _columns(request: SizeRequest) -> Columns:
    """The targets' metrics alone: the other options wait for the analysis at the end."""
    classes = [each.name for each in request.queue.classes or ()]
    for index, target in enumerate(request.targets):
        require_answerable(f"targets.{index}.metric", target.metric, request, classes)
    idle, allows_some = _targets_without_cause(request), any(each.max not in (0, 1) for each in request.targets)
    if allows_some and len(idle) == len(request.targets):
        raise InvalidRequestError.at("targets.0.metric", idle[0])
    if request.costs and request.find in ("servers", "replicas") and not request.costs.server:
        raise InvalidRequestError.at("costs.server", "without a price for a server, more are always cheaper")
    options = Options(answer_within=request.answer_within, solve_by=request.beside_simulation.solve_by)
    return Columns(options, [target.metric for target in request.targets] + [COST] * bool(request.costs), request.costs)


def _targets_without_cause(request: SizeRequest) -> list[str]:
    """Of each target on a loss that this queue never has."""
    reasons = []
    for target in request.targets:
        field, advice = _CAUSES_OF_LOSS.get(metric := split_metric(target.metric)[1], ("", ""))
        if field and field != request.find and getattr(request.queue, field) is None:
            reasons.append(f"{metric} is always 0, because the queue has no {field}. {advice}")
    return reasons


def _simulations(request: SizeRequest) -> Simulations | None:
    if not request.simulate:
        return None
    options = with_percentiles(request, [target.metric for target in request.targets])
    return Simulations.of(decision_variable(request.queue, request.find).system_at, options, request.simulate)


def _start(request: SizeRequest, limits: Limits) -> Round:
    """A job's search starts again after each simulation that it asks for, and finds those before it done."""
    return Round([None], {"done": {}, "limits": limits.model_dump()}, progress=0.0)


def _work(request: SizeRequest, shard: Json, limits: Limits) -> Json:
    simulations = _simulations(request) if shard else None
    return simulations and simulations.work(shard)


def _advance(request: SizeRequest, state: Json, results: Iterable[Json]) -> Round | Sizing:
    simulations = _simulations(request)
    step = simulations.advance(state, results) if simulations and "keys" in state else state["done"]
    if not isinstance(step, Round):
        try:
            return _size(request, Limits.model_validate(state["limits"]), step)
        except NotSimulatedError as wanted:
            assert simulations
            step = simulations.start([wanted.key], step)
    solved = len(step.state["done"]) + step.progress
    return replace(step, state=step.state | {"limits": state["limits"]}, progress=solved / (solved + _USUAL_SOLVES / 2))


SHARDED_SIZING = Sharded(_start, _work, _advance)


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


def _cautions(request: SizeRequest, variable: DecisionVariable, outcome: Outcome) -> Iterator[str]:
    found, beside = outcome
    if beside is None and not request.seeks_lowest_cost:
        yield f"No target binds: value is {variable.tight_end}."
    elif beside and beside.refusal:
        yield (
            f"value meets the targets, but may not be the best that does, as {beside.value:.10g} could not be solved. "
            f"{beside.refusal.detail}"
        )
    if note := found.approximation or (beside and beside.approximation):
        yield f"This rests on an approximation. {note}"
    yield from _targets_without_cause(request)


def _doubt(found: Trial, safe: Trial | None) -> str:
    if safe is found:
        reason = "value is safe, but within the bounds a tighter one may meet the targets too."
    else:
        safe_value = f"{safe.value:.10g}" if safe else "no value near it"
        reason = f"Within the bounds, value may miss a target; {safe_value} is safe."
    return f"{reason} As a job, simulate with more customers narrows the bounds."
