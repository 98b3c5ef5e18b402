"""Short ways to write requests, and to answer them without HTTP."""

from waitline import solving
from waitline.analytics import SOLVERS, analyze_system
from waitline.analytics.networks import NetworkRequest, network
from waitline.model.analysis import AnalyzeRequest
from waitline.model.limits import INSTANT_LIMITS, JOB_LIMITS
from waitline.model.queue import Queue
from waitline.model.validation import validate
from waitline.simulation import SHARDED_SIMULATION, SimulateRequest


def exponential(mean):
    return {"type": "exponential", "mean": mean}


def poisson(rate):
    return {"type": "exponential", "rate": rate}


def deterministic(mean):
    return {"type": "deterministic", "mean": mean}


def erlang(phases, mean):
    return {"type": "erlang", "phases": phases, "mean": mean}


def spread(family, mean, cv):
    """A gamma, lognormal, weibull or moments distribution."""
    return {"type": family, "mean": mean, "cv": cv}


def queue(arrival, service, **fields):
    return {"arrival": arrival, "service": service, **fields}


def system_of(queue):
    return validate(Queue, queue).system()


def analyzed(queue, solver=None, **options):
    """The analysis of a queue, by the table's choice or by one solver."""
    request = validate(AnalyzeRequest, {"queue": queue, **options})
    return analyze_system(request.queue.system(), request, JOB_LIMITS, table=[solver] if solver else SOLVERS)


def answered(queue, limits=INSTANT_LIMITS, **options):
    """The analysis of a queue as `solve_by` says, which may be by a short simulation."""
    return solving.analyze(validate(AnalyzeRequest, {"queue": queue, **options}), limits)


def analyzed_network(model, **options):
    return network(validate(NetworkRequest, {"network": model, **options}), JOB_LIMITS)


def simulated(model, **settings):
    """`model` holds a `queue` or a `network`."""
    return SHARDED_SIMULATION.run(validate(SimulateRequest, {"seed": 1, **model, **settings}), JOB_LIMITS)


def answered_network(model, limits=INSTANT_LIMITS, **options):
    """The analysis of a network as `solve_by` says."""
    return solving.network(validate(NetworkRequest, {"network": model, **options}), limits)
