"""One row is one unit, or a number of like units. A log's rows are read in the same way."""

import re

from sysrel_jax.io.tables import vocabulary
from sysrel_jax.io.tables.layouts import doubts, lookalikes, not_lives
from sysrel_jax.io.tables.layouts.base import Match
from sysrel_jax.io.tables.layouts.rows import Rows, read_rows
from sysrel_jax.io.tables.roles import Roles, cause_flags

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
    statuses = [column for column in roles.free if column.role == "status"]
    if any(column.sample and not (column.holds_numbers and column.tally) for column in statuses):
        return Match.CLEAR
    failed = roles.tallies("failed")
    if not failed or not failed[0].holds_flags or not roles.likely_times:
        return Match.NO
    if roles.tallies("tested", "at risk", "passed") or not all(
        c.holds_flags for c in roles.tallies("running", "surviving")
    ):
        return Match.NO
    if (
        (others := roles.tallies("running"))
        and (failed[0].glance() + others[0].glance() == 1).all()
        and not roles.tallies("units")
    ):
        return Match.NO  # as counts, these are the same units
    counted = "count" in roles.found or any(column.role == "count" for column in roles.free)
    return Match.CLEAR if counted and failed[0] in statuses else Match.POSSIBLE


def read(roles: Roles) -> Rows:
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
    doubts.check_unused(roles)
    return read_rows(roles)


def _recognise_interval(roles: Roles) -> None:
    """Give the roles of an interval's two ends to the columns whose headers name them, if it is clear that they do."""
    says_interval = "status" in roles.found and roles.found["status"].among(vocabulary.INTERVAL).any()
    for *words, certain in _ENDS:
        starts, ends = (
            [c for c in roles.free if re.search(rf"\b{word}\b", c.name) and c.holds_numbers] for word in words
        )
        if (
            len(starts) == len(ends) == 1
            and starts != ends
            and (certain or says_interval or "*" in starts[0].sample + ends[0].sample)
        ):
            roles.give("time", starts[0])
            roles.give("time_end", ends[0])
            return
