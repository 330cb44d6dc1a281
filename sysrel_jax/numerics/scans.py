"""Recurrences along an axis: compiled as loops for a CPU, and as parallel scans in NumPy and on an accelerator."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from sysrel_jax.numerics.arrays import namespace, on_device
from sysrel_jax.numerics.platforms import by_platform

T = TypeVar("T")
#: An accelerator compiles XLA's own running sums and maxima far sooner than a parallel scan that JAX has unrolled.
_BUILT_IN: dict[Any, Callable[..., Any]] = {jnp.add: lax.cumsum, jnp.maximum: lax.cummax}


def previous(values: Array, first: ArrayLike) -> Array:
    """Each entry's predecessor along the last axis."""
    xp = namespace(values)
    return xp.concatenate([xp.full_like(values[..., :1], first), values[..., :-1]], axis=-1)


def following(values: Array, last: ArrayLike) -> Array:
    """Each entry's successor along the last axis."""
    xp = namespace(values)
    return xp.concatenate([values[..., 1:], xp.full_like(values[..., :1], last)], axis=-1)


def computed_once(values: Any) -> Array:
    """The same values, which XLA:CPU then stores instead of computing them again for each use.

    It copies a chain of cheap operations into every consumer, even across an optimisation barrier, but never a
    division. So this divides by a 1 that it cannot see through.
    """
    if not on_device(values):
        return values
    return by_platform(lambda v: v / lax.stop_gradient(jnp.where(jnp.isnan(v), v, 1.0)), lambda v: v, values)


def stored_apart(values: Any) -> Array:
    """:func:`computed_once`, and never into the memory of an input. XLA:CPU would not vectorise a loop that does so.

    It reuses an input's memory only for a result of the same shape, so the values are stored under another one.
    """
    if not on_device(values):
        return values
    return lax.optimization_barrier(computed_once(lax.optimization_barrier(values[None])))[0]


def _moved(tree: T, source: int, destination: int) -> T:
    return jax.tree.map(lambda values: namespace(values).moveaxis(values, source, destination), tree)


def _parallel_scan(combine: Callable[[Any, Any], Any], terms: Any, reverse: bool) -> Any:
    """Running combination along the last axis. In NumPy each round doubles the stretch that every entry covers."""
    if on_device(terms):
        return _moved(lax.associative_scan(combine, _moved(terms, -1, 0), reverse=reverse), 0, -1)

    def cut(tree: Any, span: slice) -> Any:
        return jax.tree.map(lambda values: values[..., span], tree)

    direction = np.s_[:: -1 if reverse else 1]
    if isinstance(combine, np.ufunc):
        return combine.accumulate(terms[..., direction], axis=-1)[..., direction]
    found = jax.tree.map(np.array, cut(terms, direction))
    for power in range((jax.tree.leaves(found)[0].shape[-1] - 1).bit_length()):
        earlier, later = cut(found, np.s_[: -(2**power)]), cut(found, np.s_[2**power :])
        jax.tree.map(np.copyto, later, combine(earlier, later))
    return cut(found, direction)


