"""A study's scores as a table for a paper, and its Markdown, in which users' text stays text."""

import math
import re
from collections.abc import Sequence
from statistics import median
from typing import NamedTuple

from sysrel_jax.errors import printable
from sysrel_jax.report.study_points import Names, Point, Selection, grouped
from sysrel_jax.report.wording import percent
from sysrel_jax.studies.labels import short_key
from sysrel_jax.studies.summary_types import BAND_SCORES

#: Scores that would need more decimals than this are written with exponents.
MOST_DECIMALS = 7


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


def study_table(selection: Selection, columns: Names) -> PaperTable:
    """Each value of the keys in ``columns`` gets a group of columns, and the other keys make the rows."""
    across = selection.chosen_keys(columns, "columns")
    down = selection.rest(*across)
    rows, groups = grouped(selection.points, down), grouped(selection.points, across)
    decimals = {metric: _decimals(selection.points, metric) for metric in selection.metrics}
    headers, numbers = [], []
    for points in groups.values():
        title, by_row = selection.text(points[0], across), {row: own for row, (own,) in grouped(points, down).items()}
        cells = [by_row.get(row) for row in rows]
        for metric in (metric for metric in selection.metrics if any(metric in point.scores for point in points)):
            headers.append((title, metric))
            numbers.append([_cell(point, metric, decimals[metric]) for point in cells])
        if any(point.scenario["unfitted"] for point in points):
            headers.append((title, "unfitted"))
            numbers.append([str(point.scenario["unfitted"]) if point else "-" for point in cells])
    label_headers = [short_key(key, selection.keys) for key in down]
    by_rows = [list(row) for row in zip(*numbers, strict=True)]
    return PaperTable(_caption(selection), label_headers, headers, [list(row) for row in rows], by_rows)


def _decimals(points: Sequence[Point], metric: str) -> int:
    """Enough to show a typical Monte Carlo error to one digit, or to two if its first is below 3."""
    errors = [error for point in points if metric in point.scores and (error := point.scores[metric][1])]
    return max(0, -math.floor(math.log10(median(errors) / 3))) if errors else 3


def _cell(point: Point | None, metric: str, decimals: int) -> str:
    if point is None or metric not in point.scores:
        return "-"
    value, error = point.scores[metric]
    forms = (f"z.{decimals}f",) * 2 if decimals <= MOST_DECIMALS else (".2e", ".0e")
    if error and float(f"{error:{forms[1]}}") == 0:
        forms = forms[0], ".1g"  # an error is never shown as 0
    return f"{value:{forms[0]}}" + ("" if error is None else f" ({error:{forms[1]}})")


def _caption(selection: Selection) -> str:
    scenarios = [point.scenario for point in selection.points]
    counts = sorted({scenario["replicates"] for scenario in scenarios})
    replicates = f"{counts[0]:,}" if len(counts) == 1 else f"{counts[0]:,} to {counts[-1]:,}"
    replicates += " replicate" if counts == [1] else " replicates"
    sentences = [f"Scores of {selection.title} over {replicates}, with Monte Carlo standard errors in brackets."]
    if set(selection.metrics) & set(BAND_SCORES) and len({scenario["level"] for scenario in scenarios}) == 1:
        sentences.append(f"The limits are {percent(scenarios[0]['level'])}.")
    if any(scenario["unfitted"] for scenario in scenarios):
        sentences.append("Unfitted replicates are not scored.")
    return " ".join(sentences)
