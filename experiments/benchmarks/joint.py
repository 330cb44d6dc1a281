"""The joint estimator, and exact solutions of structures."""

import os
import time
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from numpyro.infer import MCMC, NUTS

import sysrel_jax as sr
from experiments.benchmarks.timing import SYSREL, Row, peak_gigabytes, process, race
from sysrel_jax.estimators import LifeTest, Prior, Records, Structure, joint, simulate
from sysrel_jax.lifetimes.families.weibull import Weibull
from sysrel_jax.methods.parametric import mixing

BRIDGE = Structure.of("parallel(series(a, d), series(b, e), series(a, c, e), series(b, c, d))")


def _records(structure: Structure, units: int) -> Records:
    rng = np.random.default_rng(0)
    truth = {name: Weibull(rng.uniform(1.2, 3), rng.uniform(80, 125)) for name in structure.components}
    return jax.device_get(jax.jit(lambda key: simulate(key, structure, truth, [LifeTest(units)]))(jax.random.key(0)))


def _by_hand(key: Any, records: Records) -> Any:
    """This one bridge, with its five importances written out, under NumPyro's defaults and the same priors."""
    x, cause = jnp.log(records.time), jax.nn.one_hot(records.cause, 5).T

    def model() -> None:
        normal = numpyro.distributions.Normal
        log_shape = numpyro.sample("log_shape", normal(jnp.zeros((5, 1)), 1))
        log_scale = numpyro.sample("log_scale", normal(jnp.full((5, 1), x.mean()), 2))
        z = jnp.exp(log_shape) * (x - log_scale)
        a, d, b, e, c = jnp.exp(-jnp.exp(z))

        def side(other: Any, ahead: Any, far: Any) -> Any:
            return c * (1 - other) * (ahead + far - ahead * far) + (1 - c) * ahead * (1 - other * far)

        middle = a * e * (1 - b) * (1 - d) + b * d * (1 - a) * (1 - e)
        importance = jnp.stack([side(b, d, e), side(e, a, b), side(a, e, d), side(d, b, a), middle])
        numpyro.factor(
            "records", jnp.sum(cause * (log_shape + z - jnp.exp(z))) + jnp.log(jnp.sum(cause * importance, 0)).sum()
        )

    start = numpyro.infer.init_to_value(
        values={"log_shape": jnp.zeros((5, 1)), "log_scale": jnp.full((5, 1), x.mean())}
    )
    mcmc = MCMC(NUTS(model, init_strategy=start), num_warmup=500, num_samples=1000, progress_bar=False)
    mcmc.run(key)
    return jnp.concatenate([mcmc.get_samples()[name] for name in ("log_shape", "log_scale")], axis=-1)


def bridge() -> list[Row]:
    records, key = _records(BRIDGE, 1500), jax.random.key(1)
    general = jax.jit(lambda records: joint(BRIDGE, records, Prior(), [1.0], key=key, items=["system"]).theta)
    special = jax.jit(lambda records: jax.lax.map(lambda key: _by_hand(key, records), jax.random.split(key, 4)))
    ours, peer = race(lambda: np.asarray(general(records)), lambda: np.asarray(special(records)), repeats=1)
    (rhat, effective), (other_rhat, other) = ((r.max(), e.min()) for r, e in (mixing(t.result) for t in (ours, peer)))
    cells = [
        f"{effective / ours.best:,.0f} effective draws/s ({effective:,.0f}, R-hat {rhat:.3f})",
        f"hand-written NumPyro: {other / peer.best:,.0f}/s (R-hat {other_rhat:.3f})",
        f"{effective / ours.best / (other / peer.best):.1f}x faster",
    ]
    return [Row("Joint fit of a bridge, 1500 records", *cells, "1x", ours.compilation)]


def fifty_parts() -> list[Row]:
    structure = Structure.of(sr.series(*(sr.parallel(f"a{i}", f"b{i}") for i in range(25))))
    records, start = _records(structure, 5000), time.perf_counter()
    data = {"time": records.time, "cause": np.array(structure.components)[records.cause]}
    checks = sr.fit(data, structure, method="weibull", draws=1000).to_dict()["diagnostics"]
    cost = f"{time.perf_counter() - start:.0f} s, {peak_gigabytes():.1f} GB"
    cost += f" ({checks['ess']:.0f} effective, R-hat {checks['rhat']:.3f})"
    return [Row("Joint fit of 50 parts, 5000 records, 1000 draws", cost, "", "", "", "included")]


def fault_trees() -> list[Row]:
    """The folder named by FAULT_TREES holds Open-PSA files, such as those of the Aralia benchmark."""
    paths = sorted(Path(folder).glob("*.xml")) if (folder := os.environ.get("FAULT_TREES")) else []
    if not paths:
        return []
    commands = [("structure", "series(a, b)", "--reliability", "0.9"), *(("structure", path) for path in paths)]
    trivial, *trees = race(*(process(*SYSREL, *command, "--json") for command in commands), repeats=1)
    worst, first = max(t.best for t in trees), max(t.first for t in trees)
    cells = [
        f"{worst:.2f} s; first run {first:.2f} s",
        f"two parts: {trivial.best:.2f} s; first run {trivial.first:.2f} s",
    ]
    ratio = f"{worst / trivial.best:.1f}x; {first / trivial.first:.1f}x the time"
    return [Row(f"`sysrel structure`, slowest of {len(paths)} fault trees", *cells, ratio, "3x", "included")]


BENCHMARKS = [bridge, fifty_parts, fault_trees]
