"""Inverting a distribution function by bisection."""

from collections.abc import Callable
from typing import Any

import numpy as np
from jax import Array

from sysrel_jax.numerics.arrays import namespace, repeat

#: The search covers log ages within this distance of 0, which is nearly all that a float64 can hold.
FARTHEST_LOG = 700.0


def log_age_at(
    failed: Callable[[Any], Any], share: Any, steps: int = 48, between: tuple[Any, Any] = (-FARTHEST_LOG, FARTHEST_LOG)
) -> Array:
    """The log age at which the rising function ``failed`` reaches ``share``. 48 steps give it to 3e-12."""
    xp, (low, high) = namespace(share), between

    def halve(i: Any, x: Array) -> Array:
        return x + xp.where(failed(x) < share, 1.0, -1.0) * ((high - low) / 4 * 0.5**i)

    return repeat(xp, steps, halve, xp.zeros(np.shape(share)) + (low + high) / 2)
