"""The Weibull EM engine: 100 records of shape 1.5, 40% censored at random, 1000 draws."""

from importlib.util import find_spec
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from numpyro.diagnostics import effective_sample_size
from numpyro.infer import MCMC, NUTS

import sysrel_jax as sr
from experiments.benchmarks.timing import Row, race
from sysrel_jax.estimators import Prior, Records, Structure, weibull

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


def _ours(key: Any, records: Records) -> Any:
    return jnp.exp(weibull(Structure.of("system"), records, Prior(), AT, key=key).theta[0, :, 0])


def posteriors() -> list[Row]:
    """Both samplers run on the same 256 data sets side by side. An effective count is capped at the 1000 draws."""
    sets = 256 if jax.default_backend() == "cpu" else 8192
    keys, records = jax.random.split(jax.random.key(0), sets), _data(sets)
    works = [lambda run=jax.jit(jax.vmap(sampler)): np.asarray(run(keys, records)) for sampler in (_ours, _stock)]  # noqa: B008
    if find_spec("pydantic"):
        works.append(lambda: sr.study(SPEC, replicates=sets, progress=False))
    ours, peer, *studies = race(*works)
    rate, other = (
        np.minimum(effective_sample_size(t.result.swapaxes(0, 1)[None]).min(-1), 1000).sum() / t.best
        for t in (ours, peer)
    )
    first = [
        f"{rate:,.0f} effective draws/s",
        f"NumPyro NUTS under `vmap`: {other:,.0f}/s",
        f"{rate / other:.1f}x faster",
    ]
    rows = [Row("Weibull EM and NUTS", *first, "2.5x", ours.compilation)]
    for study in studies:
        second = [
            f"{sets / study.best:,.0f} posteriors/s",
            f"the same: {sets / peer.best:,.0f}/s",
            f"{peer.best / study.best:.1f}x faster",
        ]
        rows.append(Row("Weibull study with bands", *second, "2x", study.compilation))
    return rows


def point_fits() -> list[Row]:
    import surpyval

    records = _data(60)
    ours, peer = race(
        lambda: sr.study(SPEC | {"bands": False}, replicates=8192, progress=False),
        lambda: [surpyval.Weibull.fit(t, c=1 - f) for t, f in zip(records.time, records.failed, strict=True)],
    )
    rate, other = 8192 / ours.best, 60 / peer.best
    cells = [f"{rate:,.0f} fits/s", f"surpyval maximum likelihood: {other:,.0f}/s", f"{rate / other:.0f}x faster"]
    return [Row("Weibull study without draws", *cells, "50x", ours.compilation)]


BENCHMARKS = [posteriors, point_fits]
