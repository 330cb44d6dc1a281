"""A log's column of returns to service."""

import heapq

import numpy as np

from sysrel_jax.errors import listing
from sysrel_jax.evidence.history import Events, are_timed
from sysrel_jax.io.tables.records.log_parts import running_copies
from sysrel_jax.io.tables.records.log_rows import LogRows
from sysrel_jax.io.tables.roles import Roles
from sysrel_jax.io.tables.roles.dates import days_between
from sysrel_jax.numerics.tolerances import TIE
from sysrel_jax.structure.graph import Structure


def with_downtimes(roles: Roles, rows: LogRows, structure: Structure, events: Events, source: np.ndarray) -> Events:
    """The events with the times until their parts ran again. ``source`` holds the row of each."""
    if (column := roles.found.get("restored")) is None:
        return events
    if rows.service is None:
        downtime = (roles.ages(column, blanks=True) - rows.age)[source]
    else:
        downtime = days_between(roles, roles.found["end"], column)[source]
    early = source[downtime < 0]
    column.refuse(early, "which is before the repair began. Give the age or the date of the return, not its length.")
    sockets = np.column_stack([events.part, events.position, events.unit])
    has_next = np.append((np.diff(sockets, axis=0) == 0).all(axis=1), False)[: len(source)]
    unfinished = np.isnan(downtime) & events.failed
    downtime = np.where(unfinished, np.inf, downtime)
    idle, spares = np.where(np.isnan(downtime), 0.0, downtime), np.bincount(structure.units) - running_copies(structure)
    for part in np.flatnonzero(spares):
        own = events.part == part
        idle[own] = _waits_for_spare(events.age[own], idle[own], has_next[own], spares[part])
    too_late = has_next & (events.age + idle > np.roll(events.age, -1) * (1 + TIE))
    column.refuse(source[too_late & unfinished], "but the part has a later event, so it was restored. Fill it in.")
    column.refuse(source[too_late], "which is after the next event of the same part. Correct one of the two.")
    finished = events.failed & ~unfinished
    timed = {j: are_timed(downtime[finished & (events.part == j)]) for j in np.unique(events.part[finished])}
    if instant := [structure.components[j] for j, is_timed in timed.items() if not is_timed]:
        roles.warnings.append(
            f"Most repairs of {listing(instant)} end at the moment they began, so the log gives no time to repair. "
            f"Add the time of day to the failures and to {column}, or state a repair_time."
        )
    if unfinished.any():
        roles.warnings.append(
            f"{unfinished.sum():,} failure(s) have no return to service, so those parts are taken to be under repair "
            f"still, which lengthens the time to repair. If they are running, fill in {column}."
        )
    return events._replace(downtime=downtime, idle=idle)


def _waits_for_spare(age: np.ndarray, downtime: np.ndarray, has_next: np.ndarray, spares: int) -> list[float]:
    """After each event in a standby block, the time until one of its units runs. It is 0 while there is a spare."""
    found, returns = [], list[float]()
    for now, length, goes_on in zip(age.tolist(), downtime.tolist(), has_next.tolist(), strict=True):
        heapq.heappush(returns, now + length)
        found.append(max(heapq.heappop(returns) - now, 0.0) if len(returns) > spares else 0.0)
        returns = returns if goes_on else []
    return found
