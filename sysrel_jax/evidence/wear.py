"""Lives from readings of wear. All units follow one curve, each on its own time scale.

Wear is a share of the way from a unit's first reading to the threshold. With x the log of its age over its life,

    log wear = p (x + c (softplus(x - b) - softplus(-b)))

which is a power p of the age that turns into the power p (1 + c) around the bend b.
"""

from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from sysrel_jax.evidence.records import Records

#: The prior sds of log p, log(1 + c) and b, around 0. They hold the curve to one power unless the readings differ.
PRIOR_SD = np.array([1.0, 0.7, 2.0])
#: A requirement is judged only if so many units got this share of the way to the threshold.
NEAR_UNITS, NEAR = 2, 0.75
#: The curve's form may be wrong. This is the sd of that error in a log life, per unit of log age extrapolated.
FORM_SD = 0.1
#: A unit shows wear if its readings stand this many standard errors clear of none.
CLEAR = 3.0
#: Readings beyond this wear say little of the way to the threshold, and would outweigh those that do.
_FAR = 2.0
#: The least noise of a reading, as a share of the way to the threshold; and the most steps of the search.
_LEAST_NOISE, _STEPS = 1e-4, 60


class Wear(NamedTuple):
    """The readings of one part, and what follows for each unit. The units are the first rows of their table.

    Attributes
    ----------
    unit, age, share : (readings,)
        In order of unit and age.
    curve : (3,)
        log p, log(1 + c) and b.
    life : (units,)
        The age at the threshold; or the last age of a unit that showed no wear, which has not ``failed``.
    observed : (units,)
        Whether that age was seen, and not extrapolated.
    shifts : (units, 4)
        The change in each log life for one sd of each independent doubt about the curve.
    reach : (units,)
        How far each unit got.
    """

    unit: np.ndarray
    age: np.ndarray
    share: np.ndarray
    curve: np.ndarray
    life: np.ndarray
    failed: np.ndarray
    observed: np.ndarray
    shifts: np.ndarray
    reach: np.ndarray

    @property
    def came_near(self) -> bool:
        """Whether enough units came near the threshold for the curve to be known up to it."""
        return int((self.reach >= NEAR).sum()) >= NEAR_UNITS

    def at_limit(self, records: Records, item: int, level: float) -> Records:
        """Records in which every extrapolated life of the ``item`` is at a quantile of the doubt about it."""
        order = np.flatnonzero(self.failed)[np.argsort(self.life[self.failed])]
        sd = np.interp(records.time, self.life[order], np.linalg.norm(self.shifts[order], axis=1))
        stretch = np.exp(NormalDist().inv_cdf(level) * sd * (records.failed & (records.item == item)))
        return records._replace(time=records.time * stretch)


