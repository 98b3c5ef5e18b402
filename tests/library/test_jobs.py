"""The client's jobs, on a live service."""

import pytest

import waitline
from tests.library.queues import DESK, SHEET, TARGET
from waitline.client import remote_job

ENDLESS = {"queue": DESK, "customers": 10**10}
TRACE = {"arrival_times": [0, 1], "service_times": [3, 1]}


def test_a_job_can_be_waited_for_again_then_cancelled_and_deleted(remote):
    job = remote.submit(waitline.simulate, **ENDLESS)
    try:
        with pytest.raises(TimeoutError, match=job.id):
            job.wait(timeout=0)
        assert not job.status().ended
    finally:
        assert job.cancel().status == "cancelled"
    with pytest.raises(waitline.ConflictError) as refused:
        job.wait()
    assert refused.value.members == {"job_status": "cancelled"}
    assert job.id in [each.id for each in remote.jobs("cancelled")]
    job.delete()
    with pytest.raises(waitline.NotFoundError):
        job.status()


def test_an_interrupted_call_cancels_its_job(remote):
    def interrupt(share):
        if share:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        remote.simulate(queue=DESK, customers=10**9, progress=interrupt)
    newest = next(remote.jobs())
    assert (newest.kind, newest.status) == ("simulate", "cancelled")


def test_a_failed_job_raises_its_error(remote):
    job = remote.submit("simulate", **ENDLESS, time_limit=0.01)
    with pytest.raises(waitline.WaitlineError) as failed:
        job.wait(timeout=60)
    assert not isinstance(failed.value, waitline.ServiceError)
    assert failed.value.problem() == job.status().error


def test_a_table_comes_page_by_page(remote, monkeypatch):
    monkeypatch.setattr(remote_job, "PAGE_ROWS", 3)
    job = remote.submit("sweep", queue=DESK, vary=[{"field": "servers", "values": range(1, 8)}])
    assert [row["servers"] for row in job.rows()] == [1, 2, 3, 4, 5, 6, 7]
    assert job.wait().rows == list(job.rows())
    with pytest.raises(TypeError, match="not a table"):
        remote.submit("replay", **TRACE).rows()


def test_a_file_goes_to_its_job_with_its_options(remote):
    assert remote.staffing_csv(SHEET.encode(), route="job", **TARGET) == waitline.staffing_csv(SHEET.encode(), **TARGET)


def test_a_key_of_ones_own_gives_the_same_job(remote):
    first, again = (remote.submit("replay", **TRACE, idempotency_key="nightly") for _ in range(2))
    assert first.id == again.id != remote.submit("replay", **TRACE).id
    with pytest.raises(waitline.ConflictError):
        remote.submit("replay", **TRACE, servers=2, idempotency_key="nightly")


def test_a_route_that_does_not_exist_is_refused(remote):
    with pytest.raises(ValueError, match="only as a job"):
        remote.replay(**TRACE, route="instant")
    with pytest.raises(ValueError, match="has no job"):
        remote.describe(distribution=DESK["service"], route="job")
    with pytest.raises(ValueError, match="route must be"):
        remote.analyze(queue=DESK, route="jobs")
    with pytest.raises(ValueError, match="did you mean 'simulate'"):
        remote.submit("simulte")
