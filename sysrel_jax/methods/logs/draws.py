"""Weibull posteriors of logs whose parts' ages depend on the unknowns: under partial repair, or after a late start.

The usual fit takes spells of fixed ages. Its draws of each such part are then replaced by these, which come from the
whole likelihood under the same kind of prior: normal on the log shape, and half a failure added to the hazard.
"""

from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from sysrel_jax.evidence.history import PARTIAL, History
from sysrel_jax.evidence.power_law import SHAPES, PowerLaw, likeliest_age_kept
from sysrel_jax.inference.grid import draws_on_grid
from sysrel_jax.methods.job import Job
from sysrel_jax.model.laws.lifetime import CALIBRATED_SD
from sysrel_jax.model.parameters import LOG_LEVEL
from sysrel_jax.posterior.estimate import ParametricEstimate

#: In so small a log some share may make all failures come at one age. The mode is then a spike with little of the mass,
#: so the shares and the log shapes are each cut into so many even cells.
FEW_FAILURES, FEW_SPELLS, CELLS = 6, 1000, 100


class LogDraws(NamedTuple):
    """One part's draws, its maximum likelihood values by their keys in a summary, and the log likelihood there."""

    shape: np.ndarray
    scale: np.ndarray
    age_kept: np.ndarray | None
    likeliest: dict[str, float]
    log_likelihood: float


def log_draws(job: Job, estimate: Any) -> dict[int, LogDraws]:
    """By part, the draws that replace an estimate's. Only Weibull parts of which nothing is stated have them."""
    history, options = job.table.history, job.options
    if history is None or not (history.began_late or job.table.repair == PARTIAL):
        return {}
    if not isinstance(estimate, ParametricEstimate) or options.stress or options.limited:
        return {}
    traits, draws = estimate.model.traits, len(estimate.values["log_scale"])
    plain = np.flatnonzero((traits.family == "weibull") & (traits.prior == "calibrated") & traits.open_shape)
    solve = _under_partial_repair if job.table.repair == PARTIAL else _after_late_start
    return {j: found for j in plain.tolist() if (found := solve(history, j, draws, options.seed))}


def with_log_draws(job: Job, estimate: Any) -> Any:
    """An estimate with its :func:`log_draws`, if it has any."""
    if not (found := log_draws(job, estimate)):
        return estimate
    values = {name: np.array(draws) for name, draws in estimate.values.items()}
    for j, own in found.items():
        values["log_shape"][:, j], values["log_scale"][:, j] = np.log(own.shape), np.log(own.scale)
        if LOG_LEVEL in values:  # these draws already have the added failure that a part's own limits call for
            values[LOG_LEVEL][:, j] = 0.0
    return replace(estimate, values=values)


def _log_shape_prior(log_shape: float) -> float:
    return -((log_shape / CALIBRATED_SD) ** 2) / 2


@lru_cache(maxsize=256)
def _under_partial_repair(history: History, part: int, draws: int, seed: int) -> LogDraws | None:
    """The share of age kept has a uniform prior. Given it and the shape, the level of the hazard is a gamma variate."""
    from scipy.special import expit, log_expit, logit

    own, (kept, best) = history.of_part(part), likeliest_age_kept(history, part)
    if best is None:
        return None
    failures, age = best.failures + 0.5, float(np.median(best.spells.time[best.spells.failed]))
    failed_share = best.failures / len(best.spells.time)

    def at_share(fit: PowerLaw | None, log_shape: float) -> tuple[float, float]:
        assert fit is not None
        shape, stretch = np.clip(np.exp(log_shape), *SHAPES), np.log(fit.oldest / age)
        log_exposure = np.log(fit.exposure(shape).sum()) + shape * stretch
        of_failures = fit.failures * np.log(shape) + (shape - 1) * (fit.log_ages_at_failure + fit.failures * stretch)
        prior = _log_shape_prior(log_shape) - failed_share * log_shape  # flat in the log scale, if all have failed
        # Half a failure is added in proportion to the exposure, so that the prior favours no shape or share.
        return of_failures - fit.failures * log_exposure + prior, log_exposure

    def evaluate(point: np.ndarray) -> tuple[float, float]:
        log_density, log_exposure = at_share(PowerLaw.of(own.spells(expit(point[0]))), point[1])
        return log_density + log_expit(point[0]) + log_expit(-point[0]), log_exposure

    rng = np.random.default_rng([seed, part])
    order = rng.permutation(draws)
    if best.failures <= FEW_FAILURES and len(best.spells.time) <= FEW_SPELLS:
        middles = (np.arange(CELLS) + 0.5) / CELLS
        log_shapes = np.interp(middles, [0, 1], np.log(SHAPES))
        fits = (PowerLaw.of(own.spells(share)) for share in middles)
        logs, exposures = np.array([at_share(fit, log_shape) for fit in fits for log_shape in log_shapes]).T
        mass = np.cumsum(np.exp(logs - logs.max()))
        cell = np.searchsorted(mass, mass[-1] * (order + rng.random(draws)) / draws)
        points, log_exposure = np.c_[logit(middles[cell // CELLS]), log_shapes[cell % CELLS]], exposures[cell]
    else:
        start = np.array([logit(np.clip(kept, 0.05, 0.95)), np.log(np.clip(best.shape, 0.3, 8))])
        points, log_exposure = (values[order] for values in draws_on_grid(evaluate, start, draws))
    shape = np.clip(np.exp(points[:, 1]), *SHAPES)
    scale = age * np.exp((log_exposure - np.log(rng.gamma(failures, size=draws))) / shape)
    likeliest = {"shape": best.shape, "scale": best.scale, "age_kept": kept}
    return LogDraws(shape, scale, expit(points[:, 0]), likeliest, best.best)


@lru_cache(maxsize=256)
def _after_late_start(history: History, part: int, draws: int, seed: int) -> LogDraws | None:
    from sysrel_jax.methods.logs.late import late_log

    if (log := late_log(history, part)) is None:
        return None

    def evaluate(point: np.ndarray) -> tuple[float, float]:
        return log.log_likelihood(point) + _log_shape_prior(point[0]) + point[1] / 2, 0.0

    points = np.random.default_rng([seed, part]).permutation(draws_on_grid(evaluate, log.start, draws)[0])
    shape, scale, log_likelihood = log.maximum
    return LogDraws(*log.shape_and_scale(points), None, {"shape": shape, "scale": scale}, log_likelihood)
