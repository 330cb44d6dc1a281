"""Check every estimator and a study's batch step against the CPU, then measure rates and memory by batch size.

It is made for a short spell on a GPU: it needs only JAX, NumPyro, optax and SciPy, ends within its time limit, and
writes each result as it comes. On a CPU it checks the accelerator's algorithms there. The exit status is 1 if a check
failed, and 3 if time ran out before all were made.
"""

import argparse
import json
import multiprocessing
import os
import sys
import time
import traceback
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from sysrel_jax.io.files import write_atomically

#: The checks may take this share of the time, and the rates take the rest.
CHECKS_SHARE = 0.6
#: The studies whose rates are measured, and what a quick run keeps to.
SYSTEMS = "weibull-series", "weibull-masked", "weibull-two-of-three", "weibull-bridge"
TIMED = "weibull", *SYSTEMS, "dirichlet", "beta-stacy", "exponential", "weibull-em", "weibull-nuts"
QUICK = "exponential"


def _describe(_: None) -> tuple[dict[str, Any], list[tuple[str, str]]]:
    from experiments import gpu_cases

    checks = [("study", name) for name in gpu_cases.STUDIES] + [("kernel", name) for name in gpu_cases.KERNELS]
    return gpu_cases.machine(), checks


def _check(case: tuple[str, str]) -> dict[str, Any]:
    from experiments import gpu_cases

    kind, name = case
    try:
        found = gpu_cases.check_study(name) if kind == "study" else gpu_cases.check_kernel(name)
    except Exception:
        found = {"passed": False, "error": traceback.format_exc()}
    return {"kind": kind, "name": name} | found


def _measure(task: tuple[str, Path, int | None]) -> None:
    from experiments import gpu_cases

    name, folder, largest = task
    if name not in gpu_cases.STUDIES:
        return
    rows = []

    def record(row: dict[str, Any]) -> None:
        rows.append(row)
        _write(folder / f"rates-{name}.json", rows)
        print(json.dumps(row), flush=True)

    try:
        for row in gpu_cases.rates(name, largest):
            record(row)
    except Exception:
        record({"study": name, "error": traceback.format_exc()})


def _apart(function: Any, tasks: list[Any], workers: int, deadline: float) -> Iterator[Any]:
    """Each task in a process of its own, so that a stalled compiler or a crash costs that task alone."""
    with multiprocessing.get_context("spawn").Pool(workers, maxtasksperchild=1) as pool:
        results = pool.imap_unordered(function, tasks)
        with suppress(multiprocessing.TimeoutError):
            for _ in tasks:
                yield results.next(max(deadline - time.monotonic(), 0))


def _write(path: Path, content: Any) -> None:
    write_atomically(path, json.dumps(content, indent=1))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, required=True, help="the folder for checks.json and rates-*.json")
    parser.add_argument("--seconds", type=float, default=460, help="the time limit")
    parser.add_argument("--quick", action="store_true", help="one method, and a small batch")
    options, start = parser.parse_args(), time.monotonic()
    end = start + options.seconds
    options.out.mkdir(parents=True, exist_ok=True)
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")  # the checks share the device
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1

    machine, cases = next(_apart(_describe, [None], 1, end), ({}, []))
    unfinished = [case for case in cases if case[1] == QUICK or not options.quick]
    print(json.dumps(machine), flush=True)
    report = {"machine": machine, "checks": (checks := list[dict[str, Any]]()), "unfinished": unfinished}
    _write(options.out / "checks.json", report)
    for check in _apart(_check, unfinished[:], min(cores, 8), start + CHECKS_SHARE * options.seconds):
        checks.append(check)
        unfinished.remove((check["kind"], check["name"]))
        _write(options.out / "checks.json", report)
        print(json.dumps(check), flush=True)

    timed = [QUICK] if options.quick else TIMED
    for i, name in enumerate(timed):
        now = time.monotonic()
        list(
            _apart(
                _measure, [(name, options.out, 8 if options.quick else None)], 1, now + (end - now) / (len(timed) - i)
            )
        )
    failed = sum(not check["passed"] for check in checks)
    print(f"{len(checks) - failed} checks passed, {failed} failed, and {len(unfinished)} had no time.")
    return 1 if failed else 3 if unfinished or not checks else 0


if __name__ == "__main__":
    sys.exit(main())
