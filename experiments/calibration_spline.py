"""The coverage of a spline's 95% limits within the records, for one part, beside a Weibull's.

A false "met" is the one-sided 95% bound lying above the truth. The alarm is the Weibull fit's, so it is false in the
rows whose truth is a Weibull.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import stats

import sysrel_jax as sr
from experiments.common import Experiment

Table = dict[str, np.ndarray]
AGES = np.geomspace(1e-9, 1e5, 20_001)
#: Each truth's reliability at those ages.
TRUTHS = {
    "Weibull": np.exp(-(AGES**1.5)),
    "lognormal": stats.lognorm.sf(AGES, 0.8),
    "bathtub": np.exp(-0.2 * AGES**0.5 - AGES**5),
    "a weak tenth": 0.1 * np.exp(-((AGES / 0.1) ** 2)) + 0.9 * np.exp(-(AGES**4)),
    "a threshold": np.exp(-(np.maximum(AGES - 0.5, 0) ** 1.5)),
}


def ages_at(truth: np.ndarray, shares: Any) -> np.ndarray:
    """The ages by which these shares have failed."""
    return np.interp(shares, 1 - truth, AGES)


def stopped(units: int, share: float) -> Callable[[np.random.Generator, np.ndarray], Table]:
    """A test that ends when this share of the units is expected to have failed."""

    def simulate(rng: np.random.Generator, truth: np.ndarray) -> Table:
        ranks = rng.uniform(size=units)
        return {"time": ages_at(truth, np.minimum(ranks, share)), "failed": ranks < share}

    return simulate


def inspected(rng: np.random.Generator, truth: np.ndarray) -> Table:
    """300 units, looked at eight times until 70% have failed."""
    step = ages_at(truth, 0.7) / 8
    looks = np.ceil(ages_at(truth, rng.uniform(size=300)) / step)
    failed = looks <= 8
    return {
        "time": np.minimum(looks - 1, 8) * step,
        "time_end": np.where(failed, looks * step, np.nan),
        "failed": failed,
    }


#: Each design, and the shares failed at the ages scored.
DESIGNS = {
    "15 complete": (stopped(15, 1.0), [0.1, 0.5, 0.8]),
    "100, 40% censored": (stopped(100, 0.6), [0.05, 0.2, 0.55]),
    "2,000 complete": (stopped(2000, 1.0), [0.01, 0.1, 0.5, 0.9]),
    "10 failures in 5,000": (stopped(5000, 0.002), [0.0005, 0.001, 0.0019]),
    "eight inspections": (inspected, [0.2, 0.4, 0.65]),
}


def main() -> None:
    experiment, rng, rows = Experiment("calibration_spline", __doc__, replicates=200), np.random.default_rng(0), []
    for design, (simulate, shares) in DESIGNS.items():
        for name, truth in TRUTHS.items():
            ages, true = ages_at(truth, shares), 1 - np.array(shares)
            covered: dict[str, list[np.ndarray]] = {"spline": [], "weibull": []}
            too_high, alarms = [], []
            for _ in range(experiment.replicates):
                table = simulate(rng, truth)
                fits = {method: sr.fit(table, method=method, at=ages, draws=1000) for method in covered}
                for method, fit in fits.items():
                    lower, upper = fit["system"].band(ages)
                    covered[method].append((lower <= true) & (true <= upper))
                too_high.append(fits["spline"]["system"].band(ages, level=0.9)[0] > true)
                alarms.append("spline would fit" in str(fits["weibull"].warnings))
            least = (np.mean(hits, axis=0).min() for hits in covered.values())
            rows.append([design, name, *least, np.mean(too_high, axis=0).max(), np.mean(alarms)])
    headers = ["records", "truth", "spline's least coverage", "Weibull's", 'most false "met"', "alarm"]
    experiment.table(f"{experiment.replicates} replicates", headers, rows)


if __name__ == "__main__":
    main()
