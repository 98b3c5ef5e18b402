import asyncio
import itertools
import os
import signal
import socket
import time
from contextlib import closing

import psutil
import pytest

from tests.service import eventually, is_alive
from waitline.processes import Child, Listener, kept_alive, preloaded, recycle, usable_cores


def test_children_start_warm_are_replaced_and_end_with_their_parent():
    loaded = []

    def serve(connection):
        connection.sendall(b"%d" % loaded[0])
        sum(itertools.count())  # Never gives the interpreter a chance to run a handler or a thread.

    async def next_child(listener):
        pid, connection = await asyncio.wait_for(listener.accept(), 60)
        with connection:
            return psutil.Process(pid), int(connection.recv(32))

    async def scenario(listener):
        first, parent = await next_child(listener)
        recycle(first.pid)
        second, same_parent = await next_child(listener)
        assert (is_alive(first), same_parent, second.ppid()) == (False, parent, parent)
        os.kill(parent, signal.SIGKILL)
        third, new_parent = await next_child(listener)
        eventually(lambda: not is_alive(second))
        assert new_parent != parent
        return third

    with closing(Listener()) as listener:
        parent = preloaded("The parent", lambda: loaded.append(os.getpid()), [listener.child("A child", serve)])
        with kept_alive(parent):
            last = asyncio.run(scenario(listener))
    assert not is_alive(last)
    assert not loaded


def test_a_child_that_keeps_ending_waits_twice_as_long_each_time():
    ends = []
    with kept_alive(Child("A child", lambda: None, ended=lambda *_: ends.append(time.monotonic()))):
        eventually(lambda: len(ends) >= 5)
    assert ends[4] - ends[0] >= 0.05 + 0.1 + 0.2 + 0.4 - 0.01


def test_a_child_does_not_hold_its_parent_s_connections_open():
    near, far = socket.socketpair()
    with near, kept_alive(Child("A child", signal.pause)):
        far.close()
        near.settimeout(60)
        assert near.recv(1) == b""


def test_a_child_that_ignores_sigterm_is_killed_after_its_grace(tmp_path):
    def stubborn():
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        (tmp_path / "ready").touch()
        signal.pause()

    ends = []
    with kept_alive(Child("A child", stubborn, grace=0.1, ended=lambda *end: ends.append(end))):
        eventually((tmp_path / "ready").exists)
    ((pid, asked),) = ends
    assert asked
    assert not psutil.pid_exists(pid)


@pytest.mark.parametrize(
    ("membership", "files", "cores"),
    [
        ("0::/", {"cpu.max": "150000 100000"}, 2),
        ("0::/", {"cpu.max": "max 100000"}, 6),
        ("0::/", {"cpu.max": "900000 100000"}, 6),
        ("0::/a/b", {"a/cpu.max": "20000 100000", "a/b/cpu.max": "400000 100000"}, 1),
        ("4:cpu,cpuacct:/x", {"cpu,cpuacct/cpu.cfs_quota_us": "3000\n", "cpu,cpuacct/cpu.cfs_period_us": "1000\n"}, 3),
        ("4:cpu:/", {"cpu/cpu.cfs_quota_us": "-1\n", "cpu/cpu.cfs_period_us": "1000\n"}, 6),
    ],
)
def test_usable_cores_follow_affinity_and_quotas(tmp_path, monkeypatch, membership, files, cores):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(6)), raising=False)
    for name, text in ({f"sys/fs/cgroup/{n}": t for n, t in files.items()} | {"proc/self/cgroup": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert usable_cores(tmp_path) == cores
