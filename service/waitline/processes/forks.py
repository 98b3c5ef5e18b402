"""This module forks a process that shares its parent's memory, but not its files, signal handlers or terminal."""

import ctypes
import logging
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Collection
from contextlib import suppress
from pathlib import Path

log = logging.getLogger(__name__)

_SIGNALS = (signal.SIGTERM, signal.SIGINT, signal.SIGHUP, signal.SIGUSR1)
_PR_SET_PDEATHSIG = 1
_prctl = ctypes.CDLL(None).prctl if sys.platform == "linux" else None


def fork(run: Callable[[], object], keep: Collection[int] = ()) -> int:
    """Call `run` in a new process, and return its id. Only standard output, standard error and `keep` stay open in it.

    The process has its own session, so Ctrl-C reaches only its parent, which decides in what order things stop.
    """
    parent = os.getpid()
    # Signals stay blocked until the child has dropped this process's handlers.
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, _SIGNALS)
    try:
        if pid := os.fork():
            return pid
        status = 1
        try:
            _detach(keep)
            die_with(parent)
            run()
            status = 0
        except BaseException:
            log.exception("Process %d broke down", os.getpid())
        finally:
            os._exit(status)
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def die_with(parent: int) -> None:
    """End this process as soon as `parent` has ended, even by SIGKILL. On Linux that interrupts compiled code too."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    if _prctl is None or _prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL)) != 0 or os.getppid() != parent:
        threading.Thread(target=watch, name="die-with-parent", daemon=True).start()


def _detach(keep: Collection[int]) -> None:
    os.setsid()
    signal.set_wakeup_fd(-1)
    for signum in _SIGNALS:
        signal.signal(signum, signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, _SIGNALS)
    # The descriptors are redirected and not closed, because the objects that own them may still close them later.
    nothing = os.open(os.devnull, os.O_RDWR)
    for descriptor in {int(entry.name) for entry in Path("/dev/fd").iterdir()} - {1, 2, nothing, *keep}:
        with suppress(OSError):
            os.dup2(nothing, descriptor, inheritable=descriptor == 0)
