"""A table with several rows for each unit, turned into ordinary rows."""

from typing import NamedTuple

import numpy as np

from sysrel_jax import limits
from sysrel_jax.errors import InputError, listing, quote
from sysrel_jax.evidence.history import AGE_KEPT, MINIMAL, PARTIAL, Events, Gaps, History
from sysrel_jax.evidence.power_law import likeliest_age_kept
from sysrel_jax.evidence.records import NO_CAUSE, Records
from sysrel_jax.evidence.table import Labels, Origin, Table
from sysrel_jax.io.tables.layouts.rows import Rows
from sysrel_jax.io.tables.records import log_counts, log_parts, log_windows
from sysrel_jax.io.tables.records.lives import left_service_notes
from sysrel_jax.io.tables.records.log_downtime import with_downtimes
from sysrel_jax.io.tables.records.log_rows import LogRows, in_order, read_starts
from sysrel_jax.io.tables.roles import Roles, cause_flags, outcomes
from sysrel_jax.io.tables.roles.statuses import ENDED, FAILED, PLANNED, RETIRED, RUNNING, SIGHTED
from sysrel_jax.io.tables.roles.unit_names import UnitNames
from sysrel_jax.structure.graph import Structure


class Watched(NamedTuple):
    """By unit: the ages between which it was watched, and whether it is still in service and ever was."""

    start: np.ndarray
    end: np.ndarray
    in_service: np.ndarray
    started: np.ndarray


def read_log(roles: Roles, read: Rows, units: UnitNames, groups: Labels | None) -> tuple[Table, np.ndarray]:
    """The records of a log, and for each the sheet's row that ends it.

    With a kind of repair, a record is a spell of one part. Without one, the log must hold snapshots of units that fail
    at most once, and a record is a unit.
    """
    columns, causes, rows = roles.found, read.causes, in_order(roles, read, units)
    if roles.reading.repair and "item" in columns:
        if causes:
            raise roles.error(
                f"both {causes.column} and {columns['item']} could name the part that was repaired. Name that column "
                "with --cause, and the other with --ignore."
            )
        causes = outcomes.Causes(columns["item"], roles.structure)
    if groups is not None:
        rows.check_constant(columns["by"], groups.rows)
    cause_flags.check_unused(roles, rows.written == FAILED)
    log_counts.check(roles, rows.order, rows.unit, rows.written == FAILED, rows.events)
    opens = log_windows.opening_rows(roles, rows)
    _check_sequence(roles, rows, bool(opens.any()))
    watched, gaps = _watched(roles, rows, read.started[rows.last]), Gaps()
    if opens.any():
        first, end, gaps = log_windows.read_windows(roles, rows, opens, watched.end)
        watched = watched._replace(start=np.maximum(watched.start, first), end=end)
    if roles.reading.since is not None:
        began = np.minimum(log_windows.ages_when_log_began(roles, rows), watched.end)
        watched = watched._replace(start=np.maximum(watched.start, began))
    if causes is not None:
        causes.check(rows.written <= PLANNED)
    if roles.reading.repair is None:
        return _last_rows(roles, rows, watched, causes)
    group = np.zeros(len(rows.names), np.int32) if groups is None else groups.rows[rows.last]
    began_late = bool(watched.start.any() and (opens.any() or roles.reading.since)) and roles.reading.repair != MINIMAL
    structure = log_parts.structure_of(roles, rows, causes)
    events, source = log_parts.read_events(roles, rows, causes, structure)
    _check_repeats(roles.sheet.origin, rows, events, source, roles.reading.repair)
    kept, place = watched.started, np.cumsum(watched.started, dtype=np.int32) - 1
    history = History(
        rows.names[kept],
        watched.start[kept],
        watched.end[kept],
        watched.in_service[kept],
        group[kept],
        with_downtimes(roles, rows, structure, events, source)._replace(unit=place[events.unit]),
        log_parts.running_copies(structure),
        gaps._replace(unit=place[gaps.unit]),
        began_late,
    )
    return _spells(roles, structure, history, source, rows.last[kept])


