"""A series/parallel tree as rounds of pairwise joins, so that a wide system takes a few large array operations."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sysrel_jax.structure.graph import Structure


class Round(NamedTuple):
    """Rows of the current pool, joined in ``series`` and in ``parallel`` (each 2 by n), or ``kept`` as they are.

    The next pool holds the results in that order. ``vertices`` gives the row there of each gate just completed.
    """

    series: np.ndarray
    parallel: np.ndarray
    kept: np.ndarray
    vertices: dict[int, int]


@lru_cache(maxsize=64)
def rounds(structure: Structure) -> tuple[Round, ...]:
    """The rounds that reduce the pool of units to the system."""
    count = len(structure.units)
    parent = {child: vertex for vertex, gate in enumerate(structure.gates, count) for child in gate.inputs}
    left = {vertex: len(gate.inputs) for vertex, gate in enumerate(structure.gates, count)}
    pool = [parent[unit] for unit in range(count)]  # the gate that each row waits in
    found = []
    while left:
        waiting: dict[int, int] = {}
        pairs: dict[bool, list[tuple[int, int]]] = {True: [], False: []}
        for row, gate in enumerate(pool):
            if gate in waiting:
                pairs[structure.gates[gate - count].is_series].append((waiting.pop(gate), row))
                left[gate] -= 1
            else:
                waiting[gate] = row
        pool = [pool[row] for row, _ in pairs[True] + pairs[False]] + list(waiting)
        done = {
            gate: row
            for row, gate in enumerate(pool)
            if left[gate] == 1 and all(child not in left for child in structure.gates[gate - count].inputs)
        }
        for gate, row in done.items():
            pool[row] = parent.get(gate, -1)
            del left[gate]
        series, parallel = (np.array(pairs[kind], int).reshape(-1, 2).T for kind in (True, False))
        found.append(Round(series, parallel, np.array(list(waiting.values()), int), done))
    return tuple(found)
