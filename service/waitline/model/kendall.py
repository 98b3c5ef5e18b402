"""This module builds a queue from Kendall's notation and a few numbers, so that a question fits in a URL."""

import re
from typing import Annotated, Self

from pydantic import Field, model_validator

from waitline.model.analysis import Options
from waitline.model.base import Json, Number, require_one_of
from waitline.model.disciplines import ANY_SPELLING, discipline_named
from waitline.model.distributions import MOST_CV
from waitline.model.errors import InvalidRequestError
from waitline.model.system import Discipline
from waitline.model.units import PositiveTime, Rate
from waitline.model.validation import quoted

_TIME = r"M|D|GI?|H2|E\d{1,9}"
_SIZE = r"\d{1,9}|INF|INFINITE|INFINITY|∞"
_NOTATION = re.compile(
    rf"({_TIME})/({_TIME})/({_SIZE})(?:/({_SIZE}))?(?:/({_SIZE}))?"
    r"(?:/(?P<order>[FL]CFS|[FL]IFO|SIRO|RANDOM|PS))?(?P<patience>[+ ]M)?",
    re.ASCII,
)

Cv = Annotated[Number, Field(ge=0, le=MOST_CV)]


class KendallRequest(Options):
    """How does this queue behave?"""

    model: Annotated[str, Field(max_length=64, examples=["M/E3/1"])]
    """The queue in Kendall's notation: arrivals/service/servers, then /capacity and /population if they are limited,
    and /FCFS, /LCFS, /SIRO or /PS. A time is M, D, E3 and so on, or G or H2 with a cv. A size is a number or `inf`.
    """
    arrival_rate: Annotated[Rate | None, Field(examples=[0.3])] = None
    """The number of arrivals per time unit. Give this or `arrival_mean`."""
    arrival_mean: PositiveTime | None = None
    """The mean time between arrivals."""
    arrival_cv: Cv | None = None
    """For G or H2 arrivals, the coefficient of variation of the time between them."""
    service_mean: Annotated[PositiveTime | None, Field(examples=[3])] = None
    """The mean service time. Give this or `service_rate`."""
    service_rate: Rate | None = None
    """The reciprocal of the mean service time."""
    service_cv: Cv | None = None
    """For G or H2 service, its coefficient of variation."""
    patience_mean: PositiveTime | None = None
    """The mean of an exponential patience, as in Erlang A."""
    discipline: Annotated[Discipline, ANY_SPELLING] = "fcfs"
    """The order in which customers are served."""

    @model_validator(mode="after")
    def _check_scales(self) -> Self:
        require_one_of(self, "arrival_rate", "arrival_mean")
        require_one_of(self, "service_mean", "service_rate")
        return self

    def as_analyze_body(self) -> Json:
        """Return the same question as the JSON body of a POST to analyze."""
        notation = self.model.strip().upper()
        if not (match := _NOTATION.fullmatch(notation)):
            examples = "M/M/1, M/E3/2/10, G/D/inf or M/M/1/inf/inf/LCFS"
            raise InvalidRequestError.at("model", f"{quoted(self.model)} is not Kendall's notation; write {examples}")
        if match["patience"] and self.patience_mean is None:
            raise InvalidRequestError.at("patience_mean", "+M needs a mean patience")
        discipline = discipline_named(match["order"] or self.discipline)
        if discipline != self.discipline and "discipline" in self.model_fields_set:
            raise InvalidRequestError.at("discipline", f"the model says {match['order']}, so leave this out")
        sizes = match.group(3, 4, 5)
        servers, capacity, population = (int(size) if size and size.isdigit() else None for size in sizes)
        queue = {
            "arrival": _time("arrival", match[1], self.arrival_mean, self.arrival_rate, self.arrival_cv),
            "service": _time("service", match[2], self.service_mean, self.service_rate, self.service_cv),
            "servers": "infinite" if servers is None else servers,
            "capacity": capacity,
            "population": population,
            "patience": self.patience_mean and {"type": "exponential", "mean": self.patience_mean},
            "discipline": discipline,
        }
        return self.model_dump(include=set(Options.model_fields)) | {"queue": queue}


def _time(side: str, symbol: str, mean: float | None, rate: float | None, cv: float | None) -> Json:
    scale = {"mean": mean, "rate": rate}
    if symbol[0] in "GH":
        if cv is None or (symbol == "H2" and cv < 1):
            raise InvalidRequestError.at(f"{side}_cv", f"{symbol} needs a cv{' of 1 or more' * (symbol == 'H2')}")
        return {"type": "moments", "cv": cv} | scale
    if cv is not None:
        raise InvalidRequestError.at(f"{side}_cv", f"{symbol} has a cv of its own; write G to choose one")
    if symbol[0] == "E":
        return {"type": "erlang", "phases": int(symbol[1:])} | scale
    return {"type": "exponential" if symbol == "M" else "deterministic"} | scale
