"""Installed into a new environment, Waitline serves from outside the checkout."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.api.replies import M_E3_1, job_result
from tests.service import running_service

ROOT = Path(__file__).parents[2]

pytestmark = [
    pytest.mark.install,
    pytest.mark.skipif("TEST_INSTALLS" not in os.environ, reason="downloads every dependency: make test-all runs it"),
    pytest.mark.timeout(900),
]


def wheel(pip, folder):
    subprocess.run([*pip, "wheel", "--no-deps", "--wheel-dir", folder, ROOT], check=True)
    return next(folder.glob("waitline-*.whl"))


def git_url(pip, folder):
    return f"git+{ROOT.as_uri()}"


@pytest.mark.parametrize("source", [wheel, git_url])
def test_an_installed_service_answers_simulates_and_shows_its_pages(tmp_path, source):
    subprocess.run([sys.executable, "-m", "venv", tmp_path / "venv"], check=True)
    pip = [tmp_path / "venv/bin/pip", "--quiet"]
    subprocess.run([*pip, "install", "--constraint", ROOT / "constraints.txt", source(pip, tmp_path)], check=True)
    with running_service(command=[tmp_path / "venv/bin/waitline"]) as service, service.client() as client:
        assert client.post("/v1/analyze", json=M_E3_1).json()["metrics"]["mean_wait"] == pytest.approx(18)
        simulated = job_result(client, "simulate", json=M_E3_1 | {"customers": 5_000_000, "seed": 1})
        assert simulated["metrics"]["mean_wait"]["estimate"] == pytest.approx(18, rel=0.05)
        for path in "/", "/static/main.js", "/static/plotly.min.js", "/docs":
            assert client.get(path).status_code == 200, path
