import json

import pytest

from tests.api.replies import M_E3_1, job_result, problem, sweep_of
from tests.service import running_service


@pytest.fixture(scope="module")
def unstaffed():
    """No workers, so that jobs stay queued, and room for two of them."""
    with running_service(workers=0, max_queued_jobs=2) as live, live.client() as client:
        yield client


def test_a_job_gives_the_instant_answer(client):
    assert job_result(client, "analyze", json=M_E3_1) == client.post("/v1/analyze", json=M_E3_1).json()


def test_events_end_with_the_job_and_its_table_can_be_paged_or_read_as_csv(client):
    address = client.post("/v1/jobs/sweep", json=sweep_of(30)).headers["location"]
    last = json.loads(client.get(f"{address}/events").text.split("data: ")[-1])
    assert (last["status"], last["progress"]) == ("succeeded", 1)
    rows = client.post("/v1/sweep", json=sweep_of(30)).json()["rows"]
    assert client.get(f"{address}/result?offset=10&limit=5").json()["rows"] == rows[10:15]
    as_csv = {"Accept": "text/csv"}
    instant = client.post("/v1/sweep", json=sweep_of(30), headers=as_csv)
    assert client.get(f"{address}/result", headers=as_csv).text == instant.text


def test_a_queued_job_is_listed_cancelled_and_forgotten(unstaffed):
    reply = unstaffed.post("/v1/jobs/analyze", json=M_E3_1)
    address = reply.headers["location"]
    assert (reply.status_code, reply.json()["status"]) == (202, "queued")
    assert [job["id"] for job in unstaffed.get("/v1/jobs?status=queued").json()["jobs"]] == [reply.json()["id"]]
    problem(unstaffed.get(f"{address}/result"), 409, "conflict")
    assert unstaffed.post(f"{address}/cancel").json()["status"] == "cancelled"
    assert unstaffed.delete(address).status_code == 204
    problem(unstaffed.get(address), 404, "not_found")


def test_a_full_queue_says_when_to_retry(unstaffed):
    *accepted, refused = (unstaffed.post("/v1/jobs/analyze", json=M_E3_1) for _ in range(3))
    for reply in accepted:
        unstaffed.delete(reply.headers["location"])
    problem(refused, 429, "queue_full")
    assert int(refused.headers["retry-after"]) > 0


def test_an_idempotency_key_holds_one_body(client):
    key = {"Idempotency-Key": "one body"}
    first, again = (client.post("/v1/jobs/sweep", json=sweep_of(2), headers=key).json() for _ in range(2))
    assert first["id"] == again["id"]
    problem(client.post("/v1/jobs/sweep", json=sweep_of(3), headers=key), 409, "conflict")


@pytest.mark.parametrize("parameter", ["wait=nan", "wait=-1", "wait=1e308", "time_limit=0", "time_limit=inf"])
def test_a_bad_parameter_queues_nothing(unstaffed, parameter):
    problem(unstaffed.post(f"/v1/jobs/analyze?{parameter}", json=M_E3_1), 422, "invalid_request")
    assert unstaffed.get("/v1/jobs?status=queued").json()["jobs"] == []
