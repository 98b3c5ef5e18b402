"""A fingerprint is a digest of a request. It shows whether an idempotency key is reused for a different request."""

from hashlib import sha256
from importlib.resources import files

from pydantic import BaseModel
from pydantic_core import from_json, to_json

from waitline.model.base import Json

LARGEST_COMPARED = 1 << 18
"""A request with more bytes gets only the first digest, so after an upgrade it may count as a different request."""

_FIRST_FIELDS: dict[str, str] = from_json(files("waitline.jobs").joinpath("first_fields.json").read_bytes())
"""The fields, in order, that each model of formats 1 and 2 had when it was first released. Later models need none."""


def fingerprints(kind: str, request: BaseModel, sent: bytes) -> str:
    """Return two digests of a request, separated by a space. A match of either one identifies the request.

    The first is the digest of its JSON, `sent`. That JSON spells out every default, so it changes whenever a release
    adds a field. The second leaves out the later fields that were not given, so every release agrees on it.
    """
    texts = [sent, to_json(_as_first_released(request, from_json(sent)))] if len(sent) <= LARGEST_COMPARED else [sent]
    return " ".join(_digest(kind, text) for text in texts)


def _digest(kind: str, text: bytes) -> str:
    digest = sha256(kind.encode())
    digest.update(text)
    return digest.hexdigest()


def _as_first_released(value: object, dumped: Json) -> Json:
    """Return `dumped`, the JSON of `value`, without the later fields that the request did not give."""
    if isinstance(value, tuple | list) and isinstance(dumped, list) and len(value) == len(dumped):
        return [_as_first_released(*pair) for pair in zip(value, dumped, strict=True)]
    if not (isinstance(value, BaseModel) and isinstance(dumped, dict)):
        return dumped
    fields = type(value).model_fields
    names = {key: name for name, field in fields.items() for key in (field.serialization_alias or name, name)}
    then = [key for key in _FIRST_FIELDS.get(type(value).__name__, "").split() if key in dumped]
    since = [key for key in dumped if key not in then and names.get(key) in value.model_fields_set]
    return {
        key: _as_first_released(getattr(value, str(names.get(key, key)), None), dumped[key]) for key in then + since
    }
