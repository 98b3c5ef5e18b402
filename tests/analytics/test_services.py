"""Slowdown, retries and replicas, against chains written out in full."""

import re
from collections import Counter

import numpy as np
import pytest

from tests.analytics.brute_force import Tagged, mean, phase_queue, steady_state
from tests.queues import analyzed, deterministic, erlang, exponential, poisson, queue, spread, system_of
from waitline.analytics.exact import ek_el_1, fork_join, mg1_priority, mmck, ph_ph_c, retrials, shortest_queue, slowdown
from waitline.analytics.metastability import metastability
from waitline.analytics.replicas import with_replicas

TIME = 0.9
ASKED = {"times": [TIME], "answer_within": TIME, "max_n": 7}
PERCENTILES = [50, 95, 99.9]
FACTORS = [1, 1.2, 1.5, 2]


def assert_metrics(answer, expected):
    assert answer.method.accuracy == "exact"
    for name, value in expected.items():
        assert answer.metrics.get(name) == (None if value is None else pytest.approx(value, rel=1e-8, abs=1e-11)), name


def assert_way(answer, way, waits):
    """The moments and the tails of the wait and the sojourn."""
    for name, counted in ("wait", way.where(waits)), ("sojourn", way.inside):
        assert_metrics(answer, dict(zip([f"mean_{name}", f"var_{name}"], way.moments(counted), strict=True)))
        assert getattr(answer.distributions, f"{name}_tail") == pytest.approx([way.at(TIME) @ counted], rel=1e-8)


def assert_numbers(answer, chances, inside):
    assert answer.distributions.in_system == pytest.approx(
        [mean(chances, lambda state, n=n: inside(state) == n) for n in range(8)], rel=1e-8, abs=1e-13
    )
    assert_metrics(answer, {"mean_in_system": mean(chances, inside)})


def normalized(weights):
    return {state: weight / sum(weights.values()) for state, weight in weights.items()}


def speed(in_service):
    return 1 / FACTORS[min(in_service, len(FACTORS)) - 1]


@pytest.mark.parametrize(
    ("rate", "fields"),
    [
        (1.7, {"servers": 6, "capacity": 20}),
        (0.9, {"servers": 3}),
        (2.5, {"servers": 3, "patience": exponential(2)}),
        (0.3, {"servers": 2, "population": 9, "capacity": 7}),
        (2, {"servers": "infinite"}),
    ],
)
def test_slowdown(rate, fields):
    system = system_of(model := queue(poisson(rate), exponential(1), slowdown=FACTORS, **fields))
    servers, room, impatience = system.servers, min(system.capacity, 45), 0.5 * ("patience" in fields)

    def coming(inside):
        return rate * (9 - inside if "population" in fields else 1) * (inside < room)

    def leaving(inside):
        return min(inside, servers) * speed(min(inside, servers)) + impatience * max(inside - servers, 0)

    def tagged(state):
        """How many are ahead, and how many are inside."""
        ahead, inside = state
        own = impatience if ahead >= servers else speed(min(inside, servers))
        in_front = leaving(ahead) if ahead >= servers else 0
        moves = [((ahead, inside + 1), coming(inside)), ((ahead - 1, inside - 1), in_front), ("left", own)]
        return [move for move in [*moves, ((ahead, inside - 1), leaving(inside) - own - in_front)] if move[1] > 1e-12]

    chances = steady_state(0, lambda n: [move for move in [(n + 1, coming(n)), (n - 1, leaving(n))] if move[1]])
    way = Tagged(normalized({(n, n + 1): chance * coming(n) for n, chance in chances.items() if n < room}), tagged)
    answer = analyzed(model, slowdown.SOLVER, **ASKED)
    assert_way(answer, way, lambda state: state[0] >= servers)
    assert_numbers(answer, chances, int)
    assert_metrics(answer, {"throughput": mean(chances, lambda n: min(n, servers) * speed(min(n, servers)))})


def test_slowdown_under_sharing_depends_on_the_mean_service_alone():
    """A state is how many are in each phase of an Erlang service."""

    def moves(state):
        first, second = state
        each = 2 * min(1, 2 / max(sum(state), 1)) * speed(sum(state))
        steps = [((first + 1, second), 0.9 * (sum(state) < 7)), ((first - 1, second + 1), first * each)]
        return [move for move in [*steps, ((first, second - 1), second * each)] if move[1]]

    chances = steady_state((0, 0), moves)
    model = queue(poisson(0.9), erlang(2, 1), servers=2, capacity=7, slowdown=FACTORS, discipline="processor_sharing")
    answer, admitted = analyzed(model, slowdown.SOLVER, max_n=7), 0.9 * mean(chances, lambda state: sum(state) < 7)
    assert_numbers(answer, chances, sum)
    assert_metrics(answer, {"mean_wait": mean(chances, lambda state: max(sum(state) - 2, 0)) / admitted})


