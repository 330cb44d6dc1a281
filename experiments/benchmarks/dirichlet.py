"""The Dirichlet method: series(parallel, parallel), 100 records, 20 times."""

import sys
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import sysrel_jax as sr
from experiments.benchmarks.timing import SYSREL, Row, apart, peak_gigabytes, process, race

SYSTEM = "series(parallel(a, b), parallel(c, d))"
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


def study() -> list[Row]:
    """The default prior is symmetric here, and needs no prior cells. Unequal guesses take the general route."""
    guesses = {"prior": {name: {"guess": text} for name, text in SPEC["truth"].items()}}
    cases = [("Dirichlet study: simulate, fit, score", {}, "30x"), ("The same with four unequal guesses", guesses, "")]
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


def bands() -> list[Row]:
    """The peer draws only the variates whose shape is positive, from the same posterior measure."""
    import jax

    from sysrel_jax.estimators import Prior, Records, Structure
    from sysrel_jax.estimators._dirichlet.measure import posterior_measure

    time, cause = _data(100)
    records = Records(time, np.ones(100, bool), cause, np.full(100, 4), np.ones(100))
    masses = jax.jit(lambda: posterior_measure(Structure.of(SYSTEM), records, Prior(), AT, 64, False)[1])()
    shapes = np.concatenate(jax.tree.leaves(masses))
    shapes, rng = shapes[shapes > 0], np.random.default_rng(0)
    ours, peer = race(
        lambda: sr.study(SPEC | {"bands": True}, replicates=256, progress=False),
        lambda: [rng.standard_gamma(shapes, (200, len(shapes)))[0, 0] for _ in range(256)],
    )
    cost, other = (f"{timing.best / 256 * 1e3:.1f} ms" for timing in (ours, peer))
    peer_text = f"NumPy, the same {200 * len(shapes):,} gamma variates: {other}"
    ratio = f"{ours.best / peer.best:.2f}x the time"
    return [Row("Dirichlet study with bands", f"{cost} a data set", peer_text, ratio, "1.5x", ours.compilation)]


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


LIFELINES = """import sys, lifelines, pandas
table = pandas.read_csv(sys.argv[1])
print(lifelines.WeibullFitter().fit(table["miles"], table["event"] == "Failure").rho_)
"""


def start_up() -> list[Row]:
    """A file with the size and columns of O'Connor's shock absorber data."""
    import lifelines  # noqa: F401

    rng = np.random.default_rng(0)
    modes = rng.permutation(["Mode1"] * 7 + ["Mode2"] * 4 + ["Censored"] * 27)
    lines = [f"{rng.integers(6700, 28100)},{m},{'Censored' if m == 'Censored' else 'Failure'}" for m in modes]
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "records.csv")).write_text("\n".join(["miles,mode,event", *lines]))
        ours, peer = race(process(*SYSREL, "fit", path), process(sys.executable, "-c", LIFELINES, path), repeats=5)
    peer_text, ratio = f"a lifelines script: {peer.best:.2f} s", f"{ours.best / peer.best:.2f}x the time"
    return [Row("`sysrel fit`, 38 records, second run", f"{ours.best:.2f} s", peer_text, ratio, "2x", ours.compilation)]


BENCHMARKS = [study, kernel, bands, memory, records, start_up]
