"""Without keys, a web page must not be able to use the service through its visitor's browser."""

import asyncio

import pytest
from starlette.responses import Response

from tests.api.replies import M_E3_1, in_process, problem
from waitline.api import ApiConfig
from waitline.api.guards.access import RefuseForeignPages

FOREIGN = {"Origin": "https://elsewhere.example"}


@pytest.mark.parametrize("origin", ["https://elsewhere.example", "null", "http://127.0.0.1:1", ""])
def test_a_foreign_page_cannot_submit_a_job(client, origin):
    key = {"Idempotency-Key": f"foreign {origin}!"}
    reply = client.post("/v1/jobs/analyze", json=M_E3_1, headers={"Origin": origin, "Content-Type": "text/plain"} | key)
    assert "WAITLINE_CORS_ORIGINS" in problem(reply, 403, "forbidden")["detail"]
    another = client.post("/v1/jobs/analyze", json=M_E3_1 | {"max_n": 1}, headers=key)
    assert another.is_success, "the key would conflict, had the first been queued"


def test_the_services_own_pages_may_call(service, client):
    assert client.post("/v1/analyze", json=M_E3_1, headers={"Origin": service.url}).status_code == 200
    through_a_proxy = {"Origin": "https://queues.example", "Sec-Fetch-Site": "same-origin"}
    assert client.post("/v1/analyze", json=M_E3_1, headers=through_a_proxy).status_code == 200


@pytest.mark.parametrize(("method", "path"), [("GET", "/v1/jobs"), ("DELETE", "/v1/jobs/1"), ("GET", "/metrics")])
def test_a_foreign_name_for_loopback_is_refused(client, method, path):
    rebound = {"Host": "elsewhere.example", "Origin": "http://elsewhere.example", "Sec-Fetch-Site": "same-origin"}
    reply = client.request(method, path, headers=rebound)
    assert "WAITLINE_ALLOWED_HOSTS" in problem(reply, 403, "forbidden")["detail"]


@pytest.mark.parametrize(
    ("config", "headers", "status"),
    [
        *(
            ({}, {"Host": host}, 200)
            for host in ["localhost:8000", "LOCALHOST.", "a.localhost", "[::1]:80", "127.0.0.2"]
        ),
        *(({}, {"Host": host}, 403) for host in ["localhost.example", "127.0.0.1.example", "xlocalhost", "192.0.2.1"]),
        ({"host": "::1"}, {"Host": "queues.example"}, 403),
        ({"allowed_hosts": ("Queues.example",)}, {"Host": "queues.example:443"}, 200),
        ({"allowed_hosts": ("*",)}, {"Host": "queues.example"}, 200),
        ({"host": "0.0.0.0"}, {"Host": "queues.example"}, 200),
        ({"host": "0.0.0.0", "allowed_hosts": ("localhost",)}, {"Host": "queues.example"}, 403),
        ({"host": "0.0.0.0"}, FOREIGN, 403),
        ({"cors_origins": (FOREIGN["Origin"],)}, FOREIGN, 200),
        ({"cors_origins": ("*",)}, FOREIGN, 200),
        ({"api_keys": ("key",)}, FOREIGN | {"Host": "queues.example", "X-API-Key": "key"}, 200),
    ],
)
def test_the_settings_say_who_is_foreign(config, headers, status):
    guard = RefuseForeignPages(Response(), ApiConfig(**{"host": "127.0.0.1"} | config))
    assert asyncio.run(in_process(guard).get("/v1/jobs", headers=headers)).status_code == status


@pytest.mark.parametrize("method", ["GET", "HEAD"])
@pytest.mark.parametrize("path", ["/healthz", "/readyz"])
def test_probes_answer_under_any_name(client, method, path):
    assert client.request(method, path, headers={"Host": "balancer.example"}).status_code == 200
