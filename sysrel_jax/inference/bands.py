"""Uncertainty bands, computed on the host over any batch."""

import numpy as np


def beta_band(reliability: np.ndarray, size: np.ndarray, level: float) -> tuple[np.ndarray, np.ndarray]:
    """The band of Clopper and Pearson (1934) for a binomial sample of effective ``size``."""
    from scipy.special import betaincinv

    up = np.clip(reliability, 0, 1)
    size = np.clip(size, 1e-9, 1e14)
    survived, failed, tail = size * up, size * (1 - up), (1 - level) / 2
    lower = np.where(survived > 1e-6, betaincinv(np.maximum(survived, 1e-6), failed + 1, tail), 0.0)
    upper = np.where(failed > 1e-6, betaincinv(survived + 1, np.maximum(failed, 1e-6), 1 - tail), 1.0)
    return np.minimum(lower, upper), upper


def draw_band(draws: np.ndarray, level: float, axis: int, kind: str = "quantile") -> tuple[np.ndarray, np.ndarray]:
    """The equal-tailed interval of the draws along ``axis``; or, for ``hpd``, the shortest one."""
    ordered = np.array(np.moveaxis(np.asarray(draws), axis, -1), order="C")
    ordered.sort()
    count = ordered.shape[-1]
    if kind == "hpd":
        span = int(np.clip(np.ceil(level * count), 1, count)) - 1
        start = np.argmin(ordered[..., span:] - ordered[..., : count - span], axis=-1, keepdims=True)
        return np.take_along_axis(ordered, start, -1)[..., 0], np.take_along_axis(ordered, start + span, -1)[..., 0]
    position = (1 - level) / 2 * (count - 1)
    below, share = int(position), position % 1
    lower = ordered[..., below] * (1 - share) + ordered[..., below + 1] * share
    upper = ordered[..., -1 - below] * (1 - share) + ordered[..., -2 - below] * share
    return np.minimum(lower, upper), np.maximum(lower, upper)
