"""A refusal names the job route only if the same request gets past that refusal there."""

import gzip

import pytest

from tests.api.replies import M_E3_1, job_result, problem, sweep_of
from tests.queues import exponential, poisson

DAY = {"queue": {"service": exponential(1), "servers": 2}, "interval_length": 60, "intervals": [{"volume": 60}]}
SCALER = {"target_utilization": 0.7, "max_servers": 9, "period": "1ms", "startup_delay": "1d"}
CROWDED = {"stations": [{"name": name, "arrival": poisson(5e8), "service": exponential(1)} for name in "abcd"]}

BEYOND_A_JOB = {
    "an autoscaler's delay": ("timeline", {"json": DAY | {"autoscaler": SCALER}}),
    "a repeating start": (
        "timeline",
        {
            "json": DAY
            | {"start": "repeating", "interval_length": 1e-6, "intervals": [{"arrival_rate": 1.9}], "simulate": {}}
        },
    ),
    "a network's size": (
        "size",
        {"json": {"network": CROWDED, "find": "servers", "targets": [{"metric": "mean_wait", "max": 1e-9}]}},
    ),
    "a sheet's span": (
        "timeline/csv",
        {"content": "Interval,Calls,AHT,Agents\n09:00,1e11,180,14\n", "params": {"interval_length": "200000d"}},
    ),
    "more points than a job's": ("sweep", {"json": sweep_of(21)}),
}


def job_refusal(client, name, request):
    """A job is refused when it is submitted, or when it runs."""
    reply = client.post(f"/v1/jobs/{name}", **request | {"params": request.get("params", {}) | {"wait": 170}}).json()
    return reply.get("error") or reply


@pytest.mark.parametrize("case", BEYOND_A_JOB)
def test_what_a_job_would_refuse_too_is_not_sent_there(tight, case):
    name, request = BEYOND_A_JOB[case]
    refusal = problem(tight.post(f"/v1/{name}", **request), 422, "too_costly")
    assert "job_route" not in refusal
    assert "/v1/jobs" not in refusal["detail"]
    assert job_refusal(tight, name, request)["detail"] == refusal["detail"]


@pytest.mark.parametrize(
    ("name", "sent"),
    [
        ("sweep", {"json": sweep_of(11)}),
        ("timeline", {"json": DAY | {"intervals": DAY["intervals"] * 11}}),
        ("staffing/csv", {"content": "Calls,AHT\n" + "100,180\n" * 11}),
    ],
)
def test_what_a_job_would_answer_is_sent_there(tight, name, sent):
    query = {"interval_length": 1800, "service_level": 0.8, "answer_within": 20} if "content" in sent else {}
    assert (
        problem(tight.post(f"/v1/{name}", **sent, params=query), 422, "too_costly")["job_route"] == f"/v1/jobs/{name}"
    )
    assert len(job_result(tight, name, **sent, params=query)["rows"]) == 11


def test_a_sheet_is_not_sent_to_a_job_for_more_rows_than_a_job_takes(tight):
    query = {"interval_length": 1800, "service_level": 0.8, "answer_within": 20}
    refusal = problem(
        tight.post("/v1/staffing/csv", content="Calls,AHT\n" + "9,9\n" * 21, params=query), 422, "too_costly"
    )
    assert (refusal["allowed"], refusal.get("job_route")) == (20, None)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_large_file_is_sent_to_the_job_route_only_if_that_takes_it(tight, pack):
    fits, too_large = pack(b"1.5\n2.25\n" * 400), pack(b"1.5\n2.25\n" * 4000)
    assert problem(tight.post("/v1/fit/csv", content=fits), 413, "too_large")["job_route"] == "/v1/jobs/fit/csv"
    assert job_result(tight, "fit/csv", content=fits)["rows_read"] == 800
    assert "/v1/jobs" not in str(problem(tight.post("/v1/fit/csv", content=too_large), 413, "too_large"))
    problem(tight.post("/v1/jobs/fit/csv", content=too_large), 413, "too_large")


def test_the_route_of_simulate_is_named_only_for_what_can_be_simulated(tight):
    hard = {"queue": M_E3_1["queue"] | {"service": {"type": "weibull", "mean": 3, "cv": 2}, "servers": 3}}
    refusal = problem(tight.post("/v1/analyze", json=hard | {"solve_by": "exact"}), 422, "no_solver")
    assert "/v1/jobs/simulate" in refusal["detail"]
    assert job_result(tight, "simulate", json=hard | {"customers": 10_000})["customers"] == 10_000
    timeline = DAY | {"queue": DAY["queue"] | {"service": hard["queue"]["service"]}, "solve_by": "exact"}
    assert "/v1/jobs" not in problem(tight.post("/v1/timeline", json=timeline), 422, "no_solver")["detail"]
