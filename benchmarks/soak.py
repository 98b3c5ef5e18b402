"""Memory under a mixed load, late against early. Ten minutes, or `python -m benchmarks.soak SECONDS`."""

import random
import statistics
import sys
import time
from contextlib import suppress

import psutil

from benchmarks.harness import report
from tests.api.replies import sweep_of
from tests.queues import erlang, poisson, queue
from tests.service import running_service


def one_round(client, chance):
    """No two queues are the same, so that a cache without a bound would show."""
    for _ in range(100):
        phases, servers = chance.randint(1, 5), chance.randint(1, 3)
        request = {"queue": queue(poisson(chance.uniform(0.1, 0.9)), erlang(phases, 1), servers=servers)}
        client.post("/v1/analyze", json=request).raise_for_status()
    client.post("/v1/sweep", json=sweep_of(chance.randint(500, 2000))).raise_for_status()
    assert client.post("/v1/analyze", content=b"{").status_code == 400
    assert client.get(f"/{chance.random()}").status_code == 404
    job = client.post("/v1/jobs/sweep?wait=60", json=sweep_of(chance.randint(10, 200)))
    assert job.json()["status"] == "succeeded", job.text
    client.delete(job.headers["location"]).raise_for_status()
    client.get("/metrics").raise_for_status()


def resident_megabytes(service):
    """Of the API's process, and of every process of the service."""
    sizes = []
    for process in service.family():
        with suppress(psutil.NoSuchProcess):
            sizes.append(process.memory_info().rss / 1e6)
    return sizes[0], sum(sizes)


def main(duration=600):
    chance, readings = random.Random(1), []
    with running_service() as service, service.client() as client:
        service.await_workers(1)
        until = time.monotonic() + float(duration)
        while time.monotonic() < until:
            one_round(client, chance)
            readings.append(resident_megabytes(service))
    fifth = max(len(readings) // 5, 1)
    for name, sizes in zip(["the API", "all processes"], zip(*readings, strict=True), strict=True):
        early, late = statistics.median(sizes[fifth : 2 * fifth]), statistics.median(sizes[-fifth:])
        detail = f"{late:.0f} MB and {early:.0f} MB; {len(readings)} rounds"
        report(f"memory of {name}, last fifth / second fifth", late / early, at_most=1.05, detail=detail)


if __name__ == "__main__":
    main(*sys.argv[1:])
