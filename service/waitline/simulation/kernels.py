"""The table of kernels. Like a solver, each declares the features that it understands, and is shown no other."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from waitline.model.core import Model
from waitline.model.errors import NoSolverError
from waitline.model.system import Feature
from waitline.numerics.compiling import Compiled
from waitline.simulation.engine import events, single_line
from waitline.simulation.engine.drivers import Driver, EventDriver, FirstArrivals, LineDriver
from waitline.simulation.inputs import Inputs


@dataclass(frozen=True)
class Kernel:
    """A compiled loop, and the driver that lays a model out for it."""

    name: str
    features: frozenset[Feature]
    """What it understands beyond G/G/1."""
    loop: Compiled[..., Any]
    driver: Callable[[Inputs, FirstArrivals], Driver]
    has_calendar: bool
    """Whether it goes event by event, as it must to follow the number inside or record a path."""


_LINE: frozenset[Feature] = frozenset({"many_servers", "infinite_servers", "capacity", "correlated_arrivals"})
_EVENTS: frozenset[Feature] = _LINE | {
    *("population", "patience", "arrival_batch", "service_batch", "classes", "routing", "overloaded_class"),
    *("lcfs", "random", "processor_sharing", "priority", "preemptive_priority"),
}

SINGLE_LINE = Kernel("single line", _LINE, single_line.run_line, LineDriver.of, has_calendar=False)
EVENTS = Kernel("events", _EVENTS, events.run_events, EventDriver, has_calendar=True)

KERNELS = (SINGLE_LINE, EVENTS)
"""The fastest first."""


def kernel_for(model: Model, table: Sequence[Kernel] = KERNELS) -> Kernel:
    """The first kernel that takes the model. Raises `NoSolverError`, naming the features, if none does."""
    if not model.is_queue and len(model.classes) > 1:
        raise NoSolverError("The simulator does not cover a network with classes.")
    if {"population", "correlated_arrivals"} <= model.features and model.is_queue:
        raise NoSolverError("The simulator does not cover a population whose sources have correlated arrivals.")
    for kernel in table:
        if model.features <= kernel.features:
            return kernel
    raise NoSolverError(f"The simulator does not cover {' and '.join(sorted(model.features - table[-1].features))}.")


def is_compiled(model: Model | None = None) -> bool:
    """Whether a run of this model, or of any, would start without waiting for the compiler."""
    return all(kernel.loop.is_ready for kernel in ([kernel_for(model)] if model else KERNELS))
