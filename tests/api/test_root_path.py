"""Behind a proxy with a path prefix, which it may strip or keep."""

import re
from urllib.parse import urljoin

import pytest

from tests.api.replies import M_E3_1, asked, problem, sweep_of
from tests.service import running_service

ROOT = "/tools/waitline"
KEY = {"X-API-Key": "key"}


@pytest.fixture(scope="module")
def behind_proxy():
    with running_service(workers=0, root_path=f"{ROOT}/", api_keys="key") as live, live.client() as client:
        yield client


@pytest.fixture(params=["", ROOT], ids=["stripped", "kept"])
def prefix(request):
    return request.param


def test_every_address_that_is_handed_out_has_the_prefix(behind_proxy, prefix):
    job = behind_proxy.post(f"{prefix}/v1/jobs/analyze", json=M_E3_1, headers=KEY)
    assert job.headers["location"] == f"{ROOT}/v1/jobs/{job.json()['id']}"
    costly = behind_proxy.post(f"{prefix}/v1/sweep", json=sweep_of(30_000), headers=KEY)
    assert problem(costly, 422, "too_costly")["job_route"] == f"{ROOT}/v1/jobs/sweep"
    assert behind_proxy.get(f"{prefix}/openapi.json").json()["servers"] == [{"url": ROOT}]
    for path in "/nothing", "/static/nothing":
        assert f" {ROOT}/docs " in problem(behind_proxy.get(prefix + path), 404, "not_found")["detail"]


@pytest.mark.parametrize("page", ["/", "/docs"])
def test_a_page_finds_all_that_it_loads(behind_proxy, prefix, page):
    links = re.findall(r"""(?:src=|href=|url: )["']([^"'#]+)["']""", behind_proxy.get(prefix + page).text)
    assert len(links) >= 3
    for link in links:
        assert (address := urljoin(ROOT + page, link)).startswith(f"{ROOT}/")
        assert behind_proxy.get(prefix + address.removeprefix(ROOT)).status_code == 200, link


def test_the_bare_prefix_leads_to_the_workbench(behind_proxy):
    assert behind_proxy.get(ROOT).headers["location"] == f"{ROOT}/"


@pytest.mark.parametrize("path", ["/v1/jobs", "/v1/capabilities", "/metrics"])
def test_keys_are_still_required(behind_proxy, prefix, path):
    problem(behind_proxy.get(prefix + path), 401, "unauthorized")
    problem(behind_proxy.get(ROOT + ROOT + path), 404, "not_found")


def test_a_prefix_may_be_spelled_like_a_route():
    assert asked("POST", "/v1/analyze", {"root_path": "/v1"}, json=M_E3_1).status_code == 200
