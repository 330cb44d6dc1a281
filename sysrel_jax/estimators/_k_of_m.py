"""Reliability of k-out-of-m systems of identical exponential parts (Awad and Abu-Salih)."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax

from sysrel_jax.errors import InputError
from sysrel_jax.numerics.elementary import ratio
from sysrel_jax.numerics.platforms import require_x64
from sysrel_jax.numerics.roots import log_age_at

if TYPE_CHECKING:
    from jaxtyping import Array, ArrayLike, Float

#: Up to this m the alternating sum loses less than 1e-11, and is much cheaper than the contour integral.
SUMMED = 10
#: Midpoints along the contour.
NODES = 512


class KOfMEstimate(NamedTuple):
    """Estimates of the system's reliability at each time. Under jit, only those that you use are computed.

    Attributes
    ----------
    bayes, prior_mean
        The posterior and prior means (eqs. 6 and 7); NaN if the distribution is improper.
    mle
        The maximum likelihood estimate (eq. 4).
    mvue
        The minimum-variance unbiased estimate, for tests that end at a failure; NaN with fewer than m failures.
    asymptotic_sd
        The large-sample standard deviation of these estimates (Theorem 3), at the MLE.
    """

    bayes: Float[Array, " times"]
    prior_mean: Float[Array, " times"]
    mle: Float[Array, " times"]
    mvue: Float[Array, " times"]
    asymptotic_sd: Float[Array, " times"]


def k_of_m(
    k: int, m: int, at: ArrayLike, failures: ArrayLike, exposure: ArrayLike, shape: ArrayLike, rate: ArrayLike
) -> KOfMEstimate:
    """Estimate ``R(t) = P(Binomial(m, exp(-theta t)) >= k)`` from a life test of the parts.

    The Bayes estimate is the sum over j = k..m of ``(-1)^(j-k) C(j-1, k-1) C(m, j) g(j)``, with
    ``g(j) = (1 + j t / (rate + exposure))^-(failures + shape)``. That sum cancels, so for large m the same
    probability is found by a contour integral through a saddle point. The error is below 1e-9 up to m = 1000.

    Parameters
    ----------
    k, m : int, static
    at : (times,)
    failures, exposure
        The number of parts that failed, and the total time on test of all, running ones included.
    shape, rate
        The gamma prior of the failure rate theta.

    Examples
    --------
    >>> round(float(k_of_m(1, 1, [1.0], failures=2, exposure=3.0, shape=1.0, rate=1.0).bayes[0]), 6)  # (4/5)^3
    0.512
    """
    require_x64()
    if not 1 <= k <= m:
        raise InputError(f"k is {k} and m is {m}. k must be from 1 to m.")
    t, n, total, shape, rate = (jnp.asarray(value, float) for value in (at, failures, exposure, shape, rate))
    hazard = t * ratio(n, total)
    chances = _binomial(k, m, hazard)
    return KOfMEstimate(
        _gamma_mean(k, m, t, n + shape, total + rate),
        _gamma_mean(k, m, t, shape, rate),
        jnp.minimum(chances.sum(axis=-1), 1.0),
        _unbiased(k, m, t, n, total),
        hazard * k * chances[..., 0] / jnp.sqrt(jnp.maximum(n, 1.0)),
    )


def _binomial(k: int, m: int, hazard: Array) -> Array:
    """The probabilities that k, ..., m parts work."""
    j = np.arange(k, m + 1)
    ways = np.array([math.log(math.comb(m, i)) for i in range(k, m + 1)])
    safe = jnp.where(hazard > 0, hazard, 1.0)[..., None]
    return jnp.where(hazard[..., None] > 0, jnp.exp(ways - j * safe + (m - j) * jnp.log(-jnp.expm1(-safe))), j == m)


def _signed_ways(k: int, m: int) -> np.ndarray:
    return np.array([(-1) ** (j - k) * math.comb(j - 1, k - 1) * math.comb(m, j) for j in range(k, m + 1)], float)


def _gamma_mean(k: int, m: int, t: Array, shape: Array, rate: Array) -> Array:
    proper = (shape > 0) & (rate > 0)
    j, x, shape = np.arange(k, m + 1), jnp.minimum(ratio(t, rate), 1e100), jnp.where(proper, shape, 1.0)
    if k == m or m <= SUMMED:
        value = jnp.exp(-shape * jnp.log1p(j * x[..., None])) @ _signed_ways(k, m)
    else:
        value = _outlasts(jnp.broadcast_to(1 / j, (*x.shape, len(j))), x, shape)
    return jnp.where(proper, jnp.clip(value, 0.0, 1.0), jnp.nan)


def _unbiased(k: int, m: int, t: Array, n: Array, total: Array) -> Array:
    j, enough = np.arange(k, m + 1), n >= m
    inside = k * t < total
    x, n = jnp.where(inside, ratio(t, total), 0.5 / k), jnp.where(enough, n, m)
    if k == m or m <= SUMMED:
        used = j * x[..., None]
        value = jnp.where(used < 1, jnp.exp((n - 1) * jnp.log1p(-jnp.where(used < 1, used, 0))), 0) @ _signed_ways(k, m)
    else:
        value = _outlasts(-x[..., None] + 1 / j, x, n - len(j))
    return jnp.where(enough, jnp.where(inside, jnp.clip(value, 0.0, 1.0), 0.0), jnp.nan)


def _log1p(z: Array) -> Array:
    """The complex log(1 + z), accurate both near 0 and near -1."""
    a, b = z.real, z.imag
    small = a * a + b * b < 0.25
    near = jnp.log1p(jnp.where(small, a * (2 + a) + b * b, 0.0))
    return lax.complex(0.5 * jnp.where(small, near, jnp.log((1 + a) ** 2 + b * b)), jnp.arctan2(b, 1 + a))


def _outlasts(weights: Array, x: Array, shape: Array) -> Array:
    """P(sum of weights[j] * Exponential > x * Gamma(shape)), by inverting its moment generating function."""
    terms = weights.shape[-1]
    width, bend = (8 + 28 / math.sqrt(terms)) / NODES, min(0.5, terms**-0.5)
    u = (np.arange(NODES) + 0.5) * width

    def one(given: tuple[Array, Array]) -> Array:
        w, x = given[0] / given[0][0], given[1] / given[0][0]
        fixed_w, fixed_x, fixed_shape = lax.stop_gradient((w, x, shape))

        def slope(s: Array) -> Array:
            return jnp.sum(fixed_w / (1 - fixed_w * s)) - fixed_shape * fixed_x / (1 + fixed_x * s) - 1 / s

        saddle = log_age_at(slope, jnp.zeros(()), 40, (0.0, 1.0))
        curvature = jnp.sum((fixed_w / (1 - fixed_w * saddle)) ** 2) + saddle**-2
        reach = lax.rsqrt(curvature + fixed_shape * (fixed_x / (1 + fixed_x * saddle)) ** 2)
        s = saddle + reach * (bend * (np.cosh(u) - 1) + 1j * np.sinh(u))
        exponent = -_log1p(-w[:, None] * s).sum(axis=0) - shape * _log1p(x * s) - jnp.log(s)
        return jnp.sum(jnp.exp(exponent) * reach * (bend * np.sinh(u) + 1j * np.cosh(u))).imag * width / math.pi

    return lax.map(one, (weights.reshape(-1, terms), x.ravel())).reshape(x.shape)
