"""The design of an accelerated test: the lower level and the split of units that best fix a B-life in use.

The error comes from the expected information (Nelson and Meeker 1978), which holds for large samples. So the design is
also simulated, through the estimator that will be used.
"""

from collections.abc import Iterator
from functools import cache
from typing import Annotated, Any, TypedDict

import numpy as np
from pydantic import Field

from sysrel_jax import limits
from sysrel_jax.errors import InputError, quote, suggest
from sysrel_jax.evidence.records import NO_CAUSE, Records
from sysrel_jax.evidence.table import Origin, Table
from sysrel_jax.io.parts import PartSpec
from sysrel_jax.io.settings import Positive, Real, Settings, Whole
from sysrel_jax.lifetimes.family import Family
from sysrel_jax.lifetimes.text import distribution
from sysrel_jax.methods.batches import fit_all
from sysrel_jax.methods.capabilities import PARAMETRIC
from sysrel_jax.methods.choice import set_up
from sysrel_jax.methods.job import Job
from sysrel_jax.methods.method import Effort
from sysrel_jax.methods.options import Options
from sysrel_jax.methods.parametric.posterior import ParametricPosterior
from sysrel_jax.methods.stress import stress_levels, stress_terms
from sysrel_jax.methods.stress_laws import STRESS_LAWS, describe_law
from sysrel_jax.methods.temperatures import with_stated_units
from sysrel_jax.questions.base import plain
from sysrel_jax.structure.graph import SYSTEM, Structure

#: The lower level is sought on so many points from use towards the highest, and then refined.
GRID = 50
#: The fewest units at a level.
FEWEST = 2
#: A level is warned of if it stays without a failure more often than this, or an error that is this much too small.
RISKY, UNDERSTATED = 0.05, 1.2
#: The draws of each simulated fit. Their noise adds about half a percent to the error.
DRAWS = 400
#: The most simulated tests that are held in memory at once, and the most units in them.
AT_ONCE, UNITS_AT_ONCE = 2048, 2 * 10**6


class PlannedStress(Settings):
    law: str
    slope: Real
    use: Real
    highest: Real


class DesignFile(Settings):
    """What is known before the test. ``guess`` is the life in use."""

    guess: str
    units: Annotated[Whole, Field(ge=3 * FEWEST, le=limits.PLANNED_UNITS)]
    duration: Positive
    stress: Annotated[dict[str, PlannedStress], Field(min_length=1, max_length=1)]
    b_life: Annotated[Real, Field(gt=0, lt=100)] = 10
    middle_share: Annotated[Real, Field(ge=0, le=0.8)] = 0
    simulations: Annotated[Whole, Field(ge=20, le=100_000)] = 2000
    seed: Annotated[Whole, Field(ge=0, lt=2**32)] = 0


class Simulated(TypedDict):
    """The sd and the bias of the estimated log B-life, and the share of 95% limits that held the truth.

    ``undetermined`` is the share of the ``tests`` whose records left the life in use to the prior.
    """

    tests: int
    log_life_se: float | None
    bias: float | None
    coverage: float | None
    undetermined: float


class AcceleratedDesign(TypedDict):
    """Each of the ``levels`` has the stress under its name, ``units``, ``expected_failures`` and ``chance_of_none``.

    ``by_lower_level`` lists some ``levels``, and the ``log_life_se`` of the best split if each were the lower one.
    """

    design: dict[str, Any]
    stress: dict[str, Any]
    life: float
    levels: list[dict[str, float]]
    log_life_se: float
    simulated: Simulated
    by_lower_level: dict[str, list[float]]
    warnings: list[str]


