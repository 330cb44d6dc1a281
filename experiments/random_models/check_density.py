"""The plain likelihood against the oracle, and a fit's draws against the plain density."""

from collections.abc import Iterator

import numpy as np
from scipy.special import expit

import sysrel_jax as sr
from experiments.random_models import oracle
from experiments.random_models.case import Case, Mismatch, expect_close
from experiments.random_models.generate import TYPICAL_AGE
from experiments.random_models.model import units_of
from experiments.random_models.private import level_draws, parameter_draws
from sysrel_jax.estimators import Parameters

#: Closed forms agree but for rounding. An interval's share by cause is a quadrature, which the package trusts to 1e-3.
ROUNDING, QUADRATURE = 1e-8, 1e-3
#: A statistic fails at this many standard errors. Chance would do that once in 10,000 runs of 2,000 models.
STANDARD_ERRORS = 6.0
#: The sampler accepts weighted draws if 0.3 of them are effective, and resampling them adds a little noise.
EFFECTIVE_SHARE = 0.23


def check_likelihood(case: Case, rng: np.random.Generator) -> None:
    """At arbitrary parameters, each row that is read from the table has the likelihood that the oracle gives it."""
    size = (3, len(case.components))
    one_shot = any(part.family == "one-shot" for part in case.model.parts.values())
    parameters = Parameters(
        log_shape=rng.uniform(-0.3, 0.7, size),
        log_scale=np.log(TYPICAL_AGE) + rng.uniform(-0.3, 1, size),
        log_odds=rng.uniform(-3, 0, size) if one_shot else None,
    )
    found, laws = case.density.log_likelihood_by_row(parameters), case.laws(parameters)
    for row, logs in zip(case.rows, found.T, strict=True):
        tolerance = row.count * (QUADRATURE if row.time < row.end < np.inf else ROUNDING)
        expect_close(f"log likelihood of {row}", logs, oracle.log_likelihood(case.model, laws, row), tolerance)


def check_curves(case: Case, fit: sr.Fit) -> None:
    """Each draw of each node's curve is what the oracle makes of that draw's parameters."""
    ages = TYPICAL_AGE * np.array([0.01, 0.5, 3])
    chances = oracle.chances_at(case.laws(parameter_draws(fit)), ages)
    for name, draws in fit.draws(ages).items():
        expect_close(f"curve of {name}", draws, oracle.reliability(case.model.nodes[name], chances), ROUNDING)


def check_levels(case: Case, fit: sr.Fit) -> None:
    """What reweights a part's draws is H / (1 + H/20), with H its mean cumulative hazard; or its chance of failure."""
    if (found := level_draws(fit)) is None:
        return
    laws = case.laws(parameter_draws(fit))
    for j, name in enumerate(case.components):
        rows = [row for row in case.rows if any(unit.part == name for unit in units_of(case.model.nodes[row.item]))]
        if case.model.parts[name].known or not rows:
            continue
        up, down = oracle.chances_at(laws, np.array([row.end if row.failed else row.time for row in rows]))[name]
        with np.errstate(divide="ignore", over="ignore"):
            hazards = np.where(down < 0.5, -np.log1p(-down), -np.log(up)) * np.ones(len(rows))
            mean = np.average(hazards, axis=1, weights=[row.count for row in rows])
            wanted = down[:, 0] if case.model.parts[name].family == "one-shot" else 1 / (1 / mean + 1 / 20)
        # Condensed rows give H less well under the sharpest shapes, so the typical draw is compared.
        errors = np.abs(np.exp(found[:, j]) - wanted) / (wanted + ROUNDING)
        expect_close(f"level of {name}", np.median(errors), 0.0, 10 * QUADRATURE)


def check_posterior(case: Case, fit: sr.Fit) -> None:
    """A fit's draws are in detailed balance under the plain density, along each parameter in turn.

    Let a draw x move by a step s with Barker's chance, p(x + s) / (p(x) + p(x + s)). If the draws follow p, as many
    move up across any point as move down across it. So the net flow has the mean 0, under any weight on the middle of
    the move. A constant weight finds draws in the wrong place, and an odd one finds a wrong spread. Unlike the scores
    in Stein's identity these flows are bounded, so their means are close to normal even for a part that never failed.
    """
    draws = parameter_draws(fit)
    here = case.log_posterior(draws)
    for name, field, j in _unknowns(case):
        place = _coordinate(case, draws, field, j)
        low, middle, high = np.quantile(place, [0.25, 0.5, 0.75])
        step = (high - low) / 2
        flows = np.zeros((2, len(place)))
        for sign in (1, -1):
            moved, log_jacobian = _moved(case, draws, field, j, sign * step)
            with np.errstate(all="ignore"):
                chance = expit(case.log_posterior(moved) + log_jacobian - here)
            flows += sign * chance * np.stack([np.ones(len(place)), np.tanh((place - middle) / step + sign / 2)])
        errors = flows.mean(axis=1) / flows.std(axis=1) * np.sqrt(EFFECTIVE_SHARE * len(place))
        if not np.all(np.abs(errors) < STANDARD_ERRORS):
            raise Mismatch(
                f"posterior: the draws of {name}'s {field} are off by {errors[0]:.1f} standard errors in their place "
                f"and {errors[1]:.1f} in their spread"
            )


def _unknowns(case: Case) -> Iterator[tuple[str, str, int]]:
    fields = {"one-shot": ["log_odds"], "exponential": ["log_scale"]}
    for j, name in enumerate(case.components):
        if not (part := case.model.parts[name]).known:
            yield from ((name, field, j) for field in fields.get(part.family, ["log_shape", "log_scale"]))


def _steepness(case: Case, draws: Parameters, j: int) -> np.ndarray:
    return case.laws(draws)[case.components[j]].steepness[:, 0]


def _coordinate(case: Case, draws: Parameters, field: str, j: int) -> np.ndarray:
    """A parameter's draws. The scale is taken as standardised log life, whose spread hardly follows the shape."""
    values = getattr(draws, field)[:, j]
    return (values - np.log(TYPICAL_AGE)) * _steepness(case, draws, j) if field == "log_scale" else values


def _moved(case: Case, draws: Parameters, field: str, j: int, step: float) -> tuple[Parameters, np.ndarray | float]:
    """The draws after a step in one coordinate with the others held, and the log of that map's Jacobian."""
    values = np.array(getattr(draws, field))
    values[:, j] += step / _steepness(case, draws, j) if field == "log_scale" else step
    moved = draws._replace(**{field: values})
    if field != "log_shape":
        return moved, 0.0
    stretch, log_scale = _steepness(case, draws, j) / _steepness(case, moved, j), np.array(draws.log_scale)
    log_scale[:, j] = np.log(TYPICAL_AGE) + (log_scale[:, j] - np.log(TYPICAL_AGE)) * stretch
    return moved._replace(log_scale=log_scale), np.log(stretch)
