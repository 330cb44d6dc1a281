"""A column of failures' ages stands beside one of suspensions' ages. The two in a row are unrelated."""

import numpy as np

from sysrel_jax.errors import InputError, quote
from sysrel_jax.io.tables import vocabulary
from sysrel_jax.io.tables.cells import Column
from sysrel_jax.io.tables.layouts.base import Match, Standard, Units, allow_flags, expand, missing
from sysrel_jax.io.tables.lives import read_ages
from sysrel_jax.io.tables.roles import Roles

ROW = "a failure's age and, unrelated, a suspension's age"
#: Whole numbers below this are as likely to be numbers of failures as ages.
_LEAST_AGE = 10


def _columns(roles: Roles) -> tuple[list[Column], list[Column]]:
    """The columns that may hold the ages of failures, and those of suspensions."""
    suspensions = roles.tallies("running", "surviving", ages=True)
    failures = [roles.found["time"]] if "time" in roles.found else roles.tallies("failed", ages=True)
    return failures or [column for column in roles.possible_times if column not in suspensions], suspensions


def match(roles: Roles) -> Match:
    failures, suspensions = _columns(roles)
    if not (failures and suspensions):
        return Match.NO
    failure, suspension = failures[0], suspensions[0]
    timed = vocabulary.speaks_of_age(suspension.header)
    if not timed and (suspension.holds_flags or (roles.tallies("failed") and roles.possible_times)):
        return Match.NO
    if vocabulary.role_of(suspension.header) == "time" and vocabulary.tally_of(failure.header, ages=True) != "failed":
        return Match.NO
    if (
        timed
        and not vocabulary.speaks_of_age(failure.header)
        and (failure.holds_flags or roles.tallies("running", "surviving"))
    ):
        return Match.NO  # "Running hours" is every unit's age
    serials = any(vocabulary.SERIALS.fullmatch(vocabulary.normal(column.header)) for column in roles.free)
    one_unit_twice = serials and (failure.filled & suspension.filled).any()
    named = vocabulary.tally_of(failure.header, ages=True) == "failed"
    plain = (
        vocabulary.tally_of(suspension.header, ages=True) == "running"
        and vocabulary.role_of(suspension.header) != "time"
    )
    counts = not timed and (roles.tallies("tested", "units") or "item" in map(vocabulary.role_of, roles.sheet.headers))
    return Match.CLEAR if named and plain and not one_unit_twice and not counts else Match.POSSIBLE


def standard(roles: Roles) -> Standard:
    allow_flags(roles, "two-columns", "time")
    failures, suspensions = _columns(roles)
    if len(failures) != 1:
        raise missing(roles, "the ages of the failures, or several do", "failure time")
    if len(suspensions) != 1:
        raise missing(roles, "the ages of the suspensions, or several do", "suspension time")
    columns = roles.give("time", failures[0]), roles.give("suspensions", suspensions[0])
    if counts := roles.tallies("units"):
        raise InputError(
            f"{roles.name}: {quote(counts[0].header)} may count the failures or the suspensions. "
            "Give one row to each age, with the columns time, status and count."
        )
    failure, suspension = (read_ages(column, roles.style, roles.notes) for column in columns)
    if roles.reading.layout is None:
        _refuse_counts(roles, columns, np.array([failure, suspension]))
        _refuse_one_unit_a_row(roles, failure, suspension)
    if "cause" in roles.found:
        words, index = roles.found["cause"].words()
        named = np.array([vocabulary.code(word) not in vocabulary.BLANKS | vocabulary.RUNNING for word in words])
        roles.found["cause"].refuse(named[index] & np.isnan(failure), "but the row has no failure's age. Fill it in.")
    return expand(
        roles, [Units(True, 1.0 * ~np.isnan(failure), failure), Units(False, 1.0 * ~np.isnan(suspension), suspension)]
    )


def _refuse_counts(roles: Roles, columns: tuple[Column, Column], values: np.ndarray) -> None:
    """Whole numbers under headers that say nothing of age may count units, unless they are two uneven lists."""
    given = values[~np.isnan(values)]
    if any(column.unit or vocabulary.speaks_of_age(column.header) for column in columns) or (given % 1).any():
        return
    if roles.free or given.size == values.size or (given < _LEAST_AGE).any():
        raise InputError(
            f"{roles.name}: {quote(columns[0].header)} and {quote(columns[1].header)} may hold ages or numbers of "
            "units. For ages, give --layout two-columns. For numbers of units, add a column 'time' of their ages, "
            "and give --layout counts."
        )


def _refuse_one_unit_a_row(roles: Roles, failure: np.ndarray, suspension: np.ndarray) -> None:
    """A row with both ages may be one unit: if rows have names, or all have an end that no failure comes after."""
    failed, ended = ~np.isnan(failure), ~np.isnan(suspension)
    named = any(
        len(column.sample) > 1
        and not column.holds_numbers
        and len(set(column.sample)) == len(column.sample)
        and column.filled.all()
        for column in roles.free
    )
    has_gaps = (failed[1:] & ~failed[:-1]).any()
    if (failed & ended).any() and (named or (has_gaps and ended.all() and not (failure > suspension).any())):
        raise InputError(
            f"{roles.name}: a row with both a failure's age and a suspension's may be one unit or two. If it is one, "
            "keep the earlier age and blank the other. If the two are unrelated, give --layout two-columns."
        )
