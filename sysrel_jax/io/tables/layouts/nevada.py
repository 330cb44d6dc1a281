"""A row is one period's shipments, then its returns in each later period. Ages are in periods."""

import re
from dataclasses import replace

import numpy as np

from sysrel_jax.errors import listing, quote
from sysrel_jax.io.tables import periods, vocabulary
from sysrel_jax.io.tables.column import Column
from sysrel_jax.io.tables.layouts.base import Match, Units, allow_flags, expand, missing, numbers
from sysrel_jax.io.tables.layouts.rows import Rows
from sysrel_jax.io.tables.periods import Periods
from sysrel_jax.io.tables.roles import Roles

ROW = "a period's shipments, then its returns in each later period"
_SUMMARY = re.compile(
    r".*\b(totals?|sum|all|remaining|surviv\w*|in service|running|suspen\w*)\b.*|return(s|ed)|fail\w*"
)
_PERIOD = re.compile(r"|.*\b(month|week|quarter|year|period|date|in|cohort)\b.*")


def match(roles: Roles) -> Match:
    headers = [column.header for column in roles.free if periods.is_period(column.header)]
    if len(headers) < 2 or "time" in roles.found or any(column.role == "time" for column in roles.columns[1:]):
        return Match.NO
    reading = next(periods.readings(headers), None)
    return Match.CLEAR if reading and reading.kind != "number" and _shipments(roles) else Match.POSSIBLE


def _shipments(roles: Roles) -> list[Column]:
    if "count" in roles.found:
        return [roles.found["count"]]
    found = roles.tallies("shipped", "units", "tested", "at risk")
    return [column for column in found if column.sample and column.name != "total"] or found[:1]


def read(roles: Roles) -> Rows:
    allow_flags(roles, "nevada", "count")
    shipments, label, columns = _columns(roles)
    shipped = numbers(roles, shipments)
    returns = np.column_stack([roles.counts(column, blank=0) for column in columns])
    filled = np.column_stack([~np.isnan(roles.numbers(column)) for column in columns])
    age, observed = _ages(roles, label, columns, filled)
    for column, lag, count in zip(columns, age.T, returns.T, strict=True):
        column.refuse(
            (lag < 1) & (count > 0),
            "but returns must come in a later period than their shipment. Move the row's cells to their periods; "
            "add returns within the period of shipment to the next one's.",
        )
    running = shipped - returns.sum(axis=1)
    shipments.refuse(
        running < 0, "which is fewer than the row's returns. Give each period's returns, not their running total."
    )
    if (future := (observed < 0) & (shipped > 0)).any():
        roles.notes.append(
            f"{future.sum():,} row(s) are shipped after the last period of returns, and are not counted."
        )
    kinds = [Units(True, count, lag - 1.0, lag + 0.0) for lag, count in zip(age.T, returns.T, strict=True)]
    found = expand(roles, [*kinds, Units(False, running * ~future, observed + 0.0)])
    roles.found = {role: column for role, column in roles.found.items() if not role.startswith("returns ")}
    return replace(found, labels={"time": "periods", "returns": f"{columns[0].header} to {columns[-1].header}"})


def _columns(roles: Roles) -> tuple[Column, Column | None, list[Column]]:
    """The columns of shipments, of their periods if there is one, and of returns."""
    dated = [column for column in roles.free if periods.is_period(column.header)]
    named = _shipments(roles)
    ahead = roles.free[: roles.free.index(dated[0])] if dated else roles.free[:2]
    candidates = [column for column in named if column in ahead] or named
    candidates = candidates or [c for c in ahead[1:] if c.holds_numbers and not _PERIOD.fullmatch(c.name)]
    if not candidates or (len(candidates) > 1 and candidates[0] is not ahead[0]) or len(candidates) > 2:
        raise missing(roles, "the number shipped, or several do", "shipped")
    shipments = roles.give("shipped", candidates[-1])
    labels = [column for column in roles.free if column not in dated and column.sample]
    labels = [column for column in labels if column in ahead or (dated and not column.holds_numbers)]
    labels.sort(
        key=lambda c: (
            not periods.is_period(c.sample[0]),
            c.holds_numbers,
            not c.header,
            not _PERIOD.fullmatch(c.name),
        )
    )
    label = roles.give("period", labels[0]) if labels else None

    columns = []
    for column in list(roles.free):
        if column in dated:
            columns.append(column)
        elif _SUMMARY.fullmatch(column.name) or vocabulary.DERIVED.search(column.header):
            roles.free.remove(column)
            roles.notes.append(f"The column {column} was taken for a summary of the others, and left out.")
        elif column not in ahead and column.holds_numbers:
            columns.append(column)
    if not columns:
        raise missing(roles, "a period's returns", "2026-02")
    _refuse_other_figures(roles, label, columns)
    for i, column in enumerate(columns):
        roles.give(f"returns {i}", column)
    return shipments, label, columns


