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
from sysrel_jax.api import read_job
from sysrel_jax.estimators import LifeTest, Records, Structure, simulate
from sysrel_jax.inference.chains import effective_draws
from sysrel_jax.lifetimes.families.weibull import Weibull
from sysrel_jax.methods.default import choose

BRIDGE = Structure.of("parallel(series(a, d), series(b, e), series(a, c, e), series(b, c, d))")


def _records(structure: Structure, units: int) -> Records:
    rng = np.random.default_rng(0)
    truth = {name: Weibull(rng.uniform(1.2, 3), rng.uniform(80, 125)) for name in structure.components}
    return jax.device_get(jax.jit(lambda key: simulate(key, structure, truth, [LifeTest(units)]))(jax.random.key(0)))


def _by_hand(key: Any, records: Records) -> Any:
    """This one bridge, with its five importances written out, under NumPyro's defaults and vague normal priors."""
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


def _table(structure: Structure, records: Records) -> dict[str, np.ndarray]:
    return {"time": records.time, "cause": np.array(structure.components)[records.cause]}


def _fit_by_seed(data: dict[str, np.ndarray], seeds: int) -> tuple[float, float]:
    """The mean seconds of a warm fit at default settings, reading apart, and its mean effective draws."""
    seconds, effective = [], []
    for seed in range(seeds + 1):
        job = read_job(data, BRIDGE, {"method": "weibull", "seed": seed})
        start = time.perf_counter()
        fitted = sr.Fit(*choose(job), "")
        seconds.append(time.perf_counter() - start)
        if seed and seeds > 1:
            effective.append(fitted.to_dict()["diagnostics"]["ess"])
    return float(np.mean(seconds[1:])), float(np.mean(effective or [np.nan]))


def bridge() -> list[Row]:
    """Effective draws are the least over the parameters. Both sides are judged over five seeds."""
    records, keys = _records(BRIDGE, 1500), jax.random.split(jax.random.key(1), 5)
    seconds, effective = _fit_by_seed(_table(BRIDGE, records), len(keys))
    million, _ = _fit_by_seed(_table(BRIDGE, _records(BRIDGE, 10**6)), 1)
    by_hand, start = jax.jit(_by_hand).lower(keys[0], records).compile(), time.perf_counter()
    chains = [np.asarray(by_hand(key, records)) for key in keys]
    spent = time.perf_counter() - start
    rate, other = effective / seconds, sum(effective_draws(chain[None]).min() for chain in chains) / spent
    speed = [f"{rate:,.0f} effective draws/s", f"hand-written NumPyro: {other:,.0f}/s", f"{rate / other:.1f}x faster"]
    growth = [f"{million:.1f} s", f"1500 records: {seconds:.1f} s", f"{million / seconds:.1f}x the time"]
    return [
        Row("Weibull fit of a bridge, 1500 records", *speed, "10x"),
        Row("The same with 1e6 records", *growth, "3x"),
    ]


PAIRS = Structure.of(sr.series(*(sr.parallel(f"a{i}", f"b{i}") for i in range(25))))


def fifty_parts() -> list[Row]:
    data, start = _table(PAIRS, _records(PAIRS, 5000)), time.perf_counter()
    checks = sr.fit(data, PAIRS, method="weibull").to_dict()["diagnostics"]
    seconds = time.perf_counter() - start
    cost = f"{seconds:.0f} s, {peak_gigabytes():.1f} GB ({checks['ess']:.0f} effective, R-hat {checks['rhat']:.3f})"
    return [Row("Weibull fit of 50 parts, 5000 records", cost, "", "", "1.5 GB", "included")]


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
