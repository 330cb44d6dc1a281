"""A table of failure records, read and checked. What is not understood is refused."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sysrel_jax.errors import InputError
from sysrel_jax.evidence.history import REPLACE
from sysrel_jax.evidence.records import Records
from sysrel_jax.evidence.table import Table
from sysrel_jax.io.tables import cause_flags, conditions, doubts, layouts, log_patterns, logs, outcomes
from sysrel_jax.io.tables.lives import read_counts, read_entries, read_in_service, read_lives
from sysrel_jax.io.tables.roles import Reading, Roles
from sysrel_jax.io.tables.sources import read_sheet
from sysrel_jax.structure.graph import Structure


def read_table(
    data: Any, structure: Structure | None, reading: Reading, by: str | None = None, stresses: Sequence[str] = ()
) -> Table:
    """Records from a path, a DataFrame or a dict of columns. Without a structure, a series is assumed.

    ``by`` is the header of a column of groups, and ``stresses`` are the headers of columns of stresses.
    """
    named = [*reading.named.values(), *reading.headers_of_cause, *filter(None, [by]), *stresses]
    sheet = cause_flags.joined(read_sheet(data, named, reading.sheet), reading)
    roles = Roles(sheet, reading, conditions.locate(sheet, by, stresses))
    doubts.refuse_uncalculated(roles)
    standard = layouts.choose(roles).standard(roles)
    doubts.check_unused(roles)
    if "unit" in standard.columns:
        return logs.read_log(roles, structure, stresses)
    columns, style, notes = standard.columns, roles.style, roles.notes
    causes = outcomes.Causes(columns["cause"], structure) if "cause" in columns else None
    lives = read_lives(columns, causes, standard.reading or reading, style, notes)
    failed = causes.settle(None, structure) if causes and lives.failed is None else lives.failed
    if causes is not None and lives.failed is not None:
        causes.settle(lives.failed, structure)
    count = read_counts(columns["count"], style, notes) if "count" in columns else np.ones(len(lives.time))
    if not count.any():
        raise InputError(f"{roles.name}: every count is 0, so there are no records. Add some units.")
    if standard.reading is None and failed is not None:
        cause_flags.check_unused(roles, failed)
    event = np.ones(len(count), bool) if failed is None else (failed & lives.in_time) | lives.planned
    if "status" not in columns:  # a log may close its histories with a count of 0
        event &= count > 0
    count = count * lives.started
    counted = count > 0
    failed = counted if failed is None else failed & lives.in_time & counted

    structure, item, cause, candidates = outcomes.read_outcomes(
        roles, causes, structure, failed, counted, columns.get("item")
    )
    records = Records(lives.time, failed, cause, item, count, lives.time_end, None, candidates)
    if "entry" in columns:
        records = records._replace(entry=read_entries(columns["entry"], records, style, notes))
    groups = conditions.read_groups(columns["by"]) if by is not None else None
    levels = {name: conditions.read_stress(columns[f"stress {name}"], style, notes) for name in stresses}

    doubt = None
    if reading.layout != "units":
        log_patterns.refuse_steps(roles, records, standard.columns)
    if standard.reading is None:
        doubt = log_patterns.check_for_history(roles, records, event) or doubts.repairs(roles, records, groups)
    exposure = standard.exposed is not None
    in_service = read_in_service(lives, failed, count, notes) if standard.exposed is None else standard.exposed * 1.0
    notes += conditions.pooling_notes(roles.free)
    return Table(
        records,
        structure,
        next(iter(columns.values())).sheet.origin,
        {role: column.header for role, column in roles.found.items()} | dict(standard.labels),
        roles.unused,
        tuple(dict.fromkeys(notes)),
        (*roles.warnings, *filter(None, [doubt])),
        groups,
        levels,
        standard.ageless,
        in_service,
        reading.repair or (REPLACE if exposure else None),  # at a constant rate the two kinds of repair are one
        exposure=exposure,
    )
