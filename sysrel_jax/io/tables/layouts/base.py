"""What a layout is, and the steps that layouts share."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from enum import Enum, auto
from typing import NamedTuple, Protocol

import numpy as np
import polars as pl

from sysrel_jax.errors import InputError, listing, quote
from sysrel_jax.io.tables import doubts, vocabulary
from sysrel_jax.io.tables.cells import Column, rough_numbers
from sysrel_jax.io.tables.lives import read_ages, read_counts
from sysrel_jax.io.tables.roles import Reading, Roles, flag


class Match(Enum):
    """How well a table suits a layout."""

    NO = auto()
    POSSIBLE = auto()
    CLEAR = auto()


class Standard(NamedTuple):
    """The standard columns by role: one row is one unit, or ``count`` like units.

    ``reading`` replaces the user's where the columns were worked out. ``labels`` name roles that have no header.
    ``exposed`` is given for failures over running time, and marks one row of each unit.
    """

    columns: dict[str, Column]
    reading: Reading | None = None
    labels: Mapping[str, str] = {}
    ageless: bool = False
    exposed: np.ndarray | None = None


class Layout(Protocol):
    #: What a row holds, to complete "a row holds ...".
    ROW: str

    def match(self, roles: Roles) -> Match:
        """Whether the table may have this form. Gives no column a role."""

    def standard(self, roles: Roles) -> Standard:
        """Give the columns their roles, and turn their cells into the standard columns."""


class Units(NamedTuple):
    """For each of the sheet's rows, a number of units that failed in (``time``, ``end``], or that run at ``time``."""

    failed: bool
    number: np.ndarray
    time: np.ndarray
    end: np.ndarray | None = None


def expand(roles: Roles, kinds: Sequence[Units]) -> Standard:
    """The standard columns of these units. Each keeps the line, item, cause, entry, group and stresses of its row."""
    _refuse_other_tallies(roles)
    doubts.refuse_overlooked(roles, ("cause", "time_end", "entry"))
    count = np.column_stack([kind.number for kind in kinds])
    rows, which = np.nonzero(count)
    if not len(rows):
        raise InputError(f"{roles.name}: every count is 0, so there are no records. Add some units.")
    failed = np.array([kind.failed for kind in kinds])[which]
    values = {
        "time": np.column_stack([kind.time for kind in kinds])[rows, which],
        "time_end": np.column_stack([kind.time if kind.end is None else kind.end for kind in kinds])[rows, which],
        "status": failed,
        "count": count[rows, which],
    }
    kept = {
        role: column
        for role, column in roles.found.items()
        if role.split()[0] in ("item", "cause", "entry", "by", "stress")
    }
    sheet = replace(roles.sheet, columns=[column.cells for column in kept.values()]).take(rows)
    cells = dict(zip(kept, sheet.columns, strict=True)) | {role: pl.Series(column) for role, column in values.items()}
    if "cause" in cells:
        words, index = kept["cause"].words()
        cells["cause"] = pl.Series([*words, ""]).gather(np.where(failed, index[rows], len(words)))
    headers = [*(column.header for column in kept.values()), "age", "age", "failed", "count"]
    sheet = replace(sheet, headers=headers, columns=list(cells.values()), remarks=())
    return Standard({role: Column(sheet, i) for i, role in enumerate(cells)}, Reading())


def _refuse_other_tallies(roles: Roles) -> None:
    """Where the failures stand under a header such as a part's name, its neighbours may count other parts'."""
    failed = roles.found.get("failed")
    of_one_cause = failed is not None and vocabulary.tally_of(failed.header) != "failed"
    for column in roles.free:
        if of_one_cause and "0" in (codes := set(map(vocabulary.code, column.sample))) and "".join(codes).isdecimal():
            raise InputError(
                f"{roles.name}: {quote(column.header)} may count the failures from another cause, which would be "
                "lost. If so, add them all up in one column. If it counts no failures, name it with --ignore."
            )
        counts = re.search(r"\b(fail|susp|censor|surviv|withdr|remov|running)", vocabulary.normal(column.header))
        if (
            column.holds_numbers
            and (counts or vocabulary.role_of(column.header) == "count")
            and not vocabulary.DERIVED.search(column.header)
        ):
            raise InputError(
                f"{roles.name}: the column {quote(column.header)} may count more units than this layout reads. "
                "Add its units to the other columns; or, if they are already counted there, name it with --ignore."
            )
        if vocabulary.role_of(column.header) == "status" and column.sample:
            raise InputError(
                f"{roles.name}: {quote(column.header)} looks like a status, which this layout does not use. "
                "If it says which units failed, give --layout units; if not, name it with --ignore."
            )


