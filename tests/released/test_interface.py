"""Programs written against a release keep working: each `.txt` file here is the interface of one."""

import pickle
from pathlib import Path

import pytest

from tests.released.breaks import breaks
from tests.released.interface import facts, read
from waitline.model.errors import TooCostlyError
from waitline.model.limits import INSTANT_LIMITS, JOB_LIMITS, Cost
from waitline.model.validation import validate
from waitline.operations import OPERATIONS

RELEASES = {path.stem: read(path.read_text()) for path in Path(__file__).parent.glob("*.txt")}
FIRST = RELEASES["849be02"]


@pytest.mark.parametrize("release", RELEASES)
def test_nothing_that_was_released_is_broken(release):
    released = RELEASES[release]
    names = [name.split()[1:] for name in released if name.startswith("name ")]
    found = list(breaks(released, facts(names)))
    assert not found, "\n".join(found)


def test_the_second_snapshot_holds_each_kind_of_promise():
    assert RELEASES["63213a9"].keys() >= {
        "route POST /v1/timeline",
        "field TimelineRequest autoscaler",
        "flag serve --root-path",
        "setting max_stored_bytes",
        "name waitline simulate",
        "member waitline Client submit",
        "name waitline.simulation SHARDED_SIMULATION",
        "name waitline.model.instability __doc__",
        "name waitline.model.core Model",
        "name waitline.model.limits JOB_LIMITS",
    }


ANALYZE = "name waitline.analytics analyze"
INTEGER = {"minimum": 1, "maximum": 10**9}
LIMITS = FIRST["name waitline.model.limits INSTANT_LIMITS"]["value"]


@pytest.mark.parametrize(
    ("name", "now", "reported"),
    [
        ("route POST /v1/sweep", None, "is gone"),
        ("parameter GET /v1/jobs query limit", None, "is gone"),
        ("parameter GET /v1/jobs query owner", {"forms": {}, "required": True}, "is new, and required"),
        ("flag serve --port", None, "is gone"),
        ("setting port", FIRST["setting port"] | {"default": 80}, "the default was 8000"),
        ("field Analysis kendall", {"forms": {"string": {}}}, "may now be missing"),
        ("field Queue colour", {"forms": {}, "required": True}, "is new, and required"),
        ("field Queue servers", {"forms": {"integer": INTEGER}, "default": 1}, "can no longer be =infinite"),
        ("field Queue capacity", {"forms": {"integer": INTEGER | {"maximum": 9}, "null": {}}}, "maximum of integer"),
        ("member waitline.model.queue Queue system", None, "is gone"),
        ("member waitline.model.errors UnstableError code", {"value": "overloaded"}, "value was 'unstable'"),
        ("name waitline.model.queue MOST_CLASSES", {"value": 99}, "value was 100"),
        ("name waitline.model.limits INSTANT_LIMITS", {"value": LIMITS | {"points": 5}}, "points was 20000"),
        (ANALYZE, {"takes": ["limits", "request"]}, "in this order"),
        (ANALYZE, {"takes": ["request", "limits", "table"]}, "now requires table"),
        (ANALYZE, {"takes": ["request", "limits", "table="]}, None),
        ("field Queue colour", {"forms": {}}, None),
        ("name waitline.model.queue MOST_CLASSES", {"value": 101}, None),
    ],
)
def test_a_break_is_noticed_and_an_addition_is_not(name, now, reported):
    changed = {key: promise for key, promise in (FIRST | {name: now}).items() if promise is not None}
    found = list(breaks(FIRST, changed))
    assert len(found) == bool(reported), found
    assert all(each.startswith(name) and reported in each for each in found), found


def test_a_cost_still_unpacks_into_six_and_keeps_its_later_field():
    cost = pickle.loads(pickle.dumps(Cost(1.5, points=3, answer_values=10**9)._replace(states=2)))
    assert cost == (1.5, 0, 2, 3, 0, 0)
    assert INSTANT_LIMITS.exceeded_by(cost) == "answer_values"
    assert INSTANT_LIMITS.exceeded_by(cost._replace(answer_values=1)) is None


@pytest.mark.parametrize("name", ["staffing", "staffing/csv"])
def test_columns_that_are_left_out_do_not_count_towards_the_limit_on_an_answer(name):
    """63213a9 counted 17 values in a row of staffing, so that a job could have a million intervals."""
    day = {"interval_length": 1800, "handle_time": 180, "service_level": 0.8, "answer_within": 20}
    sheet, rows = b"time,calls\n09:00,50\n09:30,50\n", [{"volume": 50}] * 2
    operation = OPERATIONS[name]
    request = validate(operation.request, day | ({"content": sheet} if operation.takes_file else {"intervals": rows}))
    assert len(operation.run(request, JOB_LIMITS.model_copy(update={"answer_values": 34})).rows) == 2
    with pytest.raises(TooCostlyError, match="34 values"):
        operation.run(request, JOB_LIMITS.model_copy(update={"answer_values": 33}))
