"""The futures of sockets that have no renewal equation: under partial repair, or an age of replacement."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from sysrel_jax.methods.renewals import MOST_FAILURES

if TYPE_CHECKING:
    from sysrel_jax.methods.drawn_lives import DrawnLives

#: Under each draw, about this many events are followed, in at least and at most so many sockets.
EVENTS, FEWEST, MOST = 200, 4, 64
#: Past this cumulative hazard a reliability has lost its digits, and the hazard is continued as a power of the age.
_FAR = 30.0


class Sockets(NamedTuple):
    """Places that hold one part: its age, the time for which its events count, and how many places are so.

    In a fleet, ``age`` has a column for each of some rising shares of age kept, or only one.
    """

    age: np.ndarray
    reach: np.ndarray
    number: np.ndarray


def follow(
    rng: np.random.Generator,
    lives: DrawnLives,
    part: int,
    fleet: Sockets,
    place: np.ndarray,
    ends: np.ndarray,
    age_kept: np.ndarray | float,
    replaced_at: float = np.inf,
) -> np.ndarray:
    """One future under each draw: the failures, and all the parts used, each by draw and period.

    ``place`` is each draw's among the columns of the fleet's ages, and may lie between two.
    A part that is already past the age of replacement is changed at once. A large fleet's future is that of a sample of
    its sockets, whose departure from the mean is scaled to the whole fleet's variance.
    """
    total = int(fleet.number.sum())
    trial = _events(rng, lives, part, _sample(rng, fleet, place, 1), ends, age_kept, replaced_at)
    followed = 2 * int(np.clip(EVENTS / max(trial[1].sum(axis=-1).mean(), 1.0), FEWEST, MOST) // 2)
    if total <= followed:
        return _events(rng, lives, part, _sample(rng, fleet, place, total), ends, age_kept, replaced_at)
    halves = (_sample(rng, fleet, place, followed // 2) for _ in range(2))
    first, second = (_events(rng, lives, part, half, ends, age_kept, replaced_at) for half in halves)
    both, times = first + second, total / followed
    mean, variance = both.mean(axis=1, keepdims=True), both.var(axis=1, keepdims=True)
    by_chance = np.minimum((first - second).var(axis=1, keepdims=True), variance)  # the rest is doubt about the curve
    wanted = times**2 * (variance - by_chance) + times * by_chance
    scaled = times * mean + (both - mean) * np.sqrt(np.divide(wanted, variance, out=0 * mean, where=variance > 0))
    return np.floor(np.maximum(scaled, 0.0) + rng.random(scaled.shape[1:]))


def _sample(rng: np.random.Generator, fleet: Sockets, place: np.ndarray, size: int) -> Sockets:
    """For each draw, so many sockets spread evenly over the fleet: all of them, if that is their number."""
    shares = (np.arange(size) + rng.random((len(place), 1))) / size
    chosen = np.searchsorted(np.cumsum(fleet.number), shares * fleet.number.sum(), side="right")
    below, above = (fleet.age[chosen, side(place).astype(int)[:, None]] for side in (np.floor, np.ceil))
    return Sockets(below + (above - below) * (place % 1)[:, None], fleet.reach[chosen], fleet.number[chosen])


def _events(
    rng: np.random.Generator,
    lives: DrawnLives,
    part: int,
    sockets: Sockets,
    ends: np.ndarray,
    age_kept: np.ndarray | float,
    replaced_at: float,
) -> np.ndarray:
    """:func:`follow` for sockets (draws, sockets) that are each followed."""
    draws, periods = lives.draws, len(ends) - 1
    draw, age, reach = np.arange(draws).repeat(sockets.age.shape[1]), sockets.age.ravel(), sockets.reach.ravel()
    kept, clock, counts = np.broadcast_to(age_kept, draws), np.zeros(len(age)), np.zeros((2, draws * periods))
    near, far = (lives.age_at(part, np.full(draws, hazard), np.arange(draws)) for hazard in (_FAR / 2, _FAR))
    for _ in range(MOST_FAILURES):
        if not len(draw):
            break
        hazard = lives.hazard(part, age[:, None], draw)[:, 0] + rng.standard_exponential(len(draw))
        hazard = np.minimum(hazard, MOST_FAILURES)
        continued = far[draw] * (hazard / _FAR) ** np.log2(far / near)[draw]
        fails_at = np.where(hazard < _FAR, lives.age_at(part, hazard, draw), continued)
        failed = np.maximum(fails_at, age) < replaced_at
        clock = clock + np.maximum(np.where(failed, fails_at, replaced_at) - age, 0.0)
        age, within = np.where(failed, kept[draw] * fails_at, 0.0), clock <= reach
        draw, age, reach, clock, failed = (column[within] for column in (draw, age, reach, clock, failed))
        cell = draw * periods + np.searchsorted(ends[1:-1], clock)
        counts += [np.bincount(cell, weights, draws * periods) for weights in (failed, None)]
    return counts.reshape(2, draws, periods)
