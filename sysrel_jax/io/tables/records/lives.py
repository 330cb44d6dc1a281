"""The records of rows that each hold the lives of some like units."""

import numpy as np

from sysrel_jax.evidence.history import REPLACE
from sysrel_jax.evidence.records import Records
from sysrel_jax.evidence.table import Table
from sysrel_jax.io.tables.column import Column
from sysrel_jax.io.tables.layouts.rows import Rows
from sysrel_jax.io.tables.roles import Roles, cause_flags
from sysrel_jax.io.tables.roles.outcomes import read_outcomes
from sysrel_jax.io.tables.roles.statuses import FAILED, PLANNED, RETIRED
from sysrel_jax.numerics.tolerances import TIE


def read_lives(roles: Roles, rows: Rows) -> Table:
    """The records, with their structure and the units that are still in service."""
    if rows.causes is not None:
        rows.causes.check(rows.written == FAILED)
    if not rows.count.any():
        raise roles.error("every count is 0, so there are no records. Add some units.")
    if not rows.worked_out:
        cause_flags.check_unused(roles, rows.written == FAILED)
    count = rows.count * rows.started
    failed = (rows.kind == FAILED) & (count > 0)
    structure, item, cause, candidates = read_outcomes(roles, rows.causes, rows.columns.get("item"), failed, count > 0)
    records = Records(rows.time, failed, cause, item, count, rows.time_end, None, candidates)
    if "entry" in rows.columns:
        records = records._replace(entry=_entries(roles, rows.columns["entry"], records))
    exposure = rows.exposed is not None
    return Table(
        records,
        structure,
        rows.origin,
        ageless=rows.ageless,
        in_service=_in_service(roles, rows, records) if rows.exposed is None else rows.exposed * 1.0,
        repair=roles.reading.repair or (REPLACE if exposure else None),  # at a constant rate all repairs are alike
        exposure=exposure,
    )


def _entries(roles: Roles, column: Column, records: Records) -> np.ndarray | None:
    entry = np.nan_to_num(roles.ages(column, blanks=True))
    after = np.where(records.failed, entry >= records.last * (1 - TIE), entry > records.last * (1 + TIE))
    column.refuse(
        after & (entry > 0), "but entry into observation must come before the row's time. Correct one of them."
    )
    return np.minimum(entry, records.last) if entry.any() else None


def _in_service(roles: Roles, rows: Rows, records: Records) -> np.ndarray | None:
    """How many units of each row are still in use; None if all those are that have not failed."""
    left = (rows.kind == PLANNED) | (rows.kind == RETIRED)
    unseen = ~records.failed & ~left & (rows.service is not None and rows.service.long_ago)
    if not (left | unseen).any():
        return None
    roles.notes += left_service_notes(records.count[left], records.count[unseen])
    return np.where(records.failed | left | unseen, 0.0, records.count)


def left_service_notes(left: np.ndarray, unseen: np.ndarray) -> list[str]:
    """Notes on the unfailed units that no forecast counts, given their numbers by row."""
    reasons = {"left service unfailed": left.sum(), "were last seen running well before the cut-off": unseen.sum()}
    return [
        f"{units:,.0f} unit(s) {why}. Their running time counts, but they are not forecast."
        for why, units in reasons.items()
        if units
    ]
