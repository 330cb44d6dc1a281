"""Columns that were not used, but would change the answer."""

import re

import numpy as np
import polars as pl

from sysrel_jax.errors import listing, quote
from sysrel_jax.io.tables import vocabulary
from sysrel_jax.io.tables.column import Column
from sysrel_jax.io.tables.roles import Roles, flag
from sysrel_jax.io.tables.roles.statuses import RUNNING_HEADER

_AGES = ("time", "time_end", "entry", "suspensions")
#: A factor in a header's unit, as in "(1000 h)" or "(thousands of km)".
_FACTOR = re.compile(
    rf"(?<![\d.])10*(?:[, ]?000)*0(?=s? ?(?:of )?(?:{'|'.join(vocabulary.TIME_UNITS)})\b|s?[)\]])"
    r"|10\^\d+|\b000s?\b|1e\d+|thousand|million|\bk ?h(?:rs?)?\b"
)
#: Headers that number or measure each unit, though their words could count units.
_NO_COUNT = re.compile(r"size|(unit|sample|specimen)s? (number|num|nr|#)")
_RUNNING_TOTAL = re.compile(r"cum\w* .*(fail|return|reject|defect)")


def check_unused(roles: Roles) -> None:
    """Refuse ages in several units, and warn of suspensions that were left out."""
    ages = [roles.found[role] for role in _AGES if role in roles.found]
    factors = {"".join(_FACTOR.findall(column.header.lower())) for column in ages}
    if len({column.unit for column in ages} - {None}) > 1 or len(factors) > 1:
        raise roles.error(f"the columns {listing(ages)} state different units. Convert them to one.")
    for column in roles.free:
        _refuse_mixed_units(column)
    for column in [*roles.free, *roles.ignored]:
        suspensions = column.tally_or_ages == "running" and column.role != "time"
        if suspensions and column.holds_numbers and not column.holds_flags:
            roles.warnings.append(
                f"The column {column} was not used. If it holds units that did not fail, the reliability "
                "shown is too low: read it with --layout counts for their numbers, or two-columns for their ages."
            )


def _refuse_mixed_units(column: Column) -> None:
    """Refuse a column that gives each row's unit of age, unless it is the same in all."""
    codes = column.codes
    titled = re.search(r"\b(units?|uom|basis|measure|metric)\b", column.name)
    known = codes & (vocabulary.TIME_UNITS.keys() | {"fh", "fc", "flights"})
    spelt = {code for code in known if len(code) > 2}
    # H and S may be hard and soft, and MI and MO states; hours beside another unit are beyond chance.
    abbreviated = bool(known & {"h", "hr", "km"}) and not known <= {"h", "s"}
    if not known or not ((codes == known and (titled or spelt or abbreviated)) or len(spelt) > (not titled)):
        return
    words, index = column.words
    units = np.array([vocabulary.TIME_UNITS.get(code, code) for code in map(vocabulary.code, words)])
    stated = ~np.isin(units, list(vocabulary.BLANKS))
    first = units[stated][0]
    column.refuse(
        (stated & (units != first))[index],
        f"but other rows are in {first}. Convert the ages to one unit; or, if these are not their units, use --ignore.",
    )


def refuse_uncalculated(roles: Roles) -> None:
    """Refuse a workbook's uncalculated formulas in any column that is used, or that might be if it had its values."""
    if not roles.sheet.warnings:  # such formulas always bring a warning
        return
    timed = "time" in roles.found or any(column.role == "time" for column in roles.free)
    for column in [*roles.found.values(), *roles.cause_flags, *roles.free]:
        wanted = (
            column.role not in (None, *roles.found)
            or column.tally_or_ages
            or any(
                words.fullmatch(column.name) for role, words in vocabulary.DOUBTFUL.items() if role not in roles.found
            )
            or (not timed and column.speaks_of_age)
        )
        if column.cells.dtype == pl.String and (wanted or column not in roles.free):
            column.refuse(
                (column.cells == vocabulary.UNCALCULATED).fill_null(False).to_numpy(),
                f"a formula that was never calculated. {vocabulary.RECALCULATE}",
            )


