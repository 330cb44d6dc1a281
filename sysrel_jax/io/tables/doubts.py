"""Columns that were not used, but would change the answer."""

import re

import numpy as np
import polars as pl

from sysrel_jax.errors import InputError, listing, quote
from sysrel_jax.evidence.records import Records
from sysrel_jax.evidence.table import Labels
from sysrel_jax.io.tables import vocabulary
from sysrel_jax.io.tables.cells import Column
from sysrel_jax.io.tables.roles import Roles, flag
from sysrel_jax.io.tables.statuses import RUNNING_HEADER

_AGES = ("time", "time_end", "entry", "suspensions")
#: A factor in a header's unit, as in "(1000 h)" or "(thousands of km)".
_FACTOR = re.compile(
    rf"(?<![\d.])10*(?:[, ]?000)*0(?=s? ?(?:of )?(?:{'|'.join(vocabulary.TIME_UNITS)})\b|s?[)\]])"
    r"|10\^\d+|\b000s?\b|1e\d+|thousand|million|\bk ?h(?:rs?)?\b"
)
#: Headers that number or measure each unit, though their words could count units.
_NO_COUNT = re.compile(r"size|(unit|sample|specimen)s? (number|num|nr|#)")


def check_unused(roles: Roles) -> None:
    """Refuse ages in several units, and warn of suspensions that were left out."""
    ages = [roles.found[role] for role in _AGES if role in roles.found]
    factors = {"".join(_FACTOR.findall(column.header.lower())) for column in ages}
    if len({column.unit for column in ages} - {None}) > 1 or len(factors) > 1:
        headers = listing(quote(column.header) for column in ages)
        raise InputError(f"{roles.name}: the columns {headers} state different units. Convert them to one.")
    for column in roles.free:
        _refuse_mixed_units(column)
    for column in [*roles.free, *roles.ignored]:
        suspensions = (
            vocabulary.tally_of(column.header, ages=True) == "running" and vocabulary.role_of(column.header) != "time"
        )
        if suspensions and column.holds_numbers and not column.holds_flags:
            roles.warnings.append(
                f"The column {quote(column.header)} was not used. If it holds units that did not fail, the reliability "
                "shown is too low: read it with --layout counts for their numbers, or two-columns for their ages."
            )


def _refuse_mixed_units(column: Column) -> None:
    """A column that gives each row's unit of age must give the same in all."""
    codes = set(map(vocabulary.code, column.sample))
    titled = re.search(r"\b(units?|uom|basis|measure|metric)\b", vocabulary.normal(column.header))
    known = codes & (vocabulary.TIME_UNITS.keys() | {"fh", "fc", "flights"})
    spelt = {code for code in known if len(code) > 2}
    # H and S may be hard and soft, and MI and MO states; hours beside another unit are beyond chance.
    abbreviated = bool(known & {"h", "hr", "km"}) and not known <= {"h", "s"}
    if not known or not ((codes == known and (titled or spelt or abbreviated)) or len(spelt) > (not titled)):
        return
    words, index = column.words()
    units = np.array([vocabulary.TIME_UNITS.get(code, code) for code in map(vocabulary.code, words)])
    stated = ~np.isin(units, list(vocabulary.BLANKS))
    first = units[stated][0]
    column.refuse(
        (stated & (units != first))[index],
        f"but other rows are in {first}. Convert the ages to one unit; or, if these are not their units, use --ignore.",
    )


def refuse_uncalculated(roles: Roles) -> None:
    """Refuse a workbook's uncalculated formulas in any column that is used, or that might be if it had its values."""
    if roles.sheet.separator is not None or not roles.sheet.warnings:  # such formulas always bring a warning
        return
    timed = "time" in roles.found or any(vocabulary.role_of(column.header) == "time" for column in roles.free)
    for column in [*roles.found.values(), *roles.free]:
        name = vocabulary.normal(column.header)
        wanted = (
            vocabulary.role_of(column.header) not in (None, *roles.found)
            or vocabulary.tally_of(column.header, ages=True)
            or any(pattern.fullmatch(name) for role, pattern in vocabulary.DOUBTFUL.items() if role not in roles.found)
            or (not timed and vocabulary.speaks_of_age(column.header))
        )
        if column.cells.dtype == pl.String and (wanted or column not in roles.free):
            column.refuse(
                (column.cells == vocabulary.UNCALCULATED).fill_null(False).to_numpy(),
                f"a formula that was never calculated. {vocabulary.RECALCULATE}",
            )


