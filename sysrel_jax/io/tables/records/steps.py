"""A stress that changes within a life: from a row for each step of a unit, or from a file of profiles."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sysrel_jax.errors import InputError, suggest
from sysrel_jax.evidence.table import Table
from sysrel_jax.io.reading import Reading
from sysrel_jax.io.tables.cells import read_cells
from sysrel_jax.io.tables.column import Column
from sysrel_jax.io.tables.columns import find_columns
from sysrel_jax.io.tables.layouts.rows import Rows
from sysrel_jax.io.tables.roles import Roles, conditions
from sysrel_jax.limits import STRESS_CHANGES
from sysrel_jax.numerics.tolerances import TIE

PROFILE = "profile"


def side_table(
    source: object, flag: str, needed: str, stresses: Sequence[str], reading: Reading
) -> tuple[Roles, Column]:
    """A small table with a column for each stress, and its one further ``needed`` column."""
    if not stresses:
        raise InputError(f"{flag} gives levels of stress. Name each stress and its law with --stress COL=LAW.")
    named = [needed, *stresses]
    sheet = find_columns(read_cells(source, named, None), named)
    roles = Roles(sheet, Reading(decimal=reading.decimal), None, None, stresses)
    for column in roles.free:
        if column.name == needed:
            return roles, roles.give(needed, column)
    raise roles.error(f"{flag} needs a column headed {needed!r}, beside one for each stress. Add it.")


def with_profiles(table: Table, own: Roles, names: Column | None, stresses: Sequence[str]) -> Table:
    """A table under the steps of ``--profile``. ``names`` is its column that says which profile each row followed.

    ``own`` are the roles of the table's columns.
    """
    roles, column = side_table(own.reading.profile, "--profile", "from", stresses, own.reading)
    for twice in (one for one in own.free if one.name in {stress.name for stress in roles.stresses.values()}):
        raise own.error(f"{twice} is a stress that --profile gives too. Leave one out, or add --ignore {twice}.")
    unit = own.found["time"].unit if "time" in own.found else "days"  # ages from dates
    if None not in (unit, column.unit) and unit != column.unit:
        raise roles.error(f"{column} is in {column.unit}, but the records' ages are in {unit}. Convert it.")
    starts = roles.ages(column)
    levels = np.column_stack([conditions.read_stress(roles, one) for one in roles.stresses.values()])
    labels = next((one for one in roles.free if one.name == PROFILE), None)
    known, owner = labels.words if labels else ([""], np.zeros(len(starts), int))
    order = np.argsort(owner, kind="stable")
    is_first, place = np.diff(owner[order], prepend=-1) > 0, np.argsort(order)
    column.refuse(
        (is_first & (starts[order] > 0))[place], "but a profile's first step must start from 0. Add that step."
    )
    column.refuse(
        (~is_first & (np.diff(starts[order], prepend=0.0) <= 0))[place],
        "which is not after the start of the step before. List a profile's steps in order, by the age at which each "
        "starts." + ("" if labels else f" Name several profiles in a column headed {PROFILE!r}."),
    )
    followed = np.zeros(len(table.records.time), int)
    if names is not None and labels is None and len(names.words[0]) > 1:
        raise roles.error(f"the records follow several profiles. Add a column headed {PROFILE!r} that names each.")
    if names is not None and labels is not None:
        words, index = names.words
        followed = np.array([known.index(word) if word in known else -1 for word in words])[index]
        word = words[index[followed.argmin()]] if (followed < 0).sum() == 1 else ""
        names.refuse(followed < 0, f"which is no profile of {roles.sheet.origin.name}. {suggest(word, known)}")
    elif len(known) > 1:
        raise InputError(
            f"{table.origin.name}: {roles.sheet.origin.name} holds several profiles. Add a column headed {PROFILE!r} "
            "that says which each row followed."
        )
    headers = {f"stress {name}": one.header for name, one in roles.stresses.items()}
    unused = (*table.unused, *(one.header for one in roles.free if one is not labels))
    table = replace(table, columns=table.columns | headers, notes=(*table.notes, *roles.notes), unused=unused)
    return _with_steps(table, followed, owner[order], starts[order], levels[order], stresses)


def with_rows_as_steps(
    table: Table, roles: Roles, rows: Rows, source: np.ndarray, levels: dict[str, np.ndarray]
) -> Table:
    """A table of units whose rows each end a step. ``source`` is the sheet's row that gave each record."""
    assert rows.units is not None
    unit, stacked = rows.units.rows, np.column_stack(list(levels.values()))
    order = np.argsort(unit, kind="stable")
    within, place = np.diff(unit[order], prepend=-1) == 0, np.argsort(order)
    moved = within[:, None] & (stacked[order] != np.roll(stacked[order], 1, axis=0))
    if not moved.any():
        return table
    if roles.reading.repair is not None:
        for column, changed in zip(roles.stresses.values(), moved[place].T, strict=True):
            column.refuse(
                changed,
                "but an earlier row of this --unit has another, and a repaired machine's stress "
                "must stay the same. Keep each machine's rows at its first stress only.",
            )
    before = np.where(within, np.roll(rows.time[order], 1), 0.0)
    is_stepped = np.isin(unit[order], unit[order][moved.any(axis=1)])
    rows.origin.refuse(
        (is_stepped & (rows.time[order] <= before))[place],
        "this step ends no later than it starts. List a unit's steps in order, each with the unit's whole age at its "
        "end, and not its start or its length.",
    )
    kept = ~within | is_stepped
    return _with_steps(table, unit[source], unit[order][kept], before[kept], stacked[order][kept], list(levels))


def _with_steps(
    table: Table, followed: np.ndarray, owner: np.ndarray, starts: np.ndarray, levels: np.ndarray, names: Sequence[str]
) -> Table:
    """A table whose rows ``followed`` some profiles. Each step has its profile as ``owner``, and they are in order.

    The records' ``steps`` hold the levels as they were written.
    """
    is_change = (np.diff(owner, prepend=-1) > 0) | (levels != np.roll(levels, 1, axis=0)).any(axis=1)
    owner, starts, levels = owner[is_change], starts[is_change], levels[is_change]
    first, end = (np.searchsorted(owner, followed, side) for side in ("left", "right"))
    step = first
    for _ in range(STRESS_CHANGES + 1):
        later = np.minimum(step + 1, end - 1)
        step = np.where(starts[later] * (1 + TIE) < table.records.last, later, step)
    table.refuse(
        step - first > STRESS_CHANGES,
        f"this unit's stress changed more than {STRESS_CHANGES} times, which is the limit. If it went round a cycle, "
        "give the time at each level as one step for several rounds.",
    )
    table = replace(table, stresses=dict(zip(names, levels[step].T, strict=True)))
    if not (most := int((step - first).max())):
        return table
    earlier = step[:, None] - np.arange(most, 0, -1)
    is_real, earlier = earlier >= first[:, None], np.maximum(earlier, 0)
    steps = np.concatenate([starts[earlier + 1, None], levels[earlier]], axis=-1) * is_real[..., None]
    return replace(table, records=table.records._replace(steps=steps))
