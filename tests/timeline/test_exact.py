"""The exact method, against matrix exponentials, closed forms and the steady state."""

from math import exp, log

import numpy as np
import pytest
from scipy import stats

from tests.planning import erlang_c
from tests.queues import analyzed
from tests.timeline import exponential, intervals, timeline
from tests.timeline.plain import Plain

EXACT = {"rel": 1e-5, "abs": 1e-8}
DAYS = {
    "a spike": ([(3, 1, 3, 2), (2, 4, 3, 2), (5, 0.5, 4, 2)], {}),
    "servers fall to none and rise": ([(2, 3, 5, 1), (0.4, 2, 2, 1), (0.7, 3, 0, 1), (3, 1, 4, 1)], {"in_system": 9}),
    "patience": ([(2, 5, 4, 1), (0.5, 6, 7, 1), (1, 3, 0, 1), (2, 2, 2, 1)], {"patience": 1.5, "in_system": 2}),
    "service that changes": ([(2, 3, 3, 1), (0.6, 4, 5, 2.5), (1, 1, 2, 0.4), (1, 1, 3, 3)], {}),
    "all of it in little room": ([(1, 9, 3, 1), (0.5, 7, 6, 2), (2, 4, 1, 0.5)], {"patience": 0.4, "capacity": 7}),
    "nobody at the end": ([(2, 3, 2, 1), (1, 2, 0, 1)], {"patience": 2}),
}


@pytest.mark.parametrize(("rows", "options"), DAYS.values(), ids=DAYS)
def test_every_metric_agrees_with_matrix_exponentials(rows, options):
    patience, capacity, in_system = options.get("patience"), options.get("capacity"), options.get("in_system", 0)
    queue = {"service": exponential(1), "patience": patience and exponential(patience), "capacity": capacity}
    answer = timeline(
        queue=queue, intervals=intervals(*rows), start={"in_system": in_system}, answer_within=0.9, percentiles=[90]
    )
    without_percentiles = timeline(
        queue=queue, intervals=intervals(*rows), start={"in_system": in_system}, answer_within=0.9
    )
    plain, beyond = Plain(rows, capacity or (26 if patience else 38), patience, in_system), np.zeros(3)
    assert answer["method"]["accuracy"] == "exact"
    for index, row in enumerate(answer["rows"]):
        with np.errstate(invalid="ignore"):
            expected = plain.metrics(index, 0.9)
        if not rows[index][2] and index == len(rows) - 1:
            assert (row["mean_wait_if_served"], np.isnan(expected.pop("mean_wait_if_served"))) == (None, True)
        assert {name: row[name] for name in expected} == pytest.approx(expected, **EXACT)
        assert without_percentiles["rows"][index]["service_level"] == pytest.approx(expected["service_level"], **EXACT)
        admitted = 1 - expected["p_block"]
        for place, name in enumerate(["wait_p90", "sojourn_p90"]):
            share = plain.after(index, row[name])[place] / admitted
            assert share == pytest.approx(0.1, **EXACT) if row[name] else share <= 0.1, name
        tails = plain.after(index, answer["totals"]["sojourn_p90"])[1], admitted, expected["mean_wait"] * admitted
        beyond += row["volume"] * np.array(tails)
    assert [0.1, answer["totals"]["mean_wait"]] == pytest.approx(beyond[[0, 2]] / beyond[1], **EXACT)


@pytest.mark.parametrize("start", ["steady", "repeating"])
@pytest.mark.parametrize(
    ("servers", "rate", "extra"),
    [
        (10, 8, {}),
        (1000, 950, {}),
        (30, 40, {"patience": exponential(2)}),
        (4, 5, {"capacity": 9, "patience": exponential(3)}),
        ("infinite", 20, {}),
    ],
)
def test_a_constant_load_stays_in_its_steady_state(servers, rate, extra, start):
    queue, options = (
        {"service": exponential(1), "servers": servers} | extra,
        {"answer_within": 0.05, "percentiles": [99]},
    )
    answer = timeline(queue=queue, intervals=[{"arrival_rate": rate}] * 2, interval_length=0.7, start=start, **options)
    metrics = analyzed(queue | {"arrival": exponential(1 / rate)}, **options).metrics.model_dump()
    for found in *answer["rows"], answer["totals"]:
        shared = {name for name in found if metrics.get(name) is not None}
        assert len(shared) >= 12
        assert {name: found[name] for name in shared} == pytest.approx(
            {name: metrics[name] for name in shared}, **EXACT
        )


def test_ten_thousand_servers_in_their_steady_state():
    queue = {"service": exponential(1), "servers": 10_000}
    (row,) = timeline(queue=queue, intervals=intervals((0.5, 9900)), start="steady", answer_within=0.01)["rows"]
    waits = erlang_c(10_000, 9900)
    assert (row["mean_wait"], row["service_level"]) == pytest.approx((waits / 100, 1 - waits / np.e), **EXACT)


