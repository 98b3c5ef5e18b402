"""Refusals, and timelines over HTTP and from a sheet."""

import csv

import pytest

import waitline
from tests.timeline import exponential, intervals, timeline
from waitline.model.errors import InvalidRequestError, UnreadableFileError, UnstableError

ONE = {"service": exponential(1)}
SCALER = {"period": 1, "target_utilization": 0.7}
SHEET = b"Interval,Calls,AHT,Agents\n09:00,100,180,12\n09:30,165,200,17\n10:00,0,,3\n"
AS_JSON = {
    "queue": {"service": exponential(180), "patience": exponential(120)},
    "interval_length": "30min",
    "answer_within": 20,
    "start": {"in_system": 5},
    "intervals": [
        {"label": "09:00", "volume": 100, "servers": 12},
        {"label": "09:30", "volume": 165, "servers": 17, "service_mean": 200},
        {"label": "10:00", "volume": 0, "servers": 3, "service_mean": 200},
    ],
}


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"queue": ONE | {"arrival": exponential(1)}}, "leave out arrival"),
        ({"queue": ONE | {"population": 5}}, "leave out population"),
        ({"queue": {}}, "service or classes"),
        ({"queue": ONE | {"balancing": "round_robin"}}, "replicas"),
        ({"queue": ONE | {"capacity": 1}}, r"intervals\.0\.servers.*at most 1"),
        ({"queue": ONE | {"capacity": 4}, "start": {"in_system": 5}}, "room for"),
        ({"intervals": [{"volume": 1}]}, "interval_length"),
        ({"intervals": [{"volume": 1, "arrival_rate": 1, "length": 1}]}, "exactly one"),
        ({"start": "full"}, "'empty', 'steady', 'repeating'"),
        ({"autoscaler": SCALER}, "the autoscaler sets the servers"),
        ({"autoscaler": SCALER | {"target_utilization": 1}}, "never be added"),
        ({"autoscaler": SCALER | {"min_servers": 3, "max_servers": 2}}, "above max_servers"),
        ({"simulate": {}, "solve_by": "exact"}, "never simulates"),
    ],
)
def test_a_refusal_names_its_cause(changes, cause):
    with pytest.raises(InvalidRequestError, match=cause):
        timeline(**{"queue": ONE, "intervals": intervals((1, 1, 2))} | changes)


@pytest.mark.parametrize("start", ["steady", "repeating"])
@pytest.mark.parametrize("servers", [0, 2])
def test_a_start_that_does_not_exist_is_unstable_and_the_advice_works(start, servers):
    day = intervals((1, 3, servers), (1, 2, servers))
    with pytest.raises(UnstableError, match="start empty"):
        timeline(queue=ONE, intervals=day, start=start)
    assert timeline(queue=ONE, intervals=day)["totals"]["in_system_at_end"] > 2


def test_a_sheet_gives_what_its_json_does(service):
    query = {"interval_length": "30min", "answer_within": 20, "mean_patience": 120, "start": '{"in_system": 5}'}
    service.await_workers(1)
    with service.client() as client:
        expected = client.post("/v1/timeline", json=AS_JSON).json()
        from_sheet = client.post("/v1/timeline/csv", params=query, content=SHEET).json()
        job = client.post("/v1/jobs/timeline/csv", params=query | {"wait": 60}, content=SHEET).json()
        as_csv = client.post("/v1/timeline", json=AS_JSON, headers={"Accept": "text/csv"}).text
    assert {name: from_sheet[name] for name in expected} == expected
    assert job["result"]["rows"] == expected["rows"]
    waits = [row["mean_wait"] and float(row["mean_wait"]) for row in csv.DictReader(as_csv.splitlines())]
    assert waits == [row["mean_wait"] or "" for row in expected["rows"]]


def test_a_job_simulates_and_returns_its_seed(service):
    service.await_workers(1)
    with service.client() as client:
        body = AS_JSON | {"simulate": {"replications": 40}}
        result = client.post("/v1/jobs/timeline?wait=60", json=body).json()["result"]
    assert result == timeline(**AS_JSON, simulate={"replications": 40, "seed": result["seed"]})


def test_a_sheet_without_agents_needs_servers_or_an_autoscaler():
    sheet, options = b"Interval,Calls,AHT\n09:00,100,180\n09:30,165,180\n", {"interval_length": "30min"}
    with pytest.raises(UnreadableFileError, match="give servers"):
        waitline.timeline_csv(sheet, **options)
    assert [row.servers for row in waitline.timeline_csv(sheet, **options, servers=15).rows] == [15, 15]
    scaler = {"period": "5min", "target_utilization": 0.8}
    answer = waitline.timeline_csv(SHEET, **options, servers=12, autoscaler=scaler, simulate={"replications": 20})
    assert answer.rows[1].servers > answer.rows[0].servers + 3
    assert "'Agents' was not used" in answer.warnings[-1]


def test_a_gap_in_a_sheet_is_pointed_out():
    sheet = SHEET + b"10:30,50,180,9\n14:00,50,180,9\n"
    assert "missing after '10:30'" in waitline.timeline_csv(sheet, interval_length="30min").warnings[-1]
