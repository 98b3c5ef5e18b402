"""This module measures the shape of a JSON body before decoding it.

A body such as `[[],[],...]` takes twenty times its size once it is decoded, so a limit on bytes is not enough.
"""

import codecs
from typing import NamedTuple

import numpy as np
from pydantic_core import from_json

from waitline.api.config import BodyLimits
from waitline.api.guards.bodies import Body
from waitline.model.base import Json
from waitline.model.errors import MalformedJsonError, TooLargeError

_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{},:'))
_CONTAINERS = frozenset({list, dict})
_PIECE = 1 << 22


class Shape(NamedTuple):
    nesting: int
    containers: int
    values: int
    """The number of values and keys. An empty array or object counts as holding one value."""


def decode_json(body: Body, limits: BodyLimits) -> Json:
    """Decode a body that is within the limits.

    NaN and Infinity are let through, so that validation names their field.
    """
    if len(body) >= limits.values or body.count(b"[") + body.count(b"{") > min(limits.nesting, limits.containers):
        _require_within(shape_of(body), limits)
    try:
        return from_json(body[len(codecs.BOM_UTF8) :] if body.startswith(codecs.BOM_UTF8) else body)
    except ValueError as error:
        raise MalformedJsonError(f"The body is not JSON in UTF-8: {error}.") from None


def longest_list(data: Json) -> int:
    """Return the length of the longest list at any depth."""
    longest, waiting = 0, [data] if type(data) in _CONTAINERS else []
    while waiting:
        container = waiting.pop()
        if type(container) is list:
            longest = max(longest, len(container))
        items = container if type(container) is list else container.values()
        if not _CONTAINERS.isdisjoint(map(type, items)):
            waiting += (item for item in items if type(item) in _CONTAINERS)
    return longest


def shape_of(body: Body) -> Shape:
    """Measure a body from the punctuation outside its strings, in little more memory than the body itself takes."""
    unescaped = body.replace(b"\\\\", b"").replace(b'\\"', b"") if b"\\" in body else body
    marks = np.frombuffer(unescaped.translate(None, _NOT_STRUCTURE), np.uint8)
    in_string, depth, nesting, containers, separators = False, 0, 0, 0, 0
    for start in range(0, marks.size, _PIECE):
        piece = marks[start : start + _PIECE]
        quoted = np.logical_xor.accumulate(piece == ord('"')) ^ in_string
        in_string, piece = bool(quoted[-1]), piece[~quoted]
        opens, closes = (piece == ord("[")) | (piece == ord("{")), (piece == ord("]")) | (piece == ord("}"))
        steps = opens.astype(np.int8) - closes
        nesting = max(nesting, depth + int(np.cumsum(steps, dtype=np.int32).max(initial=0)))
        depth += int(steps.sum())
        containers += int(np.count_nonzero(opens))
        separators += int(np.count_nonzero((piece == ord(",")) | (piece == ord(":"))))
    return Shape(nesting, containers, 1 + containers + separators)


def _require_within(shape: Shape, limits: BodyLimits) -> None:
    if shape.nesting > limits.nesting:
        raise TooLargeError(f"The JSON is nested more than {limits.nesting} deep.", allowed=limits.nesting)
    for count, most, noun in [
        (shape.containers, limits.containers, "arrays and objects"),
        (shape.values, limits.values, "values and keys"),
    ]:
        if count > most:
            raise TooLargeError(f"The JSON has {count:,} {noun}, and the limit is {most:,}. Split it up.", allowed=most)
