"""Excel workbooks and Parquet files as sheets."""

import io
import logging
import zipfile
import zlib
from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from sysrel_jax import limits
from sysrel_jax.errors import InputError, listing, quote, suggest
from sysrel_jax.evidence.table import Origin
from sysrel_jax.io.tables.sheet import PREAMBLE, Sheet, from_cells, header_row

_QUIET = logging.NullHandler()


def read_parquet(content: bytes, name: str) -> Sheet:
    try:
        frame = pl.read_parquet(io.BytesIO(content), n_rows=limits.ROWS + 1)
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        raise InputError(f"{name}: this Parquet file is damaged ({quote(error)}). Export it again.") from None
    return Sheet([header.strip() for header in frame.columns], frame.get_columns(), Origin(name))


def read_workbook(content: bytes, name: str, named: Collection[str], wanted: str | None) -> Sheet:
    """The sheet ``wanted``, or the only one that holds a table of records."""
    import fastexcel

    logging.getLogger("fastexcel").addHandler(_QUIET)  # it would print a remark on every empty column
    try:
        errors = content.startswith(b"PK") and _holds_errors(content, name)
        book = fastexcel.read_excel(content)
        if wanted is not None and wanted not in book.sheet_names:
            raise InputError(f"{name}: there is no sheet {quote(wanted)}. {suggest(wanted, book.sheet_names)}")
        tops = {sheet: _top(book, sheet) for sheet in ([wanted] if wanted is not None else book.sheet_names)}
        found = {sheet: header_row(rows, named) for sheet, rows in tops.items()}
        tables = [sheet for sheet, (_, roles) in found.items() if roles] or [
            s for s, (row, _) in found.items() if row >= 0
        ]
        if len(tables) != 1:
            problem = f"each of {listing(map(quote, tables))} may hold the records. Choose one with --sheet"
            raise InputError(
                f"{name}: {problem if tables else 'no sheet has a header. Name the columns above the records'}."
            )
        sheet, top = tables[0], found[tables[0]][0]
        frame = book.load_sheet(sheet, header_row=None, skip_rows=top + 1, schema_sample_rows=None).to_polars()
    except (fastexcel.FastExcelError, zipfile.BadZipFile, zlib.error, RuntimeError) as error:
        reason = quote(str(error).partition("\n")[0], 100)
        raise InputError(f"{name}: this workbook cannot be read ({reason}). Save it again as xlsx or CSV.") from None
    origin = Origin(f"{name} [{sheet}]", "row", np.arange(top + 2, top + 2 + len(frame)))
    table = from_cells(
        [cell.strip() for cell in tops[sheet][top]], frame, origin, None, [" ".join(row) for row in tops[sheet][:top]]
    )
    return replace(table, blanks_may_be_errors=errors)


def _holds_errors(content: bytes, name: str) -> bool:
    """Whether any cell is an error such as #REF!, which is read as a blank. Refuses a workbook that is too large."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(part.file_size for part in archive.infolist()) > limits.FILE_BYTES:
            raise InputError(
                f"{name}: the workbook unpacks to more than {limits.FILE_BYTES // 2**20:,} MiB. Save it as CSV."
            )
        return any(b' t="e"' in archive.read(part) for part in archive.namelist() if "worksheets/" in part)


def _top(book: Any, sheet: str) -> list[tuple[str, ...]]:
    """A sheet's first rows as text. The rest is read with its types, since text would round the numbers."""
    frame = book.load_sheet(sheet, header_row=None, skip_rows=0, n_rows=PREAMBLE, dtypes="string").to_polars()
    return frame.fill_null("").rows()
