"""M/G/1 with priority classes, with or without preemption."""

from dataclasses import dataclass

import numpy as np

from waitline.analytics.classes import are_poisson, class_metrics, combine_classes
from waitline.analytics.exact.busy_periods import Work
from waitline.analytics.exact.inverted_waits import wait_and_sojourn
from waitline.analytics.solver import Solution, Solver, Wanted
from waitline.model.base import Array, ComplexArray
from waitline.model.laws import Discrete, Law, Line
from waitline.model.limits import Cost
from waitline.model.system import Stream, System
from waitline.numerics.curve import Curve
from waitline.numerics.laplace import Inversion, affordable_terms


@dataclass(frozen=True)
class Rank:
    """One class's view. It finds work that it cannot pass, and that is stretched by higher classes who come later."""

    own: Stream
    higher: Work
    lower: Work
    """Those who can hold it up by being in service already: nobody, under preemption."""

    @classmethod
    def of(cls, system: System, rank: int) -> "Rank":
        lower = () if system.discipline == "preemptive_priority" else system.streams[rank + 1 :]
        return cls(system.streams[rank], Work(system.streams[:rank]), Work(lower))

    @property
    def ahead(self) -> Work:
        return Work([*self.higher.streams, self.own])

    @property
    def p_delayed(self) -> float:
        return self.ahead.moment(1) + self.lower.moment(1)

    def delay_moments(self) -> tuple[float, float]:
        """The mean and variance of the time until service first starts."""
        spare = 1 - self.ahead.moment(1)
        ahead, lower = self.ahead.moment(2) / (2 * spare), self.lower.moment(2) / (2 * spare)
        variance = ahead**2 - lower**2 + (self.ahead.moment(3) + self.lower.moment(3)) / (3 * spare)
        return self.higher.stretched_moments(ahead + lower, variance)

    def found_transform(self, points: ComplexArray) -> ComplexArray:
        """E[exp(-s V); V > 0] for the work V that it finds and cannot pass."""
        ahead = self.ahead.residual(points)
        return (self.lower.residual(points) + (1 - self.p_delayed) * ahead) / (1 - ahead)

    def curves(self, own: Law, scale: float = 1.0) -> tuple[Curve, Curve]:
        """The wait and the sojourn of a service that nobody interrupts, with delays `scale` times as likely."""

        def delayed(line: Line) -> ComplexArray:
            return scale * self.found_transform(self.higher.stretched(line.points))

        return wait_and_sojourn(self.inversion, scale * self.p_delayed, delayed, own)

    @property
    def inversion(self) -> Inversion:
        services = [stream.service for stream in (*self.ahead.streams, *self.lower.streams)]
        return Inversion(1 / (1 - self.ahead.moment(1)), affordable_terms(services))


def _uninterrupted(system: System, rank: Rank) -> Solution:
    mean, variance = rank.delay_moments()
    metrics = class_metrics(system, rank.own, p_wait=rank.p_delayed, mean_wait=mean, var_wait=variance)
    return Solution(metrics, *rank.curves(rank.own.service))


def _interrupted(system: System, rank: Rank) -> Solution:
    """The service is stretched too, and what it gains counts as waiting."""
    service, higher = rank.own.service, rank.higher
    delay_mean, delay_variance = rank.delay_moments()
    gain = higher.moment(1) / (1 - higher.moment(1))
    interruptions = sum(stream.arrival.rate * stream.service.tail(np.zeros(1))[0] for stream in higher.streams)
    p_interrupted = interruptions * service.tail_transform(np.array([interruptions], np.complex128))[0].real
    p_wait = rank.p_delayed + (1 - rank.p_delayed) * p_interrupted
    metrics = class_metrics(
        system,
        rank.own,
        p_wait=p_wait,
        mean_wait=delay_mean + gain * service.mean,
        var_wait=delay_variance + gain**2 * service.variance + higher.stretched_moments(service.mean, 0)[1],
    )
    metrics["var_sojourn"] = delay_variance + higher.stretched_moments(service.mean, service.variance)[1]

    def service_level(within: float) -> float:
        return 1 - float(rank.curves(service)[0].tail(np.array([within]))[0])

    if any(isinstance(stream.service, Discrete) for stream in higher.streams):
        return Solution(metrics, service_level=service_level)
    wait, sojourn = _interrupted_curves(rank, p_wait)
    return Solution(metrics, wait, sojourn, service_level=service_level)


def _interrupted_curves(rank: Rank, p_wait: float) -> tuple[Curve, Curve]:
    service, p_prompt = rank.own.service, 1 - rank.p_delayed
    values, weights = service.atoms if isinstance(service, Discrete) else (np.empty(0), np.empty(0))
    undisturbed = p_prompt * weights * np.exp(-rank.higher.rate * values)  # The sojourn's atoms.

    def wait(line: Line) -> ComplexArray:
        points = rank.higher.stretched(line.points)
        return (p_prompt + rank.found_transform(points)) * service.transform(points - line.points) - (1 - p_wait)

    def sojourn(line: Line) -> ComplexArray:
        points = rank.higher.stretched(line.points)
        whole = (p_prompt + rank.found_transform(points)) * service.transform(points)
        return whole - p_prompt * service.transform(line.points + rank.higher.rate) if values.size else whole

    def atoms_beyond(times: Array) -> Array:
        return np.array([undisturbed[values > time].sum() for time in times])

    inversion = rank.inversion._replace(conditioning=rank.inversion.conditioning / p_wait)
    return inversion.curve(p_wait, wait), rank.inversion.curve(1 - undisturbed.sum(), sojourn, atoms_beyond)


def solve(system: System) -> Solution:
    """Means are Cobham's, and variances and tails come from the same delay cycles; tails by inversion, to 1e-5.

    Interruptions of fixed or empirical length put countless jumps into the tails of the classes below them, which
    inversion cannot follow, so those tails are not given.
    """
    classes = {}
    for index, stream in enumerate(system.streams):
        of_rank = _interrupted if index and system.discipline == "preemptive_priority" else _uninterrupted
        classes[stream.name] = of_rank(system, Rank.of(system, index))
    return combine_classes(classes, p_empty=1 - system.load)


def cost(system: System, wanted: Wanted) -> Cost:
    per_point = len(system.streams) * Work(system.streams).seconds_per_tail_point
    return Cost(1e-4 * len(system.streams) + 1e-5 * len(system.streams) ** 2 + wanted.tail_points * per_point)


SOLVER = Solver(
    name="Cobham's delay cycles",
    models="M/G/1 with classes under either priority",
    accuracy="exact",
    outputs="metrics, tails and percentiles, by class; no tails below a fixed or empirical time that preempts",
    size_limit="none",
    features=frozenset({"classes", "priority", "preemptive_priority"}),
    accepts=lambda system: system.discipline != "fcfs" and are_poisson(system),
    cost=cost,
    solve=solve,
)
