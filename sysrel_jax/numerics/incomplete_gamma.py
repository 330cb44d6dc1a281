"""The incomplete gamma function for likelihoods, where JAX's own and its derivative would dominate the sampler."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy import special

from sysrel_jax.numerics.arrays import on_device, special_functions
from sysrel_jax.numerics.derivatives import first_order

Pair = tuple[Array, Array]

#: Beyond this shape, Wilson and Hilferty's cube gives quantiles to 1e-9, and the series would be long.
_CUBE_IS_EXACT = 1e5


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


def gamma_quantile(shape: Any, share: Any) -> Array:
    """The quantiles of Gamma(shape). Under JAX they are found by Newton's method, and have first derivatives."""
    if not on_device(shape, share):
        return special_functions().gammaincinv(shape, share)
    shape = first_order(jnp.asarray(shape, float))
    huge = shape > _CUBE_IS_EXACT

    def cube(shape: Array) -> Array:
        third = lax.rsqrt(9 * shape)
        return jnp.log(shape) + 3 * jnp.log(jnp.maximum(1 + third * (special.ndtri(share) - third), 1e-3))

    def newton_step(shape: Array, z: Array) -> Array:
        """On the log of the nearer tail, which is concave in z."""
        above, below = gamma_tails(shape, z)
        tail, wanted = jnp.where(share < 0.5, below, above), jnp.minimum(share, 1 - share)
        return (
            jnp.log(wanted / tail) * lax.stop_gradient(tail / gamma_density(shape, z)) * jnp.where(share < 0.5, 1, -1)
        )

    small = jnp.where(huge, 1.0, shape)
    fixed = lax.stop_gradient(small)
    power_law = (jnp.log(share) + special.gammaln(fixed + 1)) / fixed  # never above the quantile
    start = jnp.where(fixed < 0.3, power_law, jnp.maximum(cube(fixed), power_law))
    z = lax.fori_loop(0, 9, lambda _, z: z + jnp.minimum(newton_step(fixed, z), 1.0), start)
    return jnp.exp(jnp.where(huge, cube(shape), z + newton_step(small, z)))
