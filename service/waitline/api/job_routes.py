"""The routes that submit, follow and end jobs."""

from asyncio import CancelledError
from collections.abc import AsyncIterator
from contextlib import aclosing
from typing import Annotated, Any

from fastapi import FastAPI, Header, Path, Query, Request, Response
from fastapi.responses import StreamingResponse

from waitline.api import schema, tables
from waitline.api.access import owner_of
from waitline.api.calls import JSON, json_response, read_call
from waitline.api.config import ApiConfig
from waitline.api.dispatch import Dispatcher
from waitline.jobs import Job, JobClient, JobList, JobStatus, Result
from waitline.model.errors import WaitlineError
from waitline.operations import OPERATIONS, Operation

LONGEST_WAIT = 3600
EVENT_STREAM = "text/event-stream"

JobId = Annotated[str, Path(alias="id", description="The job's id.")]
Wait = Annotated[
    float, Query(ge=0, le=LONGEST_WAIT, description="Hold the reply until the job ends, for so many seconds.")
]
TimeLimit = Annotated[
    float | None,
    Query(gt=0, le=1e9, description="Fail the job after so many seconds, if that is under the service's limit."),
]
IdempotencyKey = Annotated[
    str | None, Header(alias="Idempotency-Key", max_length=255, description="The same key and body give the same job.")
]


def add_to(app: FastAPI, config: ApiConfig, dispatcher: Dispatcher, jobs: JobClient) -> None:
    for operation in OPERATIONS.values():
        if operation.has_job:
            _add_submission(app, operation, config, dispatcher, jobs)
    _add_reading(app, jobs)
    _add_ending(app, jobs)


def _add_submission(
    app: FastAPI, operation: Operation[Any, Any], config: ApiConfig, dispatcher: Dispatcher, jobs: JobClient
) -> None:
    @app.post(
        f"/v1/jobs/{operation.name}",
        operation_id=f"submit_{operation.name.replace('/', '_')}",
        summary=f"{operation.question} As a job",
        description=f"The job's `result` has the schema `{operation.answer.__name__}`.",
        tags=["jobs"],
        status_code=202,
        openapi_extra=schema.request_of(operation),
        responses={
            202: schema.json_of(Job, "The job is queued or running. `Location` is its address."),
            200: schema.json_of(Job, "The job has ended."),
            **schema.problems(401, 409, 413, 422, 429, 503),
        },
    )
    async def submit(
        request: Request, wait: Wait = 0, time_limit: TimeLimit = None, idempotency_key: IdempotencyKey = None
    ) -> Response:
        submission = await dispatcher.submission(await read_call(request, operation, config.bodies, as_job=True))
        job = await jobs.submit(submission, owner := owner_of(request), idempotency_key, time_limit)
        try:
            job = await jobs.wait(job.id, wait, owner) if wait else job
            response = await _with_result(jobs, job, owner)
        except (WaitlineError, CancelledError):  # Even if Redis or this process is going, the caller needs the id.
            response = json_response(job)
        response.status_code = 200 if job.ended else 202
        response.headers["Location"] = f"/v1/jobs/{job.id}"
        return response


def _add_reading(app: FastAPI, jobs: JobClient) -> None:
    faults = schema.problems(401, 404, 409, 422, 503)

    @app.get("/v1/jobs", tags=["jobs"], responses={200: schema.json_of(JobList), **schema.problems(401, 422, 503)})
    async def list_jobs(
        request: Request,
        limit: Annotated[int, Query(ge=1, le=1000, description="The most jobs on a page.")] = 50,
        cursor: Annotated[int | None, Query(ge=0, le=2**53, description="The last page's `next_cursor`.")] = None,
        status: Annotated[JobStatus | None, Query(description="Only jobs with this status.")] = None,
    ) -> Response:
        return json_response(await jobs.list(owner_of(request), limit, cursor, status))

    @app.get("/v1/jobs/{id}", tags=["jobs"], responses={200: schema.json_of(Job), **faults})
    async def get_job(request: Request, job_id: JobId, wait: Wait = 0) -> Response:
        owner = owner_of(request)
        return await _with_result(
            jobs, await (jobs.wait(job_id, wait, owner) if wait else jobs.get(job_id, owner)), owner
        )

    @app.get("/v1/jobs/{id}/result", tags=["jobs"], responses={200: schema.any_answer(), **faults})
    async def get_result(
        request: Request,
        job_id: JobId,
        offset: Annotated[int, Query(ge=0, description="For a table, the rows to skip.")] = 0,
        limit: Annotated[int | None, Query(ge=0, description="For a table, the most rows to give.")] = None,
    ) -> Response:
        result = await jobs.result(job_id, owner_of(request))
        if result.job.row_count is not None and tables.wants_csv(request.headers.get("accept", "")):
            return StreamingResponse(_csv(result, offset, limit), media_type=tables.MEDIA_TYPE)
        return StreamingResponse(result.json(offset, limit), media_type=JSON)

    text = {"type": "string"}
    events = {
        "description": "The job, without its result, now and at each change until it ends. An `error` holds a problem.",
        "content": {EVENT_STREAM: {"schema": {"type": "object", "properties": {"event": text, "data": text}}}},
    }

    @app.get("/v1/jobs/{id}/events", tags=["jobs"], response_class=Response, responses={200: events, **faults})
    async def follow_job(request: Request, job_id: JobId) -> Response:
        await jobs.get(job_id, owner := owner_of(request))
        headers = {"Cache-Control": "no-cache", "X-Accel-Buffering": "no"}
        return StreamingResponse(_events(jobs, job_id, owner), media_type=EVENT_STREAM, headers=headers)


def _add_ending(app: FastAPI, jobs: JobClient) -> None:
    faults = schema.problems(401, 404, 409, 422, 503)
    cancelled = schema.json_of(Job, "The job. One that had already ended is unchanged.")

    @app.post("/v1/jobs/{id}/cancel", tags=["jobs"], responses={200: cancelled, **faults})
    async def cancel_job(request: Request, job_id: JobId) -> Response:
        return json_response(await jobs.cancel(job_id, owner_of(request)))

    @app.delete("/v1/jobs/{id}", tags=["jobs"], status_code=204, responses=faults)
    async def delete_job(request: Request, job_id: JobId) -> Response:
        await jobs.delete(job_id, owner_of(request))
        return Response(status_code=204)


async def _with_result(jobs: JobClient, job: Job, owner: str) -> Response:
    if job.status != "succeeded":
        return json_response(job)
    return StreamingResponse((await jobs.result(job.id, owner)).job_json(), media_type=JSON)


async def _csv(result: Result, offset: int, limit: int | None) -> AsyncIterator[bytes]:
    heading = True
    async for rows in result.rows(offset, limit):
        yield tables.as_csv(rows, heading)
        heading = False


async def _events(jobs: JobClient, job_id: str, owner: str) -> AsyncIterator[str]:
    try:
        async with aclosing(jobs.events(job_id, owner)) as changes:
            async for job in changes:
                yield f"data: {job.model_dump_json()}\n\n"
    except WaitlineError as error:
        yield f"event: error\ndata: {error.problem().model_dump_json()}\n\n"
