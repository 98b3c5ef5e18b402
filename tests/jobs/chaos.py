"""Jobs are submitted and run while processes are killed at random, and their results held against undisturbed ones."""

import random
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import NamedTuple

import httpx
import psutil

from tests.api.replies import M_E3_1, sweep_of
from tests.jobs.cluster import running_cluster, simulation
from tests.service import eventually
from waitline.model.limits import JOB_LIMITS
from waitline.model.validation import validate
from waitline.operations import OPERATIONS

VICTIMS = "child", "child", "worker", "worker", "pool", "API", "Redis", "Redis"


class Outcome(NamedTuple):
    kills: Counter
    wrong: list
    """Jobs that are stuck, that failed, or whose result differs."""
    doubled: int
    """Jobs beyond one for each idempotency key."""


def random_job(choose):
    precise = {"precision": {"metric": "mean_wait", "relative": 0.015}}
    return choose.choice(
        [
            ("simulate", simulation(choose.randint(1, 30) * 10**6, choose.randrange(1000))),
            ("simulate", simulation(10**6, choose.randrange(1000)) | precise),
            ("sweep", sweep_of(choose.randint(2, 600)) | {"percentiles": [95]}),
            ("analyze", M_E3_1 | {"max_n": choose.randrange(100)}),
        ]
    )


def undisturbed(kind, body):
    operation = OPERATIONS[kind]
    return operation.run(validate(operation.request, body), JOB_LIMITS).model_dump(mode="json")


def kill(cluster, victim):
    """Whether there was one to kill."""
    if victim == "API":
        cluster.kill_and_restart_api()
    elif victim == "pool":
        cluster.kill_and_restart_pool()
    else:
        found = {"child": cluster.children, "worker": cluster.workers, "Redis": lambda: [cluster.server()]}[victim]()
        with suppress(psutil.NoSuchProcess, IndexError):
            found[0].kill()
            return True
        return False
    return True


def submitted(cluster, key, kind, body):
    """As a careful client does it: the same key, until some API says that it has the job."""

    def attempt():
        with suppress(httpx.TransportError), cluster.api.client() as client:
            reply = client.post(f"/v1/jobs/{kind}", json=body, headers={"Idempotency-Key": str(key)})
            return reply.status_code in (200, 202) and reply.json()["id"]

    return eventually(attempt)


def run_chaos(jobs, kills, seed):
    """Each kill falls within a few milliseconds of a burst of submissions, while earlier jobs are running."""
    choose, done = random.Random(seed), Counter()
    requests, futures = [random_job(choose) for _ in range(jobs)], []
    victims = [victim for _ in range(kills) for victim in choose.sample(VICTIMS, len(VICTIMS))][:kills]
    with running_cluster() as cluster, ThreadPoolExecutor(8) as threads:
        for count, victim in enumerate(victims, 1):
            for key in range(len(futures), jobs * count // kills):
                futures.append(threads.submit(submitted, cluster, key, *requests[key]))
            time.sleep(choose.uniform(0, 0.06))
            deadline = time.monotonic() + 5
            while not kill(cluster, victim):
                victim = victim if time.monotonic() < deadline else "worker"
                time.sleep(0.01)
            done[victim] += 1
            time.sleep(choose.uniform(0.2, 1.2))
        ids = [future.result() for future in futures]
        expected = [undisturbed(*request) for request in requests]
        ended = [cluster.job(job_id, wait=150) for job_id in ids]
        listed = cluster.client.get("/v1/jobs", params={"limit": 1000}).json()["jobs"]
    wrong = [job | {"result": None} for job, right in zip(ended, expected, strict=True) if job["result"] != right]
    return Outcome(done, wrong, len(listed) - jobs)
