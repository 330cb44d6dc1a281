"""A coherent structure in the flat, hashable form that estimators take as a static argument."""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Collection, Container, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

from sysrel_jax import limits
from sysrel_jax.errors import InputError, quote, suggest
from sysrel_jax.structure.blocks import Block, Part, parse_blocks, series
from sysrel_jax.structure.groups import Group, Standby

SYSTEM = "system"


class Gate(NamedTuple):
    """Works while ``k`` of the vertices ``inputs`` work."""

    k: int
    inputs: tuple[int, ...]
    name: str | None = None

    @property
    def is_series(self) -> bool:
        return self.k == len(self.inputs)

    @property
    def is_parallel(self) -> bool:
        return self.k == 1 and not self.is_series


@dataclass(frozen=True)
class Structure:
    """Components, their units, and the gates above them. Make one with :meth:`of`.

    A *vertex* is a unit or a gate: units are numbered first, then gates, each after its inputs, so the
    last vertex is the system. A *node* is something with a name and a curve: the components, then the
    named blocks, then ``system``. Arrays of results follow ``nodes``. Units fail independently, but for those in
    ``groups`` and under the gates that are ``standby``.

    >>> structure = Structure.of("series(pump, backup = parallel(a, b))")
    >>> structure.nodes
    ('pump', 'a', 'b', 'backup', 'system')
    """

    components: tuple[str, ...]
    units: tuple[int, ...]
    gates: tuple[Gate, ...]
    text: str = field(default="", compare=False)
    groups: tuple[Group, ...] = ()
    standby: tuple[Standby, ...] = ()

    @staticmethod
    def of(system: Structure | Block | Part | str) -> Structure:
        """The structure that a text or a block describes."""
        if isinstance(system, Structure):
            return system
        root = parse_blocks(system) if isinstance(system, str) else system
        if not isinstance(root, Block | Part):
            raise InputError(f"{quote(system)} is not a structure. Give text such as 'series(a, b)', or a block.")
        if root == Part(SYSTEM):
            return Structure((SYSTEM,), (0,), (), SYSTEM)
        if isinstance(root, Part) and (root.copies or 1) > 1:
            raise InputError(f"Say how the units {root} are joined: series({root}), parallel({root}) or k_of_n.")
        top = root if isinstance(root, Block) and root.name in (None, SYSTEM) else series(root)
        return _Flattener().finish(top, str(root))

    def as_lists(self) -> dict[str, Any]:
        """The structure as JSON values."""
        always = {"components": self.components, "units": self.units, "gates": self.gates}
        optional = {"groups": self.groups, "standby": self.standby}
        return json.loads(json.dumps(always | {name: own for name, own in optional.items() if own}))

    @staticmethod
    def from_lists(lists: dict[str, Any], text: str) -> Structure:
        """The inverse of :meth:`as_lists`. Raises ``ValueError`` if the gates are impossible."""
        gates = tuple(Gate(k, tuple(inputs), name) for k, inputs, name in lists["gates"])
        for vertex, gate in enumerate(gates, len(lists["units"])):
            if not (1 <= gate.k <= len(gate.inputs) and all(0 <= child < vertex for child in gate.inputs)):
                raise ValueError("its structure is impossible")
        groups = tuple(
            Group(name, kind, tuple(units), tuple(factor) if isinstance(factor, list) else factor)
            for name, kind, units, factor in lists.get("groups", ())
        )
        standby = tuple(Standby(*fields) for fields in lists.get("standby", ()))
        return Structure(tuple(lists["components"]), tuple(lists["units"]), gates, text, groups, standby)

    @property
    def is_dependent(self) -> bool:
        """Whether any units share a cause or an environment, or stand by for each other."""
        return bool(self.groups or self.standby)

    @cached_property
    def shocks(self) -> tuple[Group, ...]:
        """The common-cause groups that records may name."""
        return tuple(group for group in self.groups if group.is_cause)

    @cached_property
    def causes(self) -> tuple[str, ...]:
        """What a failure can be blamed on: the components, and then the common-cause groups."""
        return self.components + tuple(group.name for group in self.shocks)

    def units_under(self, vertex: int) -> list[int]:
        """The units under a vertex."""
        return [v for v in self.beneath(vertex) if v < len(self.units)]

    def spans(self, gate: Gate, units: Collection[int]) -> bool:
        """Whether some units lie under more than one of a gate's inputs."""
        return sum(not set(units).isdisjoint(self.beneath(child)) for child in gate.inputs) > 1

    def holds_dependence(self, vertex: int) -> bool:
        """Whether a vertex is a block of several units, with a standby block or a member of a group under it."""
        marked = {spares.vertex for spares in self.standby}.union(*(group.units for group in self.groups))
        return bool(marked) and len(self.units_under(vertex)) > 1 and not marked.isdisjoint(self.beneath(vertex))

    @cached_property
    def nodes(self) -> tuple[str, ...]:
        return self.components + tuple(gate.name for gate in self.gates if gate.name is not None)

    @cached_property
    def vertices(self) -> tuple[int, ...]:
        """The vertex of each node. A component stands for its first unit."""
        first = {component: unit for unit, component in reversed(list(enumerate(self.units)))}
        named = (len(self.units) + i for i, gate in enumerate(self.gates) if gate.name is not None)
        return (*(first[j] for j in range(len(self.components))), *named)

    @cached_property
    def same_as(self) -> tuple[int, ...]:
        """For each node, itself; or, for a block that only wraps one unit, that unit's component."""
        wrapped = map(self.units_under, self.vertices)
        return tuple(self.units[units[0]] if len(units) == 1 else node for node, units in enumerate(wrapped))

    @cached_property
    def by_unit(self) -> Structure:
        """This structure with every unit as a component of its own, so that like units can have unlike states."""
        count = len(self.units)
        if not self.repeated:
            return self
        return Structure(tuple(map(str, range(count))), tuple(range(count)), self.gates)

    @cached_property
    def nodes_by_unit(self) -> tuple[int, ...]:
        """For each of this structure's nodes, the node of :attr:`by_unit` that stands for it."""
        return tuple(map(self.by_unit.vertices.index, self.vertices))

    @property
    def root(self) -> int:
        """The vertex of the system."""
        return len(self.units) + len(self.gates) - 1

    @property
    def system(self) -> int:
        """The node of the system."""
        return len(self.nodes) - 1

    def indices(self, names: Sequence[str]) -> tuple[int, ...]:
        """The nodes of these names."""
        for name in set(names) - set(self.nodes):
            raise InputError(f"The item {quote(name)} is not in the structure. {suggest(name, self.nodes)}")
        return tuple(map(self.nodes.index, names))

    def gate(self, vertex: int) -> Gate | None:
        """The gate at a vertex, or None at a unit."""
        return self.gates[vertex - len(self.units)] if vertex >= len(self.units) else None

    def beneath(self, vertex: int, closed: Container[int] = ()) -> list[int]:
        """A vertex and all that feed it, in depth-first order. The ``closed`` gates are listed, but not entered."""
        seen: dict[int, None] = {}
        pending = [vertex]
        while pending:
            current = pending.pop()
            if current not in seen:
                seen[current] = None
                if (gate := self.gate(current)) and current not in closed:
                    pending.extend(reversed(gate.inputs))
        return list(seen)

    def block_under(self, top: int, closed: Container[int] = ()) -> tuple[Structure, list[int]]:
        """What lies under a gate as a structure of its own, and the vertex here of each vertex there.

        Each ``closed`` gate becomes a component, and a group keeps those of its members that are inside. The names say
        only where things are, so blocks of one form are equal structures.
        """
        under = sorted(self.beneath(top, closed))
        inner = {v: gate for v in under if v not in closed and (gate := self.gate(v))}
        kinds = {v: -v if v in closed else self.units[v] for v in under if v not in inner}
        number, distinct = {v: i for i, v in enumerate([*kinds, *inner])}, list(dict.fromkeys(kinds.values()))
        gates = tuple(
            Gate(k, tuple(number[child] for child in inputs), SYSTEM if v == top else name and f"block {number[v]}")
            for v, (k, inputs, name) in inner.items()
        )
        inside = {group: tuple(number[unit] for unit in group.units if unit in number) for group in self.groups}
        groups = tuple(g._replace(units=own) for g, own in inside.items() if len(own) >= min(len(g.units), 2))
        standby = tuple(one._replace(vertex=number[one.vertex]) for one in self.standby if one.vertex in inner)
        names, units = tuple(map(str, range(len(distinct)))), tuple(map(distinct.index, kinds.values()))
        return Structure(names, units, gates, groups=groups, standby=standby), list(number)

    def members(self, vertex: int) -> list[int]:
        """The components under a vertex."""
        return sorted({self.units[v] for v in self.units_under(vertex)})

    def parts_in(self, *groups: Group) -> list[int]:
        """The components that have a unit in any of some groups, in order."""
        return sorted({self.units[unit] for group in groups for unit in group.units})

    def shared_outside(self, blocks: Collection[int], top: int) -> list[int]:
        """The units of some gates that ``top`` also depends on by a way that passes through none of those gates."""
        inside = {unit for block in blocks for unit in self.units_under(block)}
        return sorted(inside.intersection(self.beneath(top, closed=blocks)))

    @cached_property
    def membership(self) -> tuple[tuple[bool, ...], ...]:
        """Whether each node holds each component."""
        held = [set(self.members(vertex)) for vertex in self.vertices]
        return tuple(tuple(j in members for j in range(len(self.components))) for members in held)

    def is_pure(self, vertex: int, kind: str) -> bool:
        """Whether a vertex is a plain ``series`` or ``parallel`` of independent units, however it is nested."""
        gates = filter(None, map(self.gate, self.beneath(vertex)))
        of_one_kind = all(gate.is_series if kind == "series" else gate.k == 1 for gate in gates)
        return of_one_kind and not self.holds_dependence(vertex)

    @cached_property
    def shared(self) -> tuple[int, ...]:
        """Vertices that feed more than one gate."""
        uses = Counter(vertex for gate in self.gates for vertex in gate.inputs)
        return tuple(vertex for vertex, count in uses.items() if count > 1)

    @cached_property
    def repeated(self) -> tuple[str, ...]:
        """Components of which there are several like units."""
        return tuple(self.components[j] for j, count in Counter(self.units).items() if count > 1)

    @property
    def is_series_parallel(self) -> bool:
        """Whether this is a tree of series and parallel gates."""
        return not self.shared and all(gate.is_series or gate.is_parallel for gate in self.gates)

    def label(self, vertex: int) -> str:
        """A vertex's name; an unnamed gate is described by its first component."""
        gate = self.gate(vertex)
        if gate is None:
            return self.components[self.units[vertex]]
        return gate.name or f"the block that holds {self.components[self.members(vertex)[0]]}"


