"""The size operation: the servers, replicas, capacity, load or population that just meets the targets.

`Question` turns the request into a decision variable, `Search` finds its tightest value, and `Trials` solves each value
that is tried. Where the targets may not be monotone, enumeration checks the values that the search skipped. This module
runs those steps, and words the answer and its refusals.
"""

from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

from waitline import solving
from waitline.analytics.solver import Subject
from waitline.model.analysis import Options
from waitline.model.base import Json
from waitline.model.errors import (
    InvalidRequestError,
    TooCostlyError,
    UnreachableTargetError,
    UnstableError,
    WaitlineError,
)
from waitline.model.limits import JOB_LIMITS, Cost, Limits
from waitline.model.queue import Queue, server_count
from waitline.model.targets import COST, split_metric
from waitline.model.work import Sharded
from waitline.numerics.rounding import tidy
from waitline.planning.common.budget import OverBudgetError, SolveBudget, with_seconds
from waitline.planning.common.columns import Columns, require_answerable, require_prices, with_percentiles
from waitline.planning.common.options import Costs, station_prices, with_simulation_seed
from waitline.planning.common.simulations import Key, Simulations, simulating_first
from waitline.planning.common.subjects import Outline, answer_of
from waitline.planning.sizing import monotonicity
from waitline.planning.sizing.allocation import Allocation, Allocations, with_count
from waitline.planning.sizing.allocation_search import AllocationSearch
from waitline.planning.sizing.decision_variables import DecisionVariable, decision_variable
from waitline.planning.sizing.enumeration import CountEnumeration
from waitline.planning.sizing.network_variables import network_variable
from waitline.planning.sizing.schema import SizeRequest, Sizing
from waitline.planning.sizing.search import Search, SearchResult, Trial
from waitline.planning.sizing.trials import SHARES_OF_THE_BUDGET, Trials

USUAL_SOLVES = 12
_SECONDS_PER_SEARCH = 2e-3
_CAUSES_OF_LOSS = {
    "p_block": ("capacity", "For no waiting room, set capacity equal to servers: it then follows them."),
    "p_abandon": ("patience", "Give the distribution of how long a customer will wait."),
}


class Question:
    """The variable and the targets of a request.

    A key is a value of the variable, or an allocation of servers as text.
    """

    def __init__(self, request: SizeRequest) -> None:
        self.request, self.columns = request, _columns(request)
        self.bounds = [bound for target in request.targets for bound in target.bounds()]
        written, self.allocations = request.written, None
        if isinstance(written, Queue):
            self.variable = decision_variable(written, request.find)
        elif request.find == "servers":
            self.allocations = Allocations(written, station_prices(request.costs))
            self.variable = self.allocations.variable
        else:
            self.variable = network_variable(written, request.find)

    def system_at(self, key: Key) -> Subject:
        if not isinstance(key, str):
            return self.variable.system_at(key)
        assert self.allocations
        return self.allocations.model_at(tuple(map(int, key.split())))

    @cached_property
    def needs_enumeration(self) -> bool:
        """Tell whether bisection may skip a count that meets the targets."""
        written = self.request.written
        if not self.variable.is_whole:
            return False
        if isinstance(written, Queue):
            return not monotonicity.in_queue(written, self.request.find, self.bounds)
        if self.allocations:
            return not monotonicity.in_allocation(self.allocations.model_at(self.allocations.least), self.bounds)
        return not monotonicity.in_population(written.core_model(), self.bounds)

    @cached_property
    def simulations(self) -> Simulations | None:
        options = with_percentiles(self.request, self.columns.metrics)
        return Simulations.of(self.system_at, options, self.request.simulate)


class _Choice(NamedTuple):
    """The result of a search, ready to be turned into the answer."""

    key: Key
    outcome: SearchResult
    in_doubt: bool
    fields: dict[str, Json]
    """The fields of the answer that describe the value, such as `value` and `safe_value`."""
    warnings: tuple[str, ...] = ()


