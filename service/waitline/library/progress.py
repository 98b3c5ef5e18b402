"""This module reports the progress of long work to a caller's function or tqdm bar."""

from collections.abc import Callable
from typing import Any, Protocol, TypeAlias, runtime_checkable


@runtime_checkable
class Bar(Protocol):
    """The part of a tqdm bar's interface that is used."""

    n: Any
    total: Any

    def refresh(self) -> object: ...


Progress: TypeAlias = Callable[[float], object] | Bar
"""A function that is given the share done, from 0 to 1, or a tqdm bar."""


def reporter(progress: Progress | None) -> Callable[[float], None]:
    """Return a function that passes on each share of the work that is higher than the last."""
    if not (progress is None or isinstance(progress, Bar) or callable(progress)):
        raise TypeError("progress must be a function of the share done, or a tqdm bar")
    highest = -1.0

    def report(share: float) -> None:
        nonlocal highest
        if progress is None or share <= highest:
            return
        highest = share
        if isinstance(progress, Bar):
            progress.total = progress.total or 100
            progress.n = int(share * progress.total) if progress.total >= 100 else round(share * progress.total, 2)
            progress.refresh()
        else:
            progress(share)

    return report
