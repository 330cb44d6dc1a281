"""One named column of cells, and the numbers and words that its cells spell."""

import re
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
import polars as pl

from sysrel_jax.errors import InputError, quote
from sysrel_jax.evidence.table import Origin
from sysrel_jax.io.tables import vocabulary

_EXPONENT = r"([eE][-+]?\d+)?"
_SPACES = "[ '\u00a0\u202f\u2009\u2019]"
_GROUPED = r"[1-9]\d{{0,2}}({mark}\d{{3}})+"
#: A whole cell that is a number when the decimal mark is the key.
_STYLES = {
    mark: rf"^[-+]?(({_GROUPED.format(mark=f'({group}|{_SPACES})')}|\d+)({point}\d*)?|{point}\d+){_EXPONENT}$".replace(
        r"\d", "[0-9]"
    )
    for mark, point, group in ((".", r"\.", ","), (",", ",", r"\."))
}
_DATE = (
    r"\d{4}([-/.])\d\d?\1\d\d?|\d\d?([-/.])\d\d?\2\d\d(\d\d)?(?!\d)"
    r"|\d\d?[- ][A-Za-z]{3,9}[- ,]+\d\d|[A-Za-z]{3,9}\.? \d\d?, \d{4}"
)
_DURATION = r"^(?:(\d+) days?,? )?(\d+):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?$".replace(r"\d", "[0-9]")
_PLAIN_DATE = r"^([12][0-9]{3}-[0-9]{2}-[0-9]{2}([ T][0-9]{2}:[0-9]{2}:[0-5][0-9](\.[0-9]{1,6})?)?)?$"
_INFINITE = ["inf", "+inf", "infinity", "\u221e"]
_ERROR = "which is a spreadsheet's error. Repair the formula, or type the value."


@lru_cache(maxsize=4096)
def is_number(cell: str) -> bool:
    return len(cell) < 100 and any(re.match(style, cell) for style in (*_STYLES.values(), _DURATION))


def is_date(cell: str) -> bool:
    return bool(re.match(_DATE, cell))


def is_value(cell: str) -> bool:
    return is_number(cell) or is_date(cell)


