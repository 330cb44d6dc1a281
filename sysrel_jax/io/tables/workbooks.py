"""Workbooks and Parquet files as sheets."""

import io
import re
import zipfile
import zlib
from collections.abc import Collection, Sequence
from dataclasses import replace
from datetime import timedelta
from typing import Any
from xml.etree.ElementTree import ParseError

import numpy as np
import polars as pl

from sysrel_jax import limits
from sysrel_jax.errors import InputError, listing, quote, suggest
from sysrel_jax.evidence.table import Origin
from sysrel_jax.io.tables import formulas, vocabulary
from sysrel_jax.io.tables.cells import Column
from sysrel_jax.io.tables.grid import from_grid
from sysrel_jax.io.tables.header import PREAMBLE, find_header
from sysrel_jax.io.tables.sheet import Sheet
from sysrel_jax.io.tables.workbook_marks import is_ods, open_archive, read_marks

#: How an ods file gives a duration of a day or more.
_ISO_DURATION = re.compile(r"PT(\d+)H(\d\d)M(\d\d(?:\.\d+)?)S")
_DAMAGE = (zipfile.BadZipFile, zlib.error, ParseError, RuntimeError, ValueError, LookupError, OSError)


def read_parquet(content: bytes, name: str) -> Sheet:
    try:
        frame = pl.read_parquet(io.BytesIO(content), n_rows=limits.ROWS + 1)
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        raise InputError(f"{name}: this Parquet file is damaged ({quote(error)}). Export it again.") from None
    return Sheet([header.strip() for header in frame.columns], frame.get_columns(), Origin(name))


def read_workbook(content: bytes, name: str, named: Collection[str], wanted: str | None) -> Sheet:
    """The sheet ``wanted``, or the only one that holds a table of records."""
    from python_calamine import CalamineError, CalamineWorkbook, CellError

    try:
        archive = open_archive(content, name)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        if wanted is not None and wanted not in book.sheet_names:
            raise InputError(f"{name}: there is no sheet {quote(wanted)}. {suggest(wanted, _worksheets(book))}")
        title = _only_table(book, name, named) if wanted is None else wanted
        source = book.get_sheet_by_name(title, load_merged_cells=not is_ods(archive))
        cells: list[list[Any]] = source.to_python(skip_empty_area=False, preserve_errors=True)
        marks = read_marks(content, archive, source)
    except InputError:
        raise
    except (CalamineError, *_DAMAGE) as error:
        reason = quote(str(error).partition("\n")[0], 100)
        raise InputError(f"{name}: this workbook cannot be read ({reason}). Save it again as xlsx or CSV.") from None
    errors = [(row, i, cell.value) for row in cells for i, cell in enumerate(row) if type(cell) is CellError]
    for values, column, text in errors:  # an error in another language must not pass for a name
        values[column] = text if text.lower() in (*vocabulary.ERRORS, "#n/a") else "#ERROR!"
    uncalculated = formulas.find_uncalculated(marks, cells)
    for row, column, *_ in uncalculated:
        if row < len(cells) and column < len(cells[row]):
            cells[row][column] = ""
    merged = _fill_merged(cells, marks.merged)
    rows = [[_text(cell) for cell in row] for row in cells]
    grid = pl.DataFrame(rows, {str(i): pl.String for i in range(len(rows[0]) if rows else 0)}, orient="row")
    sheet = from_grid(grid, Origin(f"{name} [{title}]", "row", np.arange(1, len(rows) + 1)), None, named)
    numbers = np.asarray(sheet.origin.numbers)
    _refuse_merged_tallies(sheet, merged)
    sheet = replace(sheet, columns=[_typed(column, cells, numbers) for column in sheet.columns])
    if np.isin(numbers, [row + 1 for row, _ in merged]).any():
        sheet = sheet.noting("A cell that is merged over several rows was read in each of them.")
    if len(unseen := numbers[np.isin(numbers - 1, marks.hidden)]):
        sheet = sheet.noting(f"{len(unseen):,} hidden row(s) were read like the others, starting with row {unseen[0]}.")
    if any(text == "#N/A" for _, _, text in errors):
        sheet = replace(
            sheet, warnings=("The sheet has #N/A errors, which are read as blanks. Check the columns used.",)
        )
    return formulas.with_uncalculated(sheet, uncalculated, cells, named)


def _worksheets(book: Any) -> list[str]:
    """The sheets of cells that a user can see or unhide. A very hidden one belongs to a macro or an add-in."""
    from python_calamine import SheetTypeEnum, SheetVisibleEnum

    return [
        about.name
        for about in book.sheets_metadata
        if about.typ == SheetTypeEnum.WorkSheet and about.visible != SheetVisibleEnum.VeryHidden
    ]


def _only_table(book: Any, name: str, named: Collection[str]) -> str:
    headers = {}
    for title in _worksheets(book):
        top = book.get_sheet_by_name(title, load_merged_cells=False).to_python(skip_empty_area=False, nrows=PREAMBLE)
        headers[title] = find_header([[_text(cell) for cell in row] for row in top], named)
    tables = [title for title, header in headers.items() if header and header.known]
    tables = tables or [title for title, header in headers.items() if header]
    if not tables:
        raise InputError(f"{name}: no sheet has a header. Name the columns above the records.")
    if len(tables) > 1:
        raise InputError(
            f"{name}: each of {listing(map(quote, tables))} may hold the records. Choose one with --sheet."
        )
    return tables[0]


def _text(cell: Any) -> str:
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds(), 3), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    if isinstance(cell, str) and cell.startswith("PT") and (duration := _ISO_DURATION.fullmatch(cell)):
        return ":".join(duration.groups())
    return repr(cell).removesuffix(".0") if isinstance(cell, float) else str(cell).strip()


def _typed(column: pl.Series, cells: list[list[Any]], numbers: np.ndarray) -> pl.Series:
    """A column of true numbers as numbers, so that no decimal mark applies to it. Its name is its place in the grid."""
    index = int(column.name)
    values = [cells[number - 1][index] for number in numbers.tolist()]
    numeric = all(value == "" or type(value) in (int, float) for value in values)
    return column.cast(pl.Float64, strict=False) if numeric else column


def _fill_merged(cells: list[list[Any]], ranges: Sequence[tuple[int, int, int]]) -> list[tuple[int, int]]:
    """Copy each merged cell down the rows that it covers and that hold anything. Returns the cells filled."""
    filled = [
        (row, left, cells[top][left])
        for top, left, bottom in ranges
        for row in range(top + 1, min(bottom + 1, len(cells)))
        if left < len(cells[row]) and cells[top][left] != "" and any(cell != "" for cell in cells[row])
    ]
    for row, column, value in filled:
        cells[row][column] = value
    return [(row, column) for row, column, _ in filled]


def _refuse_merged_tallies(sheet: Sheet, merged: list[tuple[int, int]]) -> None:
    """A number of units that is merged over rows may count each of them or all together."""
    for index, cells in enumerate(sheet.columns):
        column = Column(sheet, index)
        counts = vocabulary.role_of(column.header) == "count" or vocabulary.tally_of(column.header)
        if (
            counts
            and column.holds_numbers
            and not (vocabulary.role_of(column.header) == "status" and column.holds_flags)
        ):
            rows = [row + 1 for row, place in merged if place == int(cells.name)]
            column.refuse(
                np.isin(np.asarray(sheet.origin.numbers), rows),
                "merged with the row above, so it may count each row or all. Unmerge it, and give each row its own.",
            )
