"""Do the limits on B10 in use hold under steps of stress, and from readings of wear? And how often is "met" false?

Each requirement is the truth itself, at B10 and at the median life, so that any verdict but "not shown" is false. A
second table scores the verdict under steps on lives that are not Weibull.
"""

import argparse
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.special import ndtri

import sysrel_jax as sr
from experiments.common import markdown
from experiments.life_shapes import Life

Trial = tuple[dict[str, Any], dict[str, Any], float]
SHAPE, SCALE, ENERGY, SPREAD = 2.0, 60_000.0, 0.7, 0.3
SLOW, FAST = [(0, 90), (600, 115), (1000, 140)], [(0, 110), (200, 150)]
#: Pairs of profiles. The second is nearly one profile, and in the last two the hotter profile becomes the cooler.
PAIRS: dict[str, list[list[Any]]] = {
    "rising": [SLOW, FAST],
    "close": [SLOW, [(0, 90), (500, 115), (900, 140)]],
    "up and down": [SLOW, [(0, 140), (150, 115), (550, 90)]],
    "burn-in": [[(0, 115)], [(0, 150), (80, 110)]],
}
OVEN = {"stress": "celsius=arrhenius", "use": "celsius=50"}
#: Wear as a share of the threshold, at a share of the life. The last four are no power of the age.
CURVES: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "straight": lambda u: u,
    "slowing": np.sqrt,
    "speeding up": np.square,
    "levelling off": lambda u: np.expm1(-1.2 * u) / np.expm1(-1.2),
    "running away": lambda u: np.expm1(1.5 * u) / np.expm1(1.5),
    "run in": lambda u: (u - np.expm1(-u / 0.03)) / 2,
    "run in, with a knee": lambda u: 0.35 * (u - np.expm1(-u / 0.05)) + 0.3 * u**8,
}


def pace(celsius: Any) -> Any:
    return np.exp(ENERGY * 11604.518 * (1 / 323.15 - 1 / (np.asarray(celsius) + 273.15)))


def stepped(rng: np.random.Generator, profiles: list[list[Any]], units: int, life: Life | None = None) -> Trial:
    """So many units on each profile of (start, Celsius): the records, the options and the true B10 life.

    Lives are ``SCALE`` times those of ``life``, and by default Weibull.
    """
    end = 1150.0
    hours = []
    for starts, levels in (np.array(profile, float).T for profile in profiles):
        ages = np.append(starts, end)
        worn = np.append(0, np.cumsum(np.diff(ages) * pace(levels)))
        hours += np.interp(SCALE * (life.draw(rng, units) if life else rng.weibull(SHAPE, units)), worn, ages).tolist()
    data = {"profile": np.repeat(np.arange(len(profiles)), units), "hours": hours}
    steps = np.array([(i, *step) for i, profile in enumerate(profiles) for step in profile]).T
    options = OVEN | {"profile": dict(zip(("profile", "from", "celsius"), steps, strict=True)), "method": "weibull"}
    b10 = life.age_at(-np.log(0.9)) if life else np.log(1 / 0.9) ** (1 / SHAPE)
    return data | {"status": np.where(np.array(hours) < end, "F", "S")}, options, SCALE * b10


def worn(rng: np.random.Generator, curve: str, reach: float, units: int = 60, readings: int = 10) -> Trial:
    """Lognormal units, read until the median one has a share ``reach`` of the wear that ends it."""
    shares = np.linspace(0, 2, 2001)
    ages = np.linspace(0, 1000 * np.interp(reach, CURVES[curve](shares), shares), readings + 1)
    wear = CURVES[curve](ages / (1000 * np.exp(SPREAD * rng.normal(size=(units, 1)))))
    wear += 0.01 * rng.normal(size=wear.shape) * (ages > 0)
    data = {"unit": np.repeat(np.arange(units), len(ages)), "hours": np.tile(ages, units), "gauge": wear.ravel()}
    return data, {"unit": "unit", "reading": "gauge", "threshold": 1}, 1000 * np.exp(SPREAD * ndtri(0.1))


def worn_in_ovens(rng: np.random.Generator, curve: str) -> Trial:
    """Thirty units at three temperatures, of which the median one at the highest just reaches the threshold."""
    levels, ages = np.repeat([100, 115, 130], 10), np.linspace(0, 1000, 11)
    lives = 1000 * pace(130) / pace(levels) * np.exp(SPREAD * rng.normal(size=30))
    wear = CURVES[curve](ages / lives[:, None]) + 0.01 * rng.normal(size=(30, 11)) * (ages > 0)
    data = {"unit": np.repeat(np.arange(30), 11), "hours": np.tile(ages, 30), "celsius": np.repeat(levels, 11)}
    options = OVEN | {"unit": "unit", "reading": "gauge", "threshold": 1}
    return data | {"gauge": wear.ravel()}, options, 1000 * pace(130) * np.exp(SPREAD * ndtri(0.1))


