"""How long work is cut into shards, without a word about where they run."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

from waitline.model.base import Json
from waitline.model.limits import Limits
from waitline.model.units import Answer, Request

RequestT = TypeVar("RequestT", bound=Request)
AnswerT = TypeVar("AnswerT", bound=Answer)

ALMOST_DONE = 0.99
"""The most progress that is reported before there is an answer."""


@dataclass(frozen=True)
class Round:
    """Shards that can run side by side. Everything in it is plain JSON."""

    shards: Sequence[Json]
    """What each shard is to do. Each should take about a second."""
    state: Json = None
    """What `advance` needs to remember from earlier rounds."""
    progress: float = 1.0
    """How far along the whole job is once these shards are done, from 0 to 1."""


@dataclass(frozen=True)
class Sharded(Generic[RequestT, AnswerT]):
    """Work done in rounds of shards. Each function is pure, so a step may be run again after a crash."""

    start: Callable[[RequestT, Limits], Round]
    work: Callable[[RequestT, Json, Limits], Json]
    """Run one shard."""
    advance: Callable[[RequestT, Json, Iterable[Json]], Round | AnswerT]
    """From a round's state and its shards' results, in order: the next round, or the answer."""
    rows_in_shards: bool = False
    """In the last round, after which `advance` gives the answer, each shard's result is a list of rows. The answer's
    `rows`, left empty by `advance`, is all of them in order. A store can then serve a long table page by page."""

    def run(self, request: RequestT, limits: Limits, report: Callable[[float], None] = lambda _: None) -> AnswerT:
        """The whole work in this process. After each shard, `report` is given the share that is done."""
        step: Round | AnswerT = self.start(request, limits)
        done: list[Json] = []
        before = 0.0
        while isinstance(step, Round):
            done = []
            for shard in step.shards:
                done.append(self.work(request, shard, limits))
                report(min(before + (step.progress - before) * len(done) / len(step.shards), ALMOST_DONE))
            before = max(before, step.progress)
            step = self.advance(request, step.state, done)
        if self.rows_in_shards:
            return step.model_copy(update={"rows": [row for rows in done for row in rows]})
        return step
