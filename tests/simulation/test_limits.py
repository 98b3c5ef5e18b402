"""A run counts its events as it goes, so a wrong estimate cannot take it past the limits."""

import gc
import weakref

import pytest

from tests.queues import exponential, poisson, queue, spread, system_of
from tests.timeline import intervals, timeline
from waitline import solving
from waitline.model.analysis import Options
from waitline.model.core import Model
from waitline.model.errors import TooCostlyError
from waitline.model.limits import INSTANT_LIMITS, JOB_LIMITS
from waitline.planning.common.budget import OverBudgetError, SolveBudget
from waitline.planning.timelines import replications
from waitline.simulation import cost
from waitline.simulation.inputs import Inputs
from waitline.simulation.kernels import KERNELS
from waitline.simulation.run import Budget, Run
from waitline.simulation.statistics.counts import Measures
from waitline.simulation.statistics.ratios import named

BRIEF = INSTANT_LIMITS.model_copy(update={"seconds": 0.3})


def retrying(delay):
    retry = {"probability": 1, "delay": exponential(delay)}
    return queue(poisson(0.5), spread("lognormal", 1, 1), capacity=1, retry=retry)


@pytest.fixture
def spent(monkeypatch):
    """The estimated seconds of each charge to any budget. The estimates are made to ignore every further attempt."""
    charges, spend = [], Budget.spend
    monkeypatch.setattr(Budget, "spend", lambda budget, seconds: (charges.append(seconds), spend(budget, seconds)))
    for module in cost, replications:
        monkeypatch.setattr(module, "mean_attempts", lambda system: 1.0)
    return charges


def test_quick_retries_are_refused_before_they_run_and_a_job_would_take_them():
    system = system_of(retrying(1 / 6000))
    needed = solving.plan(system, Options(), INSTANT_LIMITS).cost
    assert INSTANT_LIMITS.exceeded_by(needed) == "seconds"
    assert not JOB_LIMITS.exceeded_by(solving.plan(system, Options(), JOB_LIMITS).cost)


def test_a_short_simulation_that_meets_more_events_than_predicted_ends_early(spent):
    """An M/G/1/1 retrial queue spends rho / (1 - rho) * (residual service + delay) in orbit."""
    system = system_of(retrying(0.05))
    planned = solving.plan(system, Options(), BRIEF).cost.customers
    solution = solving.solve(system, Options(), BRIEF, enough=lambda solution: False).solution
    assert solution.customers < planned / 3
    low, high = solution.bounds(solution.metrics, "mean_total_time", solution.metrics["mean_total_time"])
    assert 1.6 < low < 1 + 1.05 < high < 2.6


def test_one_that_cannot_reach_its_least_length_is_stopped(spent):
    with pytest.raises(TooCostlyError, match="was stopped") as refusal:
        solving.solve(system_of(retrying(1e-5)), Options(), BRIEF)
    assert refusal.value.members == {"limit": "seconds", "allowed": BRIEF.seconds}
    assert sum(spent) < 2 * BRIEF.seconds


def test_a_timeline_makes_fewer_replications_or_is_stopped(spent):
    def replications_of(delay):
        own = {name: value for name, value in retrying(delay).items() if name != "arrival"}
        return timeline(BRIEF, queue=own, intervals=intervals((200, 0.5)))["replications"]

    assert 20 <= replications_of(0.01) < replications_of(100) / 5
    spent.clear()
    with pytest.raises(TooCostlyError, match="was stopped"):
        replications_of(1e-5)
    assert sum(spent) < 2 * BRIEF.seconds


def test_a_run_is_freed_without_the_cycle_collector(monkeypatch):
    runs, restart = [], Run.restart
    monkeypatch.setattr(Run, "restart", lambda run: (runs.append(weakref.ref(run._simulator)), restart(run)))
    gc.disable()
    try:
        timeline(
            queue={"service": exponential(1)}, intervals=intervals((5, 3, 0), (5, 3, 9)), simulate={"replications": 20}
        )
        assert [each() for each in runs if each()] == [] != runs
    finally:
        gc.enable()


@pytest.mark.parametrize("kernel", KERNELS, ids=lambda kernel: kernel.name)
def test_those_who_have_left_do_not_count_towards_the_most_inside(monkeypatch, kernel):
    monkeypatch.setattr("waitline.simulation.run.MOST_INSIDE", 300)

    def run_at(load):
        inputs = Inputs(Model.of_queue(system_of(queue(poisson(load), exponential(1)))))
        return Run(inputs, Measures(), seed=1, kernel=kernel).measure(0, 1_000_000)

    assert named(run_at(0.6).sums)["served"] == 1_000_000
    with pytest.raises(TooCostlyError, match="inside at once"):
        run_at(1.1)


@pytest.mark.parametrize("delay", [0.05, 1e-5])
def test_many_solves_are_charged_for_the_events_that_they_met(spent, delay):
    budget, system = SolveBudget(BRIEF), system_of(retrying(delay))
    with pytest.raises(OverBudgetError):
        [budget.solve(system, Options(), enough=lambda solution: False) for _ in range(5)]
    assert sum(spent) < 2 * BRIEF.seconds
