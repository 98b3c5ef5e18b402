"""A short way to ask for a timeline without HTTP."""

from waitline import planning
from waitline.model.limits import INSTANT_LIMITS
from waitline.model.timeline import TimelineRequest
from waitline.model.validation import validate


def stored(**body):
    """The request once it has been stored and read again, as a job's is."""
    return validate(TimelineRequest, validate(TimelineRequest, body).model_dump(mode="json"))


def timeline(limits=INSTANT_LIMITS, **body):
    return planning.timeline(stored(**body), limits).model_dump(mode="json")


def exponential(mean):
    return {"type": "exponential", "mean": mean}


def intervals(*rows):
    """From each one's length, arrival rate, servers and, if it has one, mean service time."""
    return [dict(zip(("length", "arrival_rate", "servers", "service_mean"), row, strict=False)) for row in rows]
