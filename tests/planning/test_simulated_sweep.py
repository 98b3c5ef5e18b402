"""A sweep whose points are simulated too."""

import pytest

from tests.api.replies import job_result, problem
from tests.queues import deterministic, exponential, poisson, queue

BUFFERS = {
    "queue": queue(poisson(1), exponential(1), capacity=2),
    "vary": [{"field": "utilization", "values": [0.5, 1]}, {"field": "capacity", "values": [1, 3]}],
    "metrics": ["p_block"],
    "simulate": {"customers": 200_000, "confidence": 0.9999},
}


def test_theory_stands_beside_simulation_and_the_seed_repeats_it(client):
    answer = job_result(client, "sweep", json=BUFFERS | {"simulate": BUFFERS["simulate"] | {"seed": 1}})
    for row, exact in zip(answer["rows"], [1 / 3, 1 / 15, 1 / 2, 1 / 4], strict=True):
        assert row["p_block"] == row["p_block_exact"] == pytest.approx(exact)
        assert row["p_block_low"] < exact < row["p_block_high"]
        assert row["p_block_relative_error"] == pytest.approx(row["p_block_estimate"] / exact - 1)
    drawn = job_result(client, "sweep", json=BUFFERS)
    assert (
        job_result(client, "sweep", json=BUFFERS | {"simulate": BUFFERS["simulate"] | {"seed": drawn["seed"]}}) == drawn
    )


def test_points_share_their_random_numbers_and_need_no_solver(client):
    """With the same customers, a hair more patience moves the estimate far less than its interval is wide."""
    body = BUFFERS | {
        "queue": queue(poisson(1), deterministic(1), patience=deterministic(1.5)),
        "vary": [{"field": "patience.mean", "values": [1.5, 1.5001]}],
        "metrics": ["p_abandon"],
        "simulate": {"customers": 200_000, "seed": 1},
    }
    first, second = job_result(client, "sweep", json=body)["rows"]
    assert (first["accuracy"], first["error"], first["p_abandon_exact"]) == ("simulated", None, None)
    assert abs(first["p_abandon"] - second["p_abandon"]) < (first["p_abandon_high"] - first["p_abandon_low"]) / 30


def test_the_instant_route_points_to_the_job(client):
    assert (
        problem(client.post("/v1/sweep", json=BUFFERS | {"simulate": {"customers": 10**9}}), 422, "too_costly")[
            "job_route"
        ]
        == "/v1/jobs/sweep"
    )
