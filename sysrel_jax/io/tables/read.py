"""A table of failure records, read and checked. What is not understood is refused."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sysrel_jax import limits
from sysrel_jax.errors import InputError
from sysrel_jax.evidence.records import NO_CAUSE, Records
from sysrel_jax.evidence.table import Table
from sysrel_jax.io.tables import conditions, outcomes
from sysrel_jax.io.tables.cells import Column, decimal_mark
from sysrel_jax.io.tables.dates import read_service
from sysrel_jax.io.tables.roles import Reading, assign
from sysrel_jax.io.tables.sources import read_sheet
from sysrel_jax.numerics.tolerances import TIE
from sysrel_jax.structure.graph import Structure


def read_table(
    data: Any, structure: Structure | None, reading: Reading, by: str | None = None, stresses: Sequence[str] = ()
) -> Table:
    """Records from a path, a DataFrame or a dict of columns. Without a structure, a series is assumed."""
    sheet = read_sheet(data, [*reading.named.values(), *filter(None, [by]), *stresses], reading.sheet)
    columns, unused = assign(sheet, reading, conditions.locate(sheet, by, stresses))
    notes: list[str] = list(sheet.notes)
    warnings: list[str] = []
    if sheet.blanks_may_be_errors:
        warnings.append("The workbook has error cells such as #REF!, which are read as blanks. Check the columns used.")
    numeric = [columns[role] for role in ("time", "time_end", "entry", "count") if role in columns]
    reading = replace(reading, decimal=reading.decimal or decimal_mark(numeric))
    if reading.failed is not None and "status" not in columns:
        raise InputError(
            f"{sheet.origin.name}: --failed is given, but there is no status column. Name it with --status."
        )
    failed = outcomes.read_status(columns["status"], reading.failed) if "status" in columns else None
    causes = outcomes.Causes(columns["cause"], structure) if "cause" in columns else None

    time_end = None
    in_time = in_service = np.ones(1, bool)
    if "time" in columns and not {"start", "end"} & columns.keys():
        if reading.as_of or reading.date_format:
            raise InputError("--as-of and --date-format are for dates. Name their columns with --start and --end.")
        time = _ages(columns["time"], reading, notes)
        if "time_end" in columns:
            time, time_end, failed = _intervals(columns, time, failed, reading, notes)
            if causes and "status" not in columns:
                causes.column.refuse(
                    failed & causes.blank, "which may mean running or an unknown cause. Add a status column."
                )
        columns["time"].refuse(np.isnan(time), "but every row needs an age. Fill it in, or remove the row.")
    else:
        time, ended, in_time, in_service, remarks = read_service(columns, reading)
        notes += remarks
        if failed is None:
            failed = ended & ~causes.running if causes else ended
        columns["end"].refuse(
            failed & ~ended, "but the unit is marked as failed. Give the date, or correct the status."
        )
    if causes is not None:
        failed = causes.settle(failed, structure)
    count = (_counts(columns["count"], reading, notes) if "count" in columns else np.ones(len(time))) * in_service
    counted = count > 0
    failed = counted if failed is None else failed & in_time & counted

    if structure is None:
        structure, assumed = outcomes.assume_structure(
            causes.found(failed) if causes else [], columns.get("item"), counted
        )
        notes += assumed
    item = np.full(len(time), structure.system, np.int32)
    if "item" in columns:
        item = outcomes.read_items(columns["item"], structure, counted)
    cause, candidates = (
        causes.resolve(structure, failed, item) if causes else (_own_causes(structure, failed, item), None)
    )

    records = Records(time, failed, cause, item, count, time_end, None, candidates)
    if "entry" in columns:
        records = records._replace(entry=_entries(columns["entry"], records, reading, notes))
    if not (counted & ~failed).any() and (item[counted] == structure.system).all():
        warnings.append(
            "No unit is still running. That is right for a test run to the end. If the table lists returns only, "
            "add the units still in service: without them the reliability shown is far too low."
        )
    headers = {role: column.header for role, column in columns.items()}
    groups = conditions.read_groups(columns["by"]) if by is not None else None
    levels = {name: conditions.read_stress(columns[f"stress {name}"], reading.decimal, notes) for name in stresses}
    return Table(
        records, structure, sheet.origin, headers, tuple(unused), tuple(notes), tuple(warnings), groups, levels
    )


def _own_causes(structure: Structure, failed: np.ndarray, item: np.ndarray) -> np.ndarray:
    """With no cause column, only an item of one component has a known cause."""
    members = [structure.members(vertex) for vertex in structure.vertices]
    own = np.array([found[0] if len(found) == 1 else NO_CAUSE for found in members], np.int32)
    return np.where(failed, own[item], np.int32(NO_CAUSE))


def _ages(column: Column, reading: Reading, notes: list[str], endless: bool = False) -> np.ndarray:
    ages = column.numbers(reading.decimal, notes) + 0.0  # so that -0 is 0
    column.refuse(ages < 0, "but an age cannot be negative. Correct it.")
    extreme = (ages > limits.LARGEST_TIME) | ((ages > 0) & (ages < limits.SMALLEST_TIME))
    column.refuse(
        extreme & ~(endless & np.isinf(ages)),
        f"but an age must be 0, or from {limits.SMALLEST_TIME:g} to {limits.LARGEST_TIME:g}. Give the age so far.",
    )
    return ages


def _intervals(
    columns: dict[str, Column], time: np.ndarray, failed: np.ndarray | None, reading: Reading, notes: list[str]
) -> tuple[np.ndarray, np.ndarray | None, np.ndarray]:
    """The starts and ends of the rows, and whether they failed. The ends are None if all are exact."""
    column = columns["time_end"]
    end = _ages(column, reading, notes, endless=True)
    if failed is None:
        column.refuse(np.isnan(end), "which may mean an exact failure or a running unit. Add a status column.")
        failed = np.isfinite(end)
    column.refuse(failed & np.isinf(end), "which means running, but the status is failed. Correct one of the two.")
    column.refuse(end < time * (1 - TIE), "which is before the interval's start. Correct one of the two.")
    wide = np.isfinite(end) & (end > time * (1 + TIE))
    column.refuse(~failed & wide, "but a running unit has no interval. Blank it, and give the age so far as the time.")
    if wide.any():
        notes.append(
            f"{wide.sum():,} row(s) are failures at some age between {columns['time'].header} and {column.header}."
        )
    return time, np.where(wide, end, time) if wide.any() else None, failed


def _counts(column: Column, reading: Reading, notes: list[str]) -> np.ndarray:
    count = column.numbers(reading.decimal, notes)
    whole = (count >= 0) & (count <= limits.COUNT) & (count == np.round(count))
    column.refuse(~whole, f"but a count must be a whole number of units from 0 to {limits.COUNT:,}. Correct it.")
    if not count.any():
        raise InputError(f"{column.sheet.origin.name}: every count is 0, so there are no records. Add some units.")
    return count + 0.0


def _entries(column: Column, records: Records, reading: Reading, notes: list[str]) -> np.ndarray | None:
    entry = np.nan_to_num(_ages(column, reading, notes))
    after = np.where(records.failed, entry >= records.last * (1 - TIE), entry > records.last * (1 + TIE))
    column.refuse(
        after & (entry > 0), "but entry into observation must come before the row's time. Correct one of them."
    )
    return np.minimum(entry, records.last) if entry.any() else None