def size_cost(request: SizeRequest, limits: Limits = JOB_LIMITS) -> Cost:
    """Estimate the cost from the first value that a method can solve.

    The search enforces the limits again as it runs.
    """
    question = Question(request)
    variable = question.variable
    refusals, costs = [], []
    least = variable.tighter[1:][-1:] if variable.is_supply else ()
    for value in [*variable.generous[:3], *variable.tighter[:1], *least]:
        try:
            costs.append(_cost_from(variable.system_at(value), question, limits))
        except WaitlineError as refusal:
            refusals.append(refusal)
        if costs and not limits.exceeded_by(costs[-1]):
            return costs[-1]
    if not costs:
        raise refusals[0]
    return costs[0]


def _cost_from(system: Subject, question: Question, limits: Limits) -> Cost:
    """Estimate the cost of a search whose solves all cost as much as this one.

    If `auto` has a method that fits each solve's share of the time, the search stays within the limits by itself.
    """
    request, columns = question.request, question.columns
    if simulations := question.simulations:
        each = simulations.cost(system)
        return Cost(USUAL_SOLVES * each.seconds, customers=USUAL_SOLVES * each.customers)
    share = with_seconds(limits, limits.seconds / SHARES_OF_THE_BUDGET)
    each, last = solving.plan(system, columns.options, share).cost, solving.plan(system, request, limits).cost
    solves = USUAL_SOLVES * (len(question.allocations.tiers) if question.allocations else 1)
    seconds = _SECONDS_PER_SEARCH + solves * each.seconds + last.seconds
    if (request.solve_by == "auto" or question.allocations) and not (
        share.exceeded_by(each) or limits.exceeded_by(last)
    ):
        seconds = min(seconds, limits.seconds)
    return last._replace(seconds=seconds, customers=max(each.customers, last.customers))


def size(request: SizeRequest, limits: Limits) -> Sizing:
    """How many servers, how much room, how much load or how fast a server meets my targets?"""
    return size_knowing(with_simulation_seed(request), limits, None)


def size_knowing(request: SizeRequest, limits: Limits, simulated: Json) -> Sizing:
    """Run the search.

    A job passes the simulations that it has run, and `NotSimulatedError` tells it which to run next.
    """
    question = Question(request)
    variable, bounds, simulations = question.variable, question.bounds, question.simulations
    if simulations and simulated is not None:
        simulations = simulations.knowing(simulated, only_done=True)
    options = with_percentiles(request.beside_simulation, question.columns.metrics)
    trials = Trials(question.system_at, bounds, question.columns, options, SolveBudget(limits), simulations)
    search = Search(variable, bounds, trials.attempt)
    choice = (
        _allocated(question, question.allocations, search, trials)
        if question.allocations
        else _chosen(question, search, trials)
    )
    (found, beside), system = choice.outcome, question.system_at(choice.key)
    decider = max(bounds, key=lambda bound: beside.shortfall([bound])) if beside and not beside.refusal else None
    doubts = [_doubt(choice.fields["value"], choice.fields["safe_value"])] if choice.in_doubt else []
    return Sizing(
        time_unit=request.time_unit,
        find=request.find,
        in_doubt=choice.in_doubt,
        cost=found.metrics.get(COST),
        binding=decider.target if decider else None,
        accuracy="approximate" if any(trial and trial.approximation for trial in choice.outcome) else "exact",
        solves=trials.count,
        analysis=answer_of(request.written, system, options, trials.final(choice.key)),
        simulation=simulations and simulations.result(choice.key, system, limits),
        warnings=(*_cautions(request, variable, choice.outcome), *choice.warnings, *doubts, *variable.remarks),
        **choice.fields,
    )


SHARDED_SIZING: Sharded[SizeRequest, Sizing] = simulating_first(
    lambda request: Question(request).simulations, lambda request, limits: (), size_knowing, USUAL_SOLVES
)


