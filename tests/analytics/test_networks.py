import mpmath
import pytest

from tests.analytics.brute_force import mean, steady_state
from tests.queues import analyzed, analyzed_network, erlang, exponential, poisson, queue, simulated, spread
from waitline.model.errors import InvalidRequestError, NoSolverError, UnstableError


def station(name, service, **fields):
    return {"name": name, "service": exponential(service) if isinstance(service, int | float) else service, **fields}


def network(stations, *routes, **fields):
    routing = [{"from": source, "to": to, "probability": share} for source, to, share in routes]
    return {"stations": stations, "routing": routing, **fields}


DOOR = station("a", 0.5, arrival=poisson(1))
LOOP = ("a", "b", 1), ("b", "a", 1)


def test_feedback_multiplies_the_visits():
    """Each is visited twice: M/M/1 at load 0.5, and M/M/2 at load 0.6, which holds 1.875."""
    stations = [station("a", 0.25, arrival=poisson(1)), station("b", 0.6, servers=2)]
    answer = analyzed_network(network(stations, ("a", "b", 1), ("b", "a", 0.5)))
    assert (answer.method.accuracy, answer.visits, answer.bottleneck) == ("exact", {"a": 2, "b": 2}, "b")
    assert (answer.metrics.mean_sojourn, answer.headroom) == pytest.approx((1 + 1.875, 1 / 0.6))


def test_a_closed_network_agrees_with_the_whole_chain():
    servers, means, routing = (6, 2, 1), (2, 1, 0.5), {(0, 1): 1, (1, 0): 0.4, (1, 2): 0.6, (2, 1): 1}

    def moves(state):
        for (source, to), share in routing.items():
            if state[source]:
                after = tuple(count - (i == source) + (i == to) for i, count in enumerate(state))
                yield after, share * min(state[source], servers[source]) / means[source]

    chances = steady_state((6, 0, 0), moves)
    stations = [station(str(i), means[i], servers=servers[i]) for i in range(3)]
    answer = analyzed_network(network(stations, *((str(a), str(b), p) for (a, b), p in routing.items()), population=6))
    inside = [mean(chances, lambda state, i=i: state[i]) for i in range(3)]
    assert [each.mean_in_system for each in answer.stations.values()] == pytest.approx(inside, rel=1e-9)
    assert answer.metrics.mean_sojourn == pytest.approx(6 / (inside[0] / 2), rel=1e-9)


@pytest.mark.parametrize("population", [2900, 5000])
def test_thousands_of_customers_at_a_hundred_servers_keep_their_digits(population):
    weights = [mpmath.mpf(1)]
    for inside in range(population):
        weights.append(weights[-1] * (population - inside) / (30 * min(inside + 1, 100)))
    total = sum(weights)
    waiting = sum(max(inside - 100, 0) * weight for inside, weight in enumerate(weights)) / total
    stations = [station("a", spread("lognormal", 30, 2), servers="infinite"), station("b", 1, servers=100)]
    answer = analyzed_network(network(stations, *LOOP, population=population))
    assert answer.stations["b"].mean_in_queue == pytest.approx(float(waiting), rel=1e-9)


@pytest.mark.parametrize("closed", [False, True])
def test_general_times_at_sharing_and_infinite_servers_stay_exact(closed):
    stations = [
        station("a", spread("lognormal", 1, 1.5), servers="infinite", **({} if closed else {"arrival": poisson(1)})),
        station("b", erlang(5, 0.6), discipline="processor_sharing", servers=2),
        station("c", 0.3, discipline="lcfs"),
        station("d", 0.5, servers=2),
    ]
    routes = ("a", "b", 1), ("b", "c", 1), ("c", "d", 1), ("d", "a", 1 if closed else 0.5)
    model = network(stations, *routes, **({"population": 7} if closed else {}))
    found = simulated({"network": model}, customers=400_000, confidence=0.99999, percentiles=[90], answer_within=0.2)
    theories = {"whole": found.theory} | found.theory_by_name
    assert {"wait_p90", "service_level"} <= theories["d"].keys()
    assert [
        (where, name) for where, of in theories.items() for name, each in of.items() if not each.inside_interval
    ] == []
    assert found.metrics.sojourn_p90.low > found.metrics.mean_sojourn.high


def test_erlang_stations_in_tandem_are_approximate_and_near_the_simulation():
    model = network([station("a", erlang(3, 0.7), arrival=poisson(1)), station("b", erlang(2, 0.8))], ("a", "b", 1))
    answer, found = analyzed_network(model), simulated({"network": model})
    assert (answer.method.accuracy, found.theory) == ("approximate", None)
    assert answer.stations["a"] == analyzed(queue(poisson(1), erlang(3, 0.7))).metrics
    assert answer.metrics.mean_sojourn == pytest.approx(found.metrics.mean_sojourn.estimate, rel=0.1)


def test_a_finite_station_is_simulated_and_its_losses_counted():
    """By Burke's theorem the second is M/M/1/3 at load 1, which loses a quarter."""
    model = network([DOOR, station("b", 1, capacity=3)], ("a", "b", 1))
    with pytest.raises(NoSolverError, match=r"'b'.*simulate"):
        analyzed_network(model)
    lost = simulated({"network": model}, confidence=0.999).metrics.p_block
    assert lost.low < 0.25 < lost.high < 0.26


@pytest.mark.parametrize(
    ("model", "refusal", "cause"),
    [
        (network([DOOR, station("b", 3)], ("a", "b", 1)), UnstableError, "'b' is 3.*at least 4 servers"),
        (
            network([DOOR, station("b", 1)], ("a", "b", 0.7), ("a", "a", 0.4)),
            InvalidRequestError,
            "out of 'a' sum to 1.1",
        ),
        (network([DOOR, station("cache", 1)], ("a", "cach", 1)), InvalidRequestError, "'cach'; did you mean 'cache'"),
        (network([DOOR, DOOR]), InvalidRequestError, "'a' stands 2 times"),
        (network([DOOR, station("b", 1)], ("a", "b", 0.5), ("b", "b", 1)), InvalidRequestError, "no way out from 'b'"),
        (network([station("a", 1), station("b", 1)], LOOP[0], population=2), InvalidRequestError, "leak.*'b'"),
        (network([station("a", 1), station("b", erlang(2, 1))], *LOOP, population=2), NoSolverError, "'b'"),
    ],
)
def test_a_refusal_names_the_station(model, refusal, cause):
    with pytest.raises(refusal, match=cause):
        analyzed_network(model)
