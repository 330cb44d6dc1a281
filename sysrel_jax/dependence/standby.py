"""The life of a unit and its spare, and of several running units with a pool of cold spares."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from sysrel_jax.lifetimes.family import LOG_ZERO
from sysrel_jax.numerics.arrays import Values, constant, namespace
from sysrel_jax.numerics.elementary import log, ratio
from sysrel_jax.numerics.quadrature import graded_rule, sum_over
from sysrel_jax.numerics.roots import FARTHEST_LOG, log_age_at
from sysrel_jax.structure.reliability import drop

#: The nodes of each half of a convolution crowd towards its end by this power.
_GRADING = 2.0
#: A unit's failures are taken to have ended when all but this share of them have come.
_LAST_SHARE = 1e-12
#: The nodes reach at least this log of a share of the age, so that they can be divided by.
_LEAST_LOG_REACH = -100.0


class LifeState(NamedTuple):
    """Reliability, unreliability, the density of log life, and the part of that density that some suspects cause."""

    up: Values
    down: Values
    density: Values
    blamed: Values = None


#: A life as a function of log ages, which may have further leading axes.
Curve = Callable[[Values], LifeState]


def last_log_age(unit: Curve, steps: int = 20) -> Values:
    """By draw, the log age by which a unit has failed, if it ever does. It carries no gradient."""
    lasting = constant(unit(np.full(1, FARTHEST_LOG)).up)
    return constant(log_age_at(lambda x: -constant(unit(x).up), -lasting - _LAST_SHARE, steps))


def with_spare(
    first: Curve, spare: Curve, dormant: float, x: Values, points: int, now: LifeState | None = None
) -> LifeState:
    """The life at the log ages ``x`` of one unit, and of a spare that ages at the rate ``dormant`` while it waits.

    With X and Y their own lives and b = 1 - dormant, the pair has failed by t if X <= t and Y <= t - b X. That region
    is cut at X = t / 2. In each half one unit is young, and may be sharp or singular, and the other is smooth. The
    young one enters by its distribution function, which is bounded. Its density is needed only for the pair's, and
    there the mass that the rule misses is put at age 0.

    A failure is the spare's, unless that had already failed when it was called for. ``now`` is the first unit's life
    at ``x``, if it is at hand; it must hold ``blamed`` if the spare's does.
    """
    b, like = 1 - dormant, first is spare and dormant == 0
    now, first_halfway = now or first(x), first(x + np.log(0.5))
    spare_now, spare_halfway = spare(x), first_halfway if like else spare(x + np.log(1 - b / 2))
    waited, xp = spare(x + (np.log(dormant) if dormant else LOG_ZERO)), namespace(now, spare_now)

    # The nodes of a half reach only to the share of t by which its young unit has failed, if it ever does.
    first_reach = xp.exp(xp.clip(last_log_age(first) - x, _LEAST_LOG_REACH, np.log(0.5)))
    spare_reach = first_reach
    if not like:
        spare_reach = xp.exp(xp.clip(last_log_age(spare) - x, _LEAST_LOG_REACH, 0.0))
        spare_reach = xp.clip((spare_reach - dormant) / b, np.exp(_LEAST_LOG_REACH), 0.5)

    def terms(node: Values, weight: Values) -> dict[str, Values]:
        u, v = first_reach * node, spare_reach * node
        young, old = first(x + xp.log(first_reach) + xp.log(node)), first(x + log(1 - v))
        young_spare = young if like else spare(x + log(dormant + b * v))
        old_spare = old if like else spare(x + log(1 - b * u))
        of_young, of_young_spare = young.density * (weight / node), spare_reach * weight / (dormant + b * v)
        of_old = old.density * spare_reach * weight / (1 - v)
        of_old_spare = old_spare.density * first_reach * (b * weight) / (1 - b * u)
        found = {
            "down": young.down * of_old_spare + young_spare.down * of_old,
            "up": drop(*young[:2], *first_halfway[:2]) * of_old_spare + young_spare.up * of_old,
            "first mass": of_young,
        }
        for name in ("density", "blamed") if spare_now.blamed is not None else ("density",):
            early = getattr(young_spare, name) * of_young_spare
            found[name] = of_young / (1 - b * u) * getattr(old_spare, name) + old.density / (1 - v) * early
            found[f"spare {name}"] = early
        return found

    sums = sum_over(xp, terms, graded_rule(points, _GRADING), np.broadcast_shapes(now.up.shape, spare_now.up.shape))
    past_reach = drop(*first_halfway[:2], *first(x + log(1 - spare_reach))[:2])
    down = (
        first_halfway.down * spare(x + log(1 - b * first_reach)).down + past_reach * spare_halfway.down + sums["down"]
    )
    up = now.up + first_halfway.down * spare_now.up + past_reach * spare_halfway.up + sums["up"]
    missed_first = first_halfway.down - sums["first mass"]
    missed_spare = drop(*waited[:2], *spare_halfway[:2]) / b - sums["spare density"]

    def density(name: str, share_of_spare: Any) -> Values:
        at_the_ends = missed_first * getattr(spare_now, name) + missed_spare * share_of_spare * now.density
        return getattr(now, name) * waited.down + xp.maximum(sums[name] + at_the_ends, 0.0)

    blamed = None
    if spare_now.blamed is not None:
        blamed = density("blamed", ratio(sums["spare blamed"], sums["spare density"]))
    return LifeState(up / (up + down), down / (up + down), density("density", 1.0), blamed)


def side_by_side(first: LifeState, second: LifeState) -> LifeState:
    """The life of two units that both run from the start."""

    def density(name: str) -> Values:
        own, other = getattr(first, name), getattr(second, name)
        return None if own is None else own * second.down + other * first.down

    return LifeState(first.up + first.down * second.up, first.down * second.down, density("density"), density("blamed"))


def with_pool(sums: Sequence[LifeState], running: int) -> LifeState:
    """The life of like ``running`` units with a pool of spares, given those of one position with 0, 1, ... spares.

    The block works while the positions' counts of failures add up to no more than the spares.
    """
    xp = namespace(sums)
    up, down, density = (xp.stack(xp.broadcast_arrays(*(life[i] for life in sums))) for i in range(3))
    one = _Counts(xp.concatenate([up[:1], drop(up[1:], down[1:], up[:-1], down[:-1])]), down)
    others = _times(one, running - 1)
    whole = _plus(one, others)
    return LifeState(whole.exactly.sum(axis=0), whole.more[-1], running * (density * others.exactly[::-1]).sum(axis=0))


class _Counts(NamedTuple):
    """On a first axis, the chances of ``exactly`` 0, 1, ... failures, and of ``more`` than that many."""

    exactly: Values
    more: Values


def _plus(a: _Counts, b: _Counts) -> _Counts:
    xp = namespace(a, b)

    def convolved(values: Values) -> Values:
        return xp.stack([(a.exactly[: n + 1] * values[: n + 1][::-1]).sum(axis=0) for n in range(len(values))])

    return _Counts(convolved(b.exactly), a.more + convolved(b.more))


def _times(one: _Counts, copies: int) -> _Counts:
    if copies == 1:
        return one
    half = _times(one, copies // 2)
    return _plus(_plus(half, half), one) if copies % 2 else _plus(half, half)
