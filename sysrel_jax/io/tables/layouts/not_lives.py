"""Tables in which a row is not one unit's life, though no header says so. Each is told by its numbers."""

import itertools
import math

import numpy as np

from sysrel_jax.errors import quote
from sysrel_jax.io.tables import vocabulary
from sysrel_jax.io.tables.column import Column
from sysrel_jax.io.tables.layouts.doubts import counting_remedy
from sysrel_jax.io.tables.layouts.labelled import Labelled
from sysrel_jax.io.tables.roles import Roles

#: A pattern shows in the first rows and unused columns, and the rest of a large table is spared the arithmetic.
_ROWS, _COLUMNS = 10_000, 12
#: Ages are on a schedule if it has at least this many steps, and this share of them are equal.
_STEPS, _EVEN = 4, 0.75
#: A unit is followed over time if it has this many rows, on average.
_READINGS = 3
#: Units are read at the same ages if they have a row for this share of all the pairs of a unit and an age.
#: Two lots of lives in small whole numbers reach that share by chance, so an age also needs nearly two rows.
_SHARED, _PER_AGE = 2 / 3, 1.75
#: A reading drifts with age if this share of its steps go one way, and the rows allow at least this many orders.
#: Unrelated numbers then drift by chance in well under one table of a hundred.
_ONE_WAY, _ORDERS = 0.9, 500


def refuse_other_rows(roles: Roles) -> None:
    """Refuse intervals, counts and readings that would be taken for the ages at which single units failed."""
    if "time" not in roles.found:
        return
    numeric = [column for column in roles.free if column.holds_numbers]
    readings = [column for column in numeric[:_COLUMNS] if not _numbers_rows(column)]
    if "unit" in roles.found:
        if roles.reading.layout is None and not roles.found.keys() & {"status", "cause", "count"}:
            _refuse_readings(roles, readings)
        return
    measures = list(itertools.islice(filter(_may_be_measured, numeric), _COLUMNS))
    if measures and "time_end" not in roles.found:
        _refuse_intervals(roles, [c for c in measures if not vocabulary.DERIVED.search(c.header)])
    if roles.reading.layout is not None or roles.found.keys() & {"count", "entry", "time_end"}:
        return
    if "status" not in roles.found:
        _refuse_tallies(roles, numeric)
    _refuse_readings(roles, readings)
    if "status" not in roles.found:
        _refuse_schedule(roles, measures)


def _values(column: Column) -> np.ndarray:
    """A column's first numbers without any refusal. A blank is NaN, and an open end is infinite."""
    return column.glance(slice(_ROWS), gaps=True)


def _numbers_rows(column: Column) -> bool:
    """Whether a column names the rows, or counts them off one by one."""
    if vocabulary.IDENTIFIERS.fullmatch(column.name):
        return True
    values = _values(column)
    if len(values) <= 2 or not np.isfinite(values).all():
        return False
    counted_off = (np.diff(values) == 1) | (values[1:] == 1)
    return bool((counted_off.all() and values.max() > 2) or np.array_equal(values, np.arange(len(values), 0, -1)))


def _may_be_measured(column: Column) -> bool:
    """Whether a column of numbers varies, and is no label, group or stress."""
    return not (column.is_condition or _numbers_rows(column)) and len(np.unique(_values(column))) > 1


def _refuse_intervals(roles: Roles, measures: list[Column]) -> None:
    """Refuse two columns that may be the ends of intervals: of one scale, with the first never past the second.

    Any start and end may look so. They are therefore doubted only if some ends are open, or if the headers are
    mere letters, which say too little to tell which column holds the ages.
    """
    time = roles.found["time"]
    pairs = [(time, column) for column in measures]
    if roles.reading.time is None:
        pairs = [*itertools.permutations(measures, 2), *pairs]
    values = {column: _values(column) for column in [time, *measures]}
    for lower, upper in pairs:
        start, end = values[lower], values[upper]
        if (start > end).any() or not (start < end).any():
            continue
        short = all(len(column.name) <= 2 for column in (lower, upper))
        lettered = len(time.name) == 1 or (short and not (values[time] > end).any())
        overlapping = np.nanmax(start) >= np.nanmin(end)
        if np.isposinf(end).any() or (lower is not time and lettered and overlapping):
            entry = f", with --entry {time} if that is the age at which observation began"
            otherwise = f"--ignore {upper}" if lower is time else f"--time {time}"
            raise roles.error(
                f"{lower} and {upper} look like the ends of intervals. If "
                f"each failure lies between the two, give --time {lower} --time-end "
                f"{upper}{'' if lower is time else entry}. If the ages are those in "
                f"{time} alone, give {otherwise}."
            )


def _refuse_tallies(roles: Roles, numeric: list[Column]) -> None:
    """Refuse a column whose header counts failed or running units, where each row would be read as one failure."""
    for column in numeric:
        kind = None if vocabulary.DERIVED.search(column.header) else column.tally
        if kind in ("failed", "running", "surviving", "passed") and _are_counts(column) and not _numbers_rows(column):
            raise roles.error(
                f"{column}, with values such as {quote(column.sample[0])}, looks like "
                f"numbers of units, but each row would be read as one failure. {counting_remedy(roles, column)} "
                f"If each row is one failure, give --ignore {column}."
            )


