"""From named columns to roles. The modules beside this one each read the cells of one role."""

from collections.abc import Sequence

import numpy as np

from sysrel_jax import limits
from sysrel_jax.errors import InputError, listing, quote, suggest
from sysrel_jax.io.reading import Reading
from sysrel_jax.io.tables import vocabulary
from sysrel_jax.io.tables.column import Column
from sysrel_jax.io.tables.sheet import Sheet
from sysrel_jax.structure.graph import Structure

_WORDED = ("unit", "position", "status", "cause", "item", "start", "end", "by", "period", "profile")


def flag(role: str) -> str:
    return "--" + role.replace("_", "-")


class Roles:
    """A sheet's columns while they are given roles. Those that the user named have theirs from the start.

    Attributes
    ----------
    found
        The column of each role so far. Groups have the role ``by``, and a stress ``stress NAME``.
    free
        The columns that have no role and are not ignored.
    cause_flags
        The columns that ``--cause a,b,c`` lists, one for each cause.
    """

    def __init__(
        self, sheet: Sheet, reading: Reading, structure: Structure | None, by: str | None, stresses: Sequence[str]
    ) -> None:
        self.sheet, self.columns, self.reading, self.structure = sheet, sheet.columns, reading, structure
        self.notes, self.warnings = list(sheet.notes), list(sheet.warnings)
        self.stresses = {name: self._find(name, "--stress") for name in stresses}
        if len(set(self.stresses.values())) < len(stresses):
            raise self.error("--stress names one column twice. Give each column one law.")
        self.found = {} if by is None else {"by": self._find(by, "--by")}
        self.found |= {f"stress {name}": column for name, column in self.stresses.items()}
        self.cause_flags: list[Column] = []
        named, cause = reading.named, reading.cause or ""
        if "," in cause and all(column.name != vocabulary.normal(cause) for column in self.columns):
            self.cause_flags = list(dict.fromkeys(self._find(header, "--cause") for header in reading.headers_of_cause))
            del named["cause"]
        for role, header in named.items():
            if (column := self._find(header, flag(role))) in [*self.found.values(), *self.cause_flags]:
                raise self.error(f"the column {quote(header)} is given two roles. Name another for {flag(role)}.")
            self.found[role] = column
        taken = [*self.found.values(), *self.cause_flags]
        ignored = [self._find(header, "--ignore") for header in (reading.ignore or "").split(",") if header]
        self.ignored = [column for column in ignored if column not in taken]
        self.free = [column for column in self.columns if column not in [*taken, *ignored]]

    def _find(self, header: str, flag: str) -> Column:
        """The column that a flag names."""
        for same in (str, str.casefold, vocabulary.normal):
            matches = [column for column in self.columns if same(column.header) == same(header.strip())]
            if len(matches) == 1:
                return matches[0]
            if matches:
                raise self.error(f"several columns are named {quote(header)}. Rename all but one.")
        raise self.error(f"{flag} {quote(header)} names no column. {suggest(header, (c.header for c in self.columns))}")

    def error(self, problem: str) -> InputError:
        """A refusal of the table as a whole."""
        return InputError(f"{self.sheet.origin.name}: {problem}")

    def give(self, role: str, column: Column) -> Column:
        """Give a column a role, in place of any that it has."""
        self.found = {other: held for other, held in self.found.items() if held is not column} | {role: column}
        self.free = [other for other in self.free if other is not column]
        return column

    def recognise(self, *roles: str) -> None:
        """Give each of these roles to the free column whose header names it, if there is one."""
        for role in (role for role in roles if role not in self.found):
            matches = [column for column in self.free if column.role == role]
            exact = [column for column in matches if column.name == role.replace("_", " ")]
            if len(exact or matches) > 1:
                raise self.error(f"each of {listing(matches)} could be the {role} column. Say which with {flag(role)}.")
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
        if named := [column for column in self.free if column.role == "time"]:
            return named
        unlikely = [vocabulary.IDENTIFIERS, *(words for role, words in vocabulary.DOUBTFUL.items() if role != "status")]
        return [
            column
            for column in self.free
            if column.holds_numbers
            and column.tally in (None, "failed" if len(self.columns) == 1 else None)
            and (column.speaks_of_age or not vocabulary.DERIVED.search(column.header))
            and not any(pattern.fullmatch(column.name) for pattern in unlikely)
        ]

    @property
    def likely_times(self) -> list[Column]:
        """The columns that could hold ages, less those that look like groups or stresses."""
        return [
            column
            for column in self.possible_times
            if column not in self.free
            or column.speaks_of_age
            or column.role == "time"
            or not (column.role or column.is_condition)
        ]

    def time(self) -> Column:
        """The column of ages: the one whose header says so, or else the only one that can be it."""
        self.recognise("time")
        if "time" in self.found:
            return self.found["time"]
        if dates := [column for column in self.free if column.holds_dates]:
            raise self.error(
                f"there are dates in {listing(dates)} but no time column. "
                "Give --start COL --end COL --as-of DATE to work ages out from dates, or name the ages with --time."
            )
        if len(possible := self.possible_times) != 1:
            raise self.error(
                f"which column holds the ages is not clear. The headers are {listing(self.columns)}. Name it with "
                "--time (and an interval's end with --time-end), and separate columns by comma, semicolon or tab."
            )
        return self.give("time", possible[0])

    @property
    def unused(self) -> tuple[str, ...]:
        left = [*self.free, *self.ignored]
        return tuple(column.header or f"column {i + 1}" for i, column in enumerate(self.columns) if column in left)

    def numbers(self, column: Column, star: float | None = None) -> np.ndarray:
        """A column's numbers, as :meth:`Column.numbers` gives them. One decimal mark serves all that have roles."""
        shown = {mark for role, other in self.found.items() if role not in _WORDED for mark in other.shown_marks}
        return column.numbers(self.reading.decimal, shown.pop() if len(shown) == 1 else None, self.notes, star)

    def ages(self, column: Column, blanks: bool = False, star: float | None = None) -> np.ndarray:
        """A column's ages, with NaN for ``blanks`` if they are allowed. ``star`` is the open end that ``*`` means."""
        ages = self.numbers(column, star) + 0.0  # so that -0 is 0
        column.refuse(ages < 0, "but an age cannot be negative. Correct it.")
        extreme = (ages > limits.LARGEST_TIME) | ((ages > 0) & (ages < limits.SMALLEST_TIME))
        column.refuse(
            extreme if star is None else extreme & (ages != star),
            f"but an age must be 0, or from {limits.SMALLEST_TIME:g} to {limits.LARGEST_TIME:g}. Give the age so far.",
        )
        if not blanks:
            column.refuse(np.isnan(ages), "but every row needs an age. Fill it in, or remove the row.")
        return ages

    def counts(self, column: Column, blank: float = np.nan) -> np.ndarray:
        """A column's whole numbers of units. A blank is refused, unless ``blank`` gives its meaning."""
        count = self.numbers(column)
        count = np.where(np.isnan(count), blank, count)
        whole = (count >= 0) & (count <= limits.COUNT) & (count == np.round(count))
        column.refuse(~whole, f"but a count must be a whole number of units from 0 to {limits.COUNT:,}. Correct it.")
        return count + 0.0
