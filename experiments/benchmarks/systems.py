"""Studies of systems against the last release and against hand-written NumPyro. Times are CPU seconds."""

import json
import tempfile
import time
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from numpyro.infer import MCMC, NUTS

import sysrel_jax as sr
from experiments.benchmarks.release import released_package, run_python
from experiments.benchmarks.timing import Row
from experiments.system_studies import BRIDGE, MAIN, OTHERS, SERIES, TWO_OF_THREE

#: Two runs of a study in one process. The first one's extra time is compilation, that of any fallback included.
_TWICE = """import json, sys, time, sysrel_jax
def timed():
    start = time.process_time()
    found = sysrel_jax.study(json.loads(sys.argv[1]), replicates=int(sys.argv[2]), progress=False).to_dict()
    return time.process_time() - start, found["unfitted"]
print(json.dumps([timed(), timed()]))
"""
#: For each of the main studies: the replicates of this code, of the release and of NumPyro, and the target.
SIZES = dict(zip(MAIN, [(4096, 1024, 32, 6), (2048, 128, 32, 40), (256, 32, 16, 8), (128, 8, 8, 4)], strict=True))
#: The replicates of this code and of the release in each other study.
OTHER_SIZES = dict(zip(OTHERS, [(512, 32), (512, 64), (256, 64), (128, 64)], strict=True))


def _rate(spec: dict[str, Any], replicates: int, released: bool) -> tuple[float, float, int]:
    """Data sets a second, the seconds of compilation from an empty cache, and the unfitted data sets."""
    with tempfile.TemporaryDirectory() as cache:
        printed = run_python(_TWICE, json.dumps(spec), replicates, cache=cache, released=released)
    (first, _), (second, unfitted) = json.loads(printed)
    return replicates / second, first - second, unfitted


def _against_release(name: str, spec: dict[str, Any], ours: int, theirs: int, target: str = "") -> tuple[Row, float]:
    rate, compiling, unfitted = _rate(spec, ours, released=False)
    row = Row(
        f"Study of {name}", f"{rate:,.0f}/s; {unfitted} of {ours:,} unfitted", "", "", target, f"{compiling:.0f} s"
    )
    if released_package():
        other, slower, unfitted = _rate(spec, theirs, released=True)
        peer = f"the release: {other:.3g}/s; {unfitted} of {theirs:,} unfitted"
        row = row._replace(
            peer=peer, ratio=f"{rate / other:.1f}x faster", compilation=f"{compiling:.0f} s; {slower:.0f} s"
        )
    return row, rate


def _bridge(a: Any, b: Any, c: Any, d: Any, e: Any) -> Any:
    return c * (a + b - a * b) * (d + e - d * e) + (1 - c) * (a * d + b * e - a * d * b * e)


_RELIABILITY: dict[str, Callable[..., Any]] = {
    SERIES: lambda a, b, c: a * b * c,
    TWO_OF_THREE: lambda a, b, c: a * b + a * c + b * c - 2 * a * b * c,
    BRIDGE: _bridge,
}


def _numpyro_rate(spec: dict[str, Any], sets: int) -> float:
    """NumPyro only samples, 1000 draws after 500 of warm-up. The study also simulates, finds its bands and scores."""
    parts, reliability = len(spec["truth"]), _RELIABILITY[spec["system"]]

    def model(ages: Any, failed: Any, suspects: Any) -> None:
        shape, scale = (numpyro.sample(name, numpyro.distributions.Gamma(2, 1).expand([parts])) for name in "ks")
        hazard = (ages / scale[:, None]) ** shape[:, None]
        up = jnp.exp(-hazard)
        works, fails = jax.jvp(reliability, tuple(up), tuple(suspects * shape[:, None] * hazard * up))
        numpyro.factor("records", jnp.log(jnp.where(failed, fails, works)).sum())

    def fit(key: Any, *records: Any) -> Any:
        mcmc = MCMC(NUTS(model), num_warmup=500, num_samples=1000, progress_bar=False)
        mcmc.run(key, *records)
        return mcmc.get_samples()

    study = sr.study(spec | {"method": "kaplan-meier", "bands": False}, replicates=sets, progress=False)
    tables = [study.records(replicate) for replicate in range(sets)]
    named = [one.cause[:, None] == np.arange(parts) if one.candidates is None else one.candidates for one in tables]
    data = np.stack([one.time for one in tables]), np.stack([one.failed for one in tables]), np.stack(named).mT
    arguments = jax.random.split(jax.random.key(0), sets), *data
    compiled = jax.jit(jax.vmap(fit)).lower(*arguments).compile()
    start = time.process_time()
    jax.block_until_ready(compiled(*arguments))
    return sets / (time.process_time() - start)


def main_studies() -> list[Row]:
    rows = []
    for name, (ours, theirs, sets, target) in SIZES.items():
        row, rate = _against_release(name, MAIN[name], ours, theirs, f"{target}x; half the compilation")
        peer = _numpyro_rate(MAIN[name], sets)
        cells = f"{rate:,.0f}/s", f"NumPyro NUTS under `vmap`: {peer:.2g}/s", f"{rate / peer:,.0f}x faster"
        rows += [row, Row(f"Study of {name}, against NumPyro", *cells, "1,000x")]
    return rows


def other_studies() -> list[Row]:
    return [_against_release(name, OTHERS[name], *sizes)[0] for name, sizes in OTHER_SIZES.items()]


BENCHMARKS = [main_studies, other_studies]
