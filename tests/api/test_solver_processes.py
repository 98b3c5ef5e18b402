"""Where calls run, and what becomes of them when a caller hangs up, a process dies or the kernels are not ready."""

import asyncio
import json
import os
import re
import signal
import time
from contextlib import asynccontextmanager
from functools import wraps

import psutil
import pytest

from tests.api.replies import M_E3_1, hang_up, in_process, problem, sweep_of
from tests.service import eventually
from waitline.api import ApiConfig, create_app
from waitline.api.execution import calls, process_pools, solver_processes
from waitline.api.execution.process_pools import ProcessPool
from waitline.model.errors import QueueFullError
from waitline.processes import kept_alive

FOR_EVER = 1000
SIMULATED = sweep_of(2) | {"simulate": {"customers": 2000, "seed": 1}}


@asynccontextmanager
async def one_process(grace=0):
    pool = ProcessPool(1, niceness=0, most_waiting=3, grace=grace)
    async with pool.listening() as children:
        with kept_alive(*children):
            yield pool, await pool.run(0, FOR_EVER, os.getpid)


async def begun(pool, cost, function, *arguments):
    call = asyncio.create_task(pool.run(cost, FOR_EVER, function, *arguments))
    await asyncio.sleep(0)
    return call


async def until(condition):
    while not condition():
        await asyncio.sleep(0.02)


def test_a_cancelled_call_gives_way_to_the_cheapest_that_waits():
    async def scenario():
        async with one_process() as (pool, first):
            running, abandoned = [await begun(pool, 0, time.sleep, FOR_EVER) for _ in range(2)]
            costly, cheap = [await begun(pool, cost, time.monotonic) for cost in (5, 0.2)]
            with pytest.raises(QueueFullError):
                await pool.run(0, FOR_EVER, os.getpid)
            abandoned.cancel()
            running.cancel()
            assert await cheap < await costly
            assert not psutil.pid_exists(first)
            assert pool.calls == 0

    asyncio.run(scenario())


def test_a_cancelled_call_that_ends_within_its_grace_keeps_its_process_and_its_reply_reaches_nobody():
    async def scenario():
        async with one_process(grace=FOR_EVER) as (pool, first):
            (await begun(pool, 0, time.sleep, 0.05)).cancel()
            assert await pool.run(0, FOR_EVER, os.getpid) == first

    asyncio.run(scenario())


def fill(size):
    return len(b"x" * size)


def test_a_process_that_dies_overruns_or_has_grown_is_replaced(monkeypatch):
    monkeypatch.setattr(process_pools, "MOST_GROWTH", 20 << 20)

    async def scenario():
        async with one_process() as (pool, first):
            os.kill(first, signal.SIGKILL)
            await until(lambda: not psutil.pid_exists(first))
            seen = [first, await pool.run(0, FOR_EVER, os.getpid)]
            with pytest.raises(EOFError):
                await pool.run(0, FOR_EVER, os._exit, 1)
            seen.append(await pool.run(0, FOR_EVER, os.getpid))
            with pytest.raises(TimeoutError):
                await pool.run(0, 0.05, time.sleep, FOR_EVER)
            seen.append(await pool.run(0, FOR_EVER, os.getpid))
            assert await pool.run(0, FOR_EVER, fill, 120 << 20) == 120 << 20
            assert len({*seen, await pool.run(0, FOR_EVER, os.getpid)}) == 5

    asyncio.run(scenario())


@asynccontextmanager
async def served():
    app = create_app(ApiConfig(redis_url="unix:///nonexistent"))
    async with app.router.lifespan_context(app):
        yield in_process(app)


def test_until_the_kernels_are_compiled_only_calls_that_simulate_wait(monkeypatch, tmp_path):
    compiled = tmp_path / "compiled"
    monkeypatch.setattr(solver_processes, "warm_up", lambda: eventually(compiled.exists))
    monkeypatch.setattr(solver_processes, "LOADING_SECONDS", 0.01)
    monkeypatch.setattr(solver_processes, "WAITING_SECONDS", 0.05)

    async def scenario():
        before = set(psutil.Process().children())
        async with served() as client:
            assert (await client.post("/v1/sweep", json=sweep_of(100))).status_code == 200
            for size in 0, 5000:
                refusal = await client.post("/v1/sweep", content=json.dumps(SIMULATED).ljust(size))
                problem(refusal, 503, "warming_up")
                assert refusal.headers["retry-after"]
            monkeypatch.setattr(solver_processes, "WAITING_SECONDS", FOR_EVER)
            waiting = asyncio.create_task(client.post("/v1/sweep", json=SIMULATED))
            compiled.touch()
            assert (await waiting).json()["seed"] == 1
            await until(lambda: len(set(psutil.Process().children()) - before) == 1)

    solver_processes.preload()
    asyncio.run(scenario())


def test_a_call_is_parsed_once_and_solved_where_its_cost_belongs(monkeypatch, tmp_path):
    """Each step notes its process's niceness, which tells the event loop, the quick pool and the heavy one apart."""
    notes, base = tmp_path / "notes", os.nice(0)

    def noting(step, function):
        @wraps(function)
        def noted(*arguments):
            with notes.open("a") as file:
                print(step, os.nice(0), file=file)
            return function(*arguments)

        return noted

    monkeypatch.setattr(solver_processes, "warm_up", lambda: None)
    monkeypatch.setattr(calls, "validate", noting("parsed", calls.validate))
    monkeypatch.setattr(calls.ParsedCall, "reply", noting("solved", calls.ParsedCall.reply))
    loop, quick, heavy = (min(base + more, 19) for more in (0, 5, 15))

    async def scenario():
        async with served() as client:
            for route, request, size, parsed, solved in [
                ("analyze", M_E3_1, 0, loop, loop),
                ("analyze", M_E3_1 | {"max_n": 10_000}, 0, loop, quick),
                ("analyze", M_E3_1, 5000, quick, quick),
                ("sweep", sweep_of(100), 0, quick, quick),
                ("sweep", sweep_of(5000), 0, quick, heavy),
                ("sweep", sweep_of(100), 1_000_000, heavy, heavy),
            ]:
                notes.write_text("")
                body = json.dumps(request).ljust(size)
                reply = await client.post(f"/v1/{route}", content=body)
                assert reply.status_code == 200
                assert notes.read_text() == f"parsed {parsed}\nsolved {solved}\n", (route, size)

    asyncio.run(scenario())


def hung_up(client, route):
    counted = re.search(rf'route="{re.escape(route)}",status="499"}} (\d+)', client.get("/metrics").text)
    return int(counted[1]) if counted else 0


def test_a_hang_up_ends_an_instant_call(service, client):
    before = hung_up(client, "/v1/sweep")
    for size in 0, 5000:
        hang_up(service.url, "POST", "/v1/sweep", json.dumps(sweep_of(20_000)).ljust(size).encode())
    eventually(lambda: hung_up(client, "/v1/sweep") == before + 2)


def test_a_hang_up_ends_a_wait_but_not_its_job(service, client):
    address = client.post("/v1/jobs/simulate", json=M_E3_1 | {"customers": 10**9}).headers["location"]
    try:
        before = hung_up(client, "/v1/jobs/{id}")
        hang_up(service.url, "GET", f"{address}?wait=3600")
        eventually(lambda: hung_up(client, "/v1/jobs/{id}") == before + 1)
        assert client.get(address).json()["status"] in ("queued", "running")
    finally:
        client.delete(address)
