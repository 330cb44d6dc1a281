"""The rows of a table that has several for each unit, put in order and checked against each other."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sysrel_jax.errors import InputError, quote
from sysrel_jax.io.tables.column import Column
from sysrel_jax.io.tables.layouts.rows import Rows
from sysrel_jax.io.tables.records import log_counts
from sysrel_jax.io.tables.roles import Roles
from sysrel_jax.io.tables.roles.dates import Service
from sysrel_jax.io.tables.roles.statuses import FAILED, RETIRED, RUNNING
from sysrel_jax.io.tables.roles.unit_names import UnitNames
from sysrel_jax.numerics.tolerances import TIE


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


def in_order(roles: Roles, rows: Rows, units: UnitNames) -> LogRows:
    """A log's rows, put in order. With no status, one whose count is 0 is a running row."""
    if "count" in roles.found:
        log_counts.check_rows(roles, rows.written == FAILED, rows.count)
        rows = replace(rows, written=np.where((rows.written == FAILED) & (rows.count == 0), RUNNING, rows.written))
    kind, events = rows.kind, np.maximum(rows.count, 1).astype(np.int32)
    return LogRows(*units, rows.time, kind, _order(units.rows, rows.time, kind), rows.service, rows.written, events)


def _order(unit: np.ndarray, age: np.ndarray, kind: np.ndarray) -> np.ndarray:
    """The rows by unit, age and kind. Two sorts of single keys are several times faster than one of three."""
    by_age, rank = np.argsort(age), np.empty(len(age), np.int64)
    rank[by_age] = np.cumsum(np.diff(age[by_age], prepend=0.0) > 0)
    return np.argsort((unit.astype(np.int64) * (len(age) + 1) + rank) * (RETIRED + 1) + kind)


def read_starts(roles: Roles, rows: LogRows, column: Column) -> np.ndarray:
    """The age from which each unit was watched. An entry at the age of the row before only goes on from that row."""
    entry, before = roles.ages(column, blanks=True), np.full(len(rows.age), np.nan)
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
            f"{column.origin.place(row)}: the age is {rows.age[row]:g}, but {column} says that "
            f"{rows.name(row)} was watched only from {start[rows.unit[row]]:g}. Correct one of the two."
        )
    np.minimum.at(start, rows.unit, rows.age)  # an entry may pass its age by a rounding error
    return start