def test_one_factor_at_thousands_of_servers_is_a_longer_service():
    fields, options = {"servers": 3000, "patience": exponential(1)}, {"percentiles": [99]}
    expected = analyzed(queue(poisson(1450), exponential(2), **fields), mmck.SOLVER, **options).metrics
    answer = analyzed(queue(poisson(1450), exponential(1), slowdown=[2], **fields), slowdown.SOLVER, **options)
    assert_metrics(answer, expected.model_dump(exclude={"offered_load"}, exclude_none=True))


@pytest.mark.parametrize(
    ("rate", "again", "delay", "fields"),
    [
        (2.7, 0.8, 2, {"capacity": 3}),
        (3.5, 0.6, 0.3, {"capacity": 5}),
        (1.8, 1, 0.5, {"capacity": 4}),
        (2.7, 0.6, 0.5, {"capacity": 8, "patience": exponential(1)}),
        (1.5, 1, 0.5, {"patience": exponential(1)}),
        (2.4, 0.7, 1, {"patience": exponential(1), "slowdown": FACTORS}),
    ],
)
def test_retries(rate, again, delay, fields):
    room, impatience = fields.get("capacity", 36), "patience" in fields

    def serving(inside):
        return min(inside, 3) * (speed(min(inside, 3)) if "slowdown" in fields else 1)

    def moves(state):
        orbit, inside = state
        more, leaving = min(orbit + 1, 70), impatience * max(inside - 3, 0)
        steps = [((orbit, inside - 1), serving(inside) + (1 - again) * leaving), ((more, inside - 1), again * leaving)]
        if inside < room:
            steps += [((orbit, inside + 1), rate), ((orbit - 1, inside + 1), orbit / delay)]
        else:
            steps += [((more, inside), again * rate), ((orbit - 1, inside), (1 - again) * orbit / delay)]
        return [step for step in steps if step[1]]

    chances = steady_state((0, 0), moves)
    seen = {state: chance * (rate + state[0] / delay) for state, chance in chances.items()}
    served, admitted = mean(chances, lambda state: serving(state[1])), mean(seen, lambda state: state[1] < room)
    retry = {"probability": again, "delay": exponential(delay)}
    model = queue(poisson(rate), exponential(1), servers=3, retry=retry, **fields)
    answer = analyzed(model, retrials.SOLVER, percentiles=PERCENTILES, **ASKED)
    assert_numbers(answer, chances, lambda state: state[1])
    expected = {
        "throughput": served,
        "p_lost": 1 - served / rate,
        "attempts_per_customer": sum(seen.values()) / rate,
        "p_block": 1 - admitted / sum(seen.values()),
        "p_wait": mean(seen, lambda state: 3 <= state[1] < room) / admitted,
        "mean_wait": mean(chances, lambda state: max(state[1] - 3, 0)) / admitted,
        "mean_sojourn": mean(chances, lambda state: state[1]) / admitted,
        "mean_total_time": mean(chances, sum) / rate if again == 1 else None,
    }
    if not impatience:  # One customer is followed through the orbit, and then through the services that it waits for.

        def attempt(state):
            return [(max(state[1] - 2, 0), 1)] if state[1] < room else [(state, again), ("lost", 1 - again)]

        def tagged(state):
            if isinstance(state, int):
                return [(state - 1, 3)] if state else [("served", 1)]
            return [*moves(state), *((to, chance / delay) for to, chance in attempt(state))]

        starts = Counter()
        for state, chance in chances.items():
            starts.update({to: chance * share for to, share in attempt(state)})
        way = Tagged(starts, tagged)
        expected["mean_total_time"] = way.times(way.times(way.start))[way.states.index(0)] * rate / served
        served_state = way.states.index("served")
        for percent in PERCENTILES:
            by_then = way.at(answer.metrics.get(f"total_time_p{percent}"))[served_state]
            assert by_then * rate / served == pytest.approx(percent / 100, abs=1e-8)
    else:
        assert answer.metrics.get("total_time_p95") is None
        assert "This method cannot give percentiles of the total_time; simulate can estimate it." in answer.warnings
    assert_metrics(answer, expected)


