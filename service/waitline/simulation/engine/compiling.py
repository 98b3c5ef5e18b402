"""How kernels are compiled."""

from collections.abc import Callable
from hashlib import sha256
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])

_SOURCES = sha256(b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))).hexdigest()[:12]
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"nnan", "nsz"}, "_nrt": False}
"""Kernels allocate nothing, so they can do without counting references to arrays, which would triple their time.
They never compute with NaN, which lets `min` and `max` be one instruction each."""


def kernel(function: Function) -> Function:
    """A loop that Python calls. Numba's cache watches only the function's own file, so the name carries the rest."""
    function.__qualname__ += f"_{_SOURCES}"
    return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))


def step(function: Function) -> Function:
    """A part of a kernel, compiled into it."""
    inlined: dict[str, Any] = {"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, numba.njit(**inlined, **_OPTIONS)(function))


def record_type(floats: str, integers: str = "", indexes: str = "") -> np.dtype[np.void]:
    """Indexes are unsigned, which spares numba a test for a negative one at every use."""
    kinds = (floats, np.float64), (integers, np.int64), (indexes, np.uint32)
    return np.dtype([(name, kind) for names, kind in kinds for name in names.split()], align=True)
