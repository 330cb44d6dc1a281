"""What people put around their records: totals and statistics, a footer, and a summary at the side."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import polars as pl

from sysrel_jax.errors import listing, quote
from sysrel_jax.io.tables import vocabulary
from sysrel_jax.io.tables.cells import Column, is_number
from sysrel_jax.io.tables.header import is_value
from sysrel_jax.io.tables.sheet import Sheet

_OF = r"( (of )?(all|units|hours|time|life|age|cycles|failures|failed|running|returns|shipped|tested|count|qty))?"
_TAIL = rf"{_OF}( \(.*\))? ?[:=]?"
TOTAL = re.compile(rf"((\S+ ){{0,2}}totals?|sub[- ]?totals?\b.*|sum|summe|gesamt){_TAIL}")
_STATISTIC = re.compile(
    rf"(mean|st(an)?d(ard)?\.? ?dev\w*(\.[sp])?|std|s\.?d|variance|mt[tb]f|summary|statistics"
    rf"|(number|no\.?) of \w+){_TAIL}"
)
#: Labels of statistics that may as well be a record's duty, size or unit.
_DOUBTFUL = re.compile(rf"(average|avg|median|min(imum)?|max(imum)?|count|n|range|all|overall){_OF} ?[:=]?")
_FUNCTIONS: dict[str, Callable[[np.ndarray], Any]] = {
    "av": np.mean, "median": np.median, "min": np.min, "max": np.max, "range": np.ptp,
    "count": len, "n": len, "all": np.sum, "overall": np.sum,
}  # fmt: skip
_FOOTER = re.compile(
    r"(exported|generated|printed|created|prepared|updated|source|notes?|page|confidential)\b.*"
    r"|end of (report|file|data)\b.*|\(?\d+ (rows?|records?)\b.*|[#*©] ?[a-z]+ .*|[-=_*]{4,}",
    re.S,
)
#: Summaries and footers are looked for in this many rows.
_DEPTH = 40
_STATUSES = (vocabulary.FAILED | vocabulary.RUNNING) - {"s", "c", "f"}


def _row(sheet: Sheet, row: int) -> list[str]:
    cells = (column[row] for column in sheet.columns)
    return ["" if cell is None else vocabulary.code(str(cell)[:200]) for cell in cells]


def _is_label(cell: str) -> bool:
    return bool(TOTAL.fullmatch(cell) or _STATISTIC.fullmatch(cell))


def _holds_no_words(column: Column) -> bool:
    """Whether a word in this column cannot be a record's value."""
    labels_rows = vocabulary.IDENTIFIERS.fullmatch(vocabulary.normal(column.header))
    values = [
        cell for cell in column.sample if not _is_label(code := vocabulary.code(cell)) and not _DOUBTFUL.fullmatch(code)
    ]
    if any(vocabulary.code(cell) in vocabulary.TIME_UNITS for cell in column.sample) and not any(map(is_value, values)):
        return False
    return bool(labels_rows) or 2 * sum(map(is_value, values)) > len(values)


def without_side_block(sheet: Sheet) -> Sheet:
    """Without the columns of a short list of labels and figures that stands to the right of the records."""
    for index in range(1, len(sheet.columns) - 1):
        header, cells = sheet.headers[index], sheet.columns[index]
        after_gap = not sheet.headers[index - 1] and (sheet.columns[index - 1] == "").all()
        titled = vocabulary.normal(header) in ("summary", "statistics", "totals") and not sheet.headers[index + 1]
        if not (after_gap or titled or not header) or not any(sheet.headers[:index]) or (cells != "").sum() > _DEPTH:
            continue
        labels = [vocabulary.code(cell) for cell in [header, *cells.filter(cells != "")] if cell]
        if any(map(is_value, labels)) or vocabulary.role_of(header) in ("status", "cause", "item"):
            continue
        if any(
            _is_label(label) or label.endswith(":") or label in ("failures", "average", "count") for label in labels
        ):
            return sheet.select(range(index)).noting(
                f"Skipped the summary beside the table, from {quote(labels[0])} on."
            )
    return sheet


