"""Size as a job, whose simulations are cut into shards."""

from collections.abc import Iterable
from dataclasses import replace

from waitline.model.base import Json
from waitline.model.limits import Limits
from waitline.model.work import Round, Sharded
from waitline.planning.common.simulations import NotSimulatedError
from waitline.planning.sizing.operation import USUAL_SOLVES, Question, size_knowing
from waitline.planning.sizing.schema import SizeRequest, Sizing


def _start(request: SizeRequest, limits: Limits) -> Round:
    """A job's search starts again after each simulation that it asks for, and finds those before it done."""
    return Round([None], {"done": {}, "limits": limits.model_dump()}, progress=0.0)


def _work(request: SizeRequest, shard: Json, limits: Limits) -> Json:
    simulations = Question(request).simulations if shard else None
    return simulations and simulations.work(shard)


def _advance(request: SizeRequest, state: Json, results: Iterable[Json]) -> Round | Sizing:
    simulations = Question(request).simulations
    step = simulations.advance(state, results) if simulations and "keys" in state else state["done"]
    if not isinstance(step, Round):
        try:
            return size_knowing(request, Limits.model_validate(state["limits"]), step)
        except NotSimulatedError as wanted:
            assert simulations
            step = simulations.start([wanted.key], step)
    solved = len(step.state["done"]) + step.progress
    return replace(step, state=step.state | {"limits": state["limits"]}, progress=solved / (solved + USUAL_SOLVES / 2))


SHARDED_SIZING = Sharded(_start, _work, _advance)
