"""The Dirichlet method: four parts with Weibull lives, 100 records, 20 times."""

import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import sysrel_jax as sr
from experiments.benchmarks.r_peers import r_seconds
from experiments.benchmarks.release import first_run
from experiments.benchmarks.timing import Row, apart, peak_gigabytes, race

SYSTEM = "series(parallel(a, b), parallel(c, d))"
ASYMMETRIC = "series(a, parallel(b, series(c, d)))"
SHAPES, SCALES = [1, 1.5, 2, 3], [3, 2, 1.6, 1.4]
AT = np.linspace(0.15, 3, 20)
SPEC = {
    "system": SYSTEM,
    "method": "dirichlet",
    "at": AT.tolist(),
    "bands": False,
    "truth": {name: f"weibull(shape={a}, scale={b})" for name, a, b in zip("abcd", SHAPES, SCALES, strict=True)},
    "test": [{"units": 100}],
}


def with_bands(units: int) -> dict[str, Any]:
    """The study at default settings, on a tree that allows no shortcut."""
    return SPEC | {"system": ASYMMETRIC, "bands": True, "test": [{"units": units}]}


def _data(*shape: int) -> tuple[np.ndarray, np.ndarray]:
    life = np.random.default_rng(1).weibull(SHAPES, (*shape, 4)) * SCALES
    time = np.minimum(life[..., :2].max(-1), life[..., 2:].max(-1))
    return time, (life == time[..., None]).argmax(-1)


def _ecdf(sets: int) -> Any:
    from scipy.stats import CensoredData, ecdf

    data = list(zip(*_data(sets, 100), strict=True))
    return lambda: [ecdf(CensoredData.right_censored(t, c != j)).sf.evaluate(AT) for t, c in data for j in range(4)]


def _against_ecdf(work: str, run: Any, count: int, target: str) -> list[Row]:
    ours, peer = race(run, _ecdf(1000), repeats=5)
    rate, other = count / ours.best, 1000 / peer.best
    peer_text = f"`scipy.stats.ecdf` per cause: {other:,.0f}/s"
    return [Row(work, f"{rate:,.0f} data sets/s", peer_text, f"{rate / other:.1f}x faster", target, ours.compilation)]


SURVFIT = """library(survival)
rows <- read.csv(commandArgs(TRUE)[1])
sets <- split(rows, rows$set)
group <- factor(rep(1, nrow(sets[[1]])))
run <- function() for (d in sets) for (j in 0:3) survfitKM(group, Surv(d$time, d$cause == j), se.fit = %s)
cat(min(replicate(3, system.time(run())[["elapsed"]])) / length(sets))
"""


def _survfit_seconds(errors: bool, sets: int = 500) -> float | None:
    """What R's ``survfitKM`` takes for one data set's four curves by cause; None without R or its package."""
    time, cause = (column.ravel() for column in _data(sets, 100))
    columns = {"set": np.repeat(np.arange(sets), 100), "time": time, "cause": cause}
    return r_seconds(SURVFIT % str(errors).upper(), columns)


def _against_survfit(work: str, seconds: float, errors: bool, compilation: str) -> list[Row]:
    if (peer := _survfit_seconds(errors)) is None:
        return []
    peer_text = f"R's `survfitKM` per cause, with{'' if errors else 'out'} standard errors: {1 / peer:,.0f}/s"
    return [
        Row(work, f"{1 / seconds:,.0f} data sets/s", peer_text, f"{peer / seconds:.1f}x the speed", "", compilation)
    ]


def default_study() -> list[Row]:
    """The headline: default settings, so with bands, on a tree that allows no shortcut.

    Kaplan-Meier curves by cause are no estimates of parts in parallel. They are the nearest work that R offers.
    """
    counts = {100: 16_384, 1000: 2048}
    studies = (partial(sr.study, with_bands(units), replicates=n, progress=False) for units, n in counts.items())
    small, large = race(*studies, repeats=2)
    each, more = small.best / counts[100], large.best / counts[1000]
    rows = _against_survfit("Dirichlet study, default settings, asymmetric tree", each, True, small.compilation)
    cells = [f"{1 / more:,.0f} data sets/s", "100 records", f"{more / each:.1f}x the time"]
    return [*rows, Row("The same with 1000 records", *cells, "10x", large.compilation)]


