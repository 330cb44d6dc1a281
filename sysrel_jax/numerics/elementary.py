"""Logs and exponentials in forms that XLA:CPU vectorises. Accurate to about 1e-15, relatively."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import jax
import jax.numpy as jnp
from jax import lax
from jax.typing import ArrayLike

from sysrel_jax.numerics.platforms import by_platform
from sysrel_jax.numerics.tolerances import TINY

if TYPE_CHECKING:
    from jaxtyping import Array

_ROOT_HALF_BITS = 0x3FE6A09E667F3BCD


def _series_log(x: Array, x_minus_one: Array) -> Array:
    """With x = m 2^e and m near 1, log m = 2 artanh((m - 1)/(m + 1)). ``x`` is positive and finite."""
    bits = lax.bitcast_convert_type(x, jnp.int64)
    exponent = (bits - _ROOT_HALF_BITS) >> 52
    f = jnp.where(exponent == 0, x_minus_one, lax.bitcast_convert_type(bits - (exponent << 52), jnp.float64) - 1)
    s = f / (2 + f)
    series = jnp.zeros_like(s)
    for k in range(19, 0, -2):
        series = series * (s * s) + 2 / k
    return exponent.astype(jnp.int32) * math.log(2) + s * series


@jax.custom_jvp
def log(x: Array) -> Array:
    """The log of a positive, finite number."""
    return by_platform(lambda x: _series_log(x, x - 1), jnp.log, x)


@jax.custom_jvp
def log1p(x: Array) -> Array:
    """log(1 + x) for finite x above -1."""
    return by_platform(lambda x: _series_log(1 + x, x), jnp.log1p, x)


log.defjvps(lambda tangent, _, x: tangent / x)
log1p.defjvps(lambda tangent, _, x: tangent / (1 + x))


@jax.custom_jvp
def from_hazard(total: Array) -> tuple[Array, Array]:
    """Reliability and unreliability, given the cumulative hazard, with one exponential for both."""
    up = jnp.exp(-total)
    series = jnp.zeros_like(total)
    for k in range(9, 0, -1):
        series = (1 / math.factorial(k) - series) * total
    return up, jnp.where(total < 0.08, series, 1 - up)


@from_hazard.defjvp
def _from_hazard_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
    up, down = from_hazard(*primals)
    change = up * tangents[0]
    return (up, down), (-change, change)


@jax.custom_jvp
def _divide(top: Array, bottom: Array) -> Array:
    return top / bottom


@_divide.defjvp
def _divide_jvp(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> tuple[Array, Array]:
    value = _divide(*primals)  # the usual rule squares the divisor, which underflows
    return value, (tangents[0] - value * tangents[1]) / primals[1]


def ratio(top: ArrayLike, bottom: ArrayLike, otherwise: ArrayLike = 0.0) -> Array:
    """``top / bottom``, or ``otherwise`` where the divisor is not positive. Gradients stay finite."""
    top, bottom = jnp.broadcast_arrays(jnp.asarray(top, float), jnp.asarray(bottom, float))
    usable = bottom > TINY
    return jnp.where(usable, _divide(top, jnp.where(usable, bottom, 1.0)), otherwise)
