"""Plots of a study: its scores against the time or any key of its grid."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sysrel_jax.errors import InputError
from sysrel_jax.report.figures import MUTED, SERIES, label, legend, panels
from sysrel_jax.report.study_points import TIME, Names, Point, Selection, grouped
from sysrel_jax.studies.labels import ESTIMATOR_KEYS, short_key, shown

TITLES = {"mae": "mean absolute error", "rmse": "root mean squared error", "lower_coverage": "lower limit's coverage"}
MARKERS, DASHES = "os^vD", ("-", "--", ":", "-.")
#: With more lines than this there is no legend, and with more panels no figure.
MOST_LINES, MOST_PANELS = 40, 60
#: The characters in one line of a panel's title, of a legend's entry, and of a tick's label.
TITLE_WIDTH, ENTRY_WIDTH, TICK_WIDTH = 36, 70, 16
#: Positive values on the axis get a log scale if there are three or more, and the largest is this many times the least.
LOG_RANGE = 8


def plot_study(selection: Selection, x: str | None, panel_keys: Names) -> Figure:
    """A row of panels for each metric, and a column for each value of ``panel_keys``. The other keys make the lines."""
    across = selection.chosen_keys(panel_keys, "panels")
    axis = _axis_key(selection, x, across)
    line_keys = selection.rest(axis, *across)
    groups, metrics = list(grouped(selection.points, across).values()), selection.metrics
    if len(groups) * len(metrics) > MOST_PANELS:
        raise InputError(f"That makes {len(groups) * len(metrics)} panels; the limit is {MOST_PANELS}. Choose fewer.")
    figure, axes = panels(len(groups) * len(metrics), len(groups) if len(groups) > 1 and len(metrics) > 1 else None)
    styles, places = _styles(selection, line_keys), _places(selection.points, axis)
    for row, metric in enumerate(metrics):
        own = axes[row * len(groups) : (row + 1) * len(groups)]
        for ax, points in zip(own, groups, strict=True):
            for line, members in grouped([point for point in points if metric in point.scores], line_keys).items():
                _draw(ax, [places[shown(point.settings.get(axis))] for point in members], members, metric, styles[line])
            _draw_targets(ax, metric, points)
            _mark_axis(ax, selection, axis, places)
            title = selection.text(points[0], across) if across else ""
            ax.set_title(_wrapped(title, TITLE_WIDTH), fontsize="medium")
            ax.set_ylabel(label(TITLES.get(metric, metric)))
            if ax is not own[0]:
                ax.sharey(own[0])
        own[0].autoscale(axis="y")
    _caption(figure, selection, [style["label"] for style in styles.values()])
    return figure


def _axis_key(selection: Selection, x: str | None, across: Sequence[str]) -> str:
    """By default the time; if that does not vary, the key that has the most values, and a number if there is one."""
    if x is not None:
        (axis,) = selection.chosen_keys([x], "x")
        if axis in across:
            raise InputError(f"{short_key(axis, selection.keys)} is both x and one of the panels. Give it to only one.")
        return axis
    free, points = [key for key in selection.keys if key not in across], selection.points
    if not free:
        raise InputError("These scores have no time and no other key to be plotted against. Use a table.")

    def merit(key: str) -> tuple[bool, bool, bool, int]:
        return key in selection.telling, key == TIME, _is_numeric(points, key), len(grouped(points, [key]))

    return max(free, key=merit)


def _wrapped(text: str, width: int) -> str:
    """Users' text in lines. None is cut, so texts that differ stay different."""
    return "\n".join(label(line, width + 1) for line in textwrap.wrap(text, width, break_on_hyphens=False))


def _styles(selection: Selection, keys: list[str]) -> dict[tuple[str, ...], dict[str, Any]]:
    """Each line's look and label. An estimator keeps one colour, and the other keys change the dashes and markers."""
    lines = grouped(selection.points, keys)
    by_colour = [key for key in keys if key in ESTIMATOR_KEYS] or keys[:1]
    colours = list(grouped(selection.points, by_colour))
    others = [key for key in keys if key not in by_colour]
    kinds, styles = list(grouped(selection.points, others)), {}
    for line, (point, *_) in lines.items():
        colour, kind = colours.index(point.texts(by_colour)), kinds.index(point.texts(others))
        variant = kind + len(kinds) * (colour // len(SERIES))
        styles[line] = {
            "color": SERIES[colour % len(SERIES)],
            "marker": MARKERS[(variant if len(kinds) > 1 else colour + variant) % len(MARKERS)],
            "linestyle": DASHES[variant % len(DASHES)],
            "label": _wrapped(selection.text(point, keys) or point.scenario["method"], ENTRY_WIDTH),
        }
    return styles


def _is_numeric(points: Sequence[Point], key: str) -> bool:
    return all(type(point.settings.get(key)) in (int, float) for point in points)


def _places(points: Sequence[Point], axis: str) -> dict[str, float]:
    """Where each value lies on the axis: a number at itself, and anything else at its place in the grid."""
    values, is_numeric = grouped(points, [axis]), _is_numeric(points, axis)
    return {text: own[0].settings[axis] if is_numeric else i for i, ((text,), own) in enumerate(values.items())}


def _draw(ax: Axes, places: list[float], points: list[Point], metric: str, style: dict[str, Any]) -> None:
    """One line, with two Monte Carlo errors each way."""
    order = np.argsort(places)
    values, errors = np.array([point.scores[metric] for point in points], float)[order].T
    ax.errorbar(np.array(places)[order], values, 2 * errors, ms=4, capsize=2, **style)


def _draw_targets(ax: Axes, metric: str, points: Sequence[Point]) -> None:
    """What a perfect estimator would score."""
    levels = {point.scenario["level"] for point in points}
    targets = {"coverage": levels, "lower_coverage": {(1 + level) / 2 for level in levels}}
    for target in targets.get(metric, {0.0}):
        ax.axhline(target, color=MUTED, lw=1, ls="--")


def _mark_axis(ax: Axes, selection: Selection, axis: str, places: dict[str, float]) -> None:
    ax.set_xlabel(_wrapped(short_key(axis, selection.keys), TITLE_WIDTH))
    is_numeric, least = _is_numeric(selection.points, axis), min(places.values())
    if is_numeric and (axis == TIME or len(places) > 8):
        return
    if is_numeric and len(places) > 2 and 0 < LOG_RANGE * least <= max(places.values()):
        ax.set_xscale("log")
        ax.minorticks_off()
    ax.set_xticks(list(places.values()), [_wrapped(text, TICK_WIDTH) for text in places])
    if not is_numeric:
        ax.set_xlim(-0.4, len(places) - 0.6)
        ax.tick_params(axis="x", labelsize="small", labelrotation=90 if len(places) > 4 else 0)


def _caption(figure: Figure, selection: Selection, entries: list[str]) -> None:
    """The title, and the legend with room made for it."""
    title = selection.title
    if len(entries) > MOST_LINES:
        title += f". Too many lines to name ({len(entries)}): choose panels, or fewer scenarios"
    figure.suptitle(_wrapped(title, round(10 * figure.get_figwidth())))
    if len(entries) <= MOST_LINES:
        lines = [entry.splitlines() for entry in entries]
        widest = 0.8 + 0.08 * max(len(line) for entry in lines for line in entry)  # in inches
        columns = max(1, min(6, int(figure.get_figwidth() / widest)))
        figure.set_figheight(figure.get_figheight() + 0.22 * math.ceil(len(lines) / columns) * max(map(len, lines)))
        legend(figure, columns)
