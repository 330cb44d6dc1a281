"""Formulas that no spreadsheet program has calculated, as when another program wrote the workbook.

openpyxl stores no value for a formula. XlsxWriter stores 0, and marks the workbook as needing calculation.
"""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from sysrel_jax.errors import InputError, quote
from sysrel_jax.io.tables import vocabulary
from sysrel_jax.io.tables.sheet import Sheet
from sysrel_jax.io.tables.workbook_marks import Formula, Marks


def find_uncalculated(marks: Marks, cells: list[list[Any]]) -> list[Formula]:
    """The formulas that have no stored value, or in a stale workbook only a 0 or an empty text.

    A writer may supply the values. A 0 is believed if another formula in its column has a value that is not 0.
    """

    def stored(formula: Formula) -> Any:
        within = formula.row < len(cells) and formula.column < len(cells[0])
        return cells[formula.row][formula.column] if within else ""

    supplied = {formula.column for formula in marks.formulas if stored(formula) and not formula.summary}
    return [
        formula
        for formula in marks.formulas
        if not formula.has_value or (marks.stale and not stored(formula) and formula.column not in supplied)
    ]


def with_uncalculated(sheet: Sheet, formulas: list[Formula], cells: list[list[Any]], named: Collection[str]) -> Sheet:
    """The sheet with an error in each uncalculated cell, which is refused if its column is used, and a warning.

    ``sheet`` was found among ``cells``, in which these formulas are blanks. A column's name is its place there.
    """
    if not formulas:
        return sheet
    _refuse_lost_rows(sheet, formulas, cells, named)
    columns = list(sheet.columns)
    for index, column in enumerate(sheet.columns):
        numbers = [formula.row + 1 for formula in formulas if formula.column == int(column.name)]
        if (rows := np.isin(np.asarray(sheet.origin.numbers), numbers)).any():
            columns[index] = column.cast(pl.String).fill_null("").set(pl.Series(rows), vocabulary.UNCALCULATED)
    warning = (
        f"{len(formulas):,} formula(s), starting in row {formulas[0].row + 1}, have no stored value, and were not "
        f"read. {vocabulary.RECALCULATE}"
    )
    return replace(sheet, columns=columns, warnings=(*sheet.warnings, warning))


def _refuse_lost_rows(sheet: Sheet, formulas: list[Formula], cells: list[list[Any]], named: Collection[str]) -> None:
    """A record that is made of formulas looks like an empty row or a footer, and would be left out."""
    kept = set((np.asarray(sheet.origin.numbers) - 1).tolist())
    wanted = set(map(vocabulary.normal, named))
    headers = {
        int(column.name): header
        for header, column in zip(sheet.headers, sheet.columns, strict=True)
        if vocabulary.normal(header) in wanted
        or vocabulary.role_of(header)
        or vocabulary.tally_of(header)
        or vocabulary.speaks_of_age(header)
    }
    above = cells[: min(kept, default=len(cells))]
    header_row = max((i for i, row in enumerate(above) if any(cell != "" for cell in row)), default=0)
    places = {int(column.name) for column in sheet.columns}
    for row, column, summary, _ in formulas:
        if row == header_row and column in places:
            raise InputError(
                f"{sheet.origin.name}, row {row + 1}: a header is a formula that was never calculated. "
                f"{vocabulary.RECALCULATE}"
            )
        if row > header_row and row not in kept and column in headers and not summary:
            raise InputError(
                f"{sheet.origin.name}, row {row + 1}: {quote(headers[column])} is a formula that was never "
                f"calculated. {vocabulary.RECALCULATE}"
            )
