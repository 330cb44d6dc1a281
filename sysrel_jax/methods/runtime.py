"""How the friendly interface calls JAX: in float64, without changing any global setting."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import jax
import numpy as np

from sysrel_jax import limits
from sysrel_jax.errors import InputError, quote
from sysrel_jax.numerics.platforms import tracing_for


@contextmanager
def precise() -> Iterator[None]:
    """Enter float64, and trace for the present device only. It must enclose every JAX transform."""
    with jax.enable_x64(True), tracing_for(jax.default_backend()):
        yield


def call(function: Callable[..., Any], *arguments: Any) -> Any:
    """Run a JAX function in float64 and return NumPy arrays."""
    with precise():
        return jax.device_get(function(*arguments))


def as_times(at: Any) -> np.ndarray:
    """Times asked for by a user, as a checked one-dimensional array."""
    try:
        times = np.asarray(at, float).ravel()
    except (TypeError, ValueError):
        times = np.array([np.nan])
    if not np.all((times >= 0) & (times <= limits.LARGEST_TIME)) or not 0 < len(times) <= limits.TIMES:
        raise InputError(f"The times are {quote(at)}. Give 1 to {limits.TIMES:,} finite numbers, none negative.")
    return times
