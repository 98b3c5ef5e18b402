"""The choice between exact methods, formulas and the short simulation, and the advice that goes with it."""

import pickle

import pytest

from tests.planning import ask
from tests.queues import analyzed, answered, deterministic, erlang, exponential, poisson, queue, spread
from waitline import solving
from waitline.model.analysis import AnalyzeRequest
from waitline.model.errors import NoSolverError, TooCostlyError, UnstableError
from waitline.model.limits import INSTANT_LIMITS, JOB_LIMITS
from waitline.model.validation import validate

CALL_CENTRE = queue(poisson(9), spread("lognormal", 1, 1.2), servers=10, patience=spread("weibull", 0.6, 1.4))
TIGHT = INSTANT_LIMITS.model_copy(update={"states": 10})
HURRIED = INSTANT_LIMITS.model_copy(update={"seconds": 0.5})
ERLANG_SERVERS = queue(poisson(4), erlang(3, 1), servers=6)
CACHE = {"type": "empirical", "samples": [1] * 19 + [100]}


def holds(answer, name, value):
    return answer.bounds[name].low <= value <= answer.bounds[name].high


def test_an_exact_answer_has_no_bounds():
    answer = answered(queue(poisson(1), exponential(0.5)))
    assert (answer.method.accuracy, answer.bounds, answer.metrics.mean_wait) == ("exact", None, 0.5)


def test_what_no_formula_covers_is_simulated_and_always_alike():
    answer = answered(CALL_CENTRE, percentiles=[95], answer_within=0.1)
    assert (answer.method.name, answer.method.accuracy) == ("Short simulation", "approximate")
    assert set(answer.bounds) == {name for name, value in answer.metrics if value is not None}
    assert answer == answered(CALL_CENTRE, JOB_LIMITS, percentiles=[95], answer_within=0.1)


@pytest.mark.parametrize("solve_by", ["exact", "formula"])
def test_a_refusal_to_simulate_advises_what_works(solve_by):
    with pytest.raises(NoSolverError, match="Leave solve_by out"):
        answered(CALL_CENTRE, solve_by=solve_by)


def test_an_exact_method_over_the_limits_gives_way_and_the_job_is_exact():
    answer, exact = answered(ERLANG_SERVERS, TIGHT), answered(ERLANG_SERVERS, JOB_LIMITS, solve_by="exact")
    assert (answer.method.exact_as_job, exact.method.accuracy) == (True, "exact")
    assert "solve_by 'exact' as a job" in answer.method.note
    assert holds(answer, "mean_wait", exact.metrics.mean_wait)
    with pytest.raises(TooCostlyError, match="states"):
        answered(ERLANG_SERVERS, TIGHT, solve_by="exact")


def test_one_server_is_left_to_the_grid():
    answer = answered(queue(spread("lognormal", 1, 0.5), spread("weibull", 0.7, 1.5)))
    assert answer.method.name == "Lindley's recursion on a grid"
    assert answer.bounds["mean_wait"].high < 1.01 * answer.bounds["mean_wait"].low


def test_a_formula_outside_its_range_says_so_and_its_bounds_still_hold():
    """0.1414 and 1.068 are from a plain simulation of 80 million customers."""
    model = queue(poisson(1.88), CACHE, servers=16)
    rough, advised = answered(model, solve_by="formula"), answered(model, JOB_LIMITS)
    assert "outside the range" in rough.warnings[0]
    assert holds(rough, "p_wait", 0.1414)
    assert holds(rough, "mean_wait", 1.068)
    assert advised.metrics.p_wait == pytest.approx(0.1414, rel=0.01)


@pytest.mark.parametrize("solve_by", ["auto", "formula"])
def test_no_wait_is_longer_than_the_room_allows(solve_by):
    answer = answered(
        queue(poisson(3.6), deterministic(1), servers=4, capacity=8), percentiles=[99.9], solve_by=solve_by
    )
    assert 0.97 < answer.metrics.get("wait_p99.9") <= 1 + 1e-9


