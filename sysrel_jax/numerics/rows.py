"""One array per component, kept as a list when they are few and stacked when they are many."""

import operator
from collections.abc import Callable
from functools import reduce
from typing import Any

from jax import Array

from sysrel_jax.numerics.arrays import namespace

#: One array per component: stacked, or as a list, which XLA:CPU fuses and vectorises when it is short.
Rows = Any
#: The most components that are kept in a list. Compilation time grows with a list, but not with a stack.
LISTED = 8


def pack(arrays: Rows) -> Rows:
    """Rows in the form that suits their number."""
    return list(arrays) if len(arrays) <= LISTED else namespace(arrays).asarray(arrays)


def each(function: Callable[..., Any], *rows: Rows) -> Rows:
    """An elementwise function of rows."""
    return list(map(function, *rows)) if isinstance(rows[0], list) else function(*rows)


def total(rows: Rows) -> Array:
    """The sum of rows."""
    return reduce(operator.add, rows) if isinstance(rows, list) else rows.sum(axis=0)
