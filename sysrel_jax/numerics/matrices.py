"""Factors and inverses of small matrices, which a CPU takes one at a time.

Given a batch, JAX's LAPACK calls hand parts of it to the thread pool in which they run, and wait. Once every thread of
the pool waits so, the program hangs for good. That happened to studies on two cores.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from sysrel_jax.numerics.arrays import on_device
from sysrel_jax.numerics.scans import one_at_a_time


def eigh(matrices: Any) -> Any:
    """The eigenvalues and eigenvectors of symmetric matrices."""
    return _singly(jnp.linalg.eigh, matrices) if on_device(matrices) else np.linalg.eigh(matrices)


def cholesky(matrices: Any) -> Any:
    """The lower triangular roots."""
    return _singly(jnp.linalg.cholesky, matrices) if on_device(matrices) else np.linalg.cholesky(matrices)


def inverse(matrices: Any) -> Any:
    return _singly(jnp.linalg.inv, matrices) if on_device(matrices) else np.linalg.inv(matrices)


def _singly(factorise: Callable[[Any], Any], matrices: Any) -> Any:
    # The lambda hides the keyword arguments, which would otherwise be traced.
    each: Callable[[Any], Any] = partial(one_at_a_time, lambda matrix: factorise(matrix))
    for _ in range(matrices.ndim - 2):
        each = jax.vmap(each)
    return each(matrices)
