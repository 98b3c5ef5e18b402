"""How loops are compiled with numba, and where the machine code is cached."""

import inspect
import os
import stat
import tempfile
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cache, cached_property
from hashlib import sha256
from importlib import import_module
from pathlib import Path
from typing import Any, Generic, ParamSpec, TypeVar, cast

import numpy as np

from waitline.numerics import intrinsics

Function = TypeVar("Function", bound=Callable[..., Any])
Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"nnan", "nsz"}, "_nrt": False}
"""Kernels allocate nothing, so they can do without counting references to arrays, which would triple their time.
They never compute with NaN, which lets `min` and `max` be one instruction each."""


class Compiled(Generic[Arguments, Result]):
    """A function that is compiled, or loaded from the cache, at its first call.

    The cache is numba's usual one. Where that cannot be written, it is a private temporary directory, and failing
    that there is none, so that each process compiles for itself.
    """

    def __init__(self, function: Callable[Arguments, Result]) -> None:
        self._function, self._source = function, Path(inspect.getfile(function))
        # Numba's cache watches only the function's own file, so the name carries the compiled files beside it.
        sources = (path.read_bytes() for path in sorted(self._source.parent.glob("*.py")))
        shared = Path(__file__).read_bytes() + Path(intrinsics.__file__).read_bytes()
        digest = sha256(b"".join(text for text in sources if b"compiling import" in text) + shared)
        function.__qualname__ += f"_{digest.hexdigest()[:12]}"

    def __call__(self, *arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        if not (_numba().config.DISABLE_JIT or self._dispatcher.overloads):
            # A disk too full for the cache is no fault: the machine code is in memory by the time that it is saved.
            with suppress(OSError), ExitStack() as stack:
                if directory := self._dispatcher.stats.cache_path:  # One process compiles, and the others then load.
                    with suppress(OSError, ImportError):  # Windows has no fcntl, so there each process may compile.
                        import fcntl

                        lock = stack.enter_context((Path(directory) / f"{self._function.__name__}.lock").open("w"))
                        fcntl.flock(lock, fcntl.LOCK_EX)
                return cast(Result, self._dispatcher(*arguments, **keywords))
        return cast(Result, self._dispatcher(*arguments, **keywords))

    @property
    def is_ready(self) -> bool:
        """Whether a call would start without compiling, because the code is in this process or in the cache."""
        if _numba().config.DISABLE_JIT or self._dispatcher.signatures:
            return True
        if (directory := self._dispatcher.stats.cache_path) is None:
            return False
        cached = Path(directory).glob(f"*{self._function.__qualname__}*.nbc")
        return any(path.stat().st_mtime >= self._source.stat().st_mtime for path in cached)

    @cached_property
    def _dispatcher(self) -> Any:
        numba = _numba()
        with suppress(RuntimeError):
            return numba.njit(cache=True, **_OPTIONS)(self._function)
        usual = numba.config.CACHE_DIR
        try:
            numba.config.CACHE_DIR = str(_private_directory())
            return numba.njit(cache=True, **_OPTIONS)(self._function)
        except (RuntimeError, OSError):
            return numba.njit(**_OPTIONS)(self._function)
        finally:
            numba.config.CACHE_DIR = usual


class _Step:
    """Numba sees a compiled function here, through `_numba_type_`, once a kernel that calls it is being compiled."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self._dispatcher(*arguments, **keywords)

    @property
    def _numba_type_(self) -> Any:
        return self._dispatcher._numba_type_

    @cached_property
    def _dispatcher(self) -> Any:
        inlined = {"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
        return _numba().njit(**inlined, **_OPTIONS)(self._function)


@cache
def _numba() -> Any:
    """Imported at the first call of a kernel, so that a client, or a program that only analyzes, does without it."""
    intrinsics.register()
    return import_module("numba")


def _private_directory() -> Path:
    """Loading a cache runs the code in it, so nobody else may be able to write there."""
    if not hasattr(os, "getuid"):
        raise PermissionError("This system cannot tell who owns a directory")
    directory = Path(tempfile.gettempdir()) / f"waitline-kernels-{os.getuid()}"
    directory.mkdir(mode=0o700, exist_ok=True)
    found = directory.lstat()
    if not stat.S_ISDIR(found.st_mode) or found.st_uid != os.getuid() or found.st_mode & 0o022:
        raise PermissionError(f"{directory} is not private")
    return directory


def kernel(function: Callable[Arguments, Result]) -> Compiled[Arguments, Result]:
    """A loop that Python calls. It may call steps, and cannot allocate arrays."""
    return Compiled(function)


def step(function: Function) -> Function:
    """A part of a kernel, compiled into it."""
    return cast(Function, _Step(function))


def record_type(floats: str, integers: str = "", indexes: str = "") -> np.dtype[np.void]:
    """Return a record type with these fields, each kind separated by spaces. An index has 32 bits."""
    kinds = (floats, np.float64), (integers, np.int64), (indexes, np.int32)
    return np.dtype([(name, kind) for names, kind in kinds for name in names.split()], align=True)


def records(dtype: np.dtype[np.void], count: int = 1, **fields: object) -> Any:
    """Return so many records, which are zero except for these fields."""
    found = np.zeros(count, dtype)
    for name, value in fields.items():
        found[name] = value
    return found
