"""A spline against a Weibull on the same records, at default settings. Times are CPU seconds."""

import os
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

import sysrel_jax as sr
from experiments.any_shape import BRIDGE, MIXED, TRUTHS, Table, ages_at, structure_of, system_lives
from experiments.benchmarks.release import Run, first_run, released_package
from experiments.benchmarks.timing import SYSREL, Row, peak_gigabytes, process
from experiments.common import write_columns
from sysrel_jax.api import read_job
from sysrel_jax.methods.default import choose

METHODS = "spline", "weibull"


def _second_run(*arguments: Any) -> float:
    """The CPU time of a whole command, once any compilation is cached."""
    run = process(*SYSREL, *arguments)
    run()
    before = os.times()
    run()
    after = os.times()
    return after.children_user + after.children_system - before.children_user - before.children_system


def _commands(table: Table, *more: str) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as folder:
        path = write_columns(Path(folder, "records.csv"), table)
        ours, peer = (_second_run("fit", path, "--method", name, *more) for name in METHODS)
    return ours, peer


def one_part() -> list[Row]:
    ours, peer = _commands({"time": ages_at(TRUTHS["bathtub"], np.random.default_rng(0).uniform(size=500))})
    work = "`sysrel fit --method spline`, 500 records, second run"
    return [Row(work, f"{ours:.1f} s", f"a Weibull: {peer:.1f} s", f"{ours / peer:.1f}x the time", "3x")]


def _fit(table: Table, method: str, seed: int) -> tuple[float, float]:
    """The CPU time of a bridge's fit, with its summary but without its reading, and its R-hat."""
    job = read_job(table, structure_of(BRIDGE), {"method": method, "seed": seed})
    start = time.process_time()
    rhat = sr.Fit(*choose(job), "").to_dict()["diagnostics"]["rhat"]
    return time.process_time() - start, rhat


def bridge() -> list[Row]:
    """None of the five parts is Weibull. Each side's second fit counts."""
    table = system_lives(np.random.default_rng(0), BRIDGE, MIXED, 1500)
    (first, _), (ours, rhat), _, (peer, _) = (_fit(table, name, seed) for name in METHODS for seed in range(2))
    cells = f"{ours:.0f} s, R-hat {rhat:.3f}", f"a Weibull: {peer:.1f} s", f"{ours / peer:.1f}x the time"
    return [Row("Spline fit of a bridge, 1500 records", *cells, "5x, R-hat 1.02", f"{max(first - ours, 0):.0f} s")]


def _three_modes(released: bool) -> Run:
    """The mean time and the most memory of the command on three tables, each from an empty cache."""
    runs = []
    for seed in range(3):
        lives = np.random.default_rng(seed).weibull([[0.8], [3], [8]], (3, 5000)) * [[1000], [900], [1100]]
        table = {"time": lives.min(axis=0), "cause": np.array(list("abc"))[lives.argmin(axis=0)]}
        with tempfile.TemporaryDirectory() as folder:
            path = write_columns(Path(folder, "records.csv"), table)
            runs.append(first_run("fit", path, "--method", "spline", released=released))
    return Run(sum(run.seconds for run in runs) / len(runs), max(run.gigabytes for run in runs))


def three_modes() -> list[Row]:
    ours = _three_modes(released=False)
    row = Row("Spline fit of three known causes, 5,000 records", str(ours), "", "", "5x", "included")
    if released_package():
        peer = _three_modes(released=True)
        row = row._replace(peer=f"the release: {peer}", ratio=f"{peer.seconds / ours.seconds:.1f}x faster")
    return [row]


def million() -> list[Row]:
    """It takes minutes, so it is fitted once."""
    seconds, rhat = _fit(system_lives(np.random.default_rng(0), BRIDGE, MIXED, 10**6), "spline", 0)
    cost = f"{seconds:.0f} s, {peak_gigabytes():.1f} GB, R-hat {rhat:.3f}"
    return [Row("Spline fit of a bridge, 1e6 records", cost, "", "", "1.5 GB, R-hat 1.05", "included")]


BENCHMARKS = [one_part, three_modes, bridge, million]
