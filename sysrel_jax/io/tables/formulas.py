"""Formulas that no spreadsheet program has calculated, as when another program wrote the workbook.

openpyxl stores no value for a formula. XlsxWriter stores 0, and marks the workbook as needing calculation.
"""

import re
from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from sysrel_jax.errors import InputError, quote
from sysrel_jax.io.tables import vocabulary
from sysrel_jax.io.tables.sheet import Sheet

_NO_VALUE = re.compile(rb"(</f>|<f [^<>]*/>)(<v ?/>|<v></v>)?</c>")
_ZERO = re.compile(rb"(</f>|<f [^<>]*/>)<v>0</v>")
_STALE = re.compile(rb'<(\w+:)?calcPr [^<>]*(fullCalcOnLoad="(1|true)"|calcOnSave="(0|false)")')
#: Rows of the formula's own sheet, such as B2:B13.
_RANGE = re.compile(r"(?<![\w!$])\$?[A-Z]{1,3}\$?(\d+):\$?[A-Z]{1,3}\$?(\d+)")


class Formula(NamedTuple):
    """A cell with no calculated value, counted from 0. A ``summary`` is of the rows above it, as a total is."""

    row: int
    column: int
    summary: bool


def is_stale(workbook_xml: bytes) -> bool:
    """Whether a workbook says that its formulas were not calculated when it was saved."""
    return bool(_STALE.search(workbook_xml))


def may_lack_values(sheet_xml: bytes, stale: bool) -> bool:
    """A quick test of whether a sheet is worth searching for uncalculated formulas."""
    return b"<f" in sheet_xml and bool(_NO_VALUE.search(sheet_xml) or (stale and _ZERO.search(sheet_xml)))


def find_uncalculated(written: Any, stored: Any, stale: bool) -> list[Formula]:
    """The uncalculated cells of one sheet, which openpyxl has opened with its formulas and with its stored values.

    A writer may supply the values. A 0 is believed if another formula in its column has a value that is not 0.
    """
    formulas = list(_formulas(written, stored))
    supplied = {formula.column for formula, cell in formulas if cell.value and not formula.summary}
    return [
        formula
        for formula, cell in formulas
        if cell.data_type == "n"  # empty text has another type
        and (cell.value is None or (stale and cell.value == 0 and formula.column not in supplied))
    ]


def _formulas(written: Any, stored: Any) -> Iterator[tuple[Formula, Any]]:
    """Each cell that a formula fills, with its stored counterpart. An array formula fills a whole range."""
    from openpyxl.utils import range_boundaries

    last_row, last_column = written.max_row, written.max_column
    for cell in (cell for row in written.iter_rows() for cell in row if cell.data_type == "f"):
        text = str(getattr(cell.value, "text", cell.value))
        summary = "SUBTOTAL(" in text or any(int(top) < int(end) < cell.row for top, end in _RANGE.findall(text))
        _, _, right, bottom = range_boundaries(getattr(cell.value, "ref", None) or cell.coordinate)
        for row in range(cell.row, min(bottom or last_row, last_row) + 1):
            for column in range(cell.column, min(right or last_column, last_column) + 1):
                yield Formula(row - 1, column - 1, summary), stored.cell(row, column)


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
    for row, column, summary in formulas:
        if row > header_row and row not in kept and column in headers and not summary:
            raise InputError(
                f"{sheet.origin.name}, row {row + 1}: {quote(headers[column])} is a formula that was never "
                f"calculated. {vocabulary.RECALCULATE}"
            )
