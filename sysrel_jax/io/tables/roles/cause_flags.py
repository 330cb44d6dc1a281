"""Causes that are given as one column of 0 and 1 for each."""

import re

import numpy as np
import polars as pl

from sysrel_jax.errors import listing, quote
from sysrel_jax.io.tables import vocabulary
from sysrel_jax.io.tables.column import Column
from sysrel_jax.io.tables.roles import Roles
from sysrel_jax.io.tables.roles.statuses import RUNNING_HEADER

_YES = (vocabulary.TRUE | vocabulary.FAILED | {"x"}) - vocabulary.LEFT - vocabulary.INTERVAL
_NO = vocabulary.FALSE | vocabulary.RUNNING
_MARKS = _YES | _NO | vocabulary.BLANKS
#: Two columns exclude each other if they share less than this part of the rows that they would share by chance.
_OVERLAP = 1 / 3
#: Two columns that share no row, where chance would have them share this many, are not unrelated.
_EXPECTED = 5
#: A column of marks or small counts has at most this many values.
_VALUES = 6


def join(roles: Roles) -> None:
    """Give the role of cause to one column of names, made from those that ``--cause a,b,c`` lists.

    A row that marks several causes failed from one of them. One that marks none is running, unless it has a status.
    """
    columns, header = roles.cause_flags, str(roles.reading.cause).strip()
    marked = _read_marks(columns)
    has_status = "status" in roles.found or any(column.role == "status" for column in roles.free)
    several, all_marked = marked.sum(axis=0) > 1, marked.any(axis=0).all()
    for column, own in zip(columns, marked, strict=True):
        if vocabulary.code(column.header) in vocabulary.RUNNING_CAUSES and not all_marked:
            column.refuse(own, "under a header that may mean running. Rename it if it is a part, or else --ignore it.")
    if all_marked and not has_status:
        roles.sheet.origin.refuse(
            several,
            f"several of {quote(header)} are marked, and every row marks some, so a mark may mean that the part did "
            "not fail. Mark only the parts that may have ended the unit, and give a status column with --status.",
        )
    names = [pl.when(pl.Series(own)).then(pl.lit(c.header)) for c, own in zip(columns, marked, strict=True)]
    cells = pl.select(pl.concat_str(names, separator="|", ignore_nulls=True)).to_series()
    roles.give("cause", Column(header, cells if has_status else cells.replace("", "running"), roles.sheet.origin))
    if several.any():
        roles.notes.append(f"{several.sum():,} row(s) mark several causes, and were read as a failure of one of them.")


def _read_marks(columns: list[Column]) -> np.ndarray:
    """By column and row, whether the cause is marked. A blank is no mark, unless other cells spell that out."""
    present = {vocabulary.code(word) for column in columns for word in column.words[0]}
    yes, no = (_YES - {"f"}, _NO | {"f"}) if "t" in present else (_YES, _NO)
    if len(ticks := present - vocabulary.BLANKS) == 1 and re.fullmatch(r"[^\w?]", min(ticks)):
        yes = yes | ticks
    for column in columns:
        column.refuse(
            ~column.among(yes | (no if present & no else vocabulary.BLANKS)),
            "but a cause's column holds 1 if it ended the unit, and 0 if not. Write one of the two. Give units that "
            "failed alike a row of their own, with their number in a count column.",
        )
    return np.array([column.among(yes) for column in columns])


def marks_of(column: Column) -> np.ndarray | None:
    """The rows that a column marks, if it holds nothing but 0 and 1 or words for them."""
    if not (column.codes <= _MARKS and column.among(_MARKS).all()):
        return None
    marked = column.among(_YES - {"f"} if column.among({"t"}).any() else _YES)
    return marked if marked.any() and not marked.all() else None


def unused_marks(roles: Roles) -> dict[Column, np.ndarray]:
    """The rows that each unused column of 0 and 1 marks."""
    return {column: marked for column in roles.free if column.sample and (marked := marks_of(column)) is not None}


def flag_for(columns: list[Column]) -> str:
    """The option that reads these columns as causes."""
    return f"--cause {quote(','.join(column.header for column in columns), 1000)}"


def refuse_unnamed(roles: Roles) -> None:
    """Refuse several columns of 0 and 1 where nothing says which units failed, since they may say it together."""
    cause = roles.found.get("cause")
    if roles.found.keys() & {"status", "end"} or (cause is not None and marks_of(cause) is None):
        return
    columns = [*filter(None, [cause]), *unused_marks(roles)]
    if len(columns) > 1 and not roles.cause_flags:
        raise roles.error(
            f"each of {listing(columns)} holds only 0 and 1, or the "
            f"like. If each marks the failures from one cause, give {flag_for(columns)}. If one marks every failure, "
            "whatever its cause, name it with --status. Name with --ignore any that says nothing of failures."
        )


