import gzip
import json
from contextlib import closing
from http.client import HTTPConnection

import pytest

from tests.api.replies import M_E3_1, job_result, problem, sweep_of
from tests.service import running_service

NOT_FINITE = [float("nan"), float("inf"), float("-inf")]
EXTREME = [1e308, -1e308, 10**30, 5e-324, -1, 0]


@pytest.fixture(scope="module")
def tight():
    limits = {"instant_limits__points": 10, "job_limits__points": 20, "max_body_bytes": 2000}
    with running_service(**limits) as live, live.client() as client:
        yield client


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


def test_the_limit_on_a_body_holds_for_a_file_once_unpacked(tight):
    packed = gzip.compress(b"1.5\n2.25\n" * 400)
    assert len(packed) < 2000
    refusal = problem(tight.post("/v1/fit/csv", content=packed), 413, "too_large")
    assert "/v1/jobs/fit/csv takes more" in refusal["detail"]
    assert job_result(tight, "fit/csv", content=packed)["rows_read"] == 800


def test_heavy_work_is_sent_to_its_job_route_which_takes_it(tight):
    assert problem(tight.post("/v1/sweep", json=sweep_of(11)), 422, "too_costly")["job_route"] == "/v1/jobs/sweep"
    assert len(job_result(tight, "sweep", json=sweep_of(11))["rows"]) == 11


@pytest.mark.parametrize("route", ["/v1/sweep", "/v1/jobs/sweep"])
def test_work_beyond_a_job_names_the_limit(tight, route):
    refusal = problem(tight.post(route, json=sweep_of(21)), 422, "too_costly")
    assert (refusal["limit"], refusal["allowed"], refusal.get("job_route")) == ("points", 20, None)


def test_capabilities_give_the_limits_in_force(tight):
    limits = tight.get("/v1/capabilities").json()["limits"]
    assert (limits["instant"]["points"], limits["job"]["points"], limits["body"]["instant_bytes"]) == (10, 20, 2000)
