"""A row is one inspection of units that stay on test: its age, the units that began the interval, and those failed."""

import re

import numpy as np
import polars as pl

from sysrel_jax.io.tables import vocabulary
from sysrel_jax.io.tables.column import Column
from sysrel_jax.io.tables.layouts.base import Match, Units, allow_flags, dwindles, expand, missing, numbers, tally
from sysrel_jax.io.tables.layouts.rows import Rows
from sysrel_jax.io.tables.roles import Roles
from sysrel_jax.io.tables.roles.conditions import ONE_STEP

ROW = "an inspection's age, the units that began that interval (or were left after it), and the number found failed"
#: Headers of units that left the test, which cannot mean those that remain on it.
_TAKEN_OFF = re.compile(r"susp|censor|withdr|remov|runout", re.I)


def match(roles: Roles) -> Match:
    failed, tested = roles.tallies("failed"), roles.tallies("tested")
    left = roles.tallies("running", "surviving", "passed")
    if not roles.likely_times or not (failed or (tested and left)):
        return Match.NO
    if at_risk := roles.tallies("at risk"):
        is_age = at_risk[0].name == "start" or at_risk[0].role
        if not is_age:
            return Match.CLEAR
    failures = failed[0].glance() if failed else tested[0].glance() - left[0].glance()
    if tested:
        return Match.POSSIBLE if dwindles(roles, tested[0].glance(), failures) else Match.NO
    units = roles.tallies("units")
    if not left:
        return Match.POSSIBLE if units or "count" in roles.found else Match.NO
    if not units and _TAKEN_OFF.search(left[0].header):
        return Match.NO
    began = units[0].glance() if units else left[0].glance() + failures
    carried_on = (began[1:] == (began - failures)[:-1]) & (began[1:] > 1)
    never_empty = len(began) > 2 and (began > failures).all()
    return Match.POSSIBLE if dwindles(roles, began, failures) and (carried_on.any() or never_empty) else Match.NO


def read(roles: Roles) -> Rows:
    allow_flags(roles, "readout", "time", "status", "count")
    opening = _opening(roles)
    failed = tally(roles, "failed", "failed", named="status")
    at_risk = tally(roles, "at risk", "at risk", "tested", "units", named="count")
    left = tally(roles, "running", "surviving", "passed", "running")
    remaining = left if left and not _TAKEN_OFF.search(left.header) else None
    counted = at_risk or remaining
    if counted is None:
        raise missing(roles, "the number of units that began each interval", "at risk")
    time, began = roles.ages(roles.time()), numbers(roles, counted)
    if failed:
        failures = numbers(roles, failed, blank=0)
        began = began if at_risk else began + failures
    elif at_risk and remaining:
        failed, failures = remaining, began - numbers(roles, remaining)
    else:
        raise missing(roles, "the number found failed in each interval, not counting earlier ones", "failed")
    too_many = (failures > began) | (failures < 0)
    failed.refuse(too_many, "which is more than the units that began the interval. Correct one of the two.")

    before, after = _neighbours(roles, time)
    start = np.where(before >= 0, time[before], 0.0)
    roles.found["time"].refuse(
        (before >= 0) & (time == start),
        "as in another row. Give each inspection one row; for several tests, name their column with --by or --stress.",
    )
    if opening:
        opening.refuse(
            roles.ages(opening) != start,
            "but an interval starts at the inspection before it, or at 0. Add the missing row.",
        )
    survivors = began - failures
    counted.refuse(
        (before >= 0) & (began > survivors[before]),
        "which is more than survived the inspection before. Correct it; for other units, give --layout pass-fail.",
    )
    if roles.stresses:
        _refuse_steps(counted, time, began, survivors, before < 0)
    withdrawn = survivors - np.where(after >= 0, began[after], 0)
    if at_risk and left:
        stated = numbers(roles, left, blank=0)
        agrees = (stated == survivors) | (stated == survivors - withdrawn) | (stated == withdrawn) | (after < 0)
        left.refuse(
            ~agrees, "which is neither the units left nor the further drop to the next row. Correct the counts."
        )
    return expand(roles, [Units(True, failures, start, time), Units(False, withdrawn, time)])


def _refuse_steps(
    counted: Column, time: np.ndarray, began: np.ndarray, survivors: np.ndarray, first: np.ndarray
) -> None:
    """Refuse one set of units that goes on from each stress to the next. ``first`` marks the first row of each."""
    order = np.argsort(time)
    carried_on = (np.diff(time[order]) > 0).all() and (began[order][1:] == survivors[order][:-1]).all()
    if carried_on:
        counted.refuse(
            first & (began < began.max()),
            f"just as many as were left at another stress, so they seem to be the same units. {ONE_STEP} If they are "
            "others, give each level's failures and survivors their own rows, under time, time_end, status and count.",
        )


def _opening(roles: Roles) -> Column | None:
    """Where each interval is given by both its ends, the column of starts. The end is then the inspection's age."""
    starts, ends = (
        [c for c in roles.free if re.fullmatch(rf"(interval |time )?({words})( time| age| hours)?", c.name)]
        for words in ("start|from|lower", "end|to|upper")
    )
    if not starts or not (ends or "time" in roles.found):
        return None
    if "time" not in roles.found:
        roles.give("time", ends[0])
    return roles.give("interval start", starts[0])


def _neighbours(roles: Roles, time: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rows of the inspections before and after each, or -1. Each item, group and stress is a test of its own."""
    keys = [np.zeros(len(time))]
    for role, column in roles.found.items():
        if role in ("item", "by", "profile"):
            words, index = column.words
            keys.append(
                pl.Series(words if role != "item" else map(vocabulary.code, words)).rank("dense").to_numpy()[index]
            )
        elif role.startswith("stress "):
            keys.append(roles.numbers(column))
    order = np.lexsort([time, *keys])
    same = ~np.diff(np.array(keys)[:, order]).any(axis=0)
    before, after = np.full(len(time), -1), np.full(len(time), -1)
    before[order[1:][same]], after[order[:-1][same]] = order[:-1][same], order[1:][same]
    return before, after
