"""A `RemoteJob` follows a job on the service, reads its result, and cancels or deletes it."""

import math
import time
from collections.abc import Generator, Iterator
from contextlib import closing
from typing import Any, Generic, cast
from urllib.parse import quote

import httpx

from waitline.client.connection import Connection
from waitline.client.replies import ServiceError, decoded, error_of, parsed, refusal
from waitline.library.progress import Progress, reporter
from waitline.model.base import Json
from waitline.model.errors import Problem, WaitlineError
from waitline.model.job import Job
from waitline.model.work import AnswerT
from waitline.operations import OPERATIONS

PAGE_ROWS = 10_000
LONGEST_SILENCE = 60.0
"""The seconds without an event after which the connection counts as lost. The service sends one at least every 15."""
SHORTEST_SILENCE = 0.5


class RemoteJob(Generic[AnswerT]):
    """A job that `Client.submit` started, or that `Client.job` found.

    Attributes
    ----------
    id : str
        With it, `Client.job` finds the job again from any process.

    Examples
    --------
    >>> job = client.submit(waitline.replay, arrival_times=[0, 1], service_times=[3, 1])
    >>> job.wait(timeout=120).metrics.mean_wait
    1.0
    >>> job.status().status
    'succeeded'
    >>> job.delete()
    """

    def __init__(self, connection: Connection, job_id: str) -> None:
        if not job_id.strip("."):
            raise ValueError(f"{job_id!r} is not the id of a job")
        self.id = job_id
        self._connection = connection
        self._path = f"/v1/jobs/{quote(job_id, safe='')}"

    def __repr__(self) -> str:
        return f"<RemoteJob {self.id} at {self._connection.url}>"

    def status(self) -> Job:
        """Return the job as it stands, without its result: its `status`, its `progress`, its times and any `error`."""
        with closing(self._changes(math.inf)) as changes:
            return next(changes)

    def wait(self, timeout: float | None = None, progress: Progress | None = None) -> AnswerT:
        """Wait until the job has succeeded, and return its answer. A lost connection is made again.

        Parameters
        ----------
        timeout : float, optional
            Seconds after which to raise `TimeoutError`. The job goes on, and can be waited for again.
        progress : function or tqdm bar, optional
            It is given the share of the work that is done, from 0 to 1.

        Raises
        ------
        WaitlineError
            The error with which the job failed; `ConflictError` if it was cancelled.
        """
        job = self._ended(timeout, progress)
        pages = self._pages(job)
        answer = next(pages)
        for page in pages:
            answer["rows"] += page["rows"]
        if job.kind not in OPERATIONS:
            raise ServiceError(f"This release does not know the operation {job.kind}. Install the service's release.")
        return cast(AnswerT, parsed(OPERATIONS[job.kind].answer, answer))

    def rows(self, timeout: float | None = None, progress: Progress | None = None) -> Iterator[dict[str, Any]]:
        """Wait as `wait` does, and then iterate over a table's rows as dicts, with one page in memory at a time."""
        job = self._ended(timeout, progress)
        if job.status == "succeeded" and job.row_count is None:
            raise TypeError(f"the answer of {job.kind} is not a table; wait() gives it")
        return (row for page in self._pages(job) for row in page["rows"])

    def cancel(self) -> Job:
        """Stop the job. A job that has already ended stays as it is."""
        return parsed(Job, self._connection.send("POST", f"{self._path}/cancel"))

    def delete(self) -> None:
        """Stop the job, and have the service forget it and its result."""
        self._connection.send("DELETE", self._path)

    def _ended(self, timeout: float | None, progress: Progress | None) -> Job:
        report = reporter(progress)
        with closing(self._changes(math.inf if timeout is None else time.monotonic() + timeout)) as changes:
            for job in changes:
                report(job.progress)
                if job.error and job.status == "failed":
                    raise error_of(job.error)
                if job.ended:
                    return job
        raise TimeoutError(f"Job {self.id} has not ended after {timeout:g} seconds. It goes on until it is cancelled.")

    def _pages(self, job: Job) -> Iterator[dict[str, Json]]:
        """Yield the answer once, or for a table once for each page of its rows."""
        for offset in range(0, job.row_count or 1, PAGE_ROWS):
            yield self._connection.send("GET", f"{self._path}/result", params={"offset": offset, "limit": PAGE_ROWS})

    def _changes(self, deadline: float) -> Generator[Job, None, None]:
        """Yield the job now and at each change until the deadline, reconnecting as often as necessary."""
        failures = 0
        while True:
            # A read cannot be cut short once it has begun, so each connection gets a part of the time that is left.
            silence = min(max((deadline - time.monotonic()) / 4, SHORTEST_SILENCE), LONGEST_SILENCE)
            response: httpx.Response | None = None
            error: WaitlineError | None = None
            try:
                timeout = httpx.Timeout(LONGEST_SILENCE, connect=self._connection.http.timeout.connect, read=silence)
                with self._connection.http.stream("GET", f"{self._path}/events", timeout=timeout) as response:
                    for job in _events(response):
                        failures = 0
                        yield job
                        if time.monotonic() + silence > deadline + SHORTEST_SILENCE:
                            break
                    else:
                        error = ServiceError.of(503, "unreachable", f"The events of job {self.id} ended before it did.")
            except httpx.RequestError as fault:
                if silence == LONGEST_SILENCE or not isinstance(fault, httpx.ReadTimeout):
                    error = self._connection.unreachable(fault)
            except WaitlineError as refused:
                error = refused
            if error:
                self._connection.pause_or_raise(error, failures, response)
                failures += 1
            if time.monotonic() > deadline:
                return


def _events(response: httpx.Response) -> Iterator[Job]:
    """Yield the job in each server-sent event. An event named `error` holds a problem, which is raised."""
    if not response.is_success:
        response.read()
        raise refusal(response)
    is_error = False
    for line in _lines(response):
        field, _, value = line.partition(b":")
        if field == b"event":
            is_error = value.strip() == b"error"
        elif field == b"data" and is_error:
            raise error_of(parsed(Problem, decoded(value)))
        elif field == b"data":
            yield parsed(Job, decoded(value))


def _lines(response: httpx.Response) -> Iterator[bytes]:
    """Yield the lines of a stream. `iter_lines` would also break at Unicode line separators in a user's text."""
    rest = b""
    for piece in response.iter_bytes():
        *lines, rest = (rest + piece).split(b"\n")
        yield from lines
