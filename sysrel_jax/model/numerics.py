"""Small array primitives. Every choice between a CPU and a GPU algorithm is made here."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial, reduce
from typing import TYPE_CHECKING, Any, TypeVar

import jax
import jax.numpy as jnp
from jax import lax

if TYPE_CHECKING:
    from jaxtyping import Array, ArrayLike

TINY = 1e-280
T = TypeVar("T")
#: One array per component: stacked, or as a list, which XLA:CPU vectorises far better when it is short.
Rows = Any
#: The most components that are kept in a list. Compilation time grows with a list, but not with a stack.
LISTED = 8

_platform: ContextVar[str | None] = ContextVar("platform", default=None)


def require_x64() -> None:
    """Refuse to trace in 32 bits, where tail probabilities and ties would be silently wrong."""
    if not jax.config.read("jax_enable_x64"):
        raise RuntimeError(
            "sysrel_jax computes in float64. Call jax.config.update('jax_enable_x64', True) at start-up, "
            "or put 'with jax.enable_x64(True):' outside every jit, vmap and grad."
        )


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


def pack(arrays: Rows) -> Rows:
    """Rows in the form that suits their number."""
    return list(arrays) if len(arrays) <= LISTED else jnp.asarray(arrays)


def each(function: Callable[..., Array], *rows: Rows) -> Rows:
    """An elementwise function of rows."""
    return list(map(function, *rows)) if isinstance(rows[0], list) else function(*rows)


def total(rows: Rows) -> Array:
    """The sum of rows."""
    return reduce(jnp.add, rows) if isinstance(rows, list) else rows.sum(axis=0)


@jax.custom_jvp
def _divide(top: Array, bottom: Array) -> Array:
    return top / bottom


@_divide.defjvp
def _divide_jvp(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> tuple[Array, Array]:
    value = _divide(*primals)  # the usual rule squares the divisor, which underflows
    return value, (tangents[0] - value * tangents[1]) / primals[1]


def ratio(top: ArrayLike, bottom: ArrayLike, otherwise: ArrayLike = 0.0) -> Array:
    """``top / bottom``, or ``otherwise`` where the divisor is not positive. Gradients stay finite."""
    top, bottom = jnp.broadcast_arrays(jnp.asarray(top, float), jnp.asarray(bottom, float))
    usable = bottom > TINY
    return jnp.where(usable, _divide(top, jnp.where(usable, bottom, 1.0)), otherwise)


def previous(values: Array, first: ArrayLike) -> Array:
    """Each entry's predecessor along the last axis."""
    return jnp.concatenate([jnp.full_like(values[..., :1], first), values[..., :-1]], axis=-1)


def following(values: Array, last: ArrayLike) -> Array:
    """Each entry's successor along the last axis."""
    return jnp.concatenate([values[..., 1:], jnp.full_like(values[..., :1], last)], axis=-1)


def sweep(
    step: Callable[[Any], tuple[Any, Any]],
    combine: Callable[[Any, Any], Any],
    identity: Any,
    emit: Callable[[Any, Any, Any], T],
    inputs: Any,
    reverse: bool = False,
) -> T:
    """A recurrence along the last axis of the pytree ``inputs``.

    ``step(input)`` gives a term and anything else worth keeping; ``combine``, which is associative,
    folds the terms from ``identity``; ``emit(before, after, kept)`` gives the output. All are elementwise.
    A CPU does all three in one pass, a step at a time across the batch. An accelerator does each for
    all steps at once, with a parallel scan between.
    """

    def sequential(inputs: Any) -> T:
        traced_once = jax.jit(step, inline=True)

        # A gradient that recomputes a step is faster than one that stores it.
        @partial(jax.checkpoint, prevent_cse=False)
        def one(before: Any, now: Any) -> tuple[Any, T]:
            term, kept = traced_once(now)
            after = combine(before, term)
            return after, emit(before, after, kept)

        steps = jax.tree.map(lambda v: jnp.moveaxis(v, -1, 0), inputs)
        term = traced_once.eval_shape(jax.tree.map(lambda v: jax.ShapeDtypeStruct(v.shape[1:], v.dtype), steps))[0]
        start = jax.tree.map(lambda v, i: jnp.full(v.shape, i, v.dtype), term, identity)
        return jax.tree.map(lambda v: jnp.moveaxis(v, 0, -1), lax.scan(one, start, steps, reverse=reverse)[1])

    def parallel(inputs: Any) -> T:
        terms, kept = step(inputs)
        if terms is None:
            return emit(None, None, kept)
        flipped = jax.tree.map(lambda v: jnp.moveaxis(v, -1, 0), terms)
        after = jax.tree.map(lambda v: jnp.moveaxis(v, 0, -1), lax.associative_scan(combine, flipped, reverse=reverse))
        return emit(jax.tree.map(following if reverse else previous, after, identity), after, kept)

    return by_platform(sequential, parallel, inputs)


def accumulate(combine: Callable[[T, T], T], identity: Any, values: T, reverse: bool = False) -> T:
    """Running combination along the last axis."""
    return sweep(lambda term: (term, None), combine, identity, lambda _, after, __: after, values, reverse)


def stepwise(function: Callable[[Any], T], inputs: Any) -> T:
    """An elementwise function, laid out like the sweeps that will consume it."""
    return sweep(lambda now: (None, function(now)), lambda *_: None, None, lambda _, __, made: made, inputs)


def cumsum(values: Array, reverse: bool = False) -> Array:
    """Running sum along the last axis."""
    return accumulate(jnp.add, 0, values, reverse)


def latest(values: Array, defined: Array) -> Array:
    """Along the last axis, the last value that was ``defined``; the first value until there is one."""

    def keep(old: tuple[Array, Array], new: tuple[Array, Array]) -> tuple[Array, Array]:
        return jnp.where(new[1], new[0], old[0]), old[1] | new[1]

    return accumulate(keep, (0, False), (values, defined.at[..., 0].set(True)))[0]
