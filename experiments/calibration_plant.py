"""How often the limits from a plant's log hold the truth, and how often "met" is said of too high a requirement."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import sysrel_jax as sr
from experiments import plants
from experiments.common import Experiment
from experiments.plants import Part
from sysrel_jax.structure.graph import Structure

SYSTEM, YEARS, MISSION = "series(a, parallel(b, c))", 1800.0, 500.0
LOG: dict[str, Any] = {"unit": "machine", "draws": 400}


def covers(interval: dict[str, float], truth: float) -> bool:
    return interval["lower"] <= truth <= interval["upper"]


def outages(rng: np.random.Generator, machines: int, repair_time: float, replicates: int) -> dict[str, float]:
    """The truth comes from the events of 20,000 machines."""
    parts = [Part(1.3, 5000, 1, 0.7), Part(2, 400, repair_time, 0.7), Part(2.5, 450, repair_time, 0.7)]
    structure = Structure.of(SYSTEM)
    many = np.vstack(
        [plants.outage_ages(structure, plants.simulate(rng, parts, 500, 2 * YEARS)).min(axis=1) for _ in range(40)]
    )
    known = {
        name: {"known": f"weibull(shape={p.shape}, scale={p.scale})", "repair_time": p.repair_time}
        for name, p in zip("abc", parts, strict=True)
    }
    rate, truth, found = _long_run_rate(structure, known), np.mean(many > MISSION), []
    for _ in range(replicates):
        failures = plants.simulate(rng, parts, machines, YEARS + 365)
        log = plants.log_of(failures, np.full(machines, YEARS), {"cause": list("abc")})
        asked = {"availability": True, "forecast": 365, "require": (truth, MISSION), "prior": {"a": {"repair_time": 1}}}
        fit = sr.fit(log, SYSTEM, repair="replace", time="days", restored="back", **LOG, **asked).to_dict()
        ages = plants.outage_ages(structure, failures)
        found.append(
            [
                covers(fit["nodes"]["system"]["outage_rate"], rate),
                covers(fit["forecast"]["outages"], np.sum((ages > YEARS) & (ages < YEARS + 365))),
                covers(fit["nodes"]["b"]["repair_time"], repair_time),
                fit["requirement"]["met"],
                fit["requirement"].get("if_weibull", fit["requirement"])["met"],
            ]
        )
    names = "outage rate", "forecast of outages", "time to repair", 'false "met"', 'false "met" by Weibull'
    return dict(zip(names, np.mean(found, axis=0), strict=True))


def _long_run_rate(structure: Structure, known: dict[str, Any]) -> float:
    from sysrel_jax.io.parts import PartSpec
    from sysrel_jax.questions.availability import solve_availability

    return solve_availability(structure, {name: PartSpec(**table) for name, table in known.items()}, {})["outage_rate"]


def partial(rng: np.random.Generator, machines: int, kept: float, replicates: int) -> dict[str, float]:
    part, found = Part(2.2, 450, age_kept=kept), []
    for _ in range(replicates):
        failures = plants.simulate(rng, [part], machines, YEARS + 365)
        log = plants.log_of(failures, np.full(machines, YEARS), {})
        fit = sr.fit(log, repair="partial", time="days", ignore="back", forecast=365, **LOG).to_dict()["nodes"][
            "system"
        ]
        coming = np.sum((failures.down > YEARS) & (failures.down < YEARS + 365))
        found.append([covers(fit["age_kept"], kept), covers(fit["shape"], part.shape), covers(fit["forecast"], coming)])
    return dict(zip(("age kept", "shape", "forecast"), np.mean(found, axis=0), strict=True))


def late(rng: np.random.Generator, machines: int, scale: float, replicates: int) -> dict[str, float]:
    """Machines are up to twelve years old, and the last five were logged."""
    part, found = Part(2, scale), []
    dates = {"start": "installed", "end": "date", "as_of": "2025-12-06", "since": "2021-01-01", "forecast": 365}
    for _ in range(replicates):
        ends = rng.uniform(YEARS, 4400, machines)
        failures = plants.simulate(rng, [part], machines, 4800)
        log = plants.dated(plants.log_of(failures, ends, {}), ends, "2025-12-06", YEARS)
        fit = sr.fit(log, repair="replace", method="weibull", **dates, **LOG).to_dict()["nodes"]["system"]
        ahead = failures.down - ends[:, None, None]
        b10, coming = scale * (-np.log(0.9)) ** (1 / part.shape), np.sum((ahead > 0) & (ahead < 365))
        found.append([covers(fit["scale"], scale), covers(fit["b10"], b10), covers(fit["forecast"], coming)])
    return dict(zip(("scale", "B10", "forecast"), np.mean(found, axis=0), strict=True))


def rows(replicates: int) -> Iterator[list[str]]:
    cells = [
        *((f"outages, repairs of {days} days", outages, n, days) for n, days in ((6, 5), (30, 40))),
        *((f"repairs that keep {kept}", partial, n, kept) for n, kept in ((4, 0.3), (20, 0.7))),
        *((f"a late log, scale {scale:,}", late, n, scale) for n, scale in ((15, 1100), (80, 2600))),
    ]
    for seed, (name, run, machines, setting) in enumerate(cells):
        shares = run(np.random.default_rng(seed), machines, setting, replicates)
        yield [name, str(machines), ", ".join(f"{what} {share:.2f}" for what, share in shares.items())]


if __name__ == "__main__":
    experiment = Experiment("calibration_plant", __doc__, replicates=100)
    for row in rows(experiment.replicates):
        experiment.table(row[0], ["Log", "Machines", "Share covered, or share met"], [row])
