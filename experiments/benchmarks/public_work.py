"""Work that every release can do, written against the public names alone.

``regressions.py`` runs this file by its path, once with each release on the import path. It sets up the work that its
argument names, then does it once for each line of input, and prints the seconds.
"""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import jax
import numpy as np

import sysrel_jax as sr
from sysrel_jax import estimators
from sysrel_jax.estimators import LifeTest, PartPrior, Prior, Records, Structure, distribution, simulate

Work = Callable[[], Any]

PAIRS, TWO_OF_FOUR = "series(parallel(a, b), parallel(c, d))", "k_of_n(2, a, b, c, d)"
BRIDGE = "parallel(series(a, d), series(b, e), series(a, c, e), series(b, c, d))"
LAWS = zip("abcde", [1, 1.5, 2, 3, 2], [3, 2, 1.6, 1.4, 2], strict=True)
TRUTH = {name: f"weibull(shape={shape}, scale={scale})" for name, shape, scale in LAWS}
AT = np.linspace(0.15, 3, 20)
SYSTEM_TEST, PART_TESTS = [LifeTest(100)], [LifeTest(20, name) for name in "abcd"]
CENSORING = "weibull(shape=1, scale=4.5)"


def simulated(system: str, tests: list[LifeTest], sets: int) -> Records:
    structure = Structure.of(system)
    truth = {name: distribution(TRUTH[name]) for name in structure.components}
    keys = jax.random.split(jax.random.key(0), sets)
    return jax.jit(jax.vmap(lambda key: simulate(key, structure, truth, tests)))(keys)


def study(method: str, replicates: int, system: str = PAIRS, **settings: Any) -> Work:
    truth = {name: TRUTH[name] for name in Structure.of(system).components}
    spec = {"system": system, "method": method, "truth": truth, "at": AT.tolist(), "test": [{"units": 100}]}
    return partial(sr.study, spec | {"bands": False} | settings, replicates=replicates, progress=False)


def kernel(
    estimator: Any, system: str, tests: list[LifeTest], prior: Prior, lanes: int, batches: int, gradient: bool = False
) -> Work:
    """The sum of all reliabilities, or its gradient in the prior, on batches of data sets."""
    structure, records = Structure.of(system), simulated(system, tests, lanes * batches)

    def total(prior: Prior, records: Records) -> Any:
        return estimator(structure, records, prior, AT).reliability.sum()

    function = jax.grad(total) if gradient else total
    run = jax.jit(lambda prior, records: jax.lax.map(partial(function, prior), records, batch_size=lanes))
    return lambda: jax.block_until_ready(run(prior, records))


def weibull_draws(sets: int) -> Work:
    records = simulated("a", [LifeTest(100, censor=distribution(CENSORING))], sets)
    by_em = partial(estimators.weibull, base_prior="fitted")
    run = jax.jit(jax.vmap(lambda key, one: by_em(Structure.of("a"), one, Prior(), AT, key=key).theta))
    return lambda: jax.block_until_ready(run(jax.random.split(jax.random.key(1), sets), records))


def part_tests(parts: int, each: int) -> Records:
    rng = np.random.default_rng(2)
    life, stop = 2 * rng.weibull(2, parts * each), rng.uniform(2.5, 3.75, parts * each)
    item = np.repeat(np.arange(parts, dtype=np.int32), each)
    return Records(np.minimum(life, stop), life <= stop, item, item, np.ones(len(item)))


def beta_stacy_moments(parts: int, each: int) -> Work:
    structure, records = Structure.of(sr.parallel(*range(parts))), part_tests(parts, each)

    @jax.jit
    def run(records: Records) -> Any:
        found = estimators.beta_stacy(structure, records, Prior(), AT, items=structure.components)
        return found.reliability[-1], found.variance[-1]

    return lambda: jax.device_get(run(records))


def beta_stacy_fit(each: int) -> Work:
    records = part_tests(3, each)
    data = {"time": records.time, "failed": records.failed, "item": np.array(["a", "b", "c"])[records.item]}
    return lambda: sr.fit(data, "parallel(a, b, c)").to_dict()


def system_fit(system: str, units: int, method: str) -> Work:
    records = jax.device_get(simulated(system, [LifeTest(units)], 1))
    data = {"time": records.time[0], "cause": np.array(Structure.of(system).components)[records.cause[0]]}
    return lambda: sr.fit(data, system, method=method).to_dict()


