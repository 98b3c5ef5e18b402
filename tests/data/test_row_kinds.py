"""What a row is, and readings that contradict themselves. Each refusal's advice is followed."""

from datetime import datetime, timedelta
from itertools import accumulate
from statistics import mean

import numpy as np
import pytest
from scipy import stats

from tests.data.files import GAPS, SERVICES, WAITS, csv_text, customers, fitted_file, json_lines, means, refused

NINE = datetime(2024, 3, 13, 9)
COUNTS = [30, 12, 45, 0, 27, 66, 21, 39]
"""0.05 a second, in ten minutes each."""
STARTS = [NINE + timedelta(minutes=10 * place) for place in range(8)]
EPOCHS = [1_710_320_400 + gap for gap in accumulate([0, *GAPS])]
TEN = timedelta(minutes=10)


def counts(heading, row):
    return csv_text(heading, [row(start, count) for start, count in zip(STARTS, COUNTS, strict=True)])


TABLES_OF_COUNTS = {
    "value": counts(["ts", "value"], lambda at, n: [int(at.timestamp()), n]),
    "unknown heading": counts(["when", "passengers"], lambda at, n: [at, n]),
    "no heading": counts(None, lambda at, n: [at, n]),
    "date apart": counts(["Date", "Interval", "Calls Offered", "AHT"], lambda at, n: [at.date(), at.time(), n, 180]),
    "ranges": counts(["Period", "Number of patients"], lambda at, n: [f"{at:%H:%M}-{at + TEN:%H:%M}", n]),
    "start and end": counts(["Start", "End", "Arrivals"], lambda at, n: [at, at + TEN, n]),
    "parts": counts(["Time", "Calls answered", "Abandoned"], lambda at, n: [at.time(), n - n // 3, n // 3]),
    "rate": counts(["time", "requests/min"], lambda at, n: [at, n / 10]),
    "minutes": counts(["minute", "count"], lambda at, n: [(at - NINE).seconds // 60, n]),
    "empty left out": csv_text(["time", "hits"], [row for row in zip(STARTS, COUNTS, strict=True) if row[1]]),
    "two queues": counts(["time", "queue", "calls"], lambda at, n: [at, "a", f"{n - n // 3}\n{at}", "b", n // 3]),
    "cumulative": csv_text(
        ["time", "cumulative"], zip([*STARTS, NINE + 8 * TEN], accumulate([5, *COUNTS]), strict=True)
    ),
}


@pytest.mark.parametrize("name", TABLES_OF_COUNTS)
def test_counts_give_their_rate_and_intervals(name):
    answer = fitted_file(TABLES_OF_COUNTS[name])
    assert answer.row_kind == ("running_total" if name == "cumulative" else "interval")
    assert (answer.observed.throughput, answer.queue, answer.interval_length) == (pytest.approx(0.05), None, 600)
    assert [(each.volume, each.length) for each in answer.intervals] == [(count, 600) for count in COUNTS]


def test_a_count_that_cannot_be_read_is_not_taken_as_zero():
    assert fitted_file("time,calls\n9:00,60\n9:10,n/a\n9:20,60\n9:30,60\n9:40,60\n").observed.throughput == 0.1


def test_counts_by_the_hour_or_the_day_leave_closed_hours_out():
    answer = fitted_file(
        "date,hour,visits\n2024-03-13,9,10\n2024-03-13,10,30\n2024-03-14,9,20\n2024-03-14,10,20\n", time_unit="h"
    )
    assert (answer.observed.throughput, answer.intervals[2].label) == (20, "2024-03-14 09:00")
    assert (
        fitted_file("Day,Tickets\n01/03/2024,30\n02/03/2024,10\n03/03/2024,20\n", time_unit="d").observed.throughput
        == 20
    )


def test_interval_length_joins_rows_or_says_how_long_they_are():
    joined = fitted_file(TABLES_OF_COUNTS["date apart"], interval_length="30min").intervals
    assert [(each.volume, each.length) for each in joined] == [(87, 1800), (93, 1800), (60, 1200)]
    refused(TABLES_OF_COUNTS["date apart"], "interval_length", interval_length="15min")
    summary = "No,Inbound calls,Talk time (avg)\n1,150,0:02:10\n2,210,0:02:31\n3,120,0:02:18\n"
    refused(summary, "interval_length")
    assert fitted_file(summary, interval_length="8h", time_unit="h").observed.throughput == 20


def test_counts_that_only_rise_could_be_a_running_total():
    file = csv_text(["time", "requests_total"], zip(STARTS, [60, 120, 240, 300, 360, 420, 450, 480], strict=True))
    refused(file, "row_kind")
    assert fitted_file(file, row_kind="running_total").observed.throughput == pytest.approx(0.1)
    assert fitted_file(file, row_kind="interval").observed.throughput == pytest.approx(2430 / 4800)


@pytest.mark.parametrize("times", [EPOCHS, [each - EPOCHS[0] for each in EPOCHS]], ids=["epoch", "elapsed"])
@pytest.mark.parametrize(
    ("heading", "values"), [("tickets", [2, 1]), ("count", [2, 1]), ("to", [5, 6]), ("type", ["in", "out"])]
)
def test_a_column_beside_each_customer_makes_no_other_kind(times, heading, values):
    answer = fitted_file(csv_text(["arrival", heading, "handle time"], zip(times, values * 20, SERVICES, strict=True)))
    assert (answer.row_kind, means(answer)) == ("customer", [mean(GAPS), mean(SERVICES)])
    assert ("whatever its 'tickets'" in answer.warnings[0]) == (heading == "tickets")


def test_a_log_gives_intervals_on_the_clock():
    answer = fitted_file(csv_text(["arrival"], [row[:1] for row in customers()]), interval_length="30min")
    halves = [f"{at:%Y-%m-%d %H}:{at.minute // 30 * 30:02}" for at, _, _ in customers()]
    assert {each.label: each.volume for each in answer.intervals} == {half: halves.count(half) for half in halves}
    assert {each.length for each in answer.intervals[1:-1]} == {1800}


def events(names, heading=("case id", "event", "timestamp")):
    rows = [
        (f"c{n}", name, at) for n, row in enumerate(customers()) for name, at in zip(names, row, strict=True) if name
    ]
    return csv_text(heading, sorted(rows, key=lambda row: row[2]))


@pytest.mark.parametrize(
    "file",
    [
        events(["created", "started", "resolved"]),
        events(["ENTERQUEUE", "CONNECT", "COMPLETECALLER"], ["callid", "status", "time"]),
        events(["job_enqueued", "job_begin", "job_done"], None),
        events(["red", "amber", "green"], ["order", "stage", "at"]),
    ],
    ids=range(4),
)
def test_events_are_paired_by_their_id(file):
    answer = fitted_file(file)
    assert (answer.row_kind, means(answer)) == ("event", [mean(GAPS), mean(SERVICES)])
    assert answer.observed.mean_wait == pytest.approx(mean(WAITS))


def test_events_of_several_activities_need_one_to_be_chosen():
    rows = events([None, "start", "complete"]).splitlines()
    file = "\n".join(
        [f"activity,{rows[0]}", *(f"{activity},{row}" for row in rows[1:] for activity in ("triage", "x-ray"))]
    )
    refused(file, "where")
    assert fitted_file(file, where="activity:triage").service.summary.mean == pytest.approx(mean(SERVICES))


def test_events_with_no_telling_name_are_asked_about():
    file = events([None, "picked", "shipped"], ["ref", "what", "when"])
    refused(file, "event_column")
    assert fitted_file(file, event_column="what").service.summary.mean == pytest.approx(mean(SERVICES))


def test_outcomes_of_customers_who_come_again_are_no_events():
    rows = [(n % 7, "completed" if n % 4 else "answered", row[0]) for n, row in enumerate(customers())]
    assert fitted_file(csv_text(["customer id", "status", "time"], rows)).row_kind == "customer"


def test_jmeter_and_k6_write_milliseconds():
    pairs = list(zip(EPOCHS, SERVICES, strict=True))
    jmeter = csv_text(
        ["timeStamp", "elapsed", "label", "Latency", "IdleTime"], [(1000 * at, ms, "a", 1, 0) for at, ms in pairs]
    )
    metrics = [(name, at, value) for at, ms in pairs for name, value in [("http_reqs", 1), ("http_req_duration", ms)]]
    k6 = csv_text(["metric_name", "timestamp", "metric_value"], metrics)
    k6_json = json_lines({"metric": name, "type": "Point", "data": {"time": at, "value": v}} for name, at, v in metrics)
    for file in jmeter, k6, k6_json:
        assert means(fitted_file(file)) == [mean(GAPS), mean(SERVICES) / 1000]


def test_of_other_metrics_one_must_be_chosen():
    rows = [
        (at, name, value)
        for at, ms in zip(EPOCHS, SERVICES, strict=True)
        for name, value in [("cpu", 3), ("latency_ms", ms)]
    ]
    file = csv_text(["time", "metric", "value"], rows)
    refused(file, "where")
    answer = fitted_file(file, where="metric:latency_ms")
    assert (answer.row_kind, means(answer)) == ("metric", [mean(GAPS), mean(SERVICES) / 1000])


def test_locust_gives_its_history_and_its_summary():
    rows = [
        (1_710_320_400 + 2 * n, name, 0, share * n) for n in range(9) for name, share in [("/a", 5), ("Aggregated", 30)]
    ]
    assert (
        fitted_file(csv_text(["Timestamp", "Name", "Requests/s", "Total Request Count"], rows)).observed.throughput
        == 15
    )
    answer = fitted_file(
        "Type,Name,Request Count,Average Response Time,Min Response Time,Requests/s,50%,66%,90%,99%,100%\n"
        "GET,/a,10,5,5,1,5,5,5,5,5\n,Aggregated,900,48,10,15,40,40,90,200,350\n"
    )
    assert (answer.row_kind, answer.observed.throughput, answer.summary.count) == ("summary", 15, 900)
    assert (answer.summary.mean, answer.summary.min, answer.summary.max) == pytest.approx((0.048, 0.01, 0.35))


@pytest.mark.parametrize(
    "file",
    [
        "le,count\n10,2\n20,8\n40,10\n+Inf,10\n",
        "upper bound (s);frequency\n40;2\n10;2\n20;6\n",
        "from,to,calls\n0,10,2\n10,20,6\n20,40,2\n",
        "Duration,Count\n<10,2\n10-20,6\n20-40,2\n",
        "bucket_ms,n\n10000,2\n20000,6\n40000,2\n",
        "seconds,count\n5,2\n15,6\n30,2\n",
        "latency,requests\n5,2\n15,6\n30,2\n",
        "max_seconds,cumulative_count\n10,2\n20,8\n40,10\n",
    ],
)
def test_a_histogram_is_answered_as_its_durations(file):
    answer = fitted_file(file)
    assert (answer.row_kind, answer.summary.count, answer.summary.mean) == ("bucket", 10, pytest.approx(16))


def test_buckets_that_only_rise_could_be_cumulative():
    file = "bucket,count\n10,2\n20,4\n30,4\n"
    refused(file, "cumulative")
    assert [fitted_file(file, cumulative=each).summary.mean for each in (True, False)] == pytest.approx([10, 17])


def test_coarse_buckets_give_back_their_distribution():
    bounds, law = [0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10], stats.lognorm(np.sqrt(np.log(2)), scale=0.5 / np.sqrt(2))
    file = csv_text(["le", "count"], [(bound, round(1e5 * law.cdf(bound))) for bound in bounds])
    best = fitted_file(file, families=["exponential", "gamma", "lognormal", "weibull"]).fits[0]
    assert (best.family, best.mean, best.scv) == ("lognormal", pytest.approx(0.5, rel=0.01), pytest.approx(1, rel=0.03))


@pytest.mark.parametrize(
    "file",
    [
        counts(["timestamp", "cpu"], lambda at, n: [at, n + 0.5]),
        counts(["time", "avg duration"], lambda at, n: [at, n]),
        counts(["Start", "End"], lambda at, n: [at, at + TEN]),
        counts(["arrival", "people", "degrees"], lambda at, n: [at, n, 20.5]),
        csv_text(["arrival", "service"], enumerate(COUNTS, 1)),
    ],
    ids=range(5),
)
def test_perfectly_regular_arrivals_are_refused_until_confirmed(file):
    refused(file, "row_kind")
    assert fitted_file(file, row_kind="customer").arrival.summary.scv == 0


def test_row_numbers_counts_and_summaries_are_no_durations():
    refused("percentile,latency\n50,20\n90,50\n99,400\n", "row_kind")
    refused("Agent,Calls handled,Talk time\nA,100,18000\nB,120,17000\n", "interval_length")
    refused(csv_text(["n", "name"], enumerate("abcdef")), "column")
    refused(csv_text(["calls"], [[each] for each in COUNTS]), "column")
    assert fitted_file(csv_text(["calls"], [[each] for each in COUNTS]), column="calls").summary.mean == 30


def test_durations_that_outlast_their_log_need_a_unit():
    file = csv_text(
        ["time", "duration"],
        [(NINE + timedelta(seconds=at / 1000), ms) for at, ms in zip(accumulate(GAPS), SERVICES, strict=False)],
    )
    refused(file, "duration_unit")
    assert fitted_file(file, duration_unit="ms").service.summary.mean == pytest.approx(mean(SERVICES[:39]) / 1000)


def test_a_log_that_mostly_contradicts_itself_is_refused():
    rows = [(*row, 3 * service + 500) for row, service in zip(customers(), SERVICES, strict=True)]
    file = csv_text(["arrival", "start", "end", "duration"], rows)
    refused(file, "service_column")
    assert fitted_file(file, service_column="duration").service.summary.mean == pytest.approx(3 * mean(SERVICES) + 500)
    refused(csv_text(["arrival", "end", "start"], customers()), "end_column")


def test_durations_in_another_unit_beside_the_clock_are_no_contradiction():
    rows = [(*row, 1000 * service) for row, service in zip(customers(), SERVICES, strict=True)]
    assert fitted_file(csv_text(["arrival", "start", "end", "duration"], rows)).rows_doubted == []


def test_times_since_the_arrival_are_a_wait_and_a_sojourn():
    rows = [(row[0], wait, wait + service) for row, wait, service in zip(customers(), WAITS, SERVICES, strict=True)]
    answer = fitted_file(csv_text(["created", "started (s)", "finished (s)"], rows))
    assert (means(answer), answer.observed.mean_wait) == ([mean(GAPS), mean(SERVICES)], pytest.approx(mean(WAITS)))


def test_an_option_that_the_rows_have_no_use_for_is_refused():
    refused("duration\n3\n5\n", "interval_length", interval_length=60)
    refused(TABLES_OF_COUNTS["value"], "wait_column", row_kind="interval", wait_column="value")
