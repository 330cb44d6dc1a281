"""Polpo and Pereira (2009): Figs. 1-3 and the cause probabilities of a parallel system of three parts."""

import numpy as np

import sysrel_jax as sr
from experiments.common import Experiment
from sysrel_jax.datasets import SAMPLES

SYSTEM = "parallel(1, 2, 3)"
PRIOR = {"prior": "exponential(mean=1)", "prior_weight": 1, "prior_as": "measure"}
COMMON = {"1": "exponential(mean=1)", "2": "lognormal(meanlog=1, sdlog=0.4)"}
EXAMPLE_1 = COMMON | {"3": "clipped(weibull(shape=0.4, scale=0.5), low=0.005, high=5.5)"}
EXAMPLE_2 = COMMON | {"3": "clipped(weibull(shape=3, scale=4), low=2, high=5)"}


def main() -> None:
    experiment = Experiment("polpo2009", __doc__)
    import jax

    from experiments.curves import against_truth
    from sysrel_jax.estimators import LifeTest, Structure, distribution, simulate

    rows = []
    for number, truth, paper in [(1, EXAMPLE_1, (0.0874, 0.7670, 0.1456)), (2, EXAMPLE_2, (0.0388, 0.4272, 0.5340))]:
        fit = sr.fit(SAMPLES[f"parallel_2009_example{number}"].path, SYSTEM, **PRIOR)
        nodes = fit.to_dict()["nodes"]
        rows += [[number, name, p, nodes[name]["cause_probability"]] for name, p in zip(truth, paper, strict=True)]
        experiment.figure(f"fig{number}", against_truth(fit, SYSTEM, truth, end=9))
    experiment.table("Cause probabilities", ["example", "component", "printed", "ours"], rows)

    # The paper does not print its sample of 30, so this one is simulated afresh.
    lives = {name: distribution(text) for name, text in EXAMPLE_2.items()}
    records = simulate(jax.random.key(0), Structure.of(SYSTEM), lives, [LifeTest(30)])
    fit = sr.fit({"time": np.asarray(records.time), "cause": np.asarray(records.cause) + 1}, SYSTEM, **PRIOR)
    experiment.figure("fig3", against_truth(fit, SYSTEM, EXAMPLE_2, end=9))


if __name__ == "__main__":
    main()
