"""The chances of events in a small structure, from their truth tables.

Each chance is a sum of positive terms, by Shannon's expansion. A Birnbaum importance taken as a difference of two
reliabilities would lose most of its digits in 32 bits.
"""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from sysrel_jax.structure.graph import Structure
from sysrel_jax.structure.reliability import State, evaluate

#: A table has an axis for each unit, so its size doubles with each.
MOST_UNITS = 10


@lru_cache(maxsize=256)
def works(structure: Structure, node: int) -> np.ndarray:
    """Whether a node works, by whether each unit does."""
    count = len(structure.units)
    up = np.indices((2,) * count, float).reshape(count, -1)
    found = evaluate(structure.by_unit, up, 1 - up, nodes=[structure.nodes_by_unit[node]]).up
    return np.reshape(found, (2,) * count) > 0.5


def is_series(table: np.ndarray) -> bool:
    """Whether an event needs every unit that matters to it."""
    return bool(table.sum() == 2 ** sum(not critical(table, unit).any() for unit in range(table.ndim)))


def critical(table: np.ndarray, unit: int) -> np.ndarray:
    """Whether an event hangs on one unit, by the states of the others."""
    return np.broadcast_to(table.any(axis=unit, keepdims=True) & ~table.all(axis=unit, keepdims=True), table.shape)


class EventChances:
    """The chances of events among ``count`` units, from the ``states`` of those that matter. Terms are shared."""

    def __init__(self, count: int, states: Mapping[int, State]) -> None:
        self._count, self._states, self._known = count, states, dict[bytes, Any]()

    def __call__(self, table: np.ndarray) -> Any:
        """The chance of the event with this table, which may leave out the first units."""
        if table.all() or not table.any():
            return float(table.all())
        if (table[0] == table[1]).all():
            return self(table[0])
        if (key := table.tobytes()) not in self._known:
            unit = self._states[self._count - table.ndim]
            halves = zip((unit.down, unit.up), table, strict=True)
            terms = [chance if rest.all() else chance * self(rest) for chance, rest in halves if rest.any()]
            self._known[key] = sum(terms[1:], terms[0])
        return self._known[key]
