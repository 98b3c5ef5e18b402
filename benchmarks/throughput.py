"""Requests a second for M/E3/1, beside a bare FastAPI route that echoes the same body. Needs wrk.

Fifteen rounds, or `python -m benchmarks.throughput ROUNDS`.
"""

import json
import re
import socket
import statistics
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from typing import Any

from fastapi import FastAPI

from benchmarks.harness import Caller, report
from tests.api.replies import M_E3_1
from tests.service import running_service

ROUNDS, SECONDS = 15, 2

bare = FastAPI()


@bare.post("/v1/analyze")
async def echo(body: dict[str, Any]) -> dict[str, Any]:
    return body


@contextmanager
def echo_server():
    """Uvicorn takes an inherited socket for a Unix one, so Nagle's delay, which would slow the echo, is ended here."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        command = [sys.executable, "-m", "uvicorn", "benchmarks.throughput:bare", "--log-level", "warning"]
        with subprocess.Popen([*command, "--fd", str(listener.fileno())], pass_fds=[listener.fileno()]) as server:
            try:
                Caller(url := f"http://127.0.0.1:{listener.getsockname()[1]}").post("/v1/analyze", M_E3_1)
                yield url
            finally:
                server.terminate()


def requests_a_second(url):
    with tempfile.NamedTemporaryFile("w", suffix=".lua") as script:
        script.write(f"wrk.method, wrk.body = 'POST', '{json.dumps(M_E3_1)}'\n")
        script.write("wrk.headers['Content-Type'] = 'application/json'\n")
        script.flush()
        command = ["wrk", "-t1", "-c32", f"-d{SECONDS}s", "-s", script.name, f"{url}/v1/analyze"]
        output = subprocess.check_output(command, text=True)
    assert not re.search("Non-2xx|Socket errors", output), output
    return float(re.search(r"Requests/sec:\s+(\S+)", output)[1])


def main(count=ROUNDS):
    with running_service() as service, echo_server() as echo_url:
        service.await_workers(1)
        rounds = [(requests_a_second(service.url), requests_a_second(echo_url)) for _ in range(int(count))]
    ours, echoed = map(statistics.median, zip(*rounds, strict=True))
    report("analyze M/E3/1 / bare echo", ours / echoed, at_least=0.75, detail=f"{ours:,.0f} and {echoed:,.0f} a second")


if __name__ == "__main__":
    main(*sys.argv[1:])
