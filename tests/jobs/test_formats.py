"""Jobs that any release has stored open whole. A sample, once released, is never changed."""

import json
from hashlib import sha256

import pytest

from tests.api.replies import M_E3_1, problem, sweep_of
from tests.jobs.cluster import running_cluster, simulation
from tests.jobs.stored import SAMPLES, rebuild
from waitline.jobs.ledger import FORMAT

VERSIONS = range(1, FORMAT + 1)


@pytest.fixture(scope="module")
def stores():
    """One Redis with every sample's jobs, and the workers started after each has been read."""
    with running_cluster(workers=0) as cluster:
        samples = {version: json.loads((SAMPLES / f"{version}.json").read_text()) for version in VERSIONS}
        for sample in samples.values():
            rebuild(cluster.redis, sample["redis"])
        halfway = f"waitline:job:{samples[1]['halfway']}"
        cluster.redis.hset(f"{halfway}:leases", "a killed worker", b"1:" + cluster.redis.lpop(f"{halfway}:ready"))
        progress = {version: cluster.job(sample["halfway"])["progress"] for version, sample in samples.items()}
        cluster.start_pool()
        yield cluster, samples, progress


@pytest.mark.parametrize("version", VERSIONS)
def test_stored_jobs_open_and_unfinished_ones_finish(stores, version):
    cluster, samples, progress = stores
    sample = samples[version]
    for stored in sample["ended"]:
        assert cluster.job(stored["id"]).items() >= stored.items()
    assert 0 < progress[version] < 1
    assert cluster.result(sample["queued"], 170)["summary"]["mean"] == 3
    resumed = cluster.result(sample["halfway"])
    assert (resumed["customers"], resumed["metrics"]["mean_wait"]["estimate"]) == (4e7, pytest.approx(18, rel=0.02))
    cluster.await_idle()
    assert not cluster.redis.exists("rq:queue:waitline", f"rq:job:{sample['queued']}", f"rq:job:{sample['halfway']}")


@pytest.mark.parametrize("version", VERSIONS)
def test_a_request_repeated_after_an_upgrade_finds_its_job_and_another_does_not(stores, version):
    cluster, samples, _ = stores
    for stored, body in zip(samples[version]["ended"], [sweep_of(3), simulation(1000)], strict=False):
        owner, key = (sha256(text.encode()).hexdigest()[:32] for text in ("", stored["id"]))
        cluster.redis.set(f"waitline:idempotency:{owner}:{key}", stored["id"])
        headers = {"Idempotency-Key": stored["id"]}
        assert cluster.submit(stored["kind"], body, headers=headers) == stored["id"]
        other = body | {"queue": body["queue"] | {"slowdown": [1, 1.01]}}
        problem(cluster.client.post(f"/v1/jobs/{stored['kind']}", json=other, headers=headers), 409, "conflict")


def test_a_job_of_a_later_format_is_refused_by_name(stores):
    cluster, job = stores[0], stores[0].submit("analyze", M_E3_1)
    cluster.result(job, 170)
    cluster.redis.hset(f"waitline:job:{job}", "format", FORMAT + 1)
    assert "Upgrade" in problem(cluster.client.get(f"/v1/jobs/{job}"), 409, "conflict")["detail"]
