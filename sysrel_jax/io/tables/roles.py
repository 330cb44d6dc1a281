"""Which column plays which role."""

from dataclasses import dataclass, fields

from sysrel_jax.errors import InputError, listing, quote, suggest
from sysrel_jax.evidence.history import REPAIRS
from sysrel_jax.io.tables import vocabulary
from sysrel_jax.io.tables.cells import Column, Style, decimal_mark
from sysrel_jax.io.tables.sheet import Sheet

ROLES = ("time", "status", "cause", "item", "count", "time_end", "entry", "start", "end", "unit")
_WORDED = ("unit", "status", "cause", "item", "start", "end", "by", "period")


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
    layout: str | None = None
    unit: str | None = None
    repair: str | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f"--decimal is {quote(self.decimal)}. Give . or ,")
        if self.repair not in (None, *REPAIRS):
            raise InputError(f"--repair is {quote(self.repair)}. {suggest(str(self.repair), REPAIRS)}")
        if self.date_format is not None and "%" not in self.date_format:
            raise InputError(
                f"--date-format is {quote(self.date_format)}. Write it with percent codes, such as %d/%m/%Y."
            )

    @property
    def named(self) -> dict[str, str]:
        """The headers that the user gave, by role."""
        return {role: header for role in ROLES if (header := getattr(self, role)) is not None}

    @property
    def headers_of_cause(self) -> list[str]:
        """The headers in ``cause``, if it is taken as a list of one for each cause."""
        return [header for header in (self.cause or "").split(",") if header.strip()]


READING_OPTIONS = tuple(field.name for field in fields(Reading))


def flag(role: str) -> str:
    return "--" + role.replace("_", "-")


def find(sheet: Sheet, header: str, flag: str) -> int:
    """The index of the column that a flag names."""
    for same in (str, str.casefold, vocabulary.normal):
        matches = [i for i, other in enumerate(sheet.headers) if same(other) == same(header.strip())]
        if len(matches) == 1:
            return matches[0]
        if matches:
            raise InputError(f"{sheet.origin.name}: several columns are named {quote(header)}. Rename all but one.")
    raise InputError(f"{sheet.origin.name}: {flag} {quote(header)} names no column. {suggest(header, sheet.headers)}")


class Roles:
    """A sheet's columns while they are given roles. Those that the user named have theirs from the start.

    Attributes
    ----------
    found
        The column of each role so far.
    free
        The columns that have no role and are not ignored.
    """

    def __init__(self, sheet: Sheet, reading: Reading, conditions: dict[str, int]) -> None:
        self.sheet, self.reading, self.name = sheet, reading, sheet.origin.name
        self.notes, self.warnings = list(sheet.notes), list(sheet.warnings)
        self.columns = [Column(sheet, index) for index in range(len(sheet.headers))]
        self.found = {role: self.columns[index] for role, index in conditions.items()}
        for role, header in reading.named.items():
            column = self.columns[find(sheet, header, flag(role))]
            if column in self.found.values():
                raise InputError(
                    f"{self.name}: the column {quote(header)} is given two roles. Name another for {flag(role)}."
                )
            self.found[role] = column
        ignored = [
            self.columns[find(sheet, header, "--ignore")] for header in (reading.ignore or "").split(",") if header
        ]
        self.ignored = [column for column in ignored if column not in self.found.values()]
        self.free = [column for column in self.columns if column not in [*self.found.values(), *ignored]]

    def give(self, role: str, column: Column) -> Column:
        """Give a column a role, in place of any that it has."""
        self.found = {other: held for other, held in self.found.items() if held is not column} | {role: column}
        self.free = [other for other in self.free if other is not column]
        return column

    def recognise(self, *roles: str) -> None:
        """Give each of these roles to the free column whose header names it, if there is one."""
        for role in (role for role in roles if role not in self.found):
            matches = [column for column in self.free if vocabulary.role_of(column.header) == role]
            exact = [column for column in matches if vocabulary.normal(column.header) == role.replace("_", " ")]
            if len(exact or matches) > 1:
                choices = listing(quote(column.header) for column in matches)
                raise InputError(
                    f"{self.name}: each of {choices} could be the {role} column. Say which with {flag(role)}."
                )
            if matches:
                self.give(role, (exact or matches)[0])

    def tallies(self, *kinds: str, ages: bool = False) -> list[Column]:
        """The free columns of numbers whose headers count one of these kinds of unit, or give their ages."""
        return [
            column
            for column in self.free
            if vocabulary.tally_of(column.header, ages) in kinds and (column.holds_numbers or not column.sample)
        ]

    @property
    def possible_times(self) -> list[Column]:
        """The column of ages, or those that could be it."""
        if "time" in self.found:
            return [self.found["time"]]
        if named := [column for column in self.free if vocabulary.role_of(column.header) == "time"]:
            return named
        unlikely = [
            vocabulary.IDENTIFIERS,
            *(vocabulary.DOUBTFUL[role] for role in ("count", "cause", "time_end", "entry")),
        ]
        return [
            column
            for column in self.free
            if column.holds_numbers
            and vocabulary.tally_of(column.header) in (None, "failed" if len(self.columns) == 1 else None)
            and (vocabulary.speaks_of_age(column.header) or not vocabulary.DERIVED.search(column.header))
            and not any(pattern.fullmatch(vocabulary.normal(column.header)) for pattern in unlikely)
        ]

    def time(self) -> Column:
        """The column of ages: the one whose header says so, or else the only one that can be it."""
        self.recognise("time")
        if "time" in self.found:
            return self.found["time"]
        if dates := [quote(column.header) for column in self.free if column.holds_dates]:
            raise InputError(
                f"{self.name}: there are dates in {listing(dates)} but no time column. "
                "Give --start COL --end COL --as-of DATE to work ages out from dates, or name the ages with --time."
            )
        if len(possible := self.possible_times) != 1:
            raise InputError(
                f"{self.name}: which column holds the ages is not clear. The headers are {self.headers}. Name it with "
                "--time (and an interval's end with --time-end), and separate columns by comma, semicolon or tab."
            )
        return self.give("time", possible[0])

    @property
    def headers(self) -> str:
        return listing(map(quote, self.sheet.headers))

    @property
    def unused(self) -> tuple[str, ...]:
        left = [*self.free, *self.ignored]
        return tuple(column.header or f"column {i + 1}" for i, column in enumerate(self.columns) if column in left)

    @property
    def style(self) -> Style:
        """How the numbers are written. One decimal mark serves all the columns of numbers that have roles."""
        numeric = [column for role, column in self.found.items() if role not in _WORDED]
        return Style(self.reading.decimal, decimal_mark(numeric))
