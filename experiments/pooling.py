"""Pooled lots against the same lots alone: many or few lots, with three failures each or hardly any."""

from typing import Any, NamedTuple

import numpy as np

import sysrel_jax as sr
from experiments.common import Experiment

UNITS, END, SHAPE = 200, 1000.0, 1.5
#: Lots, the failures expected in each, the true spread of their log hazards, and runs for each replicate.
SETTINGS = (150, 3.0, 0.45, 1), (8, 3.0, 0.45, 8), (8, 0.3, 0.0, 8), (8, 0.3, 1.0, 8), (8, 10.0, 2.0, 8)


class Scores(NamedTuple):
    """The errors in reliability at the records' end are over the lots that can be fitted alone."""

    error_alone: float
    pooled_error: float
    coverage: float
    too_high: float
    spread: float


def lots(
    rng: np.random.Generator, count: int, failures: float = 3.0, spread: float = 0.45
) -> tuple[dict[str, Any], dict[str, float]]:
    """Records of lots that all ran to one age, and each lot's true reliability there."""
    hazards = failures / UNITS * np.exp(rng.normal(-(spread**2) / 2, spread, count))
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
    too_high = np.mean([node["lower"][0] > truth[name] for name, node in pooled.items()])
    return Scores(*errors, coverage, too_high, result["pool"]["system"]["log_hazard"]["spread"])


def main() -> None:
    experiment = Experiment("pooling", __doc__, replicates=5)
    rows = []
    for count, failures, spread, runs in SETTINGS:
        found = []
        for seed in range(experiment.replicates * runs):
            data, truth = lots(np.random.default_rng(seed), count, failures, spread)
            if data["failed"].any():
                found.append(scores(sr.fit_groups(data, by="lot", pool=True, at=[END], draws=1000), truth))
        alone, pooled, *rates = np.mean(found, axis=0)
        rows.append([count, f"{failures:g}", f"{spread:g}", len(found), f"{1 - pooled / alone:.0%}", *rates])
        print(*rows[-1], flush=True)
    headers = ["lots", "failures each", "spread", "runs", "cut in RMSE", "coverage", "lower too high", "spread found"]
    experiment.table("Reliability at the records' end", headers, rows)


if __name__ == "__main__":
    main()
