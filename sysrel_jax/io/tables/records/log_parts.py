"""Which part each failure and planned replacement of a log is about."""

import numpy as np

from sysrel_jax.errors import InputError, listing, quote, suggest
from sysrel_jax.evidence.history import Events
from sysrel_jax.io.tables.records.log_rows import LogRows
from sysrel_jax.io.tables.roles import Roles
from sysrel_jax.io.tables.roles.outcomes import Causes, assume_structure, lookup
from sysrel_jax.io.tables.roles.statuses import FAILED, PLANNED
from sysrel_jax.io.tables.vocabulary import BLANKS, UNKNOWN, code
from sysrel_jax.structure.graph import SYSTEM, Structure

_NAME_THE_PART = (
    "but each failure in a history must name the one part that was repaired. Name it. Or, to take each unit as one "
    "part, remove the planned replacements of single parts, name the column with --ignore and leave out --system."
)


def structure_of(roles: Roles, rows: LogRows, causes: Causes | None) -> Structure:
    """The structure that was given, or else the parts named in series."""
    if (given := roles.structure) is None:
        named = []
        if causes is not None:
            named = causes.found((rows.kind == FAILED) | ((rows.kind == PLANNED) & _names_part(causes)))
            failing = set(map(code, causes.found(rows.written == FAILED)))
            if named and not failing:
                causes.column.refuse(rows.kind == FAILED, _NAME_THE_PART)
            if unfailed := [quote(name) for name in named if code(name) not in failing]:
                roles.warnings.append(
                    f"Only planned replacements name {listing(unfailed)}. Each was taken for a part of its own, so "
                    "those rows renewed no other. For an overhaul write system, and for several parts a row for each."
                )
        given = assume_structure(roles, named)
    return given


def running_copies(structure: Structure) -> np.ndarray:
    """By part, how many of it run at once. Of like cold spares only one does, and other spares are refused."""
    copies = np.bincount(structure.units)
    for block in structure.standby:
        gate = structure.gates[block.vertex - len(structure.units)]
        parts = {structure.units[unit] if unit < len(structure.units) else -1 for unit in gate.inputs}
        if block.dormant or gate.k > 1 or len(parts) > 1 or -1 in parts or copies[max(parts)] > len(gate.inputs):
            raise InputError(
                "A log does not say when a spare ran, so its standby blocks must be cold, with one of some like units "
                "running, as in standby(pump*2). For any other, give one row for each spell of each part, with its own "
                "running time and an item column."
            )
        copies[parts.pop()] = 1
    return copies


def read_events(roles: Roles, rows: LogRows, causes: Causes | None, structure: Structure) -> tuple[Events, np.ndarray]:
    """The events, and the row of each. A planned replacement of a block is an event of every part in it."""
    source = rows.order[rows.kind[rows.order] <= PLANNED]
    source = source.repeat(rows.events[source])
    of_block = np.zeros(len(rows.age), bool)
    if causes is not None:
        word, (inside, blocks) = causes.index[source], _parts_named(rows, causes, structure)
        of_block = blocks[causes.index] & (rows.kind == PLANNED)
        if (inside.sum(axis=1)[word] == 1).all():
            part = inside.argmax(axis=1)[word]
        else:
            repeated, part = np.nonzero(inside[word])
            source = source[repeated]
    elif len(structure.components) == 1 or not len(source):
        part = np.zeros(len(source), int)
    else:
        raise InputError(
            "The structure has several parts, but no column says which of them each failure was of. Name it with "
            "--cause, or leave out --system to take each unit as one part."
        )
    copies = running_copies(structure)
    _check_no_position(roles, source[copies[part] > 1], of_block)
    position = _positions(roles, rows, structure, source, np.where(of_block[source], -1, part))
    if (each := np.where(of_block[source], copies[part], 1)).max(initial=1) > 1:
        source, part = source.repeat(each), part.repeat(each)
        position = position.repeat(each) + np.arange(len(source)) - (np.cumsum(each) - each).repeat(each)
    order = np.argsort(
        (part * copies.max() + position).astype(np.min_scalar_type(copies.size * copies.max())), kind="stable"
    )
    source, part, position = source[order], part[order].astype(np.int32), position[order].astype(np.int32)
    failed, downtime = rows.kind[source] == FAILED, np.full(len(source), np.nan)
    return Events(part, rows.unit[source], rows.age[source], failed, position, downtime, np.zeros(len(source))), source


