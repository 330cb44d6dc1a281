"""Plots of many groups."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from sysrel_jax.questions.curves.groups import Forest
from sysrel_jax.questions.curves.reliability import Curve
from sysrel_jax.questions.summary_types import Summary
from sysrel_jax.report.figures import ACCENT, GOAL, INK, SERIES, label, legend, panels
from sysrel_jax.report.plots.reliability import draw_curve, draw_intervals, draw_records, frame_curves, node_title
from sysrel_jax.report.wording import at_age, percent

#: A forest plot names every group up to this many, and otherwise only some of those that stand out.
NAMED = 60


def overlay_plot(curves: Sequence[Curve], summary: Summary, node: str) -> Figure:
    """Each group's curve with its band, and its records' own as a thin line or as points."""
    figure, (ax,) = panels(1)
    for curve, colour in zip(curves, SERIES, strict=False):
        known = curve.identified | ~curve.identified.any()
        lower, upper, estimate = (np.where(known, v, np.nan) for v in (curve.lower, curve.upper, curve.estimate))
        draw_curve(ax, curve._replace(estimate=estimate, lower=lower, upper=upper), colour, label(curve.name, 24))
        if not curve.identified.all():
            ax.lines[-1].set_linestyle("-" if curve.identified.any() else ":")
            ax.plot(curve.times, np.where(known, np.nan, curve.estimate), ":", color=colour)
            ax.plot([], [], ":", color="black", label="not determined by the records")
        draw_records(ax, curve, colour)
    frame_curves(ax, curves, summary, node)
    ax.set_title(f"{ax.get_title()}, with {percent(summary['level'])} bands")
    legend(figure)
    return figure


def forest_plot(forest: Forest, summary: Summary, by: str) -> Figure:
    """Each group's interval, the least reliable at the top; after pooling, beside the one that it had alone."""
    rows, level = forest.rows, percent(summary["level"])
    figure, (ax,) = panels(1)
    figure.set_size_inches(6.4, 1.8 + 0.24 * len(rows) if len(rows) <= NAMED else 8)
    size, offset = 5 if len(rows) <= NAMED else 2, 0.17 if forest.unpooled else 0.0
    alone = [i for i, row in enumerate(rows) if row.name in forest.unpooled]
    before = [forest.unpooled[rows[i].name] for i in alone]
    draw_intervals(ax, before, np.array(alone) - offset, "#a8aeb6", "before pooling", 0.8 * size)
    marked = [i for i, row in enumerate(rows) if row.name in forest.stand_out]
    plain = [i for i, row in enumerate(rows) if row.name not in forest.stand_out]
    ordinary = f"{'after pooling' if forest.unpooled else 'estimate'}, with {level} limits"
    for chosen, colour, name in ((plain, INK, ordinary), (marked, ACCENT, "stands out")):
        draw_intervals(ax, [rows[i] for i in chosen], np.array(chosen) + offset, colour, name, size)
    if forest.node == "system" and (asked := summary.get("requirement")):
        ax.axvline(asked["reliability"], color=GOAL, ls="--", label="requirement")

    named: list[int] = []
    for i in range(len(rows)) if len(rows) <= NAMED else marked:
        if len(rows) <= NAMED or not named or i - named[-1] >= len(rows) / 45:
            named.append(i)
    ax.set_yticks(named, [label(rows[i].name, 24) for i in named])
    when = "" if forest.time is None else at_age(summary, forest.time)
    ax.set(ylim=(len(rows) - 0.3, -0.7), xlabel=label(f"reliability{when}"), title=node_title(forest.node, summary))
    ax.set_ylabel(label(by if len(rows) <= NAMED else f"{len(rows):,} groups by {by}"))
    ax.ticklabel_format(axis="x", useOffset=False)
    legend(figure)
    return figure
