"""A costly life kept as a table, so that a standby block's cost grows no faster than its spares.

Each posterior draw has its own evenly spaced log ages. Between them the log of the cumulative hazard, less that at
age 0, is a cubic with the right slopes. Beyond them it is straight, as a Weibull's is.
"""

import math
from collections.abc import Mapping
from functools import reduce
from typing import NamedTuple

import numpy as np

from sysrel_jax.dependence.shared import cumulative_hazard
from sysrel_jax.dependence.standby import Curve, LifeState, last_log_age
from sysrel_jax.lifetimes.family import LOG_ZERO
from sysrel_jax.numerics.arrays import Values, constant, namespace
from sysrel_jax.numerics.elementary import from_hazard, log, ratio
from sysrel_jax.numerics.roots import FARTHEST_LOG, log_age_at
from sysrel_jax.structure.reliability import LEAST_CHANCE, State

#: A table starts no earlier than where the failures are this share of those at age 0, which would drown them.
_ABOVE_ATOM = 1e-7
#: Past this cumulative hazard, which one unit in 1e13 outlives, the values of a life are not relied on.
_SOUND_HAZARD = 30.0
#: The log of a cumulative hazard is held to this range.
_LOG_HAZARDS = (-690.0, 7.0)


class LifeTable(NamedTuple):
    """By draw, the first log age, the step, and the hazard at age 0; and each piece's cubic, as (4, pieces * draws)."""

    start: Values
    step: Values
    at_zero: Values
    cubics: Values

    def curve(self, shape: tuple[int, ...]) -> Curve:
        """The life, for draws that are laid out in some shape."""
        xp, draws = namespace(self), len(self.start)
        start, step, at_zero, draw = (values.reshape(shape) for values in (*self[:3], np.arange(draws)))
        pieces = self.cubics.shape[1] // draws

        def life(x: Values) -> LifeState:
            place = (xp.maximum(x, -2 * FARTHEST_LOG) - start) / step
            within = xp.clip(place, 0.0, pieces)
            piece = xp.minimum(within.astype(int), pieces - 1)
            s, (c0, c1, c2, c3) = within - piece, self.cubics.take(piece * draws + draw, axis=1)
            slope = c1 + s * (2 * c2 + 3 * s * c3)
            hazard = xp.exp(xp.clip(c0 + s * (c1 + s * (c2 + s * c3)) + slope * (place - within), *_LOG_HAZARDS))
            up, down = from_hazard(at_zero + hazard)
            return LifeState(up, down, slope / step * hazard * up)

        return life


def tabulate(curve: Curve, units: Mapping[Curve, int], shape: tuple[int, ...], ages: int, rarest: float) -> LifeTable:
    """A table of the life of some ``units`` in standby, of which there are so many of each kind.

    It starts where they would all have failed, if they all ran at once, with the chance ``rarest``.
    """
    xp = namespace([unit(np.zeros(shape)) for unit in units])
    zeros = xp.zeros(shape)

    def all_failed(x: Values) -> Values:
        return math.prod(unit(x).down ** copies for unit, copies in units.items())

    at_once = all_failed(zeros + LOG_ZERO)
    start = constant(log_age_at(all_failed, constant(at_once * (1 + _ABOVE_ATOM) + rarest)))
    end = reduce(xp.maximum, (last_log_age(unit, steps=48) for unit in units))
    step = (xp.maximum(end, start) + math.log(sum(units.values())) - start) / (ages - 1)

    life = curve(start + step * np.arange(ages).reshape(-1, *(1,) * len(shape)))
    at_zero = cumulative_hazard(State(1 - at_once, at_once))
    hazard = xp.maximum(cumulative_hazard(State(life.up, life.down)) - at_zero, LEAST_CHANCE)
    logs, slopes = log(hazard), step * ratio(ratio(life.density, life.up), hazard)
    rise = xp.maximum(xp.diff(logs, axis=0), 0.0)
    # Slopes within three times the rise keep each cubic rising (Fritsch and Carlson 1980).
    left, right = xp.minimum(slopes[:-1], 3 * rise), xp.minimum(slopes[1:], 3 * rise)
    # Far in the tail the convolution misses most of what little is left, so the last sound slope goes on there.
    unsound = xp.cumsum(hazard[:-1] > _SOUND_HAZARD, axis=0)
    last = xp.where(xp.cumsum(unsound > 0, axis=0) == 1, left, 0.0).sum(axis=0)
    left, right, rise = (xp.where(unsound > 0, last, values) for values in (left, right, rise))
    logs = logs[0] + xp.cumsum(rise, axis=0) - rise
    cubics = xp.stack([logs, left, 3 * rise - 2 * left - right, left + right - 2 * rise])
    return LifeTable(start.ravel(), step.ravel(), at_zero.ravel(), cubics.reshape(4, -1))
