"""The client against scripted replies: a busy service, lost connections, proxies and later releases."""

import json
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime
from types import SimpleNamespace

import httpx
import pytest

import waitline
from tests.library.queues import DESK
from waitline.client import connection

METHOD = {"name": "Erlang C", "accuracy": "exact"}
ANALYSIS = {"time_unit": "s", "kendall": "M/M/1", "method": METHOD, "metrics": {"mean_wait": 300, "wait_p95": 9}}
JOB = {"id": "a1", "kind": "analyze", "status": "queued", "progress": 0, "created_at": "2026-01-01", "time_limit": 9}
LOST = httpx.ReadError("reset")


def ok(body):
    return httpx.Response(200, json=body)


def problem(status, code, retry_after=None, **members):
    body = {"title": "", "status": status, "code": code, "detail": "Because."} | members
    return httpx.Response(status, json=body, headers={"Retry-After": retry_after} if retry_after else {})


def events(*changes, end=""):
    return httpx.Response(200, text="".join(f"data: {json.dumps(JOB | change)}\n\n" for change in changes) + end)


DONE = {"status": "succeeded", "progress": 1}


@pytest.fixture
def pauses(monkeypatch):
    monkeypatch.setattr(connection, "time", SimpleNamespace(sleep=(taken := []).append))
    return taken


def scripted(*replies, **options):
    """A client, and the list of the requests that it has made."""

    def handle(request):
        sent.append(request)
        if isinstance(reply := replies[len(sent) - 1], Exception):
            raise reply
        return reply

    sent = []
    return waitline.Client("http://localhost/queues/", transport=httpx.MockTransport(handle), **options), sent


def test_a_submission_is_repeated_with_one_key_after_the_pause_that_is_asked_for(pauses):
    in_a_minute = format_datetime(datetime.now(UTC) + timedelta(seconds=60), usegmt=True)
    busy = problem(429, "queue_full", "2"), problem(503, "jobs_unavailable", in_a_minute)
    client, sent = scripted(*busy, LOST, httpx.Response(502, text="<html>"), ok(JOB), api_key="secret")
    assert client.submit("analyze", queue=DESK).id == "a1"
    assert len({(request.headers["Idempotency-Key"], request.content) for request in sent}) == 1
    assert (sent[-1].url.path, sent[-1].headers["Authorization"]) == ("/queues/v1/jobs/analyze", "Bearer secret")
    for pause, (least, most) in zip(pauses, [(2, 2.5), (45, 75), (1, 1.25), (2, 2.5)], strict=True):
        assert least <= pause <= most
    assert "secret" not in repr(client)


@pytest.mark.parametrize(
    ("reply", "kind", "code", "requests"),
    [
        (problem(429, "queue_full", "soon"), waitline.QueueFullError, "queue_full", 3),
        (problem(503, "jobs_unavailable", "3600"), waitline.JobsUnavailableError, "jobs_unavailable", 1),
        (problem(401, "unauthorized"), waitline.UnauthorizedError, "unauthorized", 1),
        (problem(422, "too_costly", limit="states"), waitline.TooCostlyError, "too_costly", 1),
        (problem(500, "job_failed"), waitline.JobFailedError, "job_failed", 1),
        (problem(418, "from_a_later_release"), waitline.ServiceError, "from_a_later_release", 1),
        (httpx.Response(200, text="<html>"), waitline.ServiceError, "bad_reply", 1),
        (httpx.Response(404, json={"detail": "Not Found"}), waitline.ServiceError, "bad_reply", 1),
        (ok({"hello": 1}), waitline.ServiceError, "bad_reply", 1),
        (LOST, waitline.ServiceError, "unreachable", 3),
    ],
)
def test_a_failure_that_lasts_is_raised(pauses, reply, kind, code, requests):
    client, sent = scripted(*[reply] * 3, retries=2)
    with pytest.raises(kind) as failed:
        client.analyze(queue=DESK)
    assert (failed.value.problem().code, len(sent), len(pauses)) == (code, requests, requests - 1)


@pytest.mark.parametrize(
    "refusal", [problem(422, "too_costly", job_route="/v1/jobs/analyze"), problem(413, "too_large")]
)
def test_a_job_is_followed_through_lost_connections(pauses, refusal):
    away = f"event: error\ndata: {problem(503, 'jobs_unavailable').text}\n\n"
    client, sent = scripted(
        *(refusal, ok(JOB)),
        *(events({"progress": 0.25}), events({"progress": 0.25}, {"progress": 0.5}, end=away), LOST, events(DONE)),
        *(LOST, ok(ANALYSIS)),
        retries=2,
    )
    assert client.analyze(queue=DESK, progress=(shares := []).append).metrics.mean_wait == 300
    assert shares == [0, 0.25, 0.5, 1]
    assert sent[0].content == sent[1].content


def test_a_job_that_is_lost_sight_of_is_named(pauses):
    client, _ = scripted(ok(JOB), LOST, LOST, retries=1)
    with pytest.raises(waitline.ServiceError, match="This is job a1"):
        client.analyze(queue=DESK, route="job")


def test_a_quiet_job_is_no_failure_while_there_is_time_left(pauses):
    client, _ = scripted(*[httpx.ReadTimeout("quiet")] * 3, events(DONE), ok(ANALYSIS), retries=0)
    assert client.job("a1").wait(timeout=100).kendall == "M/M/1"


def test_fields_of_a_later_release_are_left_out_and_percentiles_are_kept():
    client, _ = scripted(ok(ANALYSIS | {"novel": 1, "method": METHOD | {"novel": 2}}))
    assert client.analyze(queue=DESK) == waitline.Analysis(**ANALYSIS)


def test_jobs_are_listed_over_all_pages():
    pages = {"jobs": [JOB], "next_cursor": 7}, {"jobs": [JOB | {"id": "b2"}], "next_cursor": None}
    client, sent = scripted(*map(ok, pages))
    assert [job.id for job in client.jobs("queued")] == ["a1", "b2"]
    assert dict(sent[1].url.params) == {"status": "queued", "cursor": "7"}


def test_a_bad_address_or_key_is_refused_at_once():
    with pytest.raises(ValueError, match="must start with http"):
        waitline.Client("localhost:8000")
    with pytest.raises(ValueError, match="printable ASCII"):
        waitline.Client("http://localhost", api_key="one\ntwo")
