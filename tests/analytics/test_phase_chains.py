"""Phase-type service with patience, a population or Markovian arrivals, against chains written out in full."""

import numpy as np
import pytest

from tests.analytics.brute_force import phase_queue
from tests.queues import analyzed, erlang, exponential, poisson, queue, system_of
from waitline.analytics.chains import plan
from waitline.analytics.exact import map_ph_1, mmck, ph_ph_c
from waitline.model.arrivals import MarkovianArrivals

ASKED = {"answer_within": 0.7, "times": [0.7], "max_n": 8}
H2 = {"type": "hyperexponential", "probabilities": [0.8, 0.2], "rates": [2, 0.5]}
CYCLIC = {"type": "phase_type", "initial": [0.3, 0.7, 0], "generator": [[-4, 1, 2], [0.5, -3, 1], [2, 0, -5]]}
MMPP = {"type": "mmpp", "rates": [0.3, 4.6], "generator": [[-0.2, 0.2], [0.8, -0.8]]}
MAP = {"type": "map", "d0": [[-9, 1, 0], [0.5, -2, 0.2], [0, 1, -4]], "d1": [[7, 1, 0], [0, 1, 0.3], [1, 0, 2]]}


def written_out(model, room):
    """The brute-force answer, with the line cut off at `room` where it has no other limit."""
    system = system_of(model)
    if isinstance(process := system.streams[0].arrival, MarkovianArrivals):
        d0, d1 = process.d0, process.d1
    else:
        initial, d0 = process.as_phases()
        d1 = np.outer(-d0.sum(axis=1), initial)
    return phase_queue(
        d0,
        d1,
        system.service.as_phases(),
        system.servers,
        min(system.capacity, system.population, system.servers + room),
        system.patience.rate if system.patience else 0,
        model.get("population"),
        round(system.mean_batch),
    )


def assert_answer(answer, metrics, distributions):
    assert (answer.method.accuracy, answer.warnings) == ("exact", ())
    assert {name: answer.metrics.get(name) for name in metrics} == pytest.approx(metrics, rel=1e-8, abs=1e-11)
    for name, values in distributions.items():
        assert getattr(answer.distributions, name) == pytest.approx(values, rel=1e-8, abs=1e-11), name


@pytest.mark.parametrize("iterates", [False, True])
@pytest.mark.parametrize(
    "model",
    [
        queue(poisson(5.5), erlang(3, 1), servers=5, patience=exponential(2)),
        queue(erlang(2, 0.2), H2, servers=3, capacity=9, patience=exponential(0.5)),
        queue(H2, CYCLIC, patience=exponential(3)),
        queue(exponential(40), erlang(3, 3), servers=2, population=20),
        queue(exponential(9), CYCLIC, servers=3, population=60, patience=exponential(1)),
        queue(exponential(2), H2, servers=2, population=9, capacity=6),
        queue(erlang(3, 0.5), erlang(3, 1), servers=4),
        queue(poisson(2), CYCLIC, servers=3),
        queue(erlang(2, 0.3), erlang(2, 1), servers=3, capacity=3),
        queue(MAP, erlang(2, 0.4), servers=4),
        queue(MAP, CYCLIC, servers=2, capacity=5),
        queue(MMPP | {"rates": [0, 9]}, erlang(2, 1), servers=3, patience=exponential(1)),
    ],
)
def test_elimination_and_iteration_agree_with_the_whole_chain(model, iterates, monkeypatch):
    monkeypatch.setattr(ph_ph_c, "plan_for", plan.ChainPlan)
    monkeypatch.setattr(plan.ChainPlan, "iterates", iterates)
    monkeypatch.setattr(plan.ChainPlan, "elimination_seconds", 1e9 if iterates else 0)
    monkeypatch.setattr(plan.ChainPlan, "iteration_seconds", 0)
    assert_answer(analyzed(model, ph_ph_c.SOLVER, **ASKED), *written_out(model, room=55))


