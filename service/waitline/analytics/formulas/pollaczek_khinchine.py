"""The moments of the wait in M/G/1, for numbers or arrays."""

from typing import TypeVar

from waitline.model.base import Array

Values = TypeVar("Values", float, Array)


def pollaczek_khinchine(load: Values, second: Values, third: Values) -> tuple[Values, Values]:
    """The mean wait by Pollaczek and Khinchine's formula, and its variance by Takacs's.

    `second` and `third` are the arrival rate times those moments of the service time. They may be infinite.
    """
    mean = second / (2 * (1 - load))
    return mean, mean * mean + third / (3 * (1 - load))
