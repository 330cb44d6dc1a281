"""What every layout gives, and how it is read from a table whose row is a unit or one event of a log."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from sysrel_jax.errors import InputError
from sysrel_jax.evidence.table import Origin
from sysrel_jax.evidence.wear import Wear
from sysrel_jax.io.tables import vocabulary
from sysrel_jax.io.tables.column import Column
from sysrel_jax.io.tables.roles import Roles
from sysrel_jax.io.tables.roles.dates import Service, read_service
from sysrel_jax.io.tables.roles.outcomes import Causes
from sysrel_jax.io.tables.roles.statuses import ENDED, FAILED, RUNNING, read_status
from sysrel_jax.io.tables.roles.unit_names import UnitNames, read_names
from sysrel_jax.numerics.tolerances import TIE


@dataclass(frozen=True, eq=False)
class Rows:
    """Rows of ``count`` like units, or in a log of so many events of one of the ``units``.

    Attributes
    ----------
    columns
        The columns by role, with a cell for each of these rows.
    time, time_end
        The age, or the two ages between which the failure lies. ``time_end`` is None if all are exact.
    written
        What each row says, from ``statuses.FAILED`` to ``RETIRED``, whatever the cut-off.
    worked_out
        Whether a layout made these rows from numbers of units, so that they are not the sheet's one for one.
    labels
        The names of roles that have no header.
    exposed
        For failures over running time, marks one row of each unit.
    wear
        The readings that gave the lives of the first rows.
    """

    origin: Origin
    columns: dict[str, Column]
    time: np.ndarray
    time_end: np.ndarray | None
    written: np.ndarray
    count: np.ndarray
    causes: Causes | None
    service: Service | None = None
    units: UnitNames | None = None
    worked_out: bool = False
    labels: Mapping[str, str] = field(default_factory=dict)
    ageless: bool = False
    exposed: np.ndarray | None = None
    wear: Wear | None = None

    @property
    def kind(self) -> np.ndarray:
        """What each row says as of the cut-off. A later one only shows that its unit ran until then."""
        if self.service is None:
            return self.written
        return np.where(self.service.ended & ~self.service.in_time, np.int8(RUNNING), self.written)

    @property
    def started(self) -> np.ndarray:
        """Whether each row's unit had entered service by the cut-off."""
        return np.ones(len(self.time), bool) if self.service is None else self.service.started


def read_rows(roles: Roles) -> Rows:
    """The rows of a table whose columns have the standard roles."""
    columns, reading = roles.found, roles.reading
    causes = Causes(columns["cause"], roles.structure) if "cause" in columns else None
    units = read_names(columns["unit"]) if "unit" in columns else None
    if units and "time_end" in columns:
        raise roles.error(
            f"{columns['time_end']} ends an interval, but each row of a history has one age. "
            "If a row is a stretch of running, name its start with --entry and its end with --time."
        )
    if reading.failed is not None and "status" not in columns:
        raise roles.error("--failed is given, but there is no status column. Name it with --status.")
    status = read_status(roles, columns["status"]) if "status" in columns else None
    service = time_end = None
    if "time" not in columns or {"start", "end"} & columns.keys():
        service = read_service(roles, units.rows if units else None)
        time, written = service.age, _dated_kinds(roles, service, status, causes)
    elif reading.as_of or reading.date_format:
        raise InputError("--as-of and --date-format are for dates. Name their columns with --start and --end.")
    elif "time_end" in columns:
        time, time_end, written = _intervals(roles, status, causes)
    else:
        time = roles.ages(columns["time"])
        written = kinds(causes.failures() if causes else np.ones(len(time), bool)) if status is None else status
    count = roles.counts(columns["count"], 0 if units else np.nan) if "count" in columns else np.ones(len(time))
    rows = Rows(roles.sheet.origin, columns, time, time_end, written, count, causes, service, units)
    return rows if status is None else _with_inexact(roles, rows)


def kinds(failed: np.ndarray) -> np.ndarray:
    """``FAILED`` or ``RUNNING`` for each row."""
    return np.where(failed, np.int8(FAILED), np.int8(RUNNING))


def _dated_kinds(roles: Roles, service: Service, status: np.ndarray | None, causes: Causes | None) -> np.ndarray:
    """What each row with dates says. With no status, one that has an end date failed, unless its cause says not."""
    if status is not None:
        roles.found["end"].refuse(
            ~service.ended & (status != RUNNING) & (status != ENDED),
            "but the status is of a failure or a removal. Give its date, or correct the status.",
        )
        return status
    if causes and any(causes.names) and roles.reading.repair and roles.found.keys() & {"unit", "count"} == {"unit"}:
        causes.column.refuse(
            service.ended & causes.blank,
            "which may close the unit's history or be a failure of an unknown part. Add a status column.",
        )
    return kinds(service.ended & ~causes.running if causes else service.ended)


def _intervals(
    roles: Roles, status: np.ndarray | None, causes: Causes | None
) -> tuple[np.ndarray, np.ndarray | None, np.ndarray]:
    """The start and the end of each row's interval, and what the row says. The ends are None if all are exact."""
    first, column = roles.found["time"], roles.found["time_end"]
    time, end = roles.ages(first, blanks=True, star=np.nan), roles.ages(column, blanks=True, star=np.inf)
    first.refuse(
        np.isnan(time) & ~np.isfinite(end), "and the end is open too, but every row needs an age. Fill one in."
    )
    time = np.nan_to_num(time)
    if status is None:
        column.refuse(np.isnan(end), "which may mean an exact failure or a running unit. Add a status column.")
        status = kinds(np.isfinite(end))
        if causes:
            causes.column.refuse(
                np.isfinite(end) & causes.blank, "which may mean running or an unknown cause. Add a status column."
            )
    failed, wide = status == FAILED, np.isfinite(end) & (end > time * (1 + TIE))
    column.refuse(failed & np.isinf(end), "which means running, but the status is failed. Correct one of the two.")
    column.refuse(end < time * (1 - TIE), "which is before the interval's start. Correct one of the two.")
    column.refuse(~failed & wide, "but a running unit has no interval. Blank it, and give the age so far as the time.")
    if not wide.any():
        return time, None, status
    roles.notes.append(f"{wide.sum():,} row(s) are failures at some age between {first.header} and {column.header}.")
    return time, np.where(wide, end, time), status


def _with_inexact(roles: Roles, rows: Rows) -> Rows:
    """The rows with each failure marked Left starting at 0. That status and Interval must suit their row's ages."""
    status, end = roles.found["status"], rows.time if rows.time_end is None else rows.time_end
    inexact = status.among(vocabulary.LEFT | vocabulary.INTERVAL)
    if not inexact.any():
        return rows
    if rows.units:
        status.refuse(inexact, "but a history needs the age of each failure. Give it, and write failed.")
    left, wide = status.among(vocabulary.LEFT), end > rows.time
    if (last := roles.found.get("time_end")) is None:
        status.refuse(inexact & ~left, "but no column ends the interval. Name one with --time-end.")
    else:
        last.refuse(inexact & ~left & ~wide, "but an interval must end after its start. Correct it, or the status.")
        roles.found["time"].refuse(
            left & wide & (rows.time > 0), "but Left means that the start is open. Correct one of the two."
        )
    status.refuse(left & (rows.kind != FAILED), "but it was found after the cut-off. Give a later --as-of.")
    if left.any():
        roles.notes.append(f"{left.sum():,} row(s) marked Left are failures at some age before the one given.")
    return replace(rows, time=np.where(left, 0.0, rows.time), time_end=end)
