"""Columns of cells turned into numbers and words."""

import re

import numpy as np
import polars as pl

from sysrel_jax.errors import InputError, quote
from sysrel_jax.io.tables import vocabulary
from sysrel_jax.io.tables.sheet import Sheet

_EXPONENT = r"([eE][-+]?\d+)?"
_SPACES = "[ '\u00a0\u202f\u2009\u2019]"
_GROUPED = r"[1-9]\d{{0,2}}({mark}\d{{3}})+"
#: A whole cell that is a number when the decimal mark is the key.
_STYLES = {
    mark: rf"^[-+]?(({_GROUPED.format(mark=f'({group}|{_SPACES})')}|\d+)({point}\d*)?|{point}\d+){_EXPONENT}$"
    for mark, point, group in ((".", r"\.", ","), (",", ",", r"\."))
}
_DATE = (
    r"\d{4}([-/.])\d\d?\1\d\d?|\d\d?([-/.])\d\d?\2\d\d(\d\d)?(?!\d)"
    r"|\d\d?[- ][A-Za-z]{3,9}[- ,]+\d\d|[A-Za-z]{3,9}\.? \d\d?, \d{4}"
)
_INFINITE = ["inf", "+inf", "infinity", "\u221e"]


class Column:
    """One column of a sheet, which can name the place and value of a bad cell."""

    def __init__(self, sheet: Sheet, index: int) -> None:
        self.sheet, self.header, self.cells = sheet, sheet.headers[index], sheet.columns[index]
        if self.cells.dtype.is_nested() or self.cells.dtype in (pl.Object, pl.Binary):
            self.cells = pl.Series(
                [None if cell is None else str(cell) for cell in self.cells.to_list()], dtype=pl.String
            )

    def refuse(self, rows: np.ndarray, problem: str) -> None:
        """Raise if any row is marked, naming the first and its value."""
        if rows.any():
            row = int(rows.argmax())
            cell = self.cells[row]
            value = "blank" if cell is None or cell == "" else quote(cell)
            raise InputError(f"{self.sheet.origin.place(row)}: {quote(self.header)} is {value}, {problem}")

    def words(self) -> tuple[list[str], np.ndarray]:
        """The distinct cells, in order of appearance, and each row's index among them."""
        cells = self.cells
        if cells.dtype == pl.Boolean and not cells.has_nulls():
            return ["false", "true"], cells.to_numpy().astype(np.int32)
        if cells.dtype == pl.Duration:
            raise InputError(
                f"The column {quote(self.header)} holds durations. Convert them to numbers, such as hours."
            )
        text = cells.cast(pl.String).fill_null("")
        distinct = text.unique(maintain_order=True)
        index = text.cast(pl.Enum(distinct)).to_physical().to_numpy().astype(np.int32)
        words = [word.strip() for word in distinct]
        return [word.removesuffix(".0") for word in words] if cells.dtype.is_float() else words, index

    def numbers(self, decimal: str | None = None, notes: list[str] | None = None) -> np.ndarray:
        """The cells as numbers, with NaN for blanks. Anything else is refused."""
        cells = self.cells
        if cells.dtype == pl.Float32:  # by its shortest decimal, so that 0.1 stays 0.1
            cells = cells.cast(pl.String).cast(pl.Float64)
        if cells.dtype.is_numeric() or cells.dtype == pl.Null:
            return cells.cast(pl.Float64).to_numpy(writable=True)
        if cells.dtype not in (pl.String, pl.Categorical, pl.Enum):
            self.refuse(np.ones(len(cells), bool), "which is no number. For dates, give --start, --end and --as-of.")
        text = cells.cast(pl.String).fill_null("")
        plain = text.cast(pl.Float64, strict=False)
        if decimal != "," and self.sheet.separator != ";" and plain.null_count() == (text == "").sum():
            return plain.to_numpy(writable=True)

        text = text.str.strip_chars().str.replace("\u2212", "-")
        lower = text.str.to_lowercase()
        blank, infinite = lower.is_in(list(vocabulary.BLANKS)).to_numpy(), lower.is_in(_INFINITE).to_numpy()
        fits = {mark: text.str.contains(style).to_numpy() | blank | infinite for mark, style in _STYLES.items()}
        self.refuse(~fits["."] & ~fits[","], "which is not a number. Write digits only, without units or remarks.")
        mark = decimal or self._decimal_mark(text, fits, [] if notes is None else notes)
        self.refuse(
            ~fits[mark], f"which is not a number with the decimal mark {quote(mark)}. Use one style throughout."
        )
        if mark == "," and self.sheet.separator is None:  # among text, a workbook's true numbers are spelt with a point
            self.refuse(
                text.str.contains(r"^[^,]*\.[^,]*$").to_numpy(),
                "among numbers stored as text. Store them all as numbers.",
            )
        digits = text.str.replace_all(f"{_SPACES}|[{',' if mark == '.' else '.'}]", "").str.replace(",", ".")
        return np.where(infinite, np.inf, digits.cast(pl.Float64, strict=False).to_numpy())

    def _decimal_mark(self, text: pl.Series, fits: dict[str, np.ndarray], notes: list[str]) -> str:
        """The mark under which every cell is a number. If both are, 1,234 needs the separator to settle it."""
        if not (fits["."].all() and fits[","].all()):
            return max(".,", key=lambda mark: fits[mark].sum())
        comma, point = (text.str.contains(mark, literal=True).to_numpy() for mark in ",.")
        separator = self.sheet.separator
        if (comma.any() and (point.any() or separator not in (",", ";"))) or (point.any() and separator == ";"):
            self.refuse(
                comma | point, "where the mark may be a decimal or a thousands mark. Say --decimal . or --decimal ,"
            )
        mark = "," if separator == ";" else "."
        if comma.any():
            meaning = "decimal marks" if mark == "," else "thousands separators"
            example = quote(text[int(comma.argmax())])
            notes.append(
                f"Commas in {quote(self.header)}, as in {example}, were read as {meaning}; --decimal overrides."
            )
        return mark

    @property
    def sample(self) -> list[str]:
        """Some cells that are not blank."""
        cells = ("" if cell is None else str(cell).strip() for cell in self.cells.head(200).to_list())
        return [cell for cell in cells if cell.lower() not in vocabulary.BLANKS]

    @property
    def holds_numbers(self) -> bool:
        """Whether most cells are numbers."""
        sample = self.sample
        return 2 * sum(any(re.match(style, cell) for style in _STYLES.values()) for cell in sample) > len(sample)

    @property
    def holds_dates(self) -> bool:
        """Whether most cells look like dates."""
        sample = self.sample
        return 2 * sum(bool(re.match(_DATE, cell)) for cell in sample) > len(sample)


def decimal_mark(columns: list[Column]) -> str | None:
    """The mark, if the first cells of these columns show one and only one."""
    cells = [cell for column in columns if column.cells.dtype == pl.String for cell in column.sample]
    fits = [[mark for mark, style in _STYLES.items() if re.match(style, cell)] for cell in cells]
    shown = {marks[0] for marks in fits if len(marks) == 1}
    return shown.pop() if len(shown) == 1 else None
