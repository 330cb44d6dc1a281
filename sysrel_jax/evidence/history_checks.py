"""Whether a log bears out its model: a trend, the other kind of repair, and units that differ.

Each check rests on a Weibull curve fitted to each part by maximum likelihood, so it is the same under every method.
"""

from typing import NamedTuple

import numpy as np

from sysrel_jax.evidence.history import AGE_KEPT, REPLACE, History, Spells
from sysrel_jax.evidence.power_law import PowerLaw, likeliest_age_kept

#: A part with fewer failures than this is not checked.
FEWEST = 5
#: Partial repair is tried on about this many of a part's events at most.
MOST_EVENTS = 10_000


class Trend(NamedTuple):
    """Whether a part's failures come faster as the units age, and the two-sided p-value of no trend."""

    worsening: bool
    p_value: float


class Spread(NamedTuple):
    """The p-value of all units being alike, and the unit whose failures most exceed those expected of it."""

    p_value: float
    worst: int
    failures: int
    expected: float


class HistoryChecks(NamedTuple):
    """By part: its trend, and the gain in log likelihood under the other kind of repair and under a partial one."""

    trends: dict[int, Trend]
    gains: dict[int, float]
    gains_if_partial: dict[int, float]
    spread: Spread | None


def check_history(history: History, repair: str) -> HistoryChecks:
    """The checks of every part that has failed often enough, under ``replace`` or ``minimal``."""
    fits, rivals = (_fit_parts(history.spells(kept)) for kept in (AGE_KEPT[repair], 1 - AGE_KEPT[repair]))
    trend = _trend_of_lives if repair == REPLACE else _trend_of_rate
    compared = {} if history.began_late or len(history.gaps.unit) else fits
    return HistoryChecks(
        {part: found for part, fit in fits.items() if (found := trend(fit))},
        {part: rivals[part].best - fit.best for part, fit in compared.items() if part in rivals},
        {part: _gain_if_partial(history, part, repair) for part in compared},
        _spread(list(fits.values()), len(history.names)),
    )


def _fit_parts(spells: Spells) -> dict[int, PowerLaw]:
    """A part that failed at its own age 0 has no likelihood, and is left out."""
    often = np.flatnonzero(np.bincount(spells.part[spells.failed & spells.aged]) >= FEWEST).tolist()
    return {part: fit for part in often if (fit := PowerLaw.of(spells.take(spells.part == part)))}


def _gain_if_partial(history: History, part: int, repair: str) -> float:
    """In a large log, that of its first units."""
    share = MOST_EVENTS / int(np.sum(history.events.part == part))
    own = history.of_part(part, int(np.ceil(share * len(history.names))))
    asked, best = PowerLaw.of(own.spells(AGE_KEPT[repair])), likeliest_age_kept(own, part, 0.02)[1]
    return best.best - asked.best if asked and best else 0.0


def _trend_of_rate(fit: PowerLaw) -> Trend:
    """Under minimal repair: the likelihood ratio test of a constant rate."""
    from scipy.special import chdtrc

    return Trend(fit.shape > 1, float(chdtrc(1, max(2 * (fit.best - fit.log_likelihood(1.0)), 0.0))))


def _trend_of_lives(fit: PowerLaw) -> Trend | None:
    """Under replacement: the score test of a hazard that depends on the unit's age when the part was fitted."""
    from scipy.special import chdtrc

    if not fit.spells.fitted.any():
        return None
    fitted = fit.spells.fitted / fit.spells.fitted.max()
    expected, by_shape = fit.expected(), fit.expected(1)
    shape_information = fit.expected(2).sum() + fit.failures / fit.shape**2
    nuisance = np.array([[expected.sum(), by_shape.sum()], [by_shape.sum(), shape_information]])
    shared = np.array([expected @ fitted, by_shape @ fitted])
    variance = expected @ fitted**2 - shared @ np.linalg.pinv(nuisance) @ shared
    score = fitted @ (fit.spells.failed - expected)
    return Trend(bool(score > 0), float(chdtrc(1, score**2 / variance))) if variance > 0 else None


def _spread(fits: list[PowerLaw], units: int) -> Spread | None:
    """The units' squared excesses of failures, against a gamma with the mean and variance of Poisson counts."""
    from scipy.special import gammaincc

    if units < 2 or not fits:
        return None
    failures, expected = np.zeros((2, units))
    for fit in fits:
        failures += np.bincount(fit.spells.unit, fit.spells.failed, units)
        expected += np.bincount(fit.spells.unit, fit.expected(), units)
    excess = failures - expected
    mean, variance = expected.sum(), (expected + 2 * expected**2).sum()
    worst = int(np.argmax(excess / np.sqrt(expected + 1)))  # the 1 keeps one early failure from being the worst
    p_value = gammaincc(mean**2 / variance, excess @ excess * mean / variance)
    return Spread(float(p_value), worst, int(failures[worst]), float(expected[worst]))
