"""The cost of a request is estimated before any work starts, and a request that is over a limit is refused."""

from numbers import Integral
from operator import attrgetter, gt
from typing import Any, NamedTuple, Self

from pydantic import PositiveFloat, PositiveInt

from waitline.model.base import Frozen
from waitline.model.errors import TooCostlyError


class _CostTuple(NamedTuple):
    seconds: float
    phases: int
    states: int
    points: int
    samples: int
    customers: int


class Cost(_CostTuple):
    """An estimate of a request's cost, made from its size alone. Each field is checked against the limit of that name.

    As a tuple it has the six values that released programs unpack. Later fields can be read only by name, as in
    `os.stat_result`.
    """

    answer_values = 0

    def __new__(
        cls,
        seconds: float = 0.0,
        phases: int = 0,
        states: int = 0,
        points: int = 0,
        samples: int = 0,
        customers: int = 0,
        *,
        answer_values: int = 0,
    ) -> Self:
        cost = tuple.__new__(cls, (seconds, phases, states, points, samples, customers))
        cost.answer_values = answer_values
        return cost

    def _replace(self, **changes: Any) -> Self:
        answer_values = changes.pop("answer_values", self.answer_values)
        cost = super()._replace(**changes)
        cost.answer_values = answer_values
        return cost


_LIMITED = (*Cost._fields, "answer_values")
_amounts = attrgetter(*_LIMITED)


class Limits(Frozen):
    """The most that one request may cost."""

    seconds: PositiveFloat
    """The estimated seconds of computing on one core."""
    phases: PositiveInt
    """The number of phases in one distribution that a solver works through."""
    states: PositiveInt
    """The number of states of a Markov chain that a solver holds."""
    points: PositiveInt
    """The number of rows in a table: points of a sweep, scenarios, intervals or stations."""
    samples: PositiveInt
    """The number of data values: samples, rows of a file, or customers of a replayed trace."""
    customers: PositiveInt
    """The number of customers that are simulated."""
    answer_values: PositiveInt = 18_000_000
    """The number of values of an answer that one process holds at once. A sweep's job holds a few rows at a time."""

    def exceeded_by(self, cost: Cost) -> str | None:
        """Return the name of the first limit that the cost exceeds, or None."""
        if not any(map(gt, _amounts(cost), _amounts(self))):
            return None
        return next(name for name in _LIMITED if getattr(cost, name) > getattr(self, name))

    def require(self, cost: Cost) -> None:
        """Raise `TooCostlyError`, naming the limit, if the cost is over one."""
        if name := self.exceeded_by(cost):
            needed, allowed = getattr(cost, name), getattr(self, name)
            noun = "values in its answer" if name == "answer_values" else name
            detail = f"This needs {estimate_text(needed)} {noun}, and the limit is {allowed:,.12g}."
            refusal = TooCostlyError(detail, limit=name, allowed=allowed)
            refusal.cost = cost
            raise refusal


def estimate_text(amount: float) -> str:
    """Write an estimate for a message. Beyond a trillion only its order of magnitude matters."""
    if amount < 10**12:
        return f"{amount:,}" if isinstance(amount, Integral) else f"about {amount:,.1f}"
    return f"about {amount:.1e}" if amount < 1e300 else "more than 1e+300"


INSTANT_LIMITS = Limits(
    seconds=5,
    phases=10_000,
    states=5_000_000,
    points=20_000,
    samples=250_000,
    customers=200_000_000,
    answer_values=10_000_000,
)
JOB_LIMITS = Limits(
    seconds=86_400, phases=100_000, states=50_000_000, points=1_000_000, samples=5_000_000, customers=10**11
)
