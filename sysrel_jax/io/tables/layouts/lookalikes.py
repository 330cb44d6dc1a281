"""Tables of inspections that have the headers of another layout, and are told from it by their numbers."""

import re

import numpy as np

from sysrel_jax.io.tables import vocabulary
from sysrel_jax.io.tables.column import Column
from sysrel_jax.io.tables.layouts.base import dwindles
from sysrel_jax.io.tables.roles import Roles

#: A row is an inspection, so longer tables are of another kind and are spared the arithmetic.
_INSPECTIONS = 10_000
#: Fewer units than this fall in step with the failures by chance.
_FEW = 5
_FAILURES = re.compile(r"\b(fail|return|reject|defect|dead|death|broken|cracked)")
_SO_FAR = re.compile(r"\b(totals?|cum\w*|accum\w*|to date|so far)\b")
_SHARE = re.compile(r"%|\b(percent\w*|pct|rate|fraction|proportion|share|probability)\b")


def refuse_running_total(roles: Roles, layout: str | None) -> None:
    """Refuse failures that only rise with age, if their header or other counts say that they include earlier ones."""
    named = [roles.found[role] for role in ("status", "count") if role in roles.found]
    columns = [
        column
        for column in [*roles.free, *named]
        if _FAILURES.search(name := _plain(column))
        and not (_SHARE.search(name) or vocabulary.speaks_of_age(name))
        and column.holds_numbers
    ]
    if len(columns) != 1 or len(roles.sheet) > _INSPECTIONS:
        return
    times = [column for column in roles.likely_times if column is not columns[0]]
    if not times:
        return
    steps = np.diff(times[0].glance())
    order = slice(None, None, -1 if (steps < 0).sum() > (steps > 0).sum() else 1)
    later, failed = np.diff(times[0].glance()[order]) > 0, columns[0].glance()[order]
    if not failed[:-1][later].any() or (np.diff(failed)[later] < 0).any():
        return
    others = [*roles.tallies("running", "surviving", "passed", "at risk", "tested", "units"), *named]
    agreeing = [c for c in others if c is not columns[0] and _falls_with(c.glance()[order], failed, later)]
    if _SO_FAR.search(_plain(columns[0])):
        fresh = any((np.diff(column.glance()[order])[later] > 0).any() for column in roles.tallies("tested"))
        doubtful = bool(agreeing) or not (fresh or layout in ("counts", "pass-fail"))
    else:
        doubtful = layout in (None, "readout") and later.sum() > 1 and any(c.tally != "passed" for c in agreeing)
    if doubtful:
        raise roles.error(
            f"{columns[0]} looks like a running total of failures. If it is, write each "
            "row's new failures under the header 'failed', and give --layout readout. If each row is of other units, "
            "head it 'failed', and give --layout counts or pass-fail."
        )


def _plain(column: Column) -> str:
    """A header with whatever it has in brackets."""
    return vocabulary.normal(re.sub(r"[][()]", " ", column.header))


def _falls_with(units: np.ndarray, total: np.ndarray, later: np.ndarray) -> bool:
    """Whether the units left after each inspection, or those that began its interval, fall as a total rises."""
    drop, rise = -np.diff(units), np.diff(total)
    earlier_rise = np.where(np.append(False, later[:-1]), np.append(0, rise[:-1]), total[:-1])
    in_step = (drop == rise)[later].all() or (total[:-2].any() and (drop == earlier_rise)[later].all())
    return bool(in_step and drop[later].any() and units.max() >= _FEW)


def refuse_life_table(roles: Roles) -> None:
    """Refuse intervals end to end with their failures and suspensions, whose starts would pass for late entries."""
    exposed = [c for c in roles.tallies("at risk", "tested", "units") if c.name != "start"]
    if not (roles.tallies("failed") and roles.tallies("running")) or exposed or len(roles.sheet) > _INSPECTIONS:
        return
    numeric = [column for column in roles.columns if column.holds_numbers]
    for start in (c for c in numeric if c in roles.free and vocabulary.DOUBTFUL["entry"].fullmatch(_plain(c))):
        for end in (c for c in numeric if c is not start and not c.tally):
            if len(roles.sheet) > 1 and np.array_equal(start.glance()[1:], end.glance()[:-1]):
                raise roles.error(
                    f"{start} and {end} make a life table, which does not "
                    "say when in an interval its suspensions left. If they were last seen running at its end, add a "
                    "column 'at risk' of the units that began each interval, and give --layout readout. Otherwise "
                    "give failures and suspensions their own rows, under time, time_end, status and count."
                )


def refuse_flags_that_count(roles: Roles) -> None:
    """Refuse a status of 0 and 1 beside the units tested or at risk, since it then counts the failures among them."""
    status, count = roles.found.get("status"), roles.found.get("count")
    if not status or "time" not in roles.found or not status.tally or not status.holds_numbers:
        return
    exposed = count if count and count.tally in ("tested", "at risk") else None
    if not exposed and len(roles.sheet) <= _INSPECTIONS and status.holds_flags:
        candidates = [count] if count else [c for c in roles.free if c.holds_numbers and not c.tally]
        exposed = next((c for c in candidates if _follows_units(roles, c.glance(), status.glance(), c is count)), None)
    if exposed:
        raise roles.error(
            f"{status} may count the failures among the units in {exposed}. "
            f"If so, give --count {exposed} with --layout readout if the same units go on from row to "
            "row, or with --layout pass-fail if each row is of other units. If it is the status of all the units in "
            "its row, give --layout units."
        )


def _follows_units(roles: Roles, units: np.ndarray, failed: np.ndarray, is_count: bool) -> bool:
    """Whether a column falls by the failures. Unless it is the count, it must differ from a constant and a rank."""
    drop = -np.diff(units)
    for lost, began in ((failed[:-1], units), (failed[1:], units + failed)):
        exact = (drop == lost) & (units[1:] >= _FEW)
        if is_count and exact.any() and 2 * exact.sum() >= len(exact) and dwindles(roles, began, failed):
            return True
        if exact.all() and lost.any() and not lost.all():
            return True
    return False