def refuse_other_marks(roles: Roles) -> None:
    """Refuse columns that mark causes in any other way, as with ticks, in another language or by counts.

    Such columns hold one value in most rows, the same in each, and no row departs from it in two of them.
    """
    status = roles.found.get("status")
    if roles.found.keys() & {"cause", "end", "time_end"} or (status and _is_whole_outcome(status)):
        return
    columns = [column for column in [*filter(None, [status]), *roles.free] if 0 < len(column.codes) <= _VALUES]
    columns = [column for column in columns if not (column.codes & vocabulary.ERRORS or column.unit)]
    departures: dict[str, dict[Column, np.ndarray]] = {}
    for column in columns if len(columns) > 1 else ():
        words, index = column.words
        usual = np.bincount(index).argmax()
        if 1 < len(words) <= np.sum(index != usual):  # remarks differ from each other, where marks repeat
            departures.setdefault(vocabulary.code(words[usual]), {})[column] = index != usual
    for marks in departures.values():
        per_row = np.sum(list(marks.values()), axis=0)
        unread = any(marks_of(column) is None for column in marks)
        if len(marks) > 1 and unread and per_row.max() == 1 and (status in marks if status else not per_row.all()):
            raise roles.error(
                f"no row is marked in more than one of {listing(marks)}, so each may mark the "
                f"failures from one cause. If so, write 1 and 0 in them, and give {flag_for(list(marks))}. If they "
                "say nothing of failures, name them with --ignore."
            )


def check_unused(roles: Roles, failed: np.ndarray) -> None:
    """Refuse, warn of or note the unused columns of 0 and 1 that seem to mark causes, given the failures as read."""
    unused = unused_marks(roles)
    within = [column for column, marked in unused.items() if not (marked & ~failed).any()]
    source = roles.found.get("status") or roles.found.get("cause")
    if len(within) > 1:
        unmarked = failed & ~np.any([unused[column] for column in within], axis=0)
        if source is None and unmarked.any():
            raise roles.error(
                f"every row that has ended would be a failure, but only some are marked in "
                f"{listing(within)}. If each marks the failures from one cause, give {flag_for(within)}. If they say "
                "nothing of failures, name them with --ignore."
            )
        if not (failed.all() and unmarked.any()):  # so that no note offers groups that are chosen by their outcome
            roles.free, roles.ignored = [c for c in roles.free if c not in within], [*roles.ignored, *within]
            roles.notes.append(
                f"{listing(within)} mark failed units only, and were not used. If they are causes, give "
                f"{flag_for(within)}. If they are conditions that were set beforehand, give --by one of them."
            )
    beyond = {
        column: marked
        for column, marked in unused.items()
        if column not in within and not (RUNNING_HEADER.search(column.header.lower()) and (marked == ~failed).all())
    }
    if not beyond or source is None:
        return
    if source is roles.found.get("cause") and roles.cause_flags:
        _check_lost(roles, source, failed, beyond)
    elif source.codes <= _MARKS:
        coded_alike = {column: own for column, own in beyond.items() if column.holds_flags == source.holds_flags}
        _check_lost(roles, source, failed, coded_alike)


def _check_lost(roles: Roles, source: Column, failed: np.ndarray, others: dict[Column, np.ndarray]) -> None:
    """Refuse or warn of columns that mark rows which did not fail according to ``source``.

    Those are further causes if they exclude its failures or are named like it, unless it is plainly the whole status.
    """
    shared = {column: (marked & failed).sum() for column, marked in others.items()}
    by_chance = {column: marked.sum() * failed.mean() for column, marked in others.items()}
    kin = [column for column in others if _stems(column) & _stems(source)]
    if _is_whole_outcome(source):
        lost, certain = [c for c in others if shared[c] == 0 and (c in kin or by_chance[c] >= _EXPECTED)], False
        lost = [column for column in lost if column in kin or not RUNNING_HEADER.search(column.header.lower())]
    else:
        lost, certain = list(others), bool(kin) or any(shared[c] <= _OVERLAP * by_chance[c] for c in others)
    text = (
        f"Only {source} says which units failed, but other rows are marked in {listing(lost)}. If each "
        f"column marks the failures from one cause, give {flag_for([source, *lost])} instead, or those are lost. If "
        "the marks are no failures, give --ignore."
    )
    if certain:
        raise roles.error(text)
    if lost:
        roles.warnings.append(text)


def _stems(column: Column) -> set[str]:
    """The first letters of each word in a header."""
    return {word[:4] for word in re.findall(r"[^\W\d]+", column.name)}


def _is_whole_outcome(column: Column) -> bool:
    """Whether a header says that its column tells of every failure, as "status" does and "seal failed" does not."""
    return bool(
        column.role == "status"
        or column.tally == "failed"
        or column.name in vocabulary.RUNNING
        or (column.name.isalpha() and vocabulary.DOUBTFUL["status"].fullmatch(column.name))
    )
