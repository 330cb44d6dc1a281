"""Polpo, Sinha and Pereira (2013): Figs. 6-7, the cause probabilities, and Tables I-III.

The paper estimates each component in its own three-part system, with the other block collapsed into one
part. That is repeated here, beside the estimate under one prior for the whole tree.
"""

from typing import Any

import numpy as np

import sysrel_jax as sr
from experiments.common import Experiment, printed
from sysrel_jax.datasets import SAMPLES

GUESS = "exponential(mean=1)"
EXAMPLE_1 = {
    "1": "gamma(mean=4, sd=2.83)",
    "2": "gamma(mean=6, sd=4.9)",
    "3": "gamma(mean=8, sd=5.67)",
    "4": "gamma(mean=3, sd=2.45)",
}
EXAMPLE_2 = {
    "1": "gamma(mean=4, sd=2.83)",
    "2": "weibull(mean=4.51, sd=3.06)",
    "3": "mixture(exponential(mean=4, weight=0.6), atom(time=1, weight=0.25), atom(time=3, weight=0.15))",
    "4": "lognormal(mean=4.59, sd=2.45)",
}
STATISTICS = ("min", "q1", "median", "mean", "q3", "max")


def examples(experiment: Experiment) -> None:
    from experiments.curves import against_truth, true_reliability
    from sysrel_jax.report.figures import MUTED

    rows = []
    for figure, name, truth, reduced, paper in [
        (6, "series_parallel_2013", EXAMPLE_1, "series(rest, parallel(x, y))", (0.2294, 0.3581, 0.2690, 0.1403)),
        (7, "parallel_series_2013", EXAMPLE_2, "parallel(rest, series(x, y))", (0.2887, 0.2887, 0.2887, 0.1303)),
    ]:
        sample, times = SAMPLES[name], np.linspace(0, 14, 256)
        time, cause = np.loadtxt(sample.path, delimiter=",", skiprows=1, unpack=True)
        whole = sr.fit(sample.path, sample.system, prior=GUESS)
        picture = against_truth(whole, sample.system, truth, end=14)
        prior = true_reliability(sample.system, dict.fromkeys(truth, GUESS), times)
        for ax, curve in zip(picture.axes, prior.values(), strict=True):
            ax.plot(times, 1 - curve, "-.", color=MUTED, lw=1, label="prior mean")
        for first in (1, 3):
            renamed = np.select([cause == first, cause == first + 1], ["x", "y"], "rest")
            fit = sr.fit({"time": time, "cause": renamed}, reduced, prior=GUESS)
            for j, part in enumerate("xy", first):
                picture.axes[j - 1].plot(times, 1 - fit[part].reliability(times), ":k", label="the paper's reduction")
                ours = (one.to_dict()["nodes"][key]["cause_probability"] for one, key in [(fit, part), (whole, str(j))])
                rows.append([figure - 5, j, paper[j - 1], *ours])
        experiment.figure(f"fig{figure}", picture)
    experiment.table("Cause probabilities", ["example", "component", "printed", "reduced", "whole tree"], rows)


def error_study(replicates: int, sizes: tuple[int, ...]) -> Any:
    """The mean absolute error, at the observed times, of the four components and the system."""
    import jax.numpy as jnp

    from sysrel_jax.estimators import Prior, Structure, dirichlet, distribution

    reduced, prior = Structure.of("series(rest, parallel(x, y))"), Prior(distribution(GUESS), 1.0)

    def estimate(key: Any, records: Any) -> Any:
        curves = []
        for first in (0, 2):
            cause = jnp.where(records.cause // 2 == first // 2, records.cause - first + 1, 0)
            collapsed = records._replace(cause=cause, item=jnp.full_like(cause, reduced.system))
            curves.append(dirichlet(reduced, collapsed, prior, records.time).reliability)
        return jnp.concatenate([curves[0][1:3], curves[1][1:]])

    def score(estimate: Any, truth: Any, records: Any) -> dict[str, Any]:
        f = jnp.stack([distribution(text).tails(records.time)[1] for text in EXAMPLE_1.values()])
        exact = jnp.vstack([1 - f, (1 - f[0] * f[1]) * (1 - f[2] * f[3])])
        return {"mae": jnp.abs(estimate - exact).mean(axis=1)}

    spec = {
        "system": SAMPLES["series_parallel_2013"].system,
        "at": [1],
        "truth": EXAMPLE_1,
        "test": [{"units": 1}],
        "grid": {"test.0.units": sizes},
    }
    return sr.study(spec, estimate=estimate, score=score, replicates=replicates, keep=True)


def main() -> None:
    experiment = Experiment("polpo2013", __doc__)
    examples(experiment)
    sizes = (30, 100, 1000)
    study = error_study(experiment.replicates, sizes)
    for i, size in enumerate(sizes):
        rows = []
        paper = [row for row in printed("polpo2013_mae") if int(row["n"]) == size]
        for row, errors in zip(paper, study.values(i)["mae"].T, strict=True):
            low, q1, median, q3, high = np.quantile(errors, [0, 0.25, 0.5, 0.75, 1])
            rows.append([row["curve"], "printed", *(row[name] for name in STATISTICS), ""])
            rows.append(["", "ours", low, q1, median, errors.mean(), q3, high, errors.std() / len(errors) ** 0.5])
        experiment.table(f"Table {'I' * (i + 1)}: MAE, n = {size}", ["", "", *STATISTICS, "se of mean"], rows)


if __name__ == "__main__":
    main()
