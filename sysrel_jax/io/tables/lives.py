"""The ages, intervals, entries and counts in the standard columns."""

from typing import NamedTuple

import numpy as np

from sysrel_jax import limits
from sysrel_jax.errors import InputError
from sysrel_jax.evidence.records import Records
from sysrel_jax.io.tables.cells import Column, Style
from sysrel_jax.io.tables.dates import read_service
from sysrel_jax.io.tables.outcomes import Causes
from sysrel_jax.io.tables.roles import Reading
from sysrel_jax.io.tables.statuses import Statuses, read_status
from sysrel_jax.numerics.tolerances import TIE


class LifeColumns(NamedTuple):
    """Each row's age or interval, and whether it failed, if anything but its cause says so.

    With dates, ``in_time`` and ``started`` say whether the row ended, and started, by the cut-off, and
    ``long_ago`` whether it ended well before. ``planned`` and ``retired`` mark those statuses.
    """

    time: np.ndarray
    time_end: np.ndarray | None
    failed: np.ndarray | None
    in_time: np.ndarray | bool = True
    started: np.ndarray | bool = True
    long_ago: np.ndarray | bool = False
    planned: np.ndarray | bool = False
    retired: np.ndarray | bool = False


def read_lives(
    columns: dict[str, Column], causes: Causes | None, reading: Reading, style: Style, notes: list[str]
) -> LifeColumns:
    if reading.failed is not None and "status" not in columns:
        name = next(iter(columns.values())).sheet.origin.name
        raise InputError(f"{name}: --failed is given, but there is no status column. Name it with --status.")
    status = read_status(columns["status"], reading.failed) if "status" in columns else None
    if "time" not in columns or {"start", "end"} & columns.keys():
        lives = _from_dates(columns, status, causes, reading, notes)
    elif reading.as_of or reading.date_format:
        raise InputError("--as-of and --date-format are for dates. Name their columns with --start and --end.")
    elif "time_end" in columns:
        lives = _intervals(columns, status, causes, style, notes)
    else:
        lives = LifeColumns(read_ages(columns["time"], style, notes), None, None if status is None else status.failed)
        columns["time"].refuse(np.isnan(lives.time), "but every row needs an age. Fill it in, or remove the row.")
    if status is None:
        return lives
    lives = lives._replace(planned=status.planned & lives.in_time, retired=status.retired & lives.in_time)
    if "time_end" not in columns:
        columns["status"].refuse(status.interval, "but no column ends the interval. Name one with --time-end.")
    if status.left.any():
        columns["status"].refuse(
            status.left & ~np.asarray(lives.in_time), "but it was found after the cut-off. Give a later --as-of."
        )
        notes.append(f"{status.left.sum():,} row(s) marked Left are failures at some age before the one given.")
        end = lives.time if lives.time_end is None else lives.time_end
        return lives._replace(time=np.where(status.left, 0.0, lives.time), time_end=end)
    return lives


def _from_dates(
    columns: dict[str, Column], status: Statuses | None, causes: Causes | None, reading: Reading, notes: list[str]
) -> LifeColumns:
    service = read_service(columns, reading)
    notes += service.notes
    failed = status.failed if status else service.ended & ~causes.running if causes else service.ended
    columns["end"].refuse(
        failed & ~service.ended, "but the unit is marked as failed. Give the date, or correct the status."
    )
    if status is not None:
        columns["end"].refuse(
            (status.planned | status.retired) & ~service.ended, "but the unit has left service. Give the date."
        )
    return LifeColumns(service.age, None, failed, service.in_time, service.started, service.long_ago)


def read_in_service(lives: LifeColumns, failed: np.ndarray, count: np.ndarray, notes: list[str]) -> np.ndarray | None:
    """How many units of each row are still in use; None if all those are that have not failed."""
    left = ~failed & (lives.planned | lives.retired)
    unseen = ~failed & ~left & lives.long_ago
    if not (left | unseen).any():
        return None
    notes += left_service_notes(count[left], count[unseen])
    return np.where(failed | left | unseen, 0.0, count)


