"""Which rows count as tests of which part or block. That follows from the kinds of rows alone: it is static."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sysrel_jax.evidence.causes import suspects
from sysrel_jax.evidence.records import Records, take
from sysrel_jax.structure.graph import Structure
from sysrel_jax.structure.sharing import sparing


class Source(NamedTuple):
    """The rows about the node ``item``, each of which tests so many ``copies`` of a piece.

    If it is ``by_cause``, the item is a series that holds the piece, and a failure of anything else ends the test.
    """

    item: int
    copies: int = 1
    by_cause: bool = False


@dataclass(frozen=True)
class Piece:
    """A part, or a block that depends on nothing outside it, with the evidence about it.

    Attributes
    ----------
    members
        The components that it holds.
    sources
        The rows that test it.
    in_series
        Whether it has worked for as long as the system has.
    block, inner
        If tests of what it holds speak of it: a structure, whose components stand for the ``inner`` pieces.
    stated, perfect
        Whether it is a part whose curve the user's assumption gives, or one that is taken as never failing.
    pools
        Whether its own rows can be added to what the inner pieces show. They cannot if a fit of them helped there.
    is_improved, spared
        Whether its own rows had parts that are now taken as never failing, and so put no ceiling on it; and those of
        such parts that stand in series, whose failures only end a test.
    """

    members: tuple[int, ...]
    sources: tuple[Source, ...]
    in_series: bool
    block: Structure | None = None
    inner: tuple["Piece", ...] = ()
    stated: bool = False
    perfect: bool = False
    pools: bool = True
    is_improved: bool = False
    spared: tuple[int, ...] = ()


def pieces_of(
    structure: Structure,
    records: Records,
    known: Collection[int] = (),
    fitted: Collection[int] = (),
    without: Collection[str] = (),
) -> Piece:
    """The system as a piece. Some components have ``known`` curves, or curves ``fitted`` under a stated assumption."""
    structure, rows = sparing(structure, without), take(records, records.count > 0)
    perfect = {j for j, name in enumerate(structure.components) if name in without}
    return _Builder(structure, rows, {*known, *fitted} - perfect, set(fitted), perfect).system()


class _Builder:
    """Rows are filed under *places*: a component's first unit, or a gate that holds several units."""

    def __init__(
        self, structure: Structure, rows: Records, stated: set[int], fitted: set[int], perfect: set[int]
    ) -> None:
        self.structure, self.rows, self.stated, self.fitted, self.perfect = structure, rows, stated, fitted, perfect
        self.sources: dict[int, list[Source]] = {}
        items = np.flatnonzero(np.bincount(rows.item)).tolist()
        self.tested = {self.place(structure.vertices[item]) for item in items}
        self.waiting = {v for spares in structure.standby for v in structure.beneath(spares.vertex)[1:]}
        self.grouped = {unit for group in structure.groups for unit in group.units}
        for item in items:
            place = self.place(structure.vertices[item])
            if links := self._links(item, place):
                for link, copies in links.items():
                    self.sources.setdefault(link, []).append(Source(item, copies, by_cause=True))
            else:
                self.sources.setdefault(place, []).append(Source(item))

    def place(self, vertex: int) -> int:
        units = self.structure.units_under(vertex)
        return self.structure.vertices[self.structure.units[units[0]]] if len(units) == 1 else vertex

    def system(self) -> Piece:
        return self._piece(self.place(self.structure.root), in_series=True)

    def _chain(self, top: int) -> list[int]:
        """The vertices that stand independently in series under a vertex; itself, if it is no such series."""
        structure, gate = self.structure, self.structure.gate(top)
        if not gate or not gate.is_series or any(structure.spans(gate, group.units) for group in structure.groups):
            return [top]
        return list(dict.fromkeys(link for child in gate.inputs for link in self._chain(child)))

    def _links(self, item: int, top: int) -> Counter[int]:
        """The places in series that share an item's rows by cause; none if they cannot, or would gain nothing."""
        structure, chain = self.structure, self._chain(top)
        has_own_paces = self.rows.stress is not None  # each part has its own slopes
        if len(chain) == 1 or not (has_own_paces or self._has_evidence_inside(top)):
            return Counter()
        links = Counter(map(self.place, chain))
        holds = np.array([np.isin(np.arange(len(structure.components)), structure.members(link)) for link in links])
        if holds.sum(axis=0).max() > 1 or not all(self._is_closed(link) for link in links if structure.gate(link)):
            return Counter()
        failures = take(self.rows, (self.rows.item == item) & self.rows.failed)
        blamed = suspects(structure, failures)[1] @ holds.T
        return links if (blamed.sum(axis=1) == 1).all() else Counter()

    def _has_evidence_inside(self, top: int) -> bool:
        inside = {self.place(vertex) for vertex in self.structure.beneath(top)} - {top}
        assumed = (self.stated | self.perfect).intersection(self.structure.members(top))
        return bool(assumed or inside & (self.tested | self.sources.keys()))

    def _is_closed(self, vertex: int) -> bool:
        """Whether a gate shares no unit and no common cause with the rest, and is not itself a spare."""
        structure, units = self.structure, set(self.structure.units_under(vertex))
        split = any(units & set(group.units) and not units >= set(group.units) for group in structure.groups)
        return not (split or vertex in self.waiting or structure.shared_outside([vertex], structure.root))

    def _shares_kinds(self, vertex: int) -> bool:
        """Whether there are like units both under a gate and outside it."""
        structure, members = self.structure, set(self.structure.members(vertex))
        return sum(j in members for j in structure.units) > len(structure.units_under(vertex))

    def _stands_alone(self, vertex: int) -> bool:
        """Whether a gate is a piece. If like units tie it to the rest, tests of all its parts are used in its place."""
        if vertex not in self.sources or not self._is_closed(vertex):
            return False
        covered = self.stated | self.perfect | {self.structure.units[v] for v in self.sources if self._is_unit(v)}
        return not (self._shares_kinds(vertex) and covered.issuperset(self.structure.members(vertex)))

    def _is_unit(self, vertex: int) -> bool:
        return self.structure.gate(vertex) is None

    def _piece(self, top: int, in_series: bool) -> Piece:
        structure = self.structure
        members, sources = tuple(structure.members(top)), tuple(self.sources.get(top, ()))
        if self._is_unit(top):
            (j,) = members
            return Piece(members, sources, in_series, stated=j in self.stated, perfect=j in self.perfect)
        chain = set(self._chain(top)) - self.grouped
        off_chain = {structure.units[unit] for unit in structure.units_under(top) if unit not in chain}
        perfect = self.perfect.intersection(members)
        own = Piece(members, sources, in_series, is_improved=bool(perfect), spared=tuple(sorted(perfect - off_chain)))
        if sources and (not self._has_evidence_inside(top) or self._shares_kinds(top)):
            return own
        closed = {v for v in structure.beneath(top)[1:] if not self._is_unit(v) and self._stands_alone(v)}
        closed -= {v for v in closed if self.place(v) != v}
        block, vertices = structure.block_under(top, closed)
        leaves = [[vertices[i] for i, j in enumerate(block.units) if j == one] for one in range(len(block.components))]
        inner = tuple(self._piece(self.place(leaf[0]), in_series and chain.issuperset(leaf)) for leaf in leaves)
        learned = any(group.is_learned for group in block.groups) or not self.fitted.isdisjoint(members)
        return replace(own, block=block, inner=inner, pools=not learned)
