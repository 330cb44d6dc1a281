"""Lives from readings of wear. All units follow one curve, each on its own time scale.

Wear is a share of the way from a unit's first reading to the threshold. Its log is piecewise linear in x, the log of a
unit's age over its life. So the curve is a power of the age, whose exponent may change, as after running in or at a
knee. The pieces are shortest near the threshold.
"""

from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from sysrel_jax.evidence.records import Records

#: The pieces meet at these values of x.
JOINTS = -0.06 * 1.5 ** np.arange(12)
#: The prior sds of the last piece's log exponent, and of each change in it. They hold the curve to one power unless
#: the readings differ.
PRIOR_SD = np.append(1.5, np.full(len(JOINTS), 0.25))
#: A requirement is judged only if so many units got this share of the way to the threshold.
NEAR_UNITS, NEAR = 2, 0.75
#: The curve's form may be wrong. This is the sd of that error in a log life, per unit of log age extrapolated.
FORM_SD = 0.1
#: A unit shows wear if its readings stand this many standard errors clear of none; and it outpaces its curve if its
#: later readings rise faster by the second number.
CLEAR, CLEARLY_FASTER = 3.0, 2.0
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
    life : (units,)
        The age at the threshold; or the last age of a unit that showed no wear, which has not ``failed``.
    observed : (units,)
        Whether that age was seen, and not extrapolated.
    shifts : (units, doubts)
        The change in each log life for one sd of each independent doubt about the curve.
    reach : (units,)
        How far each unit got.
    """

    unit: np.ndarray
    age: np.ndarray
    share: np.ndarray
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
        """Records in which every extrapolated life of the ``item`` is at a quantile of the doubt about it.

        Above the median, a unit that shows no wear outlasts all those that do.
        """
        order = np.flatnonzero(self.failed)[np.argsort(self.life[self.failed])]
        sd = np.interp(records.time, self.life[order], np.linalg.norm(self.shifts[order], axis=1))
        stretch = np.exp(NormalDist().inv_cdf(level) * sd * (records.failed & (records.item == item)))
        time, is_unworn = records.time * stretch, ~records.failed & (records.item == item)
        return records._replace(time=np.where(is_unworn & (level > 0.5), time.max(), time))


def wear_at(curve: np.ndarray, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The wear at some log ages over the life, and its derivatives in the curve and in the log life.

    ``curve`` holds the log exponent of the piece that ends at the threshold, and its change to each earlier piece.
    """
    powers, edges = np.exp(np.cumsum(curve)), np.array([0.0, *JOINTS])
    piece, whole = np.searchsorted(-JOINTS, -x), np.append(powers[:-1] * np.diff(edges), 0.0)
    at_edges = np.append(0.0, np.cumsum(whole[:-1]))
    logs = at_edges[piece] + powers[piece] * (x - edges[piece])
    wear = np.exp(np.minimum(logs, 20))
    by_curve = (logs[:, None] - at_edges) * (piece[:, None] >= np.arange(len(curve)))
    return wear, wear[:, None] * by_curve, -wear * powers[piece]


def _log_age_at(curve: np.ndarray, wear: np.ndarray) -> np.ndarray:
    """The inverse of :func:`wear_at`."""
    powers, edges, logs = np.exp(np.cumsum(curve)), np.array([0.0, *JOINTS]), np.log(np.maximum(wear, 1e-300))
    at_edges = np.append(0.0, np.cumsum(powers[:-1] * np.diff(edges)))
    piece = np.searchsorted(-at_edges[1:], -logs)
    return np.minimum(edges[piece] + (logs - at_edges[piece]) / powers[piece], 50.0)


def lives_from_wear(unit: np.ndarray, age: np.ndarray, share: np.ndarray, broke: np.ndarray) -> Wear:
    """Each unit's life, from readings after age 0 in order of unit and age. ``broke`` is its age at any other failure.

    A unit that crossed the threshold is interpolated along the curve, between two readings. One that did not break has
    an infinite ``broke``.
    """
    from sysrel_jax.numerics.elementary import ratio

    units, is_first = len(broke), np.diff(unit, prepend=-1) > 0
    last, crossed = np.zeros(units), np.full(units, np.inf)
    np.maximum.at(last, unit, age)
    before, less = (np.where(is_first, 0.0, np.roll(values, 1)) for values in (age, share))
    rising = np.flatnonzero((share >= 1) & (less < 1))
    np.minimum.at(crossed, unit[rising], age[rising])

    used = (share <= _FAR) | (age <= crossed[unit])
    of_used, x, y = unit[used], np.log(age[used]), share[used]
    curve, log_life, shifts, noise = _fit(of_used, x, y, units)
    low, high = (np.exp(_log_age_at(curve, values[rising])) for values in (less, share))
    np.minimum.at(crossed, unit[rising], age[rising] - (age - before)[rising] * ratio(high - 1, high - low))
    fitted = wear_at(curve, x - log_life[of_used])[0]
    wears = np.bincount(of_used, fitted * y, units) > CLEAR * noise * np.sqrt(np.bincount(of_used, fitted**2, units))

    seen, log_last = np.minimum(crossed, broke), np.log(np.where(last > 0, last, broke))
    observed, now = np.isfinite(seen), wear_at(curve, log_last - log_life)[0]
    extended, sooner = wears & ~observed, _sooner(curve, now, of_used, age[used] >= last[of_used] / 2, fitted, y)
    ahead = np.where(extended, np.maximum(log_life - sooner - log_last, 0.0), 0.0)
    shifts = np.column_stack([shifts, FORM_SD * ahead + sooner]) * (ahead > 0)[:, None]
    stayed = np.isfinite(crossed) & (np.bincount(unit, share * (age == last[unit]), units) >= NEAR)
    reach = np.where(stayed, 1.0, wears * np.minimum(now, 1.0))  # one wild reading takes no unit near
    life = np.where(observed, seen, last * np.exp(ahead))
    return Wear(unit, age, share, life, observed | extended, observed, shifts, reach)


def _sooner(
    curve: np.ndarray, now: np.ndarray, unit: np.ndarray, is_late: np.ndarray, fitted: np.ndarray, y: np.ndarray
) -> np.ndarray:
    """The log life that each unit loses if its late readings clearly outpace its curve, and it keeps up that pace.

    ``now`` is the curve's wear at each unit's last reading.
    """

    def total(values: np.ndarray) -> np.ndarray:
        return np.bincount(unit, is_late * values, len(now))

    misses, count = y - fitted, np.maximum(total(np.ones(len(y))), 1)
    jitter = np.diff(misses)[np.diff(unit) == 0]  # unlike the misses themselves, it hardly grows with a misfit
    noise = max(np.sqrt(jitter @ jitter / max(2 * len(jitter), 1)), _LEAST_NOISE)
    middle = total(fitted) / count
    spread = total((fitted - middle[unit]) ** 2) + 1e-300
    excess = total((fitted - middle[unit]) * misses) / spread
    left = np.maximum(1 - now - total(misses) / count - excess * (now - middle), 0.0)
    end = np.where(excess * np.sqrt(spread) > CLEARLY_FASTER * noise, now + left / (1 + np.abs(excess)), 1.0)
    return -_log_age_at(curve, end)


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

    curve, damping = np.zeros(len(PRIOR_SD)), 1e-3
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
