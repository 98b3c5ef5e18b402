import json
from contextlib import closing
from http.client import HTTPConnection

import pytest

from tests.api.replies import M_E3_1, problem, sweep_of

NOT_FINITE = [float("nan"), float("inf"), float("-inf")]
EXTREME = [1e308, -1e308, 10**30, 5e-324, -1, 0]


@pytest.mark.parametrize("route", ["/v1/analyze", "/v1/jobs/analyze"])
@pytest.mark.parametrize("body", [b"", b"{", b'{"queue": "\xff"}', b'{"\\ud800": 1}', b"{} {}", b" " * 5000 + b"{"])
def test_what_is_not_json_is_malformed(client, route, body):
    problem(client.post(route, content=body), 400, "malformed_json")


@pytest.mark.parametrize("body", [b"null", b"[]", b"3", b'{"queue": []}'])
def test_json_of_the_wrong_shape_is_invalid(client, body):
    problem(client.post("/v1/analyze", content=body), 422, "invalid_request")


@pytest.mark.parametrize("depth", [33, 100_000])
def test_deep_nesting_is_too_large(client, depth):
    problem(client.post("/v1/analyze", content=b"[" * depth + b"]" * depth), 413, "too_large")


def test_unknown_routes_and_methods_are_problems(client):
    problem(client.get("/v1/nothing"), 404, "not_found")
    problem(client.get("/static/nothing.js"), 404, "not_found")
    reply = client.put("/v1/analyze")
    problem(reply, 405, "method_not_allowed")
    assert reply.headers["allow"] == "GET, POST"


def test_an_address_too_long_for_the_server_is_a_problem(service):
    with closing(HTTPConnection(service.url.removeprefix("http://"))) as connection:
        connection.request("GET", f"/v1/analyze?times={'1,' * 33_000}")
        reply = connection.getresponse()
        assert (reply.status, json.load(reply)["code"]) == (400, "bad_request")


def test_a_large_body_is_refused_chunked_or_not(tight):
    body = json.dumps(M_E3_1).encode().ljust(2000)
    assert tight.post("/v1/analyze", content=body).status_code == 200
    problem(tight.post("/v1/analyze", content=body + b" "), 413, "too_large")
    problem(tight.post("/v1/analyze", content=iter([body, b" "])), 413, "too_large")


@pytest.mark.parametrize("route", ["/v1/sweep", "/v1/jobs/sweep"])
def test_work_beyond_a_job_names_the_limit(tight, route):
    refusal = problem(tight.post(route, json=sweep_of(21)), 422, "too_costly")
    assert (refusal["limit"], refusal["allowed"], refusal.get("job_route")) == ("points", 20, None)


def test_capabilities_give_the_limits_in_force(tight):
    limits = tight.get("/v1/capabilities").json()["limits"]
    assert (limits["instant"]["points"], limits["job"]["points"], limits["body"]["instant_bytes"]) == (10, 20, 2000)
