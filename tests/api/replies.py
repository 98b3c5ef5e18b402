"""Requests and checks that the HTTP tests share."""

import asyncio
import socket
import time
from functools import cache
from urllib.parse import urlsplit

import httpx

from tests.queues import erlang, poisson, queue
from waitline.api import ApiConfig, create_app

M_E3_1 = {"queue": queue(poisson(0.3), erlang(3, 3))}
"""By Pollaczek and Khinchine its mean wait is 0.3 * 12 / (2 * 0.1) = 18."""


def sweep_of(points):
    return M_E3_1 | {"vary": [{"field": "utilization", "from": 0.1, "to": 0.9, "points": points}]}


def problem(reply, status, code):
    """The reply's problem, which must have this status and code."""
    assert reply.status_code == status, reply.text
    assert reply.headers["content-type"] == "application/problem+json"
    body = reply.json()
    assert (body["status"], body["code"]) == (status, code), body
    return body


def job_result(client, name, **request):
    job = client.post(f"/v1/jobs/{name}", params={"wait": 170, **request.pop("params", {})}, **request).json()
    assert job["status"] == "succeeded", job
    return job["result"]


def unanswered(url, method, path, body=b""):
    """An open connection on which a whole request has been sent."""
    connection = socket.create_connection((urlsplit(url).hostname, urlsplit(url).port))
    head = f"{method} {path} HTTP/1.1\r\nHost: localhost\r\nContent-Length: {len(body)}\r\n\r\n"
    connection.sendall(head.encode() + body)
    return connection


def hang_up(url, method, path, body=b""):
    with unanswered(url, method, path, body):
        time.sleep(0.02)


def in_process(app):
    """An asynchronous client of an application that is not served, and so has no Redis and no solver processes."""
    return httpx.AsyncClient(transport=httpx.ASGITransport(app), base_url="http://localhost")


@cache
def _app(**config):
    return create_app(ApiConfig(**config))


def asked(method, path, config, **request):
    """The reply of such an application with these fields of `ApiConfig`."""
    return asyncio.run(in_process(_app(**config)).request(method, path, **request))
