"""Figures of equal panels, made without touching pyplot's state unless the user has pyplot loaded."""

import io
import math
import sys
import warnings

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sysrel_jax.io.files import PathLike, picture_format, write_atomically
from sysrel_jax.report.wording import printable

INK, ACCENT, MUTED = "#1f5fa8", "#c2452d", "#777777"


class Picture(Figure):
    """A figure that a notebook can show without pyplot."""

    def _repr_png_(self) -> bytes:
        return render(self, "png")


def label(text: str, longest: int = 48) -> str:
    """Users' text for a plot, where a dollar sign would start mathematics."""
    return printable(text if len(text) <= longest else text[: longest - 3] + "...").replace("$", r"\$")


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


def legend(figure: Figure, columns: int = 4) -> None:
    """One legend under all the panels."""
    entries = {text: handle for ax in figure.axes for handle, text in zip(*ax.get_legend_handles_labels(), strict=True)}
    if entries:
        figure.legend(
            entries.values(),
            entries.keys(),
            loc="outside lower center",
            ncols=min(len(entries), columns),
            frameon=False,
        )


def close(figure: Figure) -> None:
    """Forget a figure that the user is not to see."""
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close(figure)


def render(figure: Figure, form: str) -> bytes:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the tables beside a plot still show such a name
        figure.savefig(buffer := io.BytesIO(), format=form, dpi=130)
    return buffer.getvalue()


def save(figure: Figure, path: PathLike) -> None:
    """Write a figure atomically, in the format that the name's ending gives."""
    write_atomically(path, render(figure, picture_format(path)))
