"""The table within a grid of text, which may also hold titles, empty rows, summaries and a footer."""

from collections.abc import Collection

import numpy as np
import polars as pl

from sysrel_jax.errors import InputError, quote
from sysrel_jax.evidence.table import Origin
from sysrel_jax.io.tables import margins
from sysrel_jax.io.tables.header import PREAMBLE, find_header
from sysrel_jax.io.tables.sheet import Sheet
from sysrel_jax.io.tables.summaries import without_summaries


def from_grid(grid: pl.DataFrame, origin: Origin, separator: str | None, named: Collection[str]) -> Sheet:
    """The records under the header. A note tells of everything that is left out, unless it is empty."""
    top = grid.head(PREAMBLE).rows()
    header = find_header(top, named)
    if header is None:
        raise InputError(f"{origin.name}: no header was found. Name the columns above the records.")
    numbers = np.asarray(origin.numbers)[header.last + 1 :]
    columns = grid[header.last + 1 :].get_columns()
    origin = Origin(origin.name, origin.word, numbers)
    sheet = Sheet(header.cells, columns, origin, separator, points_may_group=separator not in (",", ""))
    if titles := [" ".join(filter(None, row)) for row in top[: header.first] if any(row)]:
        sheet = sheet.remarking(titles)
        sheet = sheet.noting(f"Skipped {len(titles)} line(s) above the header, starting with {quote(titles[0])}.")
    sheet = margins.without_side_block(sheet)
    filled = pl.DataFrame(sheet.columns).select(pl.any_horizontal(pl.all() != "")).to_series()
    if not filled.all():
        sheet = sheet.take(filled.arg_true().to_numpy())
    sheet = without_summaries(margins.without_footer(sheet))
    return sheet.select([i for i, column in enumerate(sheet.columns) if sheet.headers[i] or (column != "").any()])
