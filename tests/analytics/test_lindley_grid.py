"""Numerical G/G/1, wherever an exact answer exists to hold it against."""

import re

import numpy as np
import pytest
from scipy import integrate, optimize, stats

from tests.queues import analyzed, deterministic, exponential, poisson, queue, spread
from waitline.analytics.approximate import gg1
from waitline.model.errors import NoSolverError

UNIFORM = {"type": "uniform", "low": 0, "high": 2}


@pytest.mark.parametrize("load", [0.01, 0.7, 0.999])
@pytest.mark.parametrize(
    ("arrival_cv", "service"),
    [
        (1, spread("lognormal", 1, 2)),
        (1, spread("weibull", 1, 0.3)),
        (1, spread("gamma", 1, 3)),
        (1, UNIFORM),
        (1, deterministic(1)),
        (1, {"type": "empirical", "samples": [0, 1, 1, 2]}),
        (0, spread("moments", 1, 0.5)),
        (0.3, spread("moments", 1, 2)),
        (4, exponential(1)),
    ],
)
def test_is_within_a_thousandth_of_the_exact_methods(arrival_cv, service, load):
    model = queue(spread("moments", 1 / load, arrival_cv), service)
    found, exact = analyzed(model, gg1.SOLVER, percentiles=[99.5]), analyzed(model, percentiles=[99.5])
    assert (found.method.accuracy, exact.method.accuracy) == ("approximate", "exact")
    for name in "mean_wait", "var_wait", "p_wait", "sojourn_p99.5":
        if found.metrics.get(name) is None:
            assert (name, service["type"], load) == ("sojourn_p99.5", "lognormal", 0.999)  # Beyond the cut.
        else:
            assert found.metrics.get(name) == pytest.approx(exact.metrics.get(name), rel=1e-3), name


def test_heavy_tailed_arrivals_against_the_root_of_g_m_1():
    gap = stats.lognorm(np.sqrt(np.log(5)), scale=1.25 / np.sqrt(5))
    root = optimize.brentq(
        lambda x: 1 - integrate.quad(lambda t: np.exp((x - 1) * t) * gap.sf(t), 0, np.inf)[0], 0, 0.99
    )
    metrics = analyzed(queue(spread("lognormal", 1.25, 2), exponential(1)), gg1.SOLVER).metrics
    assert (metrics.p_wait, metrics.mean_wait) == pytest.approx((root, root / (1 - root)), rel=1e-3)


def test_ties_on_a_shared_step_go_to_the_departure():
    """The wait rises by 0.1 with probability 1/3 and otherwise falls by 0.1, so it is geometric with ratio 1/2."""
    answer = analyzed(queue(deterministic(0.2), {"type": "empirical", "samples": [0.1, 0.1, 0.3]}), times=[0.05, 0.3])
    assert (answer.metrics.p_wait, answer.metrics.mean_wait) == pytest.approx((0.5, 0.1))
    assert answer.distributions.wait_tail == pytest.approx([1 / 2, 1 / 16])


def test_nobody_waits_when_no_service_outlasts_a_gap():
    metrics = analyzed(queue(deterministic(2), UNIFORM)).metrics
    assert (metrics.p_wait, metrics.mean_wait, metrics.mean_wait_if_delayed) == (0, 0, None)


@pytest.mark.parametrize(("load", "cv"), [(0.01, 30), (0.5, 300)])
def test_the_errors_in_its_note_hold_where_the_grid_runs_out(load, cv):
    model = queue(poisson(load), spread("lognormal", 1, cv))
    found, exact = analyzed(model, gg1.SOLVER), analyzed(model).metrics
    stated = re.findall(r"within ([\d.]+)%", found.method.note)
    for name, percent in zip(["mean_wait", "var_wait", "p_wait"], stated, strict=True):
        assert found.metrics.get(name) == pytest.approx(exact.get(name), rel=float(percent) / 100)


def test_refuses_what_no_grid_resolves():
    with pytest.raises(NoSolverError, match=r"lost accuracy.*simulate"):
        analyzed(queue(poisson(1e-4), spread("lognormal", 1, 5)), gg1.SOLVER)
