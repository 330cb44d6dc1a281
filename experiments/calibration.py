"""Coverage and width of every method's 95% bands, by sample size and censoring, early times included.

The system is two parts in series. The times are where 1%, 10% and 50% of systems have failed.
"""

from typing import Any

import numpy as np

import sysrel_jax as sr
from experiments.common import Experiment

WEIBULL = {"a": "weibull(shape=1.5, scale=1)", "b": "weibull(shape=2.5, scale=1.3)"}
LOGNORMAL = {"a": "lognormal(meanlog=0, sdlog=0.8)", "b": "lognormal(meanlog=0.2, sdlog=0.5)"}
EXPONENTIAL = dict.fromkeys("ab", "exponential(mean=1)")
#: Settings, the items tested, and the share of the replicates that the method gets.
CASES: dict[str, tuple[dict[str, Any], list[str], float]] = {
    "dirichlet": ({"method": "dirichlet", "truth": WEIBULL}, ["system"], 1),
    "dirichlet, parallel": ({"method": "dirichlet", "truth": WEIBULL, "system": "parallel(a, b)"}, ["system"], 0.5),
    "dirichlet, quantile band": ({"method": "dirichlet", "truth": WEIBULL, "band": "quantile"}, ["system"], 0.5),
    "beta-stacy": ({"method": "beta-stacy", "truth": WEIBULL}, ["a", "b", "system"], 1),
    "exponential": ({"method": "exponential", "truth": EXPONENTIAL}, ["a", "b"], 1),
    "weibull, EM": ({"method": "weibull", "truth": WEIBULL}, ["system"], 0.5),
    "weibull, joint, masked": ({"method": "weibull", "truth": WEIBULL}, ["masked"], 0.1),
    "lognormal": ({"method": "lognormal", "truth": LOGNORMAL}, ["system"], 0.1),
    "weibull on lognormal lives": ({"method": "weibull", "truth": LOGNORMAL}, ["system"], 0.5),
}
SIZES, CENSORED, FAILED = (20, 100), (0.0, 0.45), (0.01, 0.1, 0.5)


def main() -> None:
    experiment = Experiment("calibration", __doc__, replicates=1000)
    from experiments.curves import true_reliability

    rows = []
    for name, (settings, items, share) in CASES.items():
        spec, times = {"system": "series(a, b)"} | settings, np.geomspace(1e-4, 100, 4000)
        failed = 1 - true_reliability(spec["system"], spec["truth"], times)["system"]
        plans = [(n, censored) for n in SIZES for censored in CENSORED]
        tests = [{"masking": 0.4} if item == "masked" else {"item": item} for item in items]
        stops = {censored: np.interp(1 - censored, failed, times) if censored else 1e9 for censored in CENSORED}
        spec["scenario"] = [{"test": [test | {"units": n, "stop": stops[c]} for test in tests]} for n, c in plans]
        study = sr.study(
            spec | {"at": np.interp(FAILED, failed, times)}, replicates=max(int(experiment.replicates * share), 2)
        )
        for (n, censored), result in zip(plans, study.to_dict()["scenarios"], strict=True):
            nodes = result["nodes"]
            parts = np.minimum(nodes["a"]["coverage"], nodes["b"]["coverage"])
            cells = (
                " / ".join(f"{v:.2f}" for v in values)
                for values in (nodes["system"]["coverage"], parts, nodes["system"]["width"])
            )
            rows.append([name, n, f"{censored:.0%}", result["replicates"] - result["unfitted"], *cells])
    headers = ["method", "n", "censored", "fitted", "system coverage", "worse part's coverage", "system width"]
    experiment.table("At 1% / 10% / 50% failed", headers, rows)


if __name__ == "__main__":
    main()
