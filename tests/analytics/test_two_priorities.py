"""Exponential priority classes on several servers, against chains written out in full and against one server."""

import pytest

from tests.analytics.brute_force import Tagged, mean, steady_state
from tests.queues import analyzed, answered, exponential, poisson
from waitline.analytics.exact import mg1_priority, mmc, mmc_priority, mmc_two_priorities
from waitline.model.errors import UnstableError
from waitline.model.limits import INSTANT_LIMITS

SOLVER = mmc_two_priorities.SOLVER
TIME = 0.8


def ranked(discipline, servers, *classes):
    """Each class is its arrival rate and its mean service."""
    listed = [
        {"name": name, "arrival": poisson(rate), "service": exponential(service)}
        for name, (rate, service) in zip("abc", classes, strict=False)
    ]
    return {"classes": listed, "servers": servers, "discipline": discipline}


def figures(way, waiting, serving):
    found = dict(zip(["mean_wait", "var_wait"], way.moments(way.where(waiting)), strict=True))
    return found | dict(zip(["mean_sojourn", "var_sojourn"], way.moments(way.inside), strict=True)) | serving


def assert_figures(metrics, expected):
    assert {name: metrics.get(name) for name in expected} == pytest.approx(expected, rel=1e-8)


def assert_percentiles(metrics, way, waiting):
    assert way.at(metrics.get("sojourn_p99")) @ way.inside == pytest.approx(0.01, rel=1e-7)
    if waiting:
        assert way.at(metrics.get("wait_p99")) @ way.where(waiting) == pytest.approx(0.01, rel=1e-7)


def without_preemption(servers, rates, means, always_waiting=False):
    """A state is how many of each class are in service, and how many of each wait."""

    def finishing(state):
        for done in 0, 1:
            serving, waiting = list(state[:2]), list(state[2:])
            if rate := serving[done] / means[done]:
                serving[done] -= 1
                if taken := [rank for rank in (0, 1) if waiting[rank]][:1]:
                    serving[taken[0]] += 1
                    waiting[taken[0]] -= not (always_waiting and taken[0])
                yield (*serving, *waiting), rate

    def arriving(state, rank):
        place = rank + 2 * (state[0] + state[1] == servers)
        if sum(state[2:]) < (55 if always_waiting else 36):
            yield tuple(count + (index == place) for index, count in enumerate(state)), rates[rank]

    def moves(state):
        return [*finishing(state), *arriving(state, 0), *([] if always_waiting else arriving(state, 1))]

    def way(rank):
        """The customer is the last of its class who waits, and lower ones are left out."""

        def tagged(state):
            if state == ():
                return [("served", 1 / means[rank])]
            later = [(to if to[2 + rank] else (), rate) for to, rate in finishing(state)]
            return later + list(arriving(state, 0)) * rank

        starts = {}
        for (high, low, first, second), chance in chances.items():
            state = (high, low, first + 1 - rank, (second + 1) * rank) if high + low == servers else ()
            starts[state] = starts.get(state, 0) + chance
        return Tagged(starts, tagged)

    chances = steady_state((0, servers, 0, 1) if always_waiting else (0, 0, 0, 0), moves)
    return chances, way


@pytest.mark.parametrize(("servers", "rates", "means"), [(3, (0.5, 0.2), (1, 2)), (2, (0.2, 0.6), (1.2, 0.4))])
def test_without_preemption(servers, rates, means):
    model = ranked("priority", servers, *zip(rates, means, strict=True))
    answer = analyzed(model, SOLVER, percentiles=[99], answer_within=TIME, max_n=6)
    chances, way_of = without_preemption(servers, rates, means)
    for rank, metrics in enumerate(answer.classes.values()):
        way = way_of(rank)
        shares = {"p_wait": way.start @ way.where(len), "service_level": 1 - way.at(TIME) @ way.where(len)}
        assert_figures(metrics, figures(way, len, shares))
        assert_percentiles(metrics, way, len)
    assert answer.distributions.in_system == pytest.approx(
        [mean(chances, lambda s, n=n: sum(s) == n) for n in range(7)]
    )


