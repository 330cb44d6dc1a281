"""Structures compiled to binary decision diagrams (Bryant 1986)."""

import os
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from sysrel_jax import limits
from sysrel_jax.errors import InputError
from sysrel_jax.structure.graph import Gate, Structure
from sysrel_jax.structure.program import Program

FAILED, WORKS = 0, 1
#: The stack of oxidd's worker thread. Its default of 1 GiB cannot be had under a cluster's limit on address space.
#: The recursion is one call deep for each unit, so this leaves over 6 KiB a call at the limit on units.
_STACK_BYTES = 64 * 2**20


class Diagram(NamedTuple):
    """Step ``i`` asks about the unit ``reads[i, 0]`` and goes to ``inputs[i]`` = (if it works, if not).

    ``roots`` holds the value at which each requested vertex starts.
    """

    program: Program
    roots: tuple[int, ...]


@lru_cache(maxsize=256)
def diagram(structure: Structure, vertices: tuple[int, ...]) -> Diagram:
    """One shared diagram for some vertices. Units are asked about in depth-first order."""
    plain = structure.is_series_parallel and len(structure.gates) <= 4 * limits.NESTING
    steps, roots = (_chain if plain else _reduce)(structure, vertices)
    table = np.array(steps, np.int32).reshape(-1, 3)
    return Diagram(Program(table[:, :1], table[:, 1:]), tuple(roots))


def _chain(structure: Structure, vertices: Sequence[int]) -> tuple[list[tuple[int, int, int]], list[int]]:
    """A series/parallel tree needs one step per unit, and no library."""
    steps: dict[tuple[int, int, int], int] = {}

    def build(vertex: int, works: int, failed: int) -> int:
        gate = structure.gate(vertex)
        if gate is None:
            return steps.setdefault((vertex, works, failed), len(steps) + 2)
        rest = works if gate.is_series else failed
        for child in reversed(gate.inputs):
            rest = build(child, rest, failed) if gate.is_series else build(child, works, rest)
        return rest

    roots = [build(vertex, WORKS, FAILED) for vertex in vertices]
    return list(steps), roots


def _reduce(structure: Structure, vertices: Sequence[int]) -> tuple[list[tuple[int, int, int]], list[int]]:
    from oxidd.bdd import BDDManager
    from oxidd.util import DDMemoryError

    too_large = InputError(
        f"The structure's decision diagram needs more than {limits.DIAGRAM_NODES:,} nodes. "
        "List parts that work together next to each other, or split the system into independent subsystems."
    )
    order = structure.units_under(structure.root)
    os.environ.setdefault("OXIDD_STACK_SIZE", str(_STACK_BYTES))
    manager = BDDManager(4 * limits.DIAGRAM_NODES, 2**18, 1)
    functions = dict(zip(order, map(manager.var, manager.add_vars(len(order))), strict=True))
    try:
        for vertex, gate in enumerate(structure.gates, len(structure.units)):
            functions[vertex] = _at_least(manager, gate, functions)
    except DDMemoryError:
        raise too_large from None
    if any(functions[vertex].node_count() > limits.DIAGRAM_NODES for vertex in vertices):
        raise too_large
    return numbered([functions[vertex] for vertex in vertices], (manager.false(), manager.true()), order)


def numbered(roots: list[Any], ends: tuple[Any, Any], units: list[int]) -> tuple[list[tuple[int, int, int]], list[int]]:
    """The nodes of an oxidd diagram as steps (unit, high, low), each after its branches; and the roots' numbers.

    The two ``ends`` are 0 and 1, and the steps follow. ``units`` are those of the diagram's variables.
    """
    index, steps, pending = {ends[0]: 0, ends[1]: 1}, [], list(roots)
    while pending:
        node = pending[-1]
        branches = () if node in index else node.cofactors() or ()
        if missing := [branch for branch in branches if branch not in index]:
            pending += missing
            continue
        if branches:
            steps.append((units[node.node_var() or 0], index[branches[0]], index[branches[1]]))
            index[node] = len(index)
        pending.pop()
    return steps, [index[root] for root in roots]


def _at_least(manager: Any, gate: Gate, functions: dict[int, Any]) -> Any:
    """Working back from the last input, ``need[j]`` says that j of those seen so far work."""
    true, false, n = manager.true(), manager.false(), len(gate.inputs)
    need = {0: true}
    for seen, vertex in enumerate(reversed(gate.inputs), 1):
        wanted = range(max(1, gate.k - (n - seen)), min(seen, gate.k) + 1)
        need = {0: true} | {j: functions[vertex].ite(need[j - 1], need.get(j, false)) for j in wanted}
    return need[gate.k]
