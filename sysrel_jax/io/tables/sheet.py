"""A table's first two forms: a grid of cells, and a sheet of named columns."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import polars as pl

from sysrel_jax.evidence.table import Origin
from sysrel_jax.io.tables.column import Column


class CellGrid(NamedTuple):
    """Every row of a text file or a worksheet as text, titles and all.

    ``open_ended`` says that the header leaves room for unnamed columns. A workbook also marks, by row and column,
    the cells that hold ``text`` and no true number, and those ``merged`` with the cell above; and its ``hidden`` rows.
    """

    cells: pl.DataFrame
    origin: Origin
    separator: str | None = None
    open_ended: bool = True
    text: np.ndarray | None = None
    merged: np.ndarray | None = None
    hidden: Sequence[int] = ()
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Sheet:
    """Named columns of one length. ``remarks`` are the lines around them, which may hold a key to their codes."""

    columns: list[Column]
    origin: Origin
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    remarks: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.columns[0].cells) if self.columns else 0

    def codes(self, row: int) -> list[str]:
        return [column.code(row) for column in self.columns]

    def take(self, rows: np.ndarray) -> "Sheet":
        """The rows with these indices, which keep their numbers in the source."""
        return replace(self, columns=[column.take(rows) for column in self.columns], origin=self.origin.take(rows))

    def noting(self, note: str, remarks: Sequence[str] = ()) -> "Sheet":
        return replace(self, notes=(*self.notes, note), remarks=(*self.remarks, *remarks))
