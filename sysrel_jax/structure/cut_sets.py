"""Minimal cut sets, from a structure's decision diagram (Rauzy 1993)."""

import heapq
import math
from collections.abc import Sequence
from typing import NamedTuple

from sysrel_jax import limits
from sysrel_jax.structure.diagram import diagram
from sysrel_jax.structure.graph import Structure

#: The ends of a zero-suppressed diagram: no set at all, and the empty set alone.
_NO_SET, _EMPTY_SET = 0, 1
#: Costs are minus log probabilities in whole units of this size, so that equal products tie exactly.
_RESOLUTION = 1e-12
#: The cost of a unit that cannot fail is that of a probability far below the least float.
_IMPOSSIBLE = 1e9
#: A family of sets: a unit, the family of the sets that hold it (less the unit), and that of the others.
Family = tuple[int, int, int]


class CutSets(NamedTuple):
    """How many minimal cut sets there are, and the units of the likeliest."""

    total: int
    likeliest: list[tuple[int, ...]]


def minimal_cut_sets(structure: Structure, failed: Sequence[float], most: int) -> CutSets | None:
    """The ``most`` likeliest sets, given each unit's chance of failure. None if their diagram is too large.

    >>> minimal_cut_sets(Structure.of("series(a, parallel(b, c))"), [0.01, 0.2, 0.3], most=5)
    CutSets(total=2, likeliest=[(1, 2), (0,)])
    """
    families = _families(structure)
    if families is None:
        return None
    cost = [round((-math.log(chance) if chance > 0 else _IMPOSSIBLE) / _RESOLUTION) for chance in failed]
    sizes, least = [0, 1], [math.inf, 0]
    for unit, holding, others in families:
        sizes.append(sizes[holding] + sizes[others])
        least.append(min(cost[unit] + least[holding], least[others]))

    # Best-first search. Each family's least cost is exact, and ties go to the family nearest the ends.
    root = len(least) - 1
    queue: list[tuple[float, int, int, tuple[int, ...]]] = [(least[root], root, 0, ())]
    found: list[tuple[int, ...]] = []
    while queue and len(found) < most:
        _, family, spent, units = heapq.heappop(queue)
        if family == _EMPTY_SET:
            found.append(units)
        elif family != _NO_SET:
            unit, holding, others = families[family - 2]
            heapq.heappush(queue, (spent + cost[unit] + least[holding], holding, spent + cost[unit], (*units, unit)))
            heapq.heappush(queue, (spent + least[others], others, spent, units))
    return CutSets(sizes[root], found)


def _families(structure: Structure) -> list[Family] | None:
    """The minimal cut sets as families numbered from 2, each after those that it uses. The last holds them all.

    In a coherent structure, the sets that hold a unit are those of the structure with it failed, less those of the
    structure with it working.
    """
    from oxidd.util import DDMemoryError
    from oxidd.zbdd import ZBDDManager

    program, (root,) = diagram(structure, (structure.root,))
    order = [vertex for vertex in structure.beneath(structure.root) if vertex < len(structure.units)]
    manager = ZBDDManager(4 * limits.DIAGRAM_NODES, 2**18, 1)
    singletons = dict(zip(order, map(manager.singleton, manager.add_vars(len(order))), strict=True))
    sets = [manager.base(), manager.empty()]  # of a structure that has failed, and of one that works
    try:
        for (unit,), (works, failed) in zip(program.reads.tolist(), program.inputs.tolist(), strict=True):
            sets.append(singletons[unit].make_node(sets[failed] - sets[works], sets[works]))
    except DDMemoryError:
        return None

    index = {manager.empty(): _NO_SET, manager.base(): _EMPTY_SET}
    families: list[Family] = []
    pending = [(sets[root], False)]
    while pending:
        node, expanded = pending.pop()
        if node in index or not (branches := node.cofactors()):
            continue
        if expanded:
            families.append((order[node.node_var() or 0], index[branches[0]], index[branches[1]]))
            index[node] = len(index)
        else:
            pending += [(node, True), (branches[0], False), (branches[1], False)]
    return families