def sweep(
    step: Callable[[Any], tuple[Any, Any]],
    combine: Callable[[Any, Any], Any],
    identity: Any,
    emit: Callable[[Any, Any, Any], T],
    inputs: Any,
    reverse: bool = False,
    axis: int = -1,
) -> T:
    """A recurrence along an axis of the pytree ``inputs``, by default the last.

    ``step(input)`` gives a term and anything else worth keeping; ``combine``, which is associative,
    folds the terms from ``identity``; ``emit(before, after, kept)`` gives the output. All are elementwise.
    A CPU does all three in one pass, a step at a time across the batch. NumPy and an accelerator do each for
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

        steps = _moved(inputs, axis, 0)
        term = traced_once.eval_shape(jax.tree.map(lambda v: jax.ShapeDtypeStruct(v.shape[1:], v.dtype), steps))[0]
        start = jax.tree.map(lambda v, i: jnp.full(v.shape, i, v.dtype), term, identity)
        return _moved(lax.scan(one, start, steps, reverse=reverse)[1], 0, axis)

    def parallel(inputs: Any) -> T:
        terms, kept = step(_moved(inputs, axis, -1))
        before = after = None
        if terms is not None:
            after = _parallel_scan(combine, terms, reverse)
            before = jax.tree.map(following if reverse else previous, after, identity)
        return _moved(emit(before, after, kept), -1, axis)

    return by_platform(sequential, parallel, inputs) if on_device(inputs) else parallel(inputs)


def accumulate(combine: Callable[[T, T], T], identity: Any, values: T, reverse: bool = False, axis: int = -1) -> T:
    """Running combination along an axis."""

    def swept(values: T) -> T:
        return sweep(lambda term: (term, None), combine, identity, lambda _, after, __: after, values, reverse, axis)

    def built_in(values: Any) -> Any:
        return _BUILT_IN[combine](values, axis % values.ndim, reverse)

    return by_platform(swept, built_in, values) if combine in _BUILT_IN else swept(values)


def with_edge(values: Array, edge: float, at_end: bool = False) -> Array:
    """The values with one more in front along the last axis, or behind. Padding keeps a batch's layout."""
    padding = [(0, 0, 0)] * (values.ndim - 1) + [(0, 1, 0) if at_end else (1, 0, 0)]
    if not on_device(values):
        return np.pad(values, [ends[:2] for ends in padding], constant_values=edge)  # type: ignore[return-value]
    return lax.pad(values, jnp.asarray(edge, values.dtype), padding)


def at_boundaries(combine: Callable[[Array, Array], Array], identity: float, terms: Array, reverse: bool) -> Array:
    """At each boundary of the steps along the last axis, the combination of all the terms upstream of it."""
    return with_edge(accumulate(combine, identity, terms, reverse), identity, at_end=reverse)


def compound(rates: Array, most: float, reverse: bool = False) -> Array:
    """The running product of ``1 + rates`` along the last axis, less 1 and at most ``most``. No rate is negative."""
    xp = namespace(rates)

    def of_two(first: Array, second: Array) -> Array:
        return xp.minimum(first + second + first * second, most)

    def in_logs(rates: Array) -> Array:
        return jnp.expm1(jnp.minimum(cumsum(jnp.log1p(rates), reverse), math.log1p(most)))

    in_turn, rates = partial(accumulate, of_two, 0, reverse=reverse), xp.minimum(rates, most)
    return in_turn(rates) if xp is np else by_platform(in_turn, in_logs, rates)


def stepwise(function: Callable[[Any], T], inputs: Any) -> T:
    """An elementwise function, laid out like the sweeps that will consume it."""
    return sweep(lambda now: (None, function(now)), lambda *_: None, None, lambda _, __, made: made, inputs)


def cumsum(values: Array, reverse: bool = False) -> Array:
    """Running sum along the last axis."""
    return accumulate(namespace(values).add, 0, values, reverse)


def latest(values: Array, defined: Array) -> Array:
    """Along the last axis, the last value that was ``defined``; the first value until there is one."""

    def keep(old: tuple[Array, Array], new: tuple[Array, Array]) -> tuple[Array, Array]:
        return jnp.where(new[1], new[0], old[0]), old[1] | new[1]

    return accumulate(keep, (0, False), (values, defined.at[..., 0].set(True)))[0]


def one_at_a_time(function: Callable[..., T], *operands: Any) -> T:
    """``function(*operands)``, which a CPU runs in turn for each member of a ``vmap``'s batch.

    This is for work that is already vectorised within one data set, and that would outgrow the caches over many:
    Dirichlet draws took three times as long 16 abreast. ``function`` must not close over traced values.
    """
    if not on_device(operands):
        return function(*operands)
    in_turn = jax.custom_jvp(lambda *values: jax.custom_batching.sequential_vmap(function)(*values))
    in_turn.defjvp(lambda primals, tangents: jax.jvp(function, primals, tangents))  # which reverse mode can follow
    return by_platform(in_turn, function, *operands)
