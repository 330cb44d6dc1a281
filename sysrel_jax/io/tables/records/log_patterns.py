"""Tables that hold several rows for each unit, though no flag says so. They are told by their pattern, not by a header.

A lot or a site repeats a label too. What sets a history apart is that under each label the ages rise, and either the
one running row is the last (repairs), or no failure comes before the last row (snapshots), or many labels have a
few failures each and nothing else (a list of failures).
"""

import math
from typing import NamedTuple

import numpy as np
import polars as pl

from sysrel_jax.errors import quote
from sysrel_jax.evidence.records import Records
from sysrel_jax.evidence.table import Labels
from sysrel_jax.io.tables import vocabulary
from sysrel_jax.io.tables.column import Column
from sysrel_jax.io.tables.layouts.labelled import Labelled
from sysrel_jax.io.tables.layouts.rows import Rows
from sysrel_jax.io.tables.roles import Roles
from sysrel_jax.io.tables.roles.conditions import ONE_STEP
from sysrel_jax.io.tables.roles.statuses import PLANNED
from sysrel_jax.io.tables.roles.unit_names import all_differ

#: A pattern shows in the first unused columns, and in labels that hold about this many rows between them.
_COLUMNS, _ROWS = 12, 20_000
#: Fewer labels than this show a pattern by chance too often for a refusal, and get a warning.
_LABELS = 5
#: Real logs have slips, so a pattern holds if this share of the labels or steps follow it.
_MOSTLY = 0.9
#: A pattern that ordinary rows would show with less than the first chance is refused, and the second is warned of.
_CERTAIN, _LIKELY = 1e-3, 0.02
#: Snapshots are regular if there are this many steps, most of them within this share of the median, as months are.
_STEPS, _EVEN = 8, 0.12
#: Where some histories lack their closing row, the others must exceed chance by this many standard deviations.
_DEVIATIONS = 4
#: Machines in a list of failures have at most this median number of rows.
_FEW_ROWS = 5
#: Where neither the order of the rows nor their numbers tell, it takes so many labels to tell machines from lots.
_FLEET = 20


class Finding(NamedTuple):
    """Whether the units seem to be repaired, and whether the pattern is beyond chance."""

    repaired: bool
    certain: bool


def check(roles: Roles, rows: Rows, records: Records, groups: Labels | None) -> None:
    """Refuse, or warn of, a table of lives whose rows seem to be the repairs, snapshots or steps of fewer units."""
    if roles.reading.layout != "units":
        _refuse_steps(roles, rows, records)
    if not rows.worked_out:
        event = rows.kind <= PLANNED
        if "status" not in roles.found:  # a log may close its histories with a count of 0
            event &= rows.count > 0
        if warning := _history(roles, records, event) or _repeated_serial(roles, records, groups):
            roles.warnings.append(warning)


def _history(roles: Roles, records: Records, event: np.ndarray) -> str | None:
    """Refuse a table that is clearly a log. Returns a warning if it may be one."""
    age, warning = records.time, None
    if roles.reading.layout is not None or "time_end" in roles.found:
        return None
    if (records.count[~event] > 1).any() or (event.all() and (records.count > 1).any()):
        return None
    for column in [*roles.free[:_COLUMNS], *filter(None, [roles.found.get("by")])]:
        is_free = column in roles.free
        if is_free and roles.stresses:
            _refuse_labelled_steps(roles, column, age, event)
        if (labelled := _labelled(roles, column, age, event)) is None:
            continue
        found = _repairs(labelled, roles)
        if is_free:
            found = _segments(labelled, records) or found or _snapshots(labelled)
            found = found or _failures_alone(labelled, column, roles)
        if found is None or not (is_free or found.certain):
            continue
        text = _advice(column, labelled, found.repaired, is_free)
        if found.certain:
            raise roles.error(text)
        warning = warning or text
    return warning


