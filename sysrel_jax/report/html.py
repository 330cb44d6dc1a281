"""Results as one self-contained HTML page, and as a fragment for notebooks."""

from __future__ import annotations

import base64
import re
from collections.abc import Iterable, Sequence
from functools import cache
from pathlib import PurePath
from typing import TYPE_CHECKING, Any, NamedTuple

from sysrel_jax.errors import printable
from sysrel_jax.io.files import PathLike, write_atomically
from sysrel_jax.questions.summary_types import Summary
from sysrel_jax.report.captions import CAPTIONS
from sysrel_jax.report.content import Content, Lines
from sysrel_jax.report.diagram import draw
from sysrel_jax.report.views.base import Grid
from sysrel_jax.report.views.importance import standing_out
from sysrel_jax.structure.graph import Structure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: The rows of a short table in a report. The names of any others follow it.
LISTED = 13
_COMMAND = re.compile(r"(?<![\w'-])--(?=[a-z])|\bsysrel (?:fit|ask|plan|structure)\b")


class Exhibit(NamedTuple):
    """A plot as a page holds it: a PNG in base 64, and its width there in pixels."""

    heading: str
    caption: str
    picture: str
    width: int


def exhibit(kind: str, figure: Figure, omitted: int = 0) -> Exhibit:
    from sysrel_jax.report.figures import last_png

    heading, caption = CAPTIONS[kind]
    if omitted:
        caption += f" Parts and blocks of less importance ({omitted:,}) appear in the tables only."
    picture = base64.b64encode(last_png(figure)).decode()
    return Exhibit(heading, caption, picture, round(100 * figure.get_figwidth()))


@cache
def _templates() -> Any:
    import jinja2
    from markupsafe import Markup

    def safe(value: Any) -> Any:
        return printable(value) if isinstance(value, str) and not isinstance(value, Markup) else value

    loader = jinja2.PackageLoader("sysrel_jax.report")
    return jinja2.Environment(
        loader=loader, autoescape=True, finalize=safe, undefined=jinja2.StrictUndefined, trim_blocks=True
    )


def title_of(summary: Summary, by: str | None = None) -> str:
    """A report's title, from the name of the file that was read."""
    source = PurePath(summary["data"]["source"])
    of_what = f": {source.stem.replace('_', ' ')}" if source.suffix else ""
    return f"Reliability report{of_what}" + (f", by {by}" if by else "")


def fragment(content: Content) -> str:
    return _templates().get_template("notebook.html").render(content._asdict())


def write_report(
    path: PathLike,
    title: str,
    content: Content,
    exhibits: Iterable[Exhibit],
    command: str,
    structure: Structure | None = None,
    summary: Summary | None = None,
) -> None:
    """The answers and the first exhibit make the first page, and the rest is folded away.

    With a structure it has the block diagram, and with a summary it outlines the parts that stand out there.
    """
    weak: Sequence[str] = standing_out(summary) if summary else ()
    drawing = draw(structure) if structure and structure.gates else None
    extra = {"title": title, "exhibits": list(exhibits), "drawing": drawing, "weak": weak, "command": command}
    content, advice = without_commands(content)
    template = _templates().get_template("report.html")
    write_atomically(path, template.render(content._asdict() | extra, advice=advice, listed=LISTED))


def without_commands(content: Content) -> tuple[Content, list[str]]:
    """The content less its sentences that name a flag or a command, and those passages for whoever repeats it."""
    advice: list[str] = []

    def plain(text: str, may_be_empty: bool = False) -> str:
        sentences = re.split(r"(?<=\.) (?=[A-Z-])", text)
        kept = [sentence for sentence in sentences if not _COMMAND.search(sentence)]
        if len(kept) == len(sentences):
            return text
        advice.append(text)
        if not may_be_empty and _COMMAND.search(sentences[0]):  # the first sentence is the finding itself
            kept.insert(0, _COMMAND.sub("the setting ", sentences[0]))
        return " ".join(kept)

    def lines(facts: Lines) -> Lines:
        return [(label, plain(text)) for label, text in facts]

    def grids(tables: list[Grid]) -> list[Grid]:
        return [grid._replace(title=plain(grid.title)) for grid in tables]

    found = Content(
        [answer._replace(explanation=plain(answer.explanation, True)) for answer in content.answers],
        [plain(text) for text in content.warnings],
        lines(content.read),
        grids(content.short),
        grids(content.asked),
        lines(content.provenance),
        grids(content.tables),
    )
    return found, list(dict.fromkeys(advice))
