"""Jobs that any release has stored open whole. A sample, once released, is never changed."""

import json
from hashlib import sha256

import pytest

import waitline
from tests.api.replies import M_E3_1, problem, sweep_of
from tests.jobs.cluster import running_cluster, simulation
from tests.jobs.stored import SAMPLES, post, rebuild
from waitline.jobs.ledger import FORMAT
from waitline.model.validation import validate
from waitline.operations import OPERATIONS

STORED = {path.stem: json.loads(path.read_text()) for path in sorted(SAMPLES.glob("*.json"))}
EARLY = ["1", "2"]
"""These have one job that is halfway and one that is queued, and do not keep the requests that were sent."""
RELEASES = sorted(STORED.keys() - EARLY)


def stored_requests(sample):
    """The kind and the stored request of each unfinished job, by its id."""
    keys = {command[1]: command[2:] for command in sample["redis"]}
    records = {key.removesuffix(":request"): values[0] for key, values in keys.items() if key.endswith(":request")}
    return {
        key.rpartition(":")[2]: (keys[key][keys[key].index("kind") + 1], json.loads(request))
        for key, request in records.items()
    }


@pytest.fixture(scope="module")
def stores(unstaffed):
    """Every sample's jobs in one Redis, without workers."""
    for sample in STORED.values():
        rebuild(unstaffed.redis, sample["redis"])
    yield unstaffed
    unstaffed.redis.flushall()


def test_each_earlier_format_has_a_sample():
    assert {int(name.partition("-")[0]) for name in STORED} >= set(range(1, FORMAT))


def has_all_of(found, stored):
    """Whether everything that was stored is there. A later release may add fields."""
    if isinstance(stored, dict):
        return all(key in found and has_all_of(found[key], value) for key, value in stored.items())
    if isinstance(stored, list):
        return len(found) == len(stored) and all(map(has_all_of, found, stored))
    return found == stored


@pytest.mark.parametrize("name", STORED)
def test_ended_jobs_open_whole_over_http_and_in_the_client(stores, name):
    with waitline.Client(stores.api.url, trust_env=False) as client:
        for stored in STORED[name]["ended"]:
            assert stores.job(stored["id"]).items() >= stored.items()
            if stored["status"] == "succeeded":
                answer = client.job(stored["id"]).wait().model_dump(mode="json")
                assert has_all_of(answer, stored["result"]), stored["kind"]


@pytest.mark.parametrize("name", STORED)
def test_the_requests_of_unfinished_jobs_are_still_valid(name):
    requests = stored_requests(STORED[name]).values()
    assert len(requests) >= 2
    for kind, request in requests:
        waitline.JOB_LIMITS.require(
            OPERATIONS[kind].cost(validate(OPERATIONS[kind].request, request), waitline.JOB_LIMITS)
        )


@pytest.mark.parametrize("name", EARLY)
def test_a_request_repeated_after_an_upgrade_finds_its_job_and_another_does_not(stores, name):
    for stored, body in zip(STORED[name]["ended"], [sweep_of(3), simulation(1000)], strict=False):
        owner, key = (sha256(text.encode()).hexdigest()[:32] for text in ("", stored["id"]))
        stores.redis.set(f"waitline:idempotency:{owner}:{key}", stored["id"])
        headers = {"Idempotency-Key": stored["id"]}
        assert stores.submit(stored["kind"], body, headers=headers) == stored["id"]
        other = body | {"queue": body["queue"] | {"slowdown": [1, 1.01]}}
        problem(stores.client.post(f"/v1/jobs/{stored['kind']}", json=other, headers=headers), 409, "conflict")


@pytest.mark.parametrize("name", RELEASES)
def test_a_request_of_any_kind_repeated_after_an_upgrade_finds_its_job(stores, name):
    rebuild(stores.redis, [command for command in STORED[name]["redis"] if ":idempotency:" in command[1]])
    for job, sent in STORED[name]["requests"].items():
        assert post(stores.client, sent).json().get("id") == job, sent


def test_a_job_of_a_later_format_is_refused_by_name(stores):
    job = stores.submit("analyze", M_E3_1)
    stores.redis.hset(f"waitline:job:{job}", "format", FORMAT + 1)
    assert "Upgrade" in problem(stores.client.get(f"/v1/jobs/{job}"), 409, "conflict")["detail"]


@pytest.fixture(scope="module")
def upgraded():
    """Workers that start on every sample's jobs, whose stored work has been made unreadable. Each job as it was."""
    with running_cluster(workers=0) as cluster:
        for sample in STORED.values():
            rebuild(cluster.redis, sample["redis"])
        halfway = f"waitline:job:{STORED['1']['halfway']}"
        cluster.redis.hset(f"{halfway}:leases", "a killed worker", b"1:" + cluster.redis.lpop(f"{halfway}:ready"))
        cluster.redis.hset(halfway, "deadline", 1)
        for key in cluster.redis.keys("waitline:job:*:round"):
            cluster.redis.hset(key, mapping=dict.fromkeys(cluster.redis.hkeys(key), "of an earlier release"))
        before = {job.decode(): cluster.job(job.decode()) for job in cluster.redis.smembers("waitline:active")}
        cluster.start_pool()
        yield cluster, before


@pytest.mark.kill
@pytest.mark.parametrize("name", EARLY)
def test_an_unfinished_job_starts_again_and_gives_what_a_new_one_would(upgraded, name):
    (cluster, before), sample = upgraded, STORED[name]
    assert 0 < before[sample["halfway"]]["progress"] < 1
    assert cluster.result(sample["queued"], 170)["summary"]["mean"] == 3
    restarted = cluster.result(sample["halfway"], 240)
    assert (restarted["customers"], restarted["metrics"]["mean_wait"]["estimate"]) == (4e7, pytest.approx(18, rel=0.02))
    assert restarted == cluster.result(cluster.submit("simulate", M_E3_1 | {"customers": 40_000_000, "seed": 1}))
    assert not cluster.redis.exists("rq:queue:waitline", f"rq:job:{sample['queued']}", f"rq:job:{sample['halfway']}")
    left = cluster.redis.keys(f"waitline:job:{sample['halfway']}:*")
    assert left == [f"waitline:job:{sample['halfway']}:answer".encode()]


@pytest.mark.kill
@pytest.mark.parametrize("name", RELEASES)
def test_unfinished_jobs_of_every_kind_start_again_with_the_seed_that_was_drawn(upgraded, name):
    (cluster, before), sample, results = upgraded, STORED[name], {}
    requests = stored_requests(sample)
    for job in sample["halfway"]:
        kind, request = requests[job]
        results[kind] = cluster.result(job, 240)
        assert 0 < before[job]["progress"] < 1
        assert cluster.job(job)["started_at"] == before[job]["started_at"]
        assert results[kind].get("simulation", results[kind])["seed"] == request.get("simulate", request)["seed"] > 0
    waits = [
        results["simulate"]["metrics"]["mean_wait"]["estimate"],
        results["timeline"]["totals"]["mean_wait"],
        *(row["mean_wait_estimate"] for row in results["sweep"]["rows"]),
        *(row["mean_wait"] for row in results["compare"]["rows"]),
    ]
    assert waits == pytest.approx([1 / 3, 1 / 3, 1 / 3, 1 / 22, 1 / 3, 1 / 3], rel=0.03)  # By Erlang C.
    assert results["size"]["value"] == 3
    assert all(cluster.result(job) for job in sample["queued"])