def wear_at(curve: np.ndarray, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The wear at some log ages over the life, and its derivatives in the curve (n, 3) and in the log life."""
    power, change, bend = np.exp(curve[0]), np.expm1(curve[1]), curve[2]
    bent = np.logaddexp(0, x - bend) - np.logaddexp(0, -bend)
    past, past_at_end = (1 + np.tanh((x - bend) / 2)) / 2, (1 - np.tanh(bend / 2)) / 2
    logs = power * (x + change * bent)
    wear = np.exp(np.minimum(logs, 20))
    by_curve = np.column_stack([logs, power * (1 + change) * bent, power * change * (past_at_end - past)])
    return wear, wear[:, None] * by_curve, -wear * power * (1 + change * past)


def lives_from_wear(unit: np.ndarray, age: np.ndarray, share: np.ndarray, broke: np.ndarray) -> Wear:
    """Each unit's life, from readings after age 0 in order of unit and age. ``broke`` is its age at any other failure.

    A unit that crossed the threshold is interpolated between its readings. One that did not break has an infinite
    ``broke``.
    """
    units, is_first = len(broke), np.diff(unit, prepend=-1) > 0
    last, crossed = np.zeros(units), np.full(units, np.inf)
    np.maximum.at(last, unit, age)
    before, less = (np.where(is_first, 0.0, np.roll(values, 1)) for values in (age, share))
    rising = (share >= 1) & (less < 1)
    np.minimum.at(
        crossed, unit[rising], (before + (age - before) * (1 - less) / np.where(rising, share - less, 1))[rising]
    )

    used = (share <= _FAR) | (before <= crossed[unit])
    of_used, x, y = unit[used], np.log(age[used]), share[used]
    curve, log_life, shifts, noise = _fit(of_used, x, y, units)
    fitted = wear_at(curve, x - log_life[of_used])[0]
    wears = np.bincount(of_used, fitted * y, units) > CLEAR * noise * np.sqrt(np.bincount(of_used, fitted**2, units))

    seen, log_last = np.minimum(crossed, broke), np.log(np.where(last > 0, last, broke))
    observed = np.isfinite(seen)
    extended = wears & ~observed
    ahead = np.where(extended, np.maximum(log_life - log_last, 0.0), 0.0)
    shifts = np.column_stack([shifts * (ahead > 0)[:, None], FORM_SD * ahead])
    reach = np.where(np.isfinite(crossed), 1.0, wears * wear_at(curve, np.minimum(log_last - log_life, 0.0))[0])
    life = np.where(observed, seen, last * np.exp(ahead))
    return Wear(unit, age, share, curve, life, observed | extended, observed, shifts, reach)


def _fit(
    unit: np.ndarray, x: np.ndarray, y: np.ndarray, units: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
    """The curve, each log life, its changes with the doubts about the curve, and the sd of a reading.

    It is damped Gauss-Newton, with the lives eliminated from each step, so the cost is linear in the readings. A
    unit's readings are not independent, so against the prior they count as one.
    """

    def total(values: np.ndarray) -> np.ndarray:
        return np.bincount(unit, values, units)

    def cost(curve: np.ndarray, log_life: np.ndarray, variance: float) -> float:
        misses = y - wear_at(curve, x - log_life[unit])[0]
        return misses @ misses + variance * np.sum((curve / PRIOR_SD) ** 2)

    curve, damping = np.array([0.0, 0.0, -0.5]), 1e-3
    log_life = np.log(
        (total(np.exp(2 * x)) + 1e-300) / np.maximum(total(np.exp(x) * y), 1e-3 * total(np.exp(x)) + 1e-300)
    )
    longest = log_life + 10
    for _ in range(_STEPS):
        wear, by_curve, by_life = wear_at(curve, x - log_life[unit])
        misses = y - wear
        noise = max(np.sqrt(misses @ misses / max(len(y) - units - 1, 1)), _LEAST_NOISE)
        variance = noise**2 * len(y) / units
        own, pull = total(by_life**2) + 1e-4 * noise**2, total(by_life * misses)
        mixed = np.column_stack([total(by_life * column) for column in by_curve.T])
        direct = by_curve.T @ by_curve + np.diag(variance / PRIOR_SD**2)
        slope, present = by_curve.T @ misses - variance * curve / PRIOR_SD**2, cost(curve, log_life, variance)
        while damping < 1e8:
            damped = own * (1 + damping) + damping * noise**2
            reduced = direct + damping * np.diag(np.diag(direct)) - mixed.T @ (mixed / damped[:, None])
            step = np.clip(np.linalg.solve(reduced, slope - mixed.T @ (pull / damped)), -1, 1)
            moved = np.minimum(log_life + np.clip((pull - mixed @ step) / damped, -2, 2), longest)
            if (gain := present - cost(curve + step, moved, variance)) >= 0:
                curve, log_life, damping = curve + step, moved, damping / 10
                break
            damping *= 10
        if gain < 1e-6 * variance:
            break
    precision = (direct - mixed.T @ (mixed / own[:, None])) / variance
    return curve, log_life, -(mixed / own[:, None]) @ np.linalg.cholesky(np.linalg.inv(precision)), noise
