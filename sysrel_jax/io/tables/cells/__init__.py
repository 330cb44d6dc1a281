"""From bytes to cells. The kind of a file is told by its content."""

import os
from collections.abc import Collection
from typing import Any

from sysrel_jax.errors import InputError
from sysrel_jax.io.files import decode, read_bytes
from sysrel_jax.io.tables.cells.frames import from_memory, read_parquet
from sysrel_jax.io.tables.cells.text import read_text
from sysrel_jax.io.tables.cells.workbooks import read_workbook
from sysrel_jax.io.tables.sheet import CellGrid, Sheet

_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_cells(data: Any, named: Collection[str], sheet: str | None) -> CellGrid | Sheet:
    """The cells of a path, a DataFrame or a dict of columns. ``named`` holds headers that the user gave."""
    content = read_bytes(data) if isinstance(data, str | os.PathLike) else None
    if content is not None and content.startswith(_WORKBOOKS):
        return read_workbook(content, str(data), named, sheet)
    if sheet is not None:
        raise InputError("--sheet is for workbooks, and these records are not in one. Leave it out.")
    if content is None:
        return from_memory(data)
    if content.startswith(b"PAR1"):
        return read_parquet(content, str(data))
    return read_text(decode(content, str(data)), str(data), named)