@pytest.mark.parametrize(("solver", "means"), [(SOLVER, (1, 3)), (mmc_priority.SOLVER, (1, 1))])
def test_the_high_class_without_preemption_beside_overloaded_ones(solver, means):
    model = ranked("priority", 3, (1.1, means[0]), (4, means[1]), (1, 7))
    answer = analyzed(model, solver, percentiles=[99])
    chances, way_of = without_preemption(3, (1.1, 4), means, always_waiting=True)
    assert_figures(answer.classes["a"], figures(way_of(0), len, {"p_wait": 1}))
    assert way_of(0).at(answer.classes["a"].get("wait_p99")) @ way_of(0).where(len) == pytest.approx(0.01, rel=1e-4)
    assert_figures(answer.classes["b"], {"throughput": mean(chances, lambda state: state[1]) / means[1]})
    assert (answer.classes["b"].mean_wait, answer.classes["c"].throughput) == (None, 0)
    assert any("'b', 'c'" in warning for warning in answer.warnings)


@pytest.mark.parametrize(("servers", "rates", "means"), [(3, (0.7, 0.3), (1, 2)), (4, (0.3, 1.2), (2, 0.6))])
def test_with_preemption(servers, rates, means):
    def others(state):
        high, low = state
        yield from [((high + 1, low), rates[0])] * (high < 40)
        yield from [((high - 1, low), min(high, servers) / means[0])] * (high > 0)
        yield from [((high, low - 1), min(low, servers - high) / means[1])] * (low > 0 and high < servers)

    def waits(state):
        return sum(state) >= servers

    def until(ends):
        return Tagged(chances, lambda state: [("ended", 1e13)] if ends(state) else tagged(state))

    def tagged(state):
        return [*others(state), *[("served", 1 / means[1])] * (not waits(state))]

    chances = steady_state((0, 0), lambda s: [*others(s), *[((s[0], s[1] + 1), rates[1])] * (s[1] < 70)])
    model = ranked("preemptive_priority", servers, *zip(rates, means, strict=True))
    answer = analyzed(model, SOLVER, percentiles=[99], answer_within=TIME, max_n=6)
    way, undisturbed = Tagged(chances, tagged), until(waits)
    unstarted = Tagged(chances, lambda state: others(state) if waits(state) else ())
    shares = {
        "p_wait": 1 - undisturbed.times(undisturbed.start) @ ~undisturbed.where(waits) / means[1],
        "service_level": 1 - unstarted.at(TIME) @ unstarted.where(waits),
    }
    assert_figures(answer.classes["b"], figures(way, waits, shares))
    assert_percentiles(answer.classes["b"], way, None)
    assert answer.distributions.in_system == pytest.approx(
        [mean(chances, lambda s, n=n: sum(s) == n) for n in range(7)]
    )


@pytest.mark.parametrize("discipline", ["priority", "preemptive_priority"])
def test_one_server_agrees_with_the_delay_cycles(discipline):
    model, options = ranked(discipline, 1, (0.5, 0.8), (0.2, 2.5)), {"percentiles": [95], "answer_within": TIME}
    ours, theirs = analyzed(model, SOLVER, **options), analyzed(model, mg1_priority.SOLVER, **options)
    for name in "ab":
        expected = theirs.classes[name].model_dump(exclude_none=True)
        assert ours.classes[name].model_dump(exclude_none=True) == pytest.approx(expected, rel=1e-5)


def test_preempting_classes_do_not_feel_an_overloaded_one():
    classes = (1.5, 1), (0.3, 2), (9, 4)
    alone = analyzed({"arrival": poisson(1.5), "service": exponential(1), "servers": 3}, mmc.SOLVER).metrics
    first = analyzed(ranked("preemptive_priority", 3, classes[0], classes[2]), mmc_priority.SOLVER).classes["a"]
    assert first.mean_wait == pytest.approx(alone.mean_wait)
    two, three = (analyzed(ranked("preemptive_priority", 3, *classes[:count]), SOLVER) for count in (2, 3))
    assert three.classes["b"] == two.classes["b"]
    assert three.classes["c"].throughput == pytest.approx((3 - 1.5 - 0.6) / 4)


def test_an_overloaded_class_on_replicas_is_answered_or_refused_with_advice_that_works():
    classes = [
        {"name": name, "arrival": poisson(rate), "service": exponential(1)} for name, rate in (("a", 0.5), ("b", 3))
    ]
    model = {"classes": classes, "discipline": "priority", "replicas": 2}
    assert answered(model).classes["a"].mean_wait == pytest.approx(1 / (1 - 0.25))  # A service is always under way.
    with pytest.raises(UnstableError, match="at least 2 servers at each replica"):
        answered(model | {"balancing": "shortest_queue"})
    limits = INSTANT_LIMITS.model_copy(update={"customers": 300_000})
    assert answered(model | {"balancing": "shortest_queue", "servers": 2}, limits).classes["b"].mean_wait > 0
