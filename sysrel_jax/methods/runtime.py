"""How the friendly interface calls JAX: in float64, and leaving its settings as they were."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from functools import wraps
from typing import Any, TypeVar, cast

import jax
import numpy as np

from sysrel_jax import limits
from sysrel_jax.errors import InputError, quote
from sysrel_jax.numerics.cache import cached
from sysrel_jax.numerics.platforms import present_platform, tracing_for

F = TypeVar("F", bound=Callable[..., Any])
#: A call whose arguments hold fewer values than this is small.
ACCELERATED_VALUES = 10**6


@contextmanager
def precise(platform: str | None = None) -> Iterator[None]:
    """Enter float64, and trace for the present device only. It must enclose every JAX transform.

    NumPy is made as quiet as JAX about overflow, since the two share their formulas. Compiled code is kept on disk.
    """
    with jax.enable_x64(True), tracing_for(platform or present_platform()), np.errstate(all="ignore"), cached():
        yield


@contextmanager
def for_small_work() -> Iterator[None]:
    """:func:`precise`, on this process's CPU unless the user has chosen a platform or a default device for JAX.

    One small fit is many tiny steps in sequence, which an accelerator does more slowly than a CPU.
    """
    chosen = jax.config.values["jax_platforms"] or jax.config.values["jax_default_device"]
    stays = chosen or jax.default_backend() == "cpu"
    with nullcontext() if stays else jax.default_device(jax.local_devices(backend="cpu")[0]), precise():
        yield


def call(function: Callable[..., Any], *arguments: Any) -> Any:
    """Run a JAX function in float64 and return NumPy arrays. Small work stays on the CPU."""
    is_small = sum(getattr(leaf, "size", 1) for leaf in jax.tree.leaves(arguments)) < ACCELERATED_VALUES
    with for_small_work() if is_small else precise():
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
