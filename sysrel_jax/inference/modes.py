"""Where the chains start, and the coordinates in which they move. The modes themselves are never reported."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

if TYPE_CHECKING:
    from jaxtyping import Array, Float

STEPS = 100
#: No direction is taken to be flatter than the default prior on a log scale.
LEAST_CURVATURE = 0.25


class Mode(NamedTuple):
    """A local minimum of the potential. ``place + axes @ z`` is nearly standard normal in z."""

    place: Float[Array, " n"]
    axes: Float[Array, "n n"]
    log_mass: Float[Array, ""]


def descend(potential: Callable[[Array], Array], start: Array) -> Mode:
    """Newton's method in a trust region. The Hessian is by differences, as a gamma's has no second derivative."""
    n = len(start)
    nudges = 1e-6 * jnp.vstack([jnp.zeros(n), jnp.eye(n)])

    def step(state: tuple[Any, ...]) -> tuple[Any, ...]:
        count, _, radius, trial, best = state
        values, slopes = lax.map(jax.value_and_grad(potential), trial + nudges)
        hessian = (slopes[1:] - slopes[0]) / 1e-6
        better = (values[0] < best[1]) & jnp.isfinite(hessian).all()
        curvatures, directions = jnp.linalg.eigh(jnp.where(better, hessian, jnp.eye(n)))
        axes = directions * lax.rsqrt(jnp.maximum(jnp.abs(curvatures), LEAST_CURVATURE))
        best = jax.tree.map(lambda new, old: jnp.where(better, new, old), (trial, values[0], slopes[0], axes), best)
        place, _, slope, axes = best
        move = axes @ (slope @ axes)
        radius = jnp.where(better, jnp.minimum(2 * radius, 2.0), jnp.minimum(radius, jnp.abs(move).max()) / 4)
        return count + 1, slope @ move, radius, place - move * jnp.minimum(1.0, radius / jnp.abs(move).max()), best

    initial = 0, jnp.inf, 0.5, start, (start, jnp.inf, jnp.zeros(n), jnp.eye(n))
    place, value, _, axes = lax.while_loop(lambda s: (s[0] < STEPS) & (s[1] > 1e-3) & (s[2] > 1e-9), step, initial)[-1]
    return Mode(place, axes, jnp.sum(jnp.log(jnp.linalg.norm(axes, axis=0))) - value)


def allot(modes: Mode, chains: int) -> Mode:
    """One mode for each chain, in proportion to the distinct modes' masses.

    The last chain goes to a minor mode if those hold a twentieth of the mass, so that the disagreement shows.
    """
    order = jnp.argsort(-modes.log_mass)
    place, axes, log_mass = (values[order] for values in modes)
    apart = jnp.einsum("ijk,ikl->ijl", place[None] - place[:, None], axes / jnp.sum(axes**2, axis=1, keepdims=True))
    repeated = jnp.triu(jnp.linalg.norm(apart, axis=-1) < 1, k=1).any(axis=0)
    shares = jnp.cumsum(jax.nn.softmax(jnp.where(repeated, -jnp.inf, log_mass)))
    marks = (jnp.arange(chains) + 0.5) / chains
    chosen = jnp.searchsorted(shares, marks.at[-1].set(0.95) if chains > 1 else marks)
    return Mode(place[chosen], axes[chosen], log_mass[chosen])
