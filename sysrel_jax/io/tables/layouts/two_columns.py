"""A column of failures' ages stands beside one of suspensions' ages. The two in a row are unrelated."""

import numpy as np

from sysrel_jax.io.tables import vocabulary
from sysrel_jax.io.tables.column import Column
from sysrel_jax.io.tables.layouts.base import Match, Units, allow_flags, expand, missing
from sysrel_jax.io.tables.layouts.rows import Rows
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
    timed = suspension.speaks_of_age
    if not timed and (suspension.holds_flags or (roles.tallies("failed") and roles.possible_times)):
        return Match.NO
    if suspension.role == "time" and failure.tally_or_ages != "failed":
        return Match.NO
    if timed and not failure.speaks_of_age and (failure.holds_flags or roles.tallies("running", "surviving")):
        return Match.NO  # "Running hours" is every unit's age
    serials = any(vocabulary.SERIALS.fullmatch(column.name) for column in roles.free)
    one_unit_twice = serials and (failure.filled & suspension.filled).any()
    named = failure.tally_or_ages == "failed"
    plain = suspension.tally_or_ages == "running" and suspension.role != "time"
    counts = not timed and (roles.tallies("tested", "units") or any(c.role == "item" for c in roles.columns))
    return Match.CLEAR if named and plain and not one_unit_twice and not counts else Match.POSSIBLE


def read(roles: Roles) -> Rows:
    allow_flags(roles, "two-columns", "time")
    failures, suspensions = _columns(roles)
    if len(failures) != 1:
        raise missing(roles, "the ages of the failures, or several do", "failure time")
    if len(suspensions) != 1:
        raise missing(roles, "the ages of the suspensions, or several do", "suspension time")
    columns = roles.give("time", failures[0]), roles.give("suspensions", suspensions[0])
    if counts := roles.tallies("units"):
        raise roles.error(
            f"{counts[0]} may count the failures or the suspensions. "
            "Give one row to each age, with the columns time, status and count."
        )
    failure, suspension = (roles.ages(column, blanks=True) for column in columns)
    if roles.reading.layout is None:
        _refuse_counts(roles, columns, np.array([failure, suspension]))
        _refuse_one_unit_a_row(roles, failure, suspension)
    if cause := roles.found.get("cause"):
        named = ~cause.among(vocabulary.BLANKS | vocabulary.RUNNING)
        cause.refuse(named & np.isnan(failure), "but the row has no failure's age. Fill it in.")
    return expand(
        roles, [Units(True, 1.0 * ~np.isnan(failure), failure), Units(False, 1.0 * ~np.isnan(suspension), suspension)]
    )


def _refuse_counts(roles: Roles, columns: tuple[Column, Column], values: np.ndarray) -> None:
    """Refuse whole numbers that may count units: their headers say nothing of age, and they are no uneven lists."""
    given = values[~np.isnan(values)]
    if any(column.unit or column.speaks_of_age for column in columns) or (given % 1).any():
        return
    if roles.free or given.size == values.size or (given < _LEAST_AGE).any():
        raise roles.error(
            f"{columns[0]} and {columns[1]} may hold ages or numbers of "
            "units. For ages, give --layout two-columns. For numbers of units, add a column 'time' of their ages, "
            "and give --layout counts."
        )


def _refuse_one_unit_a_row(roles: Roles, failure: np.ndarray, suspension: np.ndarray) -> None:
    """Refuse rows whose two ages may be of one unit: they have names, or all have an end that no failure passes."""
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
        raise roles.error(
            "a row with both a failure's age and a suspension's may be one unit or two. If it is one, "
            "keep the earlier age and blank the other. If the two are unrelated, give --layout two-columns."
        )
