"""Markovian arrival processes: what they are, how they scale, and their sample paths."""

import numpy as np
import pytest

from waitline.model.arrivals import MarkovianArrivals
from waitline.model.errors import InvalidRequestError
from waitline.model.laws import Exponential
from waitline.model.network import Network
from waitline.model.queue import Queue
from waitline.model.validation import validate
from waitline.planning.sizing.decision_variables import decision_variable
from waitline.planning.sweeps.axes import Vary
from waitline.planning.sweeps.grid import Grid

MMPP = {"type": "mmpp", "rates": [0.3, 1.6], "generator": [[-0.05, 0.05], [0.2, -0.2]]}
ON_OFF = {"type": "mmpp", "rates": [0, 5], "generator": [[-1, 1], [3, -3]]}
MAP = {"type": "map", "d0": [[-9, 1, 0], [0.5, -2, 0.2], [0, 1, -4]], "d1": [[7, 1, 0], [0, 1, 0.3], [1, 0, 2]]}
SERVICE = {"type": "exponential", "mean": 0.1}


def queue_of(arrival, **fields):
    return validate(Queue, {"arrival": arrival, "service": SERVICE} | fields)


def process_of(arrival):
    return queue_of(arrival).system().streams[0].arrival


def test_an_mmpp_has_the_rate_of_its_states_weighted_by_their_time():
    system = queue_of(MMPP).system()
    assert system.arrival_rate == pytest.approx(0.8 * 0.3 + 0.2 * 1.6)
    assert system.streams[0].arrival.marginal.mean == pytest.approx(1 / 0.56)
    assert (system.kendall, system.features) == ("MMPP/M/1", {"correlated_arrivals"})
    assert queue_of(MAP).system().kendall == "MAP/M/1"


def test_rates_may_carry_units():
    written = {"type": "mmpp", "rates": ["18/min", "96/min"], "generator": [["-3/min", "3/min"], [0.2, "-12/min"]]}
    assert process_of(written).d0 == pytest.approx(process_of(MMPP).d0)


def test_one_rate_in_every_state_is_poisson():
    assert process_of(MMPP | {"rates": [2, 2]}) == Exponential(0.5)
    assert process_of({"type": "map", "d0": [[-2]], "d1": [[2]]}) == Exponential(0.5)


@pytest.mark.parametrize("factor", [0.25, 4])
@pytest.mark.parametrize("arrival", [MMPP, MAP])
def test_scaling_multiplies_each_states_rate_and_keeps_the_switching(arrival, factor):
    process = process_of(arrival)
    scaled = process.scaled(factor)
    assert scaled.d0 + scaled.d1 == pytest.approx(process.d0 + process.d1)
    assert scaled.d1.sum(axis=1) == pytest.approx(process.d1.sum(axis=1) / factor)
    assert (scaled.mean, scaled.symbol) == (pytest.approx(process.mean * factor), process.symbol)
    assert scaled.d1.min() >= 0


@pytest.mark.parametrize("arrival", [MMPP, ON_OFF, MAP])
def test_a_sample_path_has_the_moments_and_the_correlation_of_its_process(arrival):
    process = process_of(arrival)
    times = process.sampler(np.random.default_rng(1))(400_000)
    visits = np.linalg.inv(-process.d0)
    product = process.after_arrival @ visits @ visits @ process.d1 @ visits.sum(axis=1)
    found = times.mean(), (times**2).mean(), (times[1:] * times[:-1]).mean()
    assert found == pytest.approx((process.mean, process.marginal.moment(2), product), rel=0.02)


def test_a_sample_path_does_not_depend_on_how_it_is_taken():
    whole, pieces = (process_of(MAP).sampler(np.random.default_rng(2)) for _ in range(2))
    assert np.array_equal(whole(50_000), np.concatenate([pieces(size) for size in (1, 0, 30_000, 19_999)]))


def test_a_state_that_outlasts_many_blocks_is_sampled():
    process = MarkovianArrivals.of(np.array([[0, 1e-12], [1e-3, 0]]), np.diag([2.0, 50]))
    assert process.sampler(np.random.default_rng(3))(300_000).mean() == pytest.approx(0.5, rel=0.01)


@pytest.mark.parametrize(
    ("arrival", "complaint"),
    [
        (MMPP | {"rates": [1, 2, 3]}, "must have 3 rows of 3 rates"),
        (MMPP | {"rates": [0, 0]}, "nobody ever arrives"),
        (MMPP | {"generator": [[0, 0.05], [0.2, -0.2]]}, "would have to be -0.05"),
        (MMPP | {"generator": [[1, -1], [0.2, -0.2]]}, "off the diagonal that is negative"),
        (MMPP | {"generator": [[-1, 1], [0, 0]]}, "no way from state 1 to state 0"),
        (MMPP | {"generator": [[0, 0], [1, -1]]}, "no way from state 0 to state 1"),
        (MAP | {"d1": [[1]]}, "must have 3 rows of 3 rates"),
        (MAP | {"d1": [[7, 1, 0], [0, 1, 0.3], [1, 0, 3]]}, r"row 2 of d0 \+ d1"),
    ],
)
def test_rates_that_are_no_process_are_refused(arrival, complaint):
    with pytest.raises(InvalidRequestError, match=complaint):
        queue_of(arrival)


def test_a_process_is_only_an_arrival_without_a_population():
    with pytest.raises(InvalidRequestError, match="population cannot go with mmpp"):
        queue_of(MMPP, population=5)
    with pytest.raises(InvalidRequestError, match=r"service: .*mmpp"):
        queue_of(MMPP, service=MMPP)


def test_classes_and_networks_take_a_process():
    classes = [{"name": "a", "arrival": MAP, "service": SERVICE}, {"name": "b", "arrival": MMPP, "service": SERVICE}]
    assert "correlated_arrivals" in validate(Queue, {"classes": classes}).system().features
    network = validate(Network, {"stations": [{"name": "a", "arrival": MMPP, "service": SERVICE}]})
    assert "correlated_arrivals" in network.graph().model.features


def test_sweeping_and_sizing_the_rate_keep_the_bursts():
    queue = queue_of(MMPP)
    swept = Grid(queue, [Vary(field="arrival.rate", values=(1.12,))], "grid", "s").system([1.12])
    for system in swept, decision_variable(queue, "arrival_rate").system_at(1.12):
        process = system.streams[0].arrival
        assert process.d1 == pytest.approx(np.diag([0.6, 3.2]))
        assert process.d0 + process.d1 == pytest.approx(np.array(MMPP["generator"]))
