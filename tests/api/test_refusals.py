import json
from copy import deepcopy
from functools import reduce
from operator import getitem

import pytest

from tests.api.replies import M_E3_1, job_result, problem, sweep_of
from tests.reference import CASES
from tests.service import running_service
from waitline.api.examples import EXAMPLES
from waitline.jobs.operations import OPERATIONS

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


def test_a_large_body_is_refused_chunked_or_not(tight):
    body = json.dumps(M_E3_1).encode().ljust(2000)
    assert tight.post("/v1/analyze", content=body).status_code == 200
    problem(tight.post("/v1/analyze", content=body + b" "), 413, "too_large")
    problem(tight.post("/v1/analyze", content=iter([body, b" "])), 413, "too_large")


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


def numeric_paths(value, path=()):
    """Where a request holds a number; in a list of numbers, only the first."""
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from numeric_paths(inner, (*path, key))
    elif isinstance(value, list):
        for index, inner in enumerate(value[:1]):
            yield from numeric_paths(inner, (*path, index))
    elif isinstance(value, int | float) and not isinstance(value, bool):
        yield path


def numeric_fields():
    """Each numeric field in the examples and the reference cases, once for each operation and family."""
    requests = [(name, EXAMPLES[name]) for name in OPERATIONS]
    requests += [(case["route"].rpartition("/")[2], case["request"]) for case in CASES if "code" not in case["expect"]]
    fields = {}
    for name, request in requests:
        for path in numeric_paths(request):
            holder = reduce(getitem, path[:-1], request)
            family = holder.get("type", "") if isinstance(holder, dict) else ""
            fields.setdefault(f"{name}-{'.'.join(map(str, path))}-{family}", (name, request, path))
    return [pytest.param(*field, id=label) for label, field in fields.items()]


@pytest.mark.parametrize(("name", "valid", "path"), numeric_fields())
def test_an_extreme_number_gets_a_finite_answer_or_a_refusal(client, name, valid, path):
    route = f"/v1/{name}" if OPERATIONS[name].instant else f"/v1/jobs/{name}?wait=170"
    for value in NOT_FINITE + EXTREME:
        request = deepcopy(valid)
        reduce(getitem, path[:-1], request)[path[-1]] = value
        reply = client.post(route, content=json.dumps(request))
        answer = json.loads(reply.text, parse_constant=pytest.fail)
        assert reply.status_code in (200, 422), (value, answer)
        if value in NOT_FINITE:  # A bad scenario is refused in its own row, and spoils no other.
            code = answer["rows"][0]["error"] if path[0] == "scenarios" else answer.get("code")
            assert code == "invalid_request", (value, answer)
        assert (answer.get("error") or {}).get("code") != "job_failed", (value, answer)
