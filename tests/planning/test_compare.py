import pytest

from tests.planning import ask
from tests.queues import exponential, poisson, queue
from tests.reference import assert_holds, cases
from waitline.model.errors import InvalidRequestError, TooCostlyError, WaitlineError
from waitline.model.limits import INSTANT_LIMITS

SLOW, FAST = queue(poisson(0.5), exponential(1)), queue(poisson(0.5), exponential(0.5))


def compared(queues, **options):
    return ask("compare", scenarios=[{"name": name, "queue": each} for name, each in queues.items()], **options)


@pytest.mark.parametrize("case", cases("planning"))
def test_reference_case(case):
    try:
        answer = ask(case["route"].removeprefix("/v1/"), **case["request"])
    except WaitlineError as error:
        answer = error.problem().model_dump()
    assert_holds(case, answer)


def test_a_scenario_that_fails_keeps_its_error_in_its_row():
    queues = {
        "typo": SLOW | {"server": 2},
        "swamped": queue(poisson(2), exponential(1)),
        "endless": SLOW | {"capacity": float("inf")},
        "fine": SLOW,
    }
    answer = compared(queues)
    assert [row["error"] for row in answer["rows"]] == ["invalid_request", "unstable", "invalid_request", None]
    assert "did you mean 'servers'" in answer["rows"][0]["note"]
    assert (answer["best"], answer["rows"][3]["mean_sojourn"]) == ("fine", 2)
    assert compared({"typo": queues["typo"]})["best"] is None


@pytest.mark.parametrize(
    ("options", "ranks"),
    [
        ({"rank_by": "wait_p95"}, [2, 1]),
        ({"rank_by": "service_level", "answer_within": 1}, [2, 1]),
        ({"rank_by": "utilization", "prefer": "highest"}, [1, 2]),
        ({"rank_by": "throughput"}, [1, 1]),
    ],
)
def test_ranking_knows_which_end_is_best(options, ranks):
    answer = compared({"slow": SLOW, "fast": FAST}, **options)
    assert [row["rank"] for row in answer["rows"]] == ranks
    assert answer["best"] == ["slow", "fast"][ranks.index(1)]


def test_winning_by_turning_customers_away_is_pointed_out():
    assert "33.3% of its customers unserved" in compared({"open": SLOW, "shut": SLOW | {"capacity": 1}})["warnings"][0]


def test_no_option_is_dropped():
    answer = compared({"slow": SLOW}, times=[0], max_n=0, explain=True)
    assert (answer["rows"][0]["wait_tail_at_0"], answer["rows"][0]["in_system_0"]) == pytest.approx((0.5, 0.5))
    assert answer["explanations"]["slow"]["stability"]["load"] == 0.5


def test_refusals_of_the_whole_request():
    with pytest.raises(InvalidRequestError, match="its own name"):
        ask("compare", scenarios=[{"name": "twin", "queue": SLOW}] * 2)
    with pytest.raises(TooCostlyError, match="points"):
        compared({"slow": SLOW, "fast": FAST}, limits=INSTANT_LIMITS.model_copy(update={"points": 1}))


@pytest.mark.parametrize("shared", [{"costs": {"server": 3}}, {}])
def test_a_scenario_has_its_own_prices(shared):
    slow = {"name": "slow", "queue": SLOW} | ({} if shared else {"costs": {"server": 3}})
    fast = {"name": "fast", "queue": FAST | {"servers": 2}, "costs": {"server": "60/min"}}
    answer = ask("compare", scenarios=[slow, fast], rank_by="cost", **shared)
    assert ([row["cost"] for row in answer["rows"]], answer["best"]) == ([3, 2], "fast")


def test_prices_for_only_some_scenarios_are_refused():
    scenarios = [{"name": "slow", "queue": SLOW}, {"name": "fast", "queue": FAST, "costs": {"server": 1}}]
    with pytest.raises(InvalidRequestError, match="only some scenarios have costs"):
        ask("compare", scenarios=scenarios)


def test_an_overloaded_class_is_not_sent_to_simulate():
    classes = [{"name": name, "arrival": poisson(0.7), "service": exponential(1)} for name in ("top", "rest")]
    note = ask("compare", scenarios=[{"name": "a", "queue": {"classes": classes, "discipline": "priority"}}])["rows"][
        0
    ]["note"]
    assert "overloaded" in note
    assert "simulate" not in note
