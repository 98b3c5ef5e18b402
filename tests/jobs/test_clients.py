"""Many clients, and many APIs, on one Redis."""

import asyncio
from concurrent.futures import ThreadPoolExecutor

import httpx
import psutil
import pytest

from tests.api.replies import M_E3_1, job_result, problem
from tests.jobs.cluster import simulation
from tests.service import eventually, running_service


@pytest.fixture
def other_api(unstaffed):
    """On the same Redis. The jobs that it accepts are kept for a second after they end."""
    with running_service(workers=0, redis_url=unstaffed.url, job_retention=1) as api:
        yield api


def test_one_key_posted_at_once_to_two_apis_is_one_job_and_a_job_keeps_the_retention_of_its_api(unstaffed, other_api):
    def post(api):
        with api.client() as client:
            return client.post("/v1/jobs/simulate", json=M_E3_1, headers={"Idempotency-Key": "race"}).json()["id"]

    with ThreadPoolExecutor(16) as threads:
        assert len(set(threads.map(post, [unstaffed.api, other_api] * 16))) == 1

    with other_api.client() as client:
        job = client.post("/v1/jobs/analyze", json=M_E3_1).json()["id"]
    assert unstaffed.client.post(f"/v1/jobs/{job}/cancel").json()["expires_at"]
    eventually(lambda: unstaffed.client.get(f"/v1/jobs/{job}").status_code == 404, 10)
    assert unstaffed.redis.keys(f"*{job}*") == []


def test_pages_list_every_job_once_and_the_newest_first(unstaffed):
    made, listed, cursor = [unstaffed.submit("analyze", M_E3_1) for _ in range(7)], [], {}
    while cursor != {"cursor": None}:
        page = unstaffed.client.get("/v1/jobs", params={"limit": 3} | cursor).json()
        listed, cursor = listed + [job["id"] for job in page["jobs"]], {"cursor": page["next_cursor"]}
    assert listed[:7] == made[::-1]
    assert len(listed) == len(set(listed))


def test_waiting_clients_take_no_threads_and_few_connections_to_redis(unstaffed):
    job, api = unstaffed.submit("analyze", M_E3_1), psutil.Process(unstaffed.api.process.pid)

    async def crowd():
        limits = httpx.Limits(max_connections=None)
        async with httpx.AsyncClient(base_url=unstaffed.api.url, limits=limits, timeout=60, trust_env=False) as client:
            waiting = asyncio.gather(*(client.get(f"/v1/jobs/{job}?wait=60") for _ in range(300)))
            await asyncio.to_thread(eventually, lambda: len(api.net_connections("tcp")) > 300)
            used = api.num_threads(), unstaffed.redis.info("clients")["connected_clients"]
            await client.post(f"/v1/jobs/{job}/cancel")
            return used, {reply.json()["status"] for reply in await waiting}

    used, statuses = asyncio.run(crowd())
    assert max(used) < 25
    assert statuses == {"cancelled"}


@pytest.mark.parametrize(
    ("kind", "request_", "code"),
    [
        ("simulate", {"json": simulation(10**13)}, "too_costly"),
        (
            "simulate",
            {"json": {"queue": M_E3_1["queue"] | {"arrival": {"type": "exponential", "rate": 1}}}},
            "unstable",
        ),
        ("fit/csv", {"content": b"north,south\n1.5,2.5\n"}, "unreadable_file"),
    ],
)
def test_what_cannot_run_is_refused_before_it_is_queued(unstaffed, kind, request_, code):
    problem(unstaffed.client.post(f"/v1/jobs/{kind}", **request_), 422, code)


def test_the_seed_that_was_drawn_gives_the_same_numbers_again(client):
    first = job_result(client, "simulate", json=M_E3_1)
    assert job_result(client, "simulate", json=M_E3_1 | {"seed": first["seed"]}) == first
