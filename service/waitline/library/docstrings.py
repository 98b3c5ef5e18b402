"""This module generates the signature and the docstring of an operation's function or method from its request."""

import textwrap
from collections.abc import Callable, Iterable, Iterator, Mapping
from inspect import Parameter, Signature, cleandoc, signature
from pprint import pformat
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from waitline.model.base import SHARE
from waitline.model.units import Quantity
from waitline.operations import Operation
from waitline.operations.examples import EXAMPLES
from waitline.readers.options import FILE_FIELD

_WIDTH = 100
_MOST_MODELS_NAMED = 3
_FILE = ("path, bytes or open file", "The file, in any format that is read.")
_PROGRESS = ("function or tqdm bar, optional", "It is given the share of the work that is done, from 0 to 1.")
_RAISES = {"WaitlineError": ("", "A refusal, such as InvalidRequestError or UnstableError. Its `detail` says why.")}

Entries = Mapping[str, tuple[str, str]]
"""Each name's type and description."""


def document(call: Callable[..., Any], operation: Operation[Any, Any], owner: str, options: Entries) -> None:
    """Give `call`, which takes `*files` and `**fields`, the request's fields as its parameters.

    `owner` is what stands before the dot in the example, and `options` describes `call`'s other keywords.
    """
    fields = _fields(operation)
    own = signature(call).parameters.values()
    parameters = [each for each in own if each.kind is Parameter.POSITIONAL_ONLY]
    if operation.takes_file:
        parameters.append(Parameter(FILE_FIELD, Parameter.POSITIONAL_OR_KEYWORD))
    for name, field in fields.items():
        default = Parameter.empty if field.is_required() else field.get_default(call_default_factory=True)
        parameters.append(Parameter(name, Parameter.KEYWORD_ONLY, default=default))
    parameters += [each.replace(annotation=Parameter.empty) for each in own if each.kind is Parameter.KEYWORD_ONLY]

    described = ({FILE_FIELD: _FILE} if operation.takes_file else {}) | _entries(fields, given=True)
    answer = operation.answer
    sections = {
        "Parameters": _listed({**described, "progress": _PROGRESS, **options}),
        "Returns": [answer.__name__, *(f"    {line}" for line in _listed(_entries(answer.model_fields, given=False)))],
        "Raises": _listed(_RAISES),
        "Examples": _example(operation, owner),
    }
    call.__name__ = operation.python_name
    call.__signature__ = Signature(parameters, return_annotation=answer)  # type: ignore[attr-defined]
    call.__doc__ = "\n\n".join(
        [operation.question, *("\n".join([title, "-" * len(title), *lines]) for title, lines in sections.items())]
    )


def _fields(operation: Operation[Any, Any]) -> dict[str, FieldInfo]:
    """Return the request's fields other than its file, with the required ones first."""
    fields = [(name, field) for name, field in operation.request.model_fields.items() if name != FILE_FIELD]
    return dict(sorted(fields, key=lambda pair: not pair[1].is_required()))


def _entries(fields: Mapping[str, FieldInfo], given: bool) -> dict[str, tuple[str, str]]:
    entries = {}
    for name, field in fields.items():
        kind = _type_name(field.annotation, field.metadata, given)
        entries[name] = kind + (", optional" if given and not field.is_required() else ""), field.description or ""
    return entries


def _listed(entries: Entries) -> Iterator[str]:
    for name, (kind, description) in entries.items():
        yield f"{name} : {kind}" if kind else name
        yield from textwrap.wrap(cleandoc(description), _WIDTH, initial_indent="    ", subsequent_indent="    ")


def _type_name(annotation: Any, metadata: Iterable[object], given: bool) -> str:
    """Name a type for a user. In an argument (`given`), a model may be a dict, and a time or a share may be text."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return _type_name(arguments[0], arguments[1:], given)
    if origin is Literal:
        return " | ".join(map(repr, arguments))
    if origin in (Union, UnionType):
        if sum(map(_is_model, arguments)) > _MOST_MODELS_NAMED:
            return "distribution"
        return " | ".join(_type_name(each, (), given) for each in arguments if not (given and each is NoneType))
    if origin in (tuple, list, dict):
        inner = ", ".join(_type_name(each, (), given) for each in arguments if each is not ...)
        return f"{'dict' if origin is dict else 'list'}[{inner}]"
    name = "None" if annotation is NoneType else str(getattr(annotation, "__name__", annotation))
    if given and any(each is SHARE or isinstance(each, Quantity) for each in metadata):
        return "float | str"
    return f"{name} | dict" if given and _is_model(annotation) else name


def _is_model(annotation: object) -> bool:
    return isinstance(annotation, type) and issubclass(annotation, BaseModel)


def _example(operation: Operation[Any, Any], owner: str) -> Iterator[str]:
    """Yield a doctest that sends the example request of the API reference."""
    fields = EXAMPLES.get(operation.name, {})
    yield f">>> answer = {owner}.{operation.python_name}("
    if operation.takes_file:
        yield f"...     {str(fields).encode()!r},"
        fields = {name: field.examples[0] for name, field in _fields(operation).items() if field.examples}
    for name, value in fields.items():
        lines = pformat(value, width=_WIDTH - len(name), sort_dicts=False, compact=True)
        for line in f"{name}={lines},".replace("\n", "\n" + " " * (len(name) + 1)).splitlines():
            yield f"...     {line}"
    yield "... )"
    yield ">>> type(answer).__name__"
    yield repr(operation.answer.__name__)
