"""Every failure as `application/problem+json`."""

from collections.abc import Mapping
from http import HTTPStatus

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.routing import Match

from waitline.model.errors import FieldError, InvalidRequestError, NoSolverError, Problem, WaitlineError

MEDIA_TYPE = "application/problem+json"

_HEADERS = {401: {"WWW-Authenticate": "Bearer"}, 429: {"Retry-After": "2"}, 503: {"Retry-After": "2"}}
_METHODS = ("GET", "POST", "DELETE")


def response(problem: Problem, headers: Mapping[str, str] | None = None) -> Response:
    if problem.code == NoSolverError.code:
        problem = problem.model_copy(update={"detail": f"{problem.detail} Simulations go to /v1/jobs/simulate."})
    return Response(problem.model_dump_json(), problem.status, headers or _HEADERS.get(problem.status), MEDIA_TYPE)


def plain_problem(status: int, detail: str) -> Problem:
    """A problem whose code is just its status in words, such as `method_not_allowed`."""
    title = HTTPStatus(status).phrase
    return Problem(title=title, status=status, code=title.lower().replace(" ", "_"), detail=detail)


def add_to(app: FastAPI) -> None:
    @app.exception_handler(WaitlineError)
    async def refusal(_: Request, error: WaitlineError) -> Response:
        return response(error.problem())

    @app.exception_handler(RequestValidationError)
    async def bad_parameter(_: Request, error: RequestValidationError) -> Response:
        errors = tuple(FieldError(field=str(each["loc"][-1]), message=each["msg"]) for each in error.errors())
        return response(InvalidRequestError(f"{errors[0].field}: {errors[0].message}", errors).problem())

    @app.exception_handler(ClientDisconnect)
    async def cut_short(_: Request, error: ClientDisconnect) -> Response:
        return response(plain_problem(400, "The connection closed before the whole body had arrived."))

    @app.exception_handler(HTTPException)
    async def no_route(request: Request, error: HTTPException) -> Response:
        if error.status_code == HTTPStatus.METHOD_NOT_ALLOWED:
            allowed = ", ".join(_methods_at(app, request)) or "GET"
            return response(plain_problem(405, f"This route takes {allowed}."), {"Allow": allowed})
        detail = "There is no such route. /docs lists them." if error.status_code == 404 else error.detail
        return response(plain_problem(error.status_code, detail))


def _methods_at(app: FastAPI, request: Request) -> list[str]:
    """One path can have several routes, and Starlette names only the first one's method."""
    return [
        method
        for method in _METHODS
        if method != request.method
        and any(route.matches({**request.scope, "method": method})[0] == Match.FULL for route in app.routes)
    ]