CELLS: dict[str, Callable[[np.random.Generator], Trial]] = {
    "steps, two profiles of 20": partial(stepped, profiles=[SLOW, FAST], units=20),
    "steps, one profile of 40": partial(stepped, profiles=[SLOW], units=40),
} | {f"wear {c}, to {reach:.0%}": partial(worn, curve=c, reach=reach) for c in CURVES for reach in (0.6, 0.8)}
CELLS |= {f"ovens, wear {c}": partial(worn_in_ovens, curve=c) for c in ("slowing", "speeding up", "running away")}


def measure(name: str, trials: int) -> list[str]:
    """The share judged, the coverage among all and among those, and the false verdicts at B10 and at the median."""
    from sysrel_jax.api import read_job
    from sysrel_jax.methods.default import choose
    from sysrel_jax.methods.verdicts import own_judgement
    from sysrel_jax.questions.requirement import judge

    rng, found, verdicts = np.random.default_rng(list(name.encode())), [], []
    to_median = (np.log(0.5) / np.log(0.9)) ** (1 / SHAPE) if "steps" in name else np.exp(-SPREAD * ndtri(0.1))
    for _ in range(trials):
        data, options, truth = CELLS[name](rng)
        posterior, reason = choose(read_job(data, None, options | {"draws": 1000}))
        life = sr.Fit(posterior, reason, "")["system"].b_life(10)
        found.append((posterior.can_judge(truth), life["lower"] <= truth <= (life["upper"] or np.inf)))
        for share, age in ((0.9, truth), (0.5, truth * to_median)):
            outcome, by_family = (how(posterior, age).outcome(share) for how in (judge, own_judgement))
            verdicts.append((outcome == "met", by_family == "met", outcome == "not met"))
    judged, covered = np.array(found).T
    among_judged = f"{covered[judged].mean():.2f}" if judged.any() else "-"
    return [name, f"{judged.mean():.2f}", f"{covered.mean():.2f}", among_judged, *_at_both_ages(verdicts)]


def _at_both_ages(rows: list[Any]) -> list[str]:
    """The mean of each column, over rows that alternate between B10 and the median."""
    early, late = np.mean(rows[::2], axis=0), np.mean(rows[1::2], axis=0)
    return [f"{first:.2f}, {second:.2f}" for first, second in zip(early, late, strict=True)]


def other_shapes(pair: str, shape: str, trials: int, units: int = 40) -> list[str]:
    """The false "met" of the default verdict and of Weibull's, and the default's false "not met" and mean bound."""
    from sysrel_jax.api import read_job
    from sysrel_jax.methods.batches import fit_one
    from sysrel_jax.methods.choice import set_up
    from sysrel_jax.methods.method import Effort
    from sysrel_jax.methods.verdicts import own_judgement
    from sysrel_jax.questions.requirement import judge

    rng, life, truth, found = np.random.default_rng(list((pair + shape).encode())), Life(shape, 0.7), (0.9, 0.5), []
    for _ in range(trials):
        data, options, _ = stepped(rng, PAIRS[pair], units, life)
        job = read_job(data, None, options | {"method": "auto", "draws": 400})
        fit = fit_one(set_up("weibull", job, Effort.FULL), job)  # the verdict needs no spline, which is slow
        for share, age in zip(truth, SCALE * life.age_at(-np.log(truth)), strict=True):
            counted, by_family = judge(fit, age), own_judgement(fit, age).outcome(share)
            outcome = counted.outcome(share)
            found.append((outcome == "met", by_family == "met", outcome == "not met", counted.lower))
    return [pair, shape, *_at_both_ages(found)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=400)
    parser.add_argument("--only", default="", help="run the cells whose names hold this")
    arguments = parser.parse_args()
    verdicts = ['False "met"', "By the family", 'False "not met"']
    rows = [measure(name, arguments.trials) for name in CELLS if arguments.only in name]
    print(markdown(["Test", "Judged", "Coverage", "Coverage where judged", *verdicts], rows), flush=True)
    cells = [(pair, shape) for pair in PAIRS for shape in ("Weibull 2", "lognormal", "weak quarter", "bathtub")]
    rows = [other_shapes(*cell, arguments.trials) for cell in cells if arguments.only in "shapes " + " ".join(cell)]
    print(markdown(["Profiles", "Lives", *verdicts, "Mean bound"], rows))


if __name__ == "__main__":
    main()
