"""Derivatives in the prior, checked against fitting again with each parameter moved."""

import numpy as np

import sysrel_jax as sr
from experiments.common import Experiment
from sysrel_jax.datasets import SAMPLES


def main() -> None:
    experiment = Experiment("gradients", __doc__)
    import jax

    sample = SAMPLES["parallel_2009_example1"]
    time, cause = np.loadtxt(sample.path, delimiter=",", skiprows=1, max_rows=30, unpack=True)
    systems = {"time": time, "cause": cause}
    tests = {"time": time, "item": np.resize(["1", "2", "3"], 30)}
    levels = tests | {"item": np.resize(["1", "2", "3", "system"], 30)}
    guess = {"prior": "weibull(shape=1.5, scale=3)", "prior_weight": 4}
    cases = {
        "dirichlet": (systems, {"method": "dirichlet"} | guess, 1e-5),
        "beta-stacy": (levels, {"method": "beta-stacy"} | guess, 1e-5),
        "exponential": (tests, {"method": "exponential", "rate_prior": (2, 5)}, 1e-5),
        "weibull, EM": (systems, {"method": "weibull", "prior_variance": 4}, 1e-3),
        "weibull, joint": (levels, {"method": "weibull", "engine": "joint", "draws": 40_000} | guess, 0.1),
    }
    rows = []
    for name, (data, options, step) in cases.items():
        problem = sr.prepare(data, sample.system, at=[3.1], **options)
        forward, reverse = (jacobian(problem.reliability)(problem.prior)["2"] for jacobian in (jax.jacfwd, jax.jacrev))
        for parameter, value in problem.prior.items():
            high, low = (problem.reliability({parameter: value * (1 + side * step)})["2"][0] for side in (1, -1))
            slopes = forward[parameter][0], reverse[parameter][0], (high - low) / (2 * step * value)
            rows.append([name, parameter, *(f"{slope:.6g}" for slope in slopes)])
    experiment.table(
        "Derivative of part 2's reliability at 3.1", ["method", "parameter", "forward", "reverse", "refitted"], rows
    )


if __name__ == "__main__":
    main()
