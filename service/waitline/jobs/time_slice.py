"""One turn at a job, in a worker's child process: step after step, until none is ready or another job is waiting."""

import logging
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain
from typing import Any

from pydantic_core import from_json, to_json
from redis import Redis, RedisError

from waitline.jobs import ledger, pages
from waitline.model.base import Json
from waitline.model.errors import WaitlineError
from waitline.model.units import Answer, Request
from waitline.model.validation import validate
from waitline.model.work import Round
from waitline.operations import Operation

log = logging.getLogger(__name__)

Operations = Mapping[str, Operation[Any, Any]]

SHORTEST_TURN = 0.25
"""Seconds before a turn gives way. A small job then needs only one fork, however many steps it has."""


@dataclass(frozen=True)
class Outcome:
    """What a step came to, as the ledger's `save` takes it."""

    described: dict[str, Json]
    body: bytes
    pages: dict[str, bytes] = field(default_factory=dict)


def run_time_slice(
    redis: Redis, worker: str, job_id: str, operations: Operations, must_stop: Callable[[], bool]
) -> None:
    script = redis.register_script(ledger.SCRIPT)
    steps = Steps(redis, job_id, operations)
    end = time.monotonic() + SHORTEST_TURN
    while not must_stop() and (claim := script(args=["claim", worker, job_id, int(time.monotonic() > end)])):
        lease, record, given = claim
        outcome = steps.attempt(lease.decode(), record, given)
        saved: list[Any] = [to_json(outcome.described), outcome.body, *chain.from_iterable(outcome.pages.items())]
        script(args=["save", worker, job_id, lease, *saved])


class Steps:
    """Does the steps of one job. Its request is read once for all of them."""

    def __init__(self, redis: Redis, job_id: str, operations: Operations) -> None:
        self._redis = redis
        self._job_id = job_id
        self._operations = operations

    def attempt(self, lease: str, record: bytes, given: bytes | None) -> Outcome:
        """Steps are pure, so one that raises would raise again: that ends the job."""
        try:
            self._record = ledger.read_record(record)
            if lease != f"{self._record.round}:{self._record.shards}":
                return self._work(lease, from_json(self._present(given)))
            return self._advance(from_json(self._present(given))) if self._record.round else self._start()
        except RedisError:
            raise
        except WaitlineError as refusal:
            problem = refusal.problem()
        except Exception as error:
            log.exception("Job %s failed in step %s", self._job_id, lease)
            detail = f"The job broke down with {type(error).__name__}. The worker's log has the details."
            problem = ledger.JobFailedError(detail).problem()
        return Outcome({"kind": "problem"}, to_json(problem))

    @cached_property
    def _operation(self) -> Operation[Any, Any]:
        if self._record.kind not in self._operations:
            raise ledger.JobFailedError(f"The worker does not know the operation {self._record.kind}. Upgrade it.")
        return self._operations[self._record.kind]

    @cached_property
    def _request(self) -> Request:
        stored = self._present(self._redis.get(ledger.key(self._job_id, "request")))
        request: Request = validate(self._operation.request, from_json(stored))
        return request

    def _start(self) -> Outcome:
        begin = self._operation.sharded.start if self._operation.sharded else self._operation.run
        return self._outcome(begin(self._request, self._record.limits), [])

    def _work(self, lease: str, shard: Json) -> Outcome:
        assert self._operation.sharded
        result = self._operation.sharded.work(self._request, shard, self._record.limits)
        if not self._operation.sharded.rows_in_shards:
            return Outcome({"kind": "shard"}, to_json(result))
        index, stored = pages.cut(result, lease)
        return Outcome({"kind": "shard"}, to_json(index), stored)

    def _advance(self, state: Json) -> Outcome:
        assert self._operation.sharded
        results = self._results()
        index: pages.Index = []
        if self._operation.sharded.rows_in_shards:
            indexes = list(results)
            index = [*from_json(self._page(pages.INDEX)), *chain.from_iterable(indexes)]
            results = ([row for name, _ in each for row in pages.rows(self._page(name))] for each in indexes)
        return self._outcome(self._operation.sharded.advance(self._request, state, results), index)

    def _outcome(self, step: Round | Answer, index: pages.Index) -> Outcome:
        """`index` lists the pages that shards have written so far."""
        if isinstance(step, Round):
            shards = [to_json(shard).decode() for shard in step.shards]
            described = {"kind": "round", "shards": shards, "progress": step.progress}
            return Outcome(described, to_json(step.state), {pages.INDEX: to_json(index)})
        if (rows := getattr(step, "rows", None)) is None:
            return Outcome({"kind": "answer"}, step.model_dump_json().encode())
        own_index, stored = pages.cut(rows, "answer")
        index = index + own_index
        described = {"kind": "answer", "row_count": sum(count for _, count in index)}
        return Outcome(
            described, step.model_dump_json(exclude={"rows"}).encode(), stored | {pages.INDEX: to_json(index)}
        )

    def _results(self) -> Iterator[Json]:
        for shard in range(self._record.shards):
            yield from_json(self._present(self._redis.hget(ledger.key(self._job_id, "round"), f"result:{shard}")))

    def _page(self, name: str) -> bytes:
        return self._present(self._redis.hget(ledger.key(self._job_id, "pages"), name))

    @staticmethod
    def _present(stored: Any) -> bytes:
        if stored is None:
            raise ledger.JobFailedError("Redis lost a part of the job. Its maxmemory-policy must be noeviction.")
        return bytes(stored)
