"""Sequential Monte Carlo with tempering (Del Moral, Doucet and Jasra 2006), for long tails and several modes.

A cloud of points starts far wider than the posterior, and passes through the densities ``start^(1 - b) target^b`` as
b rises to 1. So it reaches modes that no search would find, and gives each its weight. At each stage the points are
reweighted, resampled, and moved by two kinds of Metropolis step: a jump to a fresh point of a mixture that is fitted
to the cloud, and a stride along the difference of two other points (ter Braak 2006). It needs no gradient, and its
number of steps is bounded.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from sysrel_jax.inference.draws import NOWHERE, Diagnostics, Draws, Length, Target, shuffled, systematic_sample
from sysrel_jax.inference.modes import around_origin
from sysrel_jax.inference.student import StandardT, StudentMixture
from sysrel_jax.numerics.arrays import Values, either, namespace, repeat, repeat_at_most, softmax
from sysrel_jax.numerics.elementary import log
from sysrel_jax.numerics.hashing import shifts, subkey
from sysrel_jax.numerics.scans import stored_apart

#: The cloud has at least this many points, and its mixture this many members.
FEWEST_POINTS, MEMBERS = 1024, 8
#: Each stage makes this many moves, of the two kinds in turn.
MOVES = 4
#: The start is a t around the target's centre, with this scale in every coordinate.
SPREAD = 1.4
#: A posterior that reaches further than that has long ridges, whose ends fill slowly. For each further unit, b stays at
#: 1 for this many stages, up to that many times the usual length. If that is too few, a fit is not trusted.
STAGES_PER_REACH, LONGEST = 10, 2
#: At each stage b rises as far as leaves this share of the points effective.
KEPT = 0.5
#: The rises that are tried, as shares of what is left to 1.
_RISES = 0.5 ** np.arange(24)
#: The draws are trusted if, since b reached 1, no more than this share of the points has failed to jump,
MOST_STALE = 0.01
#: ... no coordinate is more than this correlated with its value then,
MOST_CORRELATION = 0.2
#: ... and over so many last stages no coordinate's mean has moved by this many standard errors, of at most so many
#: points. A cloud may mix well within itself while it creeps along a bent ridge, as that of a sharp redundant part.
LAST_STAGES, MOST_DRIFT, DRIFT_POINTS = 4, 4.2, 4000


class _Cloud(NamedTuple):
    """Points (unknowns, count), the logs of the target over the start at each, and whether each has yet to jump."""

    points: Values
    log_ratios: Values
    stale: Values


class _Stage(NamedTuple):
    """``power`` is b. ``settled`` counts the stages for which it has been 1, and ``arrived`` holds the points then.

    ``earlier`` is the points' mean before the ``LAST_STAGES``.
    """

    number: Any
    cloud: _Cloud
    mixture: StudentMixture
    power: Values
    settled: Values
    arrived: Values
    earlier: Values


def stages_for(size: int, failures: float = 2048) -> int:
    """Enough stages to temper a posterior of so many unknowns and failures, and then for its points to mix."""
    return math.ceil(0.75 * math.sqrt(size) * math.log(failures + 10) + max(size**2 / 6, 5))


def tempering_sampler(key: Values, target: Target, length: Length) -> Draws:
    """Equally weighted draws after ``length.stages`` or more. There are no chains."""
    xp, size, dtype = namespace(key), target.size, target.dtype
    count = MEMBERS * math.ceil(max(length.draws, FEWEST_POINTS) / MEMBERS)
    centre, log_density = xp.asarray(target.centre, dtype), target.log_density
    target = target._replace(log_density=lambda offsets: log_density(centre + offsets))
    fewest = LAST_STAGES * math.ceil((length.stages or stages_for(size)) / LAST_STAGES)
    most = LONGEST * fewest

    def stage(now: _Stage) -> _Stage:
        def move(turn: Any, cloud: _Cloud) -> _Cloud:
            step = MOVES * now.number + turn
            return _moved(subkey(key, step), target, now._replace(cloud=cloud), step)

        earlier = xp.where(now.number % LAST_STAGES == 0, now.cloud.points.mean(axis=1), now.earlier)
        return _advanced(now._replace(cloud=repeat(xp, MOVES, move, now.cloud), earlier=earlier))

    def stage_and_look(state: tuple[_Stage, Any]) -> tuple[_Stage, Any]:
        """The next stage, and the number to make. A cloud that fails its check gets a single further look."""
        now, wanted = stage(state[0]), state[1]

        def extended() -> Values:
            further = xp.where(_is_spreading(now), wanted + LAST_STAGES, xp.where(_has_mixed(now), wanted, most))
            return xp.minimum(further, most)

        return now, either(xp, now.number == wanted, extended, lambda: wanted)

    student = StandardT.of(size)
    points = SPREAD * student.points(shifts(key, (student.rows, count)).astype(dtype))
    centres, scales = around_origin(size, MEMBERS), np.tile(SPREAD**2 * np.eye(size), (MEMBERS, 1, 1))
    mixture = StudentMixture(*(xp.asarray(field, dtype) for field in StudentMixture.of(centres, scales)))
    cloud, zero = _Cloud(points, xp.zeros(count, dtype), xp.ones(count, bool)), xp.zeros((), dtype)
    first = _Stage(0, cloud, mixture, zero, zero, points, points.mean(axis=1))
    start = first, xp.asarray(fewest)
    last = repeat_at_most(xp, most, lambda state: state[0].number < state[1], stage_and_look, start)[0]

    correlation = abs(_correlation(last))
    effective = length.draws * (1 - correlation) / (1 + correlation)
    chosen = centre + last.cloud.points.T[shuffled(count, 0)[: length.draws]]
    # Only a fit's long chains, along a ridge, may do better than a cloud that has mixed but could still spread.
    trusted = _has_mixed(last) & (length.brief or not target.ridged or ~_is_spreading(last))
    return Draws(chosen, xp.zeros(length.draws), Diagnostics(trusted, xp.zeros(length.draws, bool), effective))


def _correlation(now: _Stage) -> Values:
    """The largest correlation of any coordinate with its value when b reached 1."""
    then, here = (points - points.mean(axis=1, keepdims=True) for points in (now.arrived, now.cloud.points))
    spreads = namespace(now).sqrt((then**2).sum(axis=1) * (here**2).sum(axis=1))
    return ((then * here).sum(axis=1) / spreads).max().astype(float)


def _has_mixed(now: _Stage) -> Values:
    """Whether the points have jumped, have forgotten where they arrived, and no longer drift."""
    points, _, stale = now.cloud
    drift = abs((points.mean(axis=1) - now.earlier) / points.std(axis=1)).max()
    is_still = drift < MOST_DRIFT * math.sqrt(2 / min(len(stale), DRIFT_POINTS))
    return (stale.mean() <= MOST_STALE) & (_correlation(now) < MOST_CORRELATION) & is_still


def _is_spreading(now: _Stage) -> Values:
    """Whether b has been 1 for too few stages, given how far the cloud reaches from the start's centre."""
    reach = (abs(now.cloud.points.mean(axis=1)) + 2 * now.cloud.points.std(axis=1)).max()
    return now.settled < STAGES_PER_REACH * (reach - SPREAD)


