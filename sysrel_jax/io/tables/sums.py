"""A first or last row that is the sum of the others, known by its numbers."""

import re

import numpy as np
import polars as pl

from sysrel_jax.errors import InputError
from sysrel_jax.io.tables import vocabulary
from sysrel_jax.io.tables.cells import Column, rough_numbers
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
    columns = [Column(sheet, index) for index in range(len(sheet.columns))]
    for row in (len(sheet) - 1, 0):
        if any(_is_status(column, row) for column in columns) or not (summed := _summed(columns, row)):
            continue
        labels = [column for column in columns if _holds_labels(column)]
        if any(_EVERYTHING.fullmatch(_code(c, row)) and not _is_repeated(c, row) for c in labels):
            return [row]
        if _is_doubtful(columns, labels, summed, row):
            raise InputError(
                f"{sheet.origin.place(row)}: this row is the sum of the others, so it may be their total. "
                "Remove it if it is; if it is a record, move it between two other records."
            )
    return []


def is_like_others(column: Column, row: int, end: int) -> bool:
    """Whether a cell has the form of some other above the row ``end``, as A3 has that of B12."""
    others = (_code(column, other) for other in range(min(end, _HEAD)) if other != row)
    return _form(_code(column, row)) in set(map(_form, others))


def _form(code: str) -> str:
    """Whether a label is blank, a number, a letter or two, a code with digits, or words."""
    if code in vocabulary.BLANKS:
        return "blank"
    if re.search(r"\d", code):
        return "code" if re.search(r"[^\W\d]", code) else "number"
    return "letters" if len(code) < 3 else "words"


def _code(column: Column, row: int) -> str:
    cell = column.cells[row]
    return "" if cell is None else vocabulary.code(str(cell)[:200])


def _is_repeated(column: Column, row: int) -> bool:
    return bool((column.cells == column.cells[row]).sum() > 1)


def _is_status(column: Column, row: int) -> bool:
    says_status = vocabulary.role_of(column.header) == "status" and not vocabulary.tally_of(column.header)
    worded = vocabulary.FAILED | vocabulary.RUNNING - {"c"}
    code = _code(column, row)
    return code in worded - {"f", "s"} or (says_status and code in worded | {"c", "0", "1"})


def _holds_labels(column: Column) -> bool:
    """Whether a column names its rows. Causes and remarks do not: a blank or a new one is ordinary."""
    name = vocabulary.normal(column.header)
    tally = vocabulary.tally_of(column.header)
    counts = tally not in (None, "units") or (tally and re.search(r"\b(size|of)\b", name))
    if (
        vocabulary.role_of(column.header) not in (None, "item")
        or not column.sample
        or (counts and column.holds_numbers)
    ):
        return False
    named = any(words.fullmatch(name) for words in (vocabulary.IDENTIFIERS, vocabulary.GROUPS, vocabulary.STRESSES))
    return named or not (column.holds_numbers or re.search(r"note|comment|remark", name))


def _summed(columns: list[Column], row: int) -> list[Column]:
    """The columns in which a row is the sum of the others. All numbers of units must be; of ages, any may."""
    figures = [c for c in columns if _form(_code(c, row)) == "number" and not _holds_labels(c)]
    tallies = [
        c
        for c in figures
        if vocabulary.tally_of(c.header) or is_period(c.header) or vocabulary.role_of(c.header) == "count"
    ]
    ages = [c for c in figures if c not in tallies and (vocabulary.speaks_of_age(c.header) or len(figures) == 1)]
    if not all(_is_sum(column.cells, row) for column in tallies):
        return []
    return [column for column in [*tallies, *(c for c in ages if _is_sum(c.cells, row))] if not column.holds_flags]


def _is_sum(cells: pl.Series, row: int) -> bool:
    """Under either reading of 1.200. The first rows of a long column mostly exceed the cell already."""
    if cells.dtype != pl.String and not cells.dtype.is_numeric():
        return False
    marked = cells.dtype == pl.String and re.search(r"[,:' ]", cells[row])
    for read in (rough_numbers,) if marked else (_plain_numbers, rough_numbers):
        value = read(cells[row : row + 1])[0]
        if read(cells[:_HEAD]).sum() <= 2.001 * value and np.isclose(read(cells).sum(), 2 * value, rtol=1e-9, atol=0):
            return True
    return False


def _plain_numbers(cells: pl.Series) -> np.ndarray:
    return np.nan_to_num(cells.cast(pl.Float64, strict=False).to_numpy(), posinf=0.0, neginf=0.0)


def _is_doubtful(columns: list[Column], labels: list[Column], summed: list[Column], row: int) -> bool:
    """Whether a row that is the sum of the others differs from them, or is so in too many columns for chance."""
    rows = len(columns[0].cells)
    causes = [column for column in columns if vocabulary.role_of(column.header) == "cause"]
    if any(re.match(r"(total|all|sum)\b(?! loss| failure)", _code(column, row)) for column in causes):
        return True
    names = [c for c in labels if _code(c, row) != "system" and c.filled.sum() >= rows - 1]
    unlike = [c for c in names if not is_like_others(c, row, rows)]
    if any(row or not _code(column, row) for column in unlike):
        return True
    ordinary = [c for c in labels if _code(c, row) and (_form(_code(c, row)) != "words" or _is_repeated(c, row))]
    if not row or len(summed) < 2 or ordinary or any(_code(c, row) not in vocabulary.BLANKS for c in causes):
        return False
    return rows > 3 or (not labels and all(vocabulary.tally_of(c.header, ages=True) for c in summed))
