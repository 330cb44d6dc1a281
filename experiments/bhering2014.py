"""Bhering, Pereira and Polpo (2014): Example 1 (Table 1, Figs. 1-2) and the 108 scenarios of Tables 2-7."""

import itertools
from typing import Any

import numpy as np

import sysrel_jax as sr
from experiments.common import Experiment, printed

TRUTH = {
    "1": "weibull(mean=2, sd=2)",
    "2": f"gamma(mean=2, sd={0.667**0.5})",
    "3": f"lognormal(mean=2.014, sd={6.968**0.5})",
}
#: The posterior mean (sd) of shape, scale and mean life, for the paper's own, unpublished sample.
TABLE_1 = {
    "series": [
        "1.26 (0.17), 2.27 (0.41), 2.13 (0.45)",
        "3.98 (0.53), 2.06 (0.12), 1.87 (0.11)",
        "1.40 (0.17), 1.83 (0.22), 1.68 (0.22)",
    ],
    "parallel": [
        "1.23 (0.15), 2.60 (0.27), 2.45 (0.22)",
        "2.47 (0.32), 2.25 (0.14), 2.00 (0.13)",
        "0.87 (0.11), 1.98 (0.33), 2.17 (0.29)",
    ],
}


def example_1(experiment: Experiment) -> None:
    import jax

    from experiments.curves import against_truth
    from sysrel_jax.estimators import LifeTest, Structure, distribution, simulate

    rows = []
    for number, (kind, paper) in enumerate(TABLE_1.items(), 1):
        system, lives = f"{kind}(1, 2, 3)", {name: distribution(text) for name, text in TRUTH.items()}
        records = jax.device_get(simulate(jax.random.key(number), Structure.of(system), lives, [LifeTest(100)]))
        fit = sr.fit(
            {"time": records.time, "cause": records.cause + 1}, system, method="weibull", prior_variance=4, band="hpd"
        )
        experiment.figure(f"fig{number}", against_truth(fit, system, TRUTH, end=6, failed=False))
        for name, text in zip(TRUTH, paper, strict=True):
            node = fit.to_dict()["nodes"][name]
            ours = [f"{node[key]['mean']:.2f} ({node[key]['sd']:.2f})" for key in ("shape", "scale")]
            rows.append(
                [
                    kind,
                    name,
                    text,
                    ", ".join([*ours, "{estimate:.2f} ({lower:.2f} to {upper:.2f})".format(**node["mttf"])]),
                ]
            )
    experiment.table("Table 1: shape, scale, mean life", ["system", "part", "printed", "ours, on a new sample"], rows)


def errors(side: str, cells: list[tuple[str, float, int, int]], replicates: int) -> list[np.ndarray]:
    """For each (family, censored share, mean, n), the truth less the paper's estimate: the mean of 1000 draws."""
    import jax.numpy as jnp

    from sysrel_jax.estimators import Prior, Structure, distribution, weibull
    from sysrel_jax.lifetimes.families import Weibull

    def estimate(key: Any, records: Any) -> Any:
        settings: dict[str, Any] = {"base_prior": "fitted", "left": side == "left", "left_times": 1}
        found = weibull(Structure.of("a"), records, Prior(variance=4.0), [1.0], key=key, **settings)
        return jnp.where(found.status[0] == 0, Weibull(*jnp.exp(found.theta[0, :, 0].T)).mean.mean(), jnp.nan)

    scenarios = []
    for family, censored, mean, n in cells:
        life = f"{family}(mean={mean}, sd={5**0.5})"
        cut = float(distribution(life).quantile(jnp.array(censored if side == "left" else 1 - censored)))
        limit = {"watch_from" if side == "left" else "stop": min(max(cut, 1e-50), 1e50)}
        scenarios.append({"truth": {"a": life}, "test": [{"units": n} | limit]})
    spec = {"system": "a", "at": [1], "scenario": scenarios, "replicates": replicates}
    study = sr.study(spec, estimate=estimate, score=lambda mttf, *_: {"mttf": mttf}, keep=True, batch=32)
    return [cell[2] - study.values(i)["mttf"] for i, cell in enumerate(cells)]


def main() -> None:
    experiment = Experiment("bhering2014", __doc__, replicates=100)
    example_1(experiment)
    paper = {
        (r["side"], r["family"], float(r["censored"]), int(r["true_mean"]), int(r["n"])): r
        for r in printed("bhering2014")
    }
    families, agreeing = ("weibull", "gamma", "lognormal"), 0
    for first, side in ((2, "right"), (5, "left")):
        cells = list(itertools.product(families, (0.0, 0.2, 0.4), (2, 7), (30, 100, 1000)))
        tables: dict[str, list] = {family: [] for family in families}
        for cell, error in zip(cells, errors(side, cells, experiment.replicates), strict=True):
            row, error = paper[side, *cell], error[np.isfinite(error)]
            spread = error.std(ddof=1) * np.sqrt(1 / len(error) + 1 / 100)  # the paper's 100 copies scatter too
            agrees = abs(error.mean() - float(row["printed_bias"])) < 3 * spread
            agreeing += agrees
            bias, mse = ([v.mean(), v.std(ddof=1) / np.sqrt(len(v))] for v in (error, error**2))
            tables[cell[0]].append(
                [
                    f"{cell[1]:.0%}",
                    *cell[2:],
                    len(error),
                    row["printed_bias"],
                    *bias,
                    row["printed_mse"],
                    *mse,
                    "" if agrees else "differs",
                ]
            )
        headers = ["censored", "mean", "n", "fitted", "printed bias", "ours", "se", "printed MSE", "ours", "se", ""]
        for number, (family, rows) in enumerate(tables.items(), first):
            experiment.table(f"Table {number}: {family}, {side} censored", headers, rows)
    experiment.table("Agreement", ["cells", "bias within three standard errors"], [[len(paper), agreeing]])


if __name__ == "__main__":
    main()
