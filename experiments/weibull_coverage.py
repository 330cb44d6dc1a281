"""Coverage of the Weibull EM engine's 95% intervals: default prior, shape 1.5, fixed right censoring."""

import itertools
from typing import Any

import numpy as np

import sysrel_jax as sr
from experiments.common import Experiment

SHAPE, SIZES, CENSORED = 1.5, (10, 30, 100), (0.0, 0.4, 0.8)


def main() -> None:
    experiment = Experiment("weibull_coverage", __doc__, replicates=2000)
    import jax.numpy as jnp

    from sysrel_jax.estimators import Prior, Structure, weibull

    def estimate(key: Any, records: Any) -> Any:
        return weibull(Structure.of("a"), records, Prior(), [1.0], key=key)

    def score(found: Any, *_: Any) -> dict[str, Any]:
        """An equal-tailed interval covers the truth when between 2.5% and 97.5% of the draws lie below it."""
        shape, log_scale = jnp.exp(found.theta[0, :, 0, 0]), found.theta[0, :, 0, 1]
        at_median = jnp.exp(-jnp.exp(shape * (np.log(np.log(2)) / SHAPE - log_scale)))
        below = jnp.stack([jnp.mean(shape < SHAPE), jnp.mean(at_median < 0.5)])
        return {"covered": jnp.where(found.status[0] == 0, jnp.abs(below - 0.5) <= 0.475, jnp.nan)}

    stops = [(-np.log(share)) ** (1 / SHAPE) if share else 1e9 for share in CENSORED]
    grid = {"test.0.units": SIZES, "test.0.stop": stops}
    spec = {"system": "a", "at": [1], "truth": {"a": f"weibull(shape={SHAPE}, scale=1)"}, "test": [{}], "grid": grid}
    study = sr.study(spec, estimate=estimate, score=score, replicates=experiment.replicates)
    cells = (
        "{:.2f} / {:.2f}".format(*scenario["scores"]["covered"]["mean"]) for scenario in study.to_dict()["scenarios"]
    )
    rows = [[n, *itertools.islice(cells, len(CENSORED))] for n in SIZES]
    experiment.table("Shape / reliability at the median", ["n", *(f"{share:.0%} censored" for share in CENSORED)], rows)


if __name__ == "__main__":
    main()
