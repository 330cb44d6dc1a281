"""A table as Markdown or LaTeX, in which users' text stays text."""

import re
from collections.abc import Callable
from itertools import groupby
from typing import NamedTuple

from sysrel_jax.report.wording import printable

_LATEX = {
    **{sign: "\\" + sign for sign in "&%$#_{}"},
    **{sign: "{" + sign + "}" for sign in "[]*`-"},  # they would join the line break before them, or a neighbour
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
}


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


def latex_text(text: str) -> str:
    return re.sub(r"[][&%$#_{}*`\\~^<>|]|-(?=-)", lambda found: _LATEX[found[0]], printable(text))


def as_markdown(table: PaperTable) -> str:
    """A pipe table, aligned so that it can be read as plain text, and then its caption."""
    headers = [*table.label_headers, *(f"{group}: {name}" if group else name for group, name in table.number_headers)]
    rows = [[*map(markdown_text, own), *numbers] for own, numbers in zip(table.labels, table.numbers, strict=True)]
    rows.insert(0, list(map(markdown_text, headers)))
    widths, left = [max(3, *map(len, column)) for column in zip(*rows, strict=True)], len(table.label_headers)
    rows.insert(1, ["-" * width if i < left else "-" * (width - 1) + ":" for i, width in enumerate(widths)])
    cells = ([cell.ljust(widths[i]) if i < left else cell.rjust(widths[i]) for i, cell in enumerate(r)] for r in rows)
    return "".join(f"| {' | '.join(row)} |\n" for row in cells) + f"\n{markdown_text(table.caption)}\n"


def as_latex(table: PaperTable) -> str:
    """A ``table`` environment that needs no package."""
    left = len(table.label_headers)
    head = [[latex_text(name) for name in (*table.label_headers, *(name for _, name in table.number_headers))]]
    if any(group for group, _ in table.number_headers):
        groups = groupby(group for group, _ in table.number_headers)
        head.insert(
            0, [""] * left + [rf"\multicolumn{{{len(list(own))}}}{{c}}{{{latex_text(g)}}}" for g, own in groups]
        )
    body = [
        [*map(latex_text, own), *(re.sub(r"^-(?=[0-9])", "$-$", number) for number in numbers)]
        for own, numbers in zip(table.labels, table.numbers, strict=True)
    ]
    lines = [
        r"\begin{table}",
        r"\centering",
        rf"\caption{{{latex_text(table.caption)}}}",
        rf"\begin{{tabular}}{{{'l' * left}{'r' * len(table.number_headers)}}}",
        *(line for rows in (head, body) for line in (r"\hline", *(" & ".join(row) + r" \\" for row in rows))),
        r"\hline",
        r"\end{tabular}",
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"


MARKUPS: dict[str, Callable[[PaperTable], str]] = {"markdown": as_markdown, "latex": as_latex}
