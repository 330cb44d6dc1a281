"""The failures of a part that is replaced each time: their mean by the renewal equation, and one simulated future."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from sysrel_jax import limits
from sysrel_jax.numerics.tolerances import TINY

if TYPE_CHECKING:
    from sysrel_jax.methods.drawn_lives import DrawnLives

#: The equation is solved in at least and at most about so many steps, and within those in this many for each life.
FEWEST_STEPS, MOST_STEPS, STEPS_PER_LIFE = 32, 256, 12
#: The equation's power series are damped by this factor over twice their length, which bounds the FFT's wrap-around.
_DAMPING = 1e-10
#: The first step holds the shortest lives, so it is averaged over pieces that end at these shares of it.
_FIRST_PIECES = np.append(0.0, np.geomspace(1e-4, 1, 14))
#: A simulated future follows at most about this many failures. A larger fleet is thinned.
SIMULATED = 200
#: No position is followed through more failures than this, which only a wild draw reaches.
MOST_FAILURES = 5 * limits.RENEWALS


class Positions(NamedTuple):
    """So many places, each holding a part of one age. The age is a column: one value, or one for each draw."""

    age: np.ndarray
    number: float


def steps_for(lives: DrawnLives, part: int, horizon: float, periods: int = 1) -> int:
    """How many steps the renewal equation needs over a horizon: a multiple of the periods."""
    wanted = np.clip(STEPS_PER_LIFE * typical_renewals(lives, part, horizon), FEWEST_STEPS, MOST_STEPS)
    return int(np.ceil(wanted / periods)) * periods


def typical_renewals(lives: DrawnLives, part: int, horizon: float) -> float:
    """Roughly the failures of one position within a horizon, for the middle draw: it over the mean life up to it."""
    shares = np.append(0.0, np.geomspace(1e-6, 1, 80))
    up = lives.tails(part, shares * horizon, slice(None, None, max(lives.draws // 64, 1)))[0]
    used = (up[:, 1:] + up[:, :-1]) @ np.diff(shares) / 2
    return float(np.median((up[:, 0] - up[:, -1]) / np.maximum(used, TINY)))


def first_failures(lives: DrawnLives, part: int, age: np.ndarray, ahead: np.ndarray) -> np.ndarray:
    """By draw, the chance that a part of some age fails within each of ``ahead``, which starts at 0."""
    up, down = lives.tails(part, age + ahead)
    if up[:, 0].min() > 0.5:
        return (down - down[:, :1]) / up[:, :1]
    if up[:, 0].min() > TINY:
        return np.where(up[:, :1] > 0.5, down - down[:, :1], up[:, :1] - up) / up[:, :1]
    hazard = lives.hazard(part, age + ahead)
    return np.where(np.isfinite(hazard[:, :1]), -np.expm1(hazard[:, :1] - hazard), ahead > 0)


def mean_renewals(lives: DrawnLives, part: int, horizon: float, first: np.ndarray, delay: float = 0.0) -> np.ndarray:
    """The mean number of failures by each of some even steps, from the mean number of ``first`` failures by then.

    Both have the shape (..., draws, steps + 1). If S is the reliability of a new part, the mean M solves
    ``integral of S(t - s) dM(s) = first(t)``. With S averaged over each step, that is a division of power series,
    whose long-run rate is exact however long the steps are. Each new part starts after a ``delay``.
    """
    steps = first.shape[-1] - 1
    damping = _DAMPING ** (np.arange(steps) / (2 * steps))
    surviving = np.fft.rfft(_step_means(lives, part, horizon / steps, steps, delay) * damping, 2 * steps)
    growth = np.fft.irfft(np.fft.rfft(first[..., 1:] * damping, 2 * steps) / surviving)[..., :steps] / damping
    return np.concatenate([np.zeros_like(first[..., :1]), np.cumsum(np.maximum(growth, 0.0), axis=-1)], axis=-1)


def _step_means(lives: DrawnLives, part: int, step: float, steps: int, delay: float) -> np.ndarray:
    """By draw, a new part's mean reliability over each step, by Gauss's rule of two points."""
    ends = np.append(_FIRST_PIECES, np.arange(2, steps + 1))
    middles, widths = (ends[1:] + ends[:-1]) / 2, np.diff(ends)
    points = (step * (middles + side * widths / np.sqrt(12)) for side in (-1, 1))
    early, late = (lives.tails(part, np.maximum(ages - delay, 0.0))[0] for ages in points)
    areas, pieces = (early + late) * widths / 2, len(_FIRST_PIECES) - 1
    first = np.maximum(areas[:, :pieces].sum(axis=1, keepdims=True), 1 / MOST_FAILURES)
    return np.hstack([first, areas[:, pieces:]])


def mean_count(lives: DrawnLives, part: int, at: np.ndarray) -> np.ndarray:
    """By draw, the renewal function of a part that starts new. Times within a factor of 8 share one grid."""
    found, left = np.zeros((lives.draws, len(at))), at > 0
    while left.any():
        horizon = at[left].max()
        chosen, grid = left & (at > horizon / 8), np.linspace(0, horizon, steps_for(lives, part, horizon) + 1)
        first = first_failures(lives, part, np.zeros((1, 1)), grid)
        later = interpolated(mean_renewals(lives, part, horizon, first) - first, at[chosen] / horizon)
        exact = first_failures(lives, part, np.zeros((1, 1)), np.append(0.0, at[chosen]))[:, 1:]
        found[:, chosen], left = exact + np.maximum(later, 0.0), left & ~chosen
    return found


def interpolated(values: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Values that are given at even steps along their last axis, at some shares of its length."""
    place = shares * (values.shape[-1] - 1)
    below = np.minimum(place.astype(int), values.shape[-1] - 2)
    return values[..., below] + (values[..., below + 1] - values[..., below]) * (place - below)