@pytest.mark.parametrize("fields", [{"max_attempts": 3}, {"backoff": 1.5}, {"max_delay": 4}, {"delay": erlang(2, 1)}])
def test_retries_that_remember_their_past_are_not_called_exact(fields):
    retry = {"probability": 0.5, "delay": exponential(1), **fields}
    assert not retrials.accepts(system_of(queue(poisson(1), exponential(1), capacity=2, retry=retry)))


def two_replicas(d0, d1, balancing, room, servers=1, impatience=0):
    """A state is the arrivals' phase, whose turn it is, and the number at each of two exponential replicas."""

    def chosen(state):
        _, turn, *numbers = state
        if balancing == "shortest_queue" and numbers[0] != numbers[1]:
            return [(int(numbers[1] < numbers[0]), 1)]
        return [(turn, 1)] if balancing == "round_robin" else [(0, 0.5), (1, 0.5)]

    def moves(state):
        phase, turn, *numbers = state

        def changed(replica, change):
            return [min(n + change * (index == replica), room) for index, n in enumerate(numbers)]

        for to in range(len(d0)):
            yield (to, turn, *numbers), max(d0[phase][to], 0)
            yield from (((to, 1 - turn, *changed(r, 1)), share * d1[phase][to]) for r, share in chosen(state))
        for replica, n in enumerate(numbers):
            yield (phase, turn, *changed(replica, -1)), min(n, servers) + impatience * max(n - servers, 0)

    chances, found = steady_state((0, 0, 0, 0), lambda state: [move for move in moves(state) if move[1]]), Counter()
    for state, chance in chances.items():
        for replica, share in chosen(state):
            found[state[2 + replica]] += chance * share * sum(d1[state[0]]) * (state[2 + replica] < room)

    def tagged(ahead):
        if ahead < servers:
            return [("left", 1)]
        return [(ahead - 1, servers + impatience * (ahead - servers)), ("left", impatience)]

    return chances, Tagged(normalized(found), tagged)


MAP = [[-3, 0.2], [0.4, -1]], [[2.5, 0.3], [0, 0.6]]
H2 = [[-4, 0], [0, -1]], [[2.8, 1.2], [0.7, 0.3]]


@pytest.mark.parametrize("balancing", ["random", "round_robin"])
@pytest.mark.parametrize(
    ("arrival", "d0", "d1"),
    [
        (poisson(1.6), [[-1.6]], [[1.6]]),
        ({"type": "hyperexponential", "probabilities": [0.7, 0.3], "rates": [4, 1]}, *H2),
        ({"type": "map", "d0": MAP[0], "d1": MAP[1]}, *MAP),
    ],
)
def test_balancers_that_do_not_look_reduce_to_one_replica(arrival, d0, d1, balancing):
    chances, way = two_replicas(d0, d1, balancing, room=5)
    model = queue(arrival, exponential(1), capacity=5, replicas=2, balancing=balancing)
    answer = analyzed(model, with_replicas(ph_ph_c.SOLVER), **ASKED)
    assert_way(answer, way, lambda ahead: ahead >= 1)
    are_independent = balancing == "random" and len(d0) == 1
    if are_independent:
        assert_numbers(answer, chances, lambda state: sum(state[2:]))
    expected = {
        "mean_in_system": mean(chances, lambda state: sum(state[2:])),
        "throughput": mean(chances, lambda state: np.count_nonzero(state[2:])),
        "utilization": mean(chances, lambda state: state[2] > 0),
        "p_empty": mean(chances, lambda state: not any(state[2:])) if are_independent else None,
    }
    assert_metrics(answer, expected)


def test_round_robin_adds_up_fixed_and_gamma_times():
    def mean_wait(arrival, **fields):
        return analyzed(queue(arrival, exponential(1), **fields), with_replicas(ek_el_1.SOLVER)).metrics.mean_wait

    in_turn = {"replicas": 4, "balancing": "round_robin"}
    assert mean_wait(deterministic(0.3), **in_turn) == pytest.approx(mean_wait(deterministic(1.2)))
    chain = phase_queue([[-1, 1], [0, -1]], [[0, 0], [1, 0]], ([1], [[-1]]), 1, 60)[0]
    assert mean_wait(spread("gamma", 0.5, 2**0.5), **in_turn) == pytest.approx(chain["mean_wait"])