def left_service_notes(left: np.ndarray, unseen: np.ndarray) -> list[str]:
    """Notes on the unfailed units that no forecast counts, given their numbers by row."""
    reasons = {"left service unfailed": left.sum(), "were last seen running well before the cut-off": unseen.sum()}
    return [
        f"{units:,.0f} unit(s) {why}. Their running time counts, but they are not forecast."
        for why, units in reasons.items()
        if units
    ]


def read_ages(column: Column, style: Style, notes: list[str], star: float | None = None) -> np.ndarray:
    """Ages, with NaN for blanks. ``star`` is the open end for which ``*`` stands, if it may."""
    ages = column.numbers(style, notes, star) + 0.0  # so that -0 is 0
    column.refuse(ages < 0, "but an age cannot be negative. Correct it.")
    extreme = (ages > limits.LARGEST_TIME) | ((ages > 0) & (ages < limits.SMALLEST_TIME))
    column.refuse(
        extreme if star is None else extreme & (ages != star),
        f"but an age must be 0, or from {limits.SMALLEST_TIME:g} to {limits.LARGEST_TIME:g}. Give the age so far.",
    )
    return ages


def _intervals(
    columns: dict[str, Column], status: Statuses | None, causes: Causes | None, style: Style, notes: list[str]
) -> LifeColumns:
    """Rows with a start and an end. The ends are None if all are exact."""
    first, column = columns["time"], columns["time_end"]
    time, end = read_ages(first, style, notes, star=np.nan), read_ages(column, style, notes, star=np.inf)
    first.refuse(
        np.isnan(time) & ~np.isfinite(end), "and the end is open too, but every row needs an age. Fill one in."
    )
    time = np.nan_to_num(time)
    if status is None:
        column.refuse(np.isnan(end), "which may mean an exact failure or a running unit. Add a status column.")
    failed = np.isfinite(end) if status is None else status.failed
    if status is None and causes:
        causes.column.refuse(failed & causes.blank, "which may mean running or an unknown cause. Add a status column.")
    column.refuse(failed & np.isinf(end), "which means running, but the status is failed. Correct one of the two.")
    column.refuse(end < time * (1 - TIE), "which is before the interval's start. Correct one of the two.")
    wide = np.isfinite(end) & (end > time * (1 + TIE))
    column.refuse(~failed & wide, "but a running unit has no interval. Blank it, and give the age so far as the time.")
    if status is not None:
        column.refuse(status.interval & ~wide, "but an interval must end after its start. Correct it, or the status.")
        first.refuse(status.left & wide & (time > 0), "but Left means that the start is open. Correct one of the two.")
    if wide.any() and first.header != column.header:
        notes.append(f"{wide.sum():,} row(s) are failures at some age between {first.header} and {column.header}.")
    return LifeColumns(time, np.where(wide, end, time) if wide.any() else None, failed)


def read_counts(column: Column, style: Style, notes: list[str], blank: float = np.nan) -> np.ndarray:
    """Whole numbers of units. A blank is refused, unless ``blank`` gives its meaning."""
    count = column.numbers(style, notes)
    count = np.where(np.isnan(count), blank, count)
    whole = (count >= 0) & (count <= limits.COUNT) & (count == np.round(count))
    column.refuse(~whole, f"but a count must be a whole number of units from 0 to {limits.COUNT:,}. Correct it.")
    return count + 0.0


def read_entries(column: Column, records: Records, style: Style, notes: list[str]) -> np.ndarray | None:
    entry = np.nan_to_num(read_ages(column, style, notes))
    after = np.where(records.failed, entry >= records.last * (1 - TIE), entry > records.last * (1 + TIE))
    column.refuse(
        after & (entry > 0), "but entry into observation must come before the row's time. Correct one of them."
    )
    return np.minimum(entry, records.last) if entry.any() else None
