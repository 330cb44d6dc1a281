"""From a layout's rows to records, with their groups and stresses, and all that the user must be told."""

from dataclasses import replace

from sysrel_jax.evidence.table import Labels, Table
from sysrel_jax.io.tables.layouts.rows import Rows
from sysrel_jax.io.tables.records import log_patterns
from sysrel_jax.io.tables.records.lives import read_lives
from sysrel_jax.io.tables.records.logs import read_log
from sysrel_jax.io.tables.roles import Roles, conditions


def make_table(roles: Roles, rows: Rows) -> Table:
    """The records of a table of lives or of a log. A table of lives that has the pattern of a log is refused."""
    groups = conditions.read_groups(rows.columns["by"]) if "by" in rows.columns else None
    levels = {name: conditions.read_stress(roles, rows.columns[f"stress {name}"]) for name in roles.stresses}
    if rows.units is None:
        table = read_lives(roles, rows)
        log_patterns.check(roles, rows, table.records, groups)
    else:
        table, source = read_log(roles, rows, rows.units, groups, levels)
        table = replace(table, origin=rows.origin.take(source))
        groups = None if groups is None else Labels(groups.names, groups.rows[source])
        levels = {name: values[source] for name, values in levels.items()}
    return replace(
        table,
        columns={role: column.header for role, column in roles.found.items()} | dict(rows.labels),
        unused=roles.unused,
        notes=tuple(dict.fromkeys(roles.notes + conditions.pooling_notes(roles.free))),
        warnings=tuple(roles.warnings),
        groups=groups,
        stresses=levels,
    )
