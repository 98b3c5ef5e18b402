"""What bounds the memory of a request: its shape, its errors, its answer, the bytes in flight and its time."""

import asyncio
import json
import tracemalloc

import pytest
from hypothesis import given, settings, strategies as st

from tests.api.replies import M_E3_1, asked, in_process, problem
from tests.queues import exponential, poisson
from waitline.api import ApiConfig, BodyLimits, create_app
from waitline.api.execution import calls
from waitline.api.guards import in_flight, json_bodies
from waitline.model import fail_fast
from waitline.model.errors import InvalidRequestError, QueueFullError, TooCostlyError
from waitline.model.limits import JOB_LIMITS
from waitline.model.validation import validate
from waitline.operations import OPERATIONS
from waitline.operations.examples import EXAMPLES

MANY = 200_000
BAD_SAMPLES = {"type": "empirical", "samples": [-1] * MANY}
BAD_MATRIX = {"type": "phase_type", "initial": [1], "generator": [["x"] * 500] * 500}
DAY = {"interval_length": 1800, "service_level": 0.8, "answer_within": 20}
INTERVAL = {"volume": 9, "handle_time": 180}


def serving(service):
    return {"queue": {"arrival": poisson(1), "service": service}}


@pytest.mark.parametrize(
    ("name", "data", "field", "words"),
    [
        ("fit", {"samples": [1] * 5 + [-1] * MANY}, "samples.5", "must be zero"),
        ("analyze", serving(BAD_SAMPLES), "queue.service.samples.0", "must be zero"),
        ("analyze", serving(BAD_MATRIX), "queue.service.generator.0.0", "not a rate"),
        ("analyze", M_E3_1 | {"times": [-1] * MANY}, "times", "at most 10000 items"),
        ("analyze", {"queue": dict.fromkeys(map(str, range(MANY)))}, "queue", "200,000 fields"),
        ("staffing", DAY | {"intervals": [{"volume": -1}] * MANY}, "intervals.0.volume", "greater than"),
    ],
)
def test_validation_stops_at_the_first_faults(name, data, field, words):
    model, json_bytes = OPERATIONS[name].request, len(json.dumps(data))
    fail_fast.fail_fast_validator(model)
    tracemalloc.start()
    try:
        with pytest.raises(InvalidRequestError) as refusal:
            validate(model, data, json_bytes)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    (error,) = refusal.value.errors
    assert error.field == field
    assert words in error.message
    assert peak < 20 * MANY


def test_a_list_longer_than_any_job_takes_is_refused_before_its_items_are_read():
    limits = JOB_LIMITS.model_copy(update={"samples": MANY - 1, "points": 10})
    body = json.dumps({"scenarios": [{"name": "a"} | serving(BAD_SAMPLES)]}).encode()
    with pytest.raises(TooCostlyError) as refusal:
        calls.submission(calls.Call("compare", body, None, BodyLimits()), limits)
    assert refusal.value.members == {"limit": "samples", "allowed": MANY - 1}


def test_a_small_request_has_all_its_faults_named():
    with pytest.raises(InvalidRequestError) as refusal:
        validate(OPERATIONS["fit"].request, {"samples": [-1, 1, -1]})
    assert [error.field for error in refusal.value.errors] == ["samples.0", "samples.2"]


@pytest.mark.parametrize("name", [name for name, operation in OPERATIONS.items() if not operation.takes_file])
def test_both_validators_build_the_same_request(name):
    model = OPERATIONS[name].request
    assert fail_fast.fail_fast_validator(model).validate_python(EXAMPLES[name]) == model.model_validate(EXAMPLES[name])


def shape_by_recursion(value):
    if not isinstance(value, list | dict):
        return 0, 0, 1
    inner = [shape_by_recursion(each) for each in (value if isinstance(value, list) else [*value, *value.values()])]
    depths, containers, values = zip(*inner or [(0, 0, 1)], strict=True)
    return 1 + max(depths), 1 + sum(containers), 1 + sum(values)


TEXT = st.text('"\\[]{},:é', max_size=5)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.recursive(TEXT | st.integers(), lambda inner: st.lists(inner) | st.dictionaries(TEXT, inner), max_leaves=12))
def test_the_shape_of_json_is_read_from_its_bytes(value):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(json_bodies, "_PIECE", 7)
        assert json_bodies.shape_of(json.dumps(value).encode()) == shape_by_recursion(value)


@pytest.mark.parametrize(("limit", "most"), [("values", 17), ("containers", 4)])
def test_a_body_of_too_many_values_is_not_decoded(limit, most):
    body = serving(exponential(0.5))
    body["queue"]["arrival"] = exponential(1)
    assert asked("POST", "/v1/analyze", {"bodies": BodyLimits(**{limit: most})}, json=body).status_code == 200
    reply = asked("POST", "/v1/analyze", {"bodies": BodyLimits(**{limit: 3})}, json=body)
    assert problem(reply, 413, "too_large")["allowed"] == 3


STATIONS = [{"name": str(n), "arrival": poisson(1), "service": exponential(0.5)} for n in range(200)]


@pytest.mark.parametrize(
    ("name", "body"),
    [
        ("network", {"network": {"stations": STATIONS}, "max_n": 1_000_000}),
        ("staffing", DAY | {"intervals": [INTERVAL] * 20, "max_n": 1_000_000}),
    ],
)
def test_an_answer_too_large_to_hold_is_refused_beforehand(client, name, body):
    assert problem(client.post(f"/v1/jobs/{name}", json=body), 422, "too_costly")["limit"] == "answer_values"


async def stalling(size, sent):
    yield b" " * size
    sent.set()
    await asyncio.Event().wait()


def with_room_for_one_upload(seconds):
    return in_process(create_app(ApiConfig(bodies=BodyLimits(bytes_in_flight=150_000, upload_seconds=seconds))))


def test_a_stalled_upload_keeps_out_only_large_ones():
    async def scenario():
        client, sent = with_room_for_one_upload(seconds=1000), asyncio.Event()
        stalled = asyncio.create_task(client.post("/v1/jobs/analyze", content=stalling(100_000, sent)))
        await sent.wait()
        for body in b" " * 100_000, stalling(100_000, sent):
            refusal = await client.post("/v1/analyze", content=body)
            problem(refusal, 429, "queue_full")
            assert refusal.headers["retry-after"]
        assert (await client.post("/v1/analyze", json=M_E3_1)).status_code == 200
        stalled.cancel()

    asyncio.run(scenario())


def test_a_stalled_upload_times_out_and_gives_up_its_room():
    async def scenario():
        client = with_room_for_one_upload(seconds=0.5)
        for path, size in ("/v1/jobs/analyze", 100_000), ("/v1/analyze", 200_000):
            reply = await client.post(path, content=stalling(size, asyncio.Event()))
            assert f"{size:,} bytes" in problem(reply, 408, "request_timeout")["detail"]

    asyncio.run(scenario())


def test_an_answer_that_nobody_reads_is_counted_and_then_dropped(monkeypatch):
    monkeypatch.setattr(in_flight, "STALL_SECONDS", 0.05)
    total, answer = in_flight.BytesInFlight(1_500_000), bytes(1_000_000)

    async def never_read(message):
        if message["type"] == "http.response.body":
            with pytest.raises(QueueFullError):
                total.response(answer, "text/csv")
            await asyncio.Event().wait()

    asyncio.run(total.response(answer, "text/csv")({}, None, never_read))
    assert total.held == 0