def _sampled(column: Column, conditions: list[Column]) -> tuple[np.ndarray, np.ndarray]:
    """A key for each row's label and conditions, and the rows of some whole labels, unless most are blank."""
    key = column.cells.hash().to_numpy()
    for seed, condition in enumerate(conditions, 1):
        key = key ^ condition.cells.hash(seed).to_numpy()
    # A hash picks whole labels at random, which the first rows of a log in order of date would not.
    chosen = key % np.uint64(len(key) // _ROWS + 1) == 0
    rows = np.flatnonzero(chosen & column.filled.to_numpy())
    return key, rows if 2 < len(rows) <= 10 * _ROWS and 2 * len(rows) >= chosen.sum() else rows[:0]


def _labelled(roles: Roles, column: Column, age: np.ndarray, event: np.ndarray) -> Labelled | None:
    """The rows by their value in a column, if it has several values and some of them repeat at different ages."""
    if not column.sample:
        return None
    conditions = [
        other for role, other in roles.found.items() if role.split()[0] in ("by", "item", "stress", "profile")
    ]
    key, rows = _sampled(column, [other for other in conditions if other is not column])
    if not len(rows):
        return None
    labelled = Labelled(key, rows, age, event)
    rising = len(labelled.steps) and (labelled.steps > 0).mean() > 0.5
    return labelled if rising and len(labelled.sizes) > 1 else None


def _refuse_labelled_steps(roles: Roles, column: Column, age: np.ndarray, event: np.ndarray) -> None:
    """Refuse labels that run on from stress to stress until they fail.

    Specimens may be numbered afresh at each stress. Then a number goes on after a failure, or stops without one.
    """
    key, sampled = _sampled(column, [roles.found[role] for role in ("by", "item") if role in roles.found])
    if not len(sampled):
        return
    rows = Labelled(key, sampled, np.arange(len(age)), event)  # in the order of the file
    if np.sum(rows.sizes > 1) < _LABELS or rows.event[:-1][rows.within].any() or not rows.event.any():
        return
    stopped = rows.event[rows.last][rows.sizes < rows.sizes.max()]
    if (rows.changes(age) > 0).all() or (len(stopped) > 1 and stopped.all()):
        for stress in roles.stresses.values():
            moved = rows.within & (np.diff(stress.words[1][rows.rows]) != 0)
            stress.refuse(
                rows.rows[1:][moved],
                f"but this {column} was running at another level in an earlier row. Without --unit, "
                f"each step would be read as a new unit. {ONE_STEP} If every row is indeed another unit, give "
                "--layout units.",
            )


def _segments(rows: Labelled, records: Records) -> Finding | None:
    """The finding if each of a label's rows enters observation where the one before left off."""
    if records.entry is None or len(rows.steps) < _LABELS:
        return None
    entry = records.entry[rows.rows]
    if np.isclose(entry[1:], rows.age[:-1], rtol=1e-9, atol=0)[rows.within].mean() < _MOSTLY:
        return None
    return Finding(repaired=bool(rows.event[:-1][rows.within].any()), certain=True)


def _repairs(rows: Labelled, roles: Roles) -> Finding | None:
    """The finding if each label has one running row, which is its last, as a repaired machine has."""
    closed, several = (rows.running == 1) & ~rows.event[rows.last], rows.sizes > 1
    is_open = rows.running == 0
    if not closed.any() or (closed | is_open)[several].mean() < _MOSTLY:
        return None
    if not is_open.any():
        return Finding(repaired=True, certain=len(rows.sizes) >= _LABELS)
    if "start" in roles.found and several.sum() >= _LABELS:  # with dates, a cut-off stands in for the closing rows
        one_start = not rows.changes(roles.found["start"].cells.hash().to_numpy()).any()
        if one_start and (closed | is_open).all():
            return Finding(repaired=True, certain=True)
    share = 1 - rows.event.mean()
    chance = (rows.sizes * share * (1 - share) ** (rows.sizes - 1))[several]
    excess, spread = closed[several].sum() - chance.sum(), math.sqrt(chance @ (1 - chance))
    if closed[several].mean() > 0.5 and closed.mean() > 0.5 and excess > _DEVIATIONS * spread:
        return Finding(repaired=True, certain=True)
    return None


def _snapshots(rows: Labelled) -> Finding | None:
    """The finding if each label is seen at several ages: on a schedule, in turn with others, or until it fails."""
    if (rows.steps > 0).mean() < _MOSTLY:
        return None
    many, early = len(rows.sizes) >= _LABELS, rows.event[:-1][rows.within]
    if early.sum() > (1 - _MOSTLY) * rows.event.sum():
        return Finding(repaired=True, certain=True) if many and _on_schedule(rows) else None
    if _on_schedule(rows) or _take_turns(rows):
        return Finding(repaired=bool(early.any()), certain=many or bool(rows.event.any()))
    log_chance = -np.log(rows.sizes[rows.event[rows.last]]).sum()
    if log_chance > math.log(_LIKELY) or np.mean(rows.sizes > 1) < 0.5:
        return None
    return Finding(repaired=bool(early.any()), certain=many and log_chance < math.log(_CERTAIN))


def _failures_alone(rows: Labelled, column: Column, roles: Roles) -> Finding | None:
    """The finding if labels have several failures each and no closing row, as the lots of a complete test also do.

    A test has few lots, often of one size and in any order. A fleet has many machines with unequal numbers of
    failures, and lists each one's in order of age.
    """
    if rows.running[rows.sizes > 1].any() or (rows.steps > 0).mean() < _MOSTLY:
        return None
    labels, in_file = len(rows.sizes), np.argsort(rows.rows)
    together = bool(np.count_nonzero(np.diff(rows.label[in_file])) < labels)
    if not _may_name_machines(column, together):
        return None
    moves, steps = np.diff(rows.rows)[rows.within], np.diff(rows.age[in_file])
    in_order = max((moves > 0).mean(), (moves < 0).mean()) >= _MOSTLY
    sorted_by_age = (steps >= 0).all() or (steps <= 0).all()
    log_chance = -rows.log_orders if in_order and not sorted_by_age else 0.0
    unequal, few_each = np.ptp(rows.sizes) > 0, np.median(rows.sizes) <= _FEW_ROWS
    listed = log_chance < math.log(_CERTAIN) and labels >= (_LABELS if unequal else _FLEET)
    if vocabulary.GROUPS.fullmatch(column.name):
        return Finding(repaired=True, certain=False) if listed and unequal and few_each else None
    # Machines are numbered with few gaps, which the levels of a stress seldom are.
    if listed and (few_each or not column.holds_numbers or np.ptp(column.glance()) < 1.5 * labels):
        return Finding(repaired=True, certain=True)
    # Where the order tells nothing, numbers to the right of the ages are more likely measures than names.
    ages = roles.found.get("time") or roles.found["end"]
    is_name = not column.holds_numbers or roles.columns.index(column) < roles.columns.index(ages)
    like_fleet = is_name and unequal and few_each and labels > 2
    if like_fleet and not together and np.sum(rows.sizes > 1) >= _FLEET:
        return Finding(repaired=True, certain=True)
    if (like_fleet and in_order) or (log_chance < math.log(_LIKELY) and (unequal or labels >= _LABELS)):
        return Finding(repaired=True, certain=False)
    return None


def _may_name_machines(column: Column, together: bool) -> bool:
    """Whether a column is no date, measure or stress, and does not number the specimens of each lot afresh.

    ``together`` says that the rows of each of its values follow one another.
    """
    if column.holds_dates or vocabulary.STRESSES.fullmatch(column.name):
        return False
    if column.holds_numbers and not all(vocabulary.code(cell).isdecimal() for cell in column.sample):
        return False
    numbers = pl.Series(column.sample).str.extract("([0-9]+)").cast(pl.Float64).fill_null(0).to_numpy()
    return together or bool(np.mean(np.diff(numbers, prepend=np.nan) == 1) < 0.5)


def _on_schedule(rows: Labelled) -> bool:
    """Whether each label's running rows come at even steps, and these are not just steps of the table as a whole."""
    age, label = rows.age[~rows.event], rows.label[~rows.event]
    steps = np.diff(age)[np.diff(label) == 0]
    if len(steps) < _STEPS or not _are_even(steps):
        return False
    return not _are_even(np.diff(np.sort(age)))


def _are_even(steps: np.ndarray) -> bool:
    middle = np.median(steps)
    return bool(middle > 0 and np.isclose(steps, middle, rtol=_EVEN, atol=0).mean() >= _MOSTLY)


def _take_turns(rows: Labelled) -> bool:
    """Whether the labels are mingled in the file and each one's ages rise there, though the table's do not."""
    moves = np.diff(rows.rows)[rows.within]
    in_file_order = np.diff(rows.age[np.argsort(rows.rows)])
    unsorted = min((in_file_order < 0).mean(), (in_file_order > 0).mean()) > 1 - _MOSTLY
    beyond_chance = rows.log_orders > -math.log(_CERTAIN)
    one_way = bool((moves > 0).all() or (moves < 0).all())
    return one_way and beyond_chance and bool(unsorted and (np.abs(moves) > 1).mean() > 0.5)


def _advice(column: Column, rows: Labelled, repaired: bool, is_free: bool) -> str:
    """Both readings of a repeated label, each with its flags, since only the user knows what the ages count from."""
    row = int(rows.rows[rows.label == rows.sizes.argmax()].min())
    name, header = column.cells.cast(pl.String)[row], str(column)
    what, flags = "snapshots of the same units", f"--unit {header}"
    if repaired:
        what = "a log of repairs" if rows.running.any() else "a list of repairs, or a test in which every unit failed"
        flags += " with --repair replace if a failed part is replaced, or --repair minimal if it is mended"
    if not rows.running.any():
        flags += ", and add a running row at each one's present age"
    return (
        f"{header} {quote(name)} ({column.origin.row(row)}) has {rows.sizes.max():,} rows, and the table looks "
        f"like {what}. As it stands, every row counts as another unit. If a row gives the age that its {header} had "
        f"reached, {'' if is_free else 'leave out --by, and '}give {flags}. If each row is a life of its own, such as "
        "that of a specimen on a rig or the time between two failures, give "
        f"{f'--ignore {header}' if is_free else '--layout units'}."
    )


def _refuse_steps(roles: Roles, rows: Rows, records: Records) -> None:
    """Refuse rows that enter observation where running rows left off, at another stress. No label is needed."""
    candidates = [*filter(None, [rows.columns.get("by")]), *(() if rows.worked_out else roles.free)]
    stresses = [column for role, column in rows.columns.items() if role.startswith("stress")]
    stresses += [column for column in candidates if vocabulary.STRESSES.fullmatch(column.name)]
    if records.entry is None or not stresses:
        return
    entering, leaving = records.count * (records.entry > 0), records.count * ~records.failed
    ages, place = np.unique(np.append(records.entry, records.time), return_inverse=True)
    entry, end = np.split(place, 2)
    going_on = np.minimum(np.bincount(entry, entering, len(ages)), np.bincount(end, leaving, len(ages))).sum()
    if not going_on or going_on < _MOSTLY * entering.sum():
        return
    for column in stresses:
        level = column.words[1].astype(np.int64)
        pairs, pair = np.unique(place + len(ages) * np.tile(level, 2), return_inverse=True)
        at_entry, at_end = np.split(pair, 2)
        spare = np.bincount(at_end, leaving, len(pairs)) - np.bincount(at_entry, entering, len(pairs))
        column.refuse(
            (entering > 0) & (spare[at_entry] < 0),
            "and the row enters where others left off at another level, as the steps of one unit do. Without --unit, "
            f"each step would be read as a new unit that had always been at its level. {ONE_STEP} If every row is "
            "indeed another unit, give --layout units.",
        )


def _repeated_serial(roles: Roles, records: Records, groups: Labels | None) -> str | None:
    """A warning if one serial number fails and then has another row, as in the history of a repaired unit."""
    for column in roles.free:
        if not vocabulary.SERIALS.fullmatch(column.name) or not column.sample:
            continue
        cells = column.cells
        if vocabulary.code(column.sample[0]) in vocabulary.TIME_UNITS or all_differ(cells):
            continue
        keys = {"serial": cells.cast(pl.String), "item": records.item, "group": 0 if groups is None else groups.rows}
        rows = pl.DataFrame(keys | {"failed": records.failed, "age": records.last}).with_row_index()
        failed, age = pl.col("failed"), pl.col("age")
        again = (failed.sum() > 1) | (age.filter(failed).min() < age.max())
        named = ~pl.col("serial").str.to_lowercase().is_in(list(vocabulary.BLANKS | vocabulary.UNKNOWN))
        repeated = rows.filter(pl.Series(records.count == 1) & named).filter(again.over(*keys))
        if len(repeated):
            serial, place = quote(repeated["serial"][0]), column.origin.row(repeated["index"][0])
            return (
                f"{column} {serial} ({place}) appears more than once, and again after a failure, as in "
                "a repair history. Each row was taken as a new unit that is not repaired. Unless the ages are those "
                f"since each repair, give --unit {column} with --repair replace or --repair minimal."
            )
    return None
