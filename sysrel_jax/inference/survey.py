"""The modes of a density with many unknowns, each with the mean curvature around it.

Along a bent ridge, the curvature at the mode itself is far too small, and NUTS diverges if it is whitened by that. The
mean Hessian over the normal approximation is the precision of the best such approximation (Opper and Archambeau 2009).
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from sysrel_jax.inference.draws import Target
from sysrel_jax.inference.modes import (
    LEAST_CURVATURE,
    LEAST_RADIUS,
    MOST_STEPS,
    STARTS,
    Expansion,
    Mode,
    around_origin,
    by_gradients,
    one_by_one,
    ranked,
)
from sysrel_jax.numerics.arrays import Values, in_turn
from sysrel_jax.numerics.matrices import eigh

#: A mode is dropped if the normal approximation, which may be a few factors of e off, gives it less of the mass.
NEGLIGIBLE_SHARE = 1e-5
#: Each round takes the Hessian at so many points, which are spread by so many of the last round's sds.
POINTS, SPREADS = np.array([1, 4, 4, 8, 8]), np.array([0.0, 0.3, 0.7, 1.0, 1.0])


def survey_modes(target: Target) -> tuple[Mode, Values]:
    """The modes reached from dispersed starts, heaviest first, and their shares of the mass.

    Repeats and negligible modes have an infinite potential, and no share.
    """

    def potential(point: Any) -> Any:
        return -target.log_density(point)

    size, expand = target.size, by_gradients(potential, target.size)
    places, potentials = one_by_one(partial(approach, potential), jnp.asarray(around_origin(size, STARTS)))
    normal = np.random.default_rng(size).normal(size=(len(POINTS), POINTS.max() // 2, 1, size))
    opposite_pairs = np.concatenate([normal, -normal], axis=2).reshape(len(POINTS), -1, size)

    def one_round(modes: Mode, setting: tuple[Any, Any, Any]) -> tuple[Mode, Values]:
        modes, shares = ranked(in_turn(partial(_with_mean_curvature, expand, *setting), modes))
        kept = shares > NEGLIGIBLE_SHARE
        return modes._replace(potential=jnp.where(kept, modes.potential, np.inf)), shares * kept

    unmeasured = Mode(places, jnp.tile(jnp.eye(size), (STARTS, 1, 1)), potentials, jnp.zeros(STARTS))
    memory = np.where(SPREADS > 0, 0.5, 0.0)
    modes, shares = lax.scan(one_round, unmeasured, (SPREADS[:, None, None] * opposite_pairs, POINTS, memory))
    return modes, shares[-1]


def _with_mean_curvature(expand: Expansion, offsets: Any, count: Any, memory: Any, mode: Mode) -> Mode:
    """A mode whose precision is the mean Hessian at the first ``count`` whitened offsets, mixed with its old one."""
    inverse_axes = mode.axes / jnp.sum(mode.axes**2, axis=0)
    old, points = inverse_axes @ inverse_axes.T, mode.place + offsets @ mode.symmetric_root

    def add(i: Any, total: Any) -> Any:
        hessian = expand(points[i])[2]
        return total + (jnp.where(jnp.isfinite(hessian).all(), hessian, old) - old) / count

    change = lax.fori_loop(0, jnp.where(jnp.isfinite(mode.potential), count, 0), add, 0 * old)
    curvatures, directions = eigh(old + (1 - memory) * change)
    return mode._replace(axes=directions / jnp.sqrt(jnp.maximum(jnp.abs(curvatures), LEAST_CURVATURE)))


class _Approach(NamedTuple):
    steps: Any
    stride: Any
    place: Any
    value: Any
    slope: Any
    covariance: Any


def approach(potential: Callable[[Any], Any], start: Any, tolerance: float = 1e-3) -> tuple[Any, Any]:
    """A minimum and its value, by BFGS. A step takes one gradient, where Newton's takes one for each dimension."""
    size = len(start)

    def step(now: _Approach) -> _Approach:
        direction = now.covariance @ now.slope
        move = -now.stride * direction / jnp.maximum(jnp.abs(direction).max(), 1.0)
        value, slope = jax.value_and_grad(potential)(now.place + move)
        change = slope - now.slope
        bend, pull = move @ change, now.covariance @ change
        cross = jnp.outer(move, pull)
        update = ((1 + change @ pull / bend) * jnp.outer(move, move) - cross - cross.T) / bend
        covariance = now.covariance + jnp.where(bend > 0, update, 0.0)
        taken = _Approach(now.steps + 1, jnp.minimum(4 * now.stride, 1.0), now.place + move, value, slope, covariance)
        better = (value < now.value) & jnp.isfinite(slope).all()
        return jax.tree.map(partial(jnp.where, better), taken, now._replace(steps=now.steps + 1, stride=now.stride / 4))

    def unfinished(now: _Approach) -> Any:
        far = (now.steps == 0) | (now.slope @ now.covariance @ now.slope > tolerance)
        return far & (now.steps < MOST_STEPS + 10 * size) & (now.stride > LEAST_RADIUS)

    nothing_yet = _Approach(0, jnp.array(1.0), start, jnp.array(np.inf), jnp.zeros(size), jnp.eye(size))
    found = lax.while_loop(unfinished, step, nothing_yet)
    return found.place, found.value
