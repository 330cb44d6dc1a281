"""Excel workbooks and Parquet files as sheets."""

import io
import re
import warnings
import zipfile
import zlib
from collections.abc import Collection, Sequence
from dataclasses import replace
from datetime import timedelta
from typing import Any, NamedTuple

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

_MARKS = re.compile(rb' (t="e"|hidden="(1|true)")')


class Marks(NamedTuple):
    """What the reader of values does not give: error cells' text by row and column, hidden rows, and bare formulas."""

    errors: dict[tuple[int, int], str]
    hidden: list[int]
    uncalculated: list[formulas.Formula]


def read_parquet(content: bytes, name: str) -> Sheet:
    try:
        frame = pl.read_parquet(io.BytesIO(content), n_rows=limits.ROWS + 1)
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        raise InputError(f"{name}: this Parquet file is damaged ({quote(error)}). Export it again.") from None
    return Sheet([header.strip() for header in frame.columns], frame.get_columns(), Origin(name))


def read_workbook(content: bytes, name: str, named: Collection[str], wanted: str | None) -> Sheet:
    """The sheet ``wanted``, or the only one that holds a table of records."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        marked = _may_be_marked(content, name)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        if wanted is not None and wanted not in book.sheet_names:
            raise InputError(f"{name}: there is no sheet {quote(wanted)}. {suggest(wanted, book.sheet_names)}")
        title = _only_table(book, name, named) if wanted is None else wanted
        source = book.get_sheet_by_name(title)
        cells: list[list[Any]] = source.to_python(skip_empty_area=False)
        read_marks = _xlsx_marks if content.startswith(b"PK") else _xls_marks
        errors, hidden, uncalculated = read_marks(content, title) if marked else Marks({}, [], [])
    except InputError:
        raise
    except (CalamineError, zipfile.BadZipFile, zlib.error, RuntimeError, ValueError, LookupError, OSError) as error:
        reason = quote(str(error).partition("\n")[0], 100)
        raise InputError(f"{name}: this workbook cannot be read ({reason}). Save it again as xlsx or CSV.") from None
    blanks = {(formula.row, formula.column): "" for formula in uncalculated}
    for (row, column), text in (errors | blanks).items():
        if row < len(cells) and column < len(cells[row]):
            cells[row][column] = text
    merged = _fill_merged(cells, source.merged_cell_ranges or [])
    rows = [[_text(cell) for cell in row] for row in cells]
    grid = pl.DataFrame(rows, {str(i): pl.String for i in range(len(rows[0]) if rows else 0)}, orient="row")
    sheet = from_grid(grid, Origin(f"{name} [{title}]", "row", np.arange(1, len(rows) + 1)), None, named)
    numbers = np.asarray(sheet.origin.numbers)
    _refuse_merged_tallies(sheet, merged)
    sheet = replace(sheet, columns=[_typed(column, cells, numbers) for column in sheet.columns])
    if np.isin(numbers, [row + 1 for row, _ in merged]).any():
        sheet = sheet.noting("A cell that is merged over several rows was read in each of them.")
    if len(unseen := numbers[np.isin(numbers, hidden)]):
        sheet = sheet.noting(f"{len(unseen):,} hidden row(s) were read like the others, starting with row {unseen[0]}.")
    if "#N/A" in errors.values():
        sheet = replace(
            sheet, warnings=("The sheet has #N/A errors, which are read as blanks. Check the columns used.",)
        )
    return formulas.with_uncalculated(sheet, uncalculated, cells, named)


def _only_table(book: Any, name: str, named: Collection[str]) -> str:
    from python_calamine import SheetTypeEnum

    headers = {}
    for about in book.sheets_metadata:
        if about.typ == SheetTypeEnum.WorkSheet:
            top = book.get_sheet_by_name(about.name).to_python(skip_empty_area=False, nrows=PREAMBLE)
            headers[about.name] = find_header([[_text(cell) for cell in row] for row in top], named)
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
    return repr(cell).removesuffix(".0") if isinstance(cell, float) else str(cell).strip()


def _typed(column: pl.Series, cells: list[list[Any]], numbers: np.ndarray) -> pl.Series:
    """A column of true numbers as numbers, so that no decimal mark applies to it. Its name is its place in the grid."""
    index = int(column.name)
    values = [cells[number - 1][index] for number in numbers.tolist()]
    numeric = all(value == "" or type(value) in (int, float) for value in values)
    return column.cast(pl.Float64, strict=False) if numeric else column


def _fill_merged(cells: list[list[Any]], ranges: Sequence[Any]) -> list[tuple[int, int]]:
    """Copy each merged cell down the rows that it covers and that hold anything. Returns the cells filled."""
    filled = [
        (row, left, cells[top][left])
        for (top, left), (bottom, _) in ranges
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


def _may_be_marked(content: bytes, name: str) -> bool:
    """Whether there may be errors, bare formulas or hidden rows, which take a slower reader. Refuses huge files."""
    if not content.startswith(b"PK"):
        return True
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(part.file_size for part in archive.infolist()) > limits.FILE_BYTES:
            raise InputError(
                f"{name}: the workbook unpacks to more than {limits.FILE_BYTES // 2**20:,} MiB. Save it as CSV."
            )
        sheets = [part for part in archive.namelist() if "worksheets/" in part and part.endswith(".xml")]
        stale = _is_stale(archive)
        return any(_MARKS.search(xml) or formulas.may_lack_values(xml, stale) for xml in map(archive.read, sheets))


def _is_stale(archive: zipfile.ZipFile) -> bool:
    return any(formulas.is_stale(archive.read(part)) for part in archive.namelist() if part.endswith("workbook.xml"))


def _xlsx_marks(content: bytes, title: str) -> Marks:
    import openpyxl

    with warnings.catch_warnings(action="ignore"):  # it remarks on styles and extensions, which play no part here
        sheet = openpyxl.load_workbook(io.BytesIO(content), data_only=True)[title]
        written = openpyxl.load_workbook(io.BytesIO(content))[title]
    cells = (cell for row in sheet.iter_rows() for cell in row if cell.data_type == "e")
    errors = {(cell.row - 1, cell.column - 1): str(cell.value) for cell in cells}
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        uncalculated = formulas.find_uncalculated(written, sheet, _is_stale(archive))
    return Marks(errors, [number for number, row in sheet.row_dimensions.items() if row.hidden], uncalculated)


def _xls_marks(content: bytes, title: str) -> Marks:
    import xlrd

    try:
        sheet = xlrd.open_workbook(file_contents=content, formatting_info=True, logfile=io.StringIO()).sheet_by_name(
            title
        )
    except (xlrd.XLRDError, xlrd.compdoc.CompDocError, AssertionError) as error:
        raise ValueError(error) from None
    errors = {
        (row, column): xlrd.error_text_from_code.get(cell.value, "#ERROR!")
        for row in range(sheet.nrows)
        for column, cell in enumerate(sheet.row(row))
        if cell.ctype == xlrd.XL_CELL_ERROR
    }
    return Marks(errors, [row + 1 for row, about in sheet.rowinfo_map.items() if about.hidden], [])
