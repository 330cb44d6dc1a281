"""The SHERPA aircraft of Warr, Meyer and Curtis (2022), Section 4: 30 tests of each of its 13 nodes."""

from typing import Any

import numpy as np

from experiments.curves import true_reliability
from sysrel_jax.estimators import LifeTest, Structure, distribution, simulate
from sysrel_jax.lifetimes.distributions import Steps

SYSTEM = (
    "series(common = series(propeller, shaft, gearing), "
    "parallel(electric = series(motor, batteries, controller, belt), gas = series(engine, delivery)))"
)
TRUTH = {
    "propeller": "exponential(mean=2)",
    "shaft": "exponential(mean=3)",
    "gearing": "exponential(mean=1)",
    "motor": "lognormal(meanlog=1, sdlog=1)",
    "batteries": f"lognormal(meanlog=0.2, sdlog={1 / 3})",
    "controller": f"lognormal(meanlog=2.5, sdlog={1 / 3})",
    "belt": "lognormal(meanlog=1, sdlog=0.5)",
    "engine": "gamma(shape=0.25, rate=0.25)",
    "delivery": "gamma(shape=0.1, rate=0.1)",
}
CORRECT = {name: {"family": text.partition("(")[0]} for name, text in TRUTH.items()}
WRONG = {name: {"family": "lognormal" if "exponential" in text else "weibull"} for name, text in TRUTH.items()}
LEVELS = np.array([0.01, *np.arange(1, 20) / 20, 0.99])


def design() -> tuple[dict[str, Any], Any]:
    """The study's spec and simulator. Censoring is independent with survival S^(15/85), so 15% are censored."""
    times = np.concatenate([np.geomspace(1e-70, 1e-3, 4000, endpoint=False), np.geomspace(1e-3, 3e3, 12_000)])
    curves, structure = true_reliability(SYSTEM, TRUTH, times), Structure.of(SYSTEM)
    tests = [LifeTest(30, name, censor=Steps(times, 1 - up ** (15 / 85))) for name, up in curves.items()]
    lives = {name: distribution(text) for name, text in TRUTH.items()}

    def simulator(key: Any) -> Any:
        records = simulate(key, structure, lives, tests)
        return records._replace(cause=records.cause * 0 - 1)  # the paper's tests record no causes

    at = np.interp(LEVELS, 1 - curves["system"], times)
    return {"system": SYSTEM, "truth": TRUTH, "at": at.tolist(), "bands": False}, simulator
