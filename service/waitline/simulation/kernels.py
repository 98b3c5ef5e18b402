"""The table of kernels. Like a solver, each declares the features that it understands, and is shown no other."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from waitline.model.core import Model
from waitline.model.errors import NoSolverError
from waitline.model.system import UNLIMITED, Feature
from waitline.numerics.compiling import Compiled
from waitline.simulation.engine import events, merging, single_line
from waitline.simulation.engine.drivers import Driver, EventDriver, LineDriver
from waitline.simulation.engine.layout import FirstArrivals
from waitline.simulation.inputs import UNVISITED, Inputs, StreamKey
from waitline.simulation.inversion import invert, shuffle


@dataclass(frozen=True)
class Kernel:
    """A compiled loop, and the driver that lays a model out for it."""

    name: str
    features: frozenset[Feature]
    """What it understands beyond G/G/1."""
    loops: tuple[Compiled[..., Any], ...]
    driver: Callable[[Inputs, Sequence[StreamKey], FirstArrivals], Driver]
    has_calendar: bool
    """Whether it goes event by event."""
    follows_path: bool = False
    """Whether it can count each number inside, and record a path."""


def _event_kernel(name: str, features: frozenset[Feature], loop: Compiled[..., None], follows_path: bool) -> Kernel:
    return Kernel(name, features, (loop,), partial(EventDriver, loop), has_calendar=True, follows_path=follows_path)


_PLAIN: frozenset[Feature] = frozenset({"many_servers", "infinite_servers", "capacity", "correlated_arrivals"})
_LINE: frozenset[Feature] = _PLAIN | {"patience", "classes"}
_BASIC: frozenset[Feature] = _LINE | {"population", "routing", "lcfs", "priority", "overloaded_class"}
_ALL: frozenset[Feature] = _BASIC | {
    *("arrival_batch", "service_batch", "random", "processor_sharing", "preemptive_priority"),
    *("replicas", "slowdown", "retry"),
}
_LINE_LOOPS = (single_line.run_line, merging.merge_sources, merging.use_draws)

SINGLE_LINE = Kernel("single line", _LINE, _LINE_LOOPS, LineDriver, has_calendar=False)
BASIC_EVENTS = _event_kernel("basic events", _BASIC, events.run_basic_events, follows_path=False)
EVENTS = _event_kernel("events", _ALL, events.run_events, follows_path=True)

KERNELS = (SINGLE_LINE, BASIC_EVENTS, EVENTS)
"""The fastest first."""
STUDY_KERNELS = (replace(SINGLE_LINE, features=_PLAIN), BASIC_EVENTS, EVENTS)
"""The single line rounds its sums differently, so simulate keeps patience and classes on the event kernel, and a seed
keeps its numbers to the last digit."""


def kernel_for(model: Model, table: Sequence[Kernel] = KERNELS) -> Kernel:
    """The first kernel that takes the model. Raises `NoSolverError`, naming the features, if none does."""
    features = model.features
    if any(each.patience for each in model.classes):
        features |= {"patience"}
    if any(each.arrival_batch for each in model.classes):
        features |= {"arrival_batch"}
    if features & {"population", "replicas"} and (combination := _senseless(model)):
        raise NoSolverError(f"The simulator does not cover {combination}.")
    for kernel in table:
        if features <= kernel.features:
            return kernel
    raise NoSolverError(f"The simulator does not cover {' and '.join(sorted(features - table[-1].features))}.")


def _senseless(model: Model) -> str | None:
    """Features that a kernel takes one by one, but not together."""
    if model.is_queue and {"population", "correlated_arrivals"} <= model.features:
        return "a population whose sources have correlated arrivals"
    for index, station in enumerate(model.stations):
        visitors = [each for each in model.classes if each.visits[index] > UNVISITED]
        is_finite, is_endless = station.capacity < UNLIMITED, station.retry and station.retry.never_ends
        if station.balancing == "all" and (is_finite or station.retry or any(each.patience for each in visitors)):
            return "the balancing all with capacity, patience or retry"
        if is_finite and not is_endless and any(each.is_closed for each in visitors):
            return f"a closed class that would be lost at {station.name!r}, which has a capacity"
    return None


def is_compiled(model: Model | None = None) -> bool:
    """Whether a run of this model, or of any, would start without waiting for the compiler."""
    kernels = [kernel_for(model)] if model else KERNELS
    return invert.is_ready and shuffle.is_ready and all(loop.is_ready for kernel in kernels for loop in kernel.loops)
