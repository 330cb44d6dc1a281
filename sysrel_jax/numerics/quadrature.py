"""Sums over the nodes of a quadrature rule, for integrands that are themselves large arrays."""

import operator
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any, TypeVar

import jax
import numpy as np
from jax import lax

T = TypeVar("T")
#: Nodes are taken together up to about this many values, which stay in a processor's cache.
_BLOCK = 2**15


def graded_rule(points: int, power: float) -> tuple[np.ndarray, np.ndarray]:
    """Gauss-Legendre nodes and weights on (0, 1), after a power that crowds the nodes towards 0."""
    nodes, weights = np.polynomial.legendre.leggauss(points)
    nodes = (nodes + 1) / 2
    return nodes**power, weights / 2 * power * nodes ** (power - 1)


def sum_over(xp: Any, terms: Callable[..., T], columns: Sequence[np.ndarray], shape: tuple[int, ...]) -> T:
    """The sum of ``terms(*row)`` over the rows of some columns, such as nodes and weights.

    A term is a pytree of arrays of some ``shape``. It is given several rows at once, on a first axis before that.
    """
    count = len(columns[0])
    together = max(
        size for size in range(1, count + 1) if count % size == 0 and (size == 1 or size * np.prod(shape) <= _BLOCK)
    )
    blocks = [column.reshape(-1, together, *(1,) * len(shape)) for column in columns]

    def block_sum(rows: Sequence[Any]) -> T:
        return jax.tree.map(lambda values: values.sum(axis=0) if together > 1 else values[0], terms(*rows))

    def add(first: T, second: T) -> T:
        return jax.tree.map(operator.add, first, second)

    if xp is np or together == count:
        return reduce(add, map(block_sum, zip(*blocks, strict=True)))
    shapes = jax.eval_shape(block_sum, [block[0] for block in blocks])
    zeros = jax.tree.map(lambda one: xp.zeros(one.shape), shapes)
    return lax.scan(lambda total, rows: (add(total, block_sum(rows)), None), zeros, blocks)[0]
