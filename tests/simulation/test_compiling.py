"""Kernels work wherever numba's cache can or cannot be written."""

import os
import subprocess
import sys

import pytest

SCRIPT = """
import tempfile, sys
from waitline.numerics.compiling import kernel

tempfile.tempdir = sys.argv[1]

@kernel
def double(number):
    return 2 * number

print(double.is_ready, double(21), double.is_ready)
"""


@pytest.fixture
def run_without_a_cache(tmp_path):
    """A file stands where each of numba's directories would be, which stops even the superuser."""
    (tmp_path / "doubling.py").write_text(SCRIPT)
    (blocked := tmp_path / "__pycache__").touch()
    settings = os.environ | dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(blocked))
    command = [sys.executable, tmp_path / "doubling.py", tmp_path]
    return lambda: subprocess.run(command, env=settings, capture_output=True, text=True, check=True).stdout.split()


@pytest.mark.process
def test_the_cache_falls_back_to_a_private_directory(run_without_a_cache):
    assert run_without_a_cache() == ["False", "42", "True"]
    assert run_without_a_cache() == ["True", "42", "True"]


@pytest.mark.process
def test_a_directory_that_others_can_write_is_not_used(run_without_a_cache, tmp_path):
    (shared := tmp_path / f"waitline-kernels-{os.getuid()}").mkdir()
    shared.chmod(0o777)
    assert run_without_a_cache() == ["False", "42", "True"]
    assert not list(shared.iterdir())
