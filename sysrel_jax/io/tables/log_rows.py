"""The rows of a table that has several for each unit, put in order and checked against each other."""

from typing import NamedTuple

import numpy as np
import polars as pl

from sysrel_jax.errors import InputError, quote
from sysrel_jax.io.tables import vocabulary
from sysrel_jax.io.tables.cells import Column, Style
from sysrel_jax.io.tables.dates import Service, read_service
from sysrel_jax.io.tables.lives import read_ages, read_counts
from sysrel_jax.io.tables.outcomes import Causes
from sysrel_jax.io.tables.roles import Reading
from sysrel_jax.io.tables.statuses import read_status
from sysrel_jax.numerics.tolerances import TIE
from sysrel_jax.structure.graph import Structure

#: What a row may say, in the order in which rows of one age are taken to have happened.
FAILED, PLANNED, RUNNING, ENDED, RETIRED = range(5)


class LogRows(NamedTuple):
    """By row of the sheet: its unit, the unit's age then, and what it says. ``order`` sorts by those three."""

    names: np.ndarray
    unit: np.ndarray
    age: np.ndarray
    kind: np.ndarray
    order: np.ndarray
    service: Service | None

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
            "but it is otherwise in this unit's last row. Give each unit one value, and different units different "
            "names.",
        )


def read_names(column: Column) -> tuple[np.ndarray, np.ndarray]:
    """The units' names in order of appearance, and each row's index among them."""
    text = column.cells.cast(pl.String).fill_null("").str.strip_chars()
    if column.cells.dtype.is_float():
        text = text.str.strip_suffix(".0")
    # Sorting hashes is several times faster than looking text up. Two of a million names share one once in 4e7 logs.
    by_hash = np.unique(text.hash().to_numpy(), return_inverse=True)[1]
    first = np.full(by_hash.max() + 1, len(text))
    np.minimum.at(first, by_hash, np.arange(len(text)))
    names, unit = text.gather(np.sort(first)), np.argsort(np.argsort(first)).astype(np.int32)[by_hash]
    lowered = names.str.to_lowercase()
    unnamed = lowered.is_in([*vocabulary.BLANKS, *vocabulary.UNKNOWN, *vocabulary.ERRORS]).to_numpy()
    column.refuse(unnamed[unit], "but every row needs the name of its unit. Fill it in.")
    if not np.diff(np.sort(lowered.hash().to_numpy())).all():
        column.refuse(
            ~lowered.is_first_distinct().to_numpy()[unit],
            "which differs from an earlier unit's name only in its capitals. Spell each unit in one way, and different "
            "units differently.",
        )
    return names.to_numpy(), unit


def read_log_rows(
    columns: dict[str, Column],
    causes: Causes | None,
    structure: Structure | None,
    reading: Reading,
    style: Style,
    notes: list[str],
) -> LogRows:
    """A log's rows. With dates, ages stop at the cut-off, and a later row only shows that its unit ran until then."""
    _check_columns(columns, reading, style, notes)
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
    if service is not None:
        columns["end"].refuse(
            ~service.ended & (kind != RUNNING) & (kind != ENDED), "but this event needs its date. Fill it in."
        )
        kind = np.where(service.ended & ~service.in_time, np.int8(RUNNING), kind)
    return LogRows(names, unit, age, kind, _order(unit, age, kind), service)


def _check_columns(columns: dict[str, Column], reading: Reading, style: Style, notes: list[str]) -> None:
    source = columns["unit"].sheet.origin.name
    if "time_end" in columns:
        raise InputError(
            f"{source}: {quote(columns['time_end'].header)} ends an interval, but each row of a history has one age. "
            "If a row is a stretch of running, name its start with --entry and its end with --time."
        )
    if "count" in columns:
        columns["count"].refuse(
            read_counts(columns["count"], style, notes) != 1,
            "but a row of a history is one event of one unit. Give each event a row of its own; or, if the column "
            "counts something else, name it with --ignore. For failures over running time, give --layout exposure.",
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
