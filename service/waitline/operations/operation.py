"""What an operation declares."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic

from waitline.model.limits import Cost, Limits
from waitline.model.work import AnswerT, RequestT, Sharded


@dataclass(frozen=True)
class Operation(Generic[RequestT, AnswerT]):
    """A question that Waitline answers."""

    name: str
    """The end of its routes' paths, and the job's `kind`."""
    question: str
    request: type[RequestT]
    answer: type[AnswerT]
    cost: Callable[[RequestT, Limits], Cost]
    """Quick, and raises whatever refusal can be known before the work starts. The limits are those that `run` will get,
    as they may decide the method."""
    run: Callable[[RequestT, Limits], AnswerT]
    sharded: Sharded[RequestT, AnswerT] | None = None
    """How its job is cut up. Without this, the job is one call of `run`."""
    settle: Callable[[RequestT], RequestT] | None = None
    """Runs once before a job is stored: fixes what is left to chance, such as the seed, or checks a file."""
    instant: bool = True
    has_job: bool = True
    takes_file: bool = False
    """The request's `content` is the body, and its other fields are the query."""

    @property
    def python_name(self) -> str:
        """The name of its function, and of the client's method."""
        return self.name.replace("/", "_")