def design_test(asked: DesignFile, place: str) -> AcceleratedDesign:
    """The best design. ``place`` names its file in a refusal."""
    from scipy.optimize import minimize_scalar

    guess, options, highest = _checked(asked, place)
    ((name, stress),), share = asked.stress.items(), asked.b_life / 100
    middle = max(round(asked.middle_share * asked.units), 1) if asked.middle_share else 0
    outer = asked.units - middle
    if outer < 2 * FEWEST:
        raise InputError(f"{place}: middle_share leaves {outer} units for the other two levels. Lower it.")

    def failing(term: Any) -> Any:
        return guess.tails(asked.duration * np.exp(-stress.slope * np.asarray(term)))[1]

    if (most := asked.units * float(failing(highest))) < 1:
        raise InputError(
            f"{place}: duration is {asked.duration:g}, in which only {most:.2g} failures are expected even with all "
            f"{asked.units:,} units at {name} = {stress.highest:g}. Give a longer duration, more units or a higher "
            "stress; or read the units' wear."
        )

    @cache
    def information(fraction: float) -> np.ndarray:
        to_own = np.array([[1, fraction, 0], [0, 0, 1]])[: 1 + guess.has_shape, : 2 + guess.has_shape]
        return (
            to_own.T
            @ _information(guess, np.log(asked.duration / guess.scale) - stress.slope * highest * fraction)
            @ to_own
        )

    by_shape = _slope(lambda step: guess.log_quantile(guess.shape * np.exp(step), share))
    wanted = np.array([1, 0, by_shape])[: 2 + guess.has_shape]

    def error(fraction: float, low: float) -> float:
        parts = zip((fraction, (1 + fraction) / 2, 1.0), (low, middle, outer - low), strict=True)
        values, vectors = np.linalg.eigh(sum(units * information(at) for at, units in parts))
        return float(np.sqrt(np.sum((wanted @ vectors) ** 2 / np.maximum(values, 1e-14 * values.max()))))

    def best_split(fraction: float) -> Any:
        return minimize_scalar(lambda low: error(fraction, low), bounds=(FEWEST, outer - FEWEST), method="bounded")

    grid = np.arange(GRID) / GRID
    errors = np.array([best_split(fraction).fun for fraction in grid])
    near = grid[errors.argmin()]
    refined = minimize_scalar(lambda at: best_split(at).fun, bounds=(max(near - 1 / GRID, 0), near + 0.9 / GRID))
    fraction = refined.x if refined.fun < errors.min() else near
    low = round(best_split(fraction).x)
    units = np.array([low, middle, outer - low])
    terms, units = highest * np.array([fraction, (1 + fraction) / 2, 1.0])[units > 0], units[units > 0]
    life = float(guess.scale * np.exp(guess.log_quantile(guess.shape, np.array(share))))
    levels = [
        {name: round(level, 9), "units": n, "expected_failures": n * chance, "chance_of_none": (1 - chance) ** n}
        for level, n, chance in zip(stress_levels(options, terms[:, None])[name], units, failing(terms), strict=True)
    ]
    found: AcceleratedDesign = {
        "design": asked.model_dump(),
        "stress": {"name": name, **describe_law(options.stress[name])},
        "life": life,
        "levels": levels,
        "log_life_se": error(fraction, low),
        "simulated": _simulated(asked, guess, options, np.repeat(terms, units), life),
        "by_lower_level": {
            "levels": stress_levels(options, highest * grid[:, None])[name].tolist(),
            "log_life_se": errors.tolist(),
        },
        "warnings": [],
    }
    found["warnings"] = list(_warnings(found))
    return plain(found)


def _checked(asked: DesignFile, place: str) -> tuple[Family, Options, float]:
    """The guess, the options of the fit that will be made, and the term of the highest stress."""
    ((name, stress),) = asked.stress.items()
    try:
        guess = distribution(asked.guess)
    except InputError as error:
        raise InputError(f"{place}, guess: {error}") from None
    if not isinstance(guess, Family) or guess.further_names():
        raise InputError(f"{place}: guess is {quote(asked.guess)}. Give a family with a shape and a scale at most.")
    place = f"{place}, [stress.{name}]"
    if stress.law not in STRESS_LAWS:
        raise InputError(f"{place}: law is {quote(stress.law)}. {suggest(stress.law, STRESS_LAWS)}")
    if name in ("units", "expected_failures", "chance_of_none"):
        raise InputError(f"{place}: each level's results have that name too. Give the stress another.")
    options = Options(stress={name: stress.law}, use={name: stress.use}, draws=DRAWS, seed=asked.seed)
    options = with_stated_units(options)
    if stress.use <= (least := STRESS_LAWS[options.stress[name]].above):
        raise InputError(f"{place}: use is {stress.use:g}. Give the {stress.law} law a value above {least:g}.")
    if stress.highest <= stress.use:
        raise InputError(
            f"{place}: highest is {stress.highest:g}, which is not above use, {stress.use:g}. Give the highest stress "
            "at which the product still fails as it does in use."
        )
    highest = float(stress_terms(options, {name: stress.highest})[0])
    if not -100 < stress.slope * highest < 0:
        raise InputError(
            f"{place}: slope is {stress.slope:g}, so that the log life changes by {stress.slope * highest:+.3g} from "
            f"use to the highest stress. It should fall by a few. Give the {STRESS_LAWS[stress.law].slope}."
        )
    return guess, options, highest


