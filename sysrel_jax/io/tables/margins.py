"""What people put around their records: a footer, and a summary at the side."""

import re

import numpy as np

from sysrel_jax.errors import quote
from sysrel_jax.io.tables import vocabulary
from sysrel_jax.io.tables.cells import Column, is_number
from sysrel_jax.io.tables.header import is_value
from sysrel_jax.io.tables.sheet import Sheet
from sysrel_jax.io.tables.summaries import DEPTH, is_label, row_codes

_FOOTER = re.compile(
    r"(exported|generated|printed|created|prepared|updated|source|notes?|page|confidential)\b.*"
    r"|end of (report|file|data)\b.*|\(?\d+ (rows?|records?)\b.*|[#*©] ?[a-z]+ .*|[-=_*]{4,}",
    re.S,
)
_STATUSES = (vocabulary.FAILED | vocabulary.RUNNING) - {"s", "c", "f"}


def without_side_block(sheet: Sheet) -> Sheet:
    """Without the columns of a short list of labels and figures that stands to the right of the records."""
    for index in range(1, len(sheet.columns) - 1):
        header, cells = sheet.headers[index], sheet.columns[index]
        after_gap = not sheet.headers[index - 1] and (sheet.columns[index - 1] == "").all()
        titled = vocabulary.normal(header) in ("summary", "statistics", "totals") and not sheet.headers[index + 1]
        if not (after_gap or titled or not header) or not any(sheet.headers[:index]) or (cells != "").sum() > DEPTH:
            continue
        labels = [vocabulary.code(cell) for cell in [header, *cells.filter(cells != "")] if cell]
        if any(map(is_value, labels)) or vocabulary.role_of(header) in ("status", "cause", "item"):
            continue
        if any(is_label(label) or label.endswith(":") or label in ("failures", "average", "count") for label in labels):
            sheet = sheet.remarking(" ".join(row_codes(sheet, row)[index:]) for row in range(min(len(sheet), DEPTH)))
            return sheet.select(range(index)).noting(
                f"Skipped the summary beside the table, from {quote(labels[0])} on."
            )
    return sheet


def without_footer(sheet: Sheet) -> Sheet:
    """Without the last rows, if they say what footers say or are prose that stands apart from the records."""
    numbers, end = np.asarray(sheet.origin.numbers), len(sheet)
    for row in range(len(sheet) - 1, max(len(sheet) - DEPTH, 0), -1):
        cells = row_codes(sheet, row)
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
    sheet = sheet.remarking(" ".join(row_codes(sheet, row)) for row in range(end, len(sheet)))
    note = f"Skipped {len(sheet) - end} line(s) below the records, starting with {quote(first_line)}."
    return sheet.take(np.arange(end)).noting(note)
