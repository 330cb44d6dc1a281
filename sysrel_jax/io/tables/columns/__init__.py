"""From cells to named columns, without the titles, empty rows, summaries and footers that people put around them."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
import polars as pl

from sysrel_jax import limits
from sysrel_jax.errors import InputError, quote
from sysrel_jax.io.tables import vocabulary
from sysrel_jax.io.tables.column import Column
from sysrel_jax.io.tables.columns.margins import without_footer, without_side_block
from sysrel_jax.io.tables.columns.summaries import without_summaries
from sysrel_jax.io.tables.header import PREAMBLE, find_header
from sysrel_jax.io.tables.sheet import CellGrid, Sheet


def find_columns(cells: CellGrid | Sheet, named: Collection[str]) -> Sheet:
    """The columns of records among these cells. A note tells of everything that is left out, unless it is empty."""
    sheet = _from_grid(cells, named) if isinstance(cells, CellGrid) else without_summaries(cells)
    if not 0 < len(sheet) <= limits.ROWS:
        raise InputError(f"{sheet.origin.name}: there are {len(sheet):,} rows of records. Give 1 to {limits.ROWS:,}.")
    return sheet


def _from_grid(grid: CellGrid, named: Collection[str]) -> Sheet:
    top = grid.cells.head(PREAMBLE).rows()
    header = find_header(top, named)
    if header is None:
        raise InputError(f"{grid.origin.name}: no header was found. Name the columns above the records.")
    if any(vocabulary.UNCALCULATED in cell for cell in header.cells):
        raise InputError(
            f"{grid.origin.place(header.last)}: a header is a formula that was never calculated. "
            f"{vocabulary.RECALCULATE}"
        )
    origin = grid.origin.take(np.arange(header.last + 1, len(grid.cells)))
    below = zip(header.cells, grid.cells[header.last + 1 :], strict=True)
    columns = [Column(name, cells, origin, grid.separator, grid.separator not in (",", "")) for name, cells in below]
    sheet = Sheet(columns, origin, warnings=grid.warnings)
    if titles := [" ".join(filter(None, row)) for row in top[: header.first] if any(row)]:
        sheet = sheet.noting(
            f"Skipped {len(titles)} line(s) above the header, starting with {quote(titles[0])}.", titles
        )
    sheet = without_side_block(sheet)
    filled = pl.select(pl.any_horizontal(column.cells != "" for column in sheet.columns)).to_series()
    if not filled.all():
        sheet = sheet.take(filled.arg_true().to_numpy())
    sheet = without_summaries(without_footer(sheet))
    sheet = replace(sheet, columns=[column for column in sheet.columns if column.header or column.filled.any()])
    if not grid.open_ended:
        _refuse_long_rows(sheet, grid.separator or "\t")
    return _as_in_workbook(sheet, grid)


def _refuse_long_rows(sheet: Sheet, separator: str) -> None:
    """Refuse cells past the last header, which mean that a value holds the separator."""
    width = max((i + 1 for i, column in enumerate(sheet.columns) if column.header), default=0)
    if width < len(sheet.columns):
        row = min(int(column.filled.arg_true()[0]) for column in sheet.columns[width:])
        cells = [column.cells[row] for column in sheet.columns]
        length = max(i + 1 for i, cell in enumerate(cells) if cell)
        raise InputError(
            f"{sheet.origin.place(row)}: {quote(separator.join(cells[:length]))} has {length} cells under {width} "
            f"headers. Name every column, and put quotes round a value that holds {quote(separator)}."
        )


def _as_in_workbook(sheet: Sheet, grid: CellGrid) -> Sheet:
    """The sheet with a workbook's true numbers as numbers, to which no decimal mark applies, and notes on its rows."""
    if grid.text is None or grid.merged is None:
        return sheet
    rows, columns = np.asarray(sheet.origin.numbers) - 1, []
    for column in sheet.columns:
        place = int(column.cells.name)
        counts = (column.role == "count" or column.tally) and column.holds_numbers
        if counts and not (column.role == "status" and column.holds_flags):
            column.refuse(
                grid.merged[rows, place],
                "merged with the row above, so it may count each row or all. Unmerge it, and give each row its own.",
            )
        is_text = grid.text[rows, place].any()
        columns.append(column if is_text else replace(column, cells=column.cells.cast(pl.Float64, strict=False)))
    if grid.merged[rows].any():
        sheet = sheet.noting("A cell that is merged over several rows was read in each of them.")
    if len(unseen := rows[np.isin(rows, grid.hidden)] + 1):
        sheet = sheet.noting(f"{len(unseen):,} hidden row(s) were read like the others, starting with row {unseen[0]}.")
    return replace(sheet, columns=columns)
