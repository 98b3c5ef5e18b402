"""An arrival process describes the times between successive arrivals.

It is a different type from a distribution, because those times may be correlated. `Renewal` has independent times, and
`MarkovianArrivals` has times that depend on the state of a Markov chain, which is how bursts are modelled.
"""

from abc import ABC, abstractmethod
from bisect import bisect
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Self

import numpy as np
from scipy import linalg

from waitline.model.base import Array
from waitline.model.laws import Exponential, Law, PhaseType

_EVENTS_PER_BLOCK = 1 << 14


class ArrivalProcess(ABC):
    """A stationary stream of arrivals.

    Any process but `Renewal` gives its queue the feature `correlated_arrivals`, so that no method which assumes
    independent interarrival times is ever shown it.
    """

    @property
    @abstractmethod
    def marginal(self) -> Law:
        """Return the marginal distribution of one interarrival time."""

    @property
    def mean(self) -> float:
        """Return the mean interarrival time."""
        return self.marginal.mean

    @property
    def rate(self) -> float:
        return 1 / self.mean

    @property
    def symbol(self) -> str:
        """Return the symbol of this process in Kendall's notation."""
        return "G"

    @property
    @abstractmethod
    def dispersion(self) -> float:
        """Return the asymptotic index of dispersion: the variance of the number of arrivals in a long time over its
        mean.
        """

    @abstractmethod
    def scaled(self, factor: float) -> Self:
        """Return the process whose mean interarrival time is `factor` times as long."""

    @abstractmethod
    def sampler(self, random: np.random.Generator) -> Callable[[int], Array]:
        """Return a function that gives the next n interarrival times of one sample path when called with n."""


@dataclass(frozen=True)
class Renewal(ArrivalProcess):
    """A renewal process, whose interarrival times are independent. If they are exponential, it is a Poisson process."""

    interarrival: Law

    @property
    def marginal(self) -> Law:
        return self.interarrival

    @property
    def symbol(self) -> str:
        return self.interarrival.symbol

    @property
    def dispersion(self) -> float:
        return self.interarrival.scv

    def scaled(self, factor: float) -> Self:
        return type(self)(self.interarrival.scaled(factor))

    def sampler(self, random: np.random.Generator) -> Callable[[int], Array]:
        return partial(self.interarrival.sample, random)


@dataclass(frozen=True, eq=False)
class MarkovianArrivals(ArrivalProcess):
    """A Markovian arrival process (MAP). With a diagonal `d1` it is a Markov-modulated Poisson process (MMPP).

    `d0 + d1` is the irreducible generator of its states.
    """

    d0: Array
    """The rates of changing state without an arrival. Its diagonal makes each row of `d0 + d1` sum to 0."""
    d1: Array
    """The rates of an arrival, by the state before it (a row) and the state after it."""

    @classmethod
    def of(cls, silent: Array, d1: Array) -> Self:
        """Build a process from its rates without an arrival, `silent`, and with one.

        The diagonal of `silent` is ignored.
        """
        silent = _off_diagonal(silent)
        return cls(silent - np.diag(silent.sum(axis=1) + d1.sum(axis=1)), d1)

    @property
    def phase_count(self) -> int:
        return len(self.d0)

    @property
    def symbol(self) -> str:
        return "MAP" if _off_diagonal(self.d1).any() else "MMPP"

    @cached_property
    def state_rates(self) -> Array:
        """Return the arrival rate in each state."""
        return np.asarray(self.d1.sum(axis=1))

    @cached_property
    def switching(self) -> Array:
        """Return the transition rates between different states, with or without an arrival."""
        return _off_diagonal(self.d0 + self.d1)

    @cached_property
    def stationary(self) -> Array:
        """Return the stationary distribution of the states.

        The method is the elimination of Grassmann, Taksar and Heyman (1985), which is stable because it never
        subtracts.
        """
        rates, shares = self.switching.copy(), np.ones(self.phase_count)
        for last in range(self.phase_count - 1, 0, -1):
            rates[:last, last] /= rates[last, :last].sum()
            rates[:last, :last] += np.outer(rates[:last, last], rates[last, :last])
        for state in range(1, self.phase_count):
            shares[state] = shares[:state] @ rates[:state, state]
            shares[: state + 1] /= shares[: state + 1].sum()
        return shares

    @cached_property
    def mean(self) -> float:
        return 1 / float(self.stationary @ self.state_rates)

    @cached_property
    def after_arrival(self) -> Array:
        """Return the probability of each state just after an arrival."""
        return self.stationary @ self.d1 * self.mean

    @cached_property
    def marginal(self) -> PhaseType:
        return PhaseType(self.after_arrival, self.d0)

    @cached_property
    def switches_per_arrival(self) -> float:
        """Return the mean number of changes of state for each arrival, which determines the cost of sampling."""
        return float(self.stationary @ self.switching.sum(axis=1)) * self.mean

    @cached_property
    def _relaxation(self) -> Array:
        """Return the generator with its zero eigenvalue made negative, so that it can be inverted.

        It acts as the generator does on any vector whose stationary mean is 0.
        """
        leaving = self.switching.sum(axis=1)
        return np.asarray(self.switching - np.diag(leaving) - (leaving.max() or self.rate) * self.stationary)

    @cached_property
    def dispersion(self) -> float:
        return 1 + 2 * float(self.after_arrival @ np.linalg.solve(-self._relaxation, self.state_rates - self.rate))

    def dispersion_over(self, time: float) -> float:
        """Return the index of dispersion of the number of arrivals in an interval of this length.

        The index is 1 plus twice the mean, over the interval, of the extra arrivals that have followed an arrival. That
        double integral is a corner of one matrix exponential (Van Loan, 1978).
        """
        size = self.phase_count
        whole = np.zeros((size + 2, size + 2))
        whole[:size, :size], whole[size, size + 1] = self._relaxation * time, 1
        whole[:size, size] = self.state_rates / self.rate - 1
        return 1 + 2 * time * self.rate * float(self.after_arrival @ linalg.expm(whole)[:size, -1])

    def autocorrelation(self, lags: int) -> Array:
        """Return the correlation between interarrival times 1, 2, ... `lags` apart."""
        visits = np.linalg.inv(-self.d0)
        onward, deviations = visits @ self.d1, visits.sum(axis=1) - self.mean
        row, covariances = self.after_arrival @ visits, np.empty(lags)
        for lag in range(lags):
            row = row @ onward
            covariances[lag] = row @ deviations
        return covariances / self.marginal.variance

    def scaled(self, factor: float) -> Self:
        """Divide the arrival rate in every state by `factor`. The states, and so the bursts, last as long as before.

        This differs from a change of time unit. A lower rate thins the arrivals at random, and a higher rate adds
        Poisson arrivals in each state. For an MMPP, both amount to multiplying its arrival rates.
        """
        if factor >= 1:
            return self.of(self.d0 + self.d1 * (1 - 1 / factor), self.d1 / factor)
        return self.of(self.d0, self.d1 + np.diag(self.state_rates * (1 / factor - 1)))

    def simplified(self) -> Exponential | Self:
        """Return the exponential interarrival time if every state has the same arrival rate, and otherwise this
        process.
        """
        rates = self.state_rates
        return Exponential(1 / float(rates[0])) if np.ptp(rates) <= 1e-14 * rates[0] else self

    def sampler(self, random: np.random.Generator) -> Callable[[int], Array]:
        return _MarkovianPath(self, random).take


