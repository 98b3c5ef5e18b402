"""Every way in which Waitline refuses, and the RFC 9457 problem that says so."""

from http import HTTPStatus
from typing import ClassVar, Self

from pydantic import ConfigDict, JsonValue

from waitline.model.base import Frozen


class FieldError(Frozen):
    """One field at fault."""

    field: str
    """The dotted path of the field in the request."""
    message: str
    """What is wrong with it."""


class Problem(Frozen):
    """An RFC 9457 problem. Some codes add members of their own, such as `load` for `unstable`."""

    model_config = ConfigDict(extra="allow")

    type: str = "about:blank"
    """Always `about:blank`: tell problems apart by `code`."""
    title: str
    """The HTTP status in words."""
    status: int
    """The HTTP status."""
    code: str
    """A stable name for this kind of problem."""
    detail: str
    """What went wrong, and how to mend the request."""
    errors: tuple[FieldError, ...] = ()
    """The fields at fault, if any."""


class WaitlineError(Exception):
    """A refusal that the caller should see. Keyword arguments become members of the problem."""

    status: ClassVar[int] = 422
    code: ClassVar[str]

    def __init__(self, detail: str, errors: tuple[FieldError, ...] = (), **members: JsonValue) -> None:
        super().__init__(detail)
        self.detail = detail
        self.errors = errors
        self.members = members

    @classmethod
    def at(cls, field: str, message: str) -> Self:
        """This refusal, blaming one field."""
        return cls(f"{field}: {message}", (FieldError(field=field, message=message),))

    def problem(self) -> Problem:
        known = {"title": HTTPStatus(self.status).phrase, "status": self.status, "code": self.code}
        return Problem.model_validate(known | {"detail": self.detail, "errors": self.errors} | self.members)


class InvalidRequestError(WaitlineError):
    code = "invalid_request"


class UnstableError(WaitlineError):
    code = "unstable"


class NoSolverError(WaitlineError):
    code = "no_solver"


class TooCostlyError(WaitlineError):
    code = "too_costly"


class UnreachableTargetError(WaitlineError):
    code = "unreachable_target"


class UnreadableFileError(WaitlineError):
    code = "unreadable_file"


class MalformedJsonError(WaitlineError):
    status, code = 400, "malformed_json"


class UnauthorizedError(WaitlineError):
    status, code = 401, "unauthorized"


class ForbiddenError(WaitlineError):
    status, code = 403, "forbidden"


class NotFoundError(WaitlineError):
    status, code = 404, "not_found"


class RequestTimeoutError(WaitlineError):
    status, code = 408, "request_timeout"


class ConflictError(WaitlineError):
    status, code = 409, "conflict"


class TooLargeError(WaitlineError):
    status, code = 413, "too_large"


class QueueFullError(WaitlineError):
    status, code = 429, "queue_full"


class JobsUnavailableError(WaitlineError):
    status, code = 503, "jobs_unavailable"


class WarmingUpError(WaitlineError):
    status, code = 503, "warming_up"