def _refuse_other_figures(roles: Roles, label: Column | None, columns: list[Column]) -> None:
    """Refuse a column of returns whose header is no period. A full one at the right fits any chart's staircase."""
    shipped = label.codes if label else set()
    stems = [re.sub(r"\d+", "0", column.header) for column in columns]
    known = [
        periods.is_period(column.header)
        or periods.FOREIGN_MONTH.fullmatch(column.header)
        or vocabulary.code(column.header) in shipped
        or ("0" in stem and stems.count(stem) > 1)
        for column, stem in zip(columns, stems, strict=True)
    ]
    others = [column for column, is_period in zip(columns, known, strict=True) if not is_period]
    if others := others if any(known) else columns[len(roles.sheet) :]:
        raise roles.error(
            f"the column {others[-1]} stands among the returns, but names no period. "
            "If it holds one period's returns, write every period as 2026-02; if not, name it with --ignore."
        )


def _ages(
    roles: Roles, label: Column | None, columns: list[Column], filled: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The age at the end of each cell's period, and the age that each row has reached."""
    headers = [column.header for column in columns]
    words, index = label.words if label else ([], np.zeros(len(filled), int))
    numbered = next((found.values for found in periods.readings(headers) if found.kind == "number"), None)
    if numbered is not None and (reached := _by_age(numbered, filled)) is not None:
        roles.notes.append("The returns start in the first column in every row, so the headers were read as ages.")
        return np.broadcast_to(numbered, filled.shape), reached
    if label:
        label.refuse(label.among(vocabulary.BLANKS), "but every row needs its period. Fill it in, or remove the row.")
    pairs = ((returned, shipped) for returned in periods.readings(headers) for shipped in periods.readings(words))
    tables = [age for pair in pairs if words and (age := _by_calendar(*pair, index)) is not None]
    on_calendar = (
        bool(words)
        and any(found.kind != "number" for found in periods.readings(headers))
        and any(map(periods.is_period, words))
    )
    steps = np.arange(len(columns)) + 1 - np.arange(len(filled))[:, None]
    is_staircase = len(filled) > 1 and np.array_equal(filled, steps > 0) and not set(words[:1]) & set(headers)
    if not tables and (on_calendar or not is_staircase):
        raise roles.error(
            f"the periods of shipment ({listing(map(quote, words), 3) or 'none'}) and of return "
            f"({listing(map(quote, headers), 6)}) do not form one calendar. Write both as 2026-02, with a column for "
            "every period after the first shipment, and 0 where nothing came back."
        )
    age = tables[0] if tables else steps
    # Periods after the last one that has any entry have not happened yet.
    seen = age[0] <= age[0][filled.any(axis=0)].max() if filled.any() else np.ones(len(columns), bool)
    if not seen.all():
        roles.notes.append(
            f"{(~seen).sum()} last period(s) are blank, and were taken as not yet observed. Write 0 for no returns."
        )
    return age, age[:, seen].max(axis=1)


def _by_age(numbers: np.ndarray, filled: np.ndarray) -> np.ndarray | None:
    """The age that each row has reached, if the columns are ages 1, 2, ... and each row is one cell shorter."""
    reached = filled.sum(axis=1)
    from_the_left = np.array_equal(filled, np.arange(len(numbers)) < reached[:, None])
    ordered = np.sort(reached)
    steady = ordered[0] < ordered[-1] and (np.diff(ordered) <= 1).all()
    counted_from_1 = np.array_equal(numbers, np.arange(len(numbers)) + 1)
    return reached if from_the_left and steady and counted_from_1 else None


def _by_calendar(returned: Periods, shipped: Periods, index: np.ndarray) -> np.ndarray | None:
    """Each cell's periods since shipment, if the returns' periods are evenly spaced and none is missing."""
    ends, starts = returned.values, shipped.values[index]
    if {returned.kind, shipped.kind} in ({"month of any year"}, {"month", "month of any year"}):
        ends = ends[0] + np.append(0, np.cumsum(np.diff(ends) % 12))
        first = ends[0] - (ends[0] - starts[0]) % 12
        in_order = np.append(0, np.cumsum(np.diff(starts) % 12))
        starts = first + in_order if len(ends) > 11 else ends[0] - 1 + (starts - ends[0] + 1) % 12
    elif returned.kind != shipped.kind:
        return None
    spacing = np.diff(np.sort(ends)) if len(ends) > 1 else ends - starts.min()
    step = spacing[0]
    if (
        step <= 0
        or (spacing != step).any()
        or ((ends[0] - starts) % step).any()
        or abs(ends.min() - starts.min() - step / 2) > step / 2
    ):
        return None
    return (ends - starts[:, None]) // step
