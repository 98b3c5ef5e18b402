"""What the routes add to a job that has ended."""

import json
from datetime import UTC, datetime

import pytest

from tests.api.replies import M_E3_1, asked, problem
from waitline.jobs import Job, JobClient, JobList
from waitline.model.errors import ConflictError, NoSolverError

ADVICE = "Simulations go to /v1/jobs/simulate."


def test_an_event_source_is_told_to_stop_once_it_has_seen_the_end(client):
    address = client.post("/v1/jobs/analyze", json=M_E3_1).headers["location"]
    *earlier, last = client.get(f"{address}/events").text.strip().split("\n\n")
    fields = dict(line.split(": ", 1) for line in last.splitlines())
    assert json.loads(fields["data"])["status"] == "succeeded"
    assert all(event.startswith("data: ") for event in earlier)
    assert client.get(f"{address}/events", headers={"Last-Event-ID": fields["id"]}).status_code == 204
    assert client.get(f"{address}/events").text == f"{last}\n\n", "one who comes late still learns the end"


@pytest.mark.parametrize("stored", ["Send it to simulate.", f"Send it to simulate. {ADVICE}"])
def test_a_stored_problem_gains_its_route_once(monkeypatch, stored):
    error, now = NoSolverError(stored).problem(), datetime.now(UTC)
    job = Job(id="1", kind="analyze", status="failed", progress=0, created_at=now, time_limit=1, error=error)

    async def one(*_):
        return job

    async def page(*_):
        return JobList(jobs=(job,), next_cursor=None)

    async def events(*_):
        yield job

    async def result(*_):
        raise ConflictError(f"There is no result. {stored}")

    methods = dict.fromkeys(["get", "wait", "cancel", "submit"], one) | {
        "list": page,
        "events": events,
        "result": result,
    }
    for name, method in methods.items():
        monkeypatch.setattr(JobClient, name, method)
    for method, path in [("GET", ""), ("GET", "/1"), ("GET", "/1/events"), ("POST", "/1/cancel"), ("POST", "/analyze")]:
        assert asked(method, f"/v1/jobs{path}", {}, json=M_E3_1).text.count(ADVICE) == 1, path
    assert problem(asked("GET", "/v1/jobs/1/result", {}), 409, "conflict")["detail"].count(ADVICE) == 1
