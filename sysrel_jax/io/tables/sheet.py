"""Text and tables in memory, as named columns of cells. Nothing is interpreted yet."""

import csv
import io
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
import polars as pl

from sysrel_jax import limits
from sysrel_jax.errors import InputError, quote
from sysrel_jax.evidence.table import Origin
from sysrel_jax.io.tables import vocabulary

#: The header is looked for in this many lines.
PREAMBLE = 60
_NUMBER = re.compile(r"[-+]?[\d.,' ]*\d[\d.,]*([eE][-+]?\d+)?")


@dataclass(frozen=True, eq=False)
class Sheet:
    """Columns of text, or of the numbers, flags and dates that a typed source held."""

    headers: list[str]
    columns: list[pl.Series]
    origin: Origin
    separator: str | None = None
    notes: tuple[str, ...] = ()
    blanks_may_be_errors: bool = False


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
    values = np.asarray(values) if hasattr(values, "__array__") else values
    try:
        if getattr(values, "dtype", np.dtype(object)).kind != "O":
            return pl.Series(name, values)
        return pl.Series(name, list(values))
    except (TypeError, ValueError, OverflowError, pl.exceptions.PolarsError):  # mixed kinds: read them as text
        return pl.Series(name, [None if value is None else str(value) for value in values], pl.String)


def header_row(rows: Sequence[Sequence[str]], named: Collection[str]) -> tuple[int, int]:
    """Which of the first rows is the header, and how many roles it names. Rows above it are titles.

    The search ends where the records plainly begin. Lines such as "Sample size, 38" and a lone year do not end it.
    """
    wanted = {vocabulary.normal(header) for header in named}
    best, score, labelled, bare = -1, (0, 0), 0, 0
    for i, row in enumerate(rows):
        cells = [cell.strip() for cell in row if cell.strip()]
        numeric = [bool(_NUMBER.fullmatch(cell[:100])) for cell in cells]
        if any(numeric):
            labelled, bare = labelled + 1, bare + numeric[0] * len(cells)
            if bare > 1 or labelled > 8 or score[0] > 1 or (numeric[0] and score[0]):
                break
        elif cells:
            known = sum(vocabulary.normal(cell) in wanted or vocabulary.role_of(cell) is not None for cell in cells)
            if (known, len(cells)) > score:
                best, score = i, (known, len(cells))
    return best, score[0]


def from_text(text: str, name: str, named: Collection[str]) -> Sheet:
    """Delimited text. The separator is the one that gives the best header."""
    lines = text[: 2**20].split("\n")[:PREAMBLE]
    declared = re.fullmatch(r'"?sep=(.)"?\s*', lines[0])

    def split(separator: str) -> list[list[str]]:
        return [next(csv.reader([line[:100_000]], delimiter=separator, skipinitialspace=True), []) for line in lines]

    def merit(separator: str) -> tuple[int, int]:
        row, known = header_row(split(separator), named)
        return known, len(split(separator)[row]) if row >= 0 else 0

    separator = declared[1] if declared and declared[1] in ",;\t|" else max(",;\t", key=merit)
    top, _ = header_row(split(separator), named)
    if top < 0 or re.match(r"[\d.]+[,;\t]", lines[top]):
        raise InputError(
            f"{name}: no header was found. Put the columns' names, such as time,status, above the records."
        )
    headers = [cell.strip() for cell in split(separator)[top]]
    if len(headers) == 1:
        separator = "\t"  # in a lone column a comma belongs to the number
    body = text[sum(len(line) + 1 for line in lines[: top + 1]) :].rstrip("\n\x1a")
    frame, numbers = _parse(body, separator, len(headers), top + 2, name)
    return from_cells(
        headers, frame, Origin(name, "line", numbers), separator, lines[:top] if not declared else lines[1:top]
    )


def _parse(body: str, separator: str, width: int, first: int, name: str) -> tuple[pl.DataFrame, np.ndarray]:
    """Cells and their line numbers. Polars reads a large, regular file; the csv module reads the rest."""
    schema = {str(i): pl.String for i in range(width)}
    count = body.count("\n") + 1
    if count > limits.ROWS:
        raise InputError(f"{name}: there are {count:,} lines; the limit is {limits.ROWS:,}. Merge equal rows by count.")
    if count > 5000 and ' "' not in body:
        try:
            frame = pl.read_csv(body.encode(), has_header=False, separator=separator, schema=schema)
            if len(frame) == count:
                return frame, np.arange(first, first + count)
        except pl.exceptions.PolarsError:
            pass
    padded = re.sub(rf'" +(?={re.escape(separator)}|\n|$)', '"', body)
    reader = csv.reader(io.StringIO(padded), delimiter=separator, skipinitialspace=True, strict=True)
    rows, numbers, line = [], [], first
    try:
        for row in islice(reader, limits.ROWS):
            if any(cell.strip() for cell in row[width:]):
                raise InputError(
                    f"{name}, line {line}: {quote(separator.join(row))} has {len(row)} cells under {width} headers. "
                    f"Name every column, and put quotes round a value that holds {quote(separator)}."
                )
            rows.append((row + [""] * width)[:width])
            numbers.append(line)
            line = first + reader.line_num
    except csv.Error as error:
        raise InputError(f"{name}, line {line}: the quotes do not pair up ({error}). Close or remove them.") from None
    return pl.DataFrame(rows, schema=schema, orient="row"), np.array(numbers, int)


def from_cells(
    headers: list[str], frame: pl.DataFrame, origin: Origin, separator: str | None, titles: Sequence[str]
) -> Sheet:
    """A sheet without padding, empty rows, or columns that are wholly empty and unnamed."""
    frame = frame.with_columns(pl.col(pl.String).fill_null("").str.strip_chars())
    held = frame.select(
        (pl.col(name) != "" if kind == pl.String else pl.col(name).is_not_null()) for name, kind in frame.schema.items()
    )
    filled = held.select(pl.any_horizontal(pl.all())).to_series() if held.width else pl.Series([], dtype=pl.Boolean)
    if not filled.all() and origin.numbers is not None:
        frame, origin = frame.filter(filled), Origin(origin.name, origin.word, origin.numbers[filled.to_numpy()])
    kept = [i for i, header in enumerate(headers[: frame.width]) if header or held[:, i].any()]
    skipped = [title.strip(',;\t "') for title in titles if title.strip(',;\t "')]
    notes = (f"Skipped {len(skipped)} line(s) above the header, starting with {quote(skipped[0])}.",) if skipped else ()
    return Sheet([headers[i] for i in kept], [frame[:, i] for i in kept], origin, separator, notes)
