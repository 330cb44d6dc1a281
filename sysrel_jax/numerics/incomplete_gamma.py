"""The incomplete gamma function for likelihoods, where JAX's own and its derivative would dominate the sampler."""

from __future__ import annotations

from typing import TYPE_CHECKING

import jax
import jax.numpy as jnp
from jax import lax
from jax.scipy import special

if TYPE_CHECKING:
    from jaxtyping import Array

    Pair = tuple[Array, Array]


def _small_tail(shape: Array, x: Array, lower: Array) -> Array:
    """The lower tail by its series or the upper by Legendre's continued fraction, both summed from the far end."""
    shape, x, lower = jnp.broadcast_arrays(shape, x, lower)
    terms = (28 + 8 * jnp.sqrt(jnp.nan_to_num(shape.max(), nan=0.0))).astype(jnp.int32)

    def fold(i: Array, rest: Array) -> Array:
        n = (terms - i).astype(float)
        return jnp.where(lower, x * (1 + rest), n * (shape - n)) / jnp.where(
            lower, shape + n, x - shape + 2 * n + 1 + rest
        )

    rest = lax.fori_loop(0, terms, fold, jnp.zeros_like(x))
    return jnp.where(lower, (1 + rest) / shape, 1 / (x - shape + 1 + rest))


def gamma_density(shape: Array, z: Array) -> Array:
    """The density of log X at z."""
    return jnp.exp(shape * z - jnp.exp(z) - special.gammaln(shape))


@jax.custom_jvp
def gamma_tails(shape: Array, z: Array) -> tuple[Array, Array]:
    """P(X > exp z) and P(X <= exp z) for X ~ Gamma(shape)."""
    lower = jnp.exp(z) < shape + 2
    tail = jnp.minimum(gamma_density(shape, z) * _small_tail(shape, jnp.exp(z), lower), 1.0)
    return jnp.where(lower, 1 - tail, tail), jnp.where(lower, tail, 1 - tail)


@gamma_tails.defjvp
def _gamma_tails_jvp(primals: Pair, tangents: Pair) -> tuple[Pair, Pair]:
    """The sum is smooth in the shape, so a central difference gives its derivative to about 1e-9."""
    shape, z = primals
    x, step = jnp.exp(z), 1e-5 * jnp.minimum(shape, jnp.sqrt(shape))
    lower = x < shape + 2
    shapes = jnp.stack([jnp.broadcast_to(shape + side * step, lower.shape) for side in (0, 1, -1)])
    middle, high, low = _small_tail(shapes, x, lower)
    density = gamma_density(shape, z)
    tail = jnp.minimum(density * middle, 1.0)
    slope = tail * (z - special.digamma(shape)) + density * (high - low) / (2 * step)
    change = jnp.where(lower, slope, -slope) * tangents[0] + density * tangents[1]
    return (jnp.where(lower, 1 - tail, tail), jnp.where(lower, tail, 1 - tail)), (-change, change)
