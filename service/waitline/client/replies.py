"""This module turns the service's replies into the same models and errors that the library gives."""

from collections.abc import Iterator
from contextlib import suppress
from typing import TypeVar

import httpx
from pydantic import BaseModel, ValidationError
from pydantic_core import from_json

from waitline.model.base import Json
from waitline.model.errors import Problem, WaitlineError

ModelT = TypeVar("ModelT", bound=BaseModel)

_LONGEST_QUOTE = 200


class ServiceError(WaitlineError):
    """A failure over HTTP that has no class of its own: no connection, a proxy's error page, or an unknown `code`.

    Examples
    --------
    >>> error = waitline.ServiceError.of(502, "bad_gateway", "The proxy has no service behind it.")
    >>> error.status, error.code
    (502, 'bad_gateway')
    """

    status, code = 502, "bad_reply"

    @classmethod
    def of(cls, status: int, code: str, detail: str) -> "ServiceError":
        """Return an error with the given `status` and `code`."""
        error = cls(detail)
        vars(error).update(status=status, code=code)
        return error


def error_of(problem: Problem) -> WaitlineError:
    """Rebuild the exception that the service raised."""
    kind = next((each for each in _kinds(WaitlineError) if vars(each).get("code") == problem.code), None)
    error = kind(problem.detail) if kind else ServiceError.of(problem.status, problem.code, problem.detail)
    error.errors, error.members = problem.errors, dict(problem.model_extra or {})
    return error


def refusal(response: httpx.Response) -> WaitlineError:
    """Return the error for an unsuccessful reply, whether it came from the service or from a proxy."""
    with suppress(ValidationError):
        return error_of(Problem.model_validate_json(response.content))
    detail = f"{response.url.path} answered {response.status_code}: {response.text[:_LONGEST_QUOTE]!r}"
    return ServiceError.of(response.status_code, ServiceError.code, detail)


def decoded(text: bytes | str) -> dict[str, Json]:
    """Decode a reply's JSON object."""
    with suppress(ValueError):
        if isinstance(data := from_json(text), dict):
            return data
    raise ServiceError(f"The reply is not Waitline's: {text[:_LONGEST_QUOTE]!r}. Check the client's url.")


def parsed(model: type[ModelT], data: Json) -> ModelT:
    """Parse a reply as a model, dropping any fields that only a later release of the service knows."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        for fault in error.errors():
            if fault["type"] == "extra_forbidden":
                _remove(data, fault["loc"])
    try:
        return model.model_validate(data)
    except ValidationError as error:
        detail = f"The reply is no {model.__name__} that this release can read. Install the service's release."
        raise ServiceError(detail) from error


def _remove(data: Json, location: tuple[int | str, ...]) -> None:
    """Remove the field at a location. Steps that are not in the data are the tags that Pydantic adds for unions."""
    for step in location[:-1]:
        with suppress(LookupError, TypeError):
            data = data[step]
    if isinstance(data, dict):
        data.pop(location[-1], None)


def _kinds(base: type[WaitlineError]) -> Iterator[type[WaitlineError]]:
    for kind in base.__subclasses__():
        yield kind
        yield from _kinds(kind)