def refuse_overlooked(roles: Roles, wanted: tuple[str, ...]) -> None:
    """An unused column that looks like one of these roles, which is missing, needs the user's decision."""
    for column in roles.free:
        name = vocabulary.normal(column.header)
        if (
            "status" in wanted
            and "status" not in roles.found
            and re.match(r"cum\w* .*(fail|return|reject|defect)", name)
        ):
            raise InputError(
                f"{roles.name}: {quote(column.header)} looks like a running total of failures. Give each row's own "
                "failures under the header 'failed', and say the table's form with --layout."
            )
    for column in roles.free:
        for role in _resembled(column, set(roles.found)):
            if role in wanted and role not in roles.found and column.sample:
                about = f"the column {quote(column.header)}, with values such as {quote(column.sample[0])}"
                raise InputError(f"{roles.name}: {about}, {_what_it_may_be(column, role, 'unit' in roles.found)}")


def _what_it_may_be(column: Column, role: str, in_log: bool) -> str:
    """The end of a sentence on a column that resembles a role, and the flags that settle it."""
    if role != "count":
        either = "--cause or --item" if role == "cause" else flag(role)
        return (
            f"may be the {role} column. Name it with {either} if it is, or with --ignore if it says nothing of when "
            "or how they failed or ran."
        )
    if in_log:
        return (
            "may count failures. Name it with --count if so many came at the row's age, or with --ignore if it says "
            "nothing of how many there were. If each row holds a running time and the failures in it, and not the "
            "unit's age, give --layout exposure."
        )
    if vocabulary.tally_of(column.header) in ("tested", "at risk"):
        return (
            "looks like the number of units among which the failures were found. Give --layout readout if the same "
            "units go on from row to row, or --layout pass-fail if each row is of other units. If a row is one unit, "
            "name it with --ignore."
        )
    if vocabulary.tally_of(column.header) == "failed":
        return (
            "may count failures. Give --layout exposure if they came during the row's running time. Name it with "
            "--count only if that many units each failed at just that age, or with --ignore if it says nothing of "
            "them. If they were found among units tested or at risk, add a column of those, and give --layout "
            "pass-fail or readout."
        )
    return (
        "may be the count column. Name it with --count if it is, or with --ignore if it says nothing of how many "
        "units there are, or of when or how they failed or ran. If it counts the units tested or at risk, give "
        "--layout pass-fail or readout."
    )


def _resembled(column: Column, found: set[str]) -> list[str]:
    name = vocabulary.normal(column.header)
    codes = set(map(vocabulary.code, column.sample))
    words, flags = vocabulary.FAILED | vocabulary.RUNNING, vocabulary.TRUE | vocabulary.FALSE
    if len(codes) == 1 and codes <= flags:  # a rare failure may lie far down the column
        codes = set(map(vocabulary.code, column.words()[0])) - vocabulary.BLANKS
    looks = {role: bool(pattern.fullmatch(name)) for role, pattern in vocabulary.DOUBTFUL.items()}
    looks["count"] |= vocabulary.tally_of(column.header) in ("tested", "at risk") and not looks["entry"]
    looks["count"] |= vocabulary.tally_of(column.header) == "units" and not (
        vocabulary.IDENTIFIERS.fullmatch(name) or _NO_COUNT.fullmatch(name) or column.unit
    )
    looks["count"] &= all(re.sub(r"[.,' ]", "", code).isdecimal() for code in codes)
    looks["count"] &= not (vocabulary.tally_of(column.header) == "failed" and codes == {"0", "1"})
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


def repairs(roles: Roles, records: Records, groups: Labels | None) -> str | None:
    """A warning if one serial number fails and then has another row, as in the history of a repaired unit."""
    for column in roles.free:
        if not vocabulary.SERIALS.fullmatch(vocabulary.normal(column.header)) or not column.sample:
            continue
        cells = column.cells
        if vocabulary.code(column.sample[0]) in vocabulary.TIME_UNITS or _all_differ(cells):
            continue
        rows = pl.DataFrame(
            {
                "serial": cells.cast(pl.String),
                "item": records.item,
                "group": np.zeros(len(cells)) if groups is None else groups.rows,
                "failed": records.failed,
                "age": records.last,
            }
        ).with_row_index()
        failed, age = pl.col("failed"), pl.col("age")
        again = (failed.sum() > 1) | (age.filter(failed).min() < age.max())
        named = ~pl.col("serial").str.to_lowercase().is_in(list(vocabulary.BLANKS | vocabulary.UNKNOWN))
        repeated = rows.filter(pl.Series(records.count == 1) & named).filter(again.over("serial", "item", "group"))
        if len(repeated):
            serial, place = quote(repeated["serial"][0]), column.sheet.origin.row(repeated["index"][0])
            return (
                f"{quote(column.header)} {serial} ({place}) appears more than once, and again after a failure, as in "
                "a repair history. Each row was taken as a new unit that is not repaired. Unless the ages are those "
                f"since each repair, give --unit {quote(column.header)} with --repair replace or --repair minimal."
            )
    return None


def _all_differ(cells: pl.Series) -> bool:
    """Sorting hashes is several times faster than counting distinct text."""
    return bool(np.diff(np.sort(cells.hash().to_numpy())).all())
