"""Arguments, answers, errors and progress, alike in process and over HTTP."""

import io
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
from tqdm import tqdm

import waitline
from tests.library.queues import DESK, SHEET, TARGET
from waitline.model.work import Round, Sharded
from waitline.operations import OPERATIONS
from waitline.operations.examples import EXAMPLES


@pytest.mark.parametrize("name", [name for name, operation in OPERATIONS.items() if not operation.takes_file])
def test_the_function_the_method_and_the_route_give_one_answer(name, remote, client):
    operation, request = OPERATIONS[name], EXAMPLES[name]
    here = getattr(waitline, operation.python_name)(**request)
    assert getattr(remote, operation.python_name)(**request) == here
    if operation.instant:
        assert client.post(f"/v1/{name}", json=request).json() == here.model_dump(mode="json")


@pytest.mark.parametrize(("unit", "wait"), [("min", 5), ("s", 300), ("h", 1 / 12)])
def test_units_do_not_depend_on_where_a_model_was_built(either, unit, wait):
    service = waitline.ExponentialDistribution(**DESK["service"])
    for queue in DESK, waitline.Queue(**DESK), DESK | {"service": service}:
        assert either.analyze(queue=queue, time_unit=unit).metrics.mean_wait == pytest.approx(wait)
    network = waitline.Network(stations=[waitline.Station(name="desk", **DESK)])
    assert either.network(network=network, time_unit=unit).metrics.mean_wait == pytest.approx(wait)


SPANS = np.array([180, 60, 60], "timedelta64[s]")


@pytest.mark.parametrize(
    "durations",
    [
        np.array([3, 1, 1]),
        np.array([3, 1, 1], np.float32),
        list(np.array([3, 1, 1])),
        pd.Series([3, 1, 1], index=[7, 5, 6]),
        pd.Series([3, 1, 1], dtype="Int64"),
        SPANS.astype("timedelta64[ns]"),
        list(SPANS),
        pd.Series(SPANS),
        [timedelta(minutes=3), "60s", 1],
    ],
)
def test_arrays_series_and_time_spans_stand_for_lists(durations):
    trace = waitline.replay(arrival_times=range(3), service_times=durations, servers=np.int64(1), time_unit="min")
    assert trace.customers.wait == [0, 2, 2]


@pytest.mark.parametrize(
    "durations",
    [np.array([1, np.nan]), pd.Series([1, None], dtype="Int64"), pd.to_timedelta(["1s", None]), np.ones((2, 2))],
)
def test_a_missing_value_is_refused_by_its_place(durations):
    with pytest.raises(waitline.InvalidRequestError, match=r"service_times\.1"):
        waitline.replay(arrival_times=[0, 1], service_times=durations)


def test_a_data_frame_stands_for_a_list_of_objects(either):
    frame = pd.DataFrame({"volume": [100, 100], "handle_time": pd.to_timedelta(["3min"] * 2), "agents": [None, 20]})
    assert [row.agents for row in either.staffing(intervals=frame, **TARGET).rows] == [14, 20]


def test_a_file_is_a_path_bytes_or_an_open_file(either, tmp_path):
    (path := tmp_path / "day.csv").write_text(SHEET.replace(",", "\t"))
    options = TARGET | {"percentiles": np.array([50, 99.5]), "delimiter": "\t", "max_abandon": None, "explain": False}
    with path.open("rb") as binary, path.open() as text:
        answers = [either.staffing_csv(file, **options) for file in (path, str(path), binary, text)]
    answers.append(either.staffing_csv(content=path.read_bytes(), **options))
    for answer in answers:
        assert (answer.rows[0].agents, answer.rows_read) == (14, 2)  # Erlang C for 10 erlangs, 80% in 20 s.
        assert "wait_p99.5" in answer.rows[0].model_extra


def test_text_that_was_already_decoded_is_not_decoded_again(either):
    answer = either.staffing_csv(io.StringIO(SHEET.replace("09:00", "früh")), encoding="cp1252", **TARGET)
    assert answer.rows[0].label == "früh"