def allow_flags(roles: Roles, layout: str, *allowed: str) -> None:
    """Refuse the options for columns that a layout would ignore."""
    reading = roles.reading
    given = [*reading.named, *(name for name in ("failed", "as_of", "date_format") if getattr(reading, name))]
    if extra := [flag(name) for name in given if name not in (*allowed, "item", "cause")]:
        raise InputError(f"{roles.name}: the layout {layout} has no use for {listing(extra)}. Leave it out.")
    roles.recognise("item", "cause", *({"entry"} & set(allowed)))


def tally(roles: Roles, role: str, *kinds: str, named: str | None = None) -> Column | None:
    """Give a role to the column that the user named as ``named``, or to the one that counts the first of ``kinds``."""
    if named in roles.found:
        return roles.give(role, roles.found[named])
    for kind in kinds:
        if len(matches := roles.tallies(kind)) > 1:
            raise InputError(
                f"{roles.name}: each of {listing(quote(column.header) for column in matches)} could hold the number "
                f"{role}. Add them up in one column, or name with --ignore any that only repeats another."
            )
        if matches:
            return roles.give(role, matches[0])
    return None


def missing(roles: Roles, what: str, header: str) -> InputError:
    return InputError(
        f"{roles.name}: no column holds {what}. The headers are {roles.headers}. "
        f"Give one such column, headed {quote(header)}."
    )


def numbers(roles: Roles, column: Column, blank: float = np.nan) -> np.ndarray:
    """A column's numbers of units. Blanks may stand for ``blank``, but not in a whole column."""
    column.refuse(np.full(len(column.cells), not column.sample), "as is the whole column. Write 0 for no units.")
    return read_counts(column, roles.style, roles.notes, blank)


def ages(roles: Roles, column: Column) -> np.ndarray:
    """A column's ages, none of which may be blank."""
    values = read_ages(column, roles.style, roles.notes)
    column.refuse(np.isnan(values), "but every row needs an age. Fill it in, or remove the row.")
    return values


def likely_times(roles: Roles) -> list[Column]:
    """The columns that could hold ages, less those that look like groups or stresses."""
    conditions = (vocabulary.GROUPS, vocabulary.STRESSES)
    return [
        column
        for column in roles.possible_times
        if column is roles.found.get("time")
        or vocabulary.speaks_of_age(column.header)
        or vocabulary.role_of(column.header) == "time"
        or not (
            vocabulary.role_of(column.header)
            or any(words.fullmatch(vocabulary.normal(column.header)) for words in conditions)
        )
    ]


def glance(column: Column) -> np.ndarray:
    """A column's numbers, roughly and without any refusal, for telling layouts apart."""
    return rough_numbers(column.cells)


def dwindles(roles: Roles, began: np.ndarray, failed: np.ndarray) -> bool:
    """Whether the rows could follow one set of units through time: no more go on than survived the age before.

    An age that is less than the one above it, in a table that otherwise rises, starts another set.
    """
    times = likely_times(roles)[0]
    steps = np.diff(times.cells.to_physical().to_numpy() if times.cells.dtype == pl.Duration else glance(times))
    if (steps < 0).sum() > (steps > 0).sum():
        steps, began, failed = -steps[::-1], began[::-1], failed[::-1]
    return bool((steps > 0).any() and (began[1:] <= (began - failed)[:-1])[steps > 0].all())
