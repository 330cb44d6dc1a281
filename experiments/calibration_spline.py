"""The coverage of a spline's 95% limits within the records, beside a Weibull's, for one part and for systems.

A false "met" is the one-sided 95% bound lying above the truth. The alarm is the Weibull fit's, so it is false where the
truth is a Weibull. Systems and the largest test have half as many replicates.
"""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

import sysrel_jax as sr
from experiments.any_shape import (
    AGES,
    BRIDGE,
    MIXED,
    PAIR,
    THREE,
    TRUTHS,
    WEIBULLS,
    Table,
    ages_at,
    parts_of,
    structure_of,
    system_lives,
)
from experiments.common import Experiment

#: The fits of systems take fewer draws than the default, since most of them run chains.
SYSTEM_DRAWS = 1000
ALARM = "spline would fit"
SCORES = ["spline's least coverage", "mean coverage", "Weibull's least", 'most false "met"', "alarm"]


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


def entering_late(rng: np.random.Generator, truth: np.ndarray) -> Table:
    """300 units. Two in three are first seen at an age up to the median life, if they get there."""
    lives = ages_at(truth, rng.uniform(size=300))
    entry = ages_at(truth, 0.5) * np.maximum(rng.uniform(-0.5, 1, 300), 0)
    return {"time": lives[lives > entry], "entry": entry[lives > entry]}


LARGEST = "2,000 complete"
#: Each design, and the shares failed at the ages scored.
DESIGNS = {
    "15 complete": (stopped(15, 1.0), [0.1, 0.5, 0.8]),
    "100, 40% censored": (stopped(100, 0.6), [0.05, 0.2, 0.55]),
    LARGEST: (stopped(2000, 1.0), [0.01, 0.1, 0.5, 0.9]),
    "10 failures in 5,000": (stopped(5000, 0.002), [0.0005, 0.001, 0.0019]),
    "eight inspections": (inspected, [0.2, 0.4, 0.65]),
    "late entry": (entering_late, [0.1, 0.5, 0.9]),
}
#: Each system's paths, records and masked share.
SYSTEMS = {
    "three in series, 300 records": (THREE, 300, 0.0),
    "a pair, 200 records, half masked": (PAIR, 200, 0.5),
    "a bridge, 500 records": (BRIDGE, 500, 0.0),
}
#: Parts are scored at the ages by which these shares of the systems have failed.
SYSTEM_SHARES = [0.1, 0.5, 0.8]


def scores(tables: Sequence[Table], system: str | None, truths: dict[str, np.ndarray], ages: np.ndarray) -> list[float]:
    """The ``SCORES``, where the least and the most are taken over the ages and the nodes that have ``truths``."""
    true = np.array([np.interp(ages, AGES, truth) for truth in truths.values()])

    def limits(fit: sr.Fit, level: float) -> np.ndarray:
        return np.stack([fit[name].band(ages, level=level) for name in truths], axis=1)

    def covers(fit: sr.Fit) -> np.ndarray:
        lower, upper = limits(fit, 0.95)
        return (lower <= true) & (true <= upper)

    found, alarms, draws = [], [], None if system is None else SYSTEM_DRAWS
    for table in tables:
        spline, weibull = (sr.fit(table, system, method=name, at=ages, draws=draws) for name in ("spline", "weibull"))
        found.append([covers(spline), covers(weibull), limits(spline, 0.9)[0] > true])
        alarms.append(ALARM in str(weibull.warnings))
    of_spline, of_weibull, too_high = np.mean(found, axis=0)
    return [of_spline.min(), of_spline.mean(), of_weibull.min(), too_high.max(), float(np.mean(alarms))]


def one_part(experiment: Experiment, rng: np.random.Generator) -> None:
    for design, (simulate, shares) in DESIGNS.items():
        rows, replicates = [], max(experiment.replicates // (2 if design == LARGEST else 1), 1)
        for name, truth in TRUTHS.items():
            tables = [simulate(rng, truth) for _ in range(replicates)]
            rows.append([name, *scores(tables, None, {"system": truth}, ages_at(truth, shares))])
        experiment.table(f"{design}: {replicates} replicates", ["truth", *SCORES], rows)


def systems(experiment: Experiment, rng: np.random.Generator) -> None:
    replicates = max(experiment.replicates // 2, 1)
    for design, (paths, units, masked) in SYSTEMS.items():
        simulate, system = partial(system_lives, rng, paths, masked=masked), structure_of(paths)
        ages = np.quantile(simulate(MIXED, 100_000)["time"], SYSTEM_SHARES)
        tables = [simulate(MIXED, units) for _ in range(replicates)]
        row = scores(tables, system, dict(zip(parts_of(paths), MIXED, strict=False)), ages)
        tables = [simulate(WEIBULLS, units) for _ in range(replicates)]
        fits = (sr.fit(table, system, method="weibull", draws=SYSTEM_DRAWS) for table in tables)
        row.append(float(np.mean([ALARM in str(fit.warnings) for fit in fits])))
        experiment.table(f"{design}: {replicates} replicates", [*SCORES, "alarm with Weibull parts"], [row])


def main() -> None:
    experiment = Experiment("calibration_spline", __doc__, replicates=100)
    systems(experiment, np.random.default_rng(1))
    one_part(experiment, np.random.default_rng(0))


if __name__ == "__main__":
    main()
