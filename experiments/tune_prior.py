"""Tune what a wrong guess should be worth, by the gradient of a study's error, and check the result against a grid."""

from typing import Any

from experiments.common import Experiment

SPEC = {
    "system": "series(a, b)",
    "method": "dirichlet",
    "prior": "weibull(shape=1.5, scale=2.5)",
    "prior_weight": 1,
    "bands": False,
    "at": [0.5, 1, 1.5, 2],
    "truth": {"a": "weibull(shape=2, scale=2)", "b": "exponential(mean=3)"},
    "test": [{"units": 15}],
}


def tune(replicates: int) -> tuple[float, float, int]:
    """The weight with the least mean RMSE over nodes and times, that RMSE, and the steps taken."""
    import jax
    import jax.numpy as jnp
    import optax

    import sysrel_jax as sr

    problem = sr.prepare_study(SPEC, replicates=replicates)

    def loss(log_weight: Any) -> Any:
        return jnp.mean(
            jnp.stack([node["rmse"] for node in problem.scores({"prior_weight": jnp.exp(log_weight)}).values()])
        )

    evaluate, optimiser = jax.jit(jax.value_and_grad(loss)), optax.rprop(0.5, eta_minus=0.4)
    log_weight = jnp.log(problem.prior["prior_weight"])
    state, steps = optimiser.init(log_weight), 0
    value, slope = evaluate(log_weight)
    while abs(slope) > 1e-5 and steps < 100:
        update, state = optimiser.update(slope, state)
        log_weight, steps = log_weight + update, steps + 1
        value, slope = evaluate(log_weight)
    return float(jnp.exp(log_weight)), float(value), steps


def grid(replicates: int, weights: list[float]) -> list[float]:
    """The same error at each weight, from ordinary studies."""
    import numpy as np

    import sysrel_jax as sr

    scenarios = sr.study(SPEC | {"grid": {"prior_weight": weights}}, replicates=replicates).to_dict()["scenarios"]
    return [float(np.mean([node["rmse"] for node in scenario["nodes"].values()])) for scenario in scenarios]


def main() -> None:
    experiment = Experiment("tune_prior", __doc__, replicates=2000)
    weight, error, steps = tune(experiment.replicates)
    weights = [2 ** (i / 4) for i in range(33)]
    errors = grid(experiment.replicates, weights)
    best = errors.index(min(errors))
    rows = [
        ["the default", weights[0], errors[0]],
        [f"the gradient, in {steps} steps", weight, error],
        [f"the best of a grid of {len(weights)}", weights[best], errors[best]],
    ]
    experiment.table("The weight of a wrong guess, with 15 systems tested", ["chosen by", "weight", "mean RMSE"], rows)
    if error > errors[best] + 1e-6:
        raise SystemExit("The grid found a better weight than the gradient did.")


if __name__ == "__main__":
    main()
