"""How often what a fit says in words is false: its "met", its forecast's range, its best part or group, its alarms.

A requirement is set a hair above the truth, which is the worst case, and the verdict scored is the one that a fit
prints. ``CELLS`` in the environment is a pattern that chooses some of the tables.
"""

import math
import os
import re
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np

import sysrel_jax as sr
from experiments.calibration_cells import weibull
from experiments.common import Experiment

Rows = Iterator[list[str]]
Table = dict[str, np.ndarray]
SHAPE, JUST_MISSED = 1.5, 1 + 1e-9
#: The words by which each alarm is known. The other warnings state a fact, such as that few units have failed.
ALARMS = {
    "misfit": "clearly disagrees",
    "other family": "fits .* clearly better",
    "spline": "spline would fit",
    "came early": "came early",
    "conflict": "They conflict",
    "sampler": "did not converge|chains disagree|draws are effective|diverged",
    "stress": "stress law|differs between the levels|rises with",
}


def rate(events: Any) -> str:
    """The share of true values, with its Monte Carlo error."""
    share = np.mean(events)
    return f"{share:.3f} ({math.sqrt(max(share * (1 - share), 0.01) / len(events)):.3f})"


def studied_verdicts(replicates: int) -> Rows:
    """Each cell is a study that scores the verdict. The last value of a cell is the system's true reliability."""

    def part_tests(names: str, units: int) -> list[dict[str, Any]]:
        return [{"item": name, "units": units, "stop": 1.0} for name in names]

    up, systems = math.exp(-0.25), [{"units": 100, "stop": 1.0}]
    cells: list[tuple[str, str, dict[str, float], list[dict[str, Any]], float]] = [
        (
            "system records",
            "series(v, parallel(p*2))",
            {"v": 0.02, "p": 0.25},
            systems,
            math.exp(-0.02) * (1 - (1 - up) ** 2),
        ),
        (
            "system records",
            "series(v, k_of_n(2, p*3))",
            {"v": 0.02, "p": 0.25},
            systems,
            math.exp(-0.02) * up**2 * (3 - 2 * up),
        ),
        ("30 of each part", "series(v, p*20)", {"v": 0.02, "p": 0.01}, part_tests("vp", 30), math.exp(-0.22)),
        ("30 of the part", "parallel(p*3)", {"p": 0.25}, part_tests("p", 30), 1 - (1 - up) ** 3),
    ]
    for names in ("abc", "abcd"):
        for units, hazard in ((20, 0.1), (20, 0.25), (20, 1.0)):
            truth = 1 - (1 - math.exp(-hazard)) ** len(names)
            cells.append(
                (
                    f"{-units * math.expm1(-hazard):.0f} failures each",
                    f"parallel({', '.join(names)})",
                    dict.fromkeys(names, hazard),
                    part_tests(names, units),
                    truth,
                )
            )
    for records, system, hazards, tests, truth in cells:
        spec = {"system": system, "method": "weibull", "at": [1], "test": tests, "seed": 1}
        spec |= {
            "truth": {name: weibull(SHAPE, hazard) for name, hazard in hazards.items()},
            "require": (truth * JUST_MISSED, 1),
        }
        values = sr.study(spec, replicates=replicates, keep=True, progress=False).values()
        yield [system, records, rate(values["met"][values["fitted"]]), f"{values['fitted'].sum()}"]


def lives(rng: np.random.Generator, units: int, hazards: list[float], end: Any = 1.0) -> Table:
    """Systems of Weibull parts in series, watched to the age ``end``. The hazards are cumulative, at age 1."""
    ages = (rng.exponential(size=(units, len(hazards))) / hazards) ** (1 / SHAPE)
    life, failed = ages.min(axis=1), ages.min(axis=1) < end
    cause = np.where(failed, np.char.add("m", ages.argmin(axis=1).astype(str)), "")
    return {"time": np.minimum(life, end), "failed": failed, "cause": cause}


def joined(tables: list[Table], column: str, names: Any) -> Table:
    labels = np.repeat(list(names), [len(table["time"]) for table in tables])
    return {key: np.concatenate([table[key] for table in tables]) for key in ("time", "failed")} | {column: labels}


