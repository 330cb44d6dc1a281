"""A dependent structure as diagrams of independent variables.

A common cause becomes one more variable, in series with each member. A standby block, and the smallest module that
holds a shared environment, are each evaluated apart, and act as one variable of the diagram above them.
"""

from collections.abc import Collection, Sequence
from functools import lru_cache
from typing import NamedTuple

from sysrel_jax import limits
from sysrel_jax.errors import InputError, listing
from sysrel_jax.structure.graph import Gate, Structure
from sysrel_jax.structure.groups import BETA_FACTOR, CORRELATION


class Layers(NamedTuple):
    """``whole`` has the structure's units, then a variable for each of the ``shocks``, which are places in its groups.

    Attributes
    ----------
    place
        The vertex of ``whole`` for each vertex of the structure. That of a member of a common cause is a series gate.
    modules
        By vertex of ``whole``, the places of the environments that are integrated over there.
    """

    whole: Structure
    place: tuple[int, ...]
    shocks: tuple[int, ...]
    modules: dict[int, tuple[int, ...]]


class Cutout(NamedTuple):
    """Part of a structure as one of its own. Its components are the ``leaves``, and ``nodes`` the vertices wanted."""

    structure: Structure
    leaves: tuple[int, ...]
    nodes: tuple[int, ...]


@lru_cache(maxsize=256)
def layers_of(structure: Structure) -> Layers:
    """The diagram of a structure with its common causes written out."""
    shocks = tuple(i for i, group in enumerate(structure.groups) if group.kind == BETA_FACTOR)
    variables = len(structure.units) + len(shocks)
    place, gates = list(range(len(structure.units))), list[Gate]()
    for shock, i in enumerate(shocks, len(structure.units)):
        for unit in structure.groups[i].units:
            place[unit] = variables + len(gates)
            gates.append(Gate(2, (shock, unit)))
    for gate in structure.gates:
        place.append(variables + len(gates))
        gates.append(gate._replace(inputs=tuple(place[child] for child in gate.inputs)))
    whole = Structure(tuple(map(str, range(variables))), tuple(range(variables)), tuple(gates))

    modules: dict[int, tuple[int, ...]] = {}
    for i, group in enumerate(structure.groups):
        if group.kind == CORRELATION:
            module = min(v for v in modules_of(whole) if set(group.units) <= set(whole.beneath(v)))
            modules[module] = (*modules.get(module, ()), i)
    return Layers(whole, tuple(place), shocks, _merged(structure, whole, modules))


@lru_cache(maxsize=64)
def modules_of(structure: Structure) -> frozenset[int]:
    """The vertices that share nothing beneath them with the rest of the system."""
    users: dict[int, set[int]] = {vertex: set() for vertex in structure.shared}
    for vertex, gate in enumerate(structure.gates, len(structure.units)):
        for child in users.keys() & gate.inputs:
            users[child].add(vertex)

    def closed(vertex: int) -> bool:
        inside = set(structure.beneath(vertex))
        return all(users[shared] <= inside for shared in users.keys() & inside - {vertex})

    return frozenset(filter(closed, range(structure.root + 1)))


def _merged(structure: Structure, whole: Structure, modules: dict[int, tuple[int, ...]]) -> dict[int, tuple[int, ...]]:
    """A module that holds a member of an outer environment is no variable of the outer one, and so joins it."""
    found: dict[int, tuple[int, ...]] = {}
    for module in sorted(modules):
        own = modules[module]
        for inner in sorted(set(found).intersection(whole.beneath(module)), reverse=True):
            members = {unit for i in own for unit in structure.groups[i].units}
            if members.intersection(whole.beneath(inner)):
                own += found.pop(inner)
        if len(own) > limits.ENTWINED:
            raise InputError(
                f"The environments {listing(structure.groups[i].name for i in own)} lie in one block, and the limit is "
                f"{limits.ENTWINED}. Join some; or put each one's parts in a block of their own."
            )
        found[module] = own
    return found


@lru_cache(maxsize=4096)
def cut_out(structure: Structure, wanted: Sequence[int], closed: Collection[int] = frozenset()) -> Cutout:
    """What lies under some vertices, with each ``closed`` gate as a leaf. Both arguments must be hashable."""
    under = dict.fromkeys(vertex for top in wanted for vertex in structure.beneath(top, closed))
    leaves = tuple(vertex for vertex in under if vertex in closed or structure.gate(vertex) is None)
    inner = sorted(set(under) - set(leaves))
    number = {vertex: i for i, vertex in enumerate([*leaves, *inner])}
    gates = [
        Gate(gate.k, tuple(number[child] for child in gate.inputs), f"block {number[v]}" if v in wanted else None)
        for v in inner
        if (gate := structure.gate(v))
    ]
    if inner and len(wanted) > 1:  # a structure has one root, above all its vertices
        tops = tuple(number[vertex] for vertex in dict.fromkeys(wanted))
        used = {child for gate in gates for child in gate.inputs}
        tops = tuple(top for top in tops if top not in used)
        gates += [Gate(len(tops), tops)] * (len(tops) > 1)
    own = Structure(tuple(map(str, range(len(leaves)))), tuple(range(len(leaves))), tuple(gates))
    return Cutout(own, leaves, tuple(own.vertices.index(number[vertex]) for vertex in wanted))
