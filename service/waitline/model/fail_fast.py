"""Validation of large data that checks lengths first and stops at the first faults.

Pydantic builds an error for every faulty item and every unknown field, at over a kilobyte each. Here a model's schema
is copied with `fail_fast` on each collection in it, so no model has to ask for that, and small requests keep all their
errors.
"""

from functools import cache, partial
from typing import Any

from pydantic import BaseModel
from pydantic_core import PydanticKnownError, SchemaValidator, core_schema

from waitline.model.base import Json

SMALL = 2000
"""Values, at any depth."""
MOST_UNKNOWN_FIELDS = 100

_COLLECTIONS = ("tuple", "list", "set", "frozenset", "dict")
_NOT_SCHEMAS = ("default", "metadata", "serialization", "config", "expected")


def is_small(data: Json) -> bool:
    """Whether it has at most `SMALL` values. It looks at no more than those."""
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
    """It builds the same instances as the model's own. The nested models' validators must not be reused."""
    model.model_rebuild()
    return SchemaValidator(_failing_fast(model.__pydantic_core_schema__), _use_prebuilt=False)


def _failing_fast(node: Any) -> Any:
    if type(node) in (list, tuple):
        return type(node)(map(_failing_fast, node))
    if not isinstance(node, dict):
        return node
    if not isinstance(kind := node.get("type"), str):  # Not a schema, but the fields of a model or choices of a union.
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
