"""Long work is cut into rounds of shards, which are independent pieces of about a second each.

An operation declares this as a `Sharded`, and knows nothing of where the shards run. Job workers run them in parallel,
and `Sharded.run` runs them one after another in the calling process.
"""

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
    """A set of shards that can run in parallel. Everything in it is plain JSON."""

    shards: Sequence[Json]
    """The input of each shard. A shard should take about a second."""
    state: Json = None
    """The state that `advance` needs to keep from earlier rounds."""
    progress: float = 1.0
    """The share of the whole job that is done once these shards are, from 0 to 1."""


@dataclass(frozen=True)
class Sharded(Generic[RequestT, AnswerT]):
    """Work done in rounds of shards. Each function is pure, so a step may be run again after a crash."""

    start: Callable[[RequestT, Limits], Round]
    work: Callable[[RequestT, Json, Limits], Json]
    """Run one shard."""
    advance: Callable[[RequestT, Json, Iterable[Json]], Round | AnswerT]
    """Take a round's state and the results of its shards, in order, and return the next round or the answer."""
    rows_in_shards: bool = False
    """If this is true, each shard of the last round returns a list of rows, and `advance` leaves the answer's `rows`
    empty. The rows are then joined in order, or stored so that a long table can be served page by page.
    """

    def run(self, request: RequestT, limits: Limits, report: Callable[[float], None] = lambda _: None) -> AnswerT:
        """Do all the work in this process. After each shard, `report` is called with the share that is done."""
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
