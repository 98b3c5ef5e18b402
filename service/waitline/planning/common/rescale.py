"""The same queue with its times stretched. Every distribution keeps its shape."""

from dataclasses import replace
from typing import TypeVar, cast

from waitline.model.arrivals import ArrivalProcess
from waitline.model.base import LARGEST, SMALLEST
from waitline.model.errors import InvalidRequestError
from waitline.model.laws import Law
from waitline.model.system import UNLIMITED, Stream, System

Scalable = TypeVar("Scalable", bound=Law | ArrivalProcess)


def stretched(law: Scalable, factor: float) -> Scalable:
    """The law of factor * X, held to the bounds of any time in a request."""
    if not SMALLEST <= law.mean * factor <= LARGEST:
        raise InvalidRequestError(f"The mean would be {law.mean * factor:g}; keep it from {SMALLEST:g} to {LARGEST:g}.")
    return cast(Scalable, law.scaled(factor))


def with_arrivals_times(system: System, factor: float) -> System:
    """Every class arrives `factor` times as often."""
    streams = [Stream(name, stretched(arrival, 1 / factor), service) for name, arrival, service in system.streams]
    return replace(system, streams=tuple(streams))


def with_service_times(system: System, factor: float) -> System:
    """Every class's service takes `factor` times as long."""
    streams = [Stream(name, arrival, stretched(service, factor)) for name, arrival, service in system.streams]
    return replace(system, streams=tuple(streams))


def load_per_server(system: System) -> float:
    """The offered load per server. With a population, it is that of all the sources while they are idle."""
    return system.load * (system.population if system.population < UNLIMITED else 1)
