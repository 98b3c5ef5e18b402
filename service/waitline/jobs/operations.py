"""Each operation, declared once. Its instant route and its job both come from its row here."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic

from waitline import analytics
from waitline.model.analysis import Analysis, AnalyzeRequest
from waitline.model.limits import Cost, Limits
from waitline.model.work import AnswerT, RequestT, Sharded


@dataclass(frozen=True)
class Operation(Generic[RequestT, AnswerT]):
    """A question that Waitline answers."""

    name: str
    """The path after `/v1/` or `/v1/jobs/`, and the job's `kind`."""
    request: type[RequestT]
    answer: type[AnswerT]
    cost: Callable[[RequestT], Cost]
    """Quick, and raises whatever refusal can be known before the work starts."""
    run: Callable[[RequestT, Limits], AnswerT]
    sharded: Sharded[RequestT, AnswerT] | None = None
    """How its job is cut up. Without this, the job is one call of `run`."""
    settle: Callable[[RequestT], RequestT] | None = None
    """Fixes what is left to chance, such as the seed, once, before the job is stored."""
    instant: bool = True


ANALYZE = Operation("analyze", AnalyzeRequest, Analysis, analytics.analysis_cost, analytics.analyze)

OPERATIONS: dict[str, Operation[Any, Any]] = {operation.name: operation for operation in [ANALYZE]}
