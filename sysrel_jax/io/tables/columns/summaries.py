"""Rows of totals and statistics, known by their labels."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import polars as pl

from sysrel_jax.errors import listing
from sysrel_jax.io.tables import vocabulary
from sysrel_jax.io.tables.column import Column, is_value
from sysrel_jax.io.tables.columns.sums import is_like_others, is_repeated, sum_rows
from sysrel_jax.io.tables.sheet import Sheet
from sysrel_jax.io.tables.vocabulary import LABEL_END, OF_WHAT, TOTAL

#: Summaries and footers are looked for in this many rows.
DEPTH = 40
_STATISTIC = re.compile(
    rf"(((geometric|arithmetic|harmonic|sample) )?mean( value| time (to|between) failures?)?"
    rf"|st(an)?d(ard)?\.? ?err(or)?|coefficient of variation"
    rf"|st(an)?d(ard)?\.? ?dev\w*(\.[sp])?|std|s\.?d|variance|mt[tb]f|summary|statistics"
    rf"|(number|no\.?) of \w+){LABEL_END}"
)
#: Labels of statistics that may as well be a record's duty, size or unit.
_DOUBTFUL = re.compile(rf"(average|avg|median|min(imum)?|max(imum)?|count|n|range|all|overall){OF_WHAT} ?[:=]?")
#: Phrases that label a summary among numbers or codes, but may be a cause or a name among words.
_PHRASE = re.compile(
    r"([a-z.]+ )*(totals?|sum|mean|geomean|average|avg|median|deviation|std|stdev|variance|mt[tb]f|cv|cov|sem|"
    r"skew(ness)?|kurtosis|percentile|quartile|[bl]\d+ life)( [a-z.%]+)*( \(.*\))? ?[:=%]?"
)
#: Labels of statistics that are taken for such only below another, since B10 may be a specimen.
_FURTHER = re.compile(r"([bl](1|5|10|50|90)|s\.?e|iqr|mode|shape|scale|beta|eta|sigma)( \(.*\))? ?[:=]?")
_FUNCTIONS: dict[str, Callable[[np.ndarray], Any]] = {
    "av": np.mean, "median": np.median, "min": np.min, "max": np.max, "range": np.ptp,
    "count": len, "n": len, "all": np.sum, "overall": np.sum,
}  # fmt: skip


def is_label(cell: str) -> bool:
    return bool(TOTAL.fullmatch(cell) or _STATISTIC.fullmatch(cell))


def _holds_no_words(column: Column) -> bool:
    """Whether a word in this column cannot be a record's value."""
    labels_rows = vocabulary.IDENTIFIERS.fullmatch(column.name)
    codes = map(vocabulary.code, column.sample)
    values = [code for code in codes if not (is_label(code) or _DOUBTFUL.fullmatch(code) or _PHRASE.fullmatch(code))]
    if column.codes & vocabulary.TIME_UNITS.keys() and not any(map(is_value, values)):
        return False
    return bool(labels_rows) or 2 * sum(map(is_value, values)) > len(values)


def without_summaries(sheet: Sheet) -> Sheet:
    """The sheet without its rows of totals and statistics, at the end or among the records."""
    last = _last_summaries(sheet)
    sheet = _without(sheet, sorted({*last, *_subtotals(sheet, last)}))
    return _without(sheet, sum_rows(sheet))


def _without(sheet: Sheet, rows: list[int]) -> Sheet:
    if not rows:
        return sheet
    note = f"Skipped totals or statistics, which are no records: {listing(map(sheet.origin.row, rows))}."
    return sheet.take(np.setdiff1d(np.arange(len(sheet)), rows)).noting(note)


def _last_summaries(sheet: Sheet) -> list[int]:
    """The summaries that end the table or follow a statistic. Any other row after a statistic is in doubt."""
    found = [row for row in range(max(len(sheet) - DEPTH, 1), len(sheet)) if _is_summary(sheet, row)]
    statistics = [row for row in found if _is_statistic(sheet, row)]
    first = min(statistics, default=len(sheet))
    rows = [row for i, row in enumerate(found) if row >= first or len(found) - i == len(sheet) - row]
    for row in (row for row in range(first, len(sheet)) if row not in found):
        label = next(column for column in sheet.columns if (code := column.code(first)) and not is_value(code))
        if row - 1 in rows and (_FURTHER.fullmatch(label.code(row)) or _PHRASE.fullmatch(label.code(row))):
            rows.append(row)
        elif row > statistics[-1] or not is_like_others(label, row, first):  # records stand between two groups' means
            label.refuse(
                np.arange(len(sheet)) == row,
                f"below the statistic in {sheet.origin.row(first)}, so the row may be a statistic or a record. Remove "
                "every row that is no record.",
            )
    return rows


