"""Figures of equal panels, made without touching pyplot's state unless the user has pyplot loaded."""

import io
import math
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from sysrel_jax.errors import printable
from sysrel_jax.io.files import PathLike, picture_format, write_atomically
from sysrel_jax.report.wording import quantity

INK, ACCENT, MUTED, GOAL = "#1f5fa8", "#c2452d", "#777777", "#24793d"
#: The colours of curves that share a panel.
SERIES = (INK, ACCENT, "#1b9e77", "#7a4fa3", "#d99a00", "#56b4e9", "#8c564b", "#e377c2", "#444444", "#8a9a1b")


class Picture(Figure):
    """A figure that a notebook can show without pyplot."""

    def _repr_png_(self) -> bytes:
        return render(self, "png")


def label(text: str, longest: int = 48) -> str:
    """Users' text for a plot, where a dollar sign would start mathematics, and a legend skips a leading underscore."""
    text = f" {text}" if text.startswith("_") else text
    if len(text) > longest:  # long names often differ only at the end
        text = f"{text[: longest - 3 - longest // 3]}...{text[-(longest // 3) :]}"
    return printable(text).replace("$", r"\$")


def panels(count: int, columns: int | None = None) -> tuple[Figure, list[Axes]]:
    """A figure with ``count`` panels, two or three to a row."""
    columns = columns or (2 if count == 4 else min(count, 3))
    rows = math.ceil(count / columns)
    size = (6.4, 4.2) if count == 1 else (3.9 * columns, 3.0 * rows + 0.4)
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        figure = pyplot.figure(figsize=size, layout="constrained")  # so that pyplot.show() shows it
    else:
        figure = Picture(figsize=size, layout="constrained")
    axes = [figure.add_subplot(rows, columns, i + 1) for i in range(count)]
    for ax in axes:
        ax.spines[["top", "right"]].set_visible(False)
        ax.grid(alpha=0.25)
    return figure, axes


def legend(figure: Figure, columns: int = 6) -> None:
    """One legend under all the panels."""
    entries = {text: handle for ax in figure.axes for handle, text in zip(*ax.get_legend_handles_labels(), strict=True)}
    if entries:
        widths = sorted((0.7 + 0.072 * len(text) for text in entries), reverse=True)  # in inches
        columns = max(1, min(columns, int((np.cumsum(widths) < figure.get_figwidth()).sum())))
        figure.legend(
            entries.values(),
            entries.keys(),
            loc="outside lower center",
            ncols=min(len(entries), columns),
            frameon=False,
        )


def log_ticks(axis: Axis) -> None:
    """A few round numbers, written out, on a logarithmic axis whose limits are set."""
    low, high = np.log10(axis.get_view_interval())
    steps = (1, 2, 5) if high - low < 1.7 else (1, 3) if high - low < 2.5 else (1,)
    stride = math.ceil((high - low) / (4 if axis.axis_name == "x" else 8))  # type: ignore[attr-defined]
    ticks = [step * 10.0**power for power in range(math.floor(low), math.ceil(high) + 1, stride) for step in steps]
    ticks = [tick for tick in ticks if low <= math.log10(tick) <= high]
    axis.set_ticks(ticks, [quantity(tick) if tick < 1e7 else f"{tick:.0e}" for tick in ticks])
    axis.set_minor_locator(NullLocator())


@contextmanager
def _missing_glyphs_allowed() -> Iterator[None]:
    """The tables beside a plot still show such a name."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def render(figure: Figure, form: str) -> bytes:
    with _missing_glyphs_allowed():
        figure.savefig(buffer := io.BytesIO(), format=form, dpi=130)
    return buffer.getvalue()


def last_png(figure: Figure) -> bytes:
    """A figure that is drawn once and then forgotten. It is laid out first, or saving would draw it twice."""
    if engine := figure.get_layout_engine():
        with _missing_glyphs_allowed():
            engine.execute(figure)
    figure.set_layout_engine(None)
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close(figure)
    return render(figure, "png")


def save(figure: Figure, path: PathLike) -> None:
    """Write a figure atomically, in the format that the name's ending gives."""
    write_atomically(path, render(figure, picture_format(path)))
