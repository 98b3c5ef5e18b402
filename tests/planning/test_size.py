from math import log

import pytest

from tests.planning import ask, erlang_b, erlang_c
from tests.queues import analyzed, deterministic, erlang, exponential, poisson, queue, spread, system_of
from waitline.analytics import system_cost
from waitline.model.analysis import Options
from waitline.model.errors import InvalidRequestError, NoSolverError, TooCostlyError, UnreachableTargetError
from waitline.model.limits import INSTANT_LIMITS

MM1 = queue(poisson(3), exponential(1))


def most(metric, limit):
    return {"metric": metric, "max": limit}


def least(metric, limit):
    return {"metric": metric, "min": limit}


def sized(model, find, *targets, **options):
    return ask("size", queue=model, find=find, targets=targets, **options)


def test_a_hundred_thousand_servers_take_a_few_dozen_solves():
    answer = sized(queue(poisson(99_700), exponential(1)), "servers", most("p_wait", 0.2))
    assert erlang_c(answer["value"], 99_700) <= 0.2 < erlang_c(answer["value"] - 1, 99_700)
    assert answer["solves"] <= 24


@pytest.mark.parametrize("limit", [0.001, 0.3, 0.9])
def test_a_queue_with_no_waiting_room_keeps_none(limit):
    answer = sized(queue(poisson(50), exponential(1), capacity=1), "servers", most("p_block", limit))
    assert erlang_b(answer["value"], 50) <= limit < erlang_b(answer["value"] - 1, 50)


def test_rates_and_means_match_the_closed_form_and_meet_the_target():
    assert sized(MM1, "arrival_rate", most("mean_wait", "1000ms"))["value"] == pytest.approx(0.5, rel=1e-9)
    answer = sized(MM1, "service_mean", most("sojourn_p99", 2))
    assert answer["value"] == pytest.approx(1 / (3 + log(100) / 2), rel=1e-8)
    assert answer["analysis"]["metrics"]["sojourn_p99"] <= 2
    assert (answer["binding"]["metric"], answer["accuracy"]) == ("sojourn_p99", "exact")


@pytest.mark.parametrize(
    ("model", "find", "targets"),
    [
        (queue(poisson(0.9), exponential(1)), "capacity", [most("p_block", 0.03), most("mean_wait", 5.2)]),
        (queue(poisson(0.9), exponential(1)), "capacity", [most("p_block", 0.001), most("mean_wait", 3)]),
        (queue(poisson(1.5), exponential(1)), "capacity", [most("p_block", 0.3)]),
        (queue(poisson(20), exponential(1)), "servers", [least("utilization", 0.76), most("p_wait", 0.15)]),
        (queue(poisson(20), exponential(1)), "servers", [least("utilization", 0.9), most("p_wait", 0.15)]),
        (queue(poisson(20), exponential(1), patience=exponential(1)), "servers", [most("p_abandon", 0.6)]),
        (queue(poisson(20), exponential(1), capacity=22), "servers", [most("p_block", 0.001)]),
        (queue(poisson(0.2), exponential(1), population=30), "servers", [most("mean_wait", 0.1)]),
        (queue(poisson(1), exponential(1), population=12), "servers", [most("utilization", 0.22)]),
        *[(queue(poisson(0.95), exponential(1)), "capacity", [least("service_level", x / 100)]) for x in range(76, 84)],
    ],
)
def test_the_answer_is_that_of_trying_every_value(model, find, targets):
    def meets(value):
        changed = model | {find: value}
        if "capacity" not in changed and len(changed) == 3 and value <= 20:
            return False
        metrics = analyzed(changed, answer_within=7).metrics
        return all(each.get("min", 0) <= metrics.get(each["metric"]) <= each.get("max", 1e99) for each in targets)

    if expected := next(filter(meets, range(1, model.get("capacity", 80) + 1)), None):
        assert sized(model, find, *targets, answer_within=7)["value"] == expected
    else:
        with pytest.raises(UnreachableTargetError):
            sized(model, find, *targets, answer_within=7)


def test_binding_is_the_target_that_fails_first():
    answer = sized(MM1, "arrival_rate", most("mean_wait", 9), most("p_wait", 0.6), least("throughput", "35/min"))
    assert (answer["value"], answer["binding"]["metric"]) == (pytest.approx(0.6), "p_wait")


def test_an_unreachable_target_comes_with_the_best_within_reach():
    with pytest.raises(UnreachableTargetError) as refusal:
        sized(queue(poisson(2), exponential(1)), "capacity", most("p_block", 0.1))
    assert refusal.value.members["best"]["metrics"]["p_block"] == pytest.approx(0.5)
    with pytest.raises(UnreachableTargetError) as refusal:
        sized(queue(poisson(6), erlang(3, 1)), "servers", most("mean_sojourn", 0.9))
    assert refusal.value.members["best"]["metrics"]["mean_sojourn"] == pytest.approx(1, rel=1e-3)


