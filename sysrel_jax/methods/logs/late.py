"""A log that began after its machines: each socket's first gap is a forward recurrence time of a Weibull part.

If the log began at the unit's age t, that gap outlasts x with the chance S(t + x) + integral of S(t - u + x) dM(u) up
to t, where M is the renewal function: the part is the original, or the last one was fitted at some age u.
"""

from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.signal import lfilter
from scipy.special import gamma, gammaincc

from sysrel_jax.evidence.history import History
from sysrel_jax.evidence.power_law import SHAPES, PowerLaw
from sysrel_jax.numerics.tolerances import TINY

#: The renewal density is taken as constant within each of so many steps, and as settled after this many mean lives.
STEPS, SETTLED = 32, 8
#: More first gaps than this are merged where they lie within a few percent of each other.
MOST_GAPS = 4000
#: The area under the reliability is interpolated between so many ages.
_AGES = 1024


class FirstGaps(NamedTuple):
    """The unit's age when the log began, the time from then to the first event or the end, and how many are so."""

    began: np.ndarray
    gap: np.ndarray
    failed: np.ndarray
    number: np.ndarray

    def merged(self) -> "FirstGaps":
        if len(self.gap) <= MOST_GAPS:
            return self
        logs = np.column_stack([8 * np.log(self.began), 50 * np.log(self.gap), self.failed])
        label = np.unique(logs.round(), axis=0, return_inverse=True)[1].ravel()
        count = np.bincount(label)
        began, gap, failed = (np.bincount(label, values) / count for values in self[:3])
        return FirstGaps(began, gap, failed > 0, count)


class _Renewals:
    """A Weibull part in sockets with these first gaps. Arrays are by gap, and then by step of the last renewal."""

    def __init__(self, gaps: FirstGaps, shape: float, scale: float) -> None:
        self.shape, self.scale, mean = shape, scale, scale * gamma(1 + 1 / shape)
        self.oldest = gaps.began + gaps.gap
        self.ages = self.oldest.max() * np.linspace(0, 1, _AGES) ** 3
        self.areas = mean * gammaincc(1 / shape, self.hazard(self.ages))
        edges = np.linspace(0, min(gaps.began.max(), SETTLED * mean / min(shape, 1) ** 3), STEPS + 1)
        self.density = np.maximum(lfilter([1], -np.diff(self.beyond(edges)), -np.expm1(-self.hazard(edges[1:]))), 0)
        #: The ages that a part fitted at each step's edges has reached at the end of the gap. The last step has no end.
        self.reached = np.maximum(self.oldest[:, None] - np.append(edges[:-1], np.inf), gaps.gap[:, None])

    def hazard(self, ages: np.ndarray) -> np.ndarray:
        return (ages / self.scale) ** self.shape

    def beyond(self, ages: np.ndarray) -> np.ndarray:
        """The area under the reliability past some ages."""
        return np.interp(ages, self.ages, self.areas)

    @property
    def outlasting(self) -> np.ndarray:
        """The chance that there was no failure in the gap and that the part is the original, or is of each step."""
        return np.column_stack([np.exp(-self.hazard(self.oldest)), np.diff(self.beyond(self.reached)) * self.density])

    @property
    def failing(self) -> np.ndarray:
        """The density of a first failure at the gap's end."""
        hazard = self.hazard(self.oldest)
        renewed = np.diff(np.exp(-self.hazard(self.reached))) @ self.density
        return self.shape * hazard / self.oldest * np.exp(-hazard) + renewed


class LateLog:
    """The likelihood of one part's whole log. A point is the log shape and the log cumulative hazard at ``age``."""

    def __init__(self, history: History, whole_lives: PowerLaw) -> None:
        self.spells, self.whole_lives = history.spells(0.0), whole_lives
        first = self.spells.take(~self.spells.aged & (self.spells.time > self.spells.entry))
        self.gaps = FirstGaps(first.entry, first.time - first.entry, first.failed, np.ones(len(first.time))).merged()
        self.age = float(np.median(whole_lives.spells.time))
        shape = np.clip(whole_lives.shape, 0.5, 4)
        exposure = whole_lives.exposure(shape).sum() * (whole_lives.oldest / self.age) ** shape
        self.start = np.log([shape, whole_lives.failures / exposure])

    def shape_and_scale(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        shape = np.clip(np.exp(points[..., 0]), *SHAPES)
        return shape, self.age * np.exp(-points[..., 1] / shape)

    def log_likelihood(self, point: np.ndarray) -> float:
        (shape, scale), lives = map(float, self.shape_and_scale(point)), self.whole_lives
        log_level = shape * np.log(lives.oldest / scale)
        found = lives.failures * (log_level + np.log(shape / lives.oldest)) + (shape - 1) * lives.log_ages_at_failure
        renewals = _Renewals(self.gaps, shape, scale)
        chances = np.where(self.gaps.failed, renewals.failing, renewals.outlasting.sum(axis=1))
        return found - np.exp(log_level) * lives.exposure(shape).sum() + self.gaps.number @ np.log(chances + TINY)

    @cached_property
    def maximum(self) -> tuple[float, float, float]:
        """The likeliest shape and scale, and the log likelihood there."""
        with np.errstate(all="ignore"):
            best = minimize(lambda point: -self.log_likelihood(point), self.start, method="Nelder-Mead")
        shape, scale = self.shape_and_scale(best.x)
        return float(shape), float(scale), -float(best.fun)

    def present_ages(self) -> np.ndarray:
        """For the sockets with no event in the log, ages that are spread as those of their parts probably are."""
        last = self.spells.take(~self.spells.aged & (self.spells.event < 0))
        if not len(last.time):
            return last.time
        renewals = _Renewals(FirstGaps(last.entry, last.time - last.entry, last.failed, last.failed), *self.maximum[:2])
        so_far = renewals.outlasting.cumsum(axis=1)
        first, second = np.random.default_rng(0).random((2, len(last.time)))
        step = (so_far < first[:, None] * so_far[:, -1:]).sum(axis=1)
        ends = np.take_along_axis(renewals.beyond(renewals.reached), np.maximum(step[:, None] - [1, 0], 0), axis=1)
        area = ends[:, 0] + second * (ends[:, 1] - ends[:, 0])
        ages = np.clip(np.interp(-area, -renewals.areas, renewals.ages), last.time - last.entry, last.time)
        return np.where(step == 0, last.time, ages)


@lru_cache(maxsize=256)
def late_log(history: History, part: int) -> LateLog | None:
    """None if no first gap is unknown, or if no part that was fitted within the log has failed."""
    own = history.of_part(part)
    spells = own.spells(0.0)
    whole_lives = PowerLaw.of(spells)
    return LateLog(own, whole_lives) if whole_lives and (~spells.aged & (spells.time > spells.entry)).any() else None
