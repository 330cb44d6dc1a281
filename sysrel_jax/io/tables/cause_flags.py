"""Causes that are given as one column of 0 and 1 for each."""

import re
from dataclasses import replace

import numpy as np
import polars as pl

from sysrel_jax.errors import InputError, listing, quote
from sysrel_jax.io.tables import vocabulary
from sysrel_jax.io.tables.cells import Column
from sysrel_jax.io.tables.roles import Reading, Roles, find
from sysrel_jax.io.tables.sheet import Sheet
from sysrel_jax.io.tables.statuses import RUNNING_HEADER

_YES = (vocabulary.TRUE | vocabulary.FAILED | {"x"}) - vocabulary.LEFT - vocabulary.INTERVAL
_NO = vocabulary.FALSE | vocabulary.RUNNING
_MARKS = _YES | _NO | vocabulary.BLANKS
#: Two columns exclude each other if they share less than this part of the rows that they would share by chance.
_OVERLAP = 1 / 3
#: Two columns that share no row, where chance would have them share this many, are not unrelated.
_EXPECTED = 5
#: A column of marks or small counts has at most this many values.
_VALUES = 6


def joined(sheet: Sheet, reading: Reading) -> Sheet:
    """The sheet with the columns that ``--cause a,b,c`` lists as one column of names, headed by that list.

    A row that marks several causes failed from one of them. One that marks none is running, unless it has a status.
    """
    text = reading.cause
    if text is None or "," not in text or vocabulary.normal(text) in map(vocabulary.normal, sheet.headers):
        return sheet
    indices = list(dict.fromkeys(find(sheet, header, "--cause") for header in reading.headers_of_cause))
    columns = [Column(sheet, index) for index in indices]
    marked = _read_marks(columns)
    rest = sheet.select([index for index in range(len(sheet.headers)) if index not in indices])
    ignored = set(map(vocabulary.normal, (reading.ignore or "").split(",")))
    has_status = reading.status is not None or any(
        vocabulary.role_of(header) == "status" and vocabulary.normal(header) not in ignored for header in rest.headers
    )
    for column, own in zip(columns, marked.T, strict=True):
        if vocabulary.code(column.header) in vocabulary.RUNNING_CAUSES and not marked.any(axis=1).all():
            column.refuse(own, "under a header that may mean running. Rename it if it is a part, or else --ignore it.")
    several = marked.sum(axis=1) > 1
    if several.any() and marked.any(axis=1).all() and not has_status:
        raise InputError(
            f"{sheet.origin.place(int(several.argmax()))}: several of {quote(text)} are marked, and every row marks "
            "some, so a mark may mean that the part did not fail. Mark only the parts that may have ended the unit, "
            "and give a status column with --status."
        )
    names = [pl.when(pl.Series(own)).then(pl.lit(c.header)) for c, own in zip(columns, marked.T, strict=True)]
    cells = pl.select(pl.concat_str(names, separator="|", ignore_nulls=True)).to_series()
    cells = cells if has_status else cells.replace("", "running")
    sheet = replace(rest, headers=[*rest.headers, text.strip()], columns=[*rest.columns, cells])
    if several.any():
        return sheet.noting(f"{several.sum():,} row(s) mark several causes, and were read as a failure of one of them.")
    return sheet


def _read_marks(columns: list[Column]) -> np.ndarray:
    """By row and column, whether the cause is marked. A blank is no mark, unless other cells spell that out."""
    coded = [(np.array(list(map(vocabulary.code, words))), index) for words, index in (c.words() for c in columns)]
    present = {code for codes, index in coded for code in codes[np.unique(index)]}
    yes, no = (_YES - {"f"}, _NO | {"f"}) if "t" in present else (_YES, _NO)
    if len(ticks := present - vocabulary.BLANKS) == 1 and re.fullmatch(r"[^\w?]", *ticks):
        yes = yes | ticks
    allowed = yes | (no if present & no else vocabulary.BLANKS)
    for column, (codes, index) in zip(columns, coded, strict=True):
        column.refuse(
            ~np.isin(codes, list(allowed))[index],
            "but a cause's column holds 1 if it ended the unit, and 0 if not. Write one of the two. Give units that "
            "failed alike a row of their own, with their number in a count column.",
        )
    return np.column_stack([np.isin(codes, list(yes))[index] for codes, index in coded])


def marks_of(column: Column) -> np.ndarray | None:
    """The rows that a column marks, if it holds nothing but 0 and 1 or words for them."""
    if not set(map(vocabulary.code, column.sample)) <= _MARKS:
        return None
    words, index = column.words()
    codes = list(map(vocabulary.code, words))
    if not set(codes) <= _MARKS:
        return None
    marked = np.isin(codes, list(_YES - {"f"} if "t" in codes else _YES))[index]
    return marked if marked.any() and not marked.all() else None


