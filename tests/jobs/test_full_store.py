"""A store that is out of memory or disk refuses new jobs, names the cause, and loses none."""

import asyncio
import random
import shutil
from types import SimpleNamespace

import psutil
import pytest
import redis

from tests.api.replies import M_E3_1, problem
from tests.service import REDIS_SERVER, eventually
from waitline.jobs import JobClient, JobPolicy, StartupError, Submission, embedded_server, ledger, repair_store
from waitline.model.errors import JobsUnavailableError, TooLargeError

SUBMISSION = Submission("analyze", b"{}", "fingerprint")


def ask(url, question):
    async def asked():
        async with JobClient(url, JobPolicy()) as client:
            return await question(client)

    return asyncio.run(asked())


def used_memory(cluster):
    return ask(cluster.url, JobClient.storage).used_bytes


def test_the_embedded_server_has_a_cap_by_default(tmp_path):
    with embedded_server(tmp_path, REDIS_SERVER) as url:
        before = ask(url, JobClient.storage)
        ask(url, lambda client: client.submit(SUBMISSION._replace(request=bytes(5_000_000))))
        assert before.most_bytes == 2**30
        assert 5_000_000 <= ask(url, JobClient.storage).used_bytes - before.used_bytes < 20_000_000


def test_a_large_request_is_stored_whole_or_refused_before_it_is_sent(tmp_path):
    large = SUBMISSION._replace(request=random.Random(1).randbytes(2 * ledger.PIECE + 1))
    with embedded_server(tmp_path, REDIS_SERVER, 20_000_000) as url, redis.Redis.from_url(url) as connection:
        job = ask(url, lambda client: client.submit(large, idempotency_key="large"))
        stored = f"waitline:job:{job.id}:request"
        assert (connection.get(stored) == large.request, connection.ttl(stored)) == (True, -1)
        assert ask(url, lambda client: client.submit(large, idempotency_key="large")) == job
        with pytest.raises(JobsUnavailableError, match="out of memory"):
            ask(url, lambda client: client.submit(large))
        assert connection.keys("waitline:upload:*") == []


@pytest.mark.parametrize(("most_bytes", "size"), [(20_000_000, 17_000_000), (5_000_000, 3_500_000)])
def test_a_request_that_no_empty_store_would_hold_is_too_large(tmp_path, most_bytes, size):
    with embedded_server(tmp_path, REDIS_SERVER, most_bytes) as url:
        with pytest.raises(TooLargeError, match="WAITLINE_MAX_STORED_BYTES") as refused:
            ask(url, lambda client: client.submit(SUBMISSION._replace(request=bytes(size))))
        assert refused.value.status == 413
        largest = SUBMISSION._replace(request=bytes(refused.value.members["allowed"]))
        assert ask(url, lambda client: client.submit(largest)).status == "queued"


def test_an_upload_that_has_expired_is_not_continued(tmp_path):
    with embedded_server(tmp_path, REDIS_SERVER) as url, redis.Redis.from_url(url) as connection:
        with pytest.raises(redis.ResponseError, match="expired"):
            ledger.call(connection, "upload", "gone", 8, 4, b"half")
        assert connection.keys() == []


def test_an_accepted_job_waits_for_memory_while_new_ones_are_refused(cluster):
    old = cluster.submit("analyze", M_E3_1 | {"max_n": 16_000})
    assert cluster.result(old)["warnings"] == ["x" * 16_000_000]
    job, child = cluster.submit_held(kilobytes=4000)
    cluster.redis.config_set("maxmemory", used_memory(cluster) + 2_000_000)
    cluster.release()
    for refused in cluster.client.post("/v1/jobs/analyze", json=M_E3_1), cluster.client.get("/readyz"):
        assert "WAITLINE_MAX_STORED_BYTES" in problem(refused, 503, "jobs_unavailable")["detail"]
    assert (cluster.job(job, wait=1)["status"], child.is_running()) == ("running", True)
    cluster.client.delete(f"/v1/jobs/{old}")
    assert cluster.result(job)["warnings"] == ["x" * 4_000_000]


