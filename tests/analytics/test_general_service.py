"""M/G/1 and M/G/1/K, against exact matrix forms, high-precision arithmetic and their own moments."""

import mpmath
import numpy as np
import pytest

from tests.analytics.moments import moments_from_tail
from tests.queues import analyzed, deterministic, erlang, exponential, poisson, queue, spread
from waitline.analytics.exact import ek_d_c, ek_el_1, mg1, mg1k

SERVICES = {
    "lognormal": spread("lognormal", 1, 0.6),
    "weibull": spread("weibull", 1, 1.3),
    "gamma": spread("gamma", 1, 1.2),
    "uniform": {"type": "uniform", "low": 0.5, "high": 1.5},
    "empirical": {"type": "empirical", "samples": [0, 0.5, 1.5, 2]},
    "deterministic": deterministic(1),
    "histogram": {"type": "histogram", "edges": [0, 0.5, 1, 3], "counts": [1, 5, 2]},
    "mixture": {"type": "mixture", "probabilities": [0.5, 0.5], "components": [deterministic(1), exponential(1)]},
    "coxian": {"type": "coxian", "rates": [2, 0.8], "continue_probabilities": [0.4]},
}
every_service = pytest.mark.parametrize("service", SERVICES.values(), ids=SERVICES)
CURVES = {"percentiles": [30, 99, 99.9999], "times": [0, 0.3, 1, 2, 2.5, 20], "max_n": 8}


def assert_agree(one, other, tolerance):
    assert one.metrics.model_dump(exclude_none=True) == pytest.approx(
        other.metrics.model_dump(exclude_none=True), rel=tolerance
    )
    for name, curve in one.distributions.model_dump().items():
        assert curve == pytest.approx(getattr(other.distributions, name), rel=tolerance, abs=1e-12), name


@pytest.mark.parametrize("load", [1e-5, 0.6, 0.9999])
@pytest.mark.parametrize(
    ("service", "other"),
    [(deterministic(1), ek_d_c), (erlang(3, 1), ek_el_1), (erlang(90, 1), ek_el_1)],
)
def test_inversion_agrees_with_methods_that_need_none(service, other, load):
    model = queue(poisson(load), service)
    assert_agree(analyzed(model, mg1.SOLVER, **CURVES), analyzed(model, other.SOLVER, **CURVES), 1e-5)


@every_service
@pytest.mark.parametrize("room", [{}, {"capacity": 4}], ids=["unlimited", "finite"])
def test_tails_integrate_to_the_moments(service, room):
    model = queue(poisson(0.5), service, **room)
    metrics = analyzed(model).metrics
    assert moments_from_tail(model) == pytest.approx(
        [metrics.mean_wait, metrics.var_wait, metrics.mean_sojourn, metrics.var_sojourn], rel=2e-4
    )


@every_service
def test_a_large_room_is_no_limit(service):
    options = {"times": [0, 0.3, 2.25, 7.25], "max_n": 8}
    finite = analyzed(queue(poisson(0.6), service, capacity=400), mg1k.SOLVER, **options)
    assert_agree(finite, analyzed(queue(poisson(0.6), service), **options), 1e-5)


@pytest.mark.parametrize(("load", "capacity"), [(1e-6, 3), (0.8, 1), (0.8, 300), (1, 3000), (1.2, 3000), (1e6, 40)])
def test_finite_room_at_any_load_against_the_geometric_form(load, capacity):
    with mpmath.workdps(40):
        weights = [mpmath.mpf(load) ** n for n in range(capacity + 1)]
        admitted = mpmath.fsum(weights[:-1])
        mean = mpmath.fsum(n * weight for n, weight in enumerate(weights[:-1])) / admitted
        second = mpmath.fsum(n * (n + 1) * weight for n, weight in enumerate(weights[:-1])) / admitted
        expected = [float(x) for x in (weights[-1] / mpmath.fsum(weights), mean, second - mean**2)]
    metrics = analyzed(queue(poisson(load), exponential(1), capacity=capacity), mg1k.SOLVER).metrics
    assert [metrics.p_block, metrics.mean_wait, metrics.var_wait] == pytest.approx(expected, rel=1e-8, abs=0)


def test_a_heavy_tail_in_a_large_room_keeps_littles_law():
    answer = analyzed(queue(poisson(1.1), spread("lognormal", 1, 4), capacity=3000), max_n=3000)
    assert np.arange(3001) @ answer.distributions.in_system == pytest.approx(answer.metrics.mean_in_system, rel=1e-9)


def test_a_fixed_service_far_over_load_fills_the_room():
    metrics = analyzed(queue(poisson(2000), deterministic(1), capacity=10)).metrics
    assert (metrics.throughput, metrics.mean_wait, metrics.var_wait) == pytest.approx((1, 9 - 1 / 2000, 2000**-2))


def test_what_inversion_cannot_vouch_for_is_null_with_a_warning():
    answer = analyzed(queue(poisson(0.9999), spread("lognormal", 1, 2)), percentiles=[50, 99.999999])
    assert answer.metrics.get("wait_p50") == pytest.approx(np.log(2) * answer.metrics.mean_wait, rel=1e-3)
    assert answer.metrics.get("wait_p99.999999") is None
    assert any("wait_p99.999999" in warning for warning in answer.warnings)
