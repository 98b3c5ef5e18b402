"""What must hold for any network, over seeded random ones."""

import pytest

from tests.analytics.random_networks import KINDS, numbers_inside, random_network, visited_by
from tests.queues import answered_network
from waitline import solving
from waitline.analytics.networks import NetworkRequest
from waitline.analytics.networks.network_solvers import NETWORKS
from waitline.model.limits import INSTANT_LIMITS
from waitline.model.network import Network
from waitline.model.validation import validate

SEEDS = range(10 * len(KINDS))


def test_the_random_networks_reach_every_exact_solver_with_its_features_and_the_awkward_shapes():
    networks = [random_network(seed) for seed in SEEDS]
    models = [validate(Network, each).core_model() for each in networks]
    for solver in NETWORKS.exact:
        own = [each for each in models if solver is next(s for s in NETWORKS.exact if s.takes(each, each.features))]
        assert solver.features.difference(*(each.features for each in own)) == set(), solver.name
    shapes = set()
    for network in (each for each in networks if len({"population" in of for of in each["classes"]}) == 2):
        finite = {each["name"] for each in network["stations"] if each["servers"] != "infinite"}
        for kind in "population", "arrival":
            visited = set().union(*(visited_by(each) for each in network["classes"] if kind in each))
            shapes |= {(kind, "only at infinite servers")} if finite and not visited & finite else set()
            shapes |= {(kind, "skips a station")} if finite - visited else set()
    assert len(shapes) == 4


@pytest.mark.parametrize("seed", SEEDS)
def test_the_numbers_inside_are_those_of_the_product_form_summed_state_by_state(seed):
    answer = answered_network(network := random_network(seed))
    found = {(name, at): each.mean_in_system for name, own in answer.class_stations.items() for at, each in own.items()}
    assert answer.method.accuracy == "exact"
    assert found == pytest.approx(numbers_inside(network), rel=1e-8)
    for each in answer.classes.values():
        assert each.throughput * each.mean_sojourn == pytest.approx(each.mean_in_system)
    if answer.bottleneck and not any("slowdown" in each for each in network["stations"]):
        busiest = max(each.utilization or 0 for each in answer.stations.values())
        assert answer.max_throughput == pytest.approx(answer.metrics.throughput / busiest)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_small_network_can_be_simulated_at_once_for_its_percentiles(seed):
    request = validate(NetworkRequest, {"network": random_network(seed), "percentiles": [90]})
    assert solving.plan(request.core_model, request, INSTANT_LIMITS).simulation_seconds > 0


@pytest.mark.parametrize("seed", SEEDS[: len(KINDS)])
def test_a_short_simulation_agrees_with_the_product_form(seed):
    """A further station, with a fixed service time and a class of its own, rules out the exact methods."""
    network = random_network(seed)
    spare = {"name": "spare", "service": {"type": "deterministic", "mean": 0.1}}
    visitor = {"name": "visitor", "arrival": {"type": "exponential", "rate": 0.01}, "entry": "spare"}
    changed = {"stations": [*network["stations"], spare], "classes": [*network["classes"], visitor]}
    answer = answered_network(changed, INSTANT_LIMITS.model_copy(update={"customers": 100_000}))
    assert answer.method.name == "Short simulation"
    for (name, at), expected in numbers_inside(network).items():
        bounds = answer.bounds[f"class_stations.{name}.{at}.mean_in_system"]
        assert abs(answer.class_stations[name][at].mean_in_system - expected) <= 1.5 * (bounds.high - bounds.low) + 1e-9
