"""One formula for NumPy and JAX alike.

A fit traces a single program and then summarises its draws with NumPy, which needs no compilation. A study runs the
same formulas on its devices. Functions that serve both take their namespace from their arguments.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

T = TypeVar("T")


def on_device(*values: Any) -> bool:
    """Whether any leaf of these pytrees is a JAX array or a tracer."""
    return any(isinstance(leaf, jax.Array) for leaf in jax.tree.leaves(values))


def namespace(*values: Any) -> Any:
    """``jax.numpy`` if any value belongs to JAX, and otherwise ``numpy``."""
    return jnp if on_device(*values) else np


def special_functions(*values: Any) -> Any:
    """``jax.scipy.special`` or ``scipy.special``, to match :func:`namespace`."""
    if on_device(*values):
        import jax.scipy.special as traced

        return traced
    import scipy.special

    return scipy.special


def repeat(xp: Any, count: int, step: Callable[[Any, T], T], state: T) -> T:
    """``state = step(i, state)`` for i below ``count``, as one compiled loop under JAX."""
    if xp is jnp:
        return lax.fori_loop(0, count, step, state)
    for i in range(count):
        state = step(i, state)
    return state
