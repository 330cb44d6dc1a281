"""The settings in which the calibration experiment hunts for limits that fail.

Records end at age 1. Cells of one group have the same numbers of units where they can, to share compiled code.
"""

import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

SHAPES = (0.3, 1.5, 8.0)
NESTED = "series(a, parallel(b, series(c, d)))"
BRIDGE = "parallel(series(a, d), series(b, e), series(a, c, e), series(b, c, d))"


class Cell(NamedTuple):
    """A study. ``share`` is its share of the replicates."""

    group: str
    name: str
    spec: dict[str, Any]
    share: float = 1.0

    def replicates(self, full: int) -> int:
        return max(int(full * self.share), 20)


def weibull(shape: float, hazard: float) -> str:
    """With this cumulative hazard at age 1."""
    return f"weibull(shape={shape}, scale={hazard ** (-1 / shape)})"


def ages(shape: float, most: float = 10.0) -> list[float]:
    """Where the cumulative hazard is a tenth of that at the records' end, the same, and ``most`` times it."""
    return [0.1 ** (1 / shape), 1.0, most ** (1 / shape)]


def one_part(
    group: str, name: str, shape: float, hazard: float, test: dict[str, Any], share: float = 1.0, **more: Any
) -> Cell:
    spec = {"system": "a", "method": "weibull", "truth": {"a": weibull(shape, hazard)}, "test": [test]}
    return Cell(group, f"{name}, shape {shape:g}", spec | {"at": ages(shape, min(10, 3 / hazard))} | more, share)


def weibull_parts() -> Iterator[Cell]:
    for shape in SHAPES:
        for units in (5, 30):
            yield one_part("Weibull, complete lives", f"{units} units", shape, 1.0, {"units": units, "stop": 1e30})
        for units, hazard in ((5, 0.9), (30, 0.22)):
            yield one_part(
                "Weibull, 40% or 80% censored", f"{units} units", shape, hazard, {"units": units, "stop": 1.0}
            )
        for failures in (1, 3, 10, 30):
            fleet = {"units": 10_000, "stop": 1.0}
            yield one_part(
                "Weibull, 99.7% to 99.99% censored", f"{failures} in 10,000", shape, failures / 10_000, fleet
            )
        for failures in (5, 20):
            fleet = {"units": 2000, "stop": 1.0, "censor": "weibull(shape=1.5, scale=0.6)"}
            reached = np.mean(np.minimum(0.6 * (-np.log(np.linspace(1e-4, 1, 999))) ** (1 / 1.5), 1) ** shape)
            yield one_part(
                "Weibull, fleets of mixed ages", f"{failures} in 2000", shape, failures / 2000 / reached, fleet
            )
        for failures in (6, 30):
            monthly = {"units": 2000, "inspect": (np.arange(1, 13) / 12).tolist()}
            yield one_part("Weibull, monthly inspections", f"{failures} in 2000", shape, failures / 2000, monthly, 0.4)
    for units, hazard in ((5, 0.05), (5, 0.4), (5, 0.65)):
        known = {"prior": {"a": {"shape": [1.99, 2.01]}}}
        yield one_part(
            "Weibull, shape known, often no failure",
            f"hazard {hazard}",
            2.0,
            hazard,
            {"units": units, "stop": 1.0},
            **known,
        )


def other_families() -> Iterator[Cell]:
    for family, early in itertools.product(("lognormal", "loglogistic"), (-2.0, 1.0)):
        text = (
            f"lognormal(meanlog={-early}, sdlog=1)"
            if family == "lognormal"
            else f"loglogistic(shape=1.8, scale={np.exp(-early)})"
        )
        spec = {
            "system": "a",
            "method": family,
            "truth": {"a": text},
            "test": [{"units": 200, "stop": 1.0}],
            "at": [0.3, 1, 3],
        }
        yield Cell("Lognormal and loglogistic", text, spec, 0.4)
    truths = {
        "weibull": weibull(2, 1),
        "lognormal": "lognormal(meanlog=0, sdlog=0.6)",
        "loglogistic": "loglogistic(shape=3, scale=1)",
    }
    for family, text in truths.items():
        spec = {"system": "a", "truth": {"a": text}, "test": [{"units": 100}], "at": [0.25, 1, 2]}
        yield Cell("Average of families", family, spec | {"method": "average"}, 0.3)
        if family == "lognormal":
            yield Cell("Weibull on lognormal lives", family, spec | {"method": "weibull"})
    for hazard in (0.02, 0.15, 1.5):
        spec = {
            "system": "a",
            "method": "exponential",
            "truth": {"a": f"exponential(rate={hazard})"},
            "at": [0.1, 1, 3],
        }
        yield Cell("Exponential", f"{30 * hazard:g} expected", spec | {"test": [{"units": 30, "stop": 1.0}]})
    for shape, slope in ((0.7, 0.5), (3.0, 0.72), (3.0, 0.9)):
        tests = [
            {"units": units, "stop": 1.0, "stress": {"celsius": c}} for units, c in ((30, 60), (15, 80), (10, 100))
        ]
        speed_up = np.exp(slope * 11604.518 * (1 / 303.15 - 1 / 373.15))
        spec = {
            "system": "a",
            "method": "weibull",
            "stress": {"celsius": "arrhenius"},
            "use": {"celsius": 30},
            "test": tests,
        }
        truth = {
            "truth": {"a": f"weibull(shape={shape}, scale={speed_up * 0.1 ** (1 / shape)})"},
            "slopes": {"a": {"celsius": slope}},
        }
        yield Cell(
            "Accelerated tests",
            f"shape {shape:g}, {slope:g} eV",
            spec | truth | {"at": [speed_up * age * 0.05 ** (1 / shape) for age in ages(shape)]},
            0.4,
        )


