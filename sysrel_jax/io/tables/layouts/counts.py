"""A row is an age, with the number of units that failed at it and the number still running at it."""

import numpy as np

from sysrel_jax.io.tables.layouts.base import Match, Units, allow_flags, expand, missing, numbers, tally
from sysrel_jax.io.tables.layouts.rows import Rows
from sysrel_jax.io.tables.roles import Roles

ROW = "an age, the number that failed at it, and the number that were last seen running at it"


def match(roles: Roles) -> Match:
    failed, running = roles.tallies("failed"), roles.tallies("running", "surviving")
    if not (failed and running and roles.possible_times) or roles.tallies("at risk", "tested"):
        return Match.NO
    return Match.CLEAR if roles.tallies("running") else Match.POSSIBLE


def read(roles: Roles) -> Rows:
    allow_flags(roles, "counts", "time", "status", "count", "entry")
    failed = tally(roles, "failed", "failed", named="status")
    running = tally(roles, "running", "running", "surviving", "passed", named="count")
    if failed is None:
        raise missing(roles, "the number that failed at each age", "failed")
    if running is None and (others := roles.tallies("units", "tested", "at risk")):
        raise missing(
            roles, f"the number running ({others[0].header!r} may be for --layout readout or pass-fail)", "running"
        )
    time = roles.ages(roles.time())
    failures = numbers(roles, failed, blank=0)
    survivors = numbers(roles, running, blank=0) if running else np.zeros(len(time))
    for total in roles.tallies("units"):
        total.refuse(
            total.glance() != failures + survivors,
            "which is not the failed and the running together. If it counts the units at risk, give --layout readout.",
        )
        roles.give("total", total)
    return expand(roles, [Units(True, failures, time), Units(False, survivors, time)])
