"""Coverage and false verdicts where parts depend on each other, and what it costs to ignore that.

Each cell is a study of Weibull parts whose requirement is a hair above the truth. ``CELLS`` in the environment is a
pattern that chooses some of them.
"""

import os
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

import sysrel_jax as sr
from experiments.calibration_cells import weibull
from experiments.calibration_verdicts import JUST_MISSED, rate
from experiments.common import Experiment

#: The requirement's age; the tests stop at 1, when a part's cumulative hazard is the second number.
AGE, HAZARD, SHAPE = 0.3, 0.5, 1.5
PARTS, SYSTEMS = [{"item": "p", "units": 300, "stop": 1.0}], [{"units": 300, "stop": 1.0}]
FEW_PARTS, FEW_SYSTEMS = [PARTS[0] | {"units": 20}], [SYSTEMS[0] | {"units": 50}]
PAIR, VOTE = "parallel(p*2)", "k_of_n(2, p*3)"


def group(**factor: Any) -> dict[str, Any]:
    return {"g": {"parts": ["p"], **factor}}


def cells() -> Iterator[tuple[str, str, dict[str, Any], dict[str, Any] | None]]:
    """The name, the records in words, the study, and what changes in it if the dependence is ignored."""
    ignored: dict[str, Any] = {"shared": {}}
    for name, system, tests, records, beta in [
        ("beta factor 0.1, learned", PAIR, SYSTEMS, "300 pairs", 0.1),
        ("beta factor 0.05, learned", VOTE, FEW_SYSTEMS, "50 of 2-out-of-3", 0.05),
        ("beta factor 0.05, only its range", PAIR, PARTS, "300 parts", 0.05),
        ("beta factor 0.1, only its range", PAIR, FEW_PARTS, "20 parts", 0.1),
    ]:
        spec = {"system": system, "test": tests, "shared": group(), "true_shared": group(beta_factor=beta)}
        yield name, records, spec, ignored
    for name, tests, records, stated in [
        ("correlation 0.4, stated", PARTS, "300 parts", 0.4),
        ("correlation 0.4, learned", PARTS + SYSTEMS, "300 parts, 300 pairs", [0.1, 0.6]),
    ]:
        spec = {
            "system": PAIR,
            "test": tests,
            "shared": group(correlation=stated),
            "true_shared": group(correlation=0.4),
        }
        yield name, records, spec, ignored
    warm = {"standby": {"system": {"dormant": 0.3}}}
    yield "cold spare", "20 parts", {"system": "standby(p*2)", "test": FEW_PARTS}, None
    yield "cold spare", "300 pairs", {"system": "standby(p*2)", "test": SYSTEMS}, None
    yield "warm spare", "50 pairs", {"system": "standby(p*2)", "test": FEW_SYSTEMS} | warm, None
    yield "two running and a spare", "50 systems", {"system": "k_of_n_standby(2, p*3)", "test": FEW_SYSTEMS}, None


def scores(spec: dict[str, Any], replicates: int) -> list[str]:
    """The coverage of the system's 95% limits, the share of false "met", and the replicates fitted."""
    spec = {"method": "weibull", "at": [AGE], "truth": {"p": weibull(SHAPE, HAZARD)}, "seed": 1} | spec
    truth = true_reliability(spec)
    study = sr.study(spec | {"require": (truth * JUST_MISSED, AGE)}, replicates=replicates, keep=True, progress=False)
    values = study.values()
    fitted = values["fitted"]
    return [rate(values["coverage"][fitted, -1, 0] > 0.5), rate(values["met"][fitted]), str(fitted.sum())]


def true_reliability(spec: dict[str, Any]) -> float:
    """From a study whose own estimator does no work."""
    study = sr.study(spec, replicates=1, estimate=lambda key, records: np.ones((2, 1)), progress=False)
    return study.to_dict()["nodes"]["system"]["truth"][0]


def spares_taken_as_running() -> list[list[str]]:
    """Ignoring standby errs on the safe side. Its cost is the factor by which it overstates the chance of failure."""
    rows = []
    for system, hot in (("standby(p*2)", PAIR), ("k_of_n_standby(2, p*3)", VOTE)):
        spec = {"at": [AGE], "truth": {"p": weibull(SHAPE, HAZARD)}, "test": FEW_PARTS}
        waiting, running = (1 - true_reliability(spec | {"system": text}) for text in (system, hot))
        rows.append([system, f"{waiting:.2e}", f"{running:.2e}", f"{running / waiting:.1f}"])
    return rows


def main() -> None:
    experiment, rows = Experiment("calibration_dependence", __doc__, replicates=400), []
    for name, records, spec, ignored in cells():
        if re.search(os.environ.get("CELLS", ""), name):
            without = scores(spec | ignored, experiment.replicates)[:2] if ignored else ["", ""]
            rows.append([name, records, *scores(spec, experiment.replicates), *without])
            print(*rows[-1], sep=" | ", flush=True)
    headers = [
        "dependence",
        "records",
        "coverage",
        'false "met"',
        "fitted",
        "coverage if ignored",
        'false "met" if ignored',
    ]
    experiment.table("The system's limits and verdict", headers, rows)
    experiment.table(
        "Spares taken as running", ["system", "unreliability", "if all ran", "ratio"], spares_taken_as_running()
    )


if __name__ == "__main__":
    main()
