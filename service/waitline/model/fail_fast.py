"""Large requests are validated so that lengths are checked first, and each collection stops at its first error.

Pydantic builds an error of over a kilobyte for every faulty item and every unknown field. This module copies a model's
schema and sets `fail_fast` on each collection in the copy. No model has to ask for that, and small requests still
report all their errors.
"""

from functools import cache, partial
from typing import Any

from pydantic import BaseModel
from pydantic_core import PydanticKnownError, SchemaValidator, core_schema

from waitline.model.base import Json

SMALL = 2000
"""The most values, counted at any depth, in a request that is validated in full."""
MOST_UNKNOWN_FIELDS = 100

_COLLECTIONS = ("tuple", "list", "set", "frozenset", "dict")
_NOT_SCHEMAS = ("default", "metadata", "serialization", "config", "expected")


def is_small(data: Json) -> bool:
    """Return whether the data has at most `SMALL` values, without looking at more than that many."""
    values = [data]
    for value in values:
        kind = type(value)
        if kind is dict or kind is list or kind is tuple:
            if len(values) + len(value) > SMALL:
                return False
            values += value.values() if kind is dict else value
    return True


@cache
def fail_fast_validator(model: type[BaseModel]) -> SchemaValidator:
    """Return a validator that builds the same instances as the model's own, but stops at the first errors.

    The prebuilt validators of nested models are not reused, because they would not stop.
    """
    model.model_rebuild()
    return SchemaValidator(_failing_fast(model.__pydantic_core_schema__), _use_prebuilt=False)


def _failing_fast(node: Any) -> Any:
    if type(node) in (list, tuple):
        return type(node)(map(_failing_fast, node))
    if not isinstance(node, dict):
        return node
    # This is no schema, but the fields of a model or the choices of a union.
    if not isinstance(kind := node.get("type"), str):
        return {key: _failing_fast(value) for key, value in node.items()}
    schema: Any = {key: value if key in _NOT_SCHEMAS else _failing_fast(value) for key, value in node.items()}
    if kind in _COLLECTIONS:
        schema["fail_fast"] = True
        if "max_length" in schema:
            check, ref = partial(_require_short, schema["max_length"]), schema.pop("ref", None)
            return core_schema.no_info_before_validator_function(check, schema, ref=ref)
    elif kind == "model" and schema["cls"].model_config.get("extra") == "forbid":
        check = partial(_require_few_fields, len(schema["cls"].model_fields))
        schema["schema"] = core_schema.no_info_before_validator_function(check, schema["schema"])
    return schema


def _require_short(most: int, value: Json) -> Json:
    if isinstance(value, list | tuple | dict) and len(value) > most:
        kind = "Dictionary" if isinstance(value, dict) else "List"
        raise PydanticKnownError("too_long", {"field_type": kind, "max_length": most, "actual_length": len(value)})
    return value


def _require_few_fields(known: int, value: Json) -> Json:
    if isinstance(value, dict) and len(value) > known + MOST_UNKNOWN_FIELDS:
        raise ValueError(f"{len(value):,} fields were given, and only {known} are known here")
    return value
