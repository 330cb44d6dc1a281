"""Ages in days, from dates of entering and leaving service."""

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone
from typing import NamedTuple

import numpy as np

from sysrel_jax.errors import InputError, quote
from sysrel_jax.io.tables import vocabulary
from sysrel_jax.io.tables.column import Column
from sysrel_jax.io.tables.roles import Roles

_NUMERIC = [
    mark.join(order) for mark in "/.-" for order in (("%d", "%m", "%Y"), ("%m", "%d", "%Y"), ("%Y", "%m", "%d"))
]
_NAMED = [
    form.replace("%b", month)
    for month in ("%b", "%B")
    for form in ("%d %b %Y", "%d-%b-%Y", "%b %d, %Y", "%b %d %Y", "%d%b%Y")
]
_FORMATS = [*_NUMERIC, *_NAMED, *(form.replace("%Y", "%y") for form in _NUMERIC + _NAMED)]
#: A date is long ago if it precedes the cut-off by this share of the records' span, and by more than this many days.
_LONG_SHARE, _LONG_DAYS = 0.1, 31
#: A year of two digits that would lie more than this many years ahead is of the century before.
_AHEAD = 20
_CLOCK = re.compile(r"(.*?)[ T]+(\d\d?:\d\d)(:\d\d)?\s*([AaPp][Mm])?")


class Service(NamedTuple):
    """Each unit's age, whether it has an end date, and whether it ended and started by the cut-off.

    ``long_ago`` marks the end dates that lie well before the cut-off, or with none before the latest date.
    """

    age: np.ndarray
    ended: np.ndarray
    in_time: np.ndarray
    started: np.ndarray
    long_ago: np.ndarray
    age_at_cut_off: np.ndarray
    age_when_log_began: np.ndarray


def _moment(text: str, form: str | None) -> datetime | None:
    """The date in some text, if it is one. ISO 8601 is understood under any format, and a time of day may follow."""
    attempts = [] if form is None else [(text, form)]
    if form and (clock := _CLOCK.fullmatch(text)):
        day, minutes, seconds, half = clock.groups("")
        attempts.append((f"{day} {minutes}{seconds or ':00'}{half}", f"{form} {'%I:%M:%S%p' if half else '%H:%M:%S'}"))
    for attempt in [*attempts, None]:
        with suppress(ValueError, OverflowError, re.error):
            return datetime.strptime(*attempt) if attempt else datetime.fromisoformat(text)
    return None


class _Dates(NamedTuple):
    """Days since 1970 by the local clock, and the days by which that clock is ahead of UTC. NaN where not given."""

    clock: np.ndarray
    zone: np.ndarray

    @staticmethod
    def of(moments: list[datetime | None]) -> "_Dates":
        clocks = [moment.replace(tzinfo=UTC).timestamp() if moment else np.nan for moment in moments]
        offsets = [moment.utcoffset() if moment else None for moment in moments]
        zones = [np.nan if offset is None else offset.total_seconds() for offset in offsets]
        return _Dates(np.array(clocks) / 86_400, np.array(zones) / 86_400)


def _read_dates(column: Column, form: str | None, present: datetime) -> _Dates:
    """A column's dates. Records are of the past, so a year of two digits is not long after ``present``."""
    if form is None and (days := column.plain_days) is not None:
        return _Dates(days, np.full(len(days), np.nan))
    distinct, index = column.words
    moments = [_moment(word, form) for word in distinct]
    unread = np.array([moment is None for moment in moments])
    unread &= [word.lower() not in vocabulary.BLANKS for word in distinct]
    style = f"in the format {form}" if form else "such as 2024-03-15"
    column.refuse(unread[index], f"which is not a date {style}. Correct it, or give --date-format.")
    for i, moment in enumerate(moments):
        if moment and moment.year > present.year + 1 and str(moment.year) not in distinct[i]:
            if moment.year <= present.year + _AHEAD:
                column.refuse(index == i, "whose century is not clear. Write every year with four digits.")
            moments[i] = moment.replace(year=moment.year - 100)
    clock, zone = _Dates.of(moments)
    return _Dates(clock[index], zone[index])


def _zones(*dates: _Dates) -> list[np.ndarray]:
    """Each date's time zone. One that states none has that of the nearest date that does, summer time included."""
    clock, zone = map(np.concatenate, zip(*dates, strict=True))
    stated = np.flatnonzero(~np.isnan(zone))
    if not len(stated):
        return [np.zeros(len(own.clock)) for own in dates]
    stated = stated[np.argsort(clock[stated])]
    halfway = (clock[stated][1:] + clock[stated][:-1]) / 2
    return [np.where(np.isnan(own.zone), zone[stated][np.searchsorted(halfway, own.clock)], own.zone) for own in dates]


