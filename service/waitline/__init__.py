"""Waitline answers queueing questions: in this process, or over HTTP through `Client`.

Each operation is a function whose keywords are the fields of its request, and which returns the typed answer:

>>> import waitline
>>> desk = {"arrival": {"type": "exponential", "rate": "16/h"}, "service": {"type": "exponential", "mean": "2.5min"}}
>>> round(waitline.analyze(queue=desk, time_unit="min").metrics.mean_wait, 6)
5.0

The names are listed in `waitline.public`, and are loaded when the first of them is used.
"""

from importlib import import_module as _import_module
from importlib.util import find_spec as _find_spec

__version__ = "0.1.0"


def __getattr__(name: str) -> object:
    # `from waitline import jobs` asks here first, and must not load the library on its way.
    if name.isidentifier() and not name.startswith("_") and _find_spec(f"{__name__}.{name}"):
        return _import_module(f"{__name__}.{name}")
    if name == "__all__" or not name.startswith("_"):
        public = _public()
        if name == "__all__" or name in public:
            globals()[name] = value = sorted(public) if name == "__all__" else public[name]
            return value
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *_public()})


def _public() -> dict[str, object]:
    return {name: value for name, value in vars(_import_module(f"{__name__}.public")).items() if name[0] != "_"}
