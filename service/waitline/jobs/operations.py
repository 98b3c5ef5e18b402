"""Each operation, declared once. Its instant route and its job both come from its row here."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic

from waitline import analytics, planning
from waitline.model.analysis import Analysis, AnalyzeRequest
from waitline.model.limits import Cost, Limits
from waitline.model.work import AnswerT, RequestT, Sharded


@dataclass(frozen=True)
class Operation(Generic[RequestT, AnswerT]):
    """A question that Waitline answers."""

    name: str
    """The path after `/v1/` or `/v1/jobs/`, and the job's `kind`."""
    question: str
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
    has_job: bool = True
    takes_file: bool = False
    """The request's `content` is the body, and its other fields are the query."""


ANALYZE = Operation(
    "analyze", "How does this queue behave?", AnalyzeRequest, Analysis, analytics.analysis_cost, analytics.analyze
)

_ALL: list[Operation[Any, Any]] = [
    ANALYZE,
    Operation(
        "compare",
        "Which of these queues is best?",
        planning.CompareRequest,
        planning.Comparison,
        planning.compare_cost,
        planning.compare,
    ),
    Operation(
        "sweep",
        "What if these inputs vary?",
        planning.SweepRequest,
        planning.Sweep,
        planning.sweep_cost,
        planning.sweep,
        sharded=planning.SHARDED_SWEEP,
    ),
    Operation(
        "size",
        "What does it take to meet these targets?",
        planning.SizeRequest,
        planning.Sizing,
        planning.size_cost,
        planning.size,
    ),
]

OPERATIONS = {operation.name: operation for operation in _ALL}
