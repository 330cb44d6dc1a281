"""A first or last row that is the sum of the others, known by its numbers."""

import re

import numpy as np

from sysrel_jax.errors import InputError
from sysrel_jax.io.tables import vocabulary
from sysrel_jax.io.tables.column import Column
from sysrel_jax.io.tables.periods import is_period
from sysrel_jax.io.tables.sheet import Sheet

_EVERYTHING = re.compile(
    r"(all|both|whole|entire)( .*)?|.*\b(totals?|sum|combined|overall|pooled|together)\b.*|[\u03c3\u2211]"
)
#: A row is compared with this many others before whole columns are read.
_HEAD = 200


def sum_rows(sheet: Sheet) -> list[int]:
    """The first or last row, if it is the others' sum and its label says so. One that may be a record is refused."""
    if len(sheet) < 3:
        return []
    columns = sheet.columns
    for row in (len(sheet) - 1, 0):
        if any(_is_status(column, row) for column in columns) or not (summed := _summed(columns, row)):
            continue
        labels = [column for column in columns if _holds_labels(column)]
        if any(_EVERYTHING.fullmatch(c.code(row)) and not is_repeated(c, row) for c in labels):
            return [row]
        if _is_doubtful(columns, labels, summed, row):
            raise InputError(
                f"{sheet.origin.place(row)}: this row is the sum of the others, so it may be their total. "
                "Remove it if it is; if it is a record, move it between two other records."
            )
    return []


def is_like_others(column: Column, row: int, end: int) -> bool:
    """Whether a cell has the form of some other above the row ``end``, as A3 has that of B12."""
    others = (column.code(other) for other in range(min(end, _HEAD)) if other != row)
    return _form(column.code(row)) in set(map(_form, others))


def _form(code: str) -> str:
    """Whether a label is blank, a number, a letter or two, a code with digits, or words."""
    if code in vocabulary.BLANKS:
        return "blank"
    if re.search(r"\d", code):
        return "code" if re.search(r"[^\W\d]", code) else "number"
    return "letters" if len(code) < 3 else "words"


def is_repeated(column: Column, row: int) -> bool:
    """Whether a cell's value is also that of an earlier row, or for the first row of any other."""
    return bool(((column.cells[: row + 1] if row else column.cells) == column.cells[row]).sum() > 1)


def _is_status(column: Column, row: int) -> bool:
    says_status = column.role == "status" and not column.tally
    worded = vocabulary.FAILED | vocabulary.RUNNING - {"c"}
    code = column.code(row)
    return code in worded - {"f", "s"} or (says_status and code in worded | {"c", "0", "1"})


def _holds_labels(column: Column) -> bool:
    """Whether a column names its rows. Causes and remarks do not: a blank or a new one is ordinary."""
    name, tally = column.name, column.tally
    counts = tally not in (None, "units") or (tally and re.search(r"\b(size|of)\b", name))
    if column.role not in (None, "item") or not column.sample or (counts and column.holds_numbers):
        return False
    named = column.is_condition or bool(vocabulary.IDENTIFIERS.fullmatch(name))
    return named or not (column.holds_numbers or re.search(r"note|comment|remark", name))


def _summed(columns: list[Column], row: int) -> list[Column]:
    """The columns in which a row is the sum of the others. All numbers of units must be; of ages, any may."""
    figures = [c for c in columns if _form(c.code(row)) == "number" and not _holds_labels(c)]
    tallies = [c for c in figures if c.tally or is_period(c.header) or c.role == "count"]
    ages = [c for c in figures if c not in tallies and (c.speaks_of_age or len(figures) == 1)]
    if not all(_is_sum(column, row) for column in tallies):
        return []
    return [column for column in [*tallies, *(c for c in ages if _is_sum(c, row))] if not column.holds_flags]


def _is_sum(column: Column, row: int) -> bool:
    """Whether a cell is the sum of the others. The first rows of a long column mostly exceed it already."""
    if column.glance(slice(_HEAD)).sum() > 2.001 * column.glance(slice(row, row + 1))[0] or column.holds_dates:
        return False
    values = column.glance()
    return bool(np.isclose(values.sum(), 2 * values[row], rtol=1e-9, atol=0))


def _is_doubtful(columns: list[Column], labels: list[Column], summed: list[Column], row: int) -> bool:
    """Whether a row that is the sum of the others differs from them, or is so in too many columns for chance."""
    rows = len(columns[0].cells)
    causes = [column for column in columns if column.role == "cause"]
    if any(re.match(r"(total|all|sum)\b(?! loss| failure)", column.code(row)) for column in causes):
        return True
    names = [c for c in labels if c.code(row) != "system" and c.filled.sum() >= rows - 1]
    unlike = [c for c in names if not is_like_others(c, row, rows)]
    if any(row or not column.code(row) for column in unlike):
        return True
    ordinary = [c for c in labels if c.code(row) and (_form(c.code(row)) != "words" or is_repeated(c, row))]
    if not row or len(summed) < 2 or ordinary or any(c.code(row) not in vocabulary.BLANKS for c in causes):
        return False
    return rows > 3 or (not labels and all(c.tally_or_ages for c in summed))