def _is_statistic(sheet: Sheet, row: int) -> bool:
    """Whether a summary's row is a statistic beyond doubt. Short words such as SD and Max may be a site or a duty."""
    return any(
        (_STATISTIC.fullmatch(cell) or _PHRASE.fullmatch(cell))
        and not re.search(r"total|sum\b", cell)
        and (len(cell) > 3 or _holds_no_words(column))
        for column, cell in zip(sheet.columns, sheet.codes(row), strict=True)
    )


def _is_phrase(column: Column, cell: str) -> bool:
    """Whether a cell is a summary's phrase, in a column that otherwise holds numbers or codes."""
    if not _PHRASE.fullmatch(cell) and not re.fullmatch(r"[bl]10", cell):
        return False
    others = [code for code in map(vocabulary.code, column.sample) if code != cell and not is_label(code)]
    if not others or _PHRASE.fullmatch(others[0]) or column.role == "cause":
        return False
    if not _PHRASE.fullmatch(cell):
        return all(map(is_value, others))
    coded = len(cell) > 3 and all(len(code) < 3 or re.search(r"\d", code) for code in others[:2])
    return coded or _holds_no_words(column)


def _is_summary(sheet: Sheet, row: int) -> bool:
    """Whether a row has a summary's label, and nothing else of a record but numbers."""
    cells = sheet.codes(row)
    phrases = [
        i for i, cell in enumerate(cells) if not _DOUBTFUL.fullmatch(cell) and _is_phrase(sheet.columns[i], cell)
    ]
    labels = [i for i, cell in enumerate(cells) if is_label(cell) or _DOUBTFUL.fullmatch(cell) or i in phrases]
    misplaced = [i for i in labels if _holds_no_words(sheet.columns[i])]
    if any(TOTAL.fullmatch(cells[i]) or sheet.columns[i].holds_numbers for i in misplaced):
        return True
    # A word that earlier rows use too is one of its column's values.
    labels = [i for i in labels if i in misplaced or not is_repeated(sheet.columns[i], row)]
    others = [cell for i, cell in enumerate(cells) if i not in labels and cell not in vocabulary.BLANKS]
    if not labels or not all(is_value(cell.removesuffix("%")) for cell in others):
        return False
    spelt_out = any(is_label(cells[i]) or i in phrases or (i in misplaced and cells[i] != "n") for i in labels)
    return spelt_out or _holds_statistic(sheet, row, cells[labels[0]])


def _holds_statistic(sheet: Sheet, row: int, label: str) -> bool:
    """Whether some number in a row is, to within rounding, the labelled statistic of the numbers above it."""
    statistic = next((function for start, function in _FUNCTIONS.items() if label.startswith(start)), None)
    for column in sheet.columns:
        if statistic and row > 1 and column.holds_numbers and not column.holds_flags:
            values = column.glance(gaps=True)
            above = values[:row][np.isfinite(values[:row])]
            if len(np.unique(above)) > 1 and np.isclose(values[row], statistic(above), rtol=0.005):
                return True
    return False


def _subtotals(sheet: Sheet, last: list[int]) -> list[int]:
    """The rows whose first cell says total or mean. Among words that may be names, a plain "Total" is refused."""
    if not sheet.columns or sheet.columns[0].cells.dtype != pl.String:
        return []
    column = sheet.columns[0]
    words = ["total", "mean", "average", "median", "dev"]
    suspects = column.cells.str.contains_any(words, ascii_case_insensitive=True).arg_true()[: 100 * DEPTH]
    codes = {row: column.code(row) for row in suspects}
    rows = [row for row, code in codes.items() if TOTAL.fullmatch(code)]
    if any(map(_PHRASE.fullmatch, codes.values())) and _holds_no_words(column):
        rows += [row for row, code in codes.items() if _PHRASE.fullmatch(code) and _is_summary(sheet, row)]
    if rows and not _holds_no_words(column):
        rows = [row for row in rows if not (vocabulary.FAILED | vocabulary.RUNNING) & set(sheet.codes(row))]
        unclear = [row for row in rows if codes[row] == "total" and row not in last]
        column.refuse(np.array(unclear, int), "which looks like a total among the records. Remove or rename it.")
    return rows
