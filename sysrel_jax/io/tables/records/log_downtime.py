"""A log's column of returns to service."""

import numpy as np

from sysrel_jax.evidence.history import Events
from sysrel_jax.io.tables.records.log_rows import LogRows
from sysrel_jax.io.tables.roles import Roles
from sysrel_jax.io.tables.roles.dates import days_between
from sysrel_jax.numerics.tolerances import TIE


def with_downtimes(roles: Roles, rows: LogRows, events: Events, source: np.ndarray) -> Events:
    """The events with the times until their parts ran again. ``source`` holds the row of each."""
    if (column := roles.found.get("restored")) is None:
        return events
    if rows.service is None:
        downtime = (roles.ages(column, blanks=True) - rows.age)[source]
    else:
        downtime = days_between(roles, roles.found["end"], column)[source]

    def refuse(marked: np.ndarray, problem: str) -> None:
        column.refuse(np.isin(np.arange(len(rows.age)), source[marked]), problem)

    refuse(downtime < 0, "which is before the repair began. Give the age or the date of the return, not its length.")
    sockets = np.column_stack([events.part, events.position, events.unit])
    has_next = np.append((np.diff(sockets, axis=0) == 0).all(axis=1), False)[: len(source)]
    unfinished = np.isnan(downtime) & events.failed
    refuse(unfinished & has_next, "but the part has a later event, so it was restored. Fill it in.")
    refuse(
        has_next & (events.age + downtime > np.roll(events.age, -1) * (1 + TIE)),
        "which is after the next event of the same part. Correct one of the two.",
    )
    if unfinished.any():
        roles.warnings.append(
            f"{unfinished.sum():,} failure(s) have no return to service, so those parts are taken to be under repair "
            f"still. If they are running, fill in {column}."
        )
    return events._replace(downtime=np.where(unfinished, np.inf, downtime))
