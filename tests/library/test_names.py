"""What `import waitline` gives, and what it costs."""

import inspect
import pickle
import subprocess
import sys
from importlib.util import find_spec
from typing import get_args

import pytest
from pydantic import BaseModel

import waitline
from waitline.model import errors
from waitline.operations import OPERATIONS


@pytest.mark.parametrize("operation", OPERATIONS.values(), ids=OPERATIONS)
def test_each_operation_has_a_function_and_a_method_with_its_fields(operation):
    name = operation.python_name
    assert name in waitline.__all__, "add it to library/functions.py and public.py"
    assert hasattr(waitline.Client, name), "add it to client/methods.py"
    assert find_spec(f"waitline.{name}") is None, "a module of this name would hide the function"
    fields = operation.request.model_fields
    assert not {"progress", "limits", "route", "time_limit", "idempotency_key", "files"} & fields.keys()
    for call in getattr(waitline, name), getattr(waitline.Client, name):
        signature, manual = inspect.signature(call), " ".join(call.__doc__.split())
        assert signature.return_annotation is operation.answer
        for field, about in fields.items():
            assert (signature.parameters[field].default is inspect.Parameter.empty) == about.is_required()
            assert f"{field} : " in manual
            assert field == "content" or " ".join(about.description.split())[:30] in manual
    assert pickle.loads(pickle.dumps(getattr(waitline, name))) is getattr(waitline, name)


def models_in(annotation, found):
    if inspect.isclass(annotation) and issubclass(annotation, BaseModel) and annotation not in found:
        found.add(annotation)
        for field in annotation.model_fields.values():
            models_in(field.annotation, found)
    for argument in get_args(annotation):
        models_in(argument, found)


def test_every_part_of_a_request_every_answer_and_every_error_is_exported():
    wanted = {kind for kind in vars(errors).values() if inspect.isclass(kind) and issubclass(kind, Exception)}
    parts = set()
    for operation in OPERATIONS.values():
        wanted.add(operation.answer)
        for field in operation.request.model_fields.values():
            models_in(field.annotation, parts)
    missing = [kind.__name__ for kind in wanted | parts if getattr(waitline, kind.__name__, None) is not kind]
    assert missing == [], "add these to public.py"
    assert set(waitline.__all__) <= set(dir(waitline))


def test_an_unknown_name_is_an_attribute_error():
    assert not any(hasattr(waitline, name) for name in ("analyse", "no.such", "", "__wrapped__"))


IMPORTS = """
import sys

def loaded(*names):
    return [name for name in names if name in sys.modules]

import waitline
assert not loaded("numpy", "pydantic", "httpx", "scipy", "numba"), "at import"
from waitline import model
assert not loaded("waitline.public", "scipy"), "with a subpackage"
assert waitline.numerics.__name__ == "waitline.numerics"

import httpx
reply = {"time_unit": "s", "metrics": {"mean_wait": 1}, "kendall": "M/M/1", "method": {"name": "", "accuracy": "exact"}}
client = waitline.Client("http://localhost", transport=httpx.MockTransport(lambda _: httpx.Response(200, json=reply)))
queue = {"arrival": {"type": "exponential", "rate": 1}, "service": {"type": "exponential", "mean": 0.5}}
assert client.analyze(queue=queue).metrics.mean_wait == 1
assert not loaded("numba", "fastapi", "pandas", "tqdm"), loaded("numba", "fastapi", "pandas", "tqdm")
"""


def test_importing_loads_nothing_heavy_and_the_client_needs_no_numba():
    ended = subprocess.run([sys.executable, "-c", IMPORTS], capture_output=True, text=True)
    assert ended.returncode == 0, ended.stderr
