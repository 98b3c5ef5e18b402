"""Helpers that let planning treat a queue and a network alike."""

from collections.abc import Iterable
from typing import NamedTuple, TypeAlias

from waitline.analytics.choice import Solved
from waitline.analytics.networks import NetworkAnalysis
from waitline.analytics.networks.operation import network_analysis_of
from waitline.analytics.operation import analysis_of
from waitline.analytics.solver import Subject
from waitline.model.analysis import Analysis, Options
from waitline.model.core import Model
from waitline.model.network import Network
from waitline.model.queue import Queue
from waitline.model.system import System

Written: TypeAlias = Queue | Network
"""A queue or a network as the request gives it, before it is converted to a model."""


class Outline(NamedTuple):
    """The classes, stations and features in a request's models, which decide the columns that it may ask for."""

    classes: tuple[str, ...] = ()
    stations: tuple[str, ...] = ()
    has_queues: bool = True
    has_retries: bool = False

    @classmethod
    def of(cls, written: Iterable[Written]) -> "Outline":
        every = list(written)
        queues = [each for each in every if isinstance(each, Queue)]
        stations = (station.name for each in every if isinstance(each, Network) for station in each.stations)
        return cls(
            tuple(dict.fromkeys(customers.name for each in every for customers in each.classes or ())),
            tuple(dict.fromkeys(stations)),
            has_queues=bool(queues) or not every,
            has_retries=any(queue.retry for queue in queues),
        )


def subject_of(written: Written) -> Subject:
    return written.system() if isinstance(written, Queue) else written.core_model()


def core_model(subject: Subject) -> Model:
    return Model.of_queue(subject) if isinstance(subject, System) else subject


def name_of(subject: Subject) -> str:
    """Return Kendall's notation for a queue, or a few words for a network."""
    return subject.kendall if isinstance(subject, System) else f"network of {len(subject.stations)}"


def answer_of(written: Written, subject: Subject, options: Options, solved: Solved) -> Analysis | NetworkAnalysis:
    if isinstance(subject, System):
        return analysis_of(subject, options, solved, written.stand_ins())
    return network_analysis_of(subject, options, solved, written.stand_ins())
