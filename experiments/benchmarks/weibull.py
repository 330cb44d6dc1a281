"""Weibull studies at default settings: 100 records of shape 1.5, 40% censored at random."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from numpyro.infer import MCMC, NUTS

import sysrel_jax as sr
from experiments.benchmarks.r_peers import r_seconds
from experiments.benchmarks.timing import Row, race
from sysrel_jax.estimators import Records

CENSOR_SCALE, AT = 2 * 1.5 ** (1 / 1.5), np.linspace(0.2, 4, 20)
SPEC = {
    "system": "a",
    "method": "weibull",
    "at": AT.tolist(),
    "truth": {"a": "weibull(shape=1.5, scale=2)"},
    "test": [{"units": 100, "censor": f"weibull(shape=1.5, scale={CENSOR_SCALE})"}],
}


def _data(sets: int) -> Records:
    life, stop = np.random.default_rng(2).weibull(1.5, (2, sets, 100)) * np.array([2, CENSOR_SCALE])[:, None, None]
    zeros = np.zeros(life.shape, np.int32)
    return Records(np.minimum(life, stop), life <= stop, zeros, zeros, np.ones(life.shape))


def _stock(key: Any, records: Records) -> Any:
    def model() -> None:
        shape, scale = (numpyro.sample(name, numpyro.distributions.Gamma(2, 1)) for name in ("shape", "scale"))
        z = shape * (jnp.log(records.time) - jnp.log(scale))
        numpyro.factor("records", jnp.sum(records.failed * (jnp.log(shape) + z) - jnp.exp(z)))

    mcmc = MCMC(NUTS(model), num_warmup=500, num_samples=1000, progress_bar=False)
    mcmc.run(key)
    return jnp.stack(list(mcmc.get_samples().values()), axis=-1)


def with_bands() -> list[Row]:
    """NumPyro only samples, 1000 draws a data set side by side; the study also simulates and scores."""
    sets, replicates = (128, 16_384) if jax.default_backend() == "cpu" else (8192, 65_536)
    keys, records, stock = jax.random.split(jax.random.key(0), sets), _data(sets), jax.jit(jax.vmap(_stock))
    ours, peer = race(
        lambda: sr.study(SPEC, replicates=replicates, progress=False),
        lambda: np.asarray(stock(keys, records)),
        repeats=2,
    )
    rate, other = replicates / ours.best, sets / peer.best
    cells = [f"{rate:,.0f} posteriors/s", f"NumPyro NUTS under `vmap`: {other:,.0f}/s", f"{rate / other:.1f}x faster"]
    return [Row("Weibull study with bands", *cells, "30x", ours.compilation)]


SURVREG = """library(survival)
rows <- read.csv(commandArgs(TRUE)[1])
sets <- split(rows, rows$set)
x <- matrix(1, nrow(sets[[1]]))
offset <- numeric(nrow(x))
control <- survreg.control()
run <- function() for (d in sets) survreg.fit(x, cbind(log(d$time), d$failed), NULL, offset, NULL, control, "extreme")
cat(min(replicate(3, system.time(run())[["elapsed"]])) / length(sets))
"""


def point_fits() -> list[Row]:
    """R gives the maximum likelihood; the study gives posterior means, and also simulates and scores."""
    records, replicates = _data(1000), 32_768
    (ours,) = race(lambda: sr.study(SPEC | {"bands": False}, replicates=replicates, progress=False))
    columns = {
        "set": np.repeat(np.arange(1000), 100),
        "time": records.time.ravel(),
        "failed": 1 * records.failed.ravel(),
    }
    if (seconds := r_seconds(SURVREG, columns)) is None:
        return []
    rate = replicates / ours.best
    cells = [f"{rate:,.0f} fits/s", f"R's `survreg.fit`: {1 / seconds:,.0f}/s", f"{rate * seconds:.1f}x faster"]
    return [Row("Weibull study without bands", *cells, "4x", ours.compilation)]


BENCHMARKS = [with_bands, point_fits]
