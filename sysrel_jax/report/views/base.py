"""What a view gives: tables and sentences, which the terminal and the HTML report each lay out in their own way."""

from typing import NamedTuple


class Grid(NamedTuple):
    """A table of texts. One without rows is not shown. A last cell of ``*`` marks what the records do not determine.

    One that ``is_answer`` is itself what was asked for, and so is shown without the details.
    """

    title: str
    headers: list[str]
    rows: list[list[str]]
    is_answer: bool = False

    @staticmethod
    def of(title: str, corner: str, names: list[str], columns: dict[str, list[str]]) -> "Grid":
        """A table with a row for each name, from its further columns by header."""
        return Grid(title, [corner, *columns], [list(row) for row in zip(names, *columns.values(), strict=True)])

    def first(self, rows: int) -> "Grid":
        """This table cut to so many rows, of which the last then counts the rest."""
        if len(self.rows) <= rows:
            return self
        rest = [f"and {len(self.rows) - rows + 1:,} more", *[""] * (len(self.headers) - 1)]
        return self._replace(rows=[*self.rows[: rows - 1], rest])


class Sentence(NamedTuple):
    """``met`` is a verdict on a requirement, if the sentence gives one."""

    headline: str
    explanation: str
    met: bool | None = None


Piece = Grid | Sentence