def _check_sequence(roles: Roles, rows: LogRows, has_windows: bool) -> None:
    """Refuse a row that comes after its unit's end. Running is an end, unless the log is of snapshots."""
    origin, repaired = roles.sheet.origin, roles.reading.repair is not None
    remedy = "Give --repair replace if a failed part is replaced by a new one, or --repair minimal if it is mended."
    if not repaired:
        origin.refuse(rows.kind == PLANNED, f"a part was replaced as planned, so the units are repaired. {remedy}")
        place = np.empty(len(rows.order))
        place[rows.order] = np.arange(len(place))
        if found := rows.following(rows.kind == FAILED, np.where(rows.kind == FAILED, place, 0.0)) or rows.following(
            rows.kind == FAILED, rows.age
        ):
            raise InputError(
                f"{origin.place(found[0])}: {rows.name(found[0])} has another row after its failure "
                f"({origin.row(found[1])}). {remedy} If it stayed failed, remove its later rows."
            )
    closing = rows.kind >= (RETIRED if has_windows else ENDED)
    sightings = np.bincount(rows.unit[rows.written == RUNNING], minlength=len(rows.names))
    of_snapshots = not repaired or 2 * np.sum(sightings > 1) > np.sum(sightings > 0)
    if not of_snapshots:
        closing |= rows.kind == RUNNING
    if found := rows.following(closing, rows.age):
        raise InputError(
            f"{origin.place(found[0])}: this row of {rows.name(found[0])} comes after the one that ends its history "
            f"({origin.row(found[1])}). Correct the age or the date of one of them, or remove the earlier end if "
            "the unit was watched all along. Ages count from its entry into service, not from its last repair."
        )


def _watched(roles: Roles, rows: LogRows, started: np.ndarray) -> Watched:
    """When each unit was watched. A repaired one whose last row is an event runs on to the cut-off, if there is one."""
    last, reading, service = rows.last, roles.reading, rows.service
    end, kind = rows.age[last], rows.kind[last]
    start = np.zeros(len(last))
    if "entry" in roles.found:
        start = read_starts(roles, rows, roles.found["entry"])
    is_open = ((kind <= PLANNED) & (reading.repair is not None)) | (kind == SIGHTED)
    unseen = np.zeros(len(last), bool) if service is None else service.long_ago[last]
    if is_open.any() and service is not None and reading.as_of is not None:
        end, unseen = np.where(is_open, service.age_at_cut_off[last], end), unseen & ~is_open
        if reading.fleet is None:
            roles.notes.append(
                f"{is_open.sum():,} unit(s) have no closing row, and are taken to have run to the cut-off."
            )
    elif is_open.any():
        remedy = (
            "Add a row for each with its present age" if service is None else "Give --as-of DATE, or add a row for each"
        )
        roles.warnings.append(
            f"{is_open.sum():,} unit(s) have no closing row ({listing(map(quote, rows.names[is_open][:4]), 3)}), so "
            "each counts only up to its last event. If it has run on since, the failure rate shown is too high. "
            f"{remedy}, with the status running or retired. Units that never failed need such a row too."
        )
    unfailed, retired = is_open | (kind != FAILED), kind == RETIRED
    roles.notes += left_service_notes(retired & started, unseen & unfailed & ~retired)
    return Watched(start, end, unfailed & ~retired & ~unseen & started, started)


def _last_rows(
    roles: Roles, rows: LogRows, watched: Watched, causes: outcomes.Causes | None
) -> tuple[Table, np.ndarray]:
    """Each unit as its failure or its last snapshot says, and the sheet's row that says so."""
    failed, source = rows.kind == FAILED, rows.last
    source[rows.unit[failed]] = np.flatnonzero(failed)
    counted = watched.started[rows.unit]
    structure, item, cause, candidates = outcomes.read_outcomes(roles, causes, roles.found.get("item"), failed, counted)
    if "item" in roles.found:
        rows.check_constant(roles.found["item"], item)
    time, failed = np.where(failed[source], rows.age[source], watched.end), failed[source]
    roles.sheet.origin.refuse(
        np.isin(np.arange(len(rows.age)), source[failed & (watched.start >= time) & (time > 0)]),
        "the failure is at the age of entry, but entry must come before it. Correct one of the two.",
    )
    records = Records(
        time,
        failed,
        cause[source],
        item[source],
        counted[source].astype(float),
        entry=watched.start if watched.start.any() else None,
        candidates=None if candidates is None else candidates[source],
    )
    if len(source) < len(rows.age):
        roles.notes.append(f"The {len(rows.age):,} rows are of {len(source):,} units, each taken as it was last seen.")
    in_service = (watched.in_service & ~failed).astype(float)
    return Table(records, structure, roles.sheet.origin, in_service=in_service), source


