"""Whole processes of this code, or of the released package in the folder that ``SYSREL_RELEASE`` names."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from experiments.benchmarks import timing
from experiments.common import HERE

#: ``timing.py`` is loaded by its path, since the release has a module of that name too.
_COMMAND = f"""import atexit, runpy
atexit.register(lambda: print(runpy.run_path({timing.__file__!r})["peak_gigabytes"]()))
from sysrel_jax.cli import main
main()
"""
_STUDY = """import json, sys, time, sysrel_jax
spec, replicates = json.loads(sys.argv[1])
for _ in range(2):
    start = time.perf_counter()
    sysrel_jax.study(spec, replicates=replicates, progress=False)
print((time.perf_counter() - start) / replicates)
"""


class Run(NamedTuple):
    """A whole process's wall time and peak memory."""

    seconds: float
    gigabytes: float

    def __str__(self) -> str:
        return f"{self.seconds:.1f} s, {self.gigabytes:.2f} GB"


def released_package() -> Path | None:
    """The folder that holds the released package. Rows that compare with it are skipped if there is none."""
    folder = os.environ.get("SYSREL_RELEASE")
    return Path(folder).resolve() if folder else None


def run_python(code: str, *arguments: Any, cache: str | Path, released: bool, timeout: float | None = None) -> str:
    """The last line that some code prints. It runs in the folder ``cache``, which holds its compiled programs."""
    package = released_package() if released else HERE.parent
    settings = {"PYTHONPATH": str(package), "JAX_COMPILATION_CACHE_DIR": str(cache)}
    command = [sys.executable, "-c", code, *map(str, arguments)]
    printed = subprocess.check_output(command, cwd=cache, env=os.environ | settings, text=True, timeout=timeout)
    return printed.splitlines()[-1]


def command_runs(*arguments: Any, released: bool = False, count: int = 2) -> list[Run]:
    """Runs of one ``sysrel`` command that share a compilation cache, which starts empty. Give files' full paths."""
    return runs_in_turn(*[arguments] * count, released=released)


def runs_in_turn(*commands: Sequence[Any], released: bool = False) -> list[Run]:
    """Runs of ``sysrel`` commands that share a folder and a compilation cache, which starts empty."""
    runs = []
    with tempfile.TemporaryDirectory() as cache:
        for arguments in commands:
            start = time.perf_counter()
            peak = float(run_python(_COMMAND, *arguments, cache=cache, released=released))
            runs.append(Run(time.perf_counter() - start, peak))
    return runs


def first_run(*arguments: Any, released: bool = False) -> Run:
    """A ``sysrel`` command from an empty compilation cache."""
    return command_runs(*arguments, released=released, count=1)[0]


def seconds_within(limit: float, *arguments: Any) -> float | None:
    """What a command of the release takes from an empty cache, or None if it had to be stopped at the limit."""
    start = time.perf_counter()
    with tempfile.TemporaryDirectory() as cache, suppress(subprocess.TimeoutExpired):
        run_python(_COMMAND, *arguments, cache=cache, released=True, timeout=limit)
        return time.perf_counter() - start
    return None


def study_seconds(spec: dict[str, Any], replicates: int) -> float:
    """The release's seconds for each replicate of a study, once it is compiled."""
    with tempfile.TemporaryDirectory() as cache:
        return float(run_python(_STUDY, json.dumps([spec, replicates]), cache=cache, released=True))
