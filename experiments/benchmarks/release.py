"""Whole processes, of this code or of the released package in the folder that ``SYSREL_RELEASE`` names."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

from experiments.common import HERE

#: On Linux a child's own peak is in /proc; ``getrusage`` would include its parent's.
_COMMAND = """import atexit, pathlib, re, resource, sys
def peak():
    status = pathlib.Path("/proc/self/status")
    found = re.findall(r"VmHWM:\\s*(\\d+)", status.read_text()) if status.exists() else []
    print(1024 * int(found[0]) if found else resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
atexit.register(peak)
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


def run_python(code: str, *arguments: Any, cache: str | Path, released: bool) -> str:
    """The last line that some code prints. It runs in the folder ``cache``, which holds its compiled programs."""
    package = released_package() if released else HERE.parent
    settings = {"PYTHONPATH": str(package), "JAX_COMPILATION_CACHE_DIR": str(cache)}
    command = [sys.executable, "-c", code, *map(str, arguments)]
    return subprocess.check_output(command, cwd=cache, env=os.environ | settings, text=True).splitlines()[-1]


def command_runs(*arguments: Any, released: bool = False, count: int = 2) -> list[Run]:
    """Runs of one ``sysrel`` command that share a compilation cache, which starts empty. Give files' full paths."""
    runs = []
    with tempfile.TemporaryDirectory() as cache:
        for _ in range(count):
            start = time.perf_counter()
            peak = float(run_python(_COMMAND, *arguments, cache=cache, released=released))
            runs.append(Run(time.perf_counter() - start, peak / 1e9))
    return runs


def first_run(*arguments: Any, released: bool = False) -> Run:
    """A ``sysrel`` command from an empty compilation cache."""
    return command_runs(*arguments, released=released, count=1)[0]


def study_seconds(spec: dict[str, Any], replicates: int) -> float:
    """The release's seconds for each replicate of a study, once it is compiled."""
    with tempfile.TemporaryDirectory() as cache:
        return float(run_python(_STUDY, json.dumps([spec, replicates]), cache=cache, released=True))
