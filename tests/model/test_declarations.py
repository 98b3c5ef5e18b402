"""Sweeps and the workbench's form follow from what the models declare."""

from typing import get_args

import numpy as np
import pytest
from pydantic import TypeAdapter

from tests.queues import exponential
from waitline.model.base import Frozen
from waitline.model.network import Network
from waitline.model.processes import Arrival
from waitline.model.queue import Queue
from waitline.model.units import PositiveTime
from waitline.planning.sweeps.axes import Vary
from waitline.planning.sweeps.changes import with_fields
from waitline.planning.sweeps.fields import find_field
from waitline.planning.sweeps.grid import Grid, SweepPoints

FAMILIES = {get_args(each.model_fields["type"].annotation)[0]: each for each in get_args(get_args(Arrival)[0])}


def example_of(name):
    return {"type": name} | {
        key: each.examples[0] for key, each in FAMILIES[name].model_fields.items() if each.examples
    }


def changed(model, field, value):
    points = SweepPoints(model, [Vary(field=field, values=(value,))], "grid", "s")
    return with_fields(model, points.changes(points.point(0)))


def swept(fields, field, value):
    queue = Queue(**{"arrival": exponential(2), "service": exponential(1)} | fields)
    grid = Grid(queue, [Vary(field=field, values=(value,))], "grid", "s")
    return grid.system(grid.point(0))


@pytest.mark.parametrize("name", FAMILIES)
def test_a_familys_example_has_a_mean_of_one_and_stretches_to_any_other(name):
    law = TypeAdapter(Arrival).validate_python(example_of(name)).law()
    assert law.mean == pytest.approx(1, rel=1e-6)
    network = Network(stations=[{"name": "web.1", "arrival": example_of(name), "service": exponential(1)}])
    slower = changed(network, "stations.web.1.arrival.rate", "15/min").stations[0].arrival.law()
    assert slower.mean == pytest.approx(4)
    if name in ("mmpp", "map"):
        assert slower.d0 + slower.d1 == pytest.approx(law.d0 + law.d1)
    else:
        assert slower.scv == pytest.approx(law.scv)


def test_a_new_models_fields_need_no_other_declaration():
    class Oven(Frozen):
        warm_up: PositiveTime | None = None

    assert changed(Oven(), "warm_up", "2min").warm_up == 120
    assert changed(Oven(warm_up=1), "warm_up", None).warm_up is None


def test_a_networks_stations_and_routes_vary():
    stations = [{"name": "web", "arrival": exponential(2), "service": exponential(1)}]
    stations.append({"name": "app", "service": exponential(1)})
    network = Network(stations=stations, routing=[{"from": "web", "to": "app"}])
    assert changed(network, "stations.app.servers", "infinite").stations[1].servers == "infinite"
    assert changed(network, "routing.0.probability", "40%").graph().routing[0, 1] == 0.4
    with pytest.raises(ValueError, match="did you mean 'app'"):
        find_field(network, "stations.ap.servers")
    with pytest.raises(ValueError, match="the station has no arrival"):
        find_field(network, "stations.app.arrival.rate")


def test_replicas_slowdown_and_retries_vary():
    retrying = {"capacity": 3, "retry": {"probability": 0.5, "delay": example_of("uniform"), "max_attempts": 3}}
    assert swept({"balancing": "two_choices"}, "replicas", 4).kendall == "M/M/1, 4 replicas (two_choices)"
    assert swept({"slowdown": [1, 2]}, "slowdown.1", 3).slowdown == (1, 3)
    assert swept(retrying, "retry.probability", "90%").retry.probability == 0.9
    assert swept(retrying, "retry.max_delay", "1min").retry.max_delay == 60
    assert swept(retrying, "retry.delay.mean", 10).retry.delay.high == 15
    assert swept({}, "utilization", "80%").load == pytest.approx(0.8)


def test_fields_inside_the_newer_families_vary():
    mixture = {"service": example_of("mixture") | {"components": [exponential(0.5), example_of("triangular")]}}
    assert swept(mixture, "service.components.1.mean", 11).service.mean == pytest.approx(0.45 + 1.1)
    assert swept(mixture, "service.components.0.rate", 1).service.mean == pytest.approx(1)
    assert swept(mixture, "service.probabilities.0", 0.5).service.mean == pytest.approx(0.75)
    known = {"type": "percentiles", "values": {"50": 1, "99": 5, "99.9": 9}}
    assert swept({"service": known}, "service.values.99.9", 20).service.quantile(0.999) == pytest.approx(20)
    assert swept({"service": known | {"mean": 1.2}}, "service.mean", 1.4).service.quantile(0.99) == pytest.approx(5)


def test_the_diagonal_of_a_process_follows_the_rate_that_varies():
    mmpp = swept({"arrival": example_of("mmpp")}, "arrival.generator.0.1", 0.04).streams[0].arrival
    assert mmpp.rate == pytest.approx((0.5 + 3) / 2)
    general = swept({"arrival": example_of("map")}, "arrival.d1.1.1", 5).streams[0].arrival
    assert np.diag(general.d0) == pytest.approx([-0.5, -5.04])
    with pytest.raises(ValueError, match="the diagonal of generator follows"):
        find_field(Queue(arrival=example_of("mmpp"), service=exponential(1)), "arrival.generator.1.1")
