"""Staffing with carry-over, judged by the timeline of its plan."""

import pytest

import waitline
from tests.planning import ask
from tests.timeline import exponential, timeline
from waitline.model.errors import InvalidRequestError, UnstableError

VOLUMES = [10, 45, 70, 0, 25, 8]
COMMON = {"interval_length": "15min", "answer_within": 20, "carry_over": True}


def staffed(volumes=VOLUMES, given=(), **options):
    day = [{"volume": volume, "handle_time": 300 + 30 * (index % 2)} for index, volume in enumerate(volumes)]
    for index, agents in dict(given).items():
        day[index]["agents"] = agents
    return ask("staffing", intervals=day, **COMMON | options)


def timeline_of(rows, agents, options):
    patience, places = options.get("mean_patience"), options.get("concurrency", 1)
    day = [
        {"volume": row["volume"], "service_mean": row["handle_time"], "servers": int(count * places)}
        for row, count in zip(rows, agents, strict=True)
    ]
    queue = {"service": exponential(1), "patience": patience and exponential(patience)}
    start = options.get("start", "empty")
    return timeline(queue=queue, intervals=day, interval_length="15min", answer_within=20, start=start)["rows"]


def misses(row, options):
    most = {"max_mean_wait": "mean_wait", "max_abandon": "p_abandon", "max_occupancy": "utilization"}
    over = (row[name] is None or row[name] > options[target] for target, name in most.items() if target in options)
    return row["volume"] > 0 and (row["service_level"] < options.get("service_level", 0) or any(over))


@pytest.mark.parametrize(
    "options",
    [
        {"service_level": 0.8},
        {"service_level": 0.8, "start": {"in_system": 40}, "max_occupancy": 0.85},
        {"max_mean_wait": 15, "start": "steady"},
        {"service_level": 0.7, "mean_patience": 200, "max_abandon": 0.04},
        {"service_level": 0.9, "start": "repeating"},
        {"service_level": 0.8, "concurrency": 2.5},
    ],
    ids=str,
)
def test_every_interval_meets_its_targets_and_none_can_lose_an_agent(options):
    rows = staffed(**options)["rows"]
    agents = [row["agents"] for row in rows]
    for row, expected in zip(rows, timeline_of(rows, agents, options), strict=True):
        names = "service_level", "mean_wait", "p_abandon", "utilization", "mean_in_queue", "in_queue_at_end"
        assert [row[name] for name in names] == pytest.approx([expected[name] for name in names])
        assert row["meets_targets"]
        assert not misses(expected, options)
    for index in (index for index, count in enumerate(agents) if count):
        fewer = [count - (place == index) for place, count in enumerate(agents)]
        assert any(misses(row, options) for row in timeline_of(rows, fewer, options)), index


def test_the_steady_state_stands_beside_the_plan():
    rows = staffed(service_level=0.8, percentiles=[90])["rows"]
    steady = staffed(service_level=0.8, carry_over=False, given=enumerate(row["agents"] for row in rows))["rows"]
    assert [row["agents_steady_state"] for row in rows] == [row["agents_needed"] for row in steady]
    assert [row["service_level_steady_state"] for row in rows] == pytest.approx(
        [row["service_level"] for row in steady]
    )
    assert rows[1]["agents"] < rows[1]["agents_steady_state"]
    assert 20 < rows[1]["wait_p90"] < rows[1]["sojourn_p90"]


def test_the_backlog_of_an_interval_that_is_short_is_staffed_for_in_the_next():
    free, answer = staffed([60] * 3, service_level=0.8)["rows"], staffed([60] * 3, {1: 12}, service_level=0.8)
    _, short, after = answer["rows"]
    assert (short["agents"], short["agents_needed"], short["error"]) == (12, free[1]["agents"], None)
    assert [row["meets_targets"] for row in answer["rows"]] == [True, False, True]
    assert after["agents"] > free[2]["agents"] + 5
    assert answer["totals"]["intervals_short"] == 1


def test_callers_who_are_left_at_closing_are_warned_of_and_the_advice_works():
    assert "never answered" in staffed([40, 0], service_level=0.8)["warnings"][0]
    for answer in staffed([40, 0], {1: 1}, service_level=0.8), staffed([40, 0], service_level=0.8, max_mean_wait=60):
        assert (answer["warnings"], answer["rows"][0]["error"]) == ([], None)


