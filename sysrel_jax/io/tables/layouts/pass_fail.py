"""A row is a number of units that were each examined once, and how many of them had failed or passed."""

from dataclasses import replace

import numpy as np

from sysrel_jax.io.tables.layouts.base import Match, Units, allow_flags, expand, missing, numbers, tally
from sysrel_jax.io.tables.layouts.rows import Rows
from sysrel_jax.io.tables.roles import Roles
from sysrel_jax.io.tables.roles.statuses import FAILED, read_status

ROW = "the number tested and the number failed, each unit being examined once"


def match(roles: Roles) -> Match:
    failed, passed = roles.tallies("failed"), roles.tallies("passed", "surviving")
    tested = roles.tallies("tested", "units") or "count" in roles.found
    if sum(map(bool, (failed, passed, tested))) < 2 or roles.tallies("at risk", "running"):
        return Match.NO
    return Match.CLEAR if roles.tallies("tested", "passed") or not roles.likely_times else Match.POSSIBLE


def read(roles: Roles) -> Rows:
    allow_flags(roles, "pass-fail", "time", "status", "count", "entry", "failed")
    failures, passes = _outcomes(roles)
    if not roles.found.keys() & {"item", "by"}:
        _recognise_item(roles)
    roles.recognise("time")
    if "time" not in roles.found and (possible := roles.likely_times):
        if len(possible) > 1 or not possible[0].speaks_of_age:
            raise roles.error(
                f"{possible[0]} may be the age at which the units were examined. "
                "Name it with --time if it is, or with --ignore if it is not."
            )
        roles.give("time", possible[0])
    ageless = "time" not in roles.found or not roles.found["time"].sample
    age = np.ones(len(passes)) if ageless else roles.ages(roles.found["time"], blanks=True)
    if not ageless:
        roles.found["time"].refuse(
            np.isnan(age), "but other rows have ages. Give the age at the test; for a one-shot part any age will do."
        )
    found = expand(roles, [Units(True, failures, np.zeros(len(age)), age), Units(False, passes, age)])
    return replace(found, ageless=ageless, labels={"time": "age"} if ageless else {})


def _recognise_item(roles: Roles) -> None:
    """Beside a number of tests, a column of parts says what was tested, not what failed."""
    for column in roles.free:
        if column.name in ("component", "part", "subsystem", "test item", "item tested"):
            roles.give("item", column)
            return


def _outcomes(roles: Roles) -> tuple[np.ndarray, np.ndarray]:
    """How many units in each row failed, and how many passed."""
    tested = tally(roles, "tested", "tested", "units", "at risk", named="count")
    if not roles.tallies("failed", "passed", "surviving"):
        results = [column for column in roles.free if column.name in ("result", "outcome", "pass/fail")]
        roles.recognise("status")
        if results and "status" not in roles.found:
            roles.give("status", results[0])
    status = roles.found.get("status")
    if status and (
        roles.reading.failed or not status.holds_numbers or not (tested or roles.tallies("passed", "surviving"))
    ):
        failed_rows = read_status(roles, status) == FAILED
        count = numbers(roles, tested) if tested else np.ones(len(failed_rows))
        return count * failed_rows, count * ~failed_rows
    if roles.reading.failed:
        raise roles.error("--failed is given, but there is no status column. Leave it out.")
    if status and not roles.reading.status and not status.holds_flags:
        raise missing(roles, "the number that failed", "failed")
    if status and (not roles.reading.status or status.tally in ("passed", "surviving")):
        status.refuse(
            np.ones(len(status.cells), bool),
            "which may be a code or a count. Give --failed CODE, or head it 'failed' or 'passed'.",
        )
    failed = tally(roles, "failed", "failed", named="status")
    passed = tally(roles, "passed", "passed", "surviving")
    if failed and passed and not tested:
        return numbers(roles, failed, blank=0), numbers(roles, passed, blank=0)
    part = failed or passed
    if part is None:
        raise missing(roles, "the number that failed or passed", "failed")
    if tested is None:
        raise missing(roles, "the number tested", "tested")
    total, some = numbers(roles, tested), numbers(roles, part)
    part.refuse(some > total, f"which is more than the number in {tested}. Correct one of the two.")
    if failed and passed:
        passed.refuse(
            numbers(roles, passed) != total - some,
            "but the failed and the passed must add up to the number tested. Correct one.",
        )
    return (some, total - some) if failed else (total - some, some)
