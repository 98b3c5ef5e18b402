"""Samples of how jobs lie in Redis. After a change of format, `python -m tests.jobs.stored` adds the new one's."""

import base64
import json
from pathlib import Path

from tests.api.replies import M_E3_1, sweep_of
from tests.jobs.cluster import ENDLESS, running_cluster, simulation
from tests.service import stop
from waitline.jobs.ledger import FORMAT
from waitline.jobs.step_queue import QUEUE

SAMPLES = Path(__file__).with_name("formats")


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


def main():
    """Jobs that succeeded, failed and were cancelled, one stopped halfway, and one that never started."""
    with running_cluster(workers=1, job_retention=1e9, job_time_limit=1e9) as cluster:
        ended = [cluster.submit("sweep", sweep_of(3)), cluster.submit("simulate", simulation(1000))]
        ended.append(cluster.submit("simulate", ENDLESS, params={"time_limit": 0.1}))
        ended.append(cluster.submit("simulate", ENDLESS))
        cluster.client.post(f"/v1/jobs/{ended[-1]}/cancel")
        jobs = [cluster.job(job, wait=60) for job in ended]
        halfway = cluster.submit("simulate", M_E3_1 | {"customers": 40_000_000, "seed": 1})
        cluster.await_progress(halfway)
        stop(cluster.pool)
        queued = cluster.client.post("/v1/jobs/fit/csv", content="duration\n2\n4\n".encode("utf-16")).json()["id"]
        sample = {
            "ended": jobs,
            "halfway": halfway,
            "queued": queued,
            "redis": list(commands_to_rebuild(cluster.redis)),
        }
    with (SAMPLES / f"{FORMAT}.json").open("x") as file:
        json.dump(sample, file, indent=1)


if __name__ == "__main__":
    main()
