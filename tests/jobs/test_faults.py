"""An accepted job ends with the undisturbed result or a clear failure, whatever is killed."""

from contextlib import contextmanager, suppress

import psutil
import pytest

from tests.api.replies import M_E3_1, problem, sweep_of
from tests.jobs.chaos import run_chaos
from tests.jobs.cluster import ENDLESS, simulation
from tests.queues import simulated
from tests.service import eventually, is_alive, running_service

pytestmark = pytest.mark.kill

LONG = simulation(40_000_000)


@pytest.fixture(scope="module")
def undisturbed():
    """From one process, with no Redis."""
    return simulated(LONG).model_dump(mode="json")


KILLS = {
    "child": lambda cluster, child: child.kill(),
    "worker": lambda cluster, child: child.parent().kill(),
    "pool": lambda cluster, child: cluster.kill_and_restart_pool(),
    "API": lambda cluster, child: cluster.kill_and_restart_api(),
    "Redis": lambda cluster, child: cluster.server().kill(),
}


def killed(cluster, victim, children):
    """While one of these is at work. A step may end between being seen and being killed."""
    with suppress(psutil.NoSuchProcess):
        for child in children:
            KILLS[victim](cluster, child)
            return True
    return False


def merging(cluster):
    return [child for child in cluster.children() if (cluster.folder / f"merging-{child.pid}").exists()]


@pytest.mark.parametrize("victim", KILLS)
def test_a_kill_in_a_shard_and_another_in_the_merge_change_nothing(cluster, undisturbed, victim):
    (hold := cluster.folder / "hold").touch()
    job = cluster.submit("simulate", LONG)
    cluster.await_progress(job)
    eventually(lambda: killed(cluster, victim, cluster.children()))
    eventually(lambda: killed(cluster, victim, merging(cluster)), 120)
    hold.unlink()
    assert cluster.result(job) == undisturbed


def test_a_shard_that_always_crashes_fails_its_job_alone(cluster):
    failed = cluster.job(cluster.submit("sweep", sweep_of(3)), wait=60)
    assert (failed["status"], failed["error"]["code"]) == ("failed", "job_failed")
    assert cluster.result(cluster.submit("analyze", M_E3_1))["metrics"]["mean_wait"] == pytest.approx(18)


def test_a_step_that_raises_fails_its_job_at_once(cluster):
    assert "ZeroDivisionError" in cluster.job(cluster.submit("fit", {"samples": [1, 2]}), wait=60)["error"]["detail"]


def test_sigterm_drains_and_another_pool_goes_on(cluster, undisturbed):
    job = cluster.submit("simulate", LONG)
    cluster.await_progress(job)
    family = psutil.Process(cluster.pool.pid).children(recursive=True)
    cluster.pool.terminate()
    assert cluster.pool.wait(60) == 0
    eventually(lambda: not any(map(is_alive, family)))
    assert (cluster.executing(), cluster.queue.workers()) == ([], [])
    cluster.start_pool()
    assert cluster.result(job) == undisturbed


@contextmanager
def silent(server):
    server.suspend()
    try:
        yield
    finally:
        server.resume()


def test_while_redis_is_silent_only_jobs_are_refused_and_all_recovers(cluster, undisturbed):
    job, client = cluster.submit("simulate", LONG), cluster.client
    with silent(cluster.server()):
        assert client.post("/v1/analyze", json=M_E3_1).status_code == 200
        refused = client.get(f"/v1/jobs/{job}")
        problem(refused, 503, "jobs_unavailable")
        assert int(refused.headers["retry-after"]) > 0
        assert "does not answer" in problem(client.get("/readyz"), 503, "jobs_unavailable")["detail"]
    assert cluster.result(job) == undisturbed
    assert client.get("/readyz").status_code == 200


def test_a_job_ends_at_its_time_limit(cluster):
    failed = cluster.job(cluster.submit("simulate", ENDLESS, params={"time_limit": 1}), wait=30)
    assert (failed["status"], failed["error"]["code"], failed["error"]["limit"]) == (
        "failed",
        "too_costly",
        "time_limit",
    )


def test_after_the_launcher_is_killed_a_new_start_finishes_the_job(tmp_path, undisturbed):
    with running_service(data_dir=tmp_path) as first, first.client() as client:
        address = client.post("/v1/jobs/simulate", json=LONG).headers["location"]
        eventually(lambda: client.get(address).json()["progress"], 240)
        family = first.family()
        first.process.kill()
        with running_service(workers=3, data_dir=tmp_path) as second, second.client() as again:
            assert again.get(address, params={"wait": 120}).json()["result"] == undisturbed
    eventually(lambda: not any(map(is_alive, family)))


def test_a_short_chaos_run_loses_nothing():
    outcome = run_chaos(jobs=16, kills=8, seed=1)
    assert (outcome.wrong, outcome.doubled, outcome.kills.total()) == ([], 0, 8)
