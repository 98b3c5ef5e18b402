"""This module runs one step of one job, in a child process of a worker.

A step starts the job, runs one shard, or merges a round of shards into the next round or the answer.
"""

import logging
import secrets
import time
from collections.abc import Iterator, Mapping
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain
from typing import Any

from pydantic_core import from_json, to_json
from redis import Redis, RedisError

from waitline.jobs import disk, ledger, pages
from waitline.jobs.step_queue import Issued, StepQueue
from waitline.model.base import Json
from waitline.model.errors import JobFailedError, WaitlineError
from waitline.model.units import Answer, Request
from waitline.model.validation import validate
from waitline.model.work import Round
from waitline.operations import Operation
from waitline.processes import die_with

log = logging.getLogger(__name__)

Operations = Mapping[str, Operation[Any, Any]]

ROOM_INTERVAL = 0.5
"""The seconds between two checks of a store that has no room for a step's outcome."""


@dataclass(frozen=True)
class Context:
    """The state that a step inherits from the worker that forks it."""

    worker_pid: int
    url: str
    queue: StepQueue
    operations: Operations


CONTEXT: ContextVar[Context] = ContextVar("context")


@dataclass(frozen=True)
class Outcome:
    """The outcome of a step, in the form that the ledger's `save` takes."""

    described: dict[str, Json]
    body: bytes
    pages: dict[str, bytes] = field(default_factory=dict)


def run_step(name: str) -> None:
    """Do the step, if it is still wanted, save its outcome once there is room, and enqueue the steps that follow."""
    context = CONTEXT.get()
    die_with(context.worker_pid)
    queue, redis = context.queue, context.queue.redis
    if not (begun := ledger.call(redis, "begin", name)):
        return
    outcome = _Step(redis, name, context.operations).attempt(*begun)
    if _await_room(context, name, len(outcome.body) + sum(map(len, outcome.pages.values()))):
        queue.enqueue(_save(queue, name, outcome))


def _save(queue: StepQueue, name: str, outcome: Outcome) -> list[Issued]:
    described, body = outcome.described, outcome.body
    for page in outcome.pages.items():
        ledger.call(queue.redis, "save_page", name, *page)
    if described["kind"] == "answer" and len(body) > ledger.PIECE:
        upload = secrets.token_hex(16)
        for piece in ledger.pieces(body):
            ledger.call(queue.redis, "upload", upload, *piece)
        described, body = described | {"upload": upload}, b""
    issued: list[Issued] = ledger.call(queue.redis, "save", name, queue.registered_workers(), to_json(described), body)
    return issued


def _await_room(context: Context, name: str, size: int) -> bool:
    """Wait while the store is full, and say whether the step's outcome is still wanted."""
    while (verdict := ledger.call(context.queue.redis, "room", name, size)) != b"drop":
        if verdict == b"save" and not disk.shortage(context.url, size + disk.SPARE_FOR_RESULTS):
            return True
        time.sleep(ROOM_INTERVAL)
    return False


class _Step:
    def __init__(self, redis: Redis, name: str, operations: Operations) -> None:
        self._redis = redis
        self._job_id, self._round, self._index = name.split("-")
        self._operations = operations

    def attempt(self, record: bytes, given: bytes | None) -> Outcome:
        """Run the step. An exception fails the job without a retry, because a step is pure and would raise it again."""
        try:
            self._record = ledger.read_record(record)
            if int(self._index) < self._record.shards:
                return self._work(from_json(self._present(given)))
            if self._record.round == self._record.first_round:
                return self._start()
            return self._advance(from_json(self._present(given)))
        except RedisError:
            raise
        except WaitlineError as refusal:
            problem = refusal.problem()
        except Exception as error:
            log.exception("Job %s failed in step %s of round %s", self._job_id, self._index, self._round)
            detail = f"The job broke down with {type(error).__name__}. The worker's log has the details."
            problem = JobFailedError(detail).problem()
        return Outcome({"kind": "problem"}, to_json(problem))

    @cached_property
    def _operation(self) -> Operation[Any, Any]:
        if self._record.kind not in self._operations:
            raise JobFailedError(f"The worker does not know the operation {self._record.kind}. Upgrade it.")
        return self._operations[self._record.kind]

    def _request(self) -> Request:
        """Load the job's request. It is not cached, so that its memory is free again before the outcome is written."""
        stored = self._present(self._redis.get(ledger.key(self._job_id, "request")))
        decoded, size = from_json(stored), len(stored)
        del stored
        request: Request = validate(self._operation.request, decoded, size)
        return request

    def _start(self) -> Outcome:
        begin = self._operation.sharded.start if self._operation.sharded else self._operation.run
        return _outcome(begin(self._request(), self._record.limits), [])

    def _work(self, shard: Json) -> Outcome:
        """Run one shard. If it gives rows, they are stored as pages, and their index becomes the shard's result."""
        assert self._operation.sharded
        result = self._operation.sharded.work(self._request(), shard, self._record.limits)
        if not self._is_paged(result):
            return Outcome({"kind": "shard"}, to_json(result))
        index, stored = pages.cut(result, f"{self._round}:{self._index}")
        return Outcome({"kind": "shard"}, to_json(index), stored)

    def _advance(self, state: Json) -> Outcome:
        assert self._operation.sharded
        results = (self._rows(stored) if self._is_paged(stored) else stored for stored in self._results())
        step = self._operation.sharded.advance(self._request(), state, results)
        has_rows = self._operation.sharded.rows_in_shards and not isinstance(step, Round)
        return _outcome(step, list(chain.from_iterable(self._results())) if has_rows else [])

    def _is_paged(self, result: Json) -> bool:
        return bool(self._operation.sharded and self._operation.sharded.rows_in_shards and isinstance(result, list))

    def _results(self) -> Iterator[Json]:
        for shard in range(self._record.shards):
            yield from_json(self._present(self._redis.hget(ledger.key(self._job_id, "round"), f"result:{shard}")))

    def _rows(self, index: pages.Index) -> list[Json]:
        return [row for name, _ in index for row in pages.rows(self._page(name))]

    def _page(self, name: str) -> bytes:
        return self._present(self._redis.hget(ledger.key(self._job_id, "pages"), name))

    @staticmethod
    def _present(stored: Any) -> bytes:
        if stored is None:
            raise JobFailedError("Redis lost a part of the job. Its maxmemory-policy must be noeviction.")
        return bytes(stored)


def _outcome(step: Round | Answer, index: pages.Index) -> Outcome:
    """Convert a round or an answer for the ledger.

    `index` lists the pages that the last round's shards have written.
    """
    if isinstance(step, Round):
        shards = [to_json(shard).decode() for shard in step.shards]
        return Outcome({"kind": "round", "shards": shards, "progress": step.progress}, to_json(step.state))
    serializer = step.__pydantic_serializer__  # This gives bytes, whereas `model_dump_json` would hold the text twice.
    if (rows := getattr(step, "rows", None)) is None:
        return Outcome({"kind": "answer"}, serializer.to_json(step))
    own_index, stored = pages.cut(rows, "answer")
    index = index + own_index
    described = {"kind": "answer", "row_count": sum(count for _, count in index)}
    return Outcome(described, serializer.to_json(step, exclude={"rows"}), stored | {pages.INDEX: to_json(index)})
