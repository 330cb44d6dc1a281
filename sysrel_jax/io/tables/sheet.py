"""A table as named columns of cells, and tables in memory. Nothing is interpreted yet."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from sysrel_jax.errors import InputError, quote
from sysrel_jax.evidence.table import Origin


@dataclass(frozen=True, eq=False)
class Sheet:
    """Columns of text, or of the numbers, flags and dates that a typed source held.

    ``separator`` is None unless the source is text, and empty for text of one column. ``remarks`` are the lines
    around the table, which may hold a key to its codes. ``points_may_group`` says that the source is of a kind in
    which text such as 1.476 may be a whole number, as it is in much of Europe.
    """

    headers: list[str]
    columns: list[pl.Series]
    origin: Origin
    separator: str | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    remarks: tuple[str, ...] = ()
    points_may_group: bool = False

    def __len__(self) -> int:
        return len(self.columns[0]) if self.columns else 0

    def take(self, rows: np.ndarray) -> "Sheet":
        """The rows with these indices, which keep their numbers in the source."""
        numbers = rows + 1 if self.origin.numbers is None else self.origin.numbers[rows]
        columns = [column.gather(rows) for column in self.columns]
        return replace(self, columns=columns, origin=replace(self.origin, numbers=numbers))

    def select(self, indices: Sequence[int]) -> "Sheet":
        """The columns with these indices."""
        return replace(self, headers=[self.headers[i] for i in indices], columns=[self.columns[i] for i in indices])

    def remarking(self, lines: Iterable[str]) -> "Sheet":
        return replace(self, remarks=(*self.remarks, *lines))

    def noting(self, note: str) -> "Sheet":
        return replace(self, notes=(*self.notes, note))


def from_memory(data: Any) -> Sheet:
    """A DataFrame of any library that narwhals knows, or a dict of columns."""
    if not isinstance(data, Mapping):
        import narwhals

        frame = narwhals.from_native(data, eager_only=True, pass_through=True)
        if not isinstance(frame, narwhals.DataFrame):
            raise InputError(f"The data are a {type(data).__name__}. Give a path, a DataFrame or a dict of columns.")
        data = {name: _native(frame.get_column(name)) for name in frame.columns}
    columns = [_series(str(name), values) for name, values in data.items()]
    if len({len(column) for column in columns}) > 1:
        lengths = ", ".join(f"{column.name} {len(column)}" for column in columns)
        raise InputError(f"The columns differ in length: {lengths}. Give every column one value per row.")
    return Sheet([str(name).strip() for name in data], columns, Origin("the data"))


def _native(column: Any) -> Any:
    if isinstance(column.to_native(), pl.Series):
        return column.to_native()
    missing = column.is_null().to_numpy()
    if not missing.any() and column.dtype.is_numeric():
        return column.to_numpy()
    return [None if gone else value for gone, value in zip(missing, column.to_list(), strict=True)]


def _series(name: str, values: Any) -> pl.Series:
    if (
        isinstance(values, str | bytes | Mapping | set)
        or not hasattr(values, "__len__")
        or getattr(values, "ndim", 1) != 1
    ):
        raise InputError(f"The column {quote(name)} is {quote(values)}. Give a list or an array, one value per row.")
    if isinstance(values, pl.Series):
        return values.alias(name)
    if isinstance(values, np.ma.MaskedArray):
        return _series(name, values.data).set(pl.Series(np.ma.getmaskarray(values)), None)
    values = np.asarray(values) if hasattr(values, "__array__") else values
    if isinstance(values, np.ndarray) and values.dtype.kind == "m":
        values = values.astype("timedelta64[us]")  # Polars takes no coarser unit than milliseconds
    if isinstance(values, np.ndarray) and values.dtype.kind == "U":
        return pl.Series(name, values.tolist(), pl.String)  # three times as fast as from the array
    with suppress(TypeError, ValueError, OverflowError, pl.exceptions.PolarsError):
        typed = getattr(values, "dtype", np.dtype(object)).kind != "O"
        series = pl.Series(name, values if typed else list(values))
        if not (series.dtype == pl.Datetime and not typed and any(getattr(value, "tzinfo", None) for value in values)):
            return series
    # Mixed kinds are read as text. So are dates with time zones, which Polars would move to one zone.
    return pl.Series(name, [None if value is None else str(value) for value in values], pl.String)
