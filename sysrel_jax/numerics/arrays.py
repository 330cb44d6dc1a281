"""One formula for NumPy and JAX alike.

Compiling a sampler takes seconds, and NumPy runs one small fit in a fraction of that. A batch runs the
same formulas on its devices. Functions that serve both take their namespace from their arguments.
"""

from collections.abc import Callable
from functools import partial, reduce
from typing import Any, Generic, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from sysrel_jax.numerics.platforms import by_platform

T = TypeVar("T")
#: An array of NumPy or of JAX.
Values = Any


def on_device(*values: Any) -> bool:
    """Whether any leaf of these pytrees is a JAX array or a tracer."""
    # NumPy arrays are passed over first: testing for a JAX array is slow, and a small fit asks thousands of times.
    return any(type(leaf) is not np.ndarray and isinstance(leaf, jax.Array) for leaf in jax.tree.leaves(values))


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


def repeat_while(xp: Any, unfinished: Callable[[T], Any], step: Callable[[T], T], state: T) -> T:
    """``state = step(state)`` for as long as ``unfinished(state)``."""
    if xp is jnp:
        return lax.while_loop(unfinished, step, state)
    while unfinished(state):
        state = step(state)
    return state


def repeat_at_most(xp: Any, count: int, unfinished: Callable[[T], Any], step: Callable[[T], T], state: T) -> T:
    """:func:`repeat_while`, for a loop that ends within a few steps, ``count`` at most.

    An accelerator takes them all, and discards those too many. So no data set waits for another, and the host need not
    ask after each step whether to go on.
    """
    if xp is np:
        return repeat_while(xp, unfinished, step, state)

    def guarded(_: Any, old: T) -> T:
        return jax.tree.map(partial(jnp.where, unfinished(old)), step(old), old)

    return by_platform(partial(lax.while_loop, unfinished, step), partial(lax.fori_loop, 0, count, guarded), state)


def either(xp: Any, flag: Any, if_true: Callable[[], T], if_false: Callable[[], T]) -> T:
    """The result of one function or of the other. Only the one that the flag picks is run."""
    if xp is jnp:
        return lax.cond(flag, if_true, if_false)
    return if_true() if flag else if_false()


def constant(values: T) -> T:
    """The same values, through which no gradient passes."""
    return jax.tree.map(lambda leaf: lax.stop_gradient(leaf) if isinstance(leaf, jax.Array) else leaf, values)


def with_row(array: Any, index: Any, row: Any) -> Any:
    """An array with one row replaced. NumPy's is changed in place."""
    if on_device(array, index, row):
        return lax.dynamic_update_index_in_dim(array, row, index, 0)
    array[index] = row
    return array


def updated(array: Any, index: Any, values: Any, add: bool = False, **hints: Any) -> Any:
    """``array.at[index].set(values, **hints)``, or with ``add`` its ``add``. NumPy's array is changed in place."""
    if on_device(array):
        return (array.at[index].add if add else array.at[index].set)(values, **hints)
    if add:
        np.add.at(array, index, values)
    else:
        array[index] = values
    return array


def sum_by(labels: Any, values: Any, count: int) -> Any:
    """The sum of the values under each label from 0 to ``count`` - 1. Larger labels are dropped."""
    if on_device(labels, values):
        return jax.ops.segment_sum(values, labels, count)
    return np.bincount(labels, values, count)[:count]


def largest_by(labels: Any, values: Any, count: int, otherwise: Any) -> Any:
    """The largest value under each label from 0 to ``count`` - 1, and at least ``otherwise``."""
    if on_device(labels, values):
        return jnp.full(count, otherwise, values.dtype).at[labels].max(values, mode="drop")
    found = np.full(count + 1, otherwise, values.dtype)
    np.maximum.at(found, np.minimum(labels, count), values)
    return found[:count]


def in_turn(function: Callable[..., T], *inputs: Any) -> T:
    """A function of each row of the inputs, one after another, with its results stacked."""
    if on_device(inputs):
        return lax.map(lambda row: function(*row), inputs)
    count = len(jax.tree.leaves(inputs)[0])
    found = [function(*jax.tree.map(lambda leaf, i=i: leaf[i], inputs)) for i in range(count)]
    return jax.tree.map(lambda *leaves: np.stack(leaves), *found)


def scan(step: Callable[[Any, Any], tuple[Any, T]], state: Any, inputs: Any) -> T:
    """The stacked outputs of ``state, output = step(state, row)`` over the rows of an array."""
    if on_device(state, inputs):
        return lax.scan(step, state, inputs)[1]
    outputs = []
    for row in inputs:
        state, output = step(state, row)
        outputs.append(output)
    return jax.tree.map(lambda *leaves: np.stack(leaves), *outputs)


def fold(step: Callable[[T, Any], T], state: T, inputs: Any) -> T:
    """The last of ``state = step(state, row)`` over the rows of a pytree. A gradient recomputes each step."""
    if on_device(state, inputs):
        return lax.scan(jax.checkpoint(lambda *both: (step(*both), None), prevent_cse=False), state, inputs)[0]
    columns, form = jax.tree.flatten(inputs)
    return reduce(step, (jax.tree.unflatten(form, row) for row in zip(*columns, strict=True)), state)


def softmax(logs: Any) -> Any:
    """Weights that sum to 1, from their logs. SciPy's would add its import, 0.1 s, to a small fit."""
    weights = namespace(logs).exp(logs - constant(logs.max()))
    return weights / weights.sum()


class cached_on_host(Generic[T]):
    """A property that is computed once if its value is NumPy's. A JAX value may belong to a trace, and is not kept."""

    def __init__(self, function: Callable[[Any], T]) -> None:
        self.function, self.__doc__ = function, function.__doc__

    def __get__(self, owner: Any, kind: Any = None) -> T:
        if owner is None:
            return self  # type: ignore[return-value]
        value = self.function(owner)
        if not on_device(value):
            owner.__dict__[self.function.__name__] = value
        return value
