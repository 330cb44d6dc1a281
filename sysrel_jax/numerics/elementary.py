"""Logs, exponentials and safe division, for NumPy and JAX. Accurate to about 1e-15, relatively.

XLA:CPU calls a scalar library for each float64 log, at 6 to 25 ns. The series here are vectorised, and take about 2.
"""

import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from sysrel_jax.numerics.arrays import constant, namespace, on_device
from sysrel_jax.numerics.platforms import by_platform
from sysrel_jax.numerics.tolerances import NO_WEIGHT, TINY, floor_for, is_single

#: The bits of sqrt(1/2). Subtracting them splits a float into an exponent and a mantissa from sqrt(1/2) to sqrt(2).
_ROOT_HALF_BITS = 0x3FE6A09E667F3BCD
#: Below this cumulative hazard, 1 - exp(-H) would lose digits, and nine terms of its series lose none: five in 32 bits.
_SMALL_HAZARD = 0.08
#: From here on, five terms of Stirling's series give the log of a factorial.
_STIRLING_FROM = 10


def _series_log(x: Array, x_minus_one: Array) -> Array:
    """With x = m 2^e and m near 1, log m = 2 artanh((m - 1)/(m + 1))."""
    bits = lax.bitcast_convert_type(x, jnp.int64)
    exponent = (bits - _ROOT_HALF_BITS) >> 52
    mantissa = lax.bitcast_convert_type(bits - (exponent << 52), jnp.float64)
    excess = jnp.where(exponent == 0, x_minus_one, mantissa - 1)
    s = excess / (2 + excess)
    series = jnp.zeros_like(s)
    for k in range(19, 0, -2):
        series = series * (s * s) + 2 / k
    return jnp.where(x >= 0, exponent.astype(jnp.int32) * math.log(2) + s * series, jnp.nan)


@jax.custom_jvp
def _log(x: Array) -> Array:
    return by_platform(lambda x: _series_log(x, x - 1), jnp.log, x)


@jax.custom_jvp
def _log1p(x: Array) -> Array:
    return by_platform(lambda x: _series_log(1 + x, x), jnp.log1p, x)


_log.defjvps(lambda tangent, _, x: tangent / x)
_log1p.defjvps(lambda tangent, _, x: tangent / (1 + x))


def log(x: Any) -> Array:
    """The log of a positive, finite number. NaN and negative numbers give NaN."""
    return _log(x) if on_device(x) and not is_single(x) else namespace(x).log(x)


def log1p(x: Any) -> Array:
    """log(1 + x) for finite x above -1."""
    return _log1p(x) if on_device(x) and not is_single(x) else namespace(x).log1p(x)


def stirling_error(z: Array) -> Array:
    """What Stirling's formula leaves out of log(z!), by five terms of its series: within 1e-13 from z = 10."""
    inverse = 1 / z
    square = inverse**2
    return inverse * (1 / 12 - square * (1 / 360 - square * (1 / 1260 - square * (1 / 1680 - square / 1188))))


def log_factorial(x: Any) -> Array:
    """log Gamma(1 + x) for x >= 0, within 1e-13. XLA's own also takes a sine and three logs, one value at a time."""
    if not on_device(x):
        from scipy.special import gammaln

        return gammaln(1 + x)
    z = x + _STIRLING_FROM
    stirling = (z + 0.5) * log(z) - z + math.log(2 * math.pi) / 2 + stirling_error(z)
    return stirling - log(math.prod(x + k for k in range(1, _STIRLING_FROM + 1)))


@jax.custom_jvp
def _from_hazard(total: Array) -> tuple[Array, Array]:
    up = jnp.exp(-total)
    series = jnp.zeros_like(total)
    for k in range(5 if is_single(total) else 9, 0, -1):
        series = (1 / math.factorial(k) - series) * total
    return up, jnp.where(total < _SMALL_HAZARD, series, 1 - up)


@_from_hazard.defjvp
def _from_hazard_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
    up, down = _from_hazard(*primals)
    change = up * tangents[0]
    return (up, down), (-change, change)


def from_hazard(total: Any) -> tuple[Array, Array]:
    """Reliability and unreliability, given the cumulative hazard, with one exponential for both."""
    return _from_hazard(total) if on_device(total) else (np.exp(-total), -np.expm1(-total))


@jax.custom_jvp
def _divide(top: Array, bottom: Array) -> Array:
    return top / bottom


@_divide.defjvp
def _divide_jvp(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> tuple[Array, Array]:
    value = _divide(*primals)  # the usual rule squares the divisor, which underflows
    return value, (tangents[0] - value * tangents[1]) / primals[1]


def ratio(top: ArrayLike, bottom: ArrayLike, otherwise: ArrayLike = 0.0) -> Array:
    """``top / bottom``, or ``otherwise`` where the divisor is not positive. Gradients stay finite."""
    xp = namespace(top, bottom, otherwise)
    dtype = np.float32 if is_single(top) and is_single(bottom) else float
    numerator, divisor = xp.broadcast_arrays(xp.asarray(top, dtype), xp.asarray(bottom, dtype))
    usable = divisor > floor_for(divisor, TINY)
    divisor = xp.where(usable, divisor, 1.0)
    return xp.where(usable, _divide(numerator, divisor) if xp is jnp else numerator / divisor, otherwise)


def log_sum_exp(logs: Any, weights: Any) -> Array:
    """log sum(weights * exp(logs)) over the last axis. Terms of weight 0 play no part, however large.

    Unlike the libraries' function it is finite, with a finite gradient, where every weight is 0, as in padded records.
    On the host it is also two to eight times as fast as SciPy's.
    """
    xp = namespace(logs, weights)
    logs = xp.where(weights > 0, logs, NO_WEIGHT)
    top = constant(logs.max(axis=-1))
    return top + log(xp.maximum(xp.sum(weights * xp.exp(logs - top[..., None]), axis=-1), TINY))
