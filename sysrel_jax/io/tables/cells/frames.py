"""Sources whose columns have names and types already: Parquet, DataFrames and dicts."""

import io
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import polars as pl

from sysrel_jax import limits
from sysrel_jax.errors import InputError, quote
from sysrel_jax.evidence.table import Origin
from sysrel_jax.io.tables.column import Column
from sysrel_jax.io.tables.sheet import Sheet


def read_parquet(content: bytes, name: str) -> Sheet:
    try:
        frame = pl.read_parquet(io.BytesIO(content), n_rows=limits.ROWS + 1)
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        raise InputError(f"{name}: this Parquet file is damaged ({quote(error)}). Export it again.") from None
    return from_memory(frame.to_dict(), name)


def from_memory(data: Any, source: str = "the data") -> Sheet:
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
    origin = Origin(source)
    return Sheet([Column(cells.name.strip(), cells, origin) for cells in columns], origin)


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
        return values.alias(name) if _is_plain(values) else _as_text(name, values.to_list())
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
        zoned = series.dtype == pl.Datetime and not typed and any(getattr(value, "tzinfo", None) for value in values)
        if _is_plain(series) and not zoned:
            return series
    return _as_text(name, values)  # mixed kinds, and dates with time zones, which Polars would move to one zone


def _is_plain(cells: pl.Series) -> bool:
    return not (cells.dtype.is_nested() or cells.dtype in (pl.Object, pl.Binary))


def _as_text(name: str, values: Any) -> pl.Series:
    return pl.Series(name, [None if value is None else str(value) for value in values], pl.String)
