"""Arrival processes. They are a type apart from distributions, because their interarrival times may be correlated."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np

from waitline.model.base import Array
from waitline.model.laws import Law


class ArrivalProcess(ABC):
    """A stationary stream of arrivals.

    Any process but `Renewal` gives its queue the feature `correlated_arrivals`, so that no method which assumes
    independent interarrival times is ever shown it.
    """

    @property
    @abstractmethod
    def marginal(self) -> Law:
        """The distribution of one interarrival time, whatever came before it."""

    @property
    def mean(self) -> float:
        """The mean interarrival time."""
        return self.marginal.mean

    @property
    def rate(self) -> float:
        return 1 / self.mean

    @property
    def symbol(self) -> str:
        """Its letter in Kendall's notation."""
        return "G"

    @abstractmethod
    def scaled(self, factor: float) -> Self:
        """The process whose mean interarrival time is `factor` times this one's."""

    @abstractmethod
    def sampler(self, random: np.random.Generator) -> Callable[[int], Array]:
        """One sample path: each call gives the next so many interarrival times."""


@dataclass(frozen=True)
class Renewal(ArrivalProcess):
    """Independent interarrival times. With exponential ones, this is the Poisson process."""

    interarrival: Law

    @property
    def marginal(self) -> Law:
        return self.interarrival

    @property
    def symbol(self) -> str:
        return self.interarrival.symbol

    def scaled(self, factor: float) -> Self:
        return type(self)(self.interarrival.scaled(factor))

    def sampler(self, random: np.random.Generator) -> Callable[[int], Array]:
        return partial(self.interarrival.sample, random)
