"""One row is one reading of a unit's wear. Rows about other items are ordinary lives, with no reading."""

import numpy as np

from sysrel_jax import limits
from sysrel_jax.errors import listing, quote
from sysrel_jax.evidence.wear import NEAR, NEAR_UNITS, Wear, lives_from_wear
from sysrel_jax.io.tables.layouts.base import allow_flags
from sysrel_jax.io.tables.layouts.rows import Rows, kinds
from sysrel_jax.io.tables.roles import Roles, conditions
from sysrel_jax.io.tables.roles.statuses import FAILED, read_status
from sysrel_jax.io.tables.roles.unit_names import read_names

#: The curve has three unknowns, so the readings after age 0 must outnumber the units by at least as many.
_SPARE_READINGS = 3


def read(roles: Roles) -> Rows:
    """A row for each unit that wears, with its age at the threshold, and then the rows of the other items."""
    allow_flags(roles, "of --reading", "time", "status", "failed", "unit", "reading")
    roles.recognise("status", "count", "entry", "time_end")
    if extra := [roles.found[role] for role in ("cause", "count", "entry", "time_end", "by") if role in roles.found]:
        raise roles.error(
            f"readings of wear cannot be combined with {listing(extra)}. Give one row for each reading of one unit, "
            "with the part in an item column, and fit each group from a table of its own."
        )
    ages, column, named = roles.ages(roles.time()), roles.found["reading"], read_names(roles.found["unit"]).rows
    values = roles.numbers(column)
    column.refuse(np.isinf(values), "but a reading must be finite. Correct it, or leave it blank.")
    has_value, item = ~np.isnan(values), np.zeros(len(ages), int)
    column.refuse(~has_value & ~has_value.any(), "as is the whole column. Name the readings with --reading.")
    if "item" in roles.found:
        item = roles.found["item"].words[1]
        roles.found["item"].refuse(
            has_value & (item != item[has_value.argmax()]),
            "but the first reading is of another item, and there is one --threshold. Fit one wearing part at a time.",
        )
    wears = item == item[has_value.argmax()]
    failed = _failures(roles, wears)
    others, own = np.flatnonzero(~wears), np.flatnonzero(wears)
    repeats = np.delete(others, np.unique(np.column_stack([item, named])[others], axis=0, return_index=True)[1])
    roles.found["unit"].refuse(repeats, "as in an earlier row of this item, which has no readings. Keep one row.")

    own = own[np.lexsort((ages[own], named[own]))]
    unit = np.unique(named[own], return_inverse=True)[1]
    last = own[np.cumsum(np.bincount(unit)) - 1]
    for stress in roles.stresses.values():
        level = conditions.read_stress(roles, stress)
        moved = own[level[own] != level[last][unit]]
        stress.refuse(moved, "but this unit's last row has another. Keep only the readings at its first stress.")
    broke = np.full(len(last), np.inf)
    np.minimum.at(broke, unit[failed[own]], ages[own][failed[own]])
    taken = has_value[own] & (ages[own] <= broke[unit])
    wear = _lives(roles, own[taken], unit[taken], ages, values, broke, last)

    source = np.append(last, others)
    origin, columns = roles.sheet.origin.take(source), {role: one.take(source) for role, one in roles.found.items()}
    time, written = np.append(wear.life, ages[others]), kinds(np.append(wear.failed, failed[others]))
    return Rows(origin, columns, time, None, written, np.ones(len(time)), None, worked_out=True, wear=wear)


def _failures(roles: Roles, wears: np.ndarray) -> np.ndarray:
    """Whether each row's status says failed. A reading needs no status."""
    failed = np.zeros(len(wears), bool)
    if "status" not in roles.found:
        if not wears.all():
            roles.found["item"].refuse(~wears, "which has no readings, so it needs a status. Add a status column.")
        return failed
    if len(rows := np.flatnonzero(~wears | roles.found["status"].filled.to_numpy())):
        failed[rows] = read_status(roles, roles.found["status"].take(rows)) == FAILED
    return failed


def _lives(
    roles: Roles,
    rows: np.ndarray,
    unit: np.ndarray,
    ages: np.ndarray,
    values: np.ndarray,
    broke: np.ndarray,
    last: np.ndarray,
) -> Wear:
    """The lives from the readings in some of the sheet's ``rows``. ``last`` is each unit's last row."""
    column, threshold = roles.found["reading"], float(roles.reading.threshold or 0.0)
    age, value = ages[rows], values[rows]
    twice = rows[1:][(np.diff(unit) == 0) & (np.diff(age) == 0)]
    roles.found["time"].refuse(twice, "as in another reading of this unit. Keep one, or their mean.")
    start, later = np.full(len(last), np.nan), age > 0
    start[unit[~later]] = value[~later]
    roles.found["unit"].refuse(
        last[np.isnan(start)],
        "which has no reading at age 0, from which wear is measured. Add a row with its reading when new.",
    )
    idle = (np.bincount(unit[later], minlength=len(last)) == 0) & ~((broke > 0) & (broke < np.inf))
    roles.found["unit"].refuse(last[idle], "which has no reading after age 0. Add its readings, or remove it.")
    side = np.sign(threshold - start)
    column.refuse(
        rows[~later][(side != np.sign(side.sum() + 0.5))[unit[~later]]],
        f"so this unit starts at or past --threshold {threshold:g}. Correct the reading or the threshold.",
    )
    if later.sum() < len(last) + _SPARE_READINGS:
        raise roles.error("the units have too few readings after age 0 to show a curve. Give at least two for each.")
    share = (value - start[unit]) / (threshold - start[unit])
    if np.sum(share * age) <= 0:
        far = int(share.argmin())
        column.refuse(
            rows[far : far + 1],
            f"from {start[unit[far]]:g} when new, so the readings do not move towards --threshold {threshold:g}. "
            "Give the reading at which a unit has failed, with its sign.",
        )
    wear = lives_from_wear(unit[later], age[later], share[later], broke)
    if not wear.failed.any() or wear.life.max() > limits.LARGEST_TIME:
        raise roles.error(
            f"the readings in {column} show no wear towards --threshold {quote(roles.reading.threshold)} beyond their "
            "scatter. Test for longer, or give each unit one row as running."
        )
    _tell(roles, wear, threshold)
    return wear


def _tell(roles: Roles, wear: Wear, threshold: float) -> None:
    """Say how far the units got, and which lives are extrapolated."""
    got = f"The furthest unit got {wear.reach.max():.0%} of the way, and the median one {np.median(wear.reach):.0%}."
    roles.notes.append(
        f"A unit fails when {roles.found['reading']} reaches {threshold:g}. Of {len(wear.life):,} units, "
        f"{wear.observed.sum():,} were seen to fail, and {(wear.failed & ~wear.observed).sum():,} count as failing "
        f"where their wear is extended to the threshold. {got}"
    )
    if not wear.failed.all():
        roles.notes.append(f"{(~wear.failed).sum():,} unit(s) show no clear wear, and count as running.")
    if fell_back := len(set(wear.unit[wear.share >= 1]) & set(np.flatnonzero(wear.reach < NEAR))):
        roles.warnings.append(
            f"{fell_back:,} unit(s) crossed the threshold and then fell far back. They count as failed where they "
            "crossed. If such a reading is wrong, leave it blank."
        )
    if not wear.came_near:
        roles.warnings.append(
            f"Fewer than {NEAR_UNITS} units got {NEAR:.0%} of the way to the threshold. {got} The lives rest on the "
            "form of the curve of wear, so no requirement is judged. Run some units for longer, or at a higher stress."
        )