def _off_diagonal(matrix: Array) -> Array:
    return matrix - np.diag(np.diag(matrix))


class _MarkovianPath:
    """A sample path of a MAP, which starts at an arrival.

    The path is drawn in fixed blocks, so it does not depend on how many times are taken at once. Only the changes of
    state are drawn one by one. A stay in a state has a geometric number of events, and all but the last are arrivals.
    """

    def __init__(self, process: MarkovianArrivals, random: np.random.Generator) -> None:
        self.random, self.size = random, process.phase_count
        self.event_rates = -np.diag(process.d0)
        moves = np.cumsum(np.hstack([_off_diagonal(process.d0), _off_diagonal(process.d1)]), axis=1)
        self.leaving = np.minimum(moves[:, -1] / self.event_rates, 1)
        self.thresholds = (moves / moves[:, -1:]).tolist()
        share = (process.stationary @ moves[:, -1]) / (process.stationary @ self.event_rates)
        self.stays_per_block = 4 + int(_EVENTS_PER_BLOCK * share)
        self.state = int(random.choice(self.size, p=process.after_arrival))
        self.since_arrival = 0.0
        self.drawn: Array = np.empty(0)

    def take(self, count: int) -> Array:
        blocks, held = [self.drawn], self.drawn.size
        while held < count:
            blocks.append(self._block())
            held += blocks[-1].size
        times = np.concatenate(blocks) if len(blocks) > 1 else self.drawn
        self.drawn = times[count:]
        return times[:count]

    def _block(self) -> Array:
        """Draw the next stays, up to a fixed number of events, and return the interarrival times that end in them."""
        moves, move = [self.state], self.state
        for chance in self.random.random(self.stays_per_block).tolist():
            moves.append(move := bisect(self.thresholds[move % self.size], chance))
        with_arrival, states = np.divmod(moves, self.size)
        most = 4 * _EVENTS_PER_BLOCK
        ends = np.cumsum(np.minimum(self.random.geometric(self.leaving[states[:-1]]), most + 1))
        whole = int(np.searchsorted(ends, most, side="right"))
        self.state = int(states[whole])

        rates = np.repeat(self.event_rates[states[:-1]], np.diff(np.minimum(ends, most), prepend=0))
        is_arrival = np.ones(rates.size, np.bool_)
        is_arrival[ends[:whole] - 1] = with_arrival[1 : whole + 1]
        steps = np.concatenate([[self.since_arrival], self.random.standard_exponential(rates.size) / rates, [0]])
        times = np.add.reduceat(steps, np.append(0, np.flatnonzero(is_arrival) + 2))
        self.since_arrival = float(times[-1])
        return np.asarray(times[:-1])