def _spells(
    roles: Roles, structure: Structure, history: History, event_rows: np.ndarray, last_rows: np.ndarray
) -> tuple[Table, np.ndarray]:
    """The spells of every part, and for each the sheet's row that ends it. Those of unknown ages do not count."""
    repair, late = str(roles.reading.repair), np.count_nonzero(history.start)
    if history.sockets > limits.ROWS:
        raise roles.error(
            f"{len(last_rows):,} units of {history.copies.sum():,} parts are more than {limits.ROWS:,} lives. Fit some "
            "of the parts at a time."
        )
    if repair == PARTIAL and late:
        raise roles.error(
            f"{late:,} unit(s) were not watched from new, but --repair partial needs every repair. Keep the units that "
            "were, or give --repair replace or minimal."
        )
    if history.began_late:
        roles.notes.append(f"{late:,} unit(s) are older than the log, so the ages of their parts then are unknown.")
    elif repair != MINIMAL and late:
        roles.warnings.append(
            f"{late:,} unit(s) were not watched from new, and their parts are taken to have been "
            "the originals when watching began. If some had been replaced by then, the lives shown are too long."
        )
    if repair == PARTIAL:
        spells = history.spells(np.array([likeliest_age_kept(history, j)[0] for j in range(len(history.copies))]))
    else:
        spells = history.spells(AGE_KEPT[repair])
    if not spells.aged.any():
        raise roles.error("every part was fitted before the log began, so none has a known age. Give a longer log.")
    if unused := np.setdiff1d(spells.part[spells.failed], spells.part[spells.failed & spells.aged]).tolist():
        roles.warnings.append(
            f"Every failure of {listing(structure.components[j] for j in unused)} was of a part fitted before the log "
            "began. With no life seen whole, those failures are not used, and the estimates are too hopeful."
        )
    item = np.full(len(spells.part), structure.system, np.int32) if len(structure.units) == 1 else spells.part
    entry = spells.entry * spells.aged
    cause = np.where(spells.failed, spells.part, np.int32(NO_CAUSE))
    records = Records(spells.time, spells.failed, cause, item, spells.aged * 1.0, entry=entry if entry.any() else None)
    is_last = np.arange(len(item)) >= len(item) - history.sockets
    serving = (is_last & history.in_service[spells.unit]) * 1.0
    table = Table(records, structure, roles.sheet.origin, in_service=serving, repair=repair, history=history)
    return table, np.where(spells.event < 0, last_rows[spells.unit], np.append(event_rows, 0)[spells.event])


def _check_repeats(origin: Origin, rows: LogRows, events: Events, source: np.ndarray, repair: str) -> None:
    """Refuse a new part that failed on the spot, and more repairs of one part than a curve can describe."""
    same_part = (np.diff(events.part) == 0) & (np.diff(events.position) == 0) & (np.diff(events.unit) == 0)
    twice = same_part & (np.diff(events.age) == 0) & events.failed[1:]
    if repair != MINIMAL and twice.any():
        first, second = np.sort(source[twice.argmax() :][:2])
        raise InputError(
            f"{origin.place(second)}: the same part of {rows.name(second)} also failed at this age on "
            f"{origin.row(first)}, so the new part would have had no life. If the row is a duplicate, remove it; if "
            "not, give the ages more exactly. If failed parts are mended, give --repair minimal."
        )
    if repair in (MINIMAL, PARTIAL) and len(source) > limits.MENDINGS:
        renewed = np.append(True, ~same_part | ~events.failed[:-1])
        index = np.arange(len(source))
        if (many := index - np.maximum.accumulate(np.where(renewed, index, 0)) >= limits.MENDINGS).any():
            row = source[many.argmax()]
            raise InputError(
                f"{origin.place(row)}: one part of {rows.name(row)} has been mended more than {limits.MENDINGS:,} "
                "times, which is the limit. Divide its failures among parts with --cause, or give the failures and "
                "the running time with --layout exposure."
            )