def _chosen(question: Question, search: Search, trials: Trials) -> _Choice:
    """Search a single variable for the tightest value, or for the cheapest if the request has costs."""
    request, bounds, counts = question.request, question.bounds, CountEnumeration(search, lambda: trials.has_time)
    outcome = counts.tightest(search.run()) if question.needs_enumeration else search.run()
    _require_found(search, outcome, counts.is_complete)
    if request.seeks_lowest_cost:
        cheapest = search.cheapest(outcome.trial)
        if question.needs_enumeration and (price := _price_of_one(request)):
            cheapest = counts.cheapest(cheapest, price)
        outcome = outcome if cheapest.value == outcome.trial.value else SearchResult(cheapest)
    _require_solved_beside(search.variable, outcome)
    (found, beside), safe = outcome, None
    with suppress(OverBudgetError):
        safe = search.safe(found)
    in_doubt = found.shortfalls(bounds)[1] > 0 or bool(beside and beside.shortfalls(bounds)[0] <= 0)
    fields = {"value": found.value, "safe_value": safe.value if safe else None}
    warning = (
        f"value meets the targets, but is not proven to be the best: they can be met, missed and met again as "
        f"{request.find} changes, and not every value could be tried."
    )
    return _Choice(found.value, outcome, in_doubt, fields, () if counts.is_complete else (warning,))


def _price_of_one(request: SizeRequest) -> float:
    """Return the least that each server or replica adds to the cost. Capacity has no price."""
    assert request.queue
    assert isinstance(request.costs, Costs)
    servers = {"servers": request.queue.replicas or 1, "replicas": server_count(request.queue.servers)}
    return (request.costs.server or 0.0) * servers.get(request.find, 0)


def _allocated(question: Question, allocations: Allocations, search: Search, trials: Trials) -> _Choice:
    """Search for the cheapest allocation of a network's servers.

    The neighbouring trial, which decides the binding target, is the cheaper allocation that came closest to the
    targets.
    """
    outcome = search.run()
    totals, bounds = {allocations.with_total(total): total for total in search.trials}, question.bounds

    def key_of(allocation: Allocation) -> Key:
        return totals.get(allocation) or " ".join(map(str, allocation))

    def value_of(allocation: Allocation) -> float:
        return tidy(allocations.price(allocation)) if question.request.costs else round(allocations.price(allocation))

    tried = {allocation: search.trials[total] for allocation, total in totals.items()}
    allocating = AllocationSearch(
        allocations, bounds, tried, lambda each: trials.attempt(key_of(each)), lambda: trials.has_time
    )
    best, is_proven, safe = None, True, None
    if outcome.trial.shortfall(bounds) <= 0:
        _require_solved_beside(search.variable, outcome)
        best, is_proven = allocating.cheapest(allocations.with_total(outcome.trial.value))
    if question.needs_enumeration:
        best, is_proven = allocating.enumerated(best)
    if best is None:
        _require_found(search, outcome, is_proven)
    assert best
    if spare := [index for index, count in enumerate(best) if count > allocations.least[index]]:
        with suppress(OverBudgetError):  # One cheaper trial at least is needed, to tell which target binds.
            if not any(value_of(each) < value_of(best) for each in tried):
                allocating.trial(with_count(best, spare[0], best[spare[0]] - 1))
    cheaper = [trial for each, trial in tried.items() if value_of(each) < value_of(best)]
    found, beside = tried[best], min(cheaper, key=lambda trial: trial.shortfalls(bounds)[0], default=None)
    with suppress(OverBudgetError):
        safe = allocating.safe(best)
    fields: dict[str, Json] = {"value": value_of(best), "servers": allocations.by_name(best)}
    fields |= {"safe_value": safe and value_of(safe), "safe_servers": safe and allocations.by_name(safe)}
    in_doubt = safe != best or bool(beside and beside.shortfalls(bounds)[0] <= 0)
    warning = "Not every cheaper allocation could be tried within the limits, so one of them may meet the targets too."
    return _Choice(key_of(best), SearchResult(found, beside), in_doubt, fields, () if is_proven else (warning,))


def _require_found(search: Search, outcome: SearchResult, is_proven: bool) -> None:
    """Raise the right refusal if the search found no value that meets the targets."""
    found, beside = outcome
    if found.refusal:
        raise _cut_short(search.variable, found, "No value before it meets the targets. " * bool(beside and is_proven))
    if found.missed(search.bounds):
        raise _unreachable(search, found, is_proven)


