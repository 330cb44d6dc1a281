"""Lower quantiles of the beta distribution, with derivatives in both shapes.

JAX has no inverse of ``betainc``, and ``betainc`` itself has no derivative in its shapes. Here the distribution
function is a Gauss-Legendre sum, so one formula gives both. It is written for the *offset* of logit(x) from its mode
log(a / b), whose density is log-concave at all shapes and loses no digits when they are large.
"""

import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import gammaln

from sysrel_jax.numerics.arrays import on_device
from sysrel_jax.numerics.elementary import log1p, stirling_error

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(32)
#: The sum starts where the log density is this far below the log of the tail, which leaves out 1e-11 of the tail.
_DEPTH = 25.0
#: Halley's method triples the digits at each step, and starts with one.
_STEPS = 3
#: From here on, Stirling's series is exact to rounding.
_STIRLING_FROM = 15.0


def beta_quantile(a: Any, b: Any, tail: Any) -> Any:
    """The x below which Beta(a, b) has the probability ``tail``: by SciPy for NumPy arrays, and otherwise in JAX.

    In JAX it is good to 1e-9 for ``a`` from 1e-6, ``b`` from 1, both up to 1e14, and ``tail`` up to 1/2.

    >>> round(float(beta_quantile(jnp.array(45.0), 1.0, 0.1)), 8), round(0.1 ** (1 / 45), 8)
    (0.95011851, 0.95011851)
    """
    if not on_device(a, b, tail):
        from scipy.special import betaincinv

        return betaincinv(a, b, tail)
    a, b, tail = jnp.broadcast_arrays(*(jnp.asarray(value, float) for value in (a, b, tail)))
    return jax.nn.sigmoid(jnp.log(a / b) + _offset(a, b, jnp.log(tail))[0])


def _log_kernel(offset: Array, a: Array, b: Array) -> Array:
    """The log density, less its value at the mode. Of the two mirror forms, the smaller shape's does not cancel."""
    smaller, signed = jnp.where(a <= b, a, b), jnp.where(a <= b, offset, -offset)
    return smaller * signed - (a + b) * log1p(smaller / (a + b) * jnp.expm1(signed))


def _log_peak(a: Array, b: Array) -> Array:
    """The log density at the mode, from the errors of Stirling's formula for the three gamma functions."""
    shapes = jnp.stack([a, b, a + b])
    small, large = jnp.minimum(shapes, 2 * _STIRLING_FROM), jnp.maximum(shapes, _STIRLING_FROM / 2)
    direct = gammaln(small) - (small - 0.5) * jnp.log(small) + small - math.log(2 * math.pi) / 2
    error = jnp.where(shapes < _STIRLING_FROM, direct, stirling_error(large))
    return jnp.log(a * b / (a + b) / (2 * math.pi)) / 2 - error[0] - error[1] + error[2]


def _log_area(start: Array, offset: Array, a: Array, b: Array) -> Array:
    """The log of the kernel's integral from ``start`` to ``offset``."""
    half = (offset - start) / 2
    nodes = start + half * (1 + _NODES).reshape(-1, *[1] * offset.ndim)
    return jnp.log(half * jnp.tensordot(_WEIGHTS, jnp.exp(_log_kernel(nodes, a, b)), axes=1))


def _kernel_and_slope(offset: Array, a: Array, b: Array) -> tuple[Array, Array]:
    return jax.jvp(lambda offset: _log_kernel(offset, a, b), (offset,), (jnp.ones_like(offset),))


def _offset_at_depth(depth: Array, a: Array, b: Array) -> Array:
    """Roughly where, left of the mode, the log kernel is ``-depth``: Newton's method on the log of the depth."""

    def step(_: Array, offset: Array) -> Array:
        value, slope = _kernel_and_slope(offset, a, b)
        return jnp.minimum(offset - jnp.log(-value / depth) * value / slope, offset / 4)

    normal, exponential = jnp.sqrt(2 * depth * (a + b) / (a * b)), depth / a
    return lax.fori_loop(0, 4, step, -normal - exponential)


@jax.custom_jvp
def _offset(a: Array, b: Array, log_tail: Array) -> tuple[Array, Array]:
    """The quantile's offset, and where the sum for it starts."""
    tail = jnp.exp(log_tail)
    # Half the square of the normal quantile, by the approximation of Polya (1949), kept away from the mode.
    normal_depth = jnp.maximum(-math.pi / 4 * jnp.log(4 * tail * (1 - tail)), 0.01)
    start, guess = _offset_at_depth(jnp.stack([_DEPTH - log_tail, normal_depth]), a, b)
    wanted = log_tail - _log_peak(a, b)

    def halley(_: Array, offset: Array) -> Array:
        area = _log_area(start, offset, a, b)
        value, slope = _kernel_and_slope(offset, a, b)
        area_slope = jnp.exp(value - area)
        newton = (area - wanted) / area_slope
        return offset - newton / jnp.clip(1 - newton * (slope - area_slope) / 2, 0.5, 2.0)

    return lax.fori_loop(0, _STEPS, halley, guess), start


@_offset.defjvp
def _offset_jvp(primals: tuple[Array, ...], tangents: tuple[Array, ...]) -> tuple[Any, Any]:
    """The implicit function theorem. The rule calls the function itself, so it holds at every order."""
    offset, start = _offset(*primals)

    def excess(a: Array, b: Array, log_tail: Array) -> Array:
        return _log_area(start, offset, a, b) + _log_peak(a, b) - log_tail

    a, b, log_tail = primals
    area_slope = jnp.exp(_log_kernel(offset, a, b) + _log_peak(a, b) - log_tail)
    return (offset, start), (-jax.jvp(excess, primals, tangents)[1] / area_slope, jnp.zeros_like(start))
