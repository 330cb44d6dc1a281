"""Several cores, the other methods' studies, and the cost of gradients."""

from functools import partial
from operator import attrgetter
from typing import Any

import jax

import sysrel_jax as sr
from experiments.benchmarks.dirichlet import AT, SPEC, SYSTEM
from experiments.benchmarks.timing import Row, apart, race
from sysrel_jax import estimators
from sysrel_jax.estimators import LifeTest, PartPrior, Prior, Structure, simulate
from sysrel_jax.lifetimes.families.exponential import Exponential
from sysrel_jax.lifetimes.families.weibull import Weibull
from sysrel_jax.report.wording import quantity

GUESSES = Prior(weight=2.0, parts={name: PartPrior(Weibull(1.5, 2.0 + i)) for i, name in enumerate("abcd")})


def _rate() -> float:
    return 131_072 / race(lambda: sr.study(SPEC, replicates=131_072, progress=False), repeats=4)[0].best


def two_cores() -> list[Row]:
    if jax.default_backend() != "cpu":
        return []
    one, two = apart(_rate), apart(_rate, cores=2)
    return [
        Row(
            "Dirichlet study on two cores",
            f"{two:,.0f} data sets/s",
            f"one core: {one:,.0f}/s",
            f"{two / one:.2f}x faster",
            "1.6x",
        )
    ]


def other_studies() -> list[Row]:
    parts = [{"item": name, "units": 20} for name in "abcd"]
    specs = {
        "Beta-Stacy study, 20 tests of 4 parts and the system": {
            "method": "beta-stacy",
            "test": [*parts, {"units": 20}],
        },
        "Exponential study, 2 out of 4, 20 tests of each part": {
            "method": "exponential",
            "test": parts,
            "system": "k_of_n(2, a, b, c, d)",
        },
    }
    timings = race(*(partial(sr.study, SPEC | spec, replicates=65_536, progress=False) for spec in specs.values()))
    return [
        Row(work, f"{65_536 / t.best:,.0f} data sets/s", "", "", "", t.compilation)
        for work, t in zip(specs, timings, strict=True)
    ]


def gradients() -> list[Row]:
    """The reverse-mode gradient of the sum of all reliabilities in every parameter, on data sets of 100.

    A gradient needs more cache, so both sides try two batch sizes and keep their faster one.
    """
    parts, system = [LifeTest(20, name) for name in "abcd"], [LifeTest(100)]
    cases = {
        "dirichlet": (estimators.dirichlet, SYSTEM, system, GUESSES, 256),
        "beta-stacy": (estimators.beta_stacy, SYSTEM, [*parts, LifeTest(20)], GUESSES, 64),
        "exponential": (estimators.exponential, "k_of_n(2, a, b, c, d)", parts, Prior(Exponential(2.0), 2.0), 4096),
        "weibull, EM": (estimators.weibull, "series(a, b, c, d)", system, Prior(variance=4.0), 64),
        "weibull, joint": (
            partial(estimators.joint, key=jax.random.key(0), items=["system"]),
            SYSTEM,
            system,
            GUESSES,
            1,
        ),
    }
    return [_gradient(name, *case) for name, case in cases.items()]


def limit_gradients() -> list[Row]:
    """The same for the sum of all lower limits."""
    key, parts = jax.random.key(0), [LifeTest(25, name) for name in "abcd"]
    sampled = partial(estimators.joint, key=key, sampler="importance", items=list("abcd"))
    cases = {
        "dirichlet": (estimators.dirichlet, SYSTEM, [LifeTest(100)], GUESSES, 32),
        "beta-stacy": (estimators.beta_stacy, SYSTEM, parts, GUESSES, 16),
        "weibull": (sampled, SYSTEM, parts, GUESSES, 1),
    }
    return [_gradient(f"{name}, limits", *case, lambda found: found.limits()[0]) for name, case in cases.items()]


def _gradient(
    name: str,
    kernel: Any,
    system: str,
    tests: list[LifeTest],
    prior: Prior,
    lanes: int,
    pick: Any = attrgetter("reliability"),
) -> Row:
    sets = lanes * (16 if lanes > 1 else 1)
    structure, truth = Structure.of(system), dict.fromkeys("abcd", Weibull(2.0, 2.5))
    keys = jax.random.split(jax.random.key(0), sets)
    records = jax.jit(jax.vmap(lambda key: simulate(key, structure, truth, tests)))(keys)

    def total(prior: Prior, records: Any) -> Any:
        return pick(kernel(structure, records, prior, AT)).sum()

    def batched(function: Any, size: int) -> Any:
        run = jax.jit(lambda prior, records: jax.lax.map(partial(function, prior), records, batch_size=size))
        return lambda: jax.block_until_ready(run(prior, records))

    works = [batched(function, size) for size in {lanes, -(-lanes // 2)} for function in (jax.grad(total), total)]
    timings = race(*works, repeats=2 if sets == 1 else 5)
    slope, value = (min(timings[side::2], key=lambda timing: timing.best) for side in (0, 1))
    work = f"Gradient in {len(prior.parameters())} prior parameter(s): {name}"
    cells = [
        f"{quantity(slope.best / sets * 1e3)} ms",
        f"the estimate: {quantity(value.best / sets * 1e3)} ms",
        f"{slope.best / value.best:.1f}x the time",
    ]
    return Row(work, *cells, "4x", slope.compilation)


BENCHMARKS = [two_cores, other_studies, gradients, limit_gradients]