def emails(volume=120, last=None, **options):
    day = [{"volume": volume, "handle_time": 300} for _ in range(8)]
    day[-1]["agents"] = last
    targets = {"interval_length": "1h", "service_level": 0.9, "answer_within": "4h", "carry_over": True}
    return ask("staffing", intervals=day, **targets | options)


@pytest.mark.parametrize(
    ("volume", "options"),
    [(120, {}), (119, {}), (120, {"last": 12}), (120, {"start": {"in_system": 200}}), (240, {"concurrency": 2})],
    ids=str,
)
def test_a_plan_pays_for_the_work_that_it_is_given(volume, options):
    """With 119 an hour, ten agents only just keep up, so the steady queue is over a hundred long."""
    answer = emails(volume, **options)
    work = (8 * volume + options.get("start", {}).get("in_system", 0)) / 12 / options.get("concurrency", 1)
    totals = answer["totals"]
    assert 0.97 * work < totals["agent_hours"] < 1.1 * work
    assert totals["agent_hours_left"] < 0.03 * work
    assert totals["peak_agents"] < 1.5 * work / 8
    assert (totals["intervals_short"], answer["warnings"]) == (0, [])


@pytest.mark.parametrize("limit", [0.01, 5, 200])
def test_the_backlog_at_the_end_is_within_its_limit_and_no_agent_is_spare(limit):
    answer = emails(max_backlog=limit)
    agents = [row["agents"] for row in answer["rows"]]

    def holds(counts):
        day = [{"volume": 120, "servers": count} for count in counts]
        queue = {"service": exponential(300)}
        rows = timeline(queue=queue, intervals=day, interval_length="1h", answer_within="4h")["rows"]
        return rows[-1]["in_queue_at_end"] <= limit and all(row["service_level"] >= 0.9 for row in rows)

    assert holds(agents)
    for index in (index for index, count in enumerate(agents) if count):
        assert not holds([count - (place == index) for place, count in enumerate(agents)]), index
    assert answer["totals"]["agent_hours_left"] == pytest.approx(answer["rows"][-1]["in_system_at_end"] / 12)
    assert any("agent-hours of work" in each for each in answer["warnings"]) == (limit == 200)


def test_a_backlog_that_given_agents_leave_is_named_and_the_others_do_not_add_to_it():
    """Four agents answer 48 of the last 120 emails, and start on four more that were left to them."""
    answer = emails(last=4)
    assert answer["rows"][-1]["in_queue_at_end"] == pytest.approx(72, abs=1.1)
    assert [row["meets_targets"] for row in answer["rows"]] == [True] * 7 + [False]
    assert "max_backlog is 1." in answer["warnings"][0]


def test_without_it_a_large_lag_is_warned_of():
    steep, gentle = ([{"volume": each, "handle_time": 280} for each in day] for day in ([300, 600], [300, 310]))
    options = COMMON | {"service_level": 0.8, "carry_over": False}
    assert "carry_over" in ask("staffing", intervals=steep, **options)["warnings"][0]
    assert ask("staffing", intervals=gentle, **options)["warnings"] == []
    row = ask("staffing", intervals=steep, **options | {"carry_over": True, "start": "steady"})["rows"][1]
    assert row["agents"] < row["agents_steady_state"] - 2


def test_a_sheet_takes_the_same_options():
    sheet = "Calls,AHT\n" + "".join(f"{volume},{300 + 30 * (index % 2)}\n" for index, volume in enumerate(VOLUMES))
    options = {"max_mean_wait": 30, "concurrency": 2, "start": {"in_system": 9}}
    answer = waitline.staffing_csv(sheet.encode(), **COMMON, **options)
    assert answer.model_dump(mode="json")["rows"] == staffed(**options)["rows"]


@pytest.mark.parametrize(
    ("options", "error", "cause"),
    [
        ({"carry_over": False, "start": "steady"}, InvalidRequestError, "start needs carry_over"),
        ({"carry_over": False, "max_backlog": 5}, InvalidRequestError, "max_backlog needs carry_over"),
        ({"max_n": 3}, InvalidRequestError, "max_n cannot go"),
        ({"start": "steady", "given": {0: 2}}, UnstableError, "first interval"),
    ],
)
def test_a_refusal_names_its_cause(options, error, cause):
    with pytest.raises(error, match=cause):
        staffed(service_level=0.8, **options)
