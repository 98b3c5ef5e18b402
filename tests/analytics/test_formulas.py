"""The formulas on arrays, against Erlang's recursion and the birth-death chain."""

import numpy as np
import pytest

from tests.queues import analyzed, exponential, poisson, queue
from waitline.analytics.exact import mmck
from waitline.analytics.formulas.erlang import erlang_a
from waitline.analytics.formulas.erlang_b_c import erlang_c, log_erlang_b, log_erlang_c


def by_recursion(servers, load):
    blocked = 1.0
    for server in range(1, servers + 1):
        blocked = load * blocked / (server + load * blocked)
    return blocked


def test_erlang_b_at_any_load():
    cases = [(0, 3.0), (1, 1e-9), (30, 20.0), (99, 120.0), (100, 120.0), (500, 4000.0), (100_000, 99_000.0)]
    found = np.exp(log_erlang_b(*np.array(cases).T))
    assert found == pytest.approx([by_recursion(*case) for case in cases], rel=1e-11, abs=0)


def test_erlang_c_is_the_same_for_numbers_and_arrays():
    cases = [(1, 0.3), (14, 10.0), (150, 70.0), (150, 149.99), (100_000, 99_000.0)]
    expected = [c * (b := by_recursion(c, a)) / (c - a * (1 - b)) for c, a in cases]
    assert erlang_c(*np.array(cases).T)[0] == pytest.approx(expected, rel=1e-11, abs=0)
    assert [np.exp(log_erlang_c(*case)) for case in cases] == pytest.approx(expected, rel=1e-11, abs=0)


@pytest.mark.parametrize(("agents", "load", "patience"), [(1, 0.5, 0.1), (12, 10, 2), (1000, 1300, 0.7)])
def test_erlang_a_agrees_with_the_chain(agents, load, patience):
    model = queue(poisson(load), exponential(1), servers=agents, patience=exponential(patience))
    expected = analyzed(model, mmck.SOLVER, answer_within=0.2).metrics
    for name, value in erlang_a(*np.array([[agents], [load], [0.2], [patience]], float))._asdict().items():
        assert value[0] == pytest.approx(expected.get(name), rel=1e-9), name
