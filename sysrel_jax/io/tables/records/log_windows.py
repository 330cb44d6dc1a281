"""When each unit of a log was watched, if not all its life: in windows, or since the log began."""

import numpy as np

from sysrel_jax.evidence.history import MINIMAL, Gaps
from sysrel_jax.io.tables import vocabulary
from sysrel_jax.io.tables.records.log_rows import LogRows
from sysrel_jax.io.tables.roles import Roles
from sysrel_jax.io.tables.roles.statuses import ENDED, PLANNED, SIGHTED


def opening_rows(roles: Roles, rows: LogRows) -> np.ndarray:
    """Whether each row starts a window, before the cut-off or after it."""
    if "status" not in roles.found:
        return np.zeros(len(rows.age), bool)
    return roles.found["status"].among({vocabulary.START}) & (rows.written == SIGHTED)


def read_windows(
    roles: Roles, rows: LogRows, opens: np.ndarray, end: np.ndarray
) -> tuple[np.ndarray, np.ndarray, Gaps]:
    """The ages between which each unit was watched, and the gaps. A unit without a start row was watched from new.

    ``end`` is each unit's last known age. The time from its last window to that age is a gap if parts are mended, and
    is otherwise cut off.
    """
    origin, has_windows = roles.sheet.origin, np.bincount(rows.unit[opens], minlength=len(rows.names)) > 0
    opens, closes = opens & (rows.kind == SIGHTED), (rows.kind == ENDED) & has_windows[rows.unit]
    starts, ends = (rows.order[marked[rows.order]] for marked in (opens, closes))
    rank = np.zeros(len(rows.age), int)  # the k-th start of a unit pairs with its k-th end
    for own, offset in ((starts, 0), (ends, 1)):
        rank[own] = 2 * (np.arange(len(own)) - np.searchsorted(rows.unit[own], rows.unit[own])) + offset
    edges = np.append(starts, ends)
    edges = edges[np.lexsort((rank[edges], rows.age[edges], rows.unit[edges]))]
    place = np.arange(len(edges)) - np.searchsorted(rows.unit[edges], rows.unit[edges])
    wrong = np.isin(np.arange(len(rows.age)), edges[rank[edges] != place][:1])
    origin.refuse(wrong & opens, "this window starts before the one before it has ended. Correct it, or join the two.")
    origin.refuse(wrong, "this row ends a window that has not started. Correct its age, or add the start row.")

    first = np.where(has_windows, end, 0.0)
    first[rows.unit[edges[place == 0]]] = rows.age[edges[place == 0]]
    later = np.flatnonzero((place > 0) & opens[edges])
    gaps = Gaps(rows.unit[edges[later]], rows.age[edges[later - 1]], rows.age[edges[later]])
    gaps = Gaps(*(column[gaps.end > gaps.start] for column in gaps))
    origin.refuse(
        (rows.kind <= PLANNED) & has_windows[rows.unit] & ~_is_inside(rows, starts, ends),
        "this event lies outside every window in which its unit was watched. Correct its age, or the window's.",
    )
    if len(gaps.unit) and roles.reading.repair != MINIMAL:
        origin.refuse(
            np.isin(np.arange(len(rows.age)), edges[later]),
            "the unit was not watched for a time before this row, so the ages of its parts are unknown. Gaps need "
            "--repair minimal; if parts are replaced, keep one window of each unit.",
        )
    last = edges[np.diff(rows.unit[edges], append=-1) != 0]
    last = last[closes[last] & (rows.age[last] < end[rows.unit[last]])]
    if roles.reading.repair == MINIMAL:
        return first, end, Gaps(*map(np.append, gaps, (rows.unit[last], rows.age[last], end[rows.unit[last]])))
    end = end.copy()
    end[rows.unit[last]] = rows.age[last]
    return first, end, gaps


def _is_inside(rows: LogRows, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Whether each row lies in a window or on its edge. ``starts`` and ``ends`` are in order of unit and age."""
    moment = rows.unit.astype(np.int64) * len(rows.age) + np.unique(rows.age, return_inverse=True)[1]
    unit_begins = rows.unit.astype(np.int64) * len(rows.age)
    opened = np.searchsorted(moment[starts], moment, "right") - np.searchsorted(moment[starts], unit_begins)
    return opened > np.searchsorted(moment[ends], moment) - np.searchsorted(moment[ends], unit_begins)


def ages_when_log_began(roles: Roles, rows: LogRows) -> np.ndarray:
    """Each unit's age on the date ``--since``, or 0 if it started later."""
    if rows.service is None or roles.reading.repair is None:
        raise roles.error("--since is for a log with dates. Give --start, --end and --repair; for ages, use --entry.")
    began = rows.service.age_when_log_began
    roles.found["end"].refuse(
        (rows.kind <= PLANNED) & (rows.age < began),
        f"but --since says that the log holds nothing from before {roles.reading.since}. Correct one of the two.",
    )
    return began[rows.last]