@pytest.mark.parametrize(
    "model",
    [
        queue(MMPP, erlang(2, 0.25)),
        queue(MMPP, exponential(3), servers=3, capacity=12, patience=exponential(4)),
        queue(MMPP, H2, servers=2, patience=exponential(1)),
        queue(MAP, H2, servers=5),
        queue(MAP, CYCLIC, servers=2, capacity=2),
        queue(MAP, erlang(2, 0.3), servers=2, capacity=7, arrival_batch={"sizes": [3], "probabilities": [1]}),
        queue(MMPP, exponential(0.3), servers=3, arrival_batch={"sizes": [2], "probabilities": [1]}),
        queue(erlang(2, 1), H2, servers=2, patience=exponential(1), arrival_batch={"sizes": [3], "probabilities": [1]}),
    ],
)
def test_markovian_and_batch_arrivals_agree_with_the_whole_chain(model):
    assert_answer(analyzed(model, ph_ph_c.SOLVER, **ASKED), *written_out(model, room=150))


@pytest.mark.parametrize(
    "fields",
    [
        {"arrival": poisson(420), "servers": 400, "patience": exponential(20)},
        {"arrival": poisson(9), "servers": 10, "patience": exponential(1e9)},
        {"arrival": poisson(50), "servers": 2, "patience": exponential(1e-4)},
        {"arrival": poisson(2), "servers": 2, "patience": exponential(1e-7)},
        {"arrival": poisson(0.5), "servers": 40, "patience": exponential(1)},
        {"arrival": exponential(100), "servers": 30, "population": 3500},
    ],
)
def test_long_lines_with_exponential_service_agree_with_the_birth_death_chain(fields):
    model, options = {"service": exponential(1), **fields}, {"percentiles": [99], "answer_within": 0.3}
    expected = analyzed(model, mmck.SOLVER, **options).metrics.model_dump(exclude_none=True)
    assert analyzed(model, ph_ph_c.SOLVER, **options).metrics.model_dump(exclude_none=True) == pytest.approx(
        expected, rel=1e-8, abs=1e-12
    )


def test_a_line_that_is_cut_off_too_soon_is_extended(monkeypatch):
    monkeypatch.setattr(ph_ph_c, "plan_for", plan.ChainPlan)
    monkeypatch.setattr(plan, "last_level", lambda system: system.servers + 4)
    model = queue(poisson(3), erlang(2, 1), servers=2, patience=exponential(2))
    assert_answer(analyzed(model, ph_ph_c.SOLVER, **ASKED), *written_out(model, room=60))


def test_erlang_service_on_twenty_servers_is_exact_and_instant():
    """The mean wait is that of eliminating the same chain's 1,771 states a level."""
    model = queue(poisson(17), erlang(4, 1), servers=20)
    assert ph_ph_c.cost(system_of(model), ph_ph_c.Wanted(tail_points=60)).seconds < 2
    assert analyzed(model, ph_ph_c.SOLVER).metrics.mean_wait == pytest.approx(0.08495923483394, rel=1e-8)


def random_map(random, states, rate):
    """Its rates are up to a thousand times apart, and its states change far more slowly."""
    d1 = np.diag(10 ** random.uniform(-2, 1, states)) + 1e-3 * random.random((states, states))
    process = MarkovianArrivals.of(10 ** random.uniform(-4, -2, (states, states)), d1)
    return {"type": "map", "d0": (rate / process.rate * process.d0).tolist(), "d1": (rate / process.rate * d1).tolist()}


@pytest.mark.parametrize("load", [0.02, 0.6, 0.999])
def test_the_workload_at_one_server_agrees_with_the_chain(load, monkeypatch):
    model = queue(random_map(np.random.default_rng(3), 8, load), erlang(9, 1))
    expected = analyzed(model, ph_ph_c.SOLVER, percentiles=[99]).metrics.model_dump(exclude_none=True)
    monkeypatch.delattr(ph_ph_c, "solve")
    found = analyzed(model, map_ph_1.SOLVER, percentiles=[99]).metrics.model_dump(exclude_none=True)
    assert found == pytest.approx(expected, rel=1e-8)


def test_the_workload_at_one_server_agrees_with_the_whole_chain(monkeypatch):
    monkeypatch.setattr(map_ph_1, "_FEWEST_STATES", 1)
    model = queue(MAP, CYCLIC | {"generator": (5 * np.array(CYCLIC["generator"])).tolist()})
    assert_answer(analyzed(model, map_ph_1.SOLVER, **ASKED), *written_out(model, room=250))