def test_a_wrong_call_says_how_to_mend_it(either):
    with pytest.raises(TypeError, match=r"analyze\(\*\*request\)"):
        either.analyze({"queue": DESK})
    with pytest.raises(TypeError, match="takes one file"):
        either.fit_csv()
    with pytest.raises(waitline.InvalidRequestError, match="StringIO"):
        either.fit_csv(SHEET)
    with pytest.raises(waitline.InvalidRequestError, match="not a DataFrame"):
        either.fit_csv(pd.DataFrame())
    with pytest.raises(TypeError, match="progress must be"):
        either.analyze(queue=DESK, progress=True)
    with pytest.raises(waitline.InvalidRequestError, match="did you mean 'percentiles'") as refused:
        either.analyze(queue=DESK, percentile=[95])
    assert [error.field for error in refused.value.errors] == ["percentile"]


def test_a_refusal_has_its_class_and_its_members(either):
    with pytest.raises(waitline.UnstableError) as refused:
        either.analyze(queue=DESK | {"service": {"type": "exponential", "mean": "10min"}})
    assert refused.value.members == {"load": pytest.approx(8 / 3), "min_servers": 3}
    with pytest.raises(waitline.UnreadableFileError):
        either.staffing_csv(b"", **TARGET)


def test_what_is_too_costly_for_the_instant_route_is_answered_all_the_same(either):
    vary = [{"field": "utilization", "from": 0.1, "to": 0.9, "points": waitline.INSTANT_LIMITS.points + 1}]
    request, shares = {"queue": DESK, "vary": vary, "metrics": ["mean_wait"], "time_unit": "min"}, []
    table = waitline.to_pandas(either.sweep(**request, progress=shares.append))
    loads = np.linspace(0.1, 0.9, vary[0]["points"])
    assert table["mean_wait"].to_numpy() == pytest.approx(2.5 * loads / (1 - loads))
    assert (shares[0], shares[-1], shares) == (0, 1, sorted(set(shares)))
    with pytest.raises(waitline.TooCostlyError) as refused:
        either.sweep(**request, **{"limits": waitline.INSTANT_LIMITS} if either is waitline else {"route": "instant"})
    assert refused.value.members["limit"] == "points"


def test_a_simulation_without_a_seed_names_the_one_that_it_drew(either):
    first = either.simulate(queue=DESK, customers=20_000)
    assert either.simulate(queue=DESK, customers=20_000, seed=first.seed) == first


@pytest.mark.parametrize("total", [None, 1, 250])
def test_a_tqdm_bar_fills(total):
    with tqdm(total=total, file=(shown := io.StringIO())) as bar:
        waitline.analyze(queue=DESK, progress=bar)
    assert bar.n == bar.total == (total or 100)
    assert "100%" in shown.getvalue()


def test_progress_in_process_moves_with_each_shard_of_each_round():
    rounds = Sharded(
        start=lambda *_: Round([1, 2], "first", progress=0.2),
        work=lambda _, shard, __: shard,
        advance=lambda _, state, done: Round([3, 4, 5, 6]) if state == "first" else sum(done),
    )
    assert rounds.run(None, waitline.JOB_LIMITS, (shares := []).append) == 18
    assert shares == pytest.approx([0.1, 0.2, 0.4, 0.6, 0.8, 0.99])


def test_only_the_last_round_holds_the_rows():
    empty = waitline.Sweep(time_unit="s", fields=[], metrics=[], seed=None, rows=[])
    rounds = Sharded(
        start=lambda *_: Round([1], "first"),
        work=lambda _, shard, __: [{"shard": shard}],
        advance=lambda _, state, __: Round([2, 3]) if state == "first" else empty,
        rows_in_shards=True,
    )
    assert rounds.run(None, waitline.JOB_LIMITS).rows == [{"shard": 2}, {"shard": 3}]