def _check_standby(structure: Structure) -> None:
    """A standby block acts as one part, so nothing inside it may act anywhere else."""
    blocks = {spares.vertex for spares in structure.standby}
    for vertex in blocks:
        inside = structure.beneath(vertex)[1:]
        for shared in set(inside).intersection(structure.shared):
            raise InputError(
                f"Standby: {structure.label(vertex)} shares {quote(structure.label(shared))} with another block, or "
                "between its spares, but a part cannot both wait and run. Name a part that serves them all once, in "
                "series with the standby block; or give separate parts their own names."
            )
        if any(blocks.intersection(structure.beneath(inner)[1:]) for inner in blocks.intersection(inside)):
            raise InputError(
                f"Standby: {structure.label(vertex)} has standby blocks nested more than two deep. List the spares in "
                "one block."
            )


class _Flattener:
    """Numbers units 0, 1, ... and gates -1, -2, ... until the number of units is known."""

    def __init__(self) -> None:
        self.components: dict[str, int] = {}
        self.units: list[int] = []
        self.gates: list[Gate] = []
        self.single: dict[str, int] = {}
        self.named: dict[str, tuple[Block, int]] = {}
        self.dormant: dict[int, float] = {}

    def finish(self, top: Block, text: str) -> Structure:
        self.block(replace(top, name=None), depth=0)
        self.gates[-1] = self.gates[-1]._replace(name=SYSTEM)
        if SYSTEM in self.components or SYSTEM in self.named:
            raise InputError("'system' is the name of the whole. Give the part or subsystem another name.")
        for name in self.named.keys() & self.components.keys():
            raise InputError(
                f"{quote(name)} names both a subsystem and a component. "
                "Rename one, or write the subsystem out in full wherever it is shared."
            )
        count = len(self.units)
        gates = (g._replace(inputs=tuple(v if v >= 0 else count - 1 - v for v in g.inputs)) for g in self.gates)
        standby = tuple(Standby(count + gate, dormant) for gate, dormant in self.dormant.items())
        structure = Structure(tuple(self.components), tuple(self.units), tuple(gates), text, standby=standby)
        _check_standby(structure)
        return structure

    def part(self, part: Part) -> list[int]:
        if part.copies is None and part.name in self.single:
            return [self.single[part.name]]
        start = len(self.units)
        self.units += [self.components.setdefault(part.name, len(self.components))] * (part.copies or 1)
        if len(self.units) > limits.UNITS:
            raise InputError(f"The structure has more than {limits.UNITS:,} parts. Group some into one component.")
        if part.copies is None:
            self.single[part.name] = start
        return list(range(start, len(self.units)))

    def block(self, block: Block, depth: int) -> int:
        if depth > limits.NESTING:
            raise InputError(f"The structure is nested more than {limits.NESTING} deep. Flatten it.")
        inputs: list[int] = []
        if block.name in self.named and self.named[block.name][0] == block:
            return self.named[block.name][1]
        for child in block.children:
            inputs += self.part(child) if isinstance(child, Part) else [self.block(child, depth + 1)]
        if block.name in self.named:
            raise InputError(f"Two different subsystems are named {quote(block.name)}. Rename one.")
        if block.dormant is not None:
            self.dormant[len(self.gates)] = block.dormant
        self.gates.append(Gate(block.k, tuple(inputs), block.name))
        if block.name is not None:
            self.named[block.name] = block, -len(self.gates)
        return -len(self.gates)