def unused_marks(roles: Roles) -> dict[Column, np.ndarray]:
    """The rows that each unused column of 0 and 1 marks."""
    return {column: marked for column in roles.free if column.sample and (marked := marks_of(column)) is not None}


def flag_for(columns: list[Column]) -> str:
    """The option that reads these columns as causes."""
    return f"--cause {quote(','.join(column.header for column in columns), 1000)}"


def refuse_unnamed(roles: Roles) -> None:
    """Where nothing says which units failed, several columns of 0 and 1 may say it together. One would lose some."""
    cause = roles.found.get("cause")
    if roles.found.keys() & {"status", "end"} or (cause is not None and marks_of(cause) is None):
        return
    columns = [*filter(None, [cause]), *unused_marks(roles)]
    if len(columns) > 1 and not (cause is not None and "," in cause.header):
        raise InputError(
            f"{roles.name}: each of {_headers(columns)} holds only 0 and 1, or the "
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
    departures: dict[str, dict[Column, np.ndarray]] = {}
    for column in [*filter(None, [status]), *roles.free]:
        values = set(map(str.lower, column.sample))
        if 0 < len(values) <= _VALUES and not (values & vocabulary.ERRORS or column.unit):
            words, index = column.words()
            usual = np.bincount(index).argmax()
            if 1 < len(words) <= np.sum(index != usual):  # remarks differ from each other, where marks repeat
                departures.setdefault(vocabulary.code(words[usual]), {})[column] = index != usual
    for marks in departures.values():
        per_row = np.sum(list(marks.values()), axis=0)
        unread = any(marks_of(column) is None for column in marks)
        if len(marks) > 1 and unread and per_row.max() == 1 and (status in marks if status else not per_row.all()):
            raise InputError(
                f"{roles.name}: no row is marked in more than one of {_headers(list(marks))}, so each may mark the "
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
            raise InputError(
                f"{roles.name}: every row that has ended would be a failure, but only some are marked in "
                f"{_headers(within)}. If each marks the failures from one cause, give {flag_for(within)}. If they say "
                "nothing of failures, name them with --ignore."
            )
        if not (failed.all() and unmarked.any()):  # so that no note offers groups that are chosen by their outcome
            roles.free, roles.ignored = [c for c in roles.free if c not in within], [*roles.ignored, *within]
            roles.notes.append(
                f"{_headers(within)} mark failed units only, and were not used. If they are causes, give "
                f"{flag_for(within)}. If they are conditions that were set beforehand, give --by one of them."
            )
    beyond = {
        column: marked
        for column, marked in unused.items()
        if column not in within and not (RUNNING_HEADER.search(column.header.lower()) and (marked == ~failed).all())
    }
    if not beyond or source is None:
        return
    if source is roles.found.get("cause") and "," in source.header:
        _check_lost(roles, source, failed, beyond)
    elif set(map(vocabulary.code, source.sample)) <= _MARKS:
        coded_alike = {column: own for column, own in beyond.items() if column.holds_flags == source.holds_flags}
        _check_lost(roles, source, failed, coded_alike)


def _check_lost(roles: Roles, source: Column, failed: np.ndarray, others: dict[Column, np.ndarray]) -> None:
    """The failures were read from ``source``, and other columns mark rows that did not fail by it.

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
        f"Only {quote(source.header)} says which units failed, but other rows are marked in {_headers(lost)}. If each "
        f"column marks the failures from one cause, give {flag_for([source, *lost])} instead, or those are lost. If "
        "the marks are no failures, give --ignore."
    )
    if certain:
        raise InputError(f"{roles.name}: {text}")
    if lost:
        roles.warnings.append(text)


def _stems(column: Column) -> set[str]:
    """The first letters of each word in a header."""
    return {word[:4] for word in re.findall(r"[^\W\d]+", vocabulary.normal(column.header))}


def _headers(columns: list[Column]) -> str:
    return listing(quote(column.header) for column in columns)


def _is_whole_outcome(column: Column) -> bool:
    """Whether a header says that its column tells of every failure, as "status" does and "seal failed" does not."""
    name = vocabulary.normal(column.header)
    return bool(
        vocabulary.role_of(column.header) == "status"
        or vocabulary.tally_of(column.header) == "failed"
        or name in vocabulary.RUNNING
        or (name.isalpha() and vocabulary.DOUBTFUL["status"].fullmatch(name))
    )
