"""A call of an operation, from its bytes to its reply's bytes. This runs on the event loop or in a solver process."""

from typing import Any, NamedTuple

from fastapi import Request, Response
from pydantic import BaseModel

from waitline.api import tables
from waitline.api.bodies import decode_json, read_body, uploaded_file
from waitline.api.config import BodyLimits
from waitline.api.query import FILE_FIELD, from_query
from waitline.jobs import Submission, prepare
from waitline.model import units
from waitline.model.base import Json
from waitline.model.errors import TooCostlyError
from waitline.model.limits import Limits
from waitline.model.validation import validate
from waitline.operations import OPERATIONS, Operation

JSON = "application/json"
JOB_PARAMETERS = ("wait", "time_limit")


def json_response(model: BaseModel) -> Response:
    return Response(model.model_dump_json(), media_type=JSON)


class Reply(NamedTuple):
    body: bytes
    media_type: str


class Call(NamedTuple):
    """A request that has been read but not parsed, which makes it cheap to hand to another process."""

    name: str
    body: bytes
    fields: dict[str, Json] | None
    """Where the request is not a JSON body: its fields, to which a file's route adds the body."""
    most_nesting: int
    as_csv: bool = False

    @property
    def operation(self) -> Operation[Any, Any]:
        return OPERATIONS[self.name]

    def request(self) -> units.Request:
        if self.fields is None:
            data = decode_json(self.body, self.most_nesting)
        else:
            data = self.fields | {FILE_FIELD: self.body} if self.operation.takes_file else self.fields
        request: units.Request = validate(self.operation.request, data)
        return request


async def read_call(request: Request, operation: Operation[Any, Any], limits: BodyLimits, as_job: bool) -> Call:
    advice = "" if as_job or not operation.has_job else f" POST /v1/jobs/{operation.name} takes more."
    body, fields = await read_body(request, limits.job_bytes if as_job else limits.instant_bytes, advice), None
    if operation.takes_file:
        body, form = await uploaded_file(request, body)
        query = [pair for pair in request.query_params.multi_items() if not as_job or pair[0] not in JOB_PARAMETERS]
        fields = from_query(operation.request, [*query, *form])
    return Call(operation.name, body, fields, limits.nesting, tables.wants_csv(request.headers.get("accept", "")))


def instant_seconds(call: Call, request: units.Request, instant: Limits, job: Limits) -> float:
    """What the call would take. Raises `TooCostlyError` with the limit, or with the job route if that would do."""
    cost = call.operation.cost(request)
    if instant.exceeded_by(cost):
        job.require(cost)
        try:
            instant.require(cost)
        except TooCostlyError as error:
            raise pointing_to_job(call, error) from None
    return cost.seconds


def reply(call: Call, request: units.Request, limits: Limits) -> Reply:
    try:
        answer = call.operation.run(request, limits)
    except TooCostlyError as error:
        raise pointing_to_job(call, error) from None
    if call.as_csv and hasattr(answer, "rows"):
        return Reply(tables.as_csv(answer.model_dump(mode="json", include={"rows"})["rows"]), tables.MEDIA_TYPE)
    return Reply(answer.__pydantic_serializer__.to_json(answer), JSON)


def answer(call: Call, instant: Limits, job: Limits) -> Reply:
    request = call.request()
    instant_seconds(call, request, instant, job)
    return reply(call, request, instant)


def submission(call: Call, limits: Limits) -> Submission:
    return prepare(call.operation, call.request(), limits)


def pointing_to_job(call: Call, error: TooCostlyError) -> TooCostlyError:
    if not call.operation.has_job:
        return error
    route = f"/v1/jobs/{call.name}"
    return TooCostlyError(f"{error.detail} POST the same request to {route}.", (), job_route=route, **error.members)
