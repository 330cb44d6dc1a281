"""The rows of a table that has several for each unit, put in order and checked against each other."""

from typing import NamedTuple

import numpy as np

from sysrel_jax.errors import InputError, quote
from sysrel_jax.io.tables import log_counts
from sysrel_jax.io.tables.cells import Column, Style
from sysrel_jax.io.tables.dates import Service, read_service
from sysrel_jax.io.tables.lives import read_ages
from sysrel_jax.io.tables.outcomes import Causes
from sysrel_jax.io.tables.roles import Reading
from sysrel_jax.io.tables.statuses import read_status
from sysrel_jax.io.tables.unit_names import read_names
from sysrel_jax.numerics.tolerances import TIE
from sysrel_jax.structure.graph import Structure

#: What a row may say, in the order in which rows of one age are taken to have happened.
FAILED, PLANNED, RUNNING, ENDED, RETIRED = range(5)


class LogRows(NamedTuple):
    """By row of the sheet: its unit, the unit's age then, and what it says. ``order`` sorts by those three.

    ``written`` is what a row says in the sheet, where ``kind`` makes one after the cut-off a running row.
    ``events`` is the number of failures that a failure's row stands for, and 1 in any other row.
    """

    names: np.ndarray
    unit: np.ndarray
    age: np.ndarray
    kind: np.ndarray
    order: np.ndarray
    service: Service | None
    written: np.ndarray
    events: np.ndarray

    @property
    def last(self) -> np.ndarray:
        """Each unit's last row."""
        return self.order[np.cumsum(np.bincount(self.unit)) - 1]

    def name(self, row: int) -> str:
        return quote(self.names[self.unit[row]])

    def following(self, marked: np.ndarray, moment: np.ndarray) -> tuple[int, int] | None:
        """The first row that comes at a later ``moment`` than a marked row of its unit, and that marked row."""
        earliest = np.full(len(self.names), np.inf)
        np.minimum.at(earliest, self.unit[marked], moment[marked])
        later = moment > earliest[self.unit] * (1 + TIE)
        if not later.any():
            return None
        row = int(later.argmax())
        return row, int(np.argmax(marked & (self.unit == self.unit[row]) & (moment == earliest[self.unit[row]])))

    def check_constant(self, column: Column, values: np.ndarray) -> None:
        """Refuse a column whose value is not the same in all of a unit's rows."""
        column.refuse(
            values != values[self.last][self.unit],
            "but it is otherwise in this unit's last row. Correct it, or rename one if two different units share a "
            "name. A unit that was moved is still one unit.",
        )


def read_log_rows(
    columns: dict[str, Column],
    causes: Causes | None,
    structure: Structure | None,
    reading: Reading,
    style: Style,
    notes: list[str],
) -> LogRows:
    """A log's rows. With dates, ages stop at the cut-off, and a later row only shows that its unit ran until then."""
    _check_columns(columns, reading)
    names, unit = read_names(columns["unit"])
    service = None
    if "time" not in columns or {"start", "end"} & columns.keys():
        service = read_service(columns, reading, unit)
        notes += service.notes
        age = service.age
    elif reading.as_of or reading.date_format:
        raise InputError("--as-of and --date-format are for dates. Name their columns with --start and --end.")
    else:
        age = read_ages(columns["time"], style, notes)
        columns["time"].refuse(np.isnan(age), "but every row needs an age. Fill it in, or remove the row.")

    kind = _kinds(columns, causes, structure, reading, service)
    count = np.ones(len(kind), np.int32)
    if "count" in columns:
        failed, count = log_counts.read(columns, kind == FAILED, reading.repair, style, notes)
        kind = np.where((kind == FAILED) & ~failed, np.int8(RUNNING), kind)
    written = kind
    if service is not None:
        columns["end"].refuse(
            ~service.ended & (kind != RUNNING) & (kind != ENDED), "but this event needs its date. Fill it in."
        )
        kind = np.where(service.ended & ~service.in_time, np.int8(RUNNING), kind)
    return LogRows(names, unit, age, kind, _order(unit, age, kind), service, written, count)


def _check_columns(columns: dict[str, Column], reading: Reading) -> None:
    source = columns["unit"].sheet.origin.name
    if "time_end" in columns:
        raise InputError(
            f"{source}: {quote(columns['time_end'].header)} ends an interval, but each row of a history has one age. "
            "If a row is a stretch of running, name its start with --entry and its end with --time."
        )
    if reading.failed is not None and "status" not in columns:
        raise InputError(f"{source}: --failed is given, but there is no status column. Name it with --status.")


def _kinds(
    columns: dict[str, Column],
    causes: Causes | None,
    structure: Structure | None,
    reading: Reading,
    service: Service | None,
) -> np.ndarray:
    """What each row says: by its status, or else as in any table, by its date or its cause."""
    kind = np.full(len(columns["unit"].cells), RUNNING, np.int8)
    if "status" in columns:
        status = read_status(columns["status"], reading.failed, in_history=True)
        columns["status"].refuse(
            status.left | status.interval, "but a history needs the age of each failure. Give it, and write failed."
        )
        kind[status.planned], kind[status.ended], kind[status.retired] = PLANNED, ENDED, RETIRED
        kind[status.failed] = FAILED
    elif service is not None:
        if causes and reading.repair and "count" not in columns and any(causes.names):
            causes.column.refuse(
                service.ended & causes.blank,
                "which may close the unit's history or be a failure of an unknown part. Add a status column.",
            )
        kind[service.ended & ~causes.running if causes else service.ended] = FAILED
    else:
        kind[causes.settle(None, structure) if causes else slice(None)] = FAILED
    return kind


def _order(unit: np.ndarray, age: np.ndarray, kind: np.ndarray) -> np.ndarray:
    """Two sorts of single keys, which are several times faster than one of three."""
    by_age, rank = np.argsort(age), np.empty(len(age), np.int64)
    rank[by_age] = np.cumsum(np.diff(age[by_age], prepend=0.0) > 0)
    return np.argsort((unit.astype(np.int64) * (len(age) + 1) + rank) * (RETIRED + 1) + kind)


def read_starts(rows: LogRows, column: Column, style: Style, notes: list[str]) -> np.ndarray:
    """The age from which each unit was watched. An entry at the age of the row before only goes on from that row."""
    entry, before = read_ages(column, style, notes), np.full(len(rows.age), np.nan)
    same_unit = np.diff(rows.unit[rows.order]) == 0
    before[rows.order[1:][same_unit]] = rows.age[rows.order[:-1][same_unit]]
    start = np.full(len(rows.names), np.nan)
    stated = ~np.isnan(entry) & ~np.isclose(entry, before, rtol=TIE, atol=0)
    np.fmin.at(start, rows.unit[stated], entry[stated])
    column.refuse(
        stated & (entry > start[rows.unit] * (1 + TIE)),
        "which is neither the age from which this unit was watched nor that of its row before. A history can have no "
        "gap: correct it, or give the later stretch another unit's name.",
    )
    start = np.nan_to_num(start)
    if (early := rows.age < start[rows.unit] * (1 - TIE)).any():
        row = int(early.argmax())
        raise InputError(
            f"{column.sheet.origin.place(row)}: the age is {rows.age[row]:g}, but {quote(column.header)} says that "
            f"{rows.name(row)} was watched only from {start[rows.unit[row]]:g}. Correct one of the two."
        )
    np.minimum.at(start, rows.unit, rows.age)  # an entry may pass its age by a rounding error
    return start
