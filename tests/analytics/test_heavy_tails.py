"""Pareto service, whose higher moments are infinite, in the single-server solvers."""

import numpy as np
import pytest
from scipy import linalg

from tests.queues import analyzed, exponential, poisson, queue


def pareto(shape):
    return {"type": "pareto", "shape": shape, "minimum": 1 - 1 / shape}


def infinite(answer):
    assert all("is infinite" in warning for warning in answer.warnings), answer.warnings
    return {warning.split()[0] for warning in answer.warnings}


def two_classes(discipline, high, low):
    classes = [{"name": name, **queue(poisson(0.3), service)} for name, service in (("high", high), ("low", low))]
    return {"classes": classes, "discipline": discipline}


@pytest.mark.parametrize("discipline", ["fcfs", "lcfs", "random"])
def test_an_infinite_third_moment_leaves_the_mean_wait(discipline):
    answer = analyzed(queue(poisson(0.5), pareto(2.5), discipline=discipline))
    assert (answer.metrics.mean_wait, answer.metrics.var_wait) == (pytest.approx(0.9), None)
    assert infinite(answer) == {"var_wait", "var_sojourn"}


def test_an_infinite_variance_leaves_the_percentiles():
    """Against the renewal equation of the wait, solved on a grid by the trapezoidal rule."""
    answer = analyzed(queue(poisson(0.5), pareto(1.5)), percentiles=[90])
    assert (answer.metrics.p_wait, answer.metrics.mean_wait) == (0.5, None)
    assert infinite(answer) >= {"mean_wait", "mean_sojourn", "mean_in_queue", "var_wait"}
    times = np.linspace(0, answer.metrics.get("wait_p90"), 2001)
    kernel = 0.5 * times[1] * np.maximum(3 * times, 1) ** -1.5
    matrix = linalg.toeplitz(kernel, np.zeros(times.size))
    matrix[:, 0] /= 2
    matrix[np.diag_indices(times.size)] = np.append(0, np.full(2000, kernel[0] / 2))
    within = linalg.solve_triangular(np.eye(times.size) - matrix, np.full(times.size, 0.5), lower=True)
    assert within[-1] == pytest.approx(0.9, abs=5e-5)


@pytest.mark.parametrize("shape", [1.1, 1.5, 2.5])
def test_finite_room_has_a_mean_wait_whatever_the_variance(shape):
    answer = analyzed(queue(poisson(0.8), pareto(shape), capacity=5), max_n=5, percentiles=[95])
    metrics, shares = answer.metrics, answer.distributions.in_system
    assert infinite(answer) == (set() if shape > 2 else {"var_wait", "var_sojourn"})
    assert np.array([0, 0, 1, 2, 3, 4]) @ shares == pytest.approx(0.8 * (1 - shares[5]) * metrics.mean_wait, rel=1e-8)
    assert 1 - shares[0] == pytest.approx(0.8 * (1 - shares[5]), rel=1e-8)


@pytest.mark.parametrize("discipline", ["fcfs", "priority", "preemptive_priority"])
@pytest.mark.parametrize("shape", [1.5, 2.5])
def test_only_preemption_shields_a_class_from_a_heavy_tail_below_it(discipline, shape):
    answer = analyzed(two_classes(discipline, exponential(1), pareto(shape)), percentiles=[95])
    high = answer.classes["high"]
    assert "var_wait" in infinite(answer)
    assert (high.mean_wait is None) == (shape < 2 and discipline != "preemptive_priority")
    assert (high.var_wait is None) == (discipline != "preemptive_priority")
    assert 0 < high.get("wait_p95") <= answer.classes["low"].get("wait_p95")


def test_processor_sharing_needs_only_the_mean():
    answer = analyzed(queue(poisson(0.5), pareto(1.5), discipline="processor_sharing"))
    assert answer.metrics.mean_sojourn == pytest.approx(2)
