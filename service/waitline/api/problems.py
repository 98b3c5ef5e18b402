"""This module sends every failure as an RFC 9457 problem, with the media type `application/problem+json`."""

import re
from collections.abc import Mapping
from http import HTTPStatus

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.routing import Match
from starlette.types import Scope

from waitline.api.addresses import public_path
from waitline.model.errors import FieldError, InvalidRequestError, NoSolverError, Problem, WaitlineError

MEDIA_TYPE = "application/problem+json"

HUNG_UP = 499
"""The status that is logged and counted for a request whose caller left before the reply. nginx uses the same one."""

_HEADERS = {
    401: {"WWW-Authenticate": "Bearer"},
    408: {"Connection": "close"},
    429: {"Retry-After": "2"},
    503: {"Retry-After": "2"},
}
_METHODS = ("GET", "HEAD", "POST", "DELETE")
_SIMULATE = "/v1/jobs/simulate"
_ADVICE = re.compile(r"\bto simulate\b")


def response(scope: Scope, problem: Problem, headers: Mapping[str, str] | None = None) -> Response:
    body = with_route(scope, problem).model_dump_json()
    return Response(body, problem.status, headers or _HEADERS.get(problem.status), MEDIA_TYPE)


def with_route(scope: Scope, problem: Problem) -> Problem:
    """Add the simulate route to a problem that advises simulating. Problems stored in format 1 already name it."""
    if problem.code != NoSolverError.code or _SIMULATE in problem.detail or not _ADVICE.search(problem.detail):
        return problem
    detail = f"{problem.detail} Simulations go to {public_path(scope, _SIMULATE)}."
    return problem.model_copy(update={"detail": detail})


def plain_problem(status: int, detail: str) -> Problem:
    """Return a problem whose code is its HTTP status in words, such as `method_not_allowed`."""
    title = HTTPStatus(status).phrase
    return Problem(title=title, status=status, code=title.lower().replace(" ", "_"), detail=detail)


def add_to(app: FastAPI) -> None:
    @app.exception_handler(WaitlineError)
    async def refusal(request: Request, error: WaitlineError) -> Response:
        return response(request.scope, error.problem())

    @app.exception_handler(RequestValidationError)
    async def bad_parameter(request: Request, error: RequestValidationError) -> Response:
        errors = tuple(FieldError(field=str(each["loc"][-1]), message=each["msg"]) for each in error.errors())
        return response(request.scope, InvalidRequestError(f"{errors[0].field}: {errors[0].message}", errors).problem())

    @app.exception_handler(ClientDisconnect)
    async def hung_up(_: Request, error: ClientDisconnect) -> Response:
        return Response(status_code=HUNG_UP)

    @app.exception_handler(HTTPException)
    async def no_route(request: Request, error: HTTPException) -> Response:
        if error.status_code == HTTPStatus.METHOD_NOT_ALLOWED:
            allowed = ", ".join(_methods_at(app, request)) or "GET"
            return response(request.scope, plain_problem(405, f"This route takes {allowed}."), {"Allow": allowed})
        detail = error.detail
        if error.status_code == HTTPStatus.NOT_FOUND:
            detail = f"There is no such route. {public_path(request.scope, '/docs')} lists them."
        return response(request.scope, plain_problem(error.status_code, detail))


def _methods_at(app: FastAPI, request: Request) -> list[str]:
    """Return the other methods that this path accepts.

    Starlette itself reports only those of the first matching route.
    """
    return [
        method
        for method in _METHODS
        if method != request.method
        and any(route.matches({**request.scope, "method": method})[0] == Match.FULL for route in app.routes)
    ]
