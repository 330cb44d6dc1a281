"""The beta-Stacy method on parallel parts with Weibull(2, 40) lives, a tenth censored in the right tail."""

import tempfile
from pathlib import Path
from typing import Any

import jax
import numpy as np
from scipy.stats import CensoredData, ecdf

import sysrel_jax as sr
from experiments.benchmarks.release import first_run
from experiments.benchmarks.timing import Row, apart, peak_gigabytes, race
from sysrel_jax.estimators import Prior, Records, Structure, beta_stacy
from sysrel_jax.lifetimes.distributions import Steps

AT = np.linspace(3, 60, 20)


def parallel_tests(parts: int, each: int, decimals: int | None = None) -> Records:
    rng = np.random.default_rng(2)
    life, stop = 40 * rng.weibull(2, parts * each), rng.uniform(50, 75, parts * each)
    time, item = np.minimum(life, stop), np.repeat(np.arange(parts, dtype=np.int32), each)
    return Records(time if decimals is None else time.round(decimals), life <= stop, item, item, np.ones(len(time)))


def moments_of(parts: int, with_prior: bool = False) -> Any:
    """Records to the system's mean and variance. The prior is the paper's: the truth on a grid, with weight 0.2."""
    structure, support = Structure.of(sr.parallel(*range(parts))), np.arange(0.0, 101, 5)
    prior = Prior(Steps(support, -np.expm1(-((support / 40) ** 2))), 0.2) if with_prior else Prior()

    @jax.jit
    def run(records: Records) -> Any:
        found = beta_stacy(structure, records, prior, AT, items=structure.components)
        return found.reliability[-1], found.variance[-1]

    return lambda records: jax.device_get(run(records))


def _peak() -> float:
    moments_of(3)(parallel_tests(3, 10**6))
    return peak_gigabytes()


def large() -> list[Row]:
    records, run = parallel_tests(3, 10**6), moments_of(3)
    ours, peer = race(
        lambda: run(records), lambda: ecdf(CensoredData.right_censored(records.time, ~records.failed)), repeats=7
    )
    peer_text, ratio = f"`scipy.stats.ecdf`, one curve: {peer.best:.2f} s", f"{ours.best / peer.best:.2f}x the time"
    cost = f"{ours.best:.2f} s, {apart(_peak):.2f} GB"
    return [
        Row("Beta-Stacy mean and variance, 3 x 1e6 records", cost, peer_text, ratio, "1.5x, 1.5 GB", ours.compilation)
    ]


def whole_fit() -> list[Row]:
    records = parallel_tests(3, 10**6)
    data = {"time": records.time, "failed": records.failed, "item": np.array(["a", "b", "c"])[records.item]}
    ours, peer = race(
        lambda: sr.fit(data, "parallel(a, b, c)").to_dict(),
        lambda: ecdf(CensoredData.right_censored(records.time, ~records.failed)),
    )
    peer_text, ratio = f"the same: {peer.best:.2f} s", f"{ours.best / peer.best:.1f}x the time"
    return [
        Row("The same by `sr.fit`, with its summary", f"{ours.best:.2f} s", peer_text, ratio, "6x", ours.compilation)
    ]


def scaling() -> list[Row]:
    sets = [(parallel_tests(parts, each), moments_of(parts)) for parts, each in ((3, 10**5), (3, 10**6), (30, 10**4))]
    base, *larger = race(*(lambda records=records, run=run: run(records) for records, run in sets), repeats=5)
    works = ("Beta-Stacy, 10 times the records", "Beta-Stacy, 10 times the parts, the same total of records")
    return [
        Row(
            work,
            f"{t.best:.2f} s",
            f"3 x 1e5: {base.best:.3f} s",
            f"{t.best / base.best:.1f}x the time",
            "15x",
            t.compilation,
        )
        for work, t in zip(works, larger, strict=True)
    ]


def tested_pairs(pairs: int = 50, units: int = 10) -> tuple[str, str]:
    """Redundant pairs in series; and, as CSV, life tests to failure of every part and every pair."""
    system = f"series({', '.join(f'pair{i} = parallel(a{i}, b{i})' for i in range(pairs))})"
    life = 40 * np.random.default_rng(0).weibull(2, (pairs, 4, units))
    tests = {"a": life[:, 0], "b": life[:, 1], "pair": life[:, 2:].max(axis=1)}
    rows = (f"{kind}{i},{t:.9g}" for kind, times in tests.items() for i in range(pairs) for t in times[i])
    return system, "\n".join(["item,time", *rows])


def many_blocks() -> list[Row]:
    """A whole process from an empty compilation cache."""
    system, table = tested_pairs()
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "records.csv")).write_text(table)
        ours = first_run("fit", path, "--system", system, "--method", "beta-stacy")
    return [Row("Beta-Stacy fit of 50 tested pairs, empty cache", str(ours), "", "", "1.5 GB", "included")]


BENCHMARKS = [large, whole_fit, scaling, many_blocks]
