"""Orders of service and classes, against closed forms, conservation laws and their own moments."""

import numpy as np
import pytest
from scipy import integrate, special

from tests.analytics.moments import moments_from_tail
from tests.queues import analyzed, deterministic, erlang, exponential, poisson, queue, spread
from waitline.analytics import analyze_system
from waitline.model.analysis import AnalyzeRequest
from waitline.model.limits import INSTANT_LIMITS
from waitline.model.validation import validate

CLASSES = [
    {"name": "gold", **queue(poisson(0.3), erlang(2, 0.5))},
    {"name": "silver", **queue(poisson(0.15), spread("gamma", 1, 0.8))},
    {"name": "bronze", **queue(poisson(0.1), deterministic(1.5))},
]


def test_lcfs_waits_are_busy_periods():
    def busy_period_density(t):
        return special.ive(1, 2 * t * np.sqrt(0.7)) * np.exp((2 * np.sqrt(0.7) - 1.7) * t) / (t * np.sqrt(0.7))

    times = [0.5, 5, 100]
    answer = analyzed(queue(poisson(0.7), exponential(1), discipline="lcfs"), times=times)
    expected = [0.7 * integrate.quad(busy_period_density, t, 3000, limit=200)[0] for t in times]
    assert answer.distributions.wait_tail == pytest.approx(expected, rel=1e-5)


def test_random_order_has_moments_but_says_that_it_has_no_tails():
    answer = analyzed(queue(poisson(0.5), exponential(1), discipline="random"), percentiles=[90])
    assert (answer.metrics.mean_wait, answer.metrics.var_wait) == pytest.approx((1, 16 / 3 - 1))
    assert answer.metrics.get("wait_p90") is None
    assert "cannot give percentiles of the wait" in answer.warnings[0]


@pytest.mark.parametrize("discipline", ["fcfs", "lcfs", "priority", "preemptive_priority"])
@pytest.mark.parametrize("name", [None, "gold", "silver", "bronze"])
def test_tails_integrate_to_the_moments(discipline, name):
    model = {"classes": CLASSES, "discipline": discipline}
    answer = analyzed(model)
    metrics = answer.classes[name] if name else answer.metrics
    assert moments_from_tail(model, name) == pytest.approx(
        [metrics.mean_wait, metrics.var_wait, metrics.mean_sojourn, metrics.var_sojourn], rel=2e-4
    )


@pytest.mark.parametrize("discipline", ["fcfs", "lcfs", "random", "priority"])
def test_no_order_changes_the_work_waiting(discipline):
    residual = (0.3 * 0.375 + 0.15 * 1.64 + 0.1 * 2.25) / 2
    classes = analyzed({"classes": CLASSES, "discipline": discipline}).classes.values()
    assert sum(each.offered_load * each.mean_wait for each in classes) == pytest.approx(0.45 * residual / 0.55)


def test_the_class_that_preempts_has_the_server_to_itself():
    top = analyzed({"classes": CLASSES, "discipline": "preemptive_priority"}, percentiles=[99]).classes["gold"]
    alone = analyzed(queue(poisson(0.3), erlang(2, 0.5)), percentiles=[99]).metrics
    assert top.model_dump(exclude_none=True) == pytest.approx(
        alone.model_dump(exclude_none=True, exclude={"p_empty"}), rel=1e-5
    )


def test_tails_below_a_fixed_time_that_preempts_integrate_to_the_moments():
    model = {"classes": CLASSES[::-1], "discipline": "preemptive_priority"}
    metrics = analyzed(model).classes["gold"]
    assert moments_from_tail(model, "gold")[::2] == pytest.approx([metrics.mean_wait, metrics.mean_sojourn], rel=2e-3)


def test_two_lognormal_classes_have_their_p99_at_once():
    classes = [{"name": name, **queue(poisson(0.4), spread("lognormal", 1, cv))} for name, cv in (("a", 1), ("b", 2))]
    request = validate(AnalyzeRequest, {"queue": {"classes": classes, "discipline": "priority"}, "percentiles": [99]})
    answer = analyze_system(request.system, request, INSTANT_LIMITS)
    assert (answer.method.accuracy, answer.warnings) == ("exact", ())


def with_bulk(rate, discipline, *lower):
    bulk = {"name": "bulk", **queue(poisson(rate), deterministic(2))}
    return {"classes": [*CLASSES[:2], bulk, *lower], "discipline": discipline}


@pytest.mark.parametrize("discipline", ["priority", "preemptive_priority"])
def test_classes_above_an_overloaded_one_are_as_at_the_edge_of_stability(discipline):
    options = {"percentiles": [95], "answer_within": 1}
    answer = analyzed(with_bulk(5, discipline, CLASSES[2]), **options)
    edge = analyzed(with_bulk(0.35 * (1 - 1e-9), discipline), percentiles=[]).classes
    for name in "gold", "silver":
        expected = edge[name].model_dump(exclude_none=True)
        assert {key: answer.classes[name].get(key) for key in expected} == pytest.approx(expected, rel=1e-7)
        assert answer.classes[name].get("wait_p95") > 0
    bulk, starved, totals = answer.classes["bulk"], answer.classes["bronze"], answer.metrics
    assert (bulk.throughput, bulk.utilization, starved.throughput) == pytest.approx((0.35, 0.7, 0))
    assert (totals.throughput, totals.utilization, bulk.service_level) == pytest.approx((0.8, 1, 0))
    assert {bulk.mean_wait, bulk.get("wait_p95"), totals.mean_in_system, totals.get("sojourn_p95")} == {None}
    assert "classes 'bulk', 'bronze' are overloaded" in answer.warnings[0]


def test_behind_an_always_busy_fixed_service_a_rare_class_waits_uniformly():
    rare, bulk = queue(poisson(1e-9), exponential(1)), queue(poisson(1), deterministic(2))
    model = {"classes": [{"name": "rare", **rare}, {"name": "bulk", **bulk}], "discipline": "priority"}
    metrics = analyzed(model, percentiles=[80]).classes["rare"]
    assert (metrics.p_wait, metrics.mean_wait, metrics.get("wait_p80")) == pytest.approx((1, 1, 1.6), rel=1e-5)


def test_a_single_class_is_reported_by_its_name():
    answer = analyzed({"classes": [{"name": "all", **queue(poisson(0.5), exponential(1))}], "discipline": "priority"})
    assert answer.classes["all"].mean_wait == 1
