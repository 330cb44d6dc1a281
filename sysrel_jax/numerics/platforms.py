"""Precision, and the choice between a CPU's and an accelerator's algorithms."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

import jax
from jax import Array, lax

T = TypeVar("T")
_platform: ContextVar[str | None] = ContextVar("platform", default=None)


def require_x64() -> None:
    """Refuse to trace in 32 bits, where tail probabilities and ties would be silently wrong."""
    if not jax.config.read("jax_enable_x64"):
        raise RuntimeError(
            "sysrel_jax computes in float64. Call jax.config.update('jax_enable_x64', True) at start-up, "
            "or put 'with jax.enable_x64(True):' outside every jit, vmap and grad."
        )


def present_platform() -> str:
    """The kind of device on which JAX would now run a program."""
    device = jax.config.values["jax_default_device"]
    return getattr(device, "platform", device) or jax.default_backend()


@contextmanager
def tracing_for(platform: str) -> Iterator[None]:
    """Trace one platform's algorithms only. That halves start-up, and lets a CPU test the GPU's."""
    token = _platform.set(platform)
    try:
        yield
    finally:
        _platform.reset(token)


def by_platform(cpu: Callable[..., T], other: Callable[..., T], *operands: Any) -> T:
    """Compile ``cpu`` for a CPU and ``other`` for an accelerator."""
    if known := _platform.get():
        return (cpu if known == "cpu" else other)(*operands)
    return lax.platform_dependent(*operands, cpu=cpu, default=other)


@jax.custom_batching.custom_vmap
def any_in_batch(flag: Array) -> Array:
    """One flag for a whole batch, so that a cond under vmap stays a cond rather than running both branches."""
    return flag


any_in_batch.def_vmap(lambda _, __, flags: (any_in_batch(flags.any()), False))