def test_a_repeating_start_is_where_many_repetitions_end():
    queue, day = {"service": exponential(1)}, intervals((2, 5, 4), (1, 1, 6, 2), (2, 1, 3))
    repeating = timeline(queue=queue, intervals=day, start="repeating", answer_within=1)["rows"]
    for row, late in zip(
        repeating, timeline(queue=queue, intervals=day * 30, answer_within=1)["rows"][-3:], strict=True
    ):
        del row["label"], row["start"]
        assert row == pytest.approx({name: late[name] for name in row}, **EXACT)


def test_an_interval_of_billions_of_services_is_cut_short_once_it_is_steady():
    answer = timeline(
        queue={"service": exponential("1ms"), "servers": 10},
        intervals=[{"arrival_rate": 8000}, {"arrival_rate": 9000}],
        interval_length="30d",
        answer_within="1ms",
        percentiles=[99],
    )
    for row, load in zip(answer["rows"], [8, 9], strict=True):
        waits, rate = erlang_c(10, load), 1000 * (10 - load)
        expected = waits / rate, 1 - waits * exp(-rate / 1000), log(100 * waits) / rate
        assert (row["mean_wait"], row["service_level"], row["wait_p99"]) == pytest.approx(expected, rel=1e-5)


def test_one_late_arrival_waits_for_the_whole_backlog():
    """Its wait is Erlang, whatever the intervals are. It comes in the first instant, behind 497 who wait."""
    day = intervals((1e-6, 1e-3, 3), *[(7, 0, 3)] * 30)
    row = timeline(queue={"service": exponential(1)}, intervals=day, start={"in_system": 500}, percentiles=[95])[
        "rows"
    ][0]
    assert (row["mean_wait"], row["wait_p95"]) == pytest.approx((498 / 3, stats.gamma.ppf(0.95, 498) / 3), rel=1e-6)


def test_a_quick_service_after_a_long_closure_is_not_lost_between_the_nodes():
    """One comes at about time 0, behind 50. From 10,000 on, it waits for 48 services by three servers."""
    day, start = intervals((1e-6, 1e-3, 0), (1e4, 0, 0), (1, 0, 3)), {"in_system": 50}
    row = timeline(queue={"service": exponential(1)}, intervals=day, start=start, percentiles=[95])["rows"][0]
    assert row["wait_p95"] == pytest.approx(1e4 + stats.gamma.ppf(0.95, 48) / 3, rel=1e-6)


def test_a_very_short_patience_does_not_slow_an_interval_in_which_nobody_can_wait():
    queue = {"service": exponential(1e5), "patience": exponential(1e-5), "capacity": 2}
    (row,) = timeline(queue=queue, intervals=intervals((1e7, 1e-5, 2)), start="steady", solve_by="exact")["rows"]
    assert row["p_block"] == pytest.approx(0.2)


@pytest.mark.parametrize("length", [20, 400])
def test_a_backlog_clears_when_the_services_say_so(length):
    """With no arrivals, the line is 200 less a Poisson number of services. It may clear after the last interval."""
    totals = timeline(queue={"service": exponential(2)}, intervals=intervals((length, 0, 5)), start={"in_system": 205})[
        "totals"
    ]
    served = np.arange(200)
    assert (totals["peak_in_queue"], totals["peak_at"]) == (200, 0)
    assert (200 - served) @ stats.poisson.pmf(served, 2.5 * totals["cleared_at"]) == pytest.approx(1, rel=1e-4)


def test_an_outage_peaks_at_its_end_and_clears_to_the_usual_line():
    rows = [(2, 3, 4, 1), (3, 3, 0, 1), (60, 3, 5, 1)]
    totals = timeline(queue={"service": exponential(1)}, intervals=intervals(*rows))["totals"]
    plain, usual = Plain(rows, 90), erlang_c(5, 3) * 3 / 2
    assert (totals["peak_in_queue"], totals["peak_at"]) == pytest.approx((plain.ends[1] @ plain.numbers, 5))
    line = plain.inside(2, totals["cleared_at"] - 5) @ np.maximum(plain.numbers - 5, 0)
    assert line == pytest.approx(usual + 1, rel=1e-5)


def test_a_peak_within_an_interval_is_found():
    rows = [(8, 2, 6, 1)]
    totals = timeline(queue={"service": exponential(1)}, intervals=intervals(*rows), start={"in_system": 6})["totals"]
    plain, times = Plain(rows, 30, in_system=6), np.linspace(0, 1, 501)
    line = [plain.inside(0, time) @ np.maximum(plain.numbers - 6, 0) for time in times]
    assert totals["peak_in_queue"] == pytest.approx(max(line), rel=1e-4)
    assert totals["peak_at"] == pytest.approx(times[np.argmax(line)], abs=0.01)


def test_those_who_are_never_served_have_no_mean_wait():
    day = intervals((60, 1, 3), (60, 0, 3), (5, 1, 1), (1, 0, 0))
    answer = timeline(queue={"service": exponential(1)}, intervals=day, answer_within=1, percentiles=[10, 99])
    first, _, late, _ = answer["rows"]
    assert (late["mean_wait"], late["wait_p99"], late["wait_p10"], answer["totals"]["mean_wait"]) == (
        None,
        None,
        0,
        None,
    )
    assert min(first["mean_wait"], late["service_level"]) > 0
    assert "interval 2" in answer["warnings"][0]
