"""The points of a sweep, and the model at each point.

A point is addressed by its index, so a shard can compute its own rows. Only the parts of a queue that vary are
validated and rebuilt.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from math import prod
from typing import Any, Literal, TypeAlias, TypeVar

from pydantic import BaseModel

from waitline.model.arrivals import ArrivalProcess
from waitline.model.core import Model
from waitline.model.errors import InvalidRequestError
from waitline.model.laws import Law
from waitline.model.network import Network
from waitline.model.processes import Arrival
from waitline.model.queue import Queue
from waitline.model.system import UNLIMITED, Stream, System
from waitline.model.units import TimeUnit
from waitline.planning.common.rescale import load_per_server, stretched, with_arrivals_times
from waitline.planning.sweeps.axes import Axis, Vary, axis_of
from waitline.planning.sweeps.changes import Changes, Value, mean_asked, positive, with_fields
from waitline.planning.sweeps.fields import UTILIZATION, NumericField, Path, find_field, part_at

Point: TypeAlias = Sequence[Value]
Combine = Literal["grid", "zip"]
Built = TypeVar("Built")

_PARTS_REMEMBERED = 256
_BUILT_APART = ("arrival", "service", "patience")


class SweepPoints:
    """The values of a model's varied fields. Raises `InvalidRequestError` for a path or a value that fits no point."""

    def __init__(self, model: BaseModel, vary: Sequence[Vary], combine: Combine, unit: TimeUnit) -> None:
        self.axes = _axes(model, vary, unit)
        sizes = [axis.size for axis in self.axes]
        if combine == "zip" and len(set(sizes)) > 1:
            raise InvalidRequestError.at("vary", f"zip needs as many values for each field, and they have {sizes}")
        self.size = sizes[0] if combine == "zip" else prod(sizes)
        self._strides = [1 if combine == "zip" else prod(sizes[index + 1 :]) for index in range(len(sizes))]

    def point(self, index: int) -> Point:
        """Return the values of the varied fields at an index. On a grid, the last field changes fastest."""
        return [axis.value(index // stride % axis.size) for axis, stride in zip(self.axes, self._strides, strict=True)]

    def changes(self, point: Point) -> Changes:
        """Return the changes that `with_fields` needs to build the model at a point."""
        return {axis.field: value for axis, value in zip(self.axes, point, strict=True)}


class Grid(SweepPoints):
    """The points of a queue. Its arrival, service and patience distributions are built separately and cached."""

    def __init__(self, queue: Queue, vary: Sequence[Vary], combine: Combine, unit: TimeUnit) -> None:
        super().__init__(queue, vary, combine, unit)
        parts: dict[Path, dict[int, NumericField]] = {(): {}}
        self._load_at: int | None = None
        for position, axis in enumerate(self.axes):
            if axis.column == UTILIZATION:
                self._load_at = position
            else:
                part = axis.field.part
                parts.setdefault(part if part and part[-1] in _BUILT_APART else (), {})[position] = axis.field
        self._structure = _remembered(partial(_structure, queue), parts.pop(()))
        self._laws = {
            path: _remembered(partial(_law, part_at(queue, path), path), fields) for path, fields in parts.items()
        }

    def system(self, point: Point) -> System:
        """Return the queue at a point, or raise `InvalidRequestError` if it is not valid."""
        system = self._structure(point)
        for path, law_at in self._laws.items():
            system = _with_law(system, path, law_at(point))
        return system if self._load_at is None else _at_load(system, point[self._load_at])


class NetworkGrid(SweepPoints):
    """The points of a network."""

    def __init__(self, network: Network, vary: Sequence[Vary], combine: Combine, unit: TimeUnit) -> None:
        super().__init__(network, vary, combine, unit)
        self._network = network

    def system(self, point: Point) -> Model:
        """Return the network at a point, or raise `InvalidRequestError` if it is not valid."""
        return with_fields(self._network, self.changes(point)).core_model()


def _axes(model: BaseModel, vary: Sequence[Vary], unit: TimeUnit) -> list[Axis]:
    axes: dict[Path, Axis] = {}
    for index, each in enumerate(vary):
        blamed = f"vary.{index}.field"
        try:
            field = find_field(model, each.field)
            if twin := axes.get(field.quantity):
                raise ValueError(f"this sets what {twin.column} sets; vary only one of them")
            blamed = f"vary.{index}"
            axes[field.quantity] = axis_of(each, field, unit)
        except ValueError as error:
            raise InvalidRequestError.at(blamed, str(error)) from None
    return list(axes.values())


def _remembered(build: Callable[[Changes], Built], fields: dict[int, NumericField]) -> Callable[[Point], Built]:
    """Return a function that builds one part of the queue at a point, cached by that part's own fields."""

    @lru_cache(_PARTS_REMEMBERED)
    def built(*values: Value) -> Built:
        return build(dict(zip(fields.values(), values, strict=True)))

    return lambda point: built(*[point[position] for position in fields])


def _structure(queue: Queue, changes: Changes) -> System:
    """Build the queue with its other fields changed, and its distributions as written."""
    return with_fields(queue, changes).system()


def _law(form: Arrival, path: Path, changes: Changes) -> Law | ArrivalProcess:
    """Build one changed distribution.

    A new mean scales the built distribution, which avoids reading its samples again.
    """
    written = {field: value for field, value in changes.items() if not (field.stretches and len(field.within) == 1)}
    try:
        law: Law | ArrivalProcess = (with_fields(form, written, path) if written else form).law()
    except InvalidRequestError as error:
        raise InvalidRequestError(f"In {'.'.join(map(str, path))}, {error.detail}") from None
    for field in changes.keys() - written.keys():
        law = stretched(law, mean_asked(field, changes[field]) / law.mean)
    return law


def _with_law(system: System, path: Path, law: Any) -> System:
    if path == ("patience",):
        return replace(system, patience=law) if system.patience else system
    index = path[1] if len(path) > 1 else 0
    assert isinstance(index, int)
    streams = list(system.streams)
    name, arrival, service = streams[index]
    streams[index] = Stream(name, law, service) if path[-1] == "arrival" else Stream(name, arrival, law)
    return replace(system, streams=tuple(streams))


def _at_load(system: System, load: Value) -> System:
    if system.servers == UNLIMITED:
        raise InvalidRequestError.at(UTILIZATION, "infinite servers have none; vary arrival.rate instead")
    return with_arrivals_times(system, positive(UTILIZATION, load) / load_per_server(system))
