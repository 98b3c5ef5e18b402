"""The numeric fields of a queue by their dotted paths, and setting them."""

from collections.abc import Mapping, Sequence
from math import fsum
from typing import Literal, NamedTuple, TypeAlias

from pydantic import BaseModel

from waitline.model.base import Json
from waitline.model.queue import Queue
from waitline.model.validation import quoted, suggest

Path: TypeAlias = tuple[str | int, ...]
Kind = Literal["time", "rate", "whole", "number"]

UTILIZATION = "utilization"

_NAMES: dict[Kind, str] = {
    "time": "mean std low high samples max_delay",
    "rate": "rate phase_rate rates generator d0 d1",
    "whole": "servers capacity population phases sizes min max replicas max_attempts",
    "number": "cv scv probabilities continue_probabilities initial utilization probability backoff slowdown",
}
KIND_OF = {name: kind for kind, names in _NAMES.items() for name in names.split()}

DISTRIBUTIONS = ("arrival", "service", "patience")
SCALE = ("mean", "rate", "phase_rate")
_SPREAD = ("std", "cv", "scv")
_ALTERNATIVES = {name: group for group in (SCALE, _SPREAD) for name in group}
_SUM_TO_ONE = ("probabilities", "initial")


class QueueField(NamedTuple):
    """Where a number stands in a queue."""

    part: Path
    """The distribution that holds it, or nothing for a field of the queue's own structure."""
    within: Path
    """The rest of its path."""

    @property
    def name(self) -> str:
        return next(step for step in reversed(self.within) if isinstance(step, str))

    @property
    def quantity(self) -> Path:
        """The same for two fields that say one thing, as `mean` and `rate` do."""
        return (*self.part, *_ALTERNATIVES.get(self.name, self.within))


def find_field(queue: Queue, dotted: str) -> QueueField:
    """The field at a path such as `service.rates.1` or `classes.gold.arrival.rate`, or else a `ValueError`."""
    if dotted == UTILIZATION:
        return QueueField((), (UTILIZATION,))
    holder: object = queue
    path: Path = ()
    rest = dotted
    while rest and isinstance(holder, BaseModel | tuple):
        step, rest = _position(holder, rest) if isinstance(holder, tuple) else _field_name(holder, rest)
        holder, path = part_at(holder, (step,)), (*path, step)
        if holder is None and step not in KIND_OF:
            raise ValueError(f"the queue has no {step}; give it one, whose fields can then vary")
    if rest or isinstance(holder, BaseModel | tuple) or KIND_OF.keys().isdisjoint(path):
        inner = ["0"] if isinstance(holder, tuple) else _names_in(holder) if isinstance(holder, BaseModel) else []
        hint = f"; go on to one inside it, such as {quoted(f'{dotted}.{inner[0]}')}" if dotted and inner else ""
        raise ValueError(f"{quoted(dotted)} is not a numeric field{hint}")
    depth = next((index + 1 for index, step in enumerate(path) if step in DISTRIBUTIONS), 0)
    return QueueField(path[:depth], path[depth:])


def _names_in(model: BaseModel) -> list[str]:
    """Every distribution has a mean and a rate to vary, even one that is not written with them."""
    fields = type(model).model_fields
    names = [name for name in fields if name not in ("type", "name", "discipline")]
    if isinstance(model, Queue):
        return [*names, UTILIZATION]
    return list(dict.fromkeys(["mean", "rate", *names])) if "type" in fields else names


def _field_name(model: BaseModel, dotted: str) -> tuple[str, str]:
    name, _, rest = dotted.partition(".")
    if name not in type(model).model_fields and name not in _names_in(model):
        spelt_flat = [f"{part}.{scale}" for part in DISTRIBUTIONS for scale in SCALE[:2] if isinstance(model, Queue)]
        raise ValueError(f"unknown field {quoted(name)}; {suggest(name, [*_names_in(model), *spelt_flat])}")
    return name, rest


def _position(items: tuple[object, ...], dotted: str) -> tuple[int, str]:
    """An item goes by its position from 0, and a class by its name too."""
    names = {name: index for index, item in enumerate(items) if (name := getattr(item, "name", None))}
    for name in sorted(names, key=len, reverse=True):
        if f"{dotted}.".startswith(f"{name}."):
            return names[name], dotted[len(name) + 1 :]
    step, _, rest = dotted.partition(".")
    if step.isdecimal() and int(step) < len(items):
        return int(step), rest
    by_name = f", or a name; {suggest(step, names)}" if names else ""
    raise ValueError(f"there is no item {quoted(step)}; give a position from 0 to {len(items) - 1}{by_name}")


def part_at(holder: Json, path: Path) -> Json:
    """What stands at a path in a model; None for a field that it lacks."""
    for step in path:
        holder = holder[step] if isinstance(step, int) else getattr(holder, step, None)
    return holder


def without_alternatives(data: Mapping[str, Json], fields: Sequence[QueueField]) -> dict[str, Json]:
    """The data without what these fields replace, such as `std` where `cv` varies."""
    replaced = {name for field in fields for name in _ALTERNATIVES.get(field.name, ())}
    return {name: value for name, value in data.items() if name not in replaced}


def with_values(holder: Json, values: Mapping[Path, Json]) -> Json:
    """A copy of a model's fields, or of a list, with these paths set. Only what lies on the paths is copied."""
    changed: Json = list(holder) if isinstance(holder, tuple) else dict(holder)
    for step in {path[0] for path in values}:
        inner = {path[1:]: value for path, value in values.items() if path[0] == step}
        changed[step] = inner[()] if () in inner else with_values(changed[step], inner)
        if step in _SUM_TO_ONE:
            changed[step] = _sharing_the_rest(changed[step], {path[0] for path in inner})
    return changed


def _sharing_the_rest(probabilities: list[float], fixed: set[str | int]) -> list[float]:
    """Those that do not vary share what is left: in their own proportions, or evenly if all were zero."""
    left = max(1 - fsum(p for index, p in enumerate(probabilities) if index in fixed), 0)
    free = [p for index, p in enumerate(probabilities) if index not in fixed]
    total = fsum(free)
    return [
        p if index in fixed else left * (p / total if total else 1 / len(free)) for index, p in enumerate(probabilities)
    ]
