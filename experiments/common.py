"""What the experiments share: their options, their output folder and their tables."""

import argparse
import csv
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from sysrel_jax.cli.common import configure_jax
from sysrel_jax.io.files import write_atomically

HERE = Path(__file__).parent


class Experiment:
    """Parses the command line and sets JAX up; make it before JAX is imported."""

    def __init__(self, name: str, description: str | None, replicates: int = 1000) -> None:
        parser = argparse.ArgumentParser(description=description)
        parser.add_argument("--replicates", type=int, default=replicates)
        parser.add_argument("--out", type=Path, default=HERE / "output", help="the folder for tables and figures")
        arguments = parser.parse_args()
        self.name, self.replicates, self.folder = name, arguments.replicates, arguments.out
        self.folder.mkdir(parents=True, exist_ok=True)
        self.text = ""
        configure_jax(all_cores=True)

    def table(self, title: str, headers: Sequence[str], rows: Sequence[Sequence[Any]]) -> None:
        """Print a table, and add it to this experiment's Markdown file."""
        text = f"## {title}\n\n{markdown(headers, rows)}\n"
        print(text, flush=True)
        self.text += text + "\n"
        write_atomically(self.folder / f"{self.name}.md", self.text)

    def figure(self, name: str, figure: Any) -> None:
        from sysrel_jax.report.figures import legend, save

        if not figure.legends:
            legend(figure)
        save(figure, path := self.folder / f"{self.name}_{name}.png")
        print(f"Wrote {path}\n", flush=True)


def markdown(headers: Sequence[str], rows: Sequence[Sequence[Any]]) -> str:
    """A table whose columns line up. Floats get four decimals."""
    cells = [[f"{cell:.4f}" if isinstance(cell, float) else str(cell) for cell in row] for row in (headers, *rows)]
    widths = [max(3, *map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    return "".join(f"| {' | '.join(map(str.ljust, row, widths))} |\n" for row in cells)


def printed(name: str) -> list[dict[str, str]]:
    """The rows of a table that a paper printed."""
    with (HERE / "printed" / f"{name}.csv").open(newline="") as file:
        return list(csv.DictReader(file))


def write_columns(path: Path, columns: dict[str, Any]) -> Path:
    """Columns as a CSV file."""
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([list(columns), *zip(*columns.values(), strict=True)])
    return path
