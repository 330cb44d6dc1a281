"""A table for a paper, and its Markdown, in which users' text stays text."""

import re
from typing import NamedTuple

from sysrel_jax.errors import printable


class PaperTable(NamedTuple):
    """Each row has its ``labels``, which are users' text, and then its ``numbers``.

    A column of numbers is headed by the group that it belongs to, which may be empty, and by its own name.
    """

    caption: str
    label_headers: list[str]
    number_headers: list[tuple[str, str]]
    labels: list[list[str]]
    numbers: list[list[str]]


def markdown_text(text: str) -> str:
    """The colon of an address, its ``www.`` and its ``@`` are escaped too, since they would make a link."""
    return re.sub(r"[\\`*_\[\]<>|&~$#@^]|:(?=\S)|(?<=www)\.", r"\\\g<0>", printable(text))


def as_markdown(table: PaperTable) -> str:
    """A pipe table, aligned so that it can be read as plain text, and then its caption."""
    headers = [*table.label_headers, *(f"{group}: {name}" if group else name for group, name in table.number_headers)]
    rows = [[*map(markdown_text, own), *numbers] for own, numbers in zip(table.labels, table.numbers, strict=True)]
    rows.insert(0, list(map(markdown_text, headers)))
    widths, left = [max(3, *map(len, column)) for column in zip(*rows, strict=True)], len(table.label_headers)
    rows.insert(1, ["-" * width if i < left else "-" * (width - 1) + ":" for i, width in enumerate(widths)])
    cells = ([cell.ljust(widths[i]) if i < left else cell.rjust(widths[i]) for i, cell in enumerate(r)] for r in rows)
    return "".join(f"| {' | '.join(row)} |\n" for row in cells) + f"\n{markdown_text(table.caption)}\n"
