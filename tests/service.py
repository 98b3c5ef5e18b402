"""Real services for tests and benchmarks: on loopback, with a data folder of their own, and ended by process id."""

import os
import ssl
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import httpx
import psutil

from waitline.jobs import embedded_server

WAITLINE = (sys.executable, "-m", "waitline")
REDIS_SERVER = os.environ.get("TEST_REDIS_SERVER")
"""A server's binary, such as `redis-server`, to use through --redis-url in place of the embedded Valkey."""
_NO_AUTHORITIES = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
"""These services speak plain HTTP, and loading the usual certificates for each client takes longer than most tests."""


def eventually(condition, seconds=60.0):
    """The condition's first true value."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"still not so after {seconds} s"
        time.sleep(0.05)
    return value


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def environment(**settings):
    """This process's variables, with just these Waitline settings."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("WAITLINE_")}
    return inherited | {f"WAITLINE_{name.upper()}": str(value) for name, value in settings.items()}


@dataclass
class Service:
    url: str
    process: subprocess.Popen
    log_file: Path

    @property
    def log(self):
        return self.log_file.read_text()

    def client(self, **options):
        return httpx.Client(base_url=self.url, timeout=180, trust_env=False, verify=_NO_AUTHORITIES, **options)

    def family(self):
        """The service's process and all that it has started."""
        root = psutil.Process(self.process.pid)
        return [root, *root.children(recursive=True)]

    def await_workers(self, count):
        """Workers first compile the kernels, which takes a while on a new machine."""
        with self.client() as client:
            eventually(lambda: client.get("/readyz").json().get("workers", 0) >= count, 240)


@contextmanager
def running_service(workers=1, command=WAITLINE, **settings):
    """`waitline serve`, once it answers. Settings are named as in `Settings`, such as `api_keys="one,two"`."""
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="waitline-")))
        if REDIS_SERVER and not {"redis_url", "data_dir"} & settings.keys():
            settings["redis_url"] = stack.enter_context(embedded_server(folder / "redis", REDIS_SERVER))
        log = stack.enter_context((folder / "log").open("w"))
        variables = environment(**{"port": 0, "workers": workers} | settings)
        process = stack.enter_context(
            subprocess.Popen(
                [*command, "serve"], cwd=folder, env=variables, stdout=subprocess.PIPE, stderr=log, text=True
            )
        )
        stack.callback(stop, process)
        service = Service(process.stdout.readline().rpartition(" ")[2].strip(), process, folder / "log")
        assert service.url, service.log
        with service.client() as client:
            client.get("/healthz").raise_for_status()
        yield service


def stop(process):
    family = []
    with suppress(psutil.NoSuchProcess):
        family = psutil.Process(process.pid).children(recursive=True) if process.poll() is None else []
    process.terminate()
    with suppress(subprocess.TimeoutExpired):
        process.wait(45)
    process.kill()
    for member in family:
        with suppress(psutil.NoSuchProcess):
            member.kill()
