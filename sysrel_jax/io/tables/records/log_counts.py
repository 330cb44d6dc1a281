"""A log's column of counts: so many failures at that age, and perhaps 0 on any other row."""

import numpy as np

from sysrel_jax import limits
from sysrel_jax.evidence.history import MINIMAL
from sysrel_jax.io.tables import vocabulary
from sysrel_jax.io.tables.column import Column
from sysrel_jax.io.tables.roles import Roles

#: Counts that never fall within a unit, and rise in most steps and so many times in all, do not do so by chance.
_RISES = 3
#: An unused column may hold the counts if it is 0 on at least so many closing rows.
_CLOSED = 3


def check_rows(roles: Roles, failed: np.ndarray, count: np.ndarray) -> None:
    """Refuse a count that does not suit its row or the kind of repair."""
    column = roles.found["count"]
    column.refuse(failed & ~column.filled.to_numpy(), "but a failure needs its count. Fill it in.")
    column.refuse(
        ~failed & (count > 1),
        "but this row is no failure, and in a log the count is of failures. Write 0 or 1. If the row stands for "
        "several units, give each its own name and rows.",
    )
    if "status" in roles.found:
        column.refuse(
            failed & (count == 0), "but the status says failed. Correct one of the two, or remove the row if none did."
        )
    if roles.reading.repair != MINIMAL:
        column.refuse(
            count > 1,
            "but a part that is replaced, or is not repaired, fails only once at one age. To count the failures of "
            "each unit as a whole, give --repair minimal. For the lives of like parts, give each a name and its rows.",
        )
    column.refuse(
        (count > limits.MENDINGS) | (np.cumsum(count) > limits.ROWS),
        f"which is more than a log may hold: {limits.MENDINGS:,} failures of one part, and {limits.ROWS:,} in all.",
    )


def check(roles: Roles, order: np.ndarray, unit: np.ndarray, failed: np.ndarray, count: np.ndarray) -> None:
    """Refuse counts that are running totals, and counts that were not used. ``order`` sorts by unit and age."""
    if "count" in roles.found:
        rows = order[failed[order]]
        steps = np.diff(count[rows])[np.diff(unit[rows]) == 0]
        if (steps >= 0).all() and np.sum(steps > 0) >= max(_RISES, len(steps) / 2):
            header = str(roles.found["count"])
            raise roles.error(
                f"{header} rises from row to row of a unit, as a running total does. Write each row's "
                f"own failures in it; or, if it numbers the failures one by one, give --ignore {header}."
            )
    elif roles.reading.repair:
        closing = np.zeros(len(unit), bool)
        closing[order[np.diff(unit[order], append=-1) != 0]] = True
        for column in roles.ignored:
            if column.role == "count" and _counts_failures(column, failed, closing):
                roles.warnings.append(
                    f"{column} was ignored, so each row is one failure. If it counts the failures at "
                    "the row's age, the rate shown is too low: leave it out of --ignore."
                )
        for column in roles.free:
            if column.holds_numbers and _counts_failures(column, failed, closing):
                header = str(column)
                raise roles.error(
                    f"{header} is 0 or blank on closing rows only, as a number of failures is. If it is "
                    f"one, give --count {header}. If it measures anything else, give --ignore {header}, and see that "
                    "a status column says running or retired on the closing rows."
                )


def _counts_failures(column: Column, failed: np.ndarray, closing: np.ndarray) -> bool:
    """Whether a column has the pattern of counts, and would change the number of failures.

    A cost is 0 on closing rows too, so counts must be mostly 1, unless those rows would be read as failures.
    """
    if not failed[closing].all() and "1" not in map(vocabulary.code, column.sample):
        return False
    values = column.glance()
    none, events = values == 0, values[values != 0]
    if (none & closing).sum() < _CLOSED or (none & failed & ~closing).any() or values[~failed].any():
        return False
    if failed[closing].all() and none[closing].all():
        return True
    return bool(
        (events == np.round(events)).all() and 2 * np.sum(events == 1) >= len(events) and (values[failed] != 1).any()
    )
