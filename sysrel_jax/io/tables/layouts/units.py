"""One row is one unit, or a number of like units. These are the standard columns already."""

import re

from sysrel_jax.io.tables import cause_flags, doubts, vocabulary
from sysrel_jax.io.tables.layouts import lookalikes, not_lives
from sysrel_jax.io.tables.layouts.base import Match, Standard, glance, likely_times
from sysrel_jax.io.tables.roles import Roles

ROW = "one unit, or --count like units, and whether it failed"
#: Headers of an interval's two ends, and whether they can be nothing else. A start and an end may be late entry.
_ENDS = (
    ("lower", "upper", True),
    ("left", "right", True),
    ("start", "end", False),
    ("from", "to", False),
)


def match(roles: Roles) -> Match:
    """Clear if some column is a status; possible if a column of failures holds only 0 and 1."""
    statuses = [column for column in roles.free if vocabulary.role_of(column.header) == "status"]
    if any(column.sample and not (column.holds_numbers and vocabulary.tally_of(column.header)) for column in statuses):
        return Match.CLEAR
    failed = roles.tallies("failed")
    if not failed or not failed[0].holds_flags or not likely_times(roles):
        return Match.NO
    if roles.tallies("tested", "at risk", "passed") or not all(
        c.holds_flags for c in roles.tallies("running", "surviving")
    ):
        return Match.NO
    if (
        (others := roles.tallies("running"))
        and (glance(failed[0]) + glance(others[0]) == 1).all()
        and not roles.tallies("units")
    ):
        return Match.NO  # as counts, these are the same units
    counted = "count" in roles.found or any(vocabulary.role_of(column.header) == "count" for column in roles.free)
    return Match.CLEAR if counted and failed[0] in statuses else Match.POSSIBLE


def standard(roles: Roles) -> Standard:
    if {"unit", "start", "time"} <= roles.found.keys() and "end" not in roles.found and roles.found["time"].holds_dates:
        roles.give("end", roles.found["time"])
    dated = bool({"start", "end"} & roles.found.keys())
    roles.recognise(*(role for role in vocabulary.HEADERS if not (dated and role == "time")))
    if not dated and not {"time", "time_end"} & roles.found.keys():
        _recognise_interval(roles)
    if not dated:
        roles.time()
    if roles.reading.layout is None:
        lookalikes.refuse_flags_that_count(roles)
    cause_flags.refuse_unnamed(roles)
    cause_flags.refuse_other_marks(roles)
    doubts.refuse_overlooked(roles, tuple(vocabulary.DOUBTFUL))
    not_lives.refuse_other_rows(roles)
    return Standard(roles.found)


def _recognise_interval(roles: Roles) -> None:
    statuses = roles.found["status"].words()[0] if "status" in roles.found else []
    says_interval = any(vocabulary.code(word) in vocabulary.INTERVAL for word in statuses)
    for *words, certain in _ENDS:
        starts, ends = (
            [c for c in roles.free if re.search(rf"\b{word}\b", vocabulary.normal(c.header)) and c.holds_numbers]
            for word in words
        )
        if (
            len(starts) == len(ends) == 1
            and starts != ends
            and (certain or says_interval or "*" in starts[0].sample + ends[0].sample)
        ):
            roles.give("time", starts[0])
            roles.give("time_end", ends[0])
            return
