"""Uncertainty bands, over any batch."""

from functools import partial
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import lax

from sysrel_jax.numerics.arrays import namespace, on_device
from sysrel_jax.numerics.platforms import by_platform

#: A beta band's sample size is held to this range, and fewer units than ``_NONE`` count as none.
_SIZES, _NONE = (1e-9, 1e14), 1e-6
#: The odds of a probability of 1: ten times those of the nearest float64 below it.
_LARGEST_ODDS = 1e17


def beta_band(reliability: np.ndarray, size: np.ndarray, level: float) -> tuple[np.ndarray, np.ndarray]:
    """The band of Clopper and Pearson (1934) for a binomial sample of effective ``size``."""
    from scipy.special import betaincinv

    up = np.clip(reliability, 0, 1)
    size = np.clip(size, *_SIZES)
    survived, failed, tail = size * up, size * (1 - up), (1 - level) / 2
    lower = np.where(survived > _NONE, betaincinv(np.maximum(survived, _NONE), failed + 1, tail), 0.0)
    upper = np.where(failed > _NONE, betaincinv(survived + 1, np.maximum(failed, _NONE), 1 - tail), 1.0)
    return np.minimum(lower, upper), upper


def draw_band(draws: Any, level: Any, axis: int, kind: str = "quantile") -> tuple[Any, Any]:
    """The equal-tailed interval of the draws along ``axis``; or, for ``hpd``, the shortest one.

    Under JAX the draws must not be negative, nor above 1e20.
    """
    xp, (lower, upper) = namespace(draws, level), band_ends(draws, level, axis, kind)
    return xp.minimum(lower, upper), xp.maximum(lower, upper)


def band_ends(draws: Any, level: Any, axis: int, kind: str = "quantile") -> tuple[Any, Any]:
    """The ends of :func:`draw_band`, which rounding may swap. Under ``jit`` an end that is not used costs nothing."""
    xp = namespace(draws, level)
    draws = xp.moveaxis(draws, axis, -1)
    count = draws.shape[-1]
    if on_device(level):
        return jnp.quantile(draws, (1 - level) / 2, axis=-1), jnp.quantile(draws, (1 + level) / 2, axis=-1)
    if kind == "hpd":
        ordered, span = xp.sort(draws), int(np.clip(np.ceil(level * count), 1, count)) - 1
        start = xp.argmin(ordered[..., span:] - ordered[..., : count - span], axis=-1, keepdims=True)
        return xp.take_along_axis(ordered, start, -1)[..., 0], xp.take_along_axis(ordered, start + span, -1)[..., 0]
    position = (1 - level) / 2 * (count - 1)
    rank, share = int(position), position % 1
    lower, upper = (xp.where(a == b, a, a + share * (b - a)) for a, b in _from_both_ends(draws, rank))
    return lower, upper


def _from_both_ends(draws: Any, rank: int) -> list[tuple[Any, Any]]:
    """The draws of this rank and the next, counted from the least and from the greatest."""
    if on_device(draws):
        # On a GPU, each top_k would become a whole sort with indices.
        return by_platform(partial(_by_top_k, rank), lambda draws: _ends_of(jnp.sort(draws, stable=False), rank), draws)
    ordered = np.array(draws, order="C")
    ordered.sort()
    return _ends_of(ordered, rank)


def _ends_of(ordered: Any, rank: int) -> list[tuple[Any, Any]]:
    return [(ordered[..., rank], ordered[..., rank + 1]), (ordered[..., -1 - rank], ordered[..., -2 - rank])]


def _by_top_k(rank: int, draws: Any) -> list[tuple[Any, Any]]:
    # XLA:CPU finds the largest few float32 values three times as fast as it sorts. As odds, probabilities near 1
    # stay apart in 32 bits.
    keys = (draws / jnp.maximum(1 - draws, 1 / _LARGEST_ODDS)).astype(jnp.float32)
    # The barrier keeps the slice apart from top_k, which XLA would otherwise turn into a whole sort. It takes the
    # places alone: given both results, the compiler aborts on several devices.
    places = (lax.optimization_barrier(lax.top_k(sign * keys, rank + 2)[1])[..., rank:] for sign in (-1, 1))
    ends = (jnp.take_along_axis(draws, place, -1) for place in places)
    return [(pair[..., 0], pair[..., 1]) for pair in ends]