def _require_solved_beside(variable: DecisionVariable, outcome: SearchResult) -> None:
    found, beside = outcome
    if beside and isinstance(beside.refusal, TooCostlyError):
        raise _cut_short(variable, beside, f"{found.value:.10g} meets the targets, but may not be the best. ")


def _columns(request: SizeRequest) -> Columns:
    """Validate the targets, and return columns for their metrics only.

    The other options apply to the final analysis.
    """
    require_prices(request, outline := Outline.of([request.written]))
    for index, target in enumerate(request.targets):
        require_answerable(f"targets.{index}.metric", target.metric, request, outline)
    idle, allows_some = _targets_without_cause(request), any(each.max not in (0, 1) for each in request.targets)
    if allows_some and len(idle) == len(request.targets):
        raise InvalidRequestError.at("targets.0.metric", idle[0])
    if (
        request.queue
        and isinstance(request.costs, Costs)
        and request.find in ("servers", "replicas")
        and not request.costs.server
    ):
        raise InvalidRequestError.at("costs.server", "without a price for a server, more are always cheaper")
    options = Options(answer_within=request.answer_within, solve_by=request.beside_simulation.solve_by)
    return Columns(options, [target.metric for target in request.targets] + [COST] * bool(request.costs), request.costs)


def _targets_without_cause(request: SizeRequest) -> list[str]:
    """Return a warning for each target on a loss that cannot occur in this queue."""
    reasons = []
    for target in request.targets:
        field, advice = _CAUSES_OF_LOSS.get(metric := split_metric(target.metric)[1], ("", ""))
        if request.queue and field and field != request.find and getattr(request.queue, field) is None:
            reasons.append(f"{metric} is always 0, because the queue has no {field}. {advice}")
    return reasons


def _cut_short(variable: DecisionVariable, refused: Trial, known: str) -> WaitlineError:
    """Return the refusal that ended the search, with the value at which it stopped added to its message."""
    refusal = refused.refusal
    assert refusal
    detail = f"The search stopped at {variable.find} = {refused.value:.10g}. {known}{refusal.detail}"
    stopped = type(refusal)(detail)
    vars(stopped).update(vars(refusal), detail=detail)
    return stopped


def _unreachable(search: Search, best: Trial, is_proven: bool) -> UnreachableTargetError:
    variable, bounds = search.variable, search.bounds
    wanted = " and ".join(map(str, bounds))
    reached = " and ".join(f"{name} = {value:.6g}" for name, value in best.metrics.items())
    sentences = [
        f"No value of {variable.find} gives {wanted}."
        if is_proven
        else f"No value of {variable.find} was found that gives {wanted}, but not every value could be tried.",
        f"The nearest is {reached}, at {variable.find} = {best.value:.10g}.",
        *(["That rests on an approximation."] if best.approximation else []),
        *variable.remarks,
        "Ease a target, or change something else in the queue.",
    ]
    return UnreachableTargetError(" ".join(sentences), best={"value": best.value, "metrics": dict(best.metrics)})


def _cautions(request: SizeRequest, variable: DecisionVariable, outcome: SearchResult) -> Iterator[str]:
    found, beside = outcome
    if beside is None and not request.seeks_lowest_cost:
        yield f"No target binds: value is {variable.tight_end}."
    elif beside and variable.is_supply and isinstance(beside.refusal, UnstableError):
        yield f"No target binds: {variable.find} = {beside.value:.10g} is unstable."
    elif beside and beside.refusal:
        yield (
            f"value meets the targets, but may not be the best that does, as {beside.value:.10g} could not be solved. "
            f"{beside.refusal.detail}"
        )
    if note := found.approximation or (beside and beside.approximation):
        yield f"This rests on an approximation. {note}"
    yield from _targets_without_cause(request)


def _doubt(value: float, safe_value: float | None) -> str:
    if safe_value == value:
        reason = "value is safe, but within the bounds a tighter one may meet the targets too."
    else:
        safe = "no value near it" if safe_value is None else f"{safe_value:.10g}"
        reason = f"Within the bounds, value may miss a target; {safe} is safe."
    return f"{reason} As a job, simulate with more customers narrows the bounds."