def limited_populations() -> Iterator[Cell]:
    """Of 2000 units a few can fail. By the records' end they have nearly all failed, or only a third of them."""
    for defective, hazard in itertools.product((10, 60), (8.0, 0.4)):
        share, scale = defective / 2000, hazard ** (-1 / 1.3)
        truth = f"mixture(weibull(shape=1.3, scale={scale}, weight={share}), atom(time=1e9, weight={1 - share}))"
        spec = {"system": "a", "method": "weibull", "limited": True, "truth": {"a": truth}, "at": [0.2, 1, 5]}
        name = f"{defective} defective, hazard {hazard:g}"
        yield Cell("Limited population", name, spec | {"test": [{"units": 2000, "stop": 1.0}]}, 0.4)


def one_shot_parts() -> Iterator[Cell]:
    units = 40
    for expected in (0.3, 2.0, 3.1, 4.3, 6.0, 20.0):
        spec = {"system": "a", "method": "weibull", "prior": {"a": {"family": "one-shot"}}, "at": [1.0]}
        truth = {"a": f"one-shot(reliability={1 - expected / units})"}
        yield Cell(
            "One-shot part",
            f"{expected:g} expected in {units}",
            spec | {"truth": truth, "test": [{"units": units, "inspect": [1.0]}]},
        )
    for reliabilities in ((0.99, 0.95, 0.9), (0.7, 0.98, 0.98)):
        truth = {name: f"one-shot(reliability={r})" for name, r in zip("abc", reliabilities, strict=True)}
        tests = [
            {"item": item, "units": n, "inspect": [1.0], "masking": 1.0}
            for item, n in (("a", 6), ("b", 100), ("c", 25), ("system", 20))
        ]
        spec = {
            "system": "series(a, b, c)",
            "method": "weibull",
            "prior": {name: {"family": "one-shot"} for name in "abc"},
            "at": [1.0],
        }
        yield Cell(
            "One-shot parts, tests at two levels", str(reliabilities), spec | {"truth": truth, "test": tests}, 0.5
        )


def systems() -> Iterator[Cell]:
    for method, hazards in itertools.product(("weibull", "beta-stacy"), ((0.3, 0.01), (0.02, 0.01), (0.7, 0.1))):
        tests = [{"item": item, "units": units, "stop": 1.0} for item, units in (("a", 4), ("b", 300))]
        truth = {name: weibull(1.5, hazard) for name, hazard in zip("ab", hazards, strict=True)}
        spec = {
            "system": "series(a, b)",
            "method": method,
            "truth": truth,
            "test": tests,
            "at": ages(1.5, 2)[: 3 if method == "weibull" else 2],
        }
        yield Cell(f"Tests of 4 and 300 units, {method}", str(hazards), spec)
    for modes, each in ((3, 10), (6, 2), (20, 1.5)):
        truth = {f"m{i}": weibull(1.5, each / 500) for i in range(modes)}
        spec = {"system": f"series({', '.join(truth)})", "method": "weibull", "truth": truth, "at": [0.2, 1, 2]}
        yield Cell(
            "Many modes in series",
            f"{modes} with {each:g} failures each",
            spec | {"test": [{"units": 500, "stop": 1.0}]},
            0.5,
        )
    pair = {"a": weibull(1.5, 1.2), "b": weibull(2.5, 0.8)}
    for system, test in (
        ("series(a, b)", {"censor": "exponential(mean=0.4)"}),
        ("parallel(a, b)", {"censor": "exponential(mean=4)"}),
    ):
        spec = {
            "system": system,
            "method": "dirichlet",
            "truth": pair,
            "test": [test | {"units": 30}],
            "at": [0.15, 0.5, 1],
        }
        yield Cell("Dirichlet, censored at random", system, spec)
    for name, lives in (("wearing out", ((1, 3), (1.5, 2), (2, 1.6), (3, 1.4))), ("exponential", ((1, 2),) * 4)):
        truth = {part: f"weibull(shape={a}, scale={b})" for part, (a, b) in zip("abcd", lives, strict=True)}
        spec = {"system": NESTED, "method": "dirichlet", "truth": truth, "at": [0.6, 1.2, 1.8, 3]}
        yield Cell("Dirichlet, nested blocks", name, spec | {"test": [{"units": 100}]})
    parametric = {"method": "weibull", "at": [0.3, 1, 1.5]}
    for stop, at in ((1.2, [0.3, 1, 1.5]), (2.5, [0.6, 1.5, 1.9])):
        spec = {"system": "parallel(a, b)", "truth": pair, "test": [{"units": 40, "stop": stop}], "at": at}
        yield Cell("Weibull, parallel pair", f"40 units, to age {stop}", parametric | spec, 0.6)
    masked = [{"units": 40, "stop": 1.0, "masking": 0.5}]
    yield Cell(
        "Weibull, masked causes",
        "40 units",
        parametric | {"system": "series(a, b)", "truth": pair, "test": masked},
        0.3,
    )
    five = {name: weibull(1.2 + 0.3 * i, 1.2 - 0.1 * i) for i, name in enumerate("abcde")}
    bridge = {"system": BRIDGE, "truth": five, "test": [{"units": 150}]}
    yield Cell("Weibull, bridge", "150 units", parametric | bridge, 0.2)
    vote = {
        "system": "k_of_n(2, a, b, c)",
        "truth": dict(list(five.items())[:3]),
        "test": [{"units": 100, "stop": 1.2}],
    }
    yield Cell("Weibull, two out of three", "100 units", parametric | vote, 0.4)


def cells() -> list[Cell]:
    return [*weibull_parts(), *other_families(), *limited_populations(), *one_shot_parts(), *systems()]
