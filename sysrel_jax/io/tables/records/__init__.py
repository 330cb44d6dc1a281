"""From a layout's rows to records, with their groups and stresses, and all that the user must be told."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sysrel_jax.errors import InputError
from sysrel_jax.evidence.table import Labels, Table
from sysrel_jax.io.tables.layouts.rows import Rows
from sysrel_jax.io.tables.records import log_patterns
from sysrel_jax.io.tables.records.lives import read_lives
from sysrel_jax.io.tables.records.logs import read_log
from sysrel_jax.io.tables.records.steps import PROFILE, with_profiles, with_rows_as_steps
from sysrel_jax.io.tables.roles import Roles, conditions


def make_table(roles: Roles, rows: Rows, stresses: Sequence[str]) -> Table:
    """The records of a table of lives or of a log. A table of lives that has the pattern of a log is refused."""
    groups = conditions.read_groups(rows.columns["by"]) if "by" in rows.columns else None
    levels = {name: conditions.read_stress(roles, rows.columns[f"stress {name}"]) for name in roles.stresses}
    names = rows.columns.get(PROFILE)
    if rows.units is None:
        table = read_lives(roles, rows)
        if rows.wear is None:
            log_patterns.check(roles, rows, table.records, groups)
        else:
            _check_one_part(table)
        table = replace(table, stresses=levels, wear=rows.wear)
    else:
        table, source = read_log(roles, rows, rows.units, groups)
        table = replace(table, origin=rows.origin.take(source), stresses={k: v[source] for k, v in levels.items()})
        groups = None if groups is None else Labels(groups.names, groups.rows[source])
        if levels:
            table = with_rows_as_steps(table, roles, rows, source, levels)
        if names is not None:
            index, unit = names.words[1], rows.units.rows
            of_unit = np.zeros(len(rows.units.names), int)
            of_unit[unit] = index
            names.refuse(index != of_unit[unit], "but another row of this unit names another. Correct one of them.")
            names = names.take(source)
    table = replace(
        table,
        columns={role: column.header for role, column in roles.found.items()} | dict(rows.labels),
        unused=roles.unused,
        notes=tuple(dict.fromkeys(roles.notes + conditions.pooling_notes(roles.free))),
        warnings=tuple(roles.warnings),
        groups=groups,
    )
    return table if roles.reading.profile is None else with_profiles(table, roles, names, stresses)


def _check_one_part(table: Table) -> None:
    """Refuse readings of wear that are about a block."""
    structure, item = table.structure, table.records.item[0]
    if item >= len(structure.components) and len(structure.units) > 1:
        raise InputError(
            f"{table.origin.place(0)}: these readings are of {structure.nodes[item]}, but wear is of one part. Name "
            "the part in an item column."
        )