def _settle_format(columns: list[Column]) -> str | None:
    """The one format under which the most dates are valid; refuse if another gives different dates."""
    columns = [column for column in columns if column.plain_days is None]
    words = [column.words for column in columns]
    texts = {word for distinct, _ in words for word in distinct if word.lower() not in vocabulary.BLANKS}
    texts = {text for text in texts if not _moment(text, None)}
    sample = sorted(texts)[:: max(len(texts) // 20, 1)]
    forms = [form for form in _FORMATS if any(_moment(text, form) for text in sample)]
    read = {form: {text: day for text in texts if (day := _moment(text, form))} for form in forms}
    best = [form for form in forms if len(read[form]) == max(map(len, read.values()))]
    for form in best[1:]:
        for column, (distinct, index) in zip(columns, words, strict=True):
            differs = [len({read[one].get(word) for one in (form, best[0])} - {None}) > 1 for word in distinct]
            column.refuse(
                np.array(differs)[index],
                f"which is an ambiguous date. Say --date-format '{best[0]}' or --date-format '{form}'.",
            )
    return best[0] if best else None


def _instants(roles: Roles, columns: list[Column]) -> tuple[np.ndarray, np.ndarray, float]:
    """The starts, the ends and the cut-off in days since 1970 UTC. A note says how they were read."""
    reading = roles.reading
    form = reading.date_format or _settle_format(columns)
    as_of = None if reading.as_of is None else _moment(reading.as_of.strip(), form)
    today = datetime.now()
    no_century = as_of and as_of.year > today.year and str(as_of.year) not in str(reading.as_of)
    if reading.as_of is not None and (as_of is None or no_century):
        raise InputError(f"--as-of is {quote(reading.as_of)}, which is not a clear date. Write it as 2024-03-15.")
    present = as_of if as_of and as_of.year > today.year else today
    dates = [_read_dates(column, form, present) for column in columns]
    cut_off = _Dates.of([as_of])
    start_zone, end_zone, (cut_zone,) = _zones(*dates, cut_off)
    start, end = dates[0].clock - start_zone, dates[1].clock - end_zone
    cut = np.inf if as_of is None else float(cut_off.clock[0] - cut_zone)
    note = "Ages are in days" if as_of is None else f"Ages are in days, up to {reading.as_of}"
    if as_of and as_of.tzinfo is None and cut_zone:
        note += f" at {timezone(timedelta(days=cut_zone))}"
    if as_of and as_of.tzinfo is None:
        columns[1].refuse(
            (_age(cut, end) > 0) != (_age(cut_off.clock[0], dates[1].clock) > 0),
            "which is before the cut-off in one of the table's time zones and after it in another. Give --as-of "
            "with its zone, as in 2024-03-15T00:00+01:00.",
        )
    roles.notes.append(f"{note}; dates were read as {form}." if form else f"{note}.")
    return start, end, cut


def read_service(roles: Roles, unit: np.ndarray | None) -> Service:
    """Each row's time in service. It stops at the cut-off, so a later failure counts as a unit still running.

    With ``unit``, which is each row's unit, a start date need be given in only one of a unit's rows.
    """
    found, reading, notes = roles.found, roles.reading, roles.notes
    if not {"start", "end"} <= found.keys() or {"time", "time_end"} & found.keys():
        raise InputError("Ages from dates need both --start and --end, and no time or time_end column beside them.")
    columns = [found["start"], found["end"]]
    start, end, cut = _instants(roles, columns)
    if unit is not None:
        earliest = np.full(unit.max() + 1, np.nan)
        np.fmin.at(earliest, unit, start)
        columns[0].refuse(
            start > earliest[unit], "but another row gives this unit an earlier date into service. Give it only one."
        )
        start = earliest[unit]
    in_log = " If a unit has several rows, name its column with --unit." if unit is None else ""
    columns[0].refuse(np.isnan(start), f"but every unit needs a start date. Fill it in, or remove the row.{in_log}")
    columns[1].refuse(end < start, "which is before the start date. Correct one of the two.")
    if reading.as_of is None:
        columns[1].refuse(
            np.isnan(end), "so the unit is still running. Give the date to which it is known to have run: --as-of DATE."
        )
    if cut < start.min():
        raise InputError(f"--as-of is {quote(reading.as_of)}, before every start date. Give the date of the export.")
    if (late := np.sum(end > cut)) > 0:
        notes.append(f"{late:,} row(s) end after the cut-off, and count as running at it.")
    if (unborn := np.sum(start > cut)) > 0:
        notes.append(f"{unborn:,} row(s) start after the cut-off, so they were not yet in service and are not counted.")
    latest = end.max() if reading.as_of is None else cut
    long_ago = latest - end > max(_LONG_SHARE * (latest - start.min()), _LONG_DAYS)
    age, at_cut_off = _age(start, np.fmin(end, cut)), _age(start, latest)
    began = np.zeros(len(age)) if reading.since is None else _age(start, _since(roles, columns, latest))
    return Service(age, ~np.isnan(end), end <= cut, start <= cut, long_ago, at_cut_off, began)


def _since(roles: Roles, columns: list[Column], latest: float) -> float:
    """The date on which a log began, as :func:`_instants` gives dates."""
    text, form = str(roles.reading.since).strip(), roles.reading.date_format or _settle_format(columns)
    since = _Dates.of([_moment(text, form)])
    if not since.clock[0] < latest:
        raise InputError(f"--since is {quote(text)}, which is no date before the log's end. Write it as 2024-03-15.")
    dates = _read_dates(columns[1], form, datetime.max)
    return float(since.clock[0] - _zones(dates, since)[1][0])


def days_between(roles: Roles, first: Column, second: Column) -> np.ndarray:
    """The days from one column's dates to another's, which may be negative, and NaN where either is blank."""
    start, end, _ = _instants(roles, [first, second])
    return _age(start, end) - _age(end, start)


def _age(start: np.ndarray | float, end: np.ndarray | float) -> np.ndarray:
    """Day numbers near 20,000 carry rounding errors that would split ties, so ages are whole milliseconds."""
    return np.round(np.maximum(end - start, 0.0) * 86_400_000) / 86_400_000
