"""G/G/c and G/G/c/K: labelled, and within what their notes claim."""

import pytest

from tests.queues import analyzed, deterministic, erlang, poisson, queue, simulated, spread
from waitline.analytics import SOLVERS
from waitline.analytics.approximate import ggck
from waitline.model.errors import NoSolverError


@pytest.mark.parametrize(
    "model",
    [
        queue(poisson(8), spread("lognormal", 1, 1), servers=10),
        queue(spread("gamma", 0.3, 1.5), spread("weibull", 1, 0.5), servers=4),
        queue(deterministic(0.4), spread("lognormal", 1, 1.5), servers=3),
        queue(poisson(18), erlang(30, 1), servers=20),
        queue(poisson(4.5), spread("lognormal", 1, 1.5), servers=5, capacity=12),
        queue(poisson(2.7), deterministic(1), servers=3, capacity=7),
    ],
)
def test_an_approximation_is_labelled_and_near_the_simulation(model):
    answer = analyzed(model, percentiles=[95])
    found = simulated({"queue": model}, customers=4_000_000, percentiles=[95])
    assert (answer.method.accuracy, found.theory) == ("approximate", None)
    for name in "mean_wait", "p_wait", "p_block", "wait_p95", "sojourn_p95":
        assert answer.metrics.get(name) == pytest.approx(getattr(found.metrics, name).estimate, rel=0.1), name
        assert answer.bounds[name].low <= getattr(found.metrics, name).estimate <= answer.bounds[name].high, name


@pytest.mark.parametrize(("solver", "room"), [(SOLVERS[-2], {}), (ggck.SOLVER, {"capacity": 9})])
def test_a_queue_that_is_its_own_stand_in_gets_the_exact_answer(solver, room):
    model = queue(erlang(2, 0.4), erlang(2, 1), servers=3, **room)
    ours, exact = analyzed(model, solver, percentiles=[90]).metrics, analyzed(model, percentiles=[90]).metrics
    for name in "mean_wait", "p_empty", "var_wait", "p_wait", "p_block", "wait_p90":
        assert ours.get(name) == pytest.approx(exact.get(name), rel=1e-6), name
    assert ours.sojourn_p90 == pytest.approx(exact.sojourn_p90, rel=1e-3)


def test_times_that_never_make_a_queue_make_none():
    model = queue(deterministic(1), {"type": "uniform", "low": 1, "high": 2.9}, servers=3)
    assert analyzed(model).metrics.mean_wait == 0


@pytest.mark.parametrize(
    "model",
    [
        queue(deterministic(0.05), spread("gamma", 1, 0.1), servers=21, capacity=30),
        queue(poisson(1), spread("lognormal", 1, 2), servers=2, patience=deterministic(1)),
    ],
)
def test_what_remains_is_sent_to_the_simulator(model):
    with pytest.raises(NoSolverError, match="simulate"):
        analyzed(model)
