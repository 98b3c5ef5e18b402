import csv
import io

import pytest

from tests.api.replies import M_E3_1, problem, sweep_of
from tests.reference import CASES, assert_holds, cases
from waitline.operations.examples import EXAMPLES
from waitline.solving import NETWORK_METHODS, QUEUE_METHODS

CSV = {"Accept": "text/csv"}


@pytest.mark.parametrize("case", cases(*{case["group"] for case in CASES}))
def test_reference_case(client, case):
    answer = client.post(case["route"], params={"wait": 170}, json=case["request"]).json()
    assert_holds(case, answer.get("result") or answer)


@pytest.mark.parametrize(
    ("query", "metric", "expected"),
    [
        ("model=M/E3/1&arrival_rate=0.3&service_mean=3", "mean_wait", 18),
        ("model=m/d/1&arrival_rate=0.9&service_rate=1", "mean_wait", 4.5),
        ("model=M/G/1&arrival_rate=16/h&service_mean=150s&service_cv=0.5&time_unit=min", "mean_wait", 3.125),
        ("model=M/H2/1&arrival_mean=2&service_mean=1&service_cv=2", "mean_wait", 2.5),
        ("model=M/M/2/2&arrival_rate=1&service_mean=1", "p_block", 0.5 / 2.5),
        ("model=M/M/inf&arrival_rate=2&service_mean=3", "mean_in_system", 6),
        ("model=M/M/1/inf/2&arrival_rate=1&service_mean=1", "p_empty", 1 / 5),
        ("model=M/M/1&arrival_rate=0.5&service_mean=1&percentiles=50,75", "wait_p75", 1.3862943611),
    ],
)
def test_kendall_notation_gives_the_textbook_value(client, query, metric, expected):
    assert client.get(f"/v1/analyze?{query}").json()["metrics"][metric] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("query", "field"),
    [
        ("model=M/X/1", "model"),
        ("model=M/G/1", "service_cv"),
        ("model=M/M/1&service_cv=2", "service_cv"),
        ("model=M/M/1&model=M/M/2", "model"),
        ("model=M/M/1&percentile=50", "percentile"),
    ],
)
def test_a_bad_query_names_its_parameter(client, query, field):
    reply = client.get(f"/v1/analyze?arrival_rate=0.5&service_mean=1&{query}")
    assert problem(reply, 422, "invalid_request")["errors"][0]["field"] == field


def test_csv_holds_the_same_numbers_as_json(client):
    rows = client.post("/v1/sweep", json=sweep_of(5)).json()["rows"]
    written = list(csv.DictReader(io.StringIO(client.post("/v1/sweep", json=sweep_of(5), headers=CSV).text)))
    assert [float(row["mean_wait"]) for row in written] == [row["mean_wait"] for row in rows]
    assert float(written[-1]["mean_wait"]) == pytest.approx(18)


def test_a_label_like_a_formula_stays_text(client):
    names = ["=1+1", "+1", "-1", "@SUM(A1)", 'plain, "quoted"']
    reply = client.post("/v1/compare", json={"scenarios": [M_E3_1 | {"name": name} for name in names]}, headers=CSV)
    written = [row["name"] for row in csv.DictReader(io.StringIO(reply.text))]
    assert written == ["'=1+1", "'+1", "'-1", "'@SUM(A1)", 'plain, "quoted"']


@pytest.mark.parametrize(
    ("route", "field", "table"), [("analyze", "models", QUEUE_METHODS), ("network", "network_models", NETWORK_METHODS)]
)
def test_capabilities_list_the_solver_that_answers(client, route, field, table):
    methods = [model["method"] for model in client.get("/v1/capabilities").json()[field]]
    assert methods == [solver.name for solver in table.in_order]
    assert client.post(f"/v1/{route}", json=EXAMPLES[route]).json()["method"]["name"] in methods