def test_a_simulation_fills_in_the_tails_that_an_exact_method_lacks():
    """Random order has the mean wait of first come first served, and a longer tail."""
    model = queue(poisson(0.5), exponential(1), discipline="random")
    answer = answered(model, percentiles=[99])
    assert answer.method.name.endswith("with a short simulation")
    assert (answer.bounds["mean_wait"].low, answer.bounds["mean_wait"].high) == (1, 1)
    assert answer.metrics.wait_p99 > analyzed(model | {"discipline": "fcfs"}, percentiles=[99]).metrics.wait_p99
    assert answered(model, percentiles=[99], solve_by="exact").metrics.wait_p99 is None


@pytest.mark.parametrize("discipline", ["priority", "preemptive_priority"])
def test_a_stable_class_is_answered_above_an_overloaded_one(discipline):
    """The backlog takes what time is left. It makes every arrival wait, unless it can be preempted."""
    high = {"name": "high", "arrival": poisson(0.8), "service": spread("lognormal", 1, 0.5)}
    low = {"name": "low", "arrival": poisson(3), "service": spread("lognormal", 1, 0.5)}
    answer = answered({"classes": [high, low], "servers": 2, "discipline": discipline})
    alone = answered(queue(high["arrival"], high["service"], servers=2)).metrics.mean_wait
    assert answer.classes["low"].mean_wait is None
    assert answer.classes["low"].throughput == pytest.approx(2 - 0.8, rel=0.01)
    assert "'low'" in answer.warnings[0]
    if discipline == "priority":
        assert answer.classes["high"].p_wait == 1
    else:
        assert answer.classes["high"].mean_wait == pytest.approx(alone, rel=0.04)
    with pytest.raises(UnstableError):
        answered({"classes": [low, high], "servers": 2, "discipline": discipline})


def test_an_infinite_mean_wait_is_no_number():
    """With one server to spare, the mean wait needs a finite variance; with five, a moment of order 1.2 is enough."""
    service = {"type": "pareto", "shape": 1.8, "minimum": 4 / 9}
    tight, ample = (answered(queue(poisson(1.2), service, servers=servers)) for servers in (2, 6))
    assert tight.metrics.mean_wait is None
    assert "mean_wait is null, because it is infinite." in tight.warnings
    assert ample.metrics.mean_wait > 0
    assert ample.metrics.var_sojourn is None


def test_a_request_is_planned_once_even_across_processes(monkeypatch):
    request = validate(AnalyzeRequest, {"queue": queue(poisson(1), erlang(3, 0.5))})
    solving.analysis_cost(request, INSTANT_LIMITS)
    monkeypatch.setattr(solving, "plan", None)
    assert solving.analyze(pickle.loads(pickle.dumps(request)), INSTANT_LIMITS).metrics.mean_wait == pytest.approx(
        1 / 3
    )


def test_a_sweep_shares_the_time_among_its_points_and_has_columns_for_bounds():
    patience = {"field": "patience.mean", "values": [0.6, 0.6001, 1, 2]}
    rows = ask("sweep", HURRIED, queue=CALL_CENTRE, vary=[patience], metrics=["p_abandon"])["rows"]
    assert all(row["p_abandon_low"] < row["p_abandon"] < row["p_abandon_high"] for row in rows)
    assert (
        abs(rows[0]["p_abandon"] - rows[1]["p_abandon"]) < (rows[0]["p_abandon_high"] - rows[0]["p_abandon_low"]) / 10
    )


@pytest.mark.parametrize("methods", [solving.QUEUE_METHODS, solving.NETWORK_METHODS])
def test_each_solver_has_a_name_of_its_own_by_which_a_plan_finds_it(methods):
    assert len(methods.catalog.positions) == len(methods.catalog.solvers)
