"""Steps are RQ's jobs, RQ takes back what the dead held, and its tools tell the truth."""

import re
import signal
import subprocess
import sys
import time

import pytest
import rq

from tests.api.replies import M_E3_1
from tests.jobs.cluster import ENDLESS, simulation
from tests.service import eventually, is_alive
from waitline.jobs import ledger
from waitline.jobs.step_queue import HEARTBEAT_TTL, MOST_TRIES
from waitline.jobs.worker import Worker


def rq_command(cluster, *arguments):
    command = [sys.executable, "-m", "rq.cli", *arguments, "--url", cluster.url]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


def rq_info(cluster):
    """The queue's steps (queued, executing, finished), and the workers' states."""
    text = rq_command(cluster, "info", "--raw")
    counts = re.search(r"queue waitline-steps (\d+), (\d+) executing, (\d+) finished", text).groups()
    return (*map(int, counts), re.findall(r"^worker .*\) (\w+) waitline-steps", text, re.MULTILINE))


def first_step(cluster, job):
    return cluster.queue.find(f"{job}-0-0".encode())


def test_only_these_members_of_rq_are_overridden_and_the_ledger_names_no_key_of_its():
    overridden = {name for name in vars(Worker) if hasattr(rq.Worker, name) and not name.startswith("__")}
    assert overridden == {
        "dequeue_timeout",
        "get_heartbeat_ttl",
        "maintain_heartbeats",
        "run_maintenance_tasks",
        "subscribe",
    }
    assert "rq:" not in ledger.SCRIPT


def test_rq_info_counts_steps_and_workers(cluster):
    held = [cluster.submit_held()[0] for _ in range(2)]
    waiting, cancelled = cluster.submit("simulate", simulation(1000)), cluster.submit("analyze", M_E3_1)
    cluster.client.post(f"/v1/jobs/{cancelled}/cancel")
    queued, executing, finished, states = rq_info(cluster)
    assert (queued, executing, states) == (1, 2, ["busy", "busy"])
    cluster.release()
    for job in *held, waiting:
        cluster.result(job)
    cluster.await_idle()
    assert rq_info(cluster)[:2] == (0, 0)
    listed = set(cluster.queue.rq.finished_job_registry.get_job_ids())
    assert listed >= {*(f"{job}-0-0" for job in held), f"{waiting}-0-0", f"{waiting}-1-0", f"{waiting}-1-1"}
    assert 5 <= rq_info(cluster)[2] <= finished + 5


def test_idle_workers_keep_beating_and_come_back_if_struck_off(cluster):
    before = {worker.name: worker.last_heartbeat for worker in cluster.queue.workers()}
    for worker in cluster.queue.workers():
        worker.register_death()
    eventually(lambda: {w.name for w in cluster.queue.workers() if w.last_heartbeat > before[w.name]} == set(before))


@pytest.mark.timeout(40, func_only=True)
def test_a_worker_s_thread_for_commands_hears_one_and_stops_when_asked(cluster):
    worker, heard = Worker("listening", cluster.queue), []
    worker.handle_payload = heard.append
    worker.subscribe()
    eventually(lambda: cluster.redis.publish(worker.pubsub_channel_name, "{}") and heard)
    worker.pubsub_thread.stop()
    worker.pubsub_thread.join()


@pytest.mark.kill
def test_rq_retries_the_step_of_a_pool_that_fell_silent_even_with_its_maintenance_lock_taken(cluster):
    job, _ = cluster.submit_held()
    started = cluster.queue.rq.started_job_registry
    ((_, expiry),) = cluster.redis.zrange(started.key, 0, -1, withscores=True)
    assert expiry <= time.time() + HEARTBEAT_TTL
    dead = {worker.name for worker in cluster.queue.workers()}
    assert cluster.queue.rq.acquire_maintenance_lock()
    cluster.kill_and_restart_pool()
    eventually(lambda: first_step(cluster, job).retries_left == MOST_TRIES - 2, 240)
    cluster.release()
    assert cluster.result(job)
    eventually(lambda: not dead & {worker.name for worker in cluster.queue.workers()})


@pytest.mark.kill
def test_a_worker_that_dies_costs_its_step_a_try_and_one_that_is_stopped_does_not(cluster):
    job, child = cluster.submit_held()
    child.parent().kill()
    eventually(lambda: len(list(cluster.folder.glob("holding-*"))) == 2)
    assert first_step(cluster, job).retries_left == MOST_TRIES - 2
    cluster.pool.send_signal(signal.SIGTERM)
    cluster.pool.send_signal(signal.SIGINT)
    assert cluster.pool.wait(60) == 0
    assert (first_step(cluster, job).retries_left, cluster.queue.rq.job_ids) == (MOST_TRIES - 2, [f"{job}-0-0"])
    cluster.start_pool()


@pytest.mark.kill
def test_a_step_that_rq_has_lost_is_enqueued_again(cluster):
    for _ in range(2):
        cluster.submit_held()
    job = cluster.submit("analyze", M_E3_1)
    rq_command(cluster, "empty", "waitline-steps")
    cluster.release()
    assert cluster.result(job)["metrics"]["mean_wait"] == pytest.approx(18)


def test_a_step_that_runs_twice_counts_once(cluster):
    job, _ = cluster.submit_held()
    before = cluster.redis.hget("waitline:outcomes", "succeeded") or 0
    cluster.queue.enqueue([(f"{job}-0-0".encode(), b"analyze", 0)])
    eventually(lambda: len(list(cluster.folder.glob("holding-*"))) == 2)
    cluster.release()
    cluster.await_idle()
    assert cluster.result(job)
    assert int(cluster.redis.hget("waitline:outcomes", "succeeded")) == int(before) + 1


def test_cancel_frees_the_workers_even_inside_a_compiled_kernel(cluster):
    job = cluster.submit("simulate", ENDLESS | {"customers": 100, "warmup": 10**9})
    eventually(lambda: sum(step.startswith(f"{job}-1-") for step in cluster.executing()) == 2)
    children = eventually(lambda: len(found := cluster.children()) == 2 and found)
    assert cluster.client.post(f"/v1/jobs/{job}/cancel").json()["status"] == "cancelled"
    eventually(lambda: not any(map(is_alive, children)), 10)


def test_jobs_take_turns(cluster):
    first = cluster.submit("simulate", ENDLESS)
    eventually(lambda: sum(step.startswith(f"{first}-1-") for step in cluster.executing()) == 2)
    second = cluster.submit("simulate", ENDLESS)
    assert cluster.result(cluster.submit("simulate", simulation(1000)))
    cluster.await_progress(second)
    assert cluster.job(first)["progress"] < 0.05
    # The first may still be at work on a second step, and a step on its way to a worker is not listed.
    eventually(lambda: sorted(step.decode().split("-")[0] for step in cluster.queue.held()) == sorted([first, second]))


def test_only_the_last_round_gives_the_rows(cluster):
    job = cluster.submit("compare", {"scenarios": [{"name": name, **M_E3_1} for name in "ab"]})
    assert cluster.result(job)["rows"] == [{"value": 4}, {"value": 9}]
