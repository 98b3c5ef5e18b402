"""Child processes that come back when they die, and that do not outlive their parent."""

import logging
import os
import subprocess
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager

log = logging.getLogger(__name__)

SUPERVISOR = "WAITLINE_SUPERVISOR_PID"
"""The variable in which `supervised` tells its child whom to die with."""
LOOK_INTERVAL = 0.2
STOP_PATIENCE = 30
"""Seconds between SIGTERM and SIGKILL."""

Process = subprocess.Popen[bytes]


def die_with(parent: int) -> None:
    """End this process as soon as `parent` has ended, even by SIGKILL."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(LOOK_INTERVAL)
        os._exit(1)

    threading.Thread(target=watch, name="die-with-parent", daemon=True).start()


@contextmanager
def supervised(name: str, command: Sequence[str], environment: Mapping[str, str]) -> Iterator[None]:
    """Keep a command that calls `run_workers` running. Leaving the block drains it; Ctrl-C does not reach it."""
    variables = {**os.environ, **environment, SUPERVISOR: str(os.getpid())}

    def launch() -> Process:
        return subprocess.Popen(command, env=variables, stdin=subprocess.DEVNULL, start_new_session=True)

    with kept_alive(name, launch(), launch):
        yield


@contextmanager
def kept_alive(name: str, process: Process, launch: Callable[[], Process]) -> Iterator[None]:
    """Replace the process whenever it ends, and stop it at the end of the block."""
    leaving = threading.Event()

    def watch() -> None:
        nonlocal process
        while not leaving.wait(2 * LOOK_INTERVAL):
            if process.poll() is not None:
                log.warning("%s ended with status %s; starting it again", name, process.returncode)
                try:
                    process = launch()
                except OSError as error:
                    log.error("%s cannot be started: %s", name, error)

    watcher = threading.Thread(target=watch, name=name, daemon=True)
    watcher.start()
    try:
        yield
    finally:
        leaving.set()
        watcher.join()
        stop(process)


def stop(process: Process) -> None:
    """SIGTERM, and SIGKILL if that takes too long or Ctrl-C comes meanwhile."""
    try:
        process.terminate()
        process.wait(STOP_PATIENCE)
    except subprocess.TimeoutExpired:
        log.warning("Process %d did not stop in %d s; killing it", process.pid, STOP_PATIENCE)
    finally:
        process.kill()
        process.wait()
