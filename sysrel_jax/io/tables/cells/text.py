"""Delimited text as a grid. Polars parses it, whatever its size."""

import re
from collections.abc import Collection

import numpy as np
import polars as pl

from sysrel_jax import limits
from sysrel_jax.errors import InputError, quote
from sysrel_jax.evidence.table import Origin
from sysrel_jax.io.tables.header import PREAMBLE, Header, find_header
from sysrel_jax.io.tables.sheet import CellGrid

_SEPARATORS = ",;\t|"


def read_text(text: str, name: str, named: Collection[str]) -> CellGrid:
    """Delimited text. The separator is the one that is declared, or else the one that gives the best header."""
    text = text.rstrip("\n\x1a")
    declared = re.match(r'"?sep=([,;\t|])"?[ ,;]*(?=\n|$)', text)
    text = text[declared.end() :] if declared else text
    lines = text[: 2**20].split("\n")[:PREAMBLE]
    start = "\n".join(lines)

    def header_under(separator: str) -> Header | None:
        return find_header(_parse(_tidy_quotes(start, separator), separator, name).rows(), named)

    separators = declared[1] if declared else [mark for mark in _SEPARATORS if mark in start] or ","
    headers = {separator: header for separator in separators if (header := header_under(separator))}
    separator = max(headers, key=lambda mark: headers[mark].merit, default=",")
    if separator not in headers or re.match(r"[\d.]+[,;\t]", lines[headers[separator].first]):
        raise InputError(
            f"{name}: no header was found. Put the columns' names, such as time,status, above the records."
        )
    header = headers[separator]
    lone = len(header.cells) == 1 or (header.merit[1] == 1 and separator not in lines[header.first])
    separator = "\t" if lone else separator  # in a lone column a comma belongs to the number
    count = text.count("\n") + 1
    if count > limits.ROWS:
        raise InputError(f"{name}: there are {count:,} lines; the limit is {limits.ROWS:,}. Merge equal rows by count.")
    grid = _parse(_tidy_quotes(text, separator, name), separator, name)
    numbers = np.arange(1, len(grid) + 1)
    if len(grid) != count:  # some cells hold line breaks
        breaks = grid.select(pl.sum_horizontal(pl.all().str.count_matches("\n", literal=True))).to_series().to_numpy()
        numbers[1:] += np.cumsum(breaks[:-1], dtype=int)
    header_end = numbers[header.last + 1] - 1 if header.last + 1 < len(numbers) else count
    open_ended = lines[min(header_end, len(lines)) - 1].rstrip(" ").endswith(separator)
    return CellGrid(grid, Origin(name, "line", numbers), "" if lone else separator, open_ended)


def _tidy_quotes(text: str, separator: str, name: str | None = None) -> str:
    """Text in which every quote is as the CSV standard has it: padding is removed, and an inch mark is escaped.

    With ``name``, a quote that opens a cell and is never closed is refused.
    """
    edge = separator + "\n"
    if '"' not in text or _quotes_are_standard(text, edge):
        return text

    def tidy(match: re.Match[str]) -> str:
        quoted, bare = match.groups()
        if name and bare and bare.lstrip().startswith('"') and bare.count('"') % 2:
            line = text.count("\n", 0, match.start()) + 1
            raise InputError(f"{name}, line {line}: the quotes do not pair up in {quote(bare)}. Close or remove them.")
        return quoted or '"' + bare.replace('"', '""') + '"'

    return re.sub(rf'(?<![^{edge}])(?: *+("(?:[^"]|"")*+") *+(?![^{edge}])|([^"{edge}]*+"[^{edge}]*))', tidy, text)


def _quotes_are_standard(text: str, edge: str) -> bool:
    """Whether the quotes pair up, and each pair touches the edges of its cell or another pair."""
    content = np.frombuffer(f"\n{text}\n".encode(), np.uint8)
    quotes = np.flatnonzero(content == ord('"'))
    outside = np.concatenate([content[quotes[::2] - 1], content[quotes[1::2] + 1]])
    return len(quotes) % 2 == 0 and bool(np.isin(outside, list(f'{edge}"'.encode()), kind="table").all())


def _parse(text: str, separator: str, name: str) -> pl.DataFrame:
    """Every line as a row of cells without padding, as wide as the longest."""
    padded = not text.isascii() or " " in text or (separator != "\t" and "\t" in text)

    def read(width: int) -> pl.DataFrame:
        if width > limits.COLUMNS or (width > 100 and width * text.count("\n") > limits.CELLS):
            raise InputError(f"{name}: a line has {width:,} cells, which is too many. Keep only the columns needed.")
        names = separator.join(map(str, range(width)))
        grid = pl.read_csv(f"{names}\n{text}\n".encode(), separator=separator, infer_schema=False)
        cells = pl.all().fill_null("")
        return grid.select(cells.str.strip_chars() if padded else cells)

    try:
        return read(_widest(text[: 2**14], separator))
    except pl.exceptions.ComputeError:  # a later line is longer
        return read(_widest(text, separator))


def _widest(text: str, separator: str) -> int:
    lines = pl.Series([text]).str.replace_all('"[^"]*"', "").str.split("\n")[0]
    return int(lines.str.count_matches(separator, literal=True).to_numpy().max(initial=0)) + 1
