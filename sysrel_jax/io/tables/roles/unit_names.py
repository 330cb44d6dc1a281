"""The column that says which unit each row is about. One unit must not become two by its spelling."""

from typing import NamedTuple

import numpy as np
import polars as pl

from sysrel_jax.errors import quote
from sysrel_jax.io.tables import vocabulary
from sysrel_jax.io.tables.column import Column


class UnitNames(NamedTuple):
    """The units' names in order of appearance, and each row's index among them."""

    names: np.ndarray
    rows: np.ndarray


def read_names(column: Column) -> UnitNames:
    """Each row's unit. Names that look the same are one. Those that differ only in their typing are refused."""
    text = column.cells.cast(pl.String).fill_null("").str.strip_chars()
    if column.cells.dtype.is_float():
        text = text.str.strip_suffix(".0")
    names, unit = _distinct(text)
    if names.str.contains("[^ -~]").any():
        names, same = _distinct(pl.Series(list(map(vocabulary.visible, names))))
        unit = same[unit]
    lowered = names.str.to_lowercase()
    unnamed = lowered.is_in([*vocabulary.BLANKS, *vocabulary.UNKNOWN, *vocabulary.ERRORS]).to_numpy()
    column.refuse(unnamed[unit], "but every row needs the name of its unit. Fill it in.")
    bare = _bare(lowered)
    if not all_differ(bare):
        second = int(bare.is_first_distinct().not_().arg_true()[0])
        column.refuse(
            unit == second,
            f"which differs from {quote(names.filter(bare == bare[second])[0])} only in capitals, leading zeros or "
            "separators. If they are one unit, spell it in one way. If they are two, rename one.",
        )
    return UnitNames(names.to_numpy(), unit)


def _distinct(text: pl.Series) -> tuple[pl.Series, np.ndarray]:
    """The distinct texts in order of appearance, and each row's index among them."""
    # Sorting hashes is several times faster than looking text up. Two of a million names share one once in 4e7 logs.
    by_hash = np.unique(text.hash().to_numpy(), return_inverse=True)[1]
    first = np.full(by_hash.max() + 1, len(text))
    np.minimum.at(first, by_hash, np.arange(len(text)))
    return text.gather(np.sort(first)), np.argsort(np.argsort(first)).astype(np.int32)[by_hash]


def _bare(names: pl.Series) -> pl.Series:
    """Lower-case names without what a typist or a spreadsheet may change: P-0101, P 101 and P101 are all p101.

    A number loses its zeros only before a separator or as the last one, so that serial numbers of one length stay
    apart, as 1-11 and 11-1 do.
    """
    if names.str.contains("[^ -~]").any():
        names = names.str.normalize("NFKC")
    if names.str.contains("[^a-z0-9]").any():
        names = names.str.replace_all(r"^['#]|\.$", "").str.replace(r"^([0-9]+)[.,]0+$", "${1}")
        names = names.str.replace_all(r"[\s_/\p{Pd}]+", "-").str.replace_all(r"0*([0-9]+)-", "${1}-")
        names = names.str.replace_all(r"(\p{L})[-.#]+(.)", "${1}${2}").str.replace_all(r"(.)-(\p{L})", "${1}${2}")
    return names.str.replace(r"(^|[^0-9.])0+([0-9]+[^0-9]*)$", "${1}${2}")


def all_differ(cells: pl.Series) -> bool:
    """Whether no value repeats. Sorting hashes is several times faster than counting distinct text."""
    return bool(np.diff(np.sort(cells.hash().to_numpy())).all())
