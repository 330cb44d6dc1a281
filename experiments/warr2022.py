"""Warr, Meyer and Curtis (2022): Appendix B, the SHERPA study (Table 3, Figs. 6-8) and the application."""

import tempfile
from pathlib import Path

import numpy as np

import sysrel_jax as sr
from experiments.common import Experiment

#: Table 4: the Weibull scale and 1/shape, the units tested and the units censored.
FIELD = [
    (7323, 0.852, 8, 3),
    (1601, 1.583, 23, 5),
    (12313, 1.428, 8, 5),
    (8294, 1.165, 8, 4),
    (1027, 1.391, 36, 4),
    (11908, 1.596, 7, 4),
]
#: The paper gives these factors but not their parts, and not the priors' weight. Both are stand-ins.
TIME_SCALES, WEIGHT = (2, 0.5, 0.5, 0.5, 1, 1), 5
TABLE_5 = {"mean": 716.7, "sd": 1127.5, 5: 11.5, 10: 23.4, 25: 96.5, 50: 330.0, 75: 972.0, 90: 1646.0, 95: 2849.0}


def appendix_b(experiment: Experiment) -> None:
    prior = {"a": {"points": [[1, 1 / 3], [2, 2 / 3], [3, 1]], "weight": 5}}
    fits = {
        "a prior of weight 5 and no data": ({"time": [0], "status": ["running"], "item": ["a"]}, prior, 5),
        "three failures and no prior": ({"time": [1, 2, 3], "item": ["a"] * 3}, None, 3),
    }
    rows = []
    for name, (data, given, precision) in fits.items():
        node = sr.fit(data, "a", method="beta-stacy", prior=given, at=[1, 2, 3]).to_dict()["nodes"]["a"]
        for t, up, sd in zip((1, 2, 3), node["reliability"], node["sd"], strict=True):
            rows.append([name, t, t / 3, 1 - up, precision, up * (1 - up) / sd**2 - 1 if sd else "undefined"])
    experiment.table("Appendix B", ["case", "t", "printed G*", "ours", "printed precision", "ours"], rows)


def sherpa(experiment: Experiment) -> None:
    from experiments.sherpa import CORRECT, LEVELS, WRONG, design
    from sysrel_jax.report.figures import ACCENT, INK, MUTED, panels

    spec, simulator = design()
    spec["replicates"], sampled = experiment.replicates, max(experiment.replicates // 10, 2)  # the paper used 30
    columns = {
        "nonparametric, paper's rule": ({"method": "beta-stacy", "rule": "paper"}, 0.0311, 0.0021),
        "nonparametric, balanced rule": ({"method": "beta-stacy"}, "", ""),
        "correct parametric": (
            {"method": "weibull", "base_prior": "fitted", "prior": CORRECT, "replicates": sampled},
            0.0179,
            0.0048,
        ),
        "misspecified parametric": (
            {"method": "weibull", "base_prior": "fitted", "prior": WRONG, "replicates": sampled},
            0.0391,
            0.0280,
        ),
    }
    rows = []
    figure, (curves, errors, biases) = panels(3)
    for (name, (settings, mae, bias)), colour in zip(columns.items(), (MUTED, INK, "green", ACCENT), strict=True):
        study = sr.study(spec | settings, simulate=simulator, keep=True)
        error = -study.values()["error"][study.values()["fitted"], -1]  # in F, as the paper has it
        scores = [
            f(v) for v in (abs(error).mean(1), error.mean(1)) for f in (np.mean, lambda v: v.std() / len(v) ** 0.5)
        ]
        rows.append([name, len(error), mae, *scores[:2], bias, *scores[2:]])
        errors.plot(LEVELS, abs(error).mean(axis=0), color=colour, label=name)
        biases.plot(LEVELS, error.mean(axis=0), color=colour)
        if settings.get("rule") == "paper":
            curves.plot(spec["at"], (LEVELS + error[:30]).T, color=MUTED, lw=0.5)
    curves.plot(spec["at"], LEVELS, "k", label="truth")
    curves.set(title="Fig. 6: 30 estimates", xlabel="time", ylabel="F(t)")
    errors.set(title="Fig. 7: mean absolute error", xlabel="true F")
    biases.set(title="Fig. 8: bias", xlabel="true F")
    experiment.figure("figs6-8", figure)
    experiment.table("Table 3", ["model", "fitted", "printed MAE", "ours", "se", "printed bias", "ours", "se"], rows)


def application(experiment: Experiment) -> None:
    """The old data are unpublished. In their place stand 2000 draws of each part's Weibull, over its time scale."""
    rng = np.random.default_rng(0)
    data: dict[str, list] = {"item": [], "time": [], "failed": []}
    priors = {}
    with tempfile.TemporaryDirectory() as folder:
        for i, ((scale, power, units, censored), stretch) in enumerate(zip(FIELD, TIME_SCALES, strict=True), 1):
            old = Path(folder, f"{i}.csv")
            np.savetxt(old, scale / stretch * rng.weibull(1 / power, 2000), header="time", comments="")
            priors[str(i)] = {"records": str(old), "time_scale": stretch, "weight": WEIGHT}
            lives = np.sort(scale * rng.weibull(1 / power, units))
            data["item"] += [i] * units
            data["time"] += np.minimum(lives, lives[units - censored - 1]).tolist()
            data["failed"] += [True] * (units - censored) + [False] * censored
        fit = sr.fit(data, sr.series(*priors), method="beta-stacy", prior=priors, band="quantile")
    experiment.figure("figs9-10", fit.plot())
    system = fit.to_dict()["nodes"]["system"]
    ours = [system["mttf"]["estimate"], system["lifetime_sd"]]
    ours += [fit["system"].b_life(percent)["estimate"] for percent in list(TABLE_5)[2:]]
    rows = [["printed", *map(str, TABLE_5.values())], ["ours, from stand-ins", *(f"{value:.1f}" for value in ours)]]
    experiment.table(
        "Table 5: the system's lifetime", ["", *(f"{k}%" if k not in ("mean", "sd") else k for k in TABLE_5)], rows
    )


def main() -> None:
    experiment = Experiment("warr2022", __doc__, replicates=300)
    appendix_b(experiment)
    application(experiment)
    sherpa(experiment)


if __name__ == "__main__":
    main()
