"""Records as the terms of a likelihood, on the scale of log age."""

from typing import Any, NamedTuple

from sysrel_jax.evidence.causes import finest_suspects
from sysrel_jax.evidence.records import Records
from sysrel_jax.lifetimes.family import log_time
from sysrel_jax.numerics.arrays import namespace
from sysrel_jax.structure.graph import Structure

#: What a term says: the item still worked at ``end``, failed at it, or failed before it and after ``start``.
RUNNING, EXACT, BEFORE = 0, 1, 2


class Terms(NamedTuple):
    """Rows of one kind. A count of 0 marks padding.

    ``suspects`` has a column for each possible cause: for each unit, if the records tell like units apart.
    """

    start: Any
    end: Any
    outcome: Any
    item: Any
    count: Any
    suspects: Any
    stress: Any
    steps: Any = None


class Evidence(NamedTuple):
    """The likelihood is a product over four kinds of term. A kind that cannot occur is None.

    Attributes
    ----------
    points
        Terms of one age: running units, exact failures, and failures at some time before an age.
    entries
        Ages of late entry, whose reliability divides.
    spans
        Failures between two ages.
    shares
        For failures without an exact time: the chance that the cause was among the suspects.
    """

    points: Terms
    entries: Terms | None
    spans: Terms | None
    shares: Terms | None


def evidence_of(structure: Structure, records: Records, shares: bool = True) -> Evidence:
    """Each kind has one term for each row. ``shares`` may be False if no interval narrows down its cause."""
    xp = namespace(records)
    real = (records.count > 0) & (records.last > 0)
    entry = xp.zeros(len(real)) if records.entry is None else xp.where(real, records.entry, 0.0)
    start = xp.where(real, xp.maximum(records.time, entry), 0.0)
    inside, suspected = finest_suspects(structure, records)
    outcome = xp.where(records.interval, BEFORE, xp.where(records.failed, EXACT, RUNNING))
    stress = None if records.stress is None else xp.where(real[:, None], records.stress, 0.0)
    end = xp.log(xp.where(real, records.last, 1.0))
    blamed = xp.where((outcome == EXACT)[:, None], suspected, inside)
    rows = Terms(log_time(start), end, outcome, xp.where(real, records.item, 0), records.count, blamed, stress)
    if records.steps is not None:
        rows = rows._replace(steps=xp.where(real[:, None, None], records.steps, 0.0))

    def only(marked: Any, terms: Terms) -> Terms:
        return terms._replace(count=xp.where(real & marked, records.count, 0.0))

    between = records.interval & (start > 0)
    entries = spans = narrowed = None
    if records.entry is not None:
        ages = xp.log(xp.where(entry > 0, entry, 1.0))
        entries = only(entry > 0, rows._replace(end=ages, outcome=0 * outcome + RUNNING, suspects=inside))
    if records.time_end is not None:
        spans = only(between, rows)
        if shares and inside.shape[1] > 1:
            narrowed = only(records.interval & (suspected != inside).any(axis=1), rows._replace(suspects=suspected))
    return Evidence(only(~between, rows), entries, spans, narrowed)