def test_a_result_that_could_never_fit_fails_its_job_alone(cluster):
    cluster.redis.config_set("maxmemory", most := 2 * used_memory(cluster))
    failed = cluster.job(cluster.submit("analyze", M_E3_1 | {"max_n": most // 1000}), wait=120)
    assert "no memory left" in failed["error"]["detail"]
    assert cluster.result(cluster.submit("analyze", M_E3_1))


def test_when_redis_refuses_every_write_workers_wait_and_a_new_job_leaves_no_trace(cluster):
    job, _ = cluster.submit_held()
    before, workers = set(cluster.redis.keys("waitline:job*")), cluster.workers()
    cluster.redis.config_set("maxmemory", 1)
    refused = problem(cluster.client.post("/v1/jobs/analyze", json=M_E3_1), 503, "jobs_unavailable")
    assert "out of memory" in refused["detail"]
    assert set(cluster.redis.keys("waitline:job*")) == before
    eventually(lambda: cluster.redis.info("errorstats").get("errorstat_OOM", {}).get("count", 0) >= 8)
    cluster.redis.config_set("maxmemory", 0)
    cluster.release()
    assert cluster.result(job)
    assert cluster.workers() == workers


def test_on_a_full_disk_the_server_waits_for_room_and_the_cause_is_named(tmp_path, monkeypatch, caplog):
    (free := tmp_path / "free").write_text("9000000")
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=int(free.read_text() or 0)))
    with embedded_server(tmp_path, REDIS_SERVER) as url, redis.Redis.from_url(url) as connection:
        job = ask(url, lambda client: client.submit(SUBMISSION))
        free.write_text("1500000")
        reason = ask(url, JobClient.health).reason
        assert ("data folder is full" in reason, str(tmp_path) in reason) == (True, False)
        with pytest.raises(JobsUnavailableError, match="is full"):
            ask(url, lambda client: client.submit(SUBMISSION))

        free.write_text("0")
        psutil.Process(connection.info()["process_id"]).kill()
        eventually(lambda: "is full" in caplog.text)
        with pytest.raises(JobsUnavailableError, match="is full"):
            ask(url, lambda client: client.get(job.id))

        free.write_text("9000000")
        eventually(lambda: ask(url, JobClient.health).reason is None)
        assert ask(url, lambda client: client.get(job.id)) == job
        assert caplog.text.count("started again") == 1
    free.write_text("0")
    with pytest.raises(StartupError, match="is full"), embedded_server(tmp_path, REDIS_SERVER):
        pass


def test_a_damaged_file_names_a_repair_that_keeps_what_came_before(tmp_path):
    with embedded_server(tmp_path, REDIS_SERVER) as url:
        first, second = (ask(url, lambda client: client.submit(SUBMISSION)) for _ in range(2))
    assert "are sound" in repair_store(tmp_path, REDIS_SERVER)
    (file,) = tmp_path.glob("appendonlydir/*.incr.aof")
    sound = file.read_bytes()
    start = sound.rindex(b"*", 0, sound.index(second.id.encode()))
    file.write_bytes(damaged := sound[:start] + b"?" + sound[start + 1 :])

    with (
        pytest.raises(StartupError, match=f"waitline repair --data-dir {tmp_path}"),
        embedded_server(tmp_path, REDIS_SERVER),
    ):
        pass
    assert "Cut off" in repair_store(tmp_path, REDIS_SERVER)
    assert next(tmp_path.glob(f"appendonlydir.damaged-*/{file.name}")).read_bytes() == damaged
    with embedded_server(tmp_path, REDIS_SERVER) as url:
        assert ask(url, JobClient.list).jobs == (first,)


def test_repair_changes_nothing_that_it_cannot_mend(tmp_path):
    with embedded_server(tmp_path, REDIS_SERVER) as url:
        ask(url, lambda client: client.submit(SUBMISSION))
    (snapshot,) = tmp_path.glob("appendonlydir/*.base.rdb")
    snapshot.write_bytes(snapshot.read_bytes()[:-12] + bytes(12 * [7]))
    before = {file: file.read_bytes() for file in snapshot.parent.iterdir()}
    with pytest.raises(StartupError, match="from a backup"):
        repair_store(tmp_path, REDIS_SERVER)
    assert {file: file.read_bytes() for file in snapshot.parent.iterdir()} == before
