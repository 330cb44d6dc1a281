"""A worksheet as a grid."""

import io
import re
import zipfile
import zlib
from collections.abc import Collection
from datetime import timedelta
from typing import Any
from xml.etree.ElementTree import ParseError

import numpy as np
import polars as pl

from sysrel_jax import limits
from sysrel_jax.errors import InputError, listing, quote, suggest
from sysrel_jax.evidence.table import Origin
from sysrel_jax.io.tables import vocabulary
from sysrel_jax.io.tables.cells.workbook_marks import Formula, Marks, is_ods, open_archive, read_marks
from sysrel_jax.io.tables.column import is_value
from sysrel_jax.io.tables.header import PREAMBLE, find_header
from sysrel_jax.io.tables.sheet import CellGrid

#: How an ods file gives a duration of a day or more.
_ISO_DURATION = re.compile(r"PT(\d+)H(\d\d)M(\d\d(?:\.\d+)?)S")
_DAMAGE = (zipfile.BadZipFile, zlib.error, ParseError, RuntimeError, ValueError, LookupError, OSError)


def read_workbook(content: bytes, name: str, named: Collection[str], wanted: str | None) -> CellGrid:
    """The sheet ``wanted``, or the only one that holds a table of records."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        archive = open_archive(content, name)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        if wanted is not None and wanted not in book.sheet_names:
            raise InputError(f"{name}: there is no sheet {quote(wanted)}. {suggest(wanted, _worksheets(book))}")
        title = _only_table(book, name, named) if wanted is None else wanted
        source = book.get_sheet_by_name(title, load_merged_cells=not is_ods(archive))
        cells = source.to_python(skip_empty_area=False, preserve_errors=True)
        marks = read_marks(content, archive, source)
    except InputError:
        raise
    except (CalamineError, *_DAMAGE) as error:
        reason = quote(str(error).partition("\n")[0], 100)
        raise InputError(f"{name}: this workbook cannot be read ({reason}). Save it again as xlsx or CSV.") from None
    return _grid(cells, marks, f"{name} [{title}]")


def _grid(cells: list[list[Any]], marks: Marks, name: str) -> CellGrid:
    """A worksheet's cells as text. An uncalculated formula is an error, unless it is a total in a row of no values."""
    from python_calamine import CellError

    warnings, lost = [], _uncalculated(marks, cells)
    height = max([len(cells), *(formula.row + 1 for formula in lost)])
    width = max([*map(len, cells[:1]), *(formula.column + 1 for formula in lost)], default=0)
    if height * width > limits.CELLS:
        raise InputError(
            f"{name}: the sheet has {height:,} rows of {width:,} cells, which is too many. Save it as CSV."
        )
    values = np.full((height, width), "", object)
    values[: len(cells), : len(cells[0]) if cells else 0] = cells or ""
    for row, column in np.argwhere(np.frompyfunc(type, 1, 1)(values) == CellError):
        error = values[row, column].value  # one in another language must not pass for a name
        values[row, column] = error if error.lower() in (*vocabulary.ERRORS, "#n/a") else "#ERROR!"
        if error == "#N/A":
            warnings = ["The sheet has #N/A errors, which are read as blanks. Check the columns used."]
    for formula in lost:
        values[formula.row, formula.column] = ""
    for formula in lost:
        if not formula.summary or any(is_value(_text(cell)) for cell in values[formula.row]):
            values[formula.row, formula.column] = vocabulary.UNCALCULATED
    if lost:
        warnings.append(
            f"{len(lost):,} formula(s), starting in row {lost[0].row + 1}, have no stored value, and were not "
            f"read. {vocabulary.RECALCULATE}"
        )
    merged, in_use = np.zeros(values.shape, bool), (values != "").any(axis=1)
    for top, left, bottom in marks.merged:
        if top < height and left < width and values[top, left] != "":
            below = top + 1 + np.flatnonzero(in_use[top + 1 : bottom + 1])
            values[below, left], merged[below, left] = values[top, left], True
    grid = pl.DataFrame(
        {str(i): pl.Series(list(map(_text, column)), dtype=pl.String) for i, column in enumerate(values.T)}
    )
    text = np.frompyfunc(lambda cell: cell != "" and type(cell) not in (int, float), 1, 1)(values).astype(bool)
    origin = Origin(name, "row", np.arange(1, height + 1))
    return CellGrid(grid, origin, text=text, merged=merged, hidden=marks.hidden, warnings=tuple(warnings))


def _uncalculated(marks: Marks, cells: list[list[Any]]) -> list[Formula]:
    """The formulas that have no stored value, as from openpyxl, or in a stale workbook only a 0, as from XlsxWriter.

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


def _worksheets(book: Any) -> list[str]:
    """The sheets of cells that a user can see or unhide. A very hidden one belongs to a macro or an add-in."""
    from python_calamine import SheetTypeEnum, SheetVisibleEnum

    return [
        about.name
        for about in book.sheets_metadata
        if about.typ == SheetTypeEnum.WorkSheet and about.visible != SheetVisibleEnum.VeryHidden
    ]


def _only_table(book: Any, name: str, named: Collection[str]) -> str:
    """The title of the one sheet that holds a table of records."""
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
