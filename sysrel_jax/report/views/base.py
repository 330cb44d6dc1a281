"""What a view gives: tables and sentences, which the terminal and the HTML report each lay out in their own way."""

from typing import NamedTuple


class Grid(NamedTuple):
    """A table of texts. One without rows is not shown. A last cell of ``*`` marks what the records do not determine."""

    title: str
    headers: list[str]
    rows: list[list[str]]


class Sentence(NamedTuple):
    """``met`` is a verdict on a requirement, if the sentence gives one."""

    headline: str
    explanation: str
    met: bool | None = None


Piece = Grid | Sentence
