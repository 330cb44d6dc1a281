"""Whether a log bears out its model: a trend, the other kind of repair, and units that differ.

Each check rests on a Weibull curve fitted to each part by maximum likelihood, so it is the same under every method.
"""

from typing import NamedTuple

import numpy as np

from sysrel_jax.evidence.history import MINIMAL, REPLACE, History, Spells
from sysrel_jax.numerics.tolerances import TINY

#: A part with fewer failures than this is not checked.
FEWEST = 5
#: The shape is looked for between these, since lives that are all alike have no finite one.
SHAPES = 0.05, 50.0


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
    """By part: its trend, and the gain in log likelihood under the other kind of repair."""

    trends: dict[int, Trend]
    gains: dict[int, float]
    spread: Spread | None


class _PowerLaw:
    """One part's spells, and the Weibull curve that is likeliest for them."""

    def __init__(self, spells: Spells) -> None:
        from scipy.optimize import minimize_scalar

        self.spells, self.oldest, self.failures = spells, spells.time.max(), int(spells.failed.sum())
        self.late = np.flatnonzero(spells.entry > 0)
        self.log_time = np.log(spells.time / self.oldest)
        self.log_entry = np.log(spells.entry[self.late] / self.oldest)
        self.log_ages_at_failure = self.log_time[spells.failed].sum()
        best = minimize_scalar(lambda x: -self.log_likelihood(np.exp(x)), bounds=np.log(SHAPES), method="bounded")
        self.shape, self.best = float(np.exp(best.x)), float(-best.fun)

    def exposure(self, shape: float, power: int = 0) -> np.ndarray:
        """Each spell's growth in age^shape, or the derivative of that order in the shape."""
        grown = np.exp(shape * self.log_time) * self.log_time**power
        grown[self.late] -= np.exp(shape * self.log_entry) * self.log_entry**power
        return grown

    def log_likelihood(self, shape: float) -> float:
        """The log likelihood at a shape and the best scale for it."""
        level = self.failures / max(self.exposure(shape).sum(), TINY)
        return self.failures * (np.log(level * shape / self.oldest) - 1) + (shape - 1) * self.log_ages_at_failure

    def expected(self, power: int = 0) -> np.ndarray:
        """The failures expected in each spell, or the derivative of that order in the shape."""
        return self.exposure(self.shape, power) * self.failures / max(self.exposure(self.shape).sum(), TINY)


def check_history(history: History, parts: int, repair: str) -> HistoryChecks:
    """The checks of every part that has failed often enough."""
    other = MINIMAL if repair == REPLACE else REPLACE
    fits, rivals = (_fit_parts(history.spells(parts, kind), parts) for kind in (repair, other))
    trend = _trend_of_lives if repair == REPLACE else _trend_of_rate
    return HistoryChecks(
        {part: found for part, fit in fits.items() if (found := trend(fit))},
        {part: rivals[part].best - fit.best for part, fit in fits.items() if part in rivals},
        _spread(list(fits.values()), len(history.names)),
    )


def _fit_parts(spells: Spells, parts: int) -> dict[int, _PowerLaw]:
    """A part that failed at its own age 0 has no likelihood, and is left out."""
    found = {}
    for part in np.flatnonzero(np.bincount(spells.part[spells.failed], minlength=parts) >= FEWEST):
        rows = np.flatnonzero((spells.part == part) & (spells.failed | (spells.time > spells.entry)))
        if (spells.time[rows] > 0).all():
            found[int(part)] = _PowerLaw(Spells(*(column[rows] for column in spells)))
    return found


def _trend_of_rate(fit: _PowerLaw) -> Trend:
    """Under minimal repair: the likelihood ratio test of a constant rate."""
    from scipy.special import chdtrc

    return Trend(fit.shape > 1, float(chdtrc(1, max(2 * (fit.best - fit.log_likelihood(1.0)), 0.0))))


def _trend_of_lives(fit: _PowerLaw) -> Trend | None:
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


def _spread(fits: list[_PowerLaw], units: int) -> Spread | None:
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