@dataclass(frozen=True, eq=False)
class Column:
    """Text, or the numbers, flags and dates that a typed source held. In a message it stands for its quoted header.

    ``separator`` is None unless the source is text, and empty for text of one column. ``points_may_group`` says that
    the source is of a kind in which text such as 1.476 may be a whole number, as it is in much of Europe.
    """

    header: str
    cells: pl.Series
    origin: Origin
    separator: str | None = None
    points_may_group: bool = False

    def __str__(self) -> str:
        return quote(self.header)

    @property
    def name(self) -> str:
        """The header without its unit, case or separators."""
        return vocabulary.normal(self.header)

    @property
    def role(self) -> str | None:
        """The role that the header names."""
        return vocabulary.role_of(self.header)

    @property
    def tally(self) -> str | None:
        """The kind of unit that the header counts, as a key of ``vocabulary.TALLIES``."""
        return vocabulary.tally_of(self.header)

    @property
    def tally_or_ages(self) -> str | None:
        """The kind of unit that the header counts or gives the ages of, as "suspension time" does."""
        return vocabulary.tally_of(self.header, ages=True)

    @property
    def speaks_of_age(self) -> bool:
        return vocabulary.speaks_of_age(self.header)

    @property
    def is_condition(self) -> bool:
        """Whether the header names a group or a stress."""
        return bool(vocabulary.GROUPS.fullmatch(self.name) or vocabulary.STRESSES.fullmatch(self.name))

    def code(self, row: int) -> str:
        """One cell as a code to look up."""
        cell = self.cells[row]
        return "" if cell is None else vocabulary.code(str(cell)[:200])

    def refuse(self, rows: np.ndarray, problem: str) -> None:
        """Raise if there are any ``rows``, given as a mask or as indices, naming the first and its value."""
        if rows.any() if rows.dtype == bool else len(rows):
            row = int(rows.argmax() if rows.dtype == bool else rows.min())
            cell = self.cells[row]
            value = "blank" if cell is None or cell == "" else quote(cell)
            raise InputError(f"{self.origin.place(row)}: {self} is {value}, {problem}")

    def take(self, rows: np.ndarray) -> "Column":
        """The cells with these indices, which keep their numbers in the source."""
        return replace(self, cells=self.cells.gather(rows), origin=self.origin.take(rows))

    @cached_property
    def words(self) -> tuple[list[str], np.ndarray]:
        """The distinct cells, in order of appearance, and each row's index among them."""
        cells = self.cells
        if cells.dtype == pl.Boolean and not cells.has_nulls():
            return ["false", "true"], cells.to_numpy().astype(np.int32)
        if cells.dtype == pl.Duration:
            raise InputError(f"The column {self} holds durations, which can only be ages. Name another.")
        text = cells.cast(pl.String).fill_null("")
        distinct = text.unique(maintain_order=True)
        index = text.cast(pl.Enum(distinct)).to_physical().to_numpy().astype(np.int32)
        words = list(map(vocabulary.visible, distinct))
        if errors := [i for i, word in enumerate(words) if word[:1] == "#" and word.lower() in vocabulary.ERRORS]:
            self.refuse(np.isin(index, errors), _ERROR)
        return [word.removesuffix(".0") for word in words] if cells.dtype.is_float() else words, index

    def among(self, codes: Collection[str]) -> np.ndarray:
        """Whether each cell's code is one of these."""
        words, index = self.words
        marked = np.array([vocabulary.code(word) in codes for word in words])
        return marked[index] if marked.any() else np.zeros(len(index), bool)

    def glance(self, rows: slice = slice(None), gaps: bool = False) -> np.ndarray:
        """Some cells as numbers, roughly and with no refusal, for seeing a pattern.

        A blank or a word is NaN and an open end infinite if ``gaps`` are wanted. Otherwise all three are 0.
        """
        cells = self.cells[rows].to_physical() if self.cells.dtype.is_temporal() else self.cells[rows]
        if not cells.dtype.is_numeric():
            cells = cells.cast(pl.String).str.strip_chars().str.replace(r"^[*∞]$", "inf")
            unread = cells.filter(cells.cast(pl.Float64, strict=False).is_null())
            if (self.points_may_group and self.shown_marks != {"."}) or unread.str.contains(r"\d").any():
                cells = cells.str.replace_all(r"[,.' ](\d{3})\b", "$1").str.replace(r"[,:](\d+).*", ".$1")
        numbers = cells.cast(pl.Float64, strict=False).to_numpy()
        return numbers if gaps else np.nan_to_num(numbers, posinf=0.0, neginf=0.0)

    def numbers(self, stated: str | None, shown: str | None, notes: list[str], star: float | None) -> np.ndarray:
        """The cells as numbers, with NaN for blanks and ``star``, if given, for ``*``. Anything else is refused.

        The decimal mark is the one that the user ``stated``, or else the one ``shown`` by the table's own numbers.
        """
        cells = self.cells
        if cells.dtype == pl.Float32:  # by its shortest decimal, so that 0.1 stays 0.1
            cells = cells.cast(pl.String).cast(pl.Float64)
        if cells.dtype.is_numeric() or cells.dtype == pl.Null:
            return cells.cast(pl.Float64).to_numpy(writable=True)
        if cells.dtype == pl.Duration:
            return self._from_seconds(cells.dt.total_microseconds().cast(pl.Float64).to_numpy() / 1e6, notes)
        if cells.dtype not in (pl.String, pl.Categorical, pl.Enum):
            self.refuse(np.ones(len(cells), bool), "which is no number. For dates, give --start, --end and --as-of.")
        text = cells.cast(pl.String).fill_null("")
        decimal = stated or shown
        plain = text.cast(pl.Float64, strict=False)
        point_is_decimal = decimal == "." or (decimal is None and not self.points_may_group)
        if plain.null_count() == (text == "").sum() and (
            point_is_decimal or not text.str.contains(".", literal=True).any()
        ):
            return plain.to_numpy(writable=True)

        text = text.str.strip_chars()
        stars = (text == "*").to_numpy() & (star is not None)
        blank = text.str.to_lowercase().is_in(list(vocabulary.BLANKS)).to_numpy() | stars
        if text.str.contains(_DURATION).any():
            values = self._durations(text, blank, notes)
        else:
            values = self._decimals(text.str.replace("\u2212", "-"), blank, decimal, notes)
            if stated is None:
                self._check_spaces(text, blank)
        return values if star is None else np.where(stars, star, values)

    def _durations(self, text: pl.Series, blank: np.ndarray, notes: list[str]) -> np.ndarray:
        parts = text.str.extract_groups(_DURATION).struct.unnest().cast(pl.Float64).to_numpy()
        timed = ~np.isnan(parts[:, 1])
        self.refuse(~timed & ~blank, "among durations such as 36:30. Write every age in one way.")
        if vocabulary.unit_of(self.header) in ("minutes", "seconds") or "mm:ss" in self.header.lower():
            self.refuse(timed & np.isnan(parts[:, 3]), "which may be h:mm or mm:ss. Write it as h:mm:ss.")
        return self._from_seconds(np.where(timed, np.nan_to_num(parts) @ [86_400, 3600, 60, 1], np.nan), notes)

    def _from_seconds(self, seconds: np.ndarray, notes: list[str]) -> np.ndarray:
        unit = self.unit or "hours"
        self.refuse(
            np.full(len(seconds), unit not in vocabulary.SECONDS),
            f"but a duration is no number of {unit}. Write numbers.",
        )
        notes.append(f"The durations in {self} were read as {unit}.")
        return seconds / vocabulary.SECONDS[unit]

    def _decimals(self, text: pl.Series, blank: np.ndarray, mark: str | None, notes: list[str]) -> np.ndarray:
        infinite = text.str.to_lowercase().is_in(_INFINITE).to_numpy()
        fits = {mark: text.str.contains(form).to_numpy() | blank | infinite for mark, form in _STYLES.items()}
        if (other := ~fits["."] & ~fits[","]).any():
            self.refuse(other, self._why_no_number(int(other.argmax())))
        mark = mark or self._decimal_mark(text.set(pl.Series(blank), ""), fits, notes)
        self.refuse(
            ~fits[mark], f"which is not a number with the decimal mark {quote(mark)}. Use one style throughout."
        )
        if mark == "," and self.separator is None:  # among text, a workbook's true numbers are spelt with a point
            self.refuse(
                text.str.contains(r"^[^,]*\.[^,]*$").to_numpy(),
                "among numbers stored as text. Store them all as numbers.",
            )
        digits = text.str.replace_all(f"{_SPACES}|[{',' if mark == '.' else '.'}]", "").str.replace(",", ".")
        return np.where(infinite, np.inf, digits.cast(pl.Float64, strict=False).to_numpy())

    def _why_no_number(self, row: int) -> str:
        cell = str(self.cells[row]).strip()
        if cell.lower() in vocabulary.ERRORS:
            return _ERROR
        if cell == self.header or vocabulary.role_of(cell):
            return "which looks like another header. Keep one table in the file, under one header."
        if is_date(cell):
            return "which is a date. For ages from dates, give --start, --end and --as-of."
        if cell[:1] == ">" or cell[-1:] in "+*":
            return "which may mark a running unit. Write digits only, and say failed or running in a status column."
        return (
            "which is not a number. Write digits only, without units or remarks, and remove rows that are no records."
        )

    def _check_spaces(self, text: pl.Series, blank: np.ndarray) -> None:
        """Refuse a space in a number, unless the whole column shows that it groups digits: 120 100 may be two."""
        spaced = text.str.contains(" ", literal=True).to_numpy() & ~blank
        ungrouped = text.str.contains(r"^\d{4}").any()
        short_lead = text.str.contains(r"^\d\d? ").any()
        two_headers = self.separator == "" and " " in self.header and not self.role
        if ungrouped or two_headers or not short_lead:
            self.refuse(
                spaced,
                "which may be two numbers. Put one in each cell; or, if the space marks thousands, give --decimal .",
            )

    def _decimal_mark(self, text: pl.Series, fits: dict[str, np.ndarray], notes: list[str]) -> str:
        """The mark under which every cell is a number. If both are, 1,234 needs the separator to settle it."""
        if not (fits["."].all() and fits[","].all()):
            return max(".,", key=lambda mark: fits[mark].sum())
        comma, point = (text.str.contains(mark, literal=True).to_numpy() for mark in ",.")
        separator = self.separator
        open_comma = comma.any() and (point.any() or separator not in (",", ";"))
        if open_comma or (point.any() and self.points_may_group):
            self.refuse(
                comma | point, "where the mark may be a decimal or a thousands mark. Say --decimal . or --decimal ,"
            )
        mark = "," if separator == ";" else "."
        if comma.any():
            meaning = "decimal marks" if mark == "," else "thousands separators"
            example = quote(text[int(comma.argmax())])
            notes.append(f"Commas in {self}, as in {example}, were read as {meaning}; --decimal overrides.")
        return mark

    @cached_property
    def sample(self) -> list[str]:
        """Some cells that are not blank."""
        cells = self.cells.head(200)
        if len(self.cells) > 200 and (cells.has_nulls() or (cells.dtype == pl.String and (cells == "").any())):
            cells = self.cells.filter(self.filled).head(200)
        texts = ("" if cell is None else str(cell).strip() for cell in cells.to_list())
        return [text for text in texts if text.lower() not in vocabulary.BLANKS]

    @cached_property
    def codes(self) -> set[str]:
        """The codes of the cells in ``sample``."""
        return set(map(vocabulary.code, self.sample))

    @cached_property
    def shown_marks(self) -> set[str]:
        """The decimal marks that some cell in ``sample`` must have, to be a number."""
        cells = self.sample if self.cells.dtype == pl.String else []
        fits = ([mark for mark, style in _STYLES.items() if re.match(style, cell)] for cell in cells)
        return {marks[0] for marks in fits if len(marks) == 1}

    @property
    def filled(self) -> pl.Series:
        """Whether each cell holds anything."""
        return self.cells.fill_null("") != "" if self.cells.dtype == pl.String else self.cells.is_not_null()

    @cached_property
    def holds_numbers(self) -> bool:
        """Whether most cells are numbers or open ends."""
        numbers = sum(is_number(cell) or cell == "*" or cell.lower() in _INFINITE for cell in self.sample)
        return 2 * numbers > len(self.sample)

    @property
    def holds_dates(self) -> bool:
        """Whether most cells look like dates."""
        return 2 * sum(map(is_date, self.sample)) > len(self.sample)

    @cached_property
    def plain_days(self) -> np.ndarray | None:
        """The days since 1970 of a column that holds only ISO dates with no zone, and blanks; None for any other."""
        text = self.cells.cast(pl.String).fill_null("")
        if not text.str.contains(_PLAIN_DATE).all():
            return None
        whole = text.str.replace("T", " ").str.replace(r"^(.{10})$", "${1} 00:00:00")
        moments = whole.str.to_datetime("%Y-%m-%d %H:%M:%S%.f", time_unit="us", strict=False)
        is_valid = moments.null_count() == (text == "").sum()
        return moments.to_physical().cast(pl.Float64).to_numpy() / 86_400e6 if is_valid else None

    @property
    def holds_flags(self) -> bool:
        """Whether every cell is 0 or 1, or a word for them."""
        flags = vocabulary.TRUE | vocabulary.FALSE | vocabulary.BLANKS
        return self.codes <= flags and bool(self.among(flags).all())

    @property
    def unit(self) -> str | None:
        """The unit of age that the header states. Durations are otherwise in hours."""
        timed = self.cells.dtype == pl.Duration or any(re.match(_DURATION, cell) for cell in self.sample[:5])
        return vocabulary.unit_of(self.header) or ("hours" if timed else None)
