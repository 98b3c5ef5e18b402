"""The routes that answer at once, one for each operation."""

from typing import Any

from fastapi import FastAPI, Request, Response

from waitline.api import schema
from waitline.api.calls import Call, read_call
from waitline.api.config import ApiConfig
from waitline.api.dispatch import Dispatcher
from waitline.api.query import from_query, parameters
from waitline.jobs.operations import ANALYZE, OPERATIONS, Operation
from waitline.model.kendall import KendallRequest
from waitline.model.validation import validate


def add_to(app: FastAPI, config: ApiConfig, dispatcher: Dispatcher) -> None:
    async def respond(call: Call) -> Response:
        reply = await dispatcher.answer(call)
        return Response(reply.body, media_type=reply.media_type)

    def add_route(operation: Operation[Any, Any]) -> None:
        @app.post(
            f"/v1/{operation.name}",
            operation_id=operation.name.replace("/", "_"),
            summary=operation.question,
            tags=["answers"],
            openapi_extra=schema.request_of(operation),
            responses={200: schema.answer_of(operation), **schema.problems(400, 401, 413, 422, 429)},
        )
        async def answer(request: Request) -> Response:
            return await respond(await read_call(request, operation, config.bodies, as_job=False))

    for operation in OPERATIONS.values():
        if operation.instant:
            add_route(operation)

    @app.get(
        "/v1/analyze",
        summary="How does this queue behave? From Kendall's notation",
        tags=["answers"],
        openapi_extra={"parameters": parameters(KendallRequest)},
        responses={200: schema.answer_of(ANALYZE), **schema.problems(401, 422, 429)},
    )
    async def analyze_kendall(request: Request) -> Response:
        question = validate(KendallRequest, from_query(KendallRequest, request.query_params.multi_items()))
        return await respond(Call(ANALYZE.name, b"", question.as_analyze_body(), config.bodies.nesting))
