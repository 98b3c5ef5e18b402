import sys

import pytest

import waitline
from tests.library.queues import DESK, SHEET, TARGET
from waitline.operations import OPERATIONS
from waitline.operations.examples import EXAMPLES


@pytest.mark.parametrize("name", [name for name, operation in OPERATIONS.items() if not operation.takes_file])
def test_every_answer_makes_a_frame(name):
    answer = getattr(waitline, OPERATIONS[name].python_name)(**EXAMPLES[name])
    frame = waitline.to_pandas(answer)
    assert not frame.select_dtypes("number").empty
    assert frame.attrs == {"time_unit": answer.time_unit, "warnings": list(answer.warnings)}


def test_typed_rows_keep_their_columns_and_their_text():
    frame = waitline.to_pandas(waitline.staffing_csv(SHEET.encode(), percentiles=[99.5], **TARGET))
    assert frame["label"].tolist() == ["09:00", "09:30"]
    assert frame["offered_load"].tolist() == pytest.approx([10, 16.5])
    assert frame["wait_p99.5"].dtype == float


def test_stations_are_named_rows():
    rows = waitline.to_rows(waitline.network(**EXAMPLES["network"]))
    assert {row["name"]: row["utilization"] for row in rows} == pytest.approx({"web": 0.5, "app": 1.6 / 3})


def test_an_estimate_that_one_row_lacks_is_null_in_each_of_its_columns():
    estimate = waitline.Estimate(estimate=2, low=1, high=3)
    rows = waitline.to_rows({"a": waitline.Estimates(), "b": waitline.Estimates(mean_wait=estimate)})
    assert [row["mean_wait.low"] for row in rows] == [None, 1]
    assert "mean_wait" not in rows[0]


def test_curves_are_columns_if_they_have_one_length():
    curves = waitline.analyze(queue=DESK, times=[0, 5]).distributions
    assert waitline.to_rows(curves)[0] == pytest.approx({"times": 0, "wait_tail": 2 / 3, "sojourn_tail": 1})
    with pytest.raises(ValueError, match=r"times has 2.*in_system has 4"):
        waitline.to_rows(waitline.analyze(queue=DESK, times=[0, 5], max_n=3).distributions)
    with pytest.raises(TypeError, match="not NoneType"):
        waitline.to_rows(waitline.analyze(queue=DESK).distributions)


def test_without_pandas_the_error_says_what_to_do(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match="to_rows"):
        waitline.to_pandas([{"a": 1}])
    assert waitline.to_rows([{"a": 1}]) == [{"a": 1}]
