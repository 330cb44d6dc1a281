"""Texts and tables for a terminal, in which users' text stays text."""

from collections.abc import Iterator, Sequence

from rich import box
from rich.console import Console, RenderableType
from rich.table import Table
from rich.text import Text

from sysrel_jax.errors import printable


def as_text(view: RenderableType) -> str:
    """A view as plain text, with rules that standard output can encode."""
    console = Console(width=110, color_system=None, force_jupyter=False)
    with console.capture() as captured:
        console.print(view)
    return "\n".join(line.rstrip() for line in captured.get().splitlines())


def safe_text(text: str, style: str = "") -> Text:
    return Text(printable(text), style, overflow="fold")


def titled_table(title: str, headers: Sequence[str], rows: Sequence[Sequence[str]]) -> Iterator[RenderableType]:
    if not rows:
        return
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for i, header in enumerate(headers):
        table.add_column(safe_text(header), justify="right" if i else "left", overflow="fold")
    for row in rows:
        table.add_row(*map(safe_text, row))
    yield from (Text(), safe_text(title, "bold"), table)


def labelled(lines: Sequence[tuple[str, str]], style: str = "bold") -> Table:
    grid = Table.grid(padding=(0, 2))
    grid.add_column(no_wrap=True)
    grid.add_column(overflow="fold")
    for label, text in lines:
        grid.add_row(safe_text(label, style), safe_text(text))
    return grid
