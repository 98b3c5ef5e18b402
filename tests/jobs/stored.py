"""Samples of how jobs lie in Redis. To record a release, run this with a checkout of it on the path:

    PYTHONPATH=path/to/checkout/service python -m tests.jobs.stored COMMIT

`1.json` and `2.json` are from an earlier version of this script, which kept fewer jobs and no requests.
"""

import base64
import json
import sys
from pathlib import Path

from tests.api.replies import M_E3_1, sweep_of
from tests.jobs.cluster import ENDLESS, running_cluster
from tests.queues import exponential, poisson, queue
from tests.service import eventually, stop
from waitline.jobs.ledger import FORMAT
from waitline.jobs.step_queue import QUEUE
from waitline.operations import OPERATIONS
from waitline.operations.examples import EXAMPLES

SAMPLES = Path(__file__).with_name("formats")

_MM2 = {"queue": queue(poisson(1), exponential(1), servers=2)}
_DAY = {"queue": {"service": exponential(1), "servers": 2}, "interval_length": 500, "start": "steady"}
_SIMULATED = {"simulate": {"customers": 14_000_000}}
UNFINISHED = {
    "simulate": _MM2 | {"customers": 30_000_000},
    "timeline": _DAY | {"intervals": [{"volume": 500}] * 2, "simulate": {"replications": 16_000}},
    "sweep": _MM2 | _SIMULATED | {"vary": [{"field": "servers", "values": [2, 3]}], "metrics": ["mean_wait"]},
    "size": _MM2 | _SIMULATED | {"find": "servers", "targets": [{"metric": "mean_wait", "max": 0.1}]},
    "compare": _SIMULATED | {"scenarios": [{"name": name} | _MM2 for name in "ab"], "metrics": ["mean_wait"]},
}
"""Each takes several shards, leaves its seed to the service, and asks about M/M/2 at a load of one half."""


def _text(value):
    try:
        return value.decode()
    except UnicodeError:
        return {"base64": base64.b64encode(value).decode()}


def _bytes(value):
    return base64.b64decode(value["base64"]) if isinstance(value, dict) else value


def commands_to_rebuild(redis):
    """Without the times of expiry, so that a sample keeps."""
    queued = [b"rq:job:" + step for step in redis.lrange(f"rq:queue:{QUEUE}", 0, -1)]
    for key in sorted([*redis.keys("waitline:*"), *queued, *redis.keys("rq:queue:*")]):
        command, read = {
            b"string": ("SET", lambda key: [redis.get(key)]),
            b"hash": ("HSET", lambda key: [part for pair in redis.hgetall(key).items() for part in pair]),
            b"list": ("RPUSH", lambda key: redis.lrange(key, 0, -1)),
            b"set": ("SADD", redis.smembers),
            b"zset": (
                "ZADD",
                lambda key: [p for m, s in redis.zrange(key, 0, -1, withscores=True) for p in (b"%d" % s, m)],
            ),
        }[redis.type(key)]
        yield [command, *map(_text, [key, *read(key)])]


def rebuild(redis, commands):
    for command in commands:
        redis.execute_command(*map(_bytes, command))


def post(client, sent):
    """Submit a request as a sample keeps it, with its idempotency key."""
    body = {"json" if isinstance(sent["body"], dict) else "content": sent["body"]}
    headers = {"Idempotency-Key": sent["key"]}
    return client.post(f"/v1/jobs/{sent['kind']}", **body, params=sent["query"], headers=headers)


def main(release):
    """Each operation's result, a job that failed and one that was cancelled, some halfway, and some never started."""
    requests = {}
    with running_cluster(workers=1, job_retention=1e9, job_time_limit=1e9) as cluster:

        def submit(kind, body, **query):
            sent = {"kind": kind, "body": body, "query": query, "key": str(len(requests))}
            job = post(cluster.client, sent).raise_for_status().json()["id"]
            requests[job] = sent
            return job

        queries = {
            "staffing/csv": {"service_level": 0.8, "answer_within": 20, "interval_length": 1800},
            "timeline/csv": {"interval_length": 1800},
        }
        ended = [submit(name, EXAMPLES[name], **queries.get(name, {})) for name in EXAMPLES if OPERATIONS[name].has_job]
        ended.append(submit("timeline", UNFINISHED["timeline"] | {"simulate": {"replications": 100}}))
        ended += [submit(kind, UNFINISHED[kind] | {"simulate": {"customers": 50_000}}) for kind in ("sweep", "size")]
        ended += [submit("simulate", ENDLESS, time_limit=0.1), submit("simulate", ENDLESS)]
        cluster.client.post(f"/v1/jobs/{ended[-1]}/cancel")
        jobs = [cluster.job(job, wait=60) for job in ended]
        halfway = [submit(kind, body) for kind, body in UNFINISHED.items()]
        eventually(lambda: all(cluster.job(job)["progress"] for job in halfway), 120)
        stop(cluster.pool)
        assert {cluster.job(job)["status"] for job in halfway} == {"running"}, "make the jobs of UNFINISHED longer"
        queued = [submit("sweep", sweep_of(3)), submit("simulate", M_E3_1 | {"customers": 100_000})]
        sample = {"ended": jobs, "halfway": halfway, "queued": queued, "requests": requests}
        sample["redis"] = list(commands_to_rebuild(cluster.redis))
    with (SAMPLES / f"{FORMAT}-{release}.json").open("x") as file:
        json.dump(sample, file, separators=(",", ":"))


if __name__ == "__main__":
    main(sys.argv[1])
