"""What people put around their records: a footer, and a summary at the side."""

import re
from dataclasses import replace

import numpy as np

from sysrel_jax.errors import quote
from sysrel_jax.io.tables import vocabulary
from sysrel_jax.io.tables.column import is_number, is_value
from sysrel_jax.io.tables.columns.summaries import DEPTH, is_label
from sysrel_jax.io.tables.sheet import Sheet

_FOOTER = re.compile(
    r"(exported|generated|printed|created|prepared|updated|source|notes?|page|confidential)\b.*"
    r"|end of (report|file|data)\b.*|\(?\d+ (rows?|records?)\b.*|[#*©] ?[a-z]+ .*|[-=_*]{4,}",
    re.S,
)
_STATUSES = (vocabulary.FAILED | vocabulary.RUNNING) - {"s", "c", "f"}


def without_side_block(sheet: Sheet) -> Sheet:
    """The sheet without a short list of labels and figures that stands to the right of the records."""
    columns = sheet.columns
    for index in range(1, len(columns) - 1):
        before, column, after = columns[index - 1 : index + 2]
        after_gap = not before.header and not before.filled.any()
        titled = column.name in ("summary", "statistics", "totals") and not after.header
        if not (after_gap or titled or not column.header) or not any(other.header for other in columns[:index]):
            continue
        if column.filled.sum() > DEPTH or column.role in ("status", "cause", "item"):
            continue
        labels = [vocabulary.code(cell) for cell in [column.header, *column.cells.filter(column.filled)] if cell]
        if not any(map(is_value, labels)) and any(
            is_label(label) or label.endswith(":") or label in ("failures", "average", "count") for label in labels
        ):
            remarks = [" ".join(sheet.codes(row)[index:]) for row in range(min(len(sheet), DEPTH))]
            note = f"Skipped the summary beside the table, from {quote(labels[0])} on."
            return replace(sheet, columns=columns[:index]).noting(note, remarks)
    return sheet


def without_footer(sheet: Sheet) -> Sheet:
    """The sheet without last rows that say what footers say, or are prose that stands apart from the records."""
    numbers, end = np.asarray(sheet.origin.numbers), len(sheet)
    for row in range(len(sheet) - 1, max(len(sheet) - DEPTH, 0), -1):
        cells = sheet.codes(row)
        first = next(i for i, cell in enumerate(cells) if cell or i == len(cells) - 1)
        text, rest = cells[first], cells[first + 1 :]
        if is_value(text) or text in vocabulary.ERRORS or _STATUSES & set(cells):
            break
        alone_or_misplaced = not any(rest) or sheet.columns[first].holds_numbers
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
    first_line = " ".join(filter(None, (column.cells[end] for column in sheet.columns)))
    note = f"Skipped {len(sheet) - end} line(s) below the records, starting with {quote(first_line)}."
    return sheet.take(np.arange(end)).noting(note, [" ".join(sheet.codes(row)) for row in range(end, len(sheet))])
