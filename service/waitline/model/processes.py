"""A request writes arrivals as the distribution of the interarrival time, or as a Markovian process with bursts."""

from abc import abstractmethod
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from waitline.model.arrivals import MarkovianArrivals
from waitline.model.base import LARGEST, PROBABILITY_SLACK, SMALLEST, Array, Json, label, reached
from waitline.model.distributions import AnyFamily
from waitline.model.form import Family
from waitline.model.laws import Exponential
from waitline.model.units import RateOrZero, SignedRate

MOST_STATES = 200

_STATES = Field(min_length=1, max_length=MOST_STATES)


class ProcessForm(Family):
    """An arrival process as a request writes it."""

    BALANCED: ClassVar[str]
    """The name of the matrix whose diagonal makes the rows sum to 0."""

    @abstractmethod
    def process(self) -> MarkovianArrivals:
        """Return the process, with the states that were written."""

    def law(self) -> Exponential | MarkovianArrivals:
        """Return the process, or its exponential interarrival time if it is a Poisson process."""
        return self.process().simplified()

    @classmethod
    def balanced(cls, fields: dict[str, Json]) -> dict[str, Json]:
        """Return these fields with the diagonal of the `BALANCED` matrix recomputed from the other rates."""
        silent = np.array(fields[cls.BALANCED], np.float64)
        whole = MarkovianArrivals.of(silent, np.array(fields.get("d1", 0 * silent), np.float64))
        return fields | {cls.BALANCED: whole.d0.tolist()}

    def scaled(self, factor: float) -> dict[str, Json]:
        """Return the fields of the process whose mean interarrival time is `factor` times as long."""
        process = self.process().scaled(factor)
        return {"type": "map", "d0": process.d0.tolist(), "d1": process.d1.tolist()}


class MmppArrivals(ProcessForm):
    """Poisson arrivals whose rate switches at random between states: a Markov-modulated Poisson process."""

    BALANCED = "generator"

    type: Annotated[Literal["mmpp"], label("Bursts (MMPP)")]
    """The family."""
    rates: Annotated[tuple[RateOrZero, ...], _STATES, label("Arrival rate in each state", [0.5, 3])]
    """The Poisson rate in each state. Some may be zero, but not all."""
    generator: Annotated[
        tuple[tuple[SignedRate, ...], ...],
        _STATES,
        label("Switching rates, one row a line", [[-0.01, 0.01], [0.04, -0.04]]),
    ]
    """The square matrix of rates from each state (a row) to each other. Each row sums to 0."""

    @model_validator(mode="after")
    def _check_rates(self) -> Self:
        size = len(self.rates)
        generator = _square(self.generator, size, f"there are {size} rates, so the generator")
        _require_generator(generator, np.zeros((size, size)), "the generator", "the generator")
        _require_arrivals(generator, np.diag(self.rates), "rates")
        return self

    def process(self) -> MarkovianArrivals:
        return MarkovianArrivals.of(np.array(self.generator), np.diag(self.rates))


class MapArrivals(ProcessForm):
    """A Markovian arrival process: a Markov chain, some of whose transitions bring an arrival."""

    BALANCED = "d0"

    type: Annotated[Literal["map"], label("Markovian process (MAP)")]
    """The family."""
    d0: Annotated[
        tuple[tuple[SignedRate, ...], ...], _STATES, label("Rates without an arrival (D0)", [[-0.5, 0], [0, -3]])
    ]
    """The square matrix of rates without an arrival. Its diagonal makes each row of d0 + d1 sum to 0."""
    d1: Annotated[
        tuple[tuple[RateOrZero, ...], ...], _STATES, label("Rates with an arrival (D1)", [[0.49, 0.01], [0.04, 2.96]])
    ]
    """The square matrix of rates with an arrival."""

    @model_validator(mode="after")
    def _check_rates(self) -> Self:
        size = len(self.d0)
        d0, d1 = _square(self.d0, size, "d0 is square, so it"), _square(self.d1, size, "d1, like d0,")
        _require_generator(d0, d1, "d0", "d0 + d1")
        _require_arrivals(d0, d1, "d1")
        return self

    def process(self) -> MarkovianArrivals:
        return MarkovianArrivals.of(np.array(self.d0), np.array(self.d1))


Arrival = Annotated[AnyFamily | MmppArrivals | MapArrivals, Field(discriminator="type")]


def _square(rows: tuple[tuple[float, ...], ...], size: int, subject: str) -> Array:
    if len(rows) != size or any(len(row) != size for row in rows):
        raise ValueError(f"{subject} must have {size} rows of {size} rates")
    return np.array(rows)


def _require_generator(silent: Array, d1: Array, name: str, whole: str) -> None:
    """Refuse rates that are not those of one irreducible Markov chain."""
    moves = silent - np.diag(np.diag(silent))
    if (faulty := ((moves != 0) & (moves < SMALLEST)).any(axis=1)).any():
        raise ValueError(
            f"row {np.argmax(faulty)} of {name} (counting from 0) has a rate off the diagonal that is negative, "
            f"or above zero but below {SMALLEST:g}"
        )
    moves = moves + d1
    leaving = moves.sum(axis=1)
    sums = leaving + np.diag(silent)
    if (faulty := np.abs(sums) > PROBABILITY_SLACK * leaving).any():
        row = np.argmax(faulty)
        raise ValueError(
            f"row {row} of {whole} (counting from 0) sums to {sums[row]:.6g}, not to 0; "
            f"the diagonal of {name} would have to be {0 - leaving[row]:.12g} there"
        )
    first = np.arange(len(moves)) == 0
    for rates, way in (moves, "state 0 to state {}"), (moves.T, "state {} to state 0"):
        if (faulty := ~reached(rates, first)).any():
            raise ValueError(
                f"{whole} has no way from {way.format(np.argmax(faulty))} (counting from 0), "
                "and every state must lead to every other"
            )


def _require_arrivals(silent: Array, d1: Array, name: str) -> None:
    if not d1.any():
        raise ValueError(f"nobody ever arrives; give {name} a rate above zero")
    if not MarkovianArrivals.of(silent, d1).stationary @ d1.sum(axis=1) >= 1 / LARGEST:
        raise ValueError(f"the mean arrival rate is below {1 / LARGEST:g}; give {name} higher rates")