def records_file(rows: int) -> Path:
    rng = np.random.default_rng(0)
    hours, causes = (900 * rng.weibull(2, rows)).round(2), rng.choice(["pump", "valve", "seal", ""], rows)
    lines = (f"{i},{hours[i]},{cause},{'failed' if cause else 'running'}" for i, cause in enumerate(causes))
    (path := Path("records.csv")).write_text("\n".join(["serial,hours,cause,status", *lines]))
    return path


def commands(*lines: list[Any]) -> Work:
    sysrel = [sys.executable, "-c", "from sysrel_jax.cli import main; main()"]
    return lambda: [subprocess.check_output([*sysrel, *map(str, line)]) for line in lines]


def fault_trees() -> Work:
    paths = sorted(Path(os.environ["FAULT_TREES"]).glob("*.xml"))
    return commands(*(["structure", path, "--json"] for path in paths))


GUESSES = Prior(weight=2.0, parts={name: PartPrior(distribution(TRUTH[name])) for name in "abcd"})
PART_ROWS = [{"item": name, "units": 20} for name in "abcd"]
CENSORED_ROWS = [{"units": 100, "censor": CENSORING}]
JOINT = partial(estimators.joint, key=jax.random.key(0), items=["system"])
GRADIENTS: dict[str, tuple[Any, ...]] = {
    "dirichlet": (estimators.dirichlet, PAIRS, SYSTEM_TEST, GUESSES, 128, 32),
    "beta-stacy": (estimators.beta_stacy, PAIRS, [*PART_TESTS, LifeTest(20)], GUESSES, 32, 64),
    "exponential": (
        estimators.exponential,
        TWO_OF_FOUR,
        PART_TESTS,
        Prior(distribution("exponential(mean=2)"), 2.0),
        4096,
        64,
    ),
    "weibull": (estimators.weibull, "series(a, b, c, d)", SYSTEM_TEST, Prior(variance=4.0), 64, 8),
    "joint": (JOINT, PAIRS, SYSTEM_TEST, GUESSES, 1, 1),
}
WORKS: dict[str, Callable[[], Work]] = {
    "dirichlet study": partial(study, "dirichlet", 32_768),
    "dirichlet study, guesses": partial(study, "dirichlet", 16_384, prior={j: {"guess": TRUTH[j]} for j in "abcd"}),
    "dirichlet study, bands": partial(study, "dirichlet", 8192, bands=True),
    "dirichlet kernel": partial(kernel, estimators.dirichlet, PAIRS, SYSTEM_TEST, Prior(), 256, 64),
    "dirichlet fit of 1e6 records": partial(system_fit, PAIRS, 10**6, "dirichlet"),
    "beta-stacy study": partial(study, "beta-stacy", 16_384, test=[*PART_ROWS, {"units": 20}]),
    "beta-stacy kernel, 3 x 1e6 records": partial(beta_stacy_moments, 3, 10**6),
    "beta-stacy kernel, 30 x 1e4 records": partial(beta_stacy_moments, 30, 10**4),
    "beta-stacy fit of 3 x 1e6 records": partial(beta_stacy_fit, 10**6),
    "exponential study": partial(study, "exponential", 131_072, TWO_OF_FOUR, test=PART_ROWS),
    "weibull study": partial(study, "weibull", 32_768, "a", test=CENSORED_ROWS),
    "weibull study, bands": partial(study, "weibull", 8192, "a", test=CENSORED_ROWS, bands=True),
    "weibull kernel, draws": partial(weibull_draws, 256),
    "weibull fit of a bridge": partial(system_fit, BRIDGE, 1500, "weibull"),
    **{f"gradient, {name}": partial(kernel, *case, gradient=True) for name, case in GRADIENTS.items()},
    "reading and preparing 1e6 rows": lambda: partial(sr.prepare, records_file(10**6)),
    "sysrel fit, EM": lambda: commands(["fit", records_file(38), "--method", "weibull", "--engine", "em"]),
    "sysrel fit": lambda: commands(["fit", records_file(38)]),
    **({"sysrel structure": fault_trees} if "FAULT_TREES" in os.environ else {}),
}

if __name__ == "__main__":
    work = WORKS[sys.argv[1]]()
    for _ in sys.stdin:
        start = time.perf_counter()
        work()
        print(time.perf_counter() - start, flush=True)
