"""The supervisor keeps child processes running. It restarts each that ends, with a growing delay if it keeps ending."""

import gc
import logging
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from waitline.processes.forks import fork

log = logging.getLogger(__name__)

POLL_INTERVAL = 0.05
LONGEST_BACKOFF = 5.0
"""The longest delay before a restart, in seconds. After running for this long, a process gets the shortest again."""
_RECYCLE = signal.SIGUSR1


@dataclass(frozen=True)
class Child:
    """A process to keep running. List it twice to have two."""

    name: str
    """The name of the process in the log."""
    run: Callable[[], object]
    """The main function of the process, which runs in a fork of its supervisor."""
    keep: tuple[int, ...] = ()
    """The file descriptors that the process inherits."""
    grace: float = 0.0
    """The seconds between SIGTERM and SIGKILL when the supervisor stops."""
    ended: Callable[[int, bool], None] | None = None
    """A function that the supervisor calls with the id of each ended process, and whether it was asked to end."""
    quiet: bool = False
    """If this is true, the supervisor does not log an unexpected end, because `ended` does."""


@contextmanager
def kept_alive(*children: Child) -> Iterator[None]:
    """Fork the children now, replace them from a thread during the block, and stop them at its end."""
    supervisor, leaving = _Supervisor(children), threading.Event()
    done = threading.Event()

    def watch() -> None:
        while not leaving.wait(POLL_INTERVAL):
            supervisor.poll()
        done.wait()  # Linux treats the end of the thread that forked a process as the end of its parent.

    watcher = threading.Thread(target=watch, name="supervisor", daemon=True)
    try:
        supervisor.poll()
        watcher.start()
        yield
    finally:
        leaving.set()
        try:
            supervisor.stop()
        finally:
            done.set()


def supervise(children: Sequence[Child]) -> None:
    """Keep the children running until SIGTERM or Ctrl-C, and then stop them; a second signal ends their grace.

    Call it from the main thread. The children share the memory that this process has filled.
    """
    supervisor, signals = _Supervisor(children), []
    for signum in signal.SIGTERM, signal.SIGINT:
        signal.signal(signum, lambda received, _: signals.append(received))
    gc.freeze()  # A child's collector would otherwise touch, and so copy, every page that it shares with its parent.
    try:
        while not signals:
            supervisor.poll()
            time.sleep(POLL_INTERVAL)
    finally:
        supervisor.stop(impatient=lambda: len(signals) > 1)


def preloaded(name: str, preload: Callable[[], object], children: Sequence[Child]) -> Child:
    """Return a child that calls `preload` once and then supervises the children, so that each of them starts warm."""

    def run() -> None:
        preload()
        supervise(children)

    keep = tuple(descriptor for child in children for descriptor in child.keep)
    return Child(name, run, keep, grace=max(child.grace for child in children) + 1.5)


def recycle(pid: int) -> None:
    """End a supervised process whatever it is doing, and have it replaced with no back-off and no warning."""
    with suppress(ProcessLookupError):
        os.kill(pid, _RECYCLE)


@dataclass
class _Slot:
    child: Child
    pid: int | None = None
    start: float = 0.0
    """The time at which the process started, or at which the next one may start."""
    backoff: float = 0.0


class _Supervisor:
    def __init__(self, children: Sequence[Child]) -> None:
        self._slots = [_Slot(child) for child in children]
        self._stopping = False
        self._lock = threading.Lock()

    def poll(self) -> None:
        """Collect the processes that have ended, and start those that are due."""
        with self._lock:
            for slot in self._slots:
                if slot.pid:
                    self._collect(slot, slot.pid)
                if not (slot.pid or self._stopping) and time.monotonic() >= slot.start:
                    self._start(slot)

    def stop(self, impatient: Callable[[], bool] = lambda: False) -> None:
        """Send SIGTERM, and then SIGKILL when the grace periods are over or an exception such as Ctrl-C interrupts."""
        with self._lock:
            self._stopping = True
        began = time.monotonic()
        try:
            self._signal(signal.SIGTERM)
            while any(s.pid and time.monotonic() < began + s.child.grace for s in self._slots) and not impatient():
                time.sleep(POLL_INTERVAL / 5)
                self.poll()
        finally:
            self._signal(signal.SIGKILL)
            with self._lock:
                for slot in self._slots:
                    if slot.pid:
                        self._collect(slot, slot.pid, options=0)

    def _signal(self, signum: int) -> None:
        with self._lock:
            for slot in self._slots:
                if slot.pid:
                    os.kill(slot.pid, signum)

    def _start(self, slot: _Slot) -> None:
        slot.start = time.monotonic()
        try:
            slot.pid = fork(slot.child.run, slot.child.keep)
        except OSError as error:
            log.error("%s cannot be started: %s", slot.child.name, error)
            self._back_off(slot)

    def _collect(self, slot: _Slot, pid: int, options: int = os.WNOHANG) -> None:
        ended, wait_status = os.waitpid(pid, options)
        if not ended:
            return
        slot.pid, status = None, os.waitstatus_to_exitcode(wait_status)
        asked = self._stopping or status == -_RECYCLE
        if not asked:
            self._back_off(slot)
            if not slot.child.quiet:
                log.warning(
                    "%s ended with status %d; starting another in %.2g s", slot.child.name, status, slot.backoff
                )
        if slot.child.ended:
            try:
                slot.child.ended(pid, asked)
            except Exception:
                log.exception("%s ended, and clearing up after it failed", slot.child.name)

    @staticmethod
    def _back_off(slot: _Slot) -> None:
        now = time.monotonic()
        short_lived = now - slot.start < LONGEST_BACKOFF
        slot.backoff = min(max(2 * slot.backoff * short_lived, POLL_INTERVAL), LONGEST_BACKOFF)
        slot.start = now + slot.backoff
