"""Simulation-based calibration of the samplers: a truth drawn from the prior has a uniform rank among the draws."""

from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy import stats

import sysrel_jax as sr
from experiments.common import Experiment

WEIGHT, MEANS, BINS = 6.0, (2.0, 1.0), 10


def main() -> None:
    experiment = Experiment("sampler_check", __doc__, replicates=200)
    import jax
    import jax.numpy as jnp

    from sysrel_jax.estimators import LifeTest, Prior, Structure, joint, simulate, weibull
    from sysrel_jax.evidence.condense import Capacity
    from sysrel_jax.lifetimes.families.weibull import Weibull
    from sysrel_jax.model.model import Model
    from sysrel_jax.posterior.estimate import estimate_posterior
    from sysrel_jax.posterior.sampling_plan import SamplingPlan
    from sysrel_jax.report.figures import INK, panels

    def automatic(structure: Structure, records: Any, prior: Prior, at: Any, key: Any) -> Any:
        """What a fit does by default: importance sampling, and NUTS where its check fails."""
        model = Model.of(structure, "weibull", prior, "calibrated")
        items = tuple(range(len(structure.nodes)))
        factors = "parts" if structure.is_pure(structure.root, "series") else "whole"
        quick, chains = (
            SamplingPlan(name, 500, 2, 150, items, Capacity(shares=0), factors) for name in ("importance", "nuts")
        )
        first = estimate_posterior(key, model, quick, records, prior, at, True)
        found = jax.lax.cond(
            first.diagnostics.trusted.all(),
            lambda: first.parameters,
            lambda: estimate_posterior(key, model, chains, records, prior, at, True).parameters,
        )
        return SimpleNamespace(theta=found.theta[None])

    mixed = [LifeTest(15, stop=1.2, masking=0.3), LifeTest(5, "a"), LifeTest(10, inspect=(0.5, 1.0), masking=1.0)]
    cases = {
        "EM engine": (partial(weibull, base_prior="fitted"), "series(a, b)", [LifeTest(20, stop=1.0)]),
        "joint engine": (partial(joint, draws=250, chains=2, warmup=150, integrals=0), "k_of_n(2, a, b, c)", mixed),
        "auto, parts apart": (automatic, "series(a, b)", [LifeTest(20, stop=1.0)]),
        "auto, parts together": (automatic, "k_of_n(2, a, b, c)", mixed),
    }
    rows = []
    figure, axes = panels(len(cases))
    for ax, (name, (engine, system, tests)) in zip(axes, cases.items(), strict=True):
        structure = Structure.of(system)

        def ranks(key: Any, _: Any, engine: Any = engine, structure: Structure = structure, tests: Any = tests) -> Any:
            truth_key, data_key, key = jax.random.split(key, 3)
            truth = jax.random.gamma(truth_key, WEIGHT, (len(structure.components), 2)) / WEIGHT * jnp.array(MEANS)
            lives = {part: Weibull(*pair) for part, pair in zip(structure.components, truth, strict=True)}
            found = engine(
                structure, simulate(data_key, structure, lives, tests), Prior(Weibull(*MEANS), WEIGHT), [1.0], key=key
            )
            return jnp.mean(found.theta < jnp.log(truth), axis=(0, 1))

        spec = {"system": "a", "at": [1], "truth": {"a": "exponential(mean=1)"}, "test": [{"units": 1}]}
        settings = {"replicates": experiment.replicates, "keep": True, "batch": 64 if "EM" in name else 1}
        found = sr.study(spec, estimate=ranks, score=lambda rank, *_: {"rank": rank}, **settings).values()["rank"]
        for j, part in enumerate(structure.components):
            chances = [stats.chisquare(np.histogram(found[:, j, i], BINS, (0, 1))[0]).pvalue for i in (0, 1)]
            rows.append([name, part, *(f"{p:.2f}" for p in chances)])
        ax.hist(found.ravel(), BINS, range=(0, 1), density=True, color=INK, alpha=0.6)
        ax.set(title=name, xlabel="rank of the truth")
    experiment.table(
        f"Uniformity of {experiment.replicates} ranks: chi-squared p-values", ["", "part", "shape", "scale"], rows
    )
    experiment.figure("ranks", figure)


if __name__ == "__main__":
    main()
