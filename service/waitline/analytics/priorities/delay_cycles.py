"""The time until a customer of a priority class first starts service in M/G/1.

The customer must wait for the work that it finds and cannot overtake, and for all higher-priority work that arrives
meanwhile. That is a delay cycle: a busy period of the higher classes, started by the work found.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from math import inf

from waitline.analytics.formulas.mean_values import pollaczek_khinchine
from waitline.analytics.waits.busy_periods import Work
from waitline.analytics.waits.inverted_waits import wait_and_sojourn
from waitline.model.base import ComplexArray
from waitline.model.laws import Exponential, Law, Line
from waitline.model.system import Stream, System
from waitline.numerics.curve import Curve, deferred
from waitline.numerics.laplace import LINES_KEPT, Inversion, Transform, affordable_terms
from waitline.numerics.ripples import Ripples


@dataclass(frozen=True)
class DelayCycle:
    """The delay of one class, given the work of the classes above and below it."""

    own: Stream
    higher: Work
    lower: Work
    """The lower classes, which can delay this one by being in service already. Under preemption there are none."""

    @classmethod
    def of(cls, system: System, index: int) -> "DelayCycle":
        lower = () if system.discipline == "preemptive_priority" else _served(system)[index + 1 :]
        return cls(system.streams[index], Work(system.streams[:index]), Work(lower))

    @cached_property
    def ahead(self) -> Work:
        return Work([*self.higher.streams, self.own])

    @cached_property
    def p_delayed(self) -> float:
        return min(self.ahead.moment(1) + self.lower.moment(1), 1.0)

    def delay_moments(self) -> tuple[float, float]:
        """Return the mean and variance of the time until service first starts."""
        load, third = self.ahead.moment(1), self.ahead.moment(3) + self.lower.moment(3)
        mean, variance = pollaczek_khinchine(load, self.ahead.moment(2), third)
        lower = self.lower.moment(2) / (2 * (1 - load))
        return self.higher.stretched_moments(mean + lower, variance - lower**2 if third < inf else inf)

    @cached_property
    def stretched_along(self) -> Transform:
        return lru_cache(LINES_KEPT)(lambda line: self.higher.stretched(line.points))

    @cached_property
    def delayed(self) -> Transform:
        """Return the transform E[exp(-s D); D > 0] of the time D until service first starts."""

        @lru_cache(LINES_KEPT)
        def transform(line: Line) -> ComplexArray:
            points = self.stretched_along(line)
            ahead = self.ahead.residual(points)
            return (self.lower.residual(points) + (1 - self.p_delayed) * ahead) / (1 - ahead)

        return transform

    def curves(self, own: Law, scale: float = 1.0) -> tuple[Curve, Curve]:
        """Return the wait and the sojourn for an uninterrupted service `own`, with P(delay) times `scale`."""

        def both() -> tuple[Curve, Curve]:
            return wait_and_sojourn(self.inversion, scale * self.p_delayed, lambda at: scale * self.delayed(at), own)

        return deferred(lambda: both()[0]), deferred(lambda: both()[1])

    @cached_property
    def inversion(self) -> Inversion:
        rates = self.ahead.rates + self.lower.rates
        most_terms = affordable_terms((law for _, law in rates), self.higher.seconds_to_stretch)
        return Inversion(1 / (1 - self.ahead.moment(1)), most_terms, ripples=Ripples(rates))


def _served(system: System) -> tuple[Stream, ...]:
    """Return the classes at the rates at which they are served. The first overloaded class gets all the spare time."""
    stable = system.streams[: system.stable_classes]
    if len(stable) == len(system.streams):
        return stable
    overloaded = system.streams[len(stable)]
    return (*stable, overloaded._replace(arrival=Exponential(overloaded.service.mean / (1 - Work(stable).moment(1)))))
