"""Minimal cut sets, from a structure's decision diagram (Rauzy 1993)."""

import heapq
import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from sysrel_jax import limits
from sysrel_jax.structure.diagram import diagram, numbered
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


@lru_cache(maxsize=64)
def redundancy_orders(structure: Structure, counted: tuple[bool, ...]) -> tuple[int, ...]:
    """For each component, the fewest ``counted`` components in a minimal cut set that holds it; at least 1.

    Like units are one component. A component that is in no cut set, or whose cut sets are too many to find, gets 1.

    >>> redundancy_orders(Structure.of("series(a, parallel(b, c, d*2))"), (True,) * 4)
    (1, 3, 3, 3)
    """
    kinds = [frozenset([j] if counted[j] else []) for j in structure.units]
    smallest = (_smallest_in_graph if structure.shared else _smallest_in_tree)(structure, kinds)
    return tuple(max(len(smallest.get(j, ())), 1) for j in range(len(structure.components)))


#: By component, the counted components of the smallest cut set that holds it.
_Smallest = dict[int, frozenset[int]]


def _keep_smaller(found: _Smallest, component: int, members: frozenset[int]) -> None:
    found[component] = min(found.get(component, members), members, key=len)


def _smallest_in_tree(structure: Structure, kinds: list[frozenset[int]]) -> _Smallest:
    """A gate that can spare s inputs is cut by cutting the input that holds a component, and the s smallest others."""
    found: list[_Smallest] = [{j: own} for j, own in zip(structure.units, kinds, strict=True)]
    for gate in structure.gates:
        cuts = {child: min(found[child].values(), key=len) for child in gate.inputs}
        ranked, spare = sorted(gate.inputs, key=lambda child: len(cuts[child])), len(gate.inputs) - gate.k
        own: _Smallest = {}
        for child in {tuple(found[child].items()): child for child in ranked}.values():  # one of each set of like units
            others = [cuts[other] for other in ranked[: spare + 1] if other != child][:spare]
            for component, members in found[child].items():
                _keep_smaller(own, component, members.union(*others))
        found.append(own)
    return found[-1]


def _smallest_in_graph(structure: Structure, kinds: list[frozenset[int]]) -> _Smallest:
    """The smallest way down to each family of cut sets, joined to the smallest set of that family."""
    families = _families(structure) or []
    below = {_EMPTY_SET: frozenset[int]()}
    for number, (unit, holding, others) in enumerate(families, 2):
        with_unit = kinds[unit] | below[holding]
        below[number] = min(with_unit, below.get(others, with_unit), key=len)
    above, found = {len(families) + 1: frozenset[int]()}, _Smallest()
    for number, (unit, holding, others) in reversed(list(enumerate(families, 2))):
        _keep_smaller(above, holding, above[number] | kinds[unit])
        _keep_smaller(above, others, above[number])
        _keep_smaller(found, structure.units[unit], above[number] | kinds[unit] | below[holding])
    return found


def _families(structure: Structure) -> list[Family] | None:
    """The minimal cut sets as families numbered from 2, each after those that it uses. The last holds them all.

    In a coherent structure, the sets that hold a unit are those of the structure with it failed, less those of the
    structure with it working.
    """
    from oxidd.util import DDMemoryError
    from oxidd.zbdd import ZBDDManager

    program, (root,) = diagram(structure, (structure.root,))
    order = structure.units_under(structure.root)
    manager = ZBDDManager(4 * limits.DIAGRAM_NODES, 2**18, 1)
    singletons = dict(zip(order, map(manager.singleton, manager.add_vars(len(order))), strict=True))
    sets = [manager.base(), manager.empty()]  # of a structure that has failed, and of one that works
    try:
        for (unit,), (works, failed) in zip(program.reads.tolist(), program.inputs.tolist(), strict=True):
            sets.append(singletons[unit].make_node(sets[failed] - sets[works], sets[works]))
    except DDMemoryError:
        return None
    return numbered([sets[root]], (manager.empty(), manager.base()), order)[0]