def without_footer(sheet: Sheet) -> Sheet:
    """Without the last rows, if they say what footers say or are prose that stands apart from the records."""
    numbers, end = np.asarray(sheet.origin.numbers), len(sheet)
    for row in range(len(sheet) - 1, max(len(sheet) - _DEPTH, 0), -1):
        cells = _row(sheet, row)
        first = next(i for i, cell in enumerate(cells) if cell or i == len(cells) - 1)
        text, rest = cells[first], cells[first + 1 :]
        if is_value(text) or _STATUSES & set(cells):
            break
        alone_or_misplaced = not any(rest) or Column(sheet, first).holds_numbers
        if not alone_or_misplaced and (any(map(is_number, rest)) or not _FOOTER.fullmatch(text)):
            break
        if _FOOTER.fullmatch(text):
            end = row
        elif re.search(r"\d", text) and len(text.split()) < 3:  # such as "about 6"
            break
        elif numbers[row] > numbers[row - 1] + 1:
            end = row
    if end == len(sheet):
        return sheet
    first_line = " ".join(filter(None, (column[end] for column in sheet.columns)))
    note = f"Skipped {len(sheet) - end} line(s) below the records, starting with {quote(first_line)}."
    return sheet.take(np.arange(end)).noting(note)


def without_summaries(sheet: Sheet) -> Sheet:
    """Without the rows of totals and statistics at the end, and those of subtotals anywhere."""
    rows = sorted({*_last_summaries(sheet), *_subtotals(sheet)})
    if not rows:
        return sheet
    note = f"Skipped totals or statistics, which are no records: {listing(map(sheet.origin.row, rows))}."
    return sheet.take(np.setdiff1d(np.arange(len(sheet)), rows)).noting(note)


def _last_summaries(sheet: Sheet) -> range:
    end = len(sheet)
    while end > max(len(sheet) - _DEPTH, 1) and _is_summary(sheet, end - 1):
        end -= 1
    return range(end, len(sheet))


def _is_summary(sheet: Sheet, row: int) -> bool:
    """Whether a row has a summary's label, and nothing else of a record but numbers."""
    cells = _row(sheet, row)
    labels = [i for i, cell in enumerate(cells) if _is_label(cell) or _DOUBTFUL.fullmatch(cell)]
    misplaced = [i for i in labels if _holds_no_words(Column(sheet, i))]
    if any(TOTAL.fullmatch(cells[i]) or Column(sheet, i).holds_numbers for i in misplaced):
        return True
    # A word that earlier rows use too is one of its column's values.
    labels = [i for i in labels if i in misplaced or not _repeats(sheet.columns[i], row)]
    others = [cell for i, cell in enumerate(cells) if i not in labels and cell not in vocabulary.BLANKS]
    if not labels or not all(is_value(cell.removesuffix("%")) for cell in others):
        return False
    spelt_out = any(_is_label(cells[i]) or (i in misplaced and cells[i] != "n") for i in labels)
    return spelt_out or _holds_statistic(sheet, row, cells[labels[0]])


def _repeats(cells: pl.Series, row: int) -> bool:
    return cells.dtype == pl.String and bool((cells[:row] == cells[row]).any())


def _holds_statistic(sheet: Sheet, row: int, label: str) -> bool:
    """Whether some number in a row is, to within rounding, the labelled statistic of the numbers above it."""
    statistic = next((function for start, function in _FUNCTIONS.items() if label.startswith(start)), None)
    for index, cells in enumerate(sheet.columns):
        column = Column(sheet, index)
        if statistic and row > 1 and column.holds_numbers and not column.holds_flags:
            values = cells.cast(pl.String).str.replace(",", ".").cast(pl.Float64, strict=False).to_numpy()
            above = values[:row][np.isfinite(values[:row])]
            if len(np.unique(above)) > 1 and np.isclose(values[row], statistic(above), rtol=0.005):
                return True
    return False


def _subtotals(sheet: Sheet) -> list[int]:
    """The rows whose first cell says total. Among words that may be a group's name, a plain "Total" is refused."""
    if not sheet.columns or sheet.columns[0].dtype != pl.String:
        return []
    column = Column(sheet, 0)
    suspects = column.cells.str.contains_any(["total"], ascii_case_insensitive=True).arg_true()
    rows = [row for row in suspects[: 100 * _DEPTH] if TOTAL.fullmatch(vocabulary.code(column.cells[row]))]
    if rows and not _holds_no_words(column):
        last = _last_summaries(sheet)
        rows = [row for row in rows if not (vocabulary.FAILED | vocabulary.RUNNING) & set(_row(sheet, row))]
        unclear = [row for row in rows if vocabulary.code(column.cells[row]) == "total" and row not in last]
        column.refuse(
            np.isin(np.arange(len(sheet)), unclear), "which looks like a total among the records. Remove or rename it."
        )
    return rows
