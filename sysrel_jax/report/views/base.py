"""What a view gives: tables and sentences, which the terminal and the HTML report each lay out in their own way."""

from typing import NamedTuple


class Grid(NamedTuple):
    """A table of texts. One without rows is not shown. A last cell of ``*`` marks what the records do not determine."""

    title: str
    headers: list[str]
    rows: list[list[str]]


class Sentence(NamedTuple):
    headline: str
    explanation: str


Piece = Grid | Sentence
