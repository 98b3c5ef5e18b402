"""A server, an API and a pool of workers as processes of their own, any of which a test may kill by its id."""

import subprocess
import sys
import tempfile
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import httpx
import psutil
import redis

from tests.api.replies import M_E3_1
from tests.queues import erlang, poisson, queue
from tests.service import REDIS_SERVER, WAITLINE, environment, eventually, running_service, stop
from waitline.jobs import embedded_server
from waitline.jobs.step_queue import StepQueue

ROOT = Path(__file__).parents[2]
TROUBLED = (sys.executable, "-m", "tests.jobs.troubled")


def simulation(customers, seed=1):
    return {"queue": queue(poisson(0.3), erlang(3, 3)), "customers": customers, "seed": seed, "percentiles": [95]}


ENDLESS = simulation(10**10)


class Cluster:
    def __init__(self, stack, workers, command, settings):
        self.folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="waitline-")))
        self.url = stack.enter_context(embedded_server(self.folder, REDIS_SERVER))
        self.redis = stack.enter_context(redis.Redis.from_url(self.url))
        self.queue = StepQueue(self.redis)
        self._stack, self._api = stack, stack.enter_context(ExitStack())
        self._workers, self._command, self._settings = workers, command, settings
        self.start_api()
        if workers:
            self.start_pool()

    def start_api(self):
        self._api.close()
        self.api = self._api.enter_context(running_service(workers=0, redis_url=self.url, **self._settings))
        self.client = self._api.enter_context(self.api.client())

    def start_pool(self):
        variables = environment(redis_url=self.url, workers=self._workers or 1, data_dir=self.folder, log_level="error")
        self.pool = subprocess.Popen([*self._command, "worker"], cwd=ROOT, env=variables)
        self._stack.callback(stop, self.pool)

    def kill_and_restart_api(self):
        self.api.process.kill()
        self.start_api()

    def kill_and_restart_pool(self):
        self.pool.kill()
        self.start_pool()

    def await_ready(self):
        eventually(lambda: len(self.workers()) == self._workers, 240)
        self.api.await_workers(self._workers)

    def server(self):
        def asked():
            with suppress(redis.RedisError, psutil.NoSuchProcess):
                return psutil.Process(self.redis.info("server")["process_id"])

        return eventually(asked)

    def workers(self):
        return psutil.Process(self.pool.pid).children()

    def children(self):
        """The processes in which workers run their steps."""
        with suppress(psutil.NoSuchProcess):
            return [child for worker in self.workers() for child in worker.children()]
        return []

    def executing(self):
        """The steps that RQ has as started."""
        return self.queue.rq.started_job_registry.get_job_ids(cleanup=False)

    def await_idle(self):
        eventually(lambda: not (self.queue.rq.count or self.executing() or self.children()))

    def submit(self, kind, body, **request):
        reply = self.client.post(f"/v1/jobs/{kind}", json=body, **request)
        assert reply.status_code in (200, 202), reply.text
        return reply.json()["id"]

    def submit_held(self, kilobytes=1):
        """Start a job on the troubled workers whose one step waits until `release`. Return it and its process."""
        (self.folder / "hold").touch()
        before = set(self.folder.glob("holding-*"))
        job = self.submit("analyze", M_E3_1 | {"max_n": kilobytes})
        (marker,) = eventually(lambda: set(self.folder.glob("holding-*")) - before)
        return job, psutil.Process(int(marker.name.removeprefix("holding-")))

    def release(self):
        (self.folder / "hold").unlink()

    def job(self, job_id, wait=0):
        """However long Redis is away."""

        def asked():
            with suppress(httpx.TransportError):
                reply = self.client.get(f"/v1/jobs/{job_id}", params={"wait": wait})
                assert reply.status_code in (200, 503), reply.text
                return reply.status_code == 200 and reply.json()

        return eventually(asked)

    def result(self, job_id, wait=120):
        job = self.job(job_id, wait)
        assert job["status"] == "succeeded", job
        return job["result"]

    def await_progress(self, job_id, beyond=0.0, seconds=60):
        eventually(lambda: self.job(job_id)["progress"] > beyond, seconds)


@contextmanager
def running_cluster(workers=2, command=WAITLINE, **settings):
    with ExitStack() as stack:
        cluster = Cluster(stack, workers, command, settings)
        if workers:
            cluster.await_ready()
        yield cluster