def test_classes_are_split_at_random_but_not_in_turn():
    def model(rate, **fields):
        classes = [{"name": name, "arrival": poisson(rate), "service": erlang(2, 1)} for name in "ab"]
        return {"classes": classes, "discipline": "priority", **fields}

    solver = with_replicas(mg1_priority.SOLVER)
    one, three = analyzed(model(0.3), solver).classes["b"], analyzed(model(0.9, replicas=3), solver).classes["b"]
    assert (three.mean_wait, three.mean_in_queue) == pytest.approx((one.mean_wait, 3 * one.mean_in_queue))
    assert not solver.accepts(system_of(model(0.9, replicas=3, balancing="round_robin")))


@pytest.mark.parametrize(
    ("rate", "fields"),
    [
        (1.3, {}),
        (5, {"servers": 3, "capacity": 6}),
        (5, {"servers": 2, "patience": exponential(1)}),
        (3, {"capacity": 1}),
    ],
)
def test_the_shorter_of_two_queues(rate, fields):
    servers = fields.get("servers", 1)
    chances, way = two_replicas(
        [[-rate]], [[rate]], "shortest_queue", fields.get("capacity", 34), servers, "patience" in fields
    )
    model = queue(poisson(rate), exponential(1), replicas=2, balancing="two_choices", **fields)
    answer = analyzed(model, shortest_queue.SOLVER, **ASKED)
    assert_way(answer, way, lambda ahead: ahead >= servers)
    assert_numbers(answer, chances, lambda state: sum(state[2:]))


def test_fork_and_join():
    def done(state):
        return [((state[0] - 1, state[1]), 1)] * (state[0] > 0) + [((state[0], state[1] - 1), 1)] * (state[1] > 0)

    chances = steady_state((0, 0), lambda state: [*done(state), (tuple(min(n + 1, 40) for n in state), 0.5)])
    starts = {(first + 1, second + 1): chance for (first, second), chance in chances.items()}
    way = Tagged(starts, lambda state: [(to if any(to) else "left", rate) for to, rate in done(state)])
    answer = analyzed(queue(poisson(0.5), exponential(1), replicas=2, balancing="all"), fork_join.SOLVER, **ASKED)
    assert_way(answer, way, lambda state: max(state) > 1)
    assert_numbers(answer, chances, max)
    assert_metrics(answer, {"utilization": 0.5, "throughput": 0.5, "p_empty": 0.5**1.5})


def thrashing(rate, servers=40, **fields):
    """Throughput rises to 10 with 10 in service, and then falls by 0.2 with each more, to 4 with 40."""
    factors = [n / min(n, 12 - 0.2 * n) for n in range(1, 41)]
    return system_of(
        queue(poisson(rate), exponential(1), servers=servers, slowdown=factors, **{"capacity": 60} | fields)
    )


def test_falling_throughput_is_named_with_its_tipping_point():
    warning = metastability(thrashing(6.5))
    assert "about 6 inside" in warning
    assert "past about 27 " in warning  # 12 - 0.2 * 28 is the first below 6.5.
    limit = int(re.search(r"at most (\d+) in service", warning)[1])
    assert metastability(thrashing(6.5, servers=limit)) is None
    assert metastability(thrashing(19.5, replicas=3)).count("at a replica") == 2


def test_the_time_until_it_tips_is_that_of_the_chain():
    def moves(n):
        return [(n + 1 if n < 39 else "tipped", 6.5), *[(n - 1, min(n, 12 - 0.2 * n))] * (n > 0)]

    way = Tagged({6: 1}, moves)
    stated = re.search(r"once in ([\d,]+)", metastability(thrashing(6.5)))[1]
    assert int(stated.replace(",", "")) == float(f"{6.5 * way.moments(way.inside)[0]:.0e}")


def test_retries_make_the_overload_a_storm():
    """Of 6.5 customers 4 are served, so 2.5 are lost, each after 10 failures on average."""
    warning = metastability(thrashing(6.5, retry={"probability": 0.9, "delay": exponential(1)}))
    assert f"retry storm, of {(4 + 25) / 6.5:.3g} attempts" in warning


@pytest.mark.parametrize("system", [thrashing(3.5), thrashing(11), thrashing(6.5, servers=29, capacity=29)])
def test_one_stable_state_needs_no_warning(system):
    assert metastability(system) is None