def _log_start(points: Values) -> Values:
    return StandardT.of(len(points)).log_density(points / SPREAD)


def _moved(key: Values, target: Target, now: _Stage, step: Any) -> _Cloud:
    """One Metropolis step of every point. The first of all only finds the target at the start's own points."""
    xp, (points, log_ratios, stale), jumps = namespace(key), now.cloud, step % 2 == 1
    size, count = points.shape
    # Turning the cloud pairs each point with a member of the mixture, or with two other points, at random.
    turns = (1 + shifts(subkey(key, 0), (2,)) * (count - 1)).astype(int)

    def uniform(stream: int, rows: int) -> Values:
        return shifts(subkey(key, stream), (rows, count)).astype(points.dtype)

    def jump() -> tuple[Values, Values]:
        student = StandardT.of(size)
        fresh = xp.roll(now.mixture.points(student.points(uniform(1, student.rows))), turns[0], axis=1)
        here, there = (sum(now.mixture.densities(where)) for where in (points, fresh))
        return fresh, log(here / there)

    def stride() -> tuple[Values, Values]:
        """Half of the strides move only every (size / 2)th unknown, which for most models are one part's two."""
        choice, shortening = uniform(1, 2)
        parts, whole = max(size // 2, 1), choice < 0.5
        moving = whole | (xp.floor((2 * choice - 1) * parts) == (np.arange(size) % parts)[:, None])
        length = xp.exp(-shortening) * (0.9 + whole.astype(points.dtype) * (1.7 / math.sqrt(size) - 0.9))
        difference = xp.roll(points, turns[0], axis=1) - xp.roll(points, turns[1], axis=1)
        return points + xp.where(moving & (step > 0), length * difference, 0.0), 0 * log_ratios

    proposed, log_odds = either(xp, jumps, jump, stride)
    log_start = _log_start(proposed)
    found = target.log_density(proposed.T).astype(points.dtype) - log_start
    found = xp.where(xp.isfinite(found), found, NOWHERE)
    log_odds += now.power * (found - log_ratios) + log_start - _log_start(points)
    taken = (log(1 - uniform(2, 1)[0]) < log_odds) | (step == 0)
    points = stored_apart(xp.where(taken, proposed, points))
    return _Cloud(points, xp.where(taken, found, log_ratios), stale & ~(taken & jumps))


def _advanced(now: _Stage) -> _Stage:
    """The next stage: b raised, the mixture refitted, and the points resampled. At b = 1 they stay as they are."""
    xp, (points, log_ratios, stale) = namespace(now), now.cloud
    rising, count = now.power < 1, len(stale)
    below = log_ratios - log_ratios.max()

    def resampled() -> tuple[Values, Values, _Cloud]:
        rises = (1 - now.power) * _RISES.astype(points.dtype)
        weights, ones = xp.exp(rises[:, None] * below), xp.ones_like(below)
        effective = (weights @ ones) ** 2 / (weights**2 @ ones) / count
        rise = xp.interp(KEPT, effective, rises).astype(points.dtype)
        weights = softmax(rise * below)
        chosen = systematic_sample(weights)
        power = xp.where(effective[0] >= KEPT, 1.0, now.power + rise)
        return power, weights, _Cloud(points[:, chosen], log_ratios[chosen], xp.ones_like(stale))

    power, weights, cloud = either(
        xp, rising, resampled, lambda: (now.power, xp.full_like(below, 1 / count), now.cloud)
    )
    # Once b is 1 the fits are averaged, so that no point sways the mixture by which it jumps.
    settled = now.settled + (~rising).astype(points.dtype)
    mixture = now.mixture.refitted(points, weights, 1 / (1 + settled / 2))
    return _Stage(
        now.number + 1, cloud, mixture, power, settled, xp.where(rising, cloud.points, now.arrived), now.earlier
    )
