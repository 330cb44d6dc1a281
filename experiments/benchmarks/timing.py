"""Clocks and rows for the benchmarks."""

import json
import os
import platform
import re
import resource
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple


class Row(NamedTuple):
    """One line of the table. ``compilation`` is the first call's extra seconds, which no other figure includes."""

    work: str
    ours: str
    peer: str
    ratio: str
    target: str = ""
    compilation: str = ""


class Timing(NamedTuple):
    best: float
    first: float
    result: Any

    @property
    def compilation(self) -> str:
        return f"{max(self.first - self.best, 0):.0f} s"


def race(*works: Callable[[], Any], repeats: int = 3) -> list[Timing]:
    """The best wall time of each work after its first call. They take turns, so that noise hits all alike."""
    seconds: list[list[float]] = [[] for _ in works]
    results = [None] * len(works)
    for _ in range(repeats + 1):
        for i, work in enumerate(works):
            start = time.perf_counter()
            results[i] = work()
            seconds[i].append(time.perf_counter() - start)
    return [Timing(min(taken[1:]), taken[0], result) for taken, result in zip(seconds, results, strict=True)]


def peak_gigabytes() -> float:
    """The most memory that this process has held."""
    with suppress(OSError):  # on Linux getrusage would include the parent's peak
        return int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) * 1024 / 1e9
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9


def apart(function: Callable[..., Any], *arguments: Any, cores: int = 1) -> Any:
    """Call a function in a fresh process that is held to some cores, with one CPU device on each."""
    allowed = json.loads(os.environ.get("BENCHMARK_CORES", "null")) or sorted(range(os.cpu_count() or 1))
    code = (
        f"import json, os; getattr(os, 'sched_setaffinity', lambda *_: None)(0, {allowed[:cores]}); "
        f"from {function.__module__} import {function.__name__} as f; print(json.dumps(f(*{arguments!r})))"
    )
    settings = {"JAX_ENABLE_X64": "1", "JAX_NUM_CPU_DEVICES": str(cores), "XLA_PYTHON_CLIENT_PREALLOCATE": "false"}
    done = subprocess.run([sys.executable, "-c", code], env=os.environ | settings, stdout=subprocess.PIPE, check=True)
    return json.loads(done.stdout.splitlines()[-1])


SYSREL = [sys.executable, "-c", "from sysrel_jax.cli import main; main()"]


def process(*command: Any) -> Callable[[], bytes]:
    """A whole process as a work to time."""
    return lambda: subprocess.check_output([str(part) for part in command])


def attempt(topic: str, name: str) -> list[Row] | str:
    """A benchmark's rows, or why it was skipped."""
    try:
        return getattr(import_module(f"experiments.benchmarks.{topic}"), name)()
    except ModuleNotFoundError as error:
        return f"{topic}.{name} was skipped: {error.name} is not installed."


def describe() -> tuple[str, str]:
    """The kind of device, and the machine in words."""
    import jax

    name = platform.processor() or platform.machine()
    with suppress(OSError):
        name = next(iter(re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())), name)
    device = jax.devices()[0]
    hardware = f"one core of an {name}" if device.platform == "cpu" else f"a {device.device_kind}, with peers on {name}"
    return device.platform, f"{hardware}, with Python {platform.python_version()} and JAX {jax.__version__}"
