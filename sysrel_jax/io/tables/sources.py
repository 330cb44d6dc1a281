"""Telling a table's kind from its content."""

import os
from collections.abc import Collection
from typing import Any

from sysrel_jax import limits
from sysrel_jax.errors import InputError
from sysrel_jax.io.files import decode, read_bytes
from sysrel_jax.io.tables.sheet import Sheet, from_memory
from sysrel_jax.io.tables.summaries import without_summaries
from sysrel_jax.io.tables.text import from_text
from sysrel_jax.io.tables.workbooks import read_parquet, read_workbook

_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_sheet(data: Any, named: Collection[str] = (), sheet: str | None = None) -> Sheet:
    """Read a path, a DataFrame or a dict of columns. ``named`` holds headers that the user gave."""
    content = read_bytes(data) if isinstance(data, str | os.PathLike) else None
    if content is not None and content.startswith(_WORKBOOKS):
        found = read_workbook(content, str(data), named, sheet)
    elif sheet is not None:
        raise InputError("--sheet is for workbooks, and these records are not in one. Leave it out.")
    elif content is None:
        found = without_summaries(from_memory(data))
    elif content.startswith(b"PAR1"):
        found = without_summaries(read_parquet(content, str(data)))
    else:
        found = from_text(decode(content, str(data)), str(data), named)
    rows = len(found)
    if not 0 < rows <= limits.ROWS:
        raise InputError(f"{found.origin.name}: there are {rows:,} rows of records. Give 1 to {limits.ROWS:,}.")
    return found
