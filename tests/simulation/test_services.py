"""Replicas, slowdown, retries and classes in networks, in their steady state, against values found otherwise."""

from dataclasses import replace

import numpy as np
import pytest

from tests.queues import deterministic, erlang, exponential, poisson, queue, system_of
from tests.simulation.simulated import assert_near, simulated
from waitline.model.analysis import Options
from waitline.model.arrivals import Renewal
from waitline.model.core import CustomerClass, Model, Station
from waitline.model.errors import NoSolverError
from waitline.model.laws import Exponential
from waitline.simulation import RunSettings, kernels
from waitline.simulation.inputs import Inputs
from waitline.simulation.kernels import kernel_for
from waitline.simulation.run import Run
from waitline.simulation.statistics.counts import Measures, folded
from waitline.simulation.statistics.ratios import ratios
from waitline.simulation.steady_state.estimates import Estimation
from waitline.simulation.steady_state.study import Study

TEN_LINES = queue(poisson(9), exponential(1), servers=10)
FOUR_REPLICAS = queue(poisson(3.2), erlang(2, 1), replicas=4)
CASES = {
    # By brute-force Markov chains.
    "slowdown": (
        queue(poisson(1.7), exponential(1), servers=6, capacity=20, slowdown=[1, 1.2, 1.5, 2]),
        {"mean_sojourn": 1.7400718, "mean_wait": 0.0936661, "utilization": 0.4664729},
    ),
    "retry when blocked": (
        TEN_LINES | {"capacity": 10, "retry": {"probability": 0.8, "delay": exponential(2)}},
        {"p_lost": 0.0834127, "attempts_per_customer": 1.3336509, "p_block": 0.3127233, "mean_in_system": 8.2492854},
    ),
    "retry after giving up": (
        TEN_LINES
        | {"capacity": 20, "patience": exponential(1), "retry": {"probability": 0.6, "delay": exponential(0.5)}},
        {"p_lost": 0.0569011, "attempts_per_customer": 1.0853516, "throughput": 8.4878903, "mean_in_system": 9.7161462},
    ),
    "random": (FOUR_REPLICAS, {"mean_wait": 3, "utilization": 0.8, "throughput": 3.2, "mean_in_queue": 9.6}),
    "round robin": (FOUR_REPLICAS | {"balancing": "round_robin"}, {"mean_wait": 1.3055321}),
    "shortest queue": (
        queue(poisson(1.4), exponential(1), replicas=2, balancing="shortest_queue"),
        {"mean_sojourn": 2.1081973, "p_wait": 0.5564852},
    ),
    # Flatto and Hahn's formula.
    "all": (
        queue(poisson(0.6), exponential(1), replicas=2, balancing="all"),
        {"mean_sojourn": 3.5625, "mean_in_system": 0.6 * 3.5625, "throughput": 0.6, "utilization": 0.6},
    ),
    # With one place at each replica, the shortest queue is Erlang's loss system.
    "shortest of many": (
        queue(poisson(4), deterministic(1), capacity=1, replicas=5, balancing="shortest_queue"),
        {"p_block": 128 / 643},
    ),
    # Mitzenmacher's limit for many replicas.
    "two choices": (
        queue(poisson(700), exponential(1), replicas=1000, balancing="two_choices"),
        {"mean_sojourn": sum(0.7 ** (2**length - 2) for length in range(1, 9))},
    ),
    # The M/M/1/1 retrial queue spends rho / (1 - rho) * (service + delay) in orbit.
    "endless retries": (
        queue(poisson(0.5), exponential(1), capacity=1, retry={"probability": 1, "delay": exponential(2)}),
        {"mean_total_time": 4, "p_lost": 0, "utilization": 0.5},
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_intervals_hold_the_true_values(name):
    fields, expected = CASES[name]
    metrics = simulated(fields, customers=600_000).metrics
    for metric, value in expected.items():
        assert_near(getattr(metrics, metric), value)


def test_they_work_at_the_stations_of_a_network():
    """Nobody waits at the first station, so Poisson arrivals reach the second. Those who are lost go no further."""
    first = {"name": "hall", "arrival": poisson(9), "service": deterministic(2), "servers": "infinite"}
    second = {"name": "lines"} | {k: v for k, v in CASES["retry when blocked"][0].items() if k != "arrival"}
    answer = simulated(network={"stations": [first, second], "routing": [{"from": "hall", "to": "lines"}]})
    assert_near(answer.stations["lines"].attempts_per_customer, 1.3336509)
    assert_near(answer.metrics.p_block, 0.0834127)
    assert_near(answer.metrics.mean_sojourn, 2 + answer.stations["lines"].mean_total_time.estimate)
    assert abs(answer.littles_law.gap) < 0.01


def estimation_of(model):
    study = Study(model, Options(), RunSettings(customers=300_000, seed=1))
    return Estimation(
        study, folded(item for shard in study.shards(300_000, 0) for item in study.work(shard)[0].items())
    )


@pytest.mark.parametrize("discipline", ["fcfs", "processor_sharing"])
def test_a_mixed_network_has_its_product_form(discipline):
    """The open class loads the server to 1/2, so for the closed one it is half as fast: a repairman with two sources,
    whose states have the weights 1, 1 and 1/2. The open class then finds (1 + 0.8) * 1 of all there."""
    services = (Exponential(1), Exponential(4))
    passing = CustomerClass("open", (Renewal(Exponential(2)), None), services, np.zeros((2, 2)))
    circling = CustomerClass("closed", (None, None), services, np.array([[0, 1.0], [1, 0]]), population=2, entry=1)
    found = estimation_of(Model((passing, circling), (Station("cpu", discipline=discipline), Station("users", 2))))
    assert_near(found.classes["closed"].throughput, 0.3)
    assert_near(found.classes["closed"].mean_sojourn, 2 / 0.3)
    assert_near(found.class_stations["closed"]["cpu"].mean_in_system, 0.8)
    assert_near(found.classes["open"].mean_sojourn, 3.6)
    assert_near(found.stations["cpu"].utilization, 0.8)
    assert_near(found.metrics.mean_in_system, 3.8)
    assert list(found.class_stations["open"]) == ["cpu"]


def test_priorities_and_patience_work_at_a_station():
    """The high class preempts, and never waits for the other. It is M/M/1+M, with Poisson numbers of mean 1."""
    services, routing = (Exponential(1), Exponential(1)), np.array([[0, 1.0], [0, 0]])
    high = CustomerClass("high", (Renewal(Exponential(1)), None), services, routing, patience=Exponential(1))
    low = CustomerClass("low", (None, Renewal(Exponential(10))), services, routing)
    found = estimation_of(Model((high, low), (Station("a", 100), Station("b", discipline="preemptive_priority"))))
    assert_near(found.class_stations["high"]["b"].mean_in_system, 1)
    assert_near(found.classes["high"].p_abandon, np.exp(-1))
    assert_near(found.classes["low"].mean_sojourn, found.class_stations["low"]["b"].mean_sojourn.estimate)


def test_a_saturated_class_keeps_every_server_busy():
    """Cobham's formula, with every arrival finding both servers busy: (1 / 2) / (1 - 1 / 2)."""
    classes = [
        {"name": name, "arrival": poisson(rate), "service": exponential(1)} for name, rate in [("a", 1), ("b", 9)]
    ]
    system = system_of({"classes": classes, "servers": 2, "discipline": "priority"})
    run = Run(Inputs(Model.of_queue(system), saturated=True), Measures(), seed=1)
    run.advance(600_000)
    counts = run.take_counts()
    found = {name: ratio.value for name, ratio in ratios(counts.sums, 1, system, False).items()}
    assert (found["mean_wait"][0], found["p_wait"][0]) == pytest.approx((1, 1), rel=0.03)
    assert found["utilization"].sum() == pytest.approx(1)
    assert found["throughput"][1] == pytest.approx(1, rel=0.02)


def test_a_kernel_refuses_by_name_what_it_does_not_understand(monkeypatch):
    system = system_of(FOUR_REPLICAS | {"slowdown": [1, 2], "servers": 2})
    monkeypatch.setattr(kernels, "ENGINE", kernels.ENGINE._replace(features=kernels.SINGLE_QUEUE.features))
    with pytest.raises(NoSolverError, match="replicas and slowdown"):
        kernel_for(Model.of_queue(system))
    monkeypatch.undo()
    with pytest.raises(NoSolverError, match="balancing all with capacity"):
        kernel_for(Model.of_queue(replace(system, balancing="all", capacity=5)))


def test_a_crowd_that_forks_on_its_way_through_a_network_is_held():
    """All 300 reach the second station at one instant, where 20 replicas each serve them in turn."""
    stations = [
        {"name": "users", "service": deterministic(1), "servers": "infinite"},
        {"name": "shards", "service": deterministic(1), "replicas": 20, "balancing": "all"},
    ]
    routing = [{"from": "users", "to": "shards"}, {"from": "shards", "to": "users"}]
    answer = simulated(network={"stations": stations, "routing": routing, "population": 300}, customers=600, warmup=600)
    assert_near(answer.metrics.mean_sojourn, 300)
    assert_near(answer.stations["shards"].mean_in_queue, 298)


def test_retries_give_percentiles_of_the_total_time():
    """The one retry comes so much later that retries are nearly Poisson, and the served form two humps.

    With the retries the offered load a solves a = 1 + a / (1 + a). The first hump holds the share 1 / a of the served.
    """
    retry = {"probability": 1, "delay": {"type": "uniform", "low": 1000, "high": 2000}, "max_attempts": 2}
    metrics = simulated(queue(poisson(1), exponential(1), capacity=1, retry=retry), percentiles=[30, 90]).metrics
    first_hump = 2 / (1 + 5**0.5)
    assert_near(metrics.total_time_p30, -np.log(1 - 0.3 / first_hump))
    assert_near(metrics.total_time_p90, 1001 + 1000 * (0.9 - first_hump) / (1 - first_hump))
