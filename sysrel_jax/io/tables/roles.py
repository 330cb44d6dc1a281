"""Which column plays which role."""

import re
from dataclasses import dataclass, fields

from sysrel_jax.errors import InputError, listing, quote, suggest
from sysrel_jax.io.tables import vocabulary
from sysrel_jax.io.tables.cells import Column
from sysrel_jax.io.tables.sheet import Sheet

ROLES = ("time", "status", "cause", "item", "count", "time_end", "entry", "start", "end")


@dataclass(frozen=True)
class Reading:
    """How to read a table: the headers of its roles, and whatever settles an ambiguity."""

    time: str | None = None
    status: str | None = None
    cause: str | None = None
    item: str | None = None
    count: str | None = None
    time_end: str | None = None
    entry: str | None = None
    start: str | None = None
    end: str | None = None
    ignore: str | None = None
    failed: str | None = None
    as_of: str | None = None
    date_format: str | None = None
    decimal: str | None = None
    sheet: str | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f"--decimal is {quote(self.decimal)}. Give . or ,")
        if self.date_format is not None and "%" not in self.date_format:
            raise InputError(
                f"--date-format is {quote(self.date_format)}. Write it with percent codes, such as %d/%m/%Y."
            )

    @property
    def named(self) -> dict[str, str]:
        """The headers that the user gave, by role."""
        return {role: header for role in ROLES if (header := getattr(self, role)) is not None}


READING_OPTIONS = tuple(field.name for field in fields(Reading))


def _flag(role: str) -> str:
    return "--" + role.replace("_", "-")


def assign(sheet: Sheet, reading: Reading, taken: dict[str, int]) -> tuple[dict[str, Column], list[str]]:
    """The column of each role that is present, and the headers left unused."""
    name, headers = sheet.origin.name, sheet.headers
    found = dict(taken)
    for role, header in reading.named.items():
        index = find(sheet, header, _flag(role))
        if index in found.values():
            raise InputError(f"{name}: the column {quote(header)} is given two roles. Name another for {_flag(role)}.")
        found[role] = index
    ignored = [find(sheet, header.strip(), "--ignore") for header in (reading.ignore or "").split(",") if header]
    free = [i for i in range(len(headers)) if i not in found.values() and i not in ignored]

    dated = "start" in found or "end" in found
    for role in vocabulary.HEADERS:
        if role in found or (dated and role == "time"):
            continue
        matches = [i for i in free if vocabulary.role_of(headers[i]) == role]
        exact = [i for i in matches if vocabulary.normal(headers[i]) == role.replace("_", " ")]
        if len(exact or matches) > 1:
            choices = listing(quote(headers[i]) for i in matches)
            raise InputError(f"{name}: each of {choices} could be the {role} column. Say which with {_flag(role)}.")
        if matches:
            found[role] = (exact or matches)[0]
            free.remove(found[role])
    if "time" not in found and not dated:
        found["time"] = _only_time(sheet, free)
        free.remove(found["time"])
    ages = [headers[found[role]] for role in ("time", "time_end", "entry") if role in found]
    if len(set(filter(None, map(vocabulary.unit_of, ages)))) > 1:
        raise InputError(f"{name}: the columns {listing(map(quote, ages))} state different units. Convert them to one.")
    for index in free:
        _refuse_overlooked(sheet, index, found)
    unused = [headers[i] or f"column {i + 1}" for i in sorted(free + ignored)]
    return {role: Column(sheet, index) for role, index in found.items()}, unused


def find(sheet: Sheet, header: str, flag: str) -> int:
    for same in (str, str.casefold, vocabulary.normal):
        matches = [i for i, other in enumerate(sheet.headers) if same(other) == same(header.strip())]
        if len(matches) == 1:
            return matches[0]
        if matches:
            raise InputError(f"{sheet.origin.name}: several columns are named {quote(header)}. Rename all but one.")
    raise InputError(f"{sheet.origin.name}: {flag} {quote(header)} names no column. {suggest(header, sheet.headers)}")


def _only_time(sheet: Sheet, free: list[int]) -> int:
    """With no header that names the time, the one column that can be it."""
    name, headers = sheet.origin.name, sheet.headers
    if dates := [quote(headers[i]) for i in free if Column(sheet, i).holds_dates]:
        raise InputError(
            f"{name}: there are dates in {listing(dates)} but no time column. "
            "Give --start COL --end COL --as-of DATE to work ages out from dates, or name the ages with --time."
        )
    names = {i: vocabulary.normal(headers[i]) for i in free}
    unlikely = [
        vocabulary.IDENTIFIERS,
        *(vocabulary.DOUBTFUL[role] for role in ("count", "cause", "time_end", "entry")),
    ]
    plausible = [i for i in free if not any(pattern.fullmatch(names[i]) for pattern in unlikely)]
    numeric = [i for i in plausible if Column(sheet, i).holds_numbers]
    if len(numeric) != 1:
        raise InputError(
            f"{name}: which column holds the ages is not clear. The headers are {listing(map(quote, headers))}. "
            "Name it with --time, and separate columns by comma, semicolon or tab."
        )
    return numeric[0]


def _refuse_overlooked(sheet: Sheet, index: int, found: dict[str, int]) -> None:
    """An unused column that looks like a missing role would change the answer, so the user must decide."""
    column = Column(sheet, index)
    header, sample = column.header, column.sample
    codes = set(map(vocabulary.code, sample))
    words = vocabulary.FAILED | vocabulary.RUNNING
    looks = {role: bool(pattern.fullmatch(vocabulary.normal(header))) for role, pattern in vocabulary.DOUBTFUL.items()}
    looks["count"] &= all(re.sub(r"[.,' ]", "", code).isdecimal() for code in codes)
    looks["cause"] &= "item" not in found
    for role in ("time_end", "entry"):
        looks[role] &= column.holds_numbers and "end" not in found
    # Any two-valued column could be a status, unless causes or dates already say who failed.
    flags = (
        len(codes) > 1 and codes <= words | vocabulary.TRUE | vocabulary.FALSE and not {"cause", "end"} & found.keys()
    )
    spelt = any(len(code) > 1 for code in codes & words) or codes == {"f", "s"}
    looks["status"] = (looks["status"] or flags or spelt) and len(codes) <= 5 and not column.holds_dates
    for role in looks:
        if looks[role] and role not in found and sample:
            either = "--cause or --item" if role == "cause" else _flag(role)
            raise InputError(
                f"{sheet.origin.name}: the column {quote(header)}, with values such as {quote(sample[0])}, may be the "
                f"{role} column. Name it with {either} if it is, or with --ignore if it is not."
            )
