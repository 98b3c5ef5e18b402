"""How long work is cut into shards, without a word about where they run."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

from waitline.model.base import Json
from waitline.model.limits import Limits
from waitline.model.units import Answer, Request

RequestT = TypeVar("RequestT", bound=Request)
AnswerT = TypeVar("AnswerT", bound=Answer)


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
    """Each shard's result is a list of rows, and the answer's `rows`, left empty by `advance`, is all of them in
    order. A store can then keep and serve a long table page by page."""

    def run(self, request: RequestT, limits: Limits) -> AnswerT:
        """The whole work in this process."""
        step: Round | AnswerT = self.start(request, limits)
        results: list[Json] = []
        while isinstance(step, Round):
            done = [self.work(request, shard, limits) for shard in step.shards]
            if self.rows_in_shards:
                results += done
            step = self.advance(request, step.state, done)
        if self.rows_in_shards:
            return step.model_copy(update={"rows": [row for rows in results for row in rows]})
        return step
