"""This module runs a pool of job workers, and replaces any that die.

They are forked from one process that has already compiled the kernels.
"""

import logging
import os
import secrets
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

from waitline import analytics
from waitline.jobs.requirements import require_redis
from waitline.jobs.steps import Operations
from waitline.jobs.worker import take_back, work
from waitline.operations import OPERATIONS
from waitline.operations.preload import preload
from waitline.processes import Child, die_with, kept_alive, preloaded, supervise

log = logging.getLogger(__name__)

DRAIN = 8.0
"""The seconds that workers get to finish their steps at shutdown. Docker kills a container after ten."""
_SUPERVISOR = "WAITLINE_SUPERVISOR_PID"


def run_workers(url: str, count: int, operations: Operations = OPERATIONS) -> None:
    """Run workers until SIGTERM or Ctrl-C, and then drain them; a second signal cuts that short.

    Call it from the main thread. Raises `StartupError` if Redis is not fit to begin with.
    """
    if supervisor := os.environ.pop(_SUPERVISOR, None):
        die_with(int(supervisor))
    require_redis(url)
    preload()
    log.info("Starting %d job workers", count)
    supervise([_worker(url, operations)] * count)


@contextmanager
def worker_pool(url: str, count: int, operations: Operations = OPERATIONS) -> Iterator[None]:
    """Run workers during the block, under a fork of this process, whose memory they share. Leaving it drains them."""
    analytics.warm_up()  # This is quick, and loads numba's runtime once for this process and all its forks.
    with kept_alive(preloaded("The pool of workers", preload, [_worker(url, operations)] * count)):
        yield


@contextmanager
def supervised(name: str, command: Sequence[str], environment: Mapping[str, str]) -> Iterator[None]:
    """Keep a command that calls `run_workers` running. Leaving the block drains it; Ctrl-C does not reach it."""
    variables = {**os.environ, **environment, _SUPERVISOR: str(os.getpid())}
    with kept_alive(Child(name, lambda: os.execvpe(command[0], list(command), variables), grace=30)):
        yield


def _worker(url: str, operations: Operations) -> Child:
    pool = secrets.token_hex(6)
    return Child(
        "A job worker",
        lambda: work(f"{pool}-{os.getpid()}", url, operations),
        grace=DRAIN,
        ended=lambda pid, asked: take_back(f"{pool}-{pid}", url, blame=not asked),
    )
