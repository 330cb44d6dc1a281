"""Pooling 150 lots with about three failures each, whose log hazards have a true spread of 0.45."""

from typing import Any, NamedTuple

import numpy as np

import sysrel_jax as sr
from experiments.common import Experiment

UNITS, END, SHAPE, SPREAD, FAILURES = 200, 1000.0, 1.5, 0.45, 3.0


class Scores(NamedTuple):
    """The errors in reliability at the records' end are over the lots that can be fitted alone."""

    error_alone: float
    pooled_error: float
    coverage: float
    spread: float


def lots(rng: np.random.Generator, count: int) -> tuple[dict[str, Any], dict[str, float]]:
    """Records of lots that all ran to one age, and each lot's true reliability there."""
    hazards = FAILURES / UNITS * np.exp(rng.normal(-(SPREAD**2) / 2, SPREAD, count))
    lives = END * (rng.exponential(size=(count, UNITS)) / hazards[:, None]) ** (1 / SHAPE)
    names = [f"{i:03}" for i in range(count)]
    data = {"time": np.minimum(lives, END).ravel(), "failed": (lives < END).ravel(), "lot": np.repeat(names, UNITS)}
    return data, dict(zip(names, np.exp(-hazards), strict=True))


def scores(groups: Any, truth: dict[str, float]) -> Scores:
    result = groups.to_dict()
    pooled = {name: group["nodes"]["system"] for name, group in result["groups"].items()}
    alone = {name: band for name, band in result["unpooled"].items() if band}
    errors = (
        np.sqrt(np.mean([(fits[name]["reliability"][0] - truth[name]) ** 2 for name in alone]))
        for fits in (alone, pooled)
    )
    coverage = np.mean([node["lower"][0] <= truth[name] <= node["upper"][0] for name, node in pooled.items()])
    return Scores(*errors, coverage, result["pool"]["system"]["log_hazard"]["spread"])


def main() -> None:
    experiment = Experiment("pooling", __doc__, replicates=10)
    rows = []
    for count in (150, 8):
        found = []
        for seed in range(experiment.replicates * (1 if count > 100 else 8)):
            data, truth = lots(np.random.default_rng(seed), count)
            found.append(scores(sr.fit_groups(data, by="lot", pool=True, at=[END], draws=1000), truth))
        alone, pooled, coverage, spread = np.mean(found, axis=0)
        rows.append([count, len(found), alone, pooled, f"{1 - pooled / alone:.0%}", coverage, spread])
    experiment.table(
        "Reliability at the records' end",
        ["lots", "runs", "RMSE alone", "pooled", "cut", "coverage", "spread found"],
        rows,
    )


if __name__ == "__main__":
    main()
