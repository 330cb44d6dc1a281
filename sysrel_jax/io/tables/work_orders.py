"""A log as a plant keeps it: rows that are no event are dropped by name, and an asset register is joined to it."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
import polars as pl

from sysrel_jax.errors import InputError, listing, quote
from sysrel_jax.io.reading import Reading
from sysrel_jax.io.tables import vocabulary
from sysrel_jax.io.tables.cells import read_cells
from sysrel_jax.io.tables.column import Column
from sysrel_jax.io.tables.columns import find_columns
from sysrel_jax.io.tables.roles import Roles
from sysrel_jax.io.tables.roles.unit_names import read_names
from sysrel_jax.io.tables.sheet import Sheet

#: What a register may say of a machine that has left service.
_GONE = vocabulary.RETIRED | {"decommissioned", "disposed"}


def without_skipped(sheet: Sheet, reading: Reading) -> Sheet:
    """A sheet less the rows whose status ``--skip`` names. No unit may be lost with them."""
    if reading.skip is None:
        return sheet
    roles = _with_status(sheet, reading, "--skip")
    codes, status = {vocabulary.code(word) for word in reading.skip.split(",")}, roles.found["status"]
    skipped = status.among(codes)
    if reading.fleet is None and "unit" in roles.found:
        names, unit = read_names(roles.found["unit"])
        roles.found["unit"].refuse(
            np.bincount(unit[~skipped], minlength=len(names))[unit] == 0,
            "and --skip drops all its rows, though it ran without a failure. Give the register with --fleet, or add a "
            "running row for it.",
        )
    if skipped.all() and reading.fleet is None:
        raise roles.error("--skip drops every row. Name only the statuses that are no event.")
    counts = listing(f"{status.among({code}).sum():,} {quote(code)}" for code in sorted(codes))
    return sheet.take(np.flatnonzero(~skipped)).noting(f"Rows that are no event were skipped: {counts}.")


def with_register(sheet: Sheet, reading: Reading, conditions: Collection[str]) -> Sheet:
    """A log with one more row for each machine of ``--fleet``, dated at its start.

    ``conditions`` are the headers of groups and stresses. Those that the register has hold for all a machine's rows.
    """
    if reading.fleet is None:
        return sheet
    if None in (reading.unit, reading.start, reading.end, reading.as_of):
        raise InputError(
            "--fleet needs the machines' names and dates: give --unit COL, --start COL for the register's dates into "
            "service, --end COL for the log's dates, and --as-of DATE."
        )
    named = [str(reading.unit), str(reading.start)]
    register = find_columns(read_cells(reading.fleet, named, None), named)
    listed = Roles(register, Reading(unit=reading.unit, start=reading.start), None, None, ()).found
    log = _with_status(sheet, reading, "--fleet").found
    machine = _machines(log["unit"], listed["unit"])
    listed["start"].refuse(~listed["start"].filled.to_numpy(), "but every machine needs its date into service.")
    _check_in_service(register, machine[log["status"].among(vocabulary.RETIRED | {vocabulary.END})])

    start, status = _text(listed["start"]), pl.repeat(vocabulary.REGISTERED, len(register), eager=True)
    added = {log["unit"].name: _text(listed["unit"]), log["status"].name: status, log["end"].name: start}
    added[listed["start"].name] = start
    cells = {column: _text(column) for column in sheet.columns}
    for column in register.columns:
        is_condition = column.name in map(vocabulary.normal, conditions)
        if is_condition:
            added[column.name] = _text(column)
        if (is_condition or column is listed["start"]) and all(own.name != column.name for own in sheet.columns):
            cells[column] = _text(column).gather(machine) if is_condition else pl.repeat("", len(sheet), eager=True)
    blank = pl.repeat("", len(register), eager=True)
    origin = sheet.origin.followed_by(len(sheet), register.origin, len(register))
    columns = [
        replace(column, cells=pl.concat([own, added.get(column.name, blank)]), origin=origin)
        for column, own in cells.items()
    ]
    unlogged = len(register) - len(np.unique(machine))
    note = f"{register.origin.name} lists {len(register):,} machines, of which {unlogged:,} have no event in the log."
    return replace(sheet, columns=columns, origin=origin, warnings=sheet.warnings + register.warnings).noting(note)


def _with_status(sheet: Sheet, reading: Reading, flag: str) -> Roles:
    roles = Roles(sheet, Reading(unit=reading.unit, status=reading.status, end=reading.end), None, None, ())
    roles.recognise("status")
    if "status" not in roles.found:
        raise roles.error(f"{flag} needs a column that says what each row is. Name it with --status.")
    return roles


def _check_in_service(register: Sheet, ended: np.ndarray) -> None:
    """Refuse a machine that the register marks as gone, unless it is among those whose histories the log has ended."""
    runs_on = ~np.isin(np.arange(len(register)), ended)
    for column in register.columns:
        if column.cells.dtype == pl.String:
            column.refuse(
                column.among(_GONE) & runs_on,
                "but the log does not say when, so the machine would count as running up to --as-of. Add a row to the "
                "log with that date and the status retired.",
            )


def _machines(in_log: Column, in_register: Column) -> np.ndarray:
    """For each row of the log, its machine's row in the register."""
    listed, place = read_names(in_register)
    in_register.refuse(place != np.arange(len(place)), "which is listed twice. Keep one row for each machine.")
    if not len(in_log.cells):
        return np.zeros(0, int)
    names, unit = read_names(in_log)
    places = {name: i for i, name in enumerate(listed)}
    found = np.array([places.get(name, -1) for name in names])[unit]
    in_log.refuse(found < 0, f"which {in_register.origin.name} does not list. Add it there, or correct its name.")
    return found


def _text(column: Column) -> pl.Series:
    text = column.cells.cast(pl.String).fill_null("")
    return text.str.strip_suffix(".0") if column.cells.dtype.is_float() else text
