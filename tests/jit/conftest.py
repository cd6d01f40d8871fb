import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import lattice_fast as lf


class Installation:
    """A package in a folder of its own, and processes that import it."""

    def __init__(self, folder):
        self.folder, self.package = folder, folder / "lattice_fast"
        self.env = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
        self.env |= {"PYTHONPATH": str(folder), "NUMBA_CACHE_DIR": str(folder / "cache")}
        # Python itself misses an edit of the same size within a second.
        self.env["PYTHONDONTWRITEBYTECODE"] = "1"

    def copy(self, part=""):
        source = Path(lf.__file__).parent / part
        shutil.copytree(source, self.package / part, ignore=shutil.ignore_patterns("__pycache__"))

    def write(self, name, text):
        path = self.package / name
        path.parent.mkdir(parents=True, exist_ok=True)
        (path.parent / "__init__.py").touch()
        path.write_text(text)

    def run(self, code, **env):
        command = [sys.executable, "-c", code]
        done = subprocess.run(command, cwd=self.folder, env=self.env | env, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout.split()


@pytest.fixture
def library(tmp_path):
    installation = Installation(tmp_path)
    installation.copy()
    return installation


@pytest.fixture
def toy(tmp_path):
    """`jit/` with one small kernel, whose callee is in another folder."""
    installation = Installation(tmp_path)
    installation.copy("base")
    installation.copy("jit")
    installation.write("__init__.py", "")
    installation.write("low/constants.py", "FLOOR = 2.0")
    installation.write("low/callee.py", CALLEE)
    installation.write("high/caller.py", CALLER)
    return installation


CALLEE = """
from lattice_fast.jit.policy import inner
from .constants import FLOOR

@inner
def floored(x):
    return max(x, FLOOR)
"""
CALLER = """
from lattice_fast.jit.policy import kernel
from lattice_fast.jit.primitives import zeros
from lattice_fast.low import callee

@kernel
def value(x):
    return zeros(3)[1] + callee.floored(x)
"""