def _slope(function: Any) -> Any:
    """A central difference at 0, which is good to about nine digits."""
    return (function(1e-5) - function(-1e-5)) / 2e-5


def _information(guess: Family, end: float) -> np.ndarray:
    """One unit's expected information on the log scale and the log shape, if it is stopped at log(age / scale) = end.

    The failures are integrated over the log odds of their share, by the trapezoid rule.
    """

    def scores(log_chance: Any, u: Any) -> np.ndarray:
        by_scale = _slope(lambda step: log_chance(guess.shape, u - step))
        by_shape = _slope(lambda step: log_chance(guess.shape * np.exp(step), u))
        return np.array([by_scale, by_shape])[: 1 + guess.has_shape]

    first, last = (guess.log_quantile(guess.shape, np.array(share)) for share in (1e-100, 1 - 1e-9))
    at_end = np.clip(np.array([end]), first, last)
    log_odds, step = np.linspace(-24, 14, 153, retstep=True)
    log_up, shares = guess.log_survival(guess.shape, at_end), 1 / (1 + np.exp(-log_odds))
    failed = scores(guess.log_density, guess.log_quantile(guess.shape, -np.expm1(log_up) * shares))
    running = scores(guess.log_survival, at_end)
    weights = -np.expm1(log_up) * step * shares * (1 - shares)
    return np.asarray((weights * failed) @ failed.T + np.exp(log_up) * running @ running.T)


def _simulated(asked: DesignFile, guess: Family, options: Options, terms: np.ndarray, life: float) -> Simulated:
    """Simulate the test of units at these terms, and fit each result by the guess's family under the default prior."""
    random, structure, (stress,) = np.random.default_rng(asked.seed), Structure.of(SYSTEM), asked.stress.values()
    parts, item = {SYSTEM: PartSpec(family=guess.name)}, np.full(len(terms), structure.system, np.int32)

    def job_of(lives: np.ndarray) -> Job:
        failed, time = lives <= asked.duration, np.minimum(lives, asked.duration)
        cause = np.where(failed, 0, NO_CAUSE).astype(np.int32)
        records = Records(time, failed, cause, item, np.ones(len(terms)), stress=terms[:, None])
        return Job(Table(records, structure, Origin("a simulated test")), options, parts)

    def drawn() -> np.ndarray:
        standard = guess.log_quantile(guess.shape, random.uniform(1e-300, 1, len(terms)))
        return np.asarray(guess.scale * np.exp(standard + stress.slope * terms))

    method = set_up(PARAMETRIC, job_of(drawn()), Effort.FULL)
    found, determined, at_once = [], 0, max(min(AT_ONCE, UNITS_AT_ONCE // len(terms)), 1)
    for first in range(0, asked.simulations, at_once):
        for fit in fit_all(method, [job_of(drawn()) for _ in range(min(at_once, asked.simulations - first))]):
            if isinstance(fit, ParametricPosterior) and fit.refusal() is None:
                found.append(np.quantile(fit.life_draws(asked.b_life / 100)[-1], [0.025, 0.5, 0.975], method="nearest"))
                determined += bool(fit.estimate.determined[-1])
    with np.errstate(all="ignore"):
        lower, middle, upper = np.log(np.reshape(found, (-1, 3)) / life).T
        is_enough = len(found) > 1
        return {
            "tests": asked.simulations,
            "log_life_se": middle.std(ddof=1) if is_enough else None,
            "bias": middle.mean() if is_enough else None,
            "coverage": np.mean((lower <= 0) & (upper >= 0)) if is_enough else None,
            "undetermined": 1 - determined / asked.simulations,
        }


def _warnings(found: AcceleratedDesign) -> Iterator[str]:
    name, simulated = found["stress"]["name"], found["simulated"]
    for level in found["levels"]:
        if level["chance_of_none"] > RISKY:
            yield f"At {name} = {level[name]:.4g} the chance that no unit fails is {level['chance_of_none']:.0%}."
    if simulated["undetermined"] > RISKY:
        yield (
            f"{simulated['undetermined']:.0%} of the simulated tests did not determine the life in use. Give the test "
            "more time or more units."
        )
    if (simulated["log_life_se"] or np.inf) > UNDERSTATED * found["log_life_se"]:
        yield "So few failures are expected that the formula understates the error. Go by the simulated one."
    if len(found["levels"]) == 2:
        yield "Two levels cannot check the law of stress. To keep some units halfway, set middle_share = 0.2."