def _check_no_position(roles: Roles, source: np.ndarray, of_block: np.ndarray) -> None:
    """Refuse a row that renews all of some like units, and yet names the position of one. ``source`` has their rows."""
    if (column := roles.found.get("position")) is not None:
        words, index = column.words
        used = {code(words[i]) for i in np.unique(index[source[~of_block[source]]])} - {*BLANKS, *UNKNOWN}
        column.refuse(
            source[(of_block & column.among(used))[source]],
            "but the row names a block, which renews every position. Name the part, or leave the position blank.",
        )


def _positions(roles: Roles, rows: LogRows, structure: Structure, source: np.ndarray, part: np.ndarray) -> np.ndarray:
    """Which of its part's like units each event is of. Machines may share their labels, or each have its own."""
    position, copies = np.zeros(len(source), int), running_copies(structure)
    for j in np.flatnonzero(copies > 1):
        name, own = quote(structure.components[j]), np.flatnonzero(part == j)
        if not len(own):
            continue
        if (column := roles.found.get("position")) is None:
            raise InputError(
                f"The structure has like units of {name}, and each keeps its own age. Name the column that says which "
                "of them was repaired with --position COL."
            )
        words, index = column.words
        codes, label = np.unique([code(word) for word in words], return_inverse=True)
        label, unit = label[index[source[own]]], rows.unit[source[own]]
        vague = source[own][np.isin(codes, [*BLANKS, *UNKNOWN])[label]]
        column.refuse(vague, f"but the row must say which {name} it is about. If all were replaced, name their block.")
        pairs, pair = np.unique(unit.astype(np.int64) * len(codes) + label, return_inverse=True)
        if len(pairs) == len(np.unique(label)):  # no two machines share a label
            owners = pairs // len(codes)
            position[own] = (np.arange(len(pairs)) - np.searchsorted(owners, owners))[pair]
        else:
            position[own] = np.argsort(np.argsort(-np.bincount(label), kind="stable"))[label]
        extra = source[own][position[own] >= copies[j]]
        column.refuse(extra, f"but the structure has only {copies[j]} positions of {name}. Correct one of the two.")
    return position


def _parts_named(rows: LogRows, causes: Causes, structure: Structure) -> tuple[np.ndarray, np.ndarray]:
    """For each distinct cell, the parts that it names and whether it names a block. A failure names exactly one."""
    inside = np.zeros((len(causes.words), len(structure.components)), bool)
    blocks = np.zeros(len(inside), bool)
    failed, planned = rows.kind == FAILED, rows.kind == PLANNED
    for i in np.flatnonzero(np.bincount(causes.index[failed | planned], minlength=len(inside))):
        names = causes.names[i]
        if len(names) == 1:
            if (node := lookup(names[0], structure.nodes)) is None:
                problem = f"which is no component of the system. {suggest(names[0], structure.components)}"
                causes.column.refuse((failed | planned) & (causes.index == i), problem)
            else:
                inside[i], blocks[i] = structure.membership[node], node >= len(structure.components)
                _check_whole(structure, node, causes, planned & (causes.index == i))
        elif not names and len(structure.components) == 1:
            inside[i] = True
    sizes = inside.sum(axis=1)[causes.index]
    causes.column.refuse(failed & (sizes != 1), _NAME_THE_PART)
    vague = sizes == 0
    if _names_part(causes)[rows.written <= PLANNED].any():  # then a blank may be of a part that has never failed
        vague |= np.array([not names for names in causes.names])[causes.index]
    causes.column.refuse(
        planned & vague,
        "but a planned replacement must say what was replaced. Name one part or block in each row, or write system, "
        "which renews them all. If nothing was replaced, remove the row.",
    )
    return inside, blocks


def _check_whole(structure: Structure, node: int, causes: Causes, rows: np.ndarray) -> None:
    """Refuse these planned rows if they name a block that holds only some of a part's like units."""
    if node >= len(structure.components):
        held = [structure.units[unit] for unit in structure.units_under(structure.vertices[node])]
        if any(held.count(part) < structure.units.count(part) for part in held):
            causes.column.refuse(rows, "which holds only some of a part's like units. Give a row for each position.")


def _names_part(causes: Causes) -> np.ndarray:
    """Whether each row names anything less than the whole system."""
    return np.array([any(code(name) != SYSTEM for name in names) for names in causes.names])[causes.index]
