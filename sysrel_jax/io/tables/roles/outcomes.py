"""What was tested, and what caused each failure."""

import re
from collections.abc import Sequence

import numpy as np

from sysrel_jax import limits
from sysrel_jax.errors import InputError, listing, quote, suggest
from sysrel_jax.evidence.records import NO_CAUSE
from sysrel_jax.io.tables import vocabulary
from sysrel_jax.io.tables.column import Column
from sysrel_jax.io.tables.roles import Roles
from sysrel_jax.io.tables.vocabulary import TOTAL, code
from sysrel_jax.structure.blocks import Block, Part
from sysrel_jax.structure.graph import SYSTEM, Structure
from sysrel_jax.structure.units import by_cause, cause_of_column, causes_inside


class Causes:
    """A cause column. Each distinct cell is blank, a word for running, unknown, or one or more names."""

    def __init__(self, column: Column, structure: Structure | None) -> None:
        self.column, self.structure = column, structure
        self.words, self.index = column.words
        known = set(structure.causes if structure else ())
        codes = ["named" if word in known else code(word) for word in self.words]
        self.blank = np.isin(codes, list(vocabulary.BLANKS))[self.index]
        self.running = np.isin(codes, list(vocabulary.RUNNING_CAUSES))[self.index]
        self.codes = np.array(codes)
        special = vocabulary.BLANKS | vocabulary.RUNNING_CAUSES | vocabulary.UNKNOWN
        vague = [word not in known and "?" in map(str.strip, word.split("|")) for word in self.words]
        self.names = [
            [] if kind in special or unsure else [word] if word in known else [name.strip() for name in word.split("|")]
            for word, kind, unsure in zip(self.words, codes, vague, strict=True)
        ]

    def failures(self) -> np.ndarray:
        """Whether each row failed, where only its cause says so. One that may also mean running is refused."""
        vague = np.array([code != "?" and bool(vocabulary.PERHAPS_RUNNING.fullmatch(code)) for code in self.codes])
        self.column.refuse(
            vague[self.index] & ~self.blank & ~self.running,
            "which may be a cause or mean running. Add a status column, or leave running units' causes blank.",
        )
        letters = ["0", "s"] if self.structure is None and set(self.codes) - {"f", "s", "c", ""} else ["0", "s", "c"]
        self.column.refuse(
            np.isin(self.codes, [*letters, vocabulary.END])[self.index],
            "which may be a part or mean running. Add a status column, or leave running units' causes blank.",
        )
        return ~(self.blank | self.running)

    def check(self, failed: np.ndarray) -> None:
        """Refuse a cause that disagrees with whether its row failed."""
        self.column.refuse(failed & self.running, "but the unit is marked as failed. Correct one of the two.")
        harmless = self.blank | self.running | np.isin(self.codes, ["0", "s", "c", *vocabulary.UNKNOWN])[self.index]
        self.column.refuse(
            ~failed & ~harmless, "but the unit is marked as running. Blank the cause, or correct the status."
        )

    def found(self, failed: np.ndarray) -> list[str]:
        """The causes of failures in natural order, one spelling of each."""
        spellings: dict[str, str] = {}
        for i in np.flatnonzero(np.bincount(self.index[failed], minlength=len(self.names))):
            for name in self.names[i]:
                if TOTAL.fullmatch(code(name)):
                    self.column.refuse(self.index == i, "which looks like a total. Remove the row, or rename the part.")
                if not name or code(name) == SYSTEM:
                    self.column.refuse(self.index == i, "which cannot be a part's name. Write ? for an unknown cause.")
                spellings.setdefault(code(name), code(name) if re.fullmatch(r"\d+[.,]0+", name) else name)
        if len(spellings) > limits.CAUSES:
            raise InputError(
                f"{self.column} holds {len(spellings):,} different causes. "
                f"Group them into at most {limits.CAUSES}, or give the structure with --system."
            )
        return sorted(spellings.values(), key=lambda name: re.sub(r"\d+", lambda m: m[0].zfill(20), name.casefold()))

    def resolve(
        self, structure: Structure, failed: np.ndarray, item: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """Each row's cause, and the candidates where some cause is masked.

        A named block stands for its own units. If some of their like units lie outside it, the candidates are by unit.
        """
        inside, component = causes_inside(structure, by_unit=True), cause_of_column(structure, by_unit=True)
        count, of_cause = len(structure.components), component == np.arange(len(structure.causes))[:, None]
        stands_for = np.vstack([of_cause[:count], inside[count:], of_cause[count:]])
        pairs, row_pair = _pairs(self.index, item, len(structure.nodes))
        allowed = inside[pairs[1]]
        possible = allowed.copy()
        for pair in np.flatnonzero(np.bincount(row_pair[failed], minlength=len(allowed))):
            if names := self.names[pairs[0, pair]]:
                nodes, problem = _blamed_nodes(structure, names, pairs[1, pair])
                if problem:
                    self.column.refuse(failed & (row_pair == pair), problem)
                if allowed[pair].sum() > 1:  # a single part's failure is its own, whatever caused it
                    possible[pair] &= stands_for[nodes].any(axis=0)
        kinds = by_cause(structure, possible)
        whole_kinds = (possible == (allowed & kinds[:, component])).all(axis=1)
        single = whole_kinds & (kinds.sum(axis=1) == 1)
        cause = np.where(failed, np.where(single, kinds.argmax(axis=1), NO_CAUSE)[row_pair], NO_CAUSE)
        masked = ~single & (possible != allowed).any(axis=1)
        candidates = kinds if whole_kinds.all() else possible
        return cause.astype(np.int32), candidates[row_pair] if masked.any() else None


def read_outcomes(
    roles: Roles, causes: Causes | None, items: Column | None, failed: np.ndarray, counted: np.ndarray
) -> tuple[Structure, np.ndarray, np.ndarray, np.ndarray | None]:
    """The structure, which is assumed if none is given, and each row's item, cause and candidates."""
    structure = roles.structure or assume_structure(
        roles, causes.found(failed) if causes else [], _tested(items, counted)
    )
    item = np.full(len(failed), structure.system, np.int32) if items is None else read_items(items, structure, counted)
    if causes is not None:
        return structure, item, *causes.resolve(structure, failed, item)
    # With no cause column, only an item that one thing can end has a known cause.
    possible = causes_inside(structure)
    own = np.where(possible.sum(axis=1) == 1, possible.argmax(axis=1), NO_CAUSE).astype(np.int32)
    return structure, item, np.where(failed, own[item], np.int32(NO_CAUSE)), None


def _blamed_nodes(structure: Structure, names: list[str], item: int) -> tuple[list[int], str | None]:
    """The nodes that one cell names as possible causes of an item's failure, or what is wrong with them.

    The common causes are numbered after the nodes.
    """
    top, count = structure.vertices[item], len(structure.components)
    nodes, shocks = [], []
    for name in names:
        if (node := lookup(name, structure.nodes + structure.causes[count:])) is None:
            return [], f"which is no component of the system. {suggest(name, structure.causes)}"
        if node < len(structure.nodes):
            nodes.append(node)
            continue
        shocks.append(node)
        hit = {structure.units[unit] for unit in structure.shocks[node - len(structure.nodes)].units}
        if hit.isdisjoint(structure.members(top)):
            return [], "a common cause that acts on no part of the item tested. Correct the cause or the item."
    beneath = structure.beneath(top)
    blocks = [structure.vertices[node] for node in nodes if node >= count and structure.same_as[node] != item]
    members = {j for node in nodes for j in structure.members(structure.vertices[node])}
    units = {v for block in blocks for v in structure.beneath(block) if structure.gate(v) is None}
    if not (members <= set(structure.members(top)) and units <= set(beneath)):
        return [], "which is no part of the item tested. Correct the cause or the item."
    for unit in structure.shared_outside(blocks, top):
        if structure.units[unit] not in nodes and set(blocks) <= set(beneath):
            return [], (
                f"a block that shares {quote(structure.label(unit))} with the rest of the system, so that its failure "
                "does not say which parts may have ended the system. Name the part that failed last, or write ?."
            )
    return nodes + shocks, None


def _pairs(first: np.ndarray, second: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """The distinct pairs of two small integer columns, and each row's index among them."""
    both = first.astype(np.int64) * size + second
    present = np.bincount(both) > 0
    return np.array(np.divmod(np.flatnonzero(present), size)), (np.cumsum(present) - 1)[both]


def lookup(name: str, nodes: Sequence[str]) -> int | None:
    """A name's node. Differences that ``code`` removes are ignored unless that would confuse two nodes."""
    if name in nodes:
        return nodes.index(name)
    matches = [i for i, node in enumerate(nodes) if code(node) == code(name)]
    return matches[0] if len(matches) == 1 else None


def read_items(column: Column, structure: Structure, counted: np.ndarray) -> np.ndarray:
    """The node that each row is about. A blank is the system."""
    words, index = column.words
    nodes = []
    for i, word in enumerate(words):
        blank = word not in structure.nodes and code(word) in vocabulary.BLANKS
        nodes.append(structure.system if blank else lookup(word, structure.nodes))
        if nodes[-1] is None:
            advice = f"{suggest(word, structure.nodes)} If the column only labels units, use --ignore."
            column.refuse(counted & (index == i), f"which is not in the structure. {advice}")
            nodes[-1] = structure.system
    return np.array(nodes, np.int32)[index]


def _tested(items: Column | None, counted: np.ndarray) -> list[str]:
    """The items of the rows that count, in one spelling each."""
    words, index = items.words if items else ([], np.zeros(len(counted), int))
    return list(
        {code(word): word for word, rows in zip(words, np.bincount(index[counted]), strict=False) if rows}.values()
    )


def assume_structure(roles: Roles, causes: list[str], items: Sequence[str] = ()) -> Structure:
    """The structure if none is given: the one item that was tested, or else the causes found, in series."""
    tested = [item for item in items if code(item) != SYSTEM and code(item) not in vocabulary.BLANKS]
    if not causes and len(items) == len(tested) == 1:
        return Structure.of(Part(tested[0]))
    if any(lookup(word, causes) is None for word in tested):
        raise InputError(
            f"The column {roles.found['item']} says that {listing(map(quote, tested))} were tested. Say how they form "
            'the system, as in --system "series(a, b)"; or, if the column only labels units, use --ignore.'
        )
    if not causes:
        return Structure.of(SYSTEM)
    roles.notes.append("No structure was given, so the causes found are taken to be in series.")
    return Structure.of(Block(len(causes), tuple(map(Part, causes))))
