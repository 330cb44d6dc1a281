"""Awad and Abu-Salih: Tables 1-3, the Bayes estimate for k-out-of-3 systems under a Gamma(1, 1) prior.

The printed estimates scatter like 60 runs rather than 1000, so the exact moments are shown too.
"""

import math

import numpy as np
from scipy import stats

import sysrel_jax as sr
from experiments.common import Experiment, printed

TIMES, RATES, SIZES = [0.5, 1, 5], [1, 0.2, 0.05], [3, 4, 5, 6]


def exact_moments(k: int, theta: float, n: int, t: float) -> tuple[float, float]:
    """The mean and mean squared error of eq. 6, by quadrature over the total of the 3n lifetimes."""
    ways = {j: (-1) ** (j - k) * math.comb(j - 1, k - 1) * math.comb(3, j) for j in range(k, 4)}
    totals = stats.gamma(3 * n, scale=1 / theta).ppf((np.arange(20_000) + 0.5) / 20_000)
    estimates = sum(c * (1 + j * t / (1 + totals)) ** -(3 * n + 1) for j, c in ways.items())
    return np.mean(estimates), np.mean((estimates - stats.binom.sf(k - 1, 3, math.exp(-theta * t))) ** 2)


def main() -> None:
    experiment = Experiment("awad", __doc__, replicates=20_000)
    paper = {(int(r["k"]), float(r["theta"]), int(r["n"]), float(r["t"])): r for r in printed("awad")}
    grid = {"test.0.units": [3 * n for n in SIZES], "truth.part": [f"exponential(rate={rate})" for rate in RATES]}
    spec = {"method": "exponential", "rate_prior": [1, 1], "at": TIMES, "bands": False, "grid": grid}
    for k in (1, 2, 3):
        own = {"system": f"k_of_n({k}, part*3)", "test": [{"item": "part"}]}
        scenarios = iter(sr.study(spec | own, replicates=experiment.replicates).to_dict()["scenarios"])
        rows = []
        for n in SIZES:
            for theta in RATES:
                system = next(scenarios)["nodes"]["system"]
                for i, t in enumerate(TIMES):
                    row, (mean, mse), truth = paper[k, theta, n, t], exact_moments(k, theta, n, t), system["truth"][i]
                    means = [row["printed_mean"], mean, truth + system["bias"][i], system["bias_se"][i]]
                    errors = [row["printed_mse"] or "<0.0001", mse, system["rmse"][i] ** 2]
                    rows.append([n, str(theta), str(t), truth, *means, *errors])
        headers = ["n", "theta", "t", "R", "printed", "exact", "ours", "se", "printed MSE", "exact MSE", "our MSE"]
        experiment.table(f"Table {k}: {k} out of 3", headers, rows)


if __name__ == "__main__":
    main()
