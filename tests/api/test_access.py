import json

import pytest

from tests.api.replies import M_E3_1, problem
from tests.service import eventually, running_service

FIRST, SECOND = {"Authorization": "Bearer first-secret"}, {"X-API-Key": "second-secret"}
ORIGIN = "http://localhost:3000"


@pytest.fixture(scope="module")
def guarded():
    with running_service(workers=0, api_keys="first-secret,second-secret", cors_origins=ORIGIN) as live:
        yield live


@pytest.fixture
def visitor(guarded):
    with guarded.client() as client:
        yield client


@pytest.mark.parametrize("headers", [{}, {"Authorization": "Bearer"}, {"X-API-Key": "first-secre"}])
@pytest.mark.parametrize("path", ["/v1/capabilities", "/v1/jobs", "/metrics"])
def test_without_a_valid_key_nothing_is_answered(visitor, path, headers):
    problem(visitor.get(path, headers=headers), 401, "unauthorized")


@pytest.mark.parametrize("path", ["/", "/docs", "/openapi.json", "/healthz", "/readyz"])
def test_pages_and_probes_need_no_key(visitor, path):
    assert visitor.get(path).status_code == 200


def test_each_key_sees_only_its_own_jobs(visitor):
    address = visitor.post("/v1/jobs/analyze", json=M_E3_1, headers=FIRST).headers["location"]
    for method, suffix in ("GET", ""), ("GET", "/result"), ("GET", "/events"), ("POST", "/cancel"), ("DELETE", ""):
        problem(visitor.request(method, address + suffix, headers=SECOND), 404, "not_found")
    assert visitor.get("/v1/jobs", headers=SECOND).json()["jobs"] == []
    assert visitor.get(address, headers=FIRST).json()["status"] == "queued"


def test_the_log_has_the_request_id_and_never_a_key(guarded, visitor):
    request_id = visitor.post("/v1/analyze", json=M_E3_1, headers=FIRST).headers["x-request-id"]
    eventually(lambda: request_id in guarded.log)
    (line,) = (line for line in map(json.loads, guarded.log.splitlines()) if line.get("request_id") == request_id)
    assert (line["route"], line["status"]) == ("/v1/analyze", 200)
    assert "secret" not in guarded.log


def test_only_a_listed_origin_is_allowed(client, visitor):
    def allowed(asker, origin):
        reply = asker.options("/v1/analyze", headers={"Origin": origin, "Access-Control-Request-Method": "POST"})
        return reply.headers.get("access-control-allow-origin")

    assert allowed(visitor, ORIGIN) == ORIGIN
    assert allowed(visitor, "http://localhost:4000") is None
    assert allowed(client, ORIGIN) is None


def test_metrics_are_labelled_by_pattern_and_not_by_path(visitor):
    for path in "/v1/jobs/unheard-of", "/unheard-of":
        visitor.get(path, headers=FIRST)
    metrics = visitor.get("/metrics", headers=FIRST).text
    assert 'route="/v1/jobs/{id}",status="404"' in metrics
    assert "waitline_workers 0.0" in metrics
    assert "unheard-of" not in metrics
    stored = dict(line.split() for line in metrics.splitlines() if line.startswith("waitline_stored_bytes"))
    assert 0 <= float(stored["waitline_stored_bytes"]) < float(stored["waitline_stored_bytes_limit"])
