"""What a layout is, and the steps that layouts share."""

import re
from collections.abc import Sequence
from dataclasses import replace
from enum import Enum, auto
from typing import NamedTuple, Protocol

import numpy as np
import polars as pl

from sysrel_jax.errors import InputError, listing, quote
from sysrel_jax.io.tables import vocabulary
from sysrel_jax.io.tables.column import Column
from sysrel_jax.io.tables.layouts import doubts
from sysrel_jax.io.tables.layouts.rows import Rows, kinds
from sysrel_jax.io.tables.roles import Roles, flag
from sysrel_jax.io.tables.roles.outcomes import Causes


class Match(Enum):
    """How well a table suits a layout."""

    NO = auto()
    POSSIBLE = auto()
    CLEAR = auto()


class Layout(Protocol):
    #: What a row holds, to complete "a row holds ...".
    ROW: str

    def match(self, roles: Roles) -> Match:
        """Whether the table may have this form. Gives no column a role."""

    def read(self, roles: Roles) -> Rows:
        """Give the columns their roles, and read them."""


class Units(NamedTuple):
    """For each of the sheet's rows, a number of units that failed in (``time``, ``end``], or that run at ``time``."""

    failed: bool
    number: np.ndarray
    time: np.ndarray
    end: np.ndarray | None = None


def expand(roles: Roles, units: Sequence[Units]) -> Rows:
    """The rows of these units. Each keeps the line, item, cause, entry, group and stresses of its row in the sheet."""
    _refuse_other_tallies(roles)
    doubts.refuse_overlooked(roles, ("cause", "time_end", "entry"))
    doubts.check_unused(roles)
    count = np.column_stack([kind.number for kind in units])
    rows, which = np.nonzero(count)
    failed = np.array([kind.failed for kind in units], bool)[which]
    time = np.column_stack([kind.time for kind in units])[rows, which]
    end = np.column_stack([kind.time if kind.end is None else kind.end for kind in units])[rows, which]
    kept = ("item", "cause", "entry", "by", "stress", "profile")
    columns = {role: column.take(rows) for role, column in roles.found.items() if role.split()[0] in kept}
    origin, causes = roles.sheet.origin.take(rows), None
    if "cause" in columns:  # a row's cause is that of its failures alone
        words, index = roles.found["cause"].words
        cells = pl.Series([*words, ""]).gather(np.where(failed, index[rows], len(words)))
        causes = Causes(replace(columns["cause"], cells=cells), roles.structure)
    time_end = end if (end > time).any() else None
    return Rows(origin, columns, time, time_end, kinds(failed), count[rows, which], causes, worked_out=True)


def _refuse_other_tallies(roles: Roles) -> None:
    """Refuse an unused column that may count more units, or another cause's failures, or may be a status."""
    failed = roles.found.get("failed")
    of_one_cause = failed is not None and failed.tally != "failed"
    for column in roles.free:
        if of_one_cause and "0" in column.codes and "".join(column.codes).isdecimal():
            raise roles.error(
                f"{column} may count the failures from another cause, which would be "
                "lost. If so, add them all up in one column. If it counts no failures, name it with --ignore."
            )
        counts = re.search(r"\b(fail|susp|censor|surviv|withdr|remov|running)", column.name)
        if column.holds_numbers and (counts or column.role == "count") and not vocabulary.DERIVED.search(column.header):
            raise roles.error(
                f"the column {column} may count more units than this layout reads. "
                "Add its units to the other columns; or, if they are already counted there, name it with --ignore."
            )
        if column.role == "status" and column.sample:
            raise roles.error(
                f"{column} looks like a status, which this layout does not use. "
                "If it says which units failed, give --layout units; if not, name it with --ignore."
            )


def allow_flags(roles: Roles, layout: str, *allowed: str) -> None:
    """Refuse the options for columns that a layout would ignore."""
    reading = roles.reading
    given = [*reading.named, *(name for name in ("failed", "as_of", "date_format") if getattr(reading, name))]
    if extra := [flag(name) for name in given if name not in (*allowed, "item", "cause")]:
        raise roles.error(f"the layout {layout} has no use for {listing(extra)}. Leave it out.")
    roles.recognise("item", "cause", *({"entry"} & set(allowed)))


def tally(roles: Roles, role: str, *kinds: str, named: str | None = None) -> Column | None:
    """Give a role to the column that the user named as ``named``, or to the one that counts the first of ``kinds``."""
    if named in roles.found:
        return roles.give(role, roles.found[named])
    for kind in kinds:
        if len(matches := roles.tallies(kind)) > 1:
            raise roles.error(
                f"each of {listing(matches)} could hold the number "
                f"{role}. Add them up in one column, or name with --ignore any that only repeats another."
            )
        if matches:
            return roles.give(role, matches[0])
    return None


def missing(roles: Roles, what: str, header: str) -> InputError:
    return roles.error(
        f"no column holds {what}. The headers are {listing(roles.columns)}. "
        f"Give one such column, headed {quote(header)}."
    )


def numbers(roles: Roles, column: Column, blank: float = np.nan) -> np.ndarray:
    """A column's numbers of units. Blanks may stand for ``blank``, but not in a whole column."""
    column.refuse(np.full(len(column.cells), not column.sample), "as is the whole column. Write 0 for no units.")
    return roles.counts(column, blank)


def dwindles(roles: Roles, began: np.ndarray, failed: np.ndarray) -> bool:
    """Whether the rows could follow one set of units through time: no more go on than survived the age before.

    An age that is less than the one above it, in a table that otherwise rises, starts another set.
    """
    steps = np.diff(roles.likely_times[0].glance())
    if (steps < 0).sum() > (steps > 0).sum():
        steps, began, failed = -steps[::-1], began[::-1], failed[::-1]
    return bool((steps > 0).any() and (began[1:] <= (began - failed)[:-1])[steps > 0].all())
