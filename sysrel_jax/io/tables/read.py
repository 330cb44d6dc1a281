"""A table of failure records, read and checked. What is not understood is refused."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sysrel_jax.errors import InputError
from sysrel_jax.evidence.records import NO_CAUSE, Records
from sysrel_jax.evidence.table import Table
from sysrel_jax.io.tables import conditions, doubts, layouts, outcomes
from sysrel_jax.io.tables.lives import read_counts, read_entries, read_lives
from sysrel_jax.io.tables.roles import Reading, Roles
from sysrel_jax.io.tables.sources import read_sheet
from sysrel_jax.structure.graph import Structure


def read_table(
    data: Any, structure: Structure | None, reading: Reading, by: str | None = None, stresses: Sequence[str] = ()
) -> Table:
    """Records from a path, a DataFrame or a dict of columns. Without a structure, a series is assumed.

    ``by`` is the header of a column of groups, and ``stresses`` are the headers of columns of stresses.
    """
    sheet = read_sheet(data, [*reading.named.values(), *filter(None, [by]), *stresses], reading.sheet)
    roles = Roles(sheet, reading, conditions.locate(sheet, by, stresses))
    doubts.refuse_uncalculated(roles)
    standard = layouts.choose(roles).standard(roles)
    doubts.check_unused(roles)
    columns, style, notes = standard.columns, roles.style, roles.notes
    causes = outcomes.Causes(columns["cause"], structure) if "cause" in columns else None
    lives = read_lives(columns, causes, standard.reading or reading, style, notes)
    failed = lives.failed if causes is None else causes.settle(lives.failed, structure)
    count = read_counts(columns["count"], style, notes) if "count" in columns else np.ones(len(lives.time))
    if not count.any():
        raise InputError(f"{roles.name}: every count is 0, so there are no records. Add some units.")
    count = count * lives.started
    counted = count > 0
    failed = counted if failed is None else failed & lives.in_time & counted

    if structure is None:
        structure, assumed = outcomes.assume_structure(
            causes.found(failed) if causes else [], columns.get("item"), counted
        )
        notes += assumed
    item = np.full(len(count), structure.system, np.int32)
    if "item" in columns:
        item = outcomes.read_items(columns["item"], structure, counted)
    cause, candidates = (
        causes.resolve(structure, failed, item) if causes else (_own_causes(structure, failed, item), None)
    )
    records = Records(lives.time, failed, cause, item, count, lives.time_end, None, candidates)
    if "entry" in columns:
        records = records._replace(entry=read_entries(columns["entry"], records, style, notes))
    groups = conditions.read_groups(columns["by"]) if by is not None else None
    levels = {name: conditions.read_stress(columns[f"stress {name}"], style, notes) for name in stresses}

    warnings = roles.warnings + (doubts.repairs(roles, records, groups) if standard.reading is None else [])
    notes += conditions.pooling_notes(roles.free)
    return Table(
        records,
        structure,
        next(iter(columns.values())).sheet.origin,
        {role: column.header for role, column in roles.found.items()} | dict(standard.labels),
        roles.unused,
        tuple(dict.fromkeys(notes)),
        tuple(warnings),
        groups,
        levels,
        standard.ageless,
    )


def _own_causes(structure: Structure, failed: np.ndarray, item: np.ndarray) -> np.ndarray:
    """With no cause column, only an item of one component has a known cause."""
    members = [structure.members(vertex) for vertex in structure.vertices]
    own = np.array([found[0] if len(found) == 1 else NO_CAUSE for found in members], np.int32)
    return np.where(failed, own[item], np.int32(NO_CAUSE))