def _are_counts(column: Column) -> bool:
    values = _values(column)
    values = values[np.isfinite(values)]
    return bool(((values >= 0) & (values == np.round(values))).all())


def _refuse_schedule(roles: Roles, measures: list[Column]) -> None:
    """Refuse ages in even steps beside other numbers: inspections and their findings come so, and failures do not."""
    time = roles.found["time"]
    if not measures or not np.isfinite(age := _values(time)).all():
        return
    steps = np.diff(age)
    steps = steps if (steps > 0).sum() >= (steps < 0).sum() else -steps
    forward = steps[steps > 0]  # a step back starts another test
    if len(forward) < max(_STEPS, _EVEN * len(steps)) or (steps == 0).any():
        return
    if np.isclose(forward, np.median(forward), rtol=1e-6, atol=0).mean() < _EVEN:
        return
    column = measures[0]
    counting = f" {counting_remedy(roles, column)}" if _are_counts(column) else ""
    raise roles.error(
        f"{time} goes in even steps, as inspections do, and {column} looks "
        f"like what they found.{counting} If it holds readings of wear, {_WEAR_REMEDY}"
    )


_WEAR_REMEDY = (
    "name them with --reading COL, the units with --unit COL, and the reading at which a unit has failed with "
    "--threshold X. If each row is already one unit's life, give --layout units."
)


def _refuse_readings(roles: Roles, numeric: list[Column]) -> None:
    """Refuse measurements: units that are named again and again, at the same ages or with a value that drifts.

    Either sign is enough where every row would be a failure. A table that says which rows failed must show both.
    """
    if not numeric:
        return
    age = _values(roles.found["time"])
    labels = [*(roles.found[role] for role in ("by", "item") if role in roles.found), *roles.free[:_COLUMNS]]
    labels = [roles.found["unit"]] if "unit" in roles.found else labels
    for label in [*labels, None]:
        if (visits := _visits(label, age)) is None:
            continue
        same_ages = len(age) / len(np.unique(age)) >= max(_SHARED * len(visits.sizes), _PER_AGE)
        for column in (column for column in numeric if column is not label and (same_ages or label)):
            steps = visits.changes(values := _values(column))
            drifts = _drifts(visits, steps) and not _follows_age(age, values, exactly=same_ages)
            if roles.found.keys() & {"status", "cause"}:
                measured = same_ages and drifts
            elif same_ages:
                measured = bool((np.abs(steps) > 0).any())
            else:  # within a lot, a load or a second measure of age also goes with the life
                in_lots = label is not None and label.is_condition
                explained = in_lots or column.is_condition or column.speaks_of_age
                measured = drifts and not (explained or _are_ranks(steps))
            if measured:
                counting = f" {counting_remedy(roles, column)}" if _are_counts(column) and not drifts else ""
                seen = f"each {label} has rows at several ages" if label else "the same ages recur"
                raise roles.error(
                    f"{seen}, and {column} looks like what was found at each, but every "
                    f"row would be read as the end of a life.{counting} If it holds readings of wear, {_WEAR_REMEDY}"
                )


def _visits(label: Column | None, age: np.ndarray) -> Labelled | None:
    """The rows by unit, if several units were each seen at several ages. With no label, a unit is a run of ages."""
    unit = np.cumsum(np.diff(age, prepend=-np.inf) <= 0) if label is None else label.cells.head(_ROWS).hash().to_numpy()
    visits = Labelled(unit, np.arange(len(age)), age, np.ones(len(age), bool))
    units = len(visits.sizes)
    before_and_after = units > _STEPS and (visits.sizes == 2).all() and len(np.unique(age)) == 2
    return visits if (1 < units <= len(age) / _READINGS or before_and_after) and (visits.steps > 0).all() else None


def _drifts(visits: Labelled, steps: np.ndarray) -> bool:
    """Whether a column's steps go one way in every unit, more steadily than chance would have it."""
    steps = steps[~np.isnan(steps)]
    telling = visits.log_orders >= math.log(_ORDERS) and len(steps) > _STEPS
    return telling and bool(max((steps > 0).mean(), (steps < 0).mean()) >= _ONE_WAY)


def _are_ranks(steps: np.ndarray) -> bool:
    """Whether most steps equal the one before, as those of a plotting position do, but for its rounding."""
    return bool((steps > 0).all() and np.isclose(steps[1:], steps[:-1], rtol=0.02, atol=0).mean() > 0.5)


def _follows_age(age: np.ndarray, values: np.ndarray, exactly: bool) -> bool:
    """Whether values rise or fall with age across all the units, as the age in another unit or its rank does.

    With ``exactly``, rows of one age must have one value.
    """
    for signed in (values, -values):
        order = np.lexsort((signed, age))
        with np.errstate(invalid="ignore"):
            steps, tied = np.diff(signed[order]), np.diff(age[order]) == 0
        if (steps >= 0).all() and not (exactly and steps[tied].any()):
            return True
    return False