def demand(
    rng: np.random.Generator, lives: DrawnLives, part: int, fleet: list[Positions], ends: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """By draw and period: the failures expected, and those of one future. ``ends`` bound the periods, from 0.

    A large fleet's future is that of a share of its positions. Their departure from their own mean is scaled up by
    the root of that share, which gives the whole fleet's mean and variance at a cost that does not grow with it.
    """
    horizon = ends[-1]
    grid = np.linspace(0, horizon, steps_for(lives, part, horizon, len(ends) - 1) + 1)
    chances = [first_failures(lives, part, one.age, grid[[0, -1]])[:, -1] for one in fleet]
    first_due = sum(one.number * chance.mean() for one, chance in zip(fleet, chances, strict=True))
    share = min(1.0, SIMULATED / max(first_due * (1 + typical_renewals(lives, part, horizon)), TINY))

    first, simulated = np.zeros((2, lives.draws, len(grid))), np.zeros((lives.draws, len(ends) - 1))
    for one, chance in zip(fleet, chances, strict=True):
        followed = int(np.ceil(one.number * share))
        weight = np.sqrt(one.number / followed)
        failing = first_failures(lives, part, one.age, grid)
        first[0] += one.number * failing
        first[1] += weight * followed * failing
        simulated += weight * _future(rng, lives, part, Positions(one.age, followed), chance, ends)
    expected, of_followed = np.diff(interpolated(mean_renewals(lives, part, horizon, first), ends / horizon))
    so_far = np.round(np.cumsum(simulated + expected - of_followed, axis=1))  # rounding each period would bias the sum
    return expected, np.diff(np.maximum.accumulate(np.maximum(so_far, 0.0), axis=1), prepend=0.0)


def _future(
    rng: np.random.Generator, lives: DrawnLives, part: int, positions: Positions, chance: np.ndarray, ends: np.ndarray
) -> np.ndarray:
    """By draw and period, the failures of some positions. ``chance`` is that of a first failure in any period."""
    periods, chance = len(ends) - 1, np.clip(chance, 0.0, 1.0)
    draw = np.repeat(np.arange(lives.draws), rng.binomial(int(positions.number), chance))
    age = np.broadcast_to(positions.age[:, 0], lives.draws)[draw]
    hazard = lives.hazard(part, positions.age)[draw, 0] - np.log1p(-rng.random(len(draw)) * chance[draw])
    clock = np.clip(lives.age_at(part, hazard, draw) - age, 0.0, ends[-1])
    counts = np.zeros(lives.draws * periods)
    for _ in range(MOST_FAILURES):
        if not len(draw):
            break
        counts += np.bincount(draw * periods + np.searchsorted(ends[1:-1], clock), minlength=len(counts))
        clock = clock + lives.age_at(part, rng.standard_exponential(len(draw)), draw)
        draw, clock = draw[clock <= ends[-1]], clock[clock <= ends[-1]]
    return counts.reshape(lives.draws, periods)
