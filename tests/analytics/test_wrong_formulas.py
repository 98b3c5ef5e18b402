"""The right values for the claims that docs/metrics.md calls wrong. Staffing and simulation test their own two."""

import numpy as np
import pytest

from tests.queues import analyzed, deterministic, erlang, exponential, poisson, queue, spread
from waitline.model.errors import UnstableError

UNIFORM = {"type": "uniform", "low": 0.5, "high": 1.5}


@pytest.mark.parametrize(
    ("service", "blocking"), [(exponential(1), 0.0888), (UNIFORM, 0.0402), (spread("lognormal", 1, 2), 0.1523)]
)
def test_blocking_depends_on_the_service_time_unless_nobody_can_wait(service, blocking):
    assert round(analyzed(queue(poisson(0.8), service, capacity=5)).metrics.p_block, 4) == blocking
    assert analyzed(queue(poisson(0.8), service, capacity=1)).metrics.p_block == pytest.approx(0.8 / 1.8)


def test_finite_room_needs_the_admitted_rate_and_is_no_thinned_queue():
    metrics = analyzed(queue(poisson(0.8), exponential(1), capacity=5)).metrics
    assert (round(metrics.mean_sojourn, 4), round(metrics.mean_in_system / 0.8, 4)) == (2.5631, 2.3354)
    assert (round(metrics.mean_wait, 3), round(metrics.throughput / (1 - metrics.throughput), 3)) == (1.563, 2.689)


def test_erlang_arrivals_do_not_see_time_averages():
    finite = analyzed(queue(erlang(2, 1 / 0.6), erlang(2, 1), capacity=2), max_n=2)
    assert (round(finite.metrics.p_block, 4), round(finite.distributions.in_system[2], 4)) == (0.0887, 0.1417)
    metrics = analyzed(queue(erlang(4, 2), erlang(4, 1))).metrics
    assert (round(metrics.p_wait, 4), round(metrics.mean_wait_if_delayed, 3), metrics.p_empty) == (0.2184, 0.594, 0.5)


def test_the_sojourn_tail_of_m_er_1_has_no_factorial():
    times = [0, 1, 10]
    answer = analyzed(queue(poisson(0.3), erlang(3, 3)), times=times, explain=True)
    x, c = (
        np.array([complex(each.re, each.im) for each in numbers])
        for numbers in (answer.explanation.roots, answer.explanation.coefficients)
    )
    by_roots = [(c * x**-2 / (1 - x) * np.exp(-(1 - x) * time)).sum().real for time in times]
    assert answer.distributions.sojourn_tail == pytest.approx(by_roots)
    assert by_roots[0] == pytest.approx(1)


def test_the_load_counts_every_phase():
    with pytest.raises(UnstableError) as refusal:
        analyzed(queue(poisson(0.4), {"type": "erlang", "phases": 3, "phase_rate": 1}))
    assert refusal.value.members["load"] == pytest.approx(1.2)


def test_m_d_1_waits_four_and_a_half_services():
    assert analyzed(queue(poisson(0.9), deterministic(1))).metrics.mean_wait == pytest.approx(4.5, rel=1e-10)