@pytest.mark.parametrize(("find", "value"), [("servers", 4), ("arrival_rate", 0.999999), ("capacity", 1)])
def test_a_target_that_never_binds_still_has_an_answer(find, value):
    answer = sized(MM1, find, most("p_block", 1))
    assert (answer["value"], answer["binding"]) == (value, None)
    assert "No target binds" in answer["warnings"][0]


def test_a_rate_that_nothing_bounds_is_the_end_of_the_search():
    answer = sized(MM1 | {"servers": 3, "patience": exponential(3)}, "arrival_rate", most("p_block", 0))
    assert (answer["value"], answer["binding"]) == (30_000, None)


def test_a_class_can_have_a_target_of_its_own():
    classes = [{"name": name, "arrival": poisson(1), "service": exponential(1)} for name in ("gold", "rest")]
    answer = sized({"classes": classes, "discipline": "priority"}, "arrival_rate", most("classes.gold.mean_wait", 1))
    assert answer["value"] == pytest.approx(2 / 3)  # Cobham: load / (1 - load / 2) = 1.


def test_an_approximation_is_owned_up_to():
    answer = sized(queue(spread("lognormal", 1, 0.7), deterministic(1)), "service_mean", most("mean_wait", 0.3))
    assert answer["accuracy"] == "approximate"
    assert "rests on an approximation" in answer["warnings"][0]


def test_a_step_past_the_limits_does_not_hide_an_answer_short_of_it():
    model = queue(poisson(0.9), erlang(2, 1), servers=2, arrival_batch={"sizes": [2], "probabilities": [1]})
    expected = next(k for k in range(2, 99) if analyzed(model | {"capacity": k}).metrics.p_block <= 0.001)
    states = system_cost(system_of(model | {"capacity": expected + 1}), Options()).states
    limits = INSTANT_LIMITS.model_copy(update={"states": states})
    assert sized(model, "capacity", most("p_block", 0.001), limits=limits, solve_by="exact")["value"] == expected
    with pytest.raises(TooCostlyError, match=f"stopped at capacity = {expected + 2}"):
        sized(model, "capacity", most("p_block", 1e-6), limits=limits, solve_by="exact")


def test_a_queue_with_no_solver_points_to_simulate():
    model = queue(spread("lognormal", 1, 2), spread("weibull", 1, 2), patience=deterministic(1), discipline="lcfs")
    with pytest.raises(NoSolverError, match="simulate"):
        sized(model, "servers", most("mean_wait", 0.1), solve_by="formula")


@pytest.mark.parametrize(
    ("target", "cause"),
    [
        (least("service_level", 0.8), "needs answer_within"),
        (most("p_wait", 20), "write 0.8"),
        (most("mean_wiat", 1), "mean_wait"),
        (most("mean_wait", "soon"), "targets.0.max: 'soon' is not a time"),
        ({"metric": "p_wait"}, "give min or max"),
        (most("classes.gold.p_wait", 1), "no classes"),
    ],
)
def test_refusals_name_the_cause(target, cause):
    with pytest.raises(InvalidRequestError, match=cause):
        sized(MM1, "servers", target)


def test_the_search_goes_on_past_an_unstable_stretch():
    """Two servers keep up but are too slow, and three are unstable. From three on, this is M/M/c at 3.2 erlangs."""
    answer = sized(queue(poisson(1.6), exponential(1), slowdown=[1, 1, 2]), "servers", most("mean_wait", 0.5))
    assert (answer["value"], answer["binding"]["metric"]) == (5, "mean_wait")
    assert not any("could not" in each or "proven" in each for each in answer["warnings"])


def test_a_value_is_called_unproven_when_the_others_are_too_many_to_try():
    model = queue(poisson(5000), exponential(1), patience=exponential(1))
    answer = sized(model, "servers", most("var_wait", 1e-6), most("p_wait", 0.5))
    assert any("not proven" in each for each in answer["warnings"])
    assert sized(model, "servers", most("p_wait", 0.5))["warnings"] == []


def test_the_top_priority_is_sized_with_enough_servers_for_every_class():
    classes = [
        {"name": name, "arrival": poisson(rate), "service": exponential(1)}
        for name, rate in (("top", 0.5), ("rest", 5))
    ]
    model, target = {"classes": classes, "discipline": "preemptive_priority"}, most("classes.top.mean_wait", 1.1)
    assert sized(model, "servers", target)["value"] == 6
    assert sized(model | {"classes": classes[:1]}, "servers", target)["value"] == 1


def test_a_bad_price_is_blamed_once_by_its_own_path():
    with pytest.raises(InvalidRequestError) as refusal:
        ask("size", queue=queue(poisson(1), exponential(1)), find="servers", costs={"server": -1})
    assert [each.field for each in refusal.value.errors] == ["costs.server"]
