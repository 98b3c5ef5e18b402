"""A request may write a service discipline by its textbook abbreviation, such as FIFO, in place of Waitline's name."""

from pydantic import BeforeValidator

_SYNONYMS = {"fifo": "fcfs", "lifo": "lcfs", "siro": "random", "ps": "processor_sharing"}


def discipline_named(name: object) -> object:
    """Return Waitline's name for a discipline that is written in capitals or abbreviated, such as `FIFO`."""
    return _SYNONYMS.get(name.lower(), name.lower()) if isinstance(name, str) else name


ANY_SPELLING = BeforeValidator(discipline_named)
"""An annotation that lets a `Discipline` field take these spellings."""
