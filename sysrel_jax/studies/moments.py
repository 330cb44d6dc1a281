"""Running means and variances, so that memory does not grow with the number of replicates."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import jax.numpy as jnp
import numpy as np

if TYPE_CHECKING:
    from jaxtyping import Array


class Moments(NamedTuple):
    """The number of values, their mean, and their sum of squared deviations."""

    n: Any
    mean: Any
    squares: Any

    @property
    def estimate(self) -> np.ndarray:
        return np.where(self.n > 0, self.mean, np.nan)

    @property
    def error(self) -> np.ndarray:
        """The Monte Carlo standard error of the mean."""
        return np.where(self.n > 1, np.sqrt(self.squares / np.maximum(self.n * (self.n - 1), 1)), np.nan)


Totals = dict[str, Moments]


def moments(values: Array, counted: Array) -> Moments:
    """The moments of (groups, replicates, ...) values within each group, over the finite ones that count."""
    counted = counted.reshape(counted.shape + (1,) * (values.ndim - 2)) & jnp.isfinite(values)
    n = counted.astype(float).sum(axis=1)
    mean = jnp.where(counted, values, 0).sum(axis=1) / jnp.maximum(n, 1)
    return Moments(n, mean, (jnp.where(counted, values - mean[:, None], 0) ** 2).sum(axis=1))


def merge(first: Totals, second: Totals) -> Totals:
    """The moments of two sets together (Chan, Golub and LeVeque 1983)."""
    merged = first | second
    for name in first.keys() & second.keys():
        a, b = first[name], second[name]
        share, gap = b.n / np.maximum(a.n + b.n, 1), b.mean - a.mean
        merged[name] = Moments(a.n + b.n, a.mean + gap * share, a.squares + b.squares + gap**2 * a.n * share)
    return merged
