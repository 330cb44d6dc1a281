"""How the friendly interface calls JAX: in float64, without changing any global setting."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from typing import Any, TypeVar, cast

import jax
import numpy as np

from sysrel_jax import limits
from sysrel_jax.errors import InputError, quote
from sysrel_jax.numerics.platforms import tracing_for

F = TypeVar("F", bound=Callable[..., Any])
#: A call whose arguments hold fewer values than this is small.
ACCELERATED_VALUES = 10**6


@contextmanager
def precise(platform: str | None = None) -> Iterator[None]:
    """Enter float64, and trace for the present device only. It must enclose every JAX transform.

    NumPy is made as quiet as JAX about overflow, since the two share their formulas.
    """
    device = jax.config.values["jax_default_device"]
    platform = platform or getattr(device, "platform", device) or jax.default_backend()
    with jax.enable_x64(True), tracing_for(platform), np.errstate(all="ignore"):
        yield


def call(function: Callable[..., Any], *arguments: Any) -> Any:
    """Run a JAX function in float64 and return NumPy arrays.

    One small fit is many tiny steps in sequence, which an accelerator does more slowly than a CPU. So it stays on the
    CPU, unless the user has chosen a platform or a default device for JAX.
    """
    chosen = jax.config.values["jax_platforms"] or jax.config.values["jax_default_device"]
    small = sum(getattr(leaf, "size", 1) for leaf in jax.tree.leaves(arguments)) < ACCELERATED_VALUES
    if small and not chosen and jax.default_backend() != "cpu":
        with precise("cpu"), jax.default_device(jax.devices("cpu")[0]):
            return jax.device_get(function(*arguments))
    with precise():
        return jax.device_get(function(*arguments))


def quietly(function: F) -> F:
    """A function of NumPy arrays that runs under :func:`precise`, since a user's family may call JAX."""

    @wraps(function)
    def wrapped(*arguments: Any, **keywords: Any) -> Any:
        with precise():
            return function(*arguments, **keywords)

    return cast(F, wrapped)


def as_times(at: Any) -> np.ndarray:
    """Times asked for by a user, as a checked one-dimensional array."""
    try:
        times = np.asarray(at, float).ravel()
    except (TypeError, ValueError):
        times = np.array([np.nan])
    if not np.all((times >= 0) & (times <= limits.LARGEST_TIME)) or not 0 < len(times) <= limits.TIMES:
        raise InputError(f"The times are {quote(at)}. Give 1 to {limits.TIMES:,} finite numbers, none negative.")
    return times


def checked_share(percent: float) -> float:
    """A B-life's percentage as a share."""
    if not 0 < percent < 100:
        raise InputError(f"The percentage is {percent}. Give a number between 0 and 100, such as 10 for B10.")
    return percent / 100
