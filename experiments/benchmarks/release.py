"""Whole processes of this code, or of the released package in the folder that ``SYSREL_RELEASE`` names."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from experiments.common import HERE

_COMMAND = """import atexit
from experiments.benchmarks.timing import peak_gigabytes
atexit.register(lambda: print(peak_gigabytes()))
from sysrel_jax.cli import main
main()
"""


class Run(NamedTuple):
    """A whole process's wall time and peak memory."""

    seconds: float
    gigabytes: float

    def __str__(self) -> str:
        return f"{self.seconds:.1f} s, {self.gigabytes:.2f} GB"


def released_package() -> Path | None:
    """The folder that holds the released package. None if none is named."""
    folder = os.environ.get("SYSREL_RELEASE")
    return Path(folder).resolve() if folder else None


def run_python(code: str, *arguments: Any, cache: str | Path, released: bool = False) -> str:
    """The last line that some code prints. It runs in the folder ``cache``, which holds its compiled programs."""
    package = released_package() if released else HERE.parent
    settings = {"PYTHONPATH": str(package), "JAX_COMPILATION_CACHE_DIR": str(cache)}
    command = [sys.executable, "-c", code, *map(str, arguments)]
    printed = subprocess.check_output(command, cwd=cache, env=os.environ | settings, text=True)
    return printed.splitlines()[-1]


def runs_in_turn(*commands: Sequence[Any], released: bool = False) -> list[Run]:
    """Runs of ``sysrel`` commands that share a folder and a compilation cache, which starts empty. Give full paths."""
    runs = []
    with tempfile.TemporaryDirectory() as cache:
        for arguments in commands:
            start = time.perf_counter()
            peak = float(run_python(_COMMAND, *arguments, cache=cache, released=released))
            runs.append(Run(time.perf_counter() - start, peak))
    return runs


def first_run(*arguments: Any, released: bool = False) -> Run:
    """A ``sysrel`` command from an empty compilation cache."""
    return runs_in_turn(arguments, released=released)[0]
