"""What a simulation says where the tail of the service time is heavy."""

import pytest

from tests.queues import exponential, poisson, queue, spread, system_of
from tests.simulation.simulated import assert_near, simulated
from waitline.model.core import Model
from waitline.simulation.relaxation import relaxation_time
from waitline.simulation.statistics.heavy_tails import infinite_metrics, underestimated_metrics


def pareto(shape):
    return {"type": "pareto", "shape": shape, "minimum": (shape - 1) / shape}


@pytest.mark.parametrize(
    ("shape", "fields", "infinite"),
    [
        (3.5, {}, set()),
        (3, {}, {"var_wait", "var_sojourn"}),
        (2, {}, {"mean_wait", "var_wait", "var_sojourn"}),
        (1.75, {"servers": 2}, {"var_wait", "var_sojourn"}),
        (1.75, {"servers": 3}, {"var_sojourn"}),
        (1.5, {"capacity": 5}, {"var_wait", "var_sojourn"}),
        (1.5, {"patience": exponential(1)}, {"var_sojourn"}),
        (2.5, {"discipline": "processor_sharing"}, set()),
    ],
)
def test_which_moments_are_infinite(shape, fields, infinite):
    system = system_of(queue(poisson(0.5), pareto(shape), **fields))
    assert infinite_metrics(system) & {"mean_wait", "var_wait", "var_sojourn"} == infinite
    assert relaxation_time(Model.of_queue(system)) < 1e9


def test_an_infinite_mean_is_null_and_said_to_be_infinite():
    answer = simulated(queue(poisson(0.3), pareto(1.9)), percentiles=[50])
    assert answer.metrics.mean_wait is answer.metrics.var_sojourn is None
    assert any("infinite" in warning and "mean_wait" in warning for warning in answer.warnings)
    assert_near(answer.metrics.p_wait, 0.3)
    assert answer.metrics.sojourn_p50.estimate > 0


def test_a_run_too_short_for_a_lognormal_tail_says_so():
    answer = simulated(queue(poisson(0.5), spread("lognormal", 1, 4)))
    assert any("too low" in each and "mean_wait" in each and "var_wait" in each for each in answer.warnings)


@pytest.mark.parametrize(("cv", "customers"), [(1, 1e6), (4, 1e12)])
def test_a_run_long_enough_for_its_tail_has_no_such_warning(cv, customers):
    assert not underestimated_metrics(system_of(queue(poisson(0.5), spread("lognormal", 1, cv))), customers)