def point_study() -> list[Row]:
    (ours,) = race(partial(sr.study, SPEC | {"system": ASYMMETRIC}, replicates=32_768, progress=False))
    work = "Dirichlet study without bands, asymmetric tree"
    return _against_survfit(work, ours.best / 32_768, False, ours.compilation)


def study() -> list[Row]:
    """The default prior is symmetric here, and needs no prior cells. Unequal guesses take the general route."""
    guesses = {"prior": {name: {"guess": text} for name, text in SPEC["truth"].items()}}
    cases = [
        ("Dirichlet study without bands, symmetric tree", {}, "30x"),
        ("The same with four unequal guesses", guesses, ""),
    ]
    runs = [
        (work, partial(sr.study, SPEC | more, replicates=65_536, progress=False), target)
        for work, more, target in cases
    ]
    return [row for work, run, target in runs for row in _against_ecdf(work, run, 65_536, target)]


def kernel() -> list[Row]:
    """Needs nothing but JAX and SciPy."""
    import jax

    from sysrel_jax.estimators import LifeTest, Prior, Structure, dirichlet, distribution, simulate

    structure, truth = Structure.of(SYSTEM), {name: distribution(text) for name, text in SPEC["truth"].items()}

    def one(key: Any) -> Any:
        return dirichlet(structure, simulate(key, structure, truth, [LifeTest(100)]), Prior(), AT).reliability

    keys, lanes = jax.random.split(jax.random.key(0), 32_768), 256 if jax.default_backend() == "cpu" else 32_768
    run = jax.jit(lambda keys: jax.lax.map(one, keys, batch_size=lanes).mean(axis=0))
    return _against_ecdf("Dirichlet kernel under your own `jit`", lambda: np.asarray(run(keys)), len(keys), "")


def _peak(replicates: int) -> float:
    sr.study(SPEC, replicates=replicates, progress=False)
    return peak_gigabytes()


def memory() -> list[Row]:
    one, ten = apart(_peak, 10**6), apart(_peak, 10**7)
    return [Row("Memory of 1e7 replicates", f"{ten:.2f} GB", f"1e6: {one:.2f} GB", f"{ten / one:.2f}x", "under 1.5 GB")]


def records() -> list[Row]:
    sets = [dict(zip(("time", "cause"), _data(size), strict=True)) for size in (10**6, 10**5)]
    sets = [data | {"cause": data["cause"] + 1} for data in sets]
    system = "series(parallel(1, 2), parallel(3, 4))"
    large, small = race(*(lambda data=data: sr.fit(data, system).to_dict() for data in sets), repeats=1)
    ratio = f"{large.best / small.best:.1f}x the time"
    return [
        Row(
            "Dirichlet fit of 1e6 records",
            f"{large.best:.1f} s",
            f"1e5: {small.best:.1f} s",
            ratio,
            "15x",
            large.compilation,
        )
    ]


def nested_records(parts: int = 31, units: int = 500) -> tuple[str, str]:
    """Series and parallel blocks by turns, each holding one part and the next block; and its failures, as CSV."""
    life = np.random.default_rng(0).weibull(1.5, (parts, units)) * np.where(np.arange(parts) % 2, 0.5, 3.0)[:, None]
    system, time = f"p{parts - 1}", life[-1]
    for j in range(parts - 2, -1, -1):
        kind, join = ("parallel", np.maximum) if j % 2 else ("series", np.minimum)
        system, time = f"{kind}(p{j}, {system})", join(life[j], time)
    rows = (f"{t:.9g},p{j}" for t, j in zip(time, (life == time).argmax(axis=0), strict=True))
    return system, "\n".join(["time,cause", *rows])


def first_answer() -> list[Row]:
    """Whole processes from an empty compilation cache."""
    system, table = nested_records()
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "records.csv")).write_text(table)
        deep = first_run("fit", path, "--system", system, "--method", "dirichlet")
    return [
        Row("`sysrel demo`, empty cache", str(first_run("demo")), "", "", "", "included"),
        Row("Dirichlet fit of 31 parts nested 30 deep, empty cache", str(deep), "", "", "1.5 GB", "included"),
    ]


BENCHMARKS = [default_study, point_study, study, kernel, memory, records, first_answer]
