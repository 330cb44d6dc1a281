"""Running means and variances, so that memory does not grow with the number of replicates."""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from sysrel_jax.numerics.arrays import namespace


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


def moments(values: Any, counted: Any) -> Moments:
    """The moments of (groups, replicates, ...) values within each group, over the finite ones that count."""
    xp = namespace(values)
    counted = counted.reshape(counted.shape + (1,) * (values.ndim - 2)) & xp.isfinite(values)
    n = counted.astype(float).sum(axis=1)
    mean = xp.where(counted, values, 0).sum(axis=1) / xp.maximum(n, 1)
    return Moments(n, mean, (xp.where(counted, values - mean[:, None], 0) ** 2).sum(axis=1))


def moments_by_name(values: dict[str, Any], counted: Any) -> Totals:
    """:func:`moments` of several (groups, replicates, ...) arrays. As one array they compile far sooner."""
    columns = [array.reshape(*counted.shape, -1) for array in values.values()]
    found = moments(namespace(values).concatenate(columns, axis=-1), counted)
    ends = pairwise(np.cumsum([0, *(column.shape[-1] for column in columns)]))
    return {
        name: Moments(*(field[:, start:end].reshape(-1, *array.shape[2:]) for field in found))
        for (name, array), (start, end) in zip(values.items(), ends, strict=True)
    }


def merge(first: Totals, second: Totals) -> Totals:
    """The moments of two sets together (Chan, Golub and LeVeque 1983)."""
    merged = first | second
    for name in first.keys() & second.keys():
        a, b = first[name], second[name]
        share, gap = b.n / np.maximum(a.n + b.n, 1), b.mean - a.mean
        merged[name] = Moments(a.n + b.n, a.mean + gap * share, a.squares + b.squares + gap**2 * a.n * share)
    return merged
