"""Orders of service and classes, against closed forms, conservation laws and their own moments."""

import numpy as np
import pytest
from scipy import integrate, special

from tests.analytics.moments import moments_from_tail
from tests.queues import analyzed, deterministic, erlang, exponential, poisson, queue, spread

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


def test_no_tails_below_a_fixed_time_that_preempts():
    answer = analyzed({"classes": CLASSES[::-1], "discipline": "preemptive_priority"}, percentiles=[99])
    assert answer.classes["gold"].get("wait_p99") is None
    assert answer.classes["bronze"].get("wait_p99") > 0
    assert answer.warnings


def test_a_single_class_is_reported_by_its_name():
    answer = analyzed({"classes": [{"name": "all", **queue(poisson(0.5), exponential(1))}], "discipline": "priority"})
    assert answer.classes["all"].mean_wait == 1
