import re
import signal
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from tests.api.replies import M_E3_1, job_result
from tests.service import WAITLINE, environment, eventually, is_alive, running_service
from waitline.jobs.requirements import ACL_RULES
from waitline.settings import Settings


def complaint(folder, *arguments, **settings):
    """The one line with which the command fails."""
    ended = subprocess.run(
        [*WAITLINE, *arguments], cwd=folder, env=environment(**settings), capture_output=True, text=True, timeout=120
    )
    assert ended.returncode == 1
    (line,) = ended.stderr.splitlines()
    return line


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.kill
def test_a_signal_leaves_no_process(stop):
    with running_service() as service:
        service.await_workers(1)
        family = service.family()
        service.process.send_signal(stop)
        assert service.process.wait(60) == 0
        eventually(lambda: not any(map(is_alive, family)), 10)
        assert "Traceback" not in service.log


@pytest.mark.kill
def test_a_caller_who_waits_through_a_stop_still_learns_its_job():
    with running_service(workers=0) as service, service.client() as client, ThreadPoolExecutor() as threads:
        posted = threads.submit(client.post, "/v1/jobs/analyze?wait=60", json=M_E3_1)
        (job,) = eventually(lambda: client.get("/v1/jobs").json()["jobs"])
        service.process.terminate()
        assert (posted.result().status_code, posted.result().json()["id"]) == (202, job["id"])
        assert "Traceback" not in service.log


@pytest.mark.process
def test_a_taken_port_is_one_line(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert f"Cannot listen on 127.0.0.1:{port}" in complaint(tmp_path, "serve", "--port", str(port))


@pytest.mark.parametrize("command", ["serve", "worker"])
@pytest.mark.process
def test_an_unreachable_redis_is_one_line_without_its_password(tmp_path, command):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        line = complaint(tmp_path, command, port=0, redis_url=f"redis://:hidden@127.0.0.1:{deaf.getsockname()[1]}")
    assert "Redis" in line
    assert "hidden" not in line


@pytest.mark.process
def test_a_bad_setting_is_named(tmp_path):
    assert "WAITLINE_JOB_LIMITS__POINTS" in complaint(tmp_path, "serve", port=0, job_limits__points=0)


@pytest.mark.kill
def test_results_outlive_a_restart(tmp_path):
    with running_service(data_dir=tmp_path) as service, service.client() as client:
        result = job_result(client, "analyze", json=M_E3_1)
    with running_service(workers=0, data_dir=tmp_path) as service, service.client() as client:
        (job,) = client.get("/v1/jobs").json()["jobs"]
        assert client.get(f"/v1/jobs/{job['id']}/result").json() == result


@pytest.mark.kill
def test_under_nohup_the_service_outlives_sighup():
    with running_service(workers=0, command=["nohup", *WAITLINE]) as service, service.client() as client:
        service.process.send_signal(signal.SIGHUP)
        assert client.post("/v1/jobs/analyze", json=M_E3_1).status_code == 202
        assert service.process.poll() is None


@pytest.mark.parametrize("flag", ["--version", "--help"])
def test_the_command_describes_itself_without_the_numerical_stack(flag):
    ended = subprocess.run([sys.executable, "-X", "importtime", "-m", "waitline", flag], capture_output=True, text=True)
    imported = {line.rpartition("|")[2].strip() for line in ended.stderr.splitlines()}
    assert (ended.returncode, "click" in imported) == (0, True)
    assert not imported & {"numpy", "scipy", "numba", "fastapi", "redis"}


def test_the_manual_lists_every_setting_and_the_rules_for_redis():
    manual = (Path(__file__).parents[2] / "docs/operations.md").read_text()
    listed = {name.partition("__")[0].lower() for name in re.findall(r"`WAITLINE_(\w+)`", manual)}
    assert listed == set(Settings.model_fields)
    assert f"`{ACL_RULES}`" in manual