def claims(replicates: int) -> Rows:
    """Claims about groups and parts, from whole fits."""
    rng, pooled, winners, named = np.random.default_rng(1), [], [], []
    for _ in range(replicates // 5):
        lots = [lives(rng, 60, [0.06]), *(lives(rng, 400, [0.015]) for _ in range(11))]
        groups = sr.fit_groups(joined(lots, "lot", range(12)), by="lot", pool=True, draws=1000)
        if "0" in groups:
            asked = groups["0"].require(math.exp(-0.06) * JUST_MISSED, 1)
            pooled.append((asked["met"], asked["met_if_pooled"]))
    yield ['"met" for a bad lot of 60 in a pool of 12', rate([met for met, _ in pooled])]
    yield ["the same, had it been judged by the pool", rate([met for _, met in pooled])]
    for _ in range(replicates // 5):
        equal = joined([lives(rng, 200, [0.06]) for _ in range(3)], "lot", "ABC")
        pairs = sr.fit_groups(equal, by="lot", method="weibull", at=1, draws=1000).to_dict()["comparisons"]
        winners.append(any(pair["better"] for pair in pairs))
        best = sr.fit(lives(rng, 200, [0.05, 0.035, 0.03, 0.02]), method="weibull", at=1, draws=1000).to_dict()[
            "improve_first"
        ]
        named.append(len(best) == 1 and best != ["m0"])
    yield ["a winner among three equal groups", rate(winners)]
    yield ["one part of four named to improve first, and the wrong one", rate(named)]


def forecasts(replicates: int) -> Rows:
    """The 95% range against the failures that then come, among 1000 units."""
    rng = np.random.default_rng(2)
    for modes, failures in ((1, 5), (1, 40), (8, 8)):
        hazard = failures / 1000
        found: dict[float, list[tuple[bool, bool]]] = {0.4: [], 2.0: []}
        for _ in range(replicates // 5):
            with suppress(sr.InputError):
                fit = sr.fit(lives(rng, 1000, [hazard] * modes), method="weibull", draws=1000)
                for horizon, results in found.items():
                    asked = fit.forecast(horizon)
                    coming = rng.binomial(asked["units"], -math.expm1(-modes * hazard * ((1 + horizon) ** SHAPE - 1)))
                    results.append((asked["lower"] <= coming <= asked["upper"], coming > asked["upper"]))
        for horizon, results in found.items():
            warned = "far past" in str(fit.ask(forecast=horizon).warnings)
            yield [
                f"{modes} with {failures} failures",
                f"{1 + horizon:g}",
                *map(rate, zip(*results, strict=True)),
                "yes" if warned else "no",
            ]


def good_data(rng: np.random.Generator) -> dict[str, Callable[[], sr.Fit]]:
    """Ways to simulate records that do follow the model, and to fit them."""

    def fit(table: Table, system: str | None = None, **options: Any) -> sr.Fit:
        return sr.fit(table, system, **{"method": "weibull"} | options)

    def late_entry() -> sr.Fit:
        entry = rng.uniform(0.3, 0.8, 300)
        life = (entry**SHAPE + rng.exponential(size=300) / 0.4) ** (1 / SHAPE)
        return fit({"entry": entry, "time": np.minimum(life, entry + 0.6), "failed": life < entry + 0.6})

    def inspections() -> sr.Fit:
        table = lives(rng, 500, [0.2])
        end = np.ceil(table["time"] * 8) / 8
        return fit(
            {
                "time": end - table["failed"] / 8,
                "time_end": np.where(table["failed"], end, np.nan),
                "failed": table["failed"],
            }
        )

    def two_levels(method: str) -> sr.Fit:
        life = np.maximum(*(lives(rng, 100, [0.5], np.inf)["time"] for _ in "ab"))
        tables = [lives(rng, 40, [0.5]), lives(rng, 40, [0.5]), {"time": np.minimum(life, 1), "failed": life < 1}]
        return fit(joined(tables, "item", ["a", "b", "system"]), "parallel(a, b)", method=method)

    def accelerated() -> sr.Fit:
        table = joined([lives(rng, 25, [0.5 * volts**SHAPE]) for volts in (1, 2, 3)], "volts", [1.0, 2.0, 3.0])
        return fit(table, stress="volts=power", use="volts=1")

    return {
        "2 failures in 600": lambda: fit(lives(rng, 600, [2 / 600])),
        "8 failures in 2000 of mixed ages": lambda: fit(lives(rng, 2000, [0.01], rng.uniform(0, 1, 2000))),
        "30 complete lives": lambda: fit(lives(rng, 30, [1.0], np.inf)),
        "1000 units, half failed": lambda: fit(lives(rng, 1000, [0.7])),
        "three modes": lambda: fit(lives(rng, 300, [0.1, 0.05, 0.05])),
        "late entry": late_entry,
        "eight inspections": inspections,
        "parts and systems, weibull": lambda: two_levels("weibull"),
        "parts and systems, beta-stacy": lambda: two_levels("beta-stacy"),
        "three levels of stress": accelerated,
    }


def alarms(replicates: int) -> Rows:
    """Each alarm's rate where it should be silent."""
    for name, make in good_data(np.random.default_rng(3)).items():
        counts, fits = Counter[str](), 0
        for _ in range(replicates // 5):
            with suppress(sr.InputError):
                said = "\n".join(make().warnings)
                counts.update(alarm for alarm, words in ALARMS.items() if re.search(words, said))
                fits += 1
        yield [name, str(fits), *(f"{counts[alarm] / fits:.3f}" for alarm in ALARMS)]


TABLES = {
    "verdicts": (studied_verdicts, ["system", "records", 'false "met"', "fitted"]),
    "claims": (claims, ["false claim", "rate"]),
    "forecasts": (forecasts, ["modes", "age reached", "coverage", "more failures than the range", "warned"]),
    "alarms": (alarms, ["good records", "fits", *ALARMS]),
}


def main() -> None:
    experiment = Experiment("calibration_verdicts", __doc__, replicates=1000)
    for name, (rows, headers) in TABLES.items():
        if re.search(os.environ.get("CELLS", ""), name):
            experiment.table(name, headers, list(rows(experiment.replicates)))


if __name__ == "__main__":
    main()
