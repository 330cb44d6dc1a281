"""Which part each failure and planned replacement of a log is about."""

import numpy as np

from sysrel_jax.errors import InputError, listing, quote, suggest
from sysrel_jax.evidence.history import Events
from sysrel_jax.io.tables.records.log_rows import LogRows
from sysrel_jax.io.tables.roles import Roles
from sysrel_jax.io.tables.roles.outcomes import Causes, assume_structure, lookup
from sysrel_jax.io.tables.roles.statuses import FAILED, PLANNED
from sysrel_jax.io.tables.vocabulary import code
from sysrel_jax.structure.graph import SYSTEM, Structure

_NAME_THE_PART = (
    "but each failure in a history must name the one part that was repaired. Name it. Or, to take each unit as one "
    "part, remove the planned replacements of single parts, name the column with --ignore and leave out --system."
)


def structure_of(roles: Roles, rows: LogRows, causes: Causes | None) -> Structure:
    """The structure that was given, which must be of distinct parts, or else the parts named in series."""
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
    if given.repeated:
        raise InputError(
            f"The structure has like units of {listing(map(quote, given.repeated))}, and a log does not say which of "
            "them was repaired. Give each its own name, in the structure and in the log."
        )
    return given


def read_events(rows: LogRows, causes: Causes | None, structure: Structure) -> tuple[Events, np.ndarray]:
    """The events, and the row of each. A planned replacement of a block is an event of every part in it."""
    source = rows.order[rows.kind[rows.order] <= PLANNED]
    source = source.repeat(rows.events[source])
    if causes is not None:
        word, inside = causes.index[source], _parts_named(rows, causes, structure)
        sizes = inside.sum(axis=1)
        if (sizes[word] == 1).all():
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
    by_part = np.argsort(part.astype(np.int16), kind="stable")
    source = source[by_part]
    return Events(
        part[by_part].astype(np.int32), rows.unit[source], rows.age[source], rows.kind[source] == FAILED
    ), source


def _parts_named(rows: LogRows, causes: Causes, structure: Structure) -> np.ndarray:
    """For each distinct cell, the parts that it names. A failure must name exactly one."""
    inside = np.zeros((len(causes.words), len(structure.components)), bool)
    failed, planned = rows.kind == FAILED, rows.kind == PLANNED
    for i in np.flatnonzero(np.bincount(causes.index[failed | planned], minlength=len(inside))):
        names = causes.names[i]
        if len(names) == 1:
            if (node := lookup(names[0], structure.nodes)) is None:
                problem = f"which is no component of the system. {suggest(names[0], structure.components)}"
                causes.column.refuse((failed | planned) & (causes.index == i), problem)
            else:
                inside[i] = structure.membership[node]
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
    return inside


def _names_part(causes: Causes) -> np.ndarray:
    """Whether each row names anything less than the whole system."""
    return np.array([any(code(name) != SYSTEM for name in names) for names in causes.names])[causes.index]