def refuse_overlooked(roles: Roles, wanted: tuple[str, ...]) -> None:
    """Refuse an unused column that looks like one of these roles, if that role is missing."""
    for column in filter(lambda column: column.sample, roles.free):
        if "status" in wanted and "status" not in roles.found and _RUNNING_TOTAL.match(column.name):
            raise roles.error(
                f"{column} looks like a running total of failures. Give each row's own "
                "failures under the header 'failed', and say the table's form with --layout."
            )
        for role in (
            role for role in _resembled(column, set(roles.found)) if role in wanted and role not in roles.found
        ):
            remedy = f"Name it with {'--cause or --item' if role == 'cause' else flag(role)} if it is."
            raise roles.error(
                f"the column {column}, with values such as {quote(column.sample[0])}, may be the {role} column. "
                f"{counting_remedy(roles, column) if role == 'count' else remedy} If it says nothing of how many "
                "failed or ran, or of when or how, name it with --ignore."
            )


def counting_remedy(roles: Roles, column: Column) -> str:
    """The flags that read a column of numbers of units, for each thing that its header lets it count."""
    exposure = "If it counts the failures during each row's running time, give --layout exposure."
    among = "give --layout readout if the same units go on from row to row, or --layout pass-fail if not."
    if "unit" in roles.found:
        return f"If so many failures came at the row's age, give --count {column}. {exposure}"
    if column.tally in ("tested", "at risk"):
        return f"If the failures were found among these units, {among}"
    if column.tally in ("running", "surviving", "passed"):
        return "Give the failures at each age a column 'failed', and give --layout readout or counts."
    if column.tally == "units" or (column.tally is None and "status" in roles.found):
        return f"If a row stands for so many like units, give --count {column}. If they were tested or at risk, {among}"
    return (
        f"{exposure} If it counts those found at each age, put each row's own under 'failed', add a column 'at risk' "
        f"of the units examined, and {among} Give --count {column} only if so many units each ended at just that age."
    )


def _resembled(column: Column, found: set[str]) -> list[str]:
    """The roles that an unused column looks like, by its header and its values, given those ``found``."""
    name, codes = column.name, column.codes
    words, flags = vocabulary.FAILED | vocabulary.RUNNING, vocabulary.TRUE | vocabulary.FALSE
    if len(codes) == 1 and codes <= flags:  # a rare failure may lie far down the column
        codes = set(map(vocabulary.code, column.words[0])) - vocabulary.BLANKS
    looks = {role: bool(pattern.fullmatch(name)) for role, pattern in vocabulary.DOUBTFUL.items()}
    looks["count"] |= column.tally in ("tested", "at risk") and not looks["entry"]
    looks["count"] |= column.tally == "units" and not (
        vocabulary.IDENTIFIERS.fullmatch(name) or _NO_COUNT.fullmatch(name) or column.unit
    )
    looks["count"] &= all(re.sub(r"[.,' ]", "", code).isdecimal() for code in codes)
    looks["count"] &= not (column.tally == "failed" and codes == {"0", "1"})
    looks["cause"] &= "item" not in found
    for role in ("time_end", "entry"):
        looks[role] &= column.holds_numbers and "end" not in found
    # Any two-valued column could be a status, unless causes or dates already say who failed.
    sides = codes <= {"left", "right"} and not looks["status"] and bool({"cause", "end"} & found)
    two_valued = len(codes) > 1 and codes <= words | flags and not {"cause", "end"} & found
    sparse = len(codes) == 1 and codes <= vocabulary.TRUE | {"x"} and not column.filled.all()
    two_valued |= sparse and not {"cause", "end"} & found
    spelt = (any(len(code) > 1 for code in codes & words) and not sides) or codes == {"f", "s"}
    ticked = bool(RUNNING_HEADER.search(name)) and codes <= flags | {"x"}
    looks["status"] = (looks["status"] or two_valued or spelt or ticked) and len(codes) <= 5 and not column.holds_dates
    return [role for role in looks if looks[role]]
