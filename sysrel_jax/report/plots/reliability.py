"""Reliability over time, and as intervals for what does not age."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from sysrel_jax.questions.curves.reliability import Chance, Curve, Shifts
from sysrel_jax.questions.sensitivity import LARGE
from sysrel_jax.questions.summary_types import Summary
from sysrel_jax.report.figures import ACCENT, GOAL, INK, MUTED, label, legend, panels
from sysrel_jax.report.wording import age, percent, quantity, time_label

#: Nodes that do not age share a panel, up to this many.
ROWS = 12


def reliability_plot(curves: Sequence[Curve], chances: Sequence[Chance], summary: Summary) -> Figure:
    """Each curve with its band and the records' own. Stretches that the records do not determine are hatched."""
    shared = [chances[i : i + ROWS] for i in range(0, len(chances), ROWS)]
    figure, axes = panels(len(curves) + len(shared))
    for ax, curve in zip(axes, curves, strict=False):
        draw_curve(ax, curve, INK, "estimate", f"{percent(summary['level'])} band")
        draw_records(ax, curve, ACCENT, named=True)
        gone = curve.name in summary.get("without", [])
        if curve.records_end and not gone and summary["nodes"][curve.name].get("family") != "known":
            ax.axvline(curve.records_end, color=MUTED, ls=":", label="end of the records")
        if (unknown := ~curve.identified).any():
            style: dict[str, Any] = {"facecolor": "none", "edgecolor": MUTED, "hatch": "///", "lw": 0, "alpha": 0.45}
            style |= {"transform": ax.get_xaxis_transform(), "label": "not determined by the records"}
            ax.fill_between(curve.times, 0, 1, where=unknown, **style)
        marked = []
        if "worst" in (node := summary["nodes"][curve.name]):
            marked, times = [*node["worst"], *node["best"]], 2 * summary["at"]
            ax.plot(times, marked, "_", color="black", ms=9, mew=1.5, label="worst and best prior")
        frame_curves(ax, [curve], summary, curve.name, marked)
    for ax, some in zip(axes[len(curves) :], shared, strict=True):
        _draw_chances(ax, some, summary)
    legend(figure)
    return figure


def draw_curve(ax: Axes, curve: Curve, colour: str, name: str | None, band: str | None = None) -> None:
    step: Any = "post" if curve.stepped else None
    ax.fill_between(curve.times, curve.lower, curve.upper, step=step, color=colour, alpha=0.17, lw=0, label=band)
    ax.plot(curve.times, curve.estimate, drawstyle="steps-post" if step else None, color=colour, label=name)


def draw_records(ax: Axes, curve: Curve, colour: str, named: bool = False) -> None:
    if (seen := curve.observed) is None:
        return
    name = seen.legend if named else None
    if seen.name == "Turnbull":
        ax.plot(seen.times, seen.after, "o", ms=3.5, color=colour, label=name)
    else:
        times, values = [0, *seen.times, seen.end], [1, *seen.after, seen.after[-1]]
        dashes = "--" if seen.extrapolated else "-"
        ax.plot(times, values, dashes, drawstyle="steps-post", lw=0.9, color=colour, label=name)


def frame_curves(ax: Axes, curves: Sequence[Curve], summary: Summary, node: str, marked: Sequence[float] = ()) -> None:
    """Mark the system's requirement, and set limits that hold everything drawn."""
    floors = [
        *marked,
        *(np.min(c.lower, where=c.identified | ~c.identified.any(), initial=c.estimate.min()) for c in curves),
    ]
    floors += [curve.observed.after.min() for curve in curves if curve.observed]
    if node == "system" and (asked := summary.get("requirement")) and not asked.get("repairs_credited"):
        time = asked["time"]
        ax.plot(time, asked["reliability"], "D", color=GOAL, mec="white", ms=8, zorder=5, label="requirement")
        if len(curves) == 1 and asked["identified"]:
            ax.plot(time, asked["lower"], "^", color="black", ms=5, zorder=6, label="bound behind the verdict")
            floors.append(asked["lower"])
        floors.append(asked["reliability"])
    floor = min(floors)
    bottom = floor - 0.1 * (1 - floor) if 0.5 < floor < 1 else 0.0
    given = f", given {age(summary, summary['survived'])}" if "survived" in summary else ""
    ax.set(xlim=(0, max(curve.times[-1] for curve in curves)), ylim=(bottom, 1 + 0.02 * (1 - bottom)))
    ax.set(title=node_title(node, summary), xlabel=label(time_label(summary)), ylabel=label(f"reliability{given}"))
    ax.ticklabel_format(axis="y", useOffset=False)
    age_ticks(ax)


def node_title(node: str, summary: Summary) -> str:
    gone = summary.get("without", [])
    if node in gone:
        return f"{label(node, 18)} (never fails)"
    return label(f"system without {', '.join(gone)}" if gone and node == "system" else node, 32)


def age_ticks(ax: Axes) -> None:
    ax.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 2.5, 5, 10]))
    ax.xaxis.set_major_formatter(lambda value, _: quantity(value))


def draw_intervals(ax: Axes, rows: Sequence[Chance], heights: Any, colour: str, name: str, size: float = 5) -> None:
    """A point and a bar for each row. A hollow point is one that the records do not determine."""
    if not rows:
        return
    estimate, lower, upper, known = (np.array(column) for column in list(zip(*rows, strict=True))[1:5])
    heights = np.asarray(heights)
    ax.hlines(heights, lower, upper, color=colour, lw=size / 3, alpha=0.7)
    for chosen, face, text in ((known, colour, name), (~known, "white", "not determined by the records")):
        if chosen.any():
            ax.plot(estimate[chosen], heights[chosen], "o", color=colour, mfc=face, ms=size, label=text)
    if seen := [(row.observed, y) for row, y in zip(rows, heights, strict=True) if row.observed is not None]:
        ax.plot(*zip(*seen, strict=True), "x", color=ACCENT, ms=size + 1, label="share that passed")


def _draw_chances(ax: Axes, chances: Sequence[Chance], summary: Summary) -> None:
    names = [chance.name for chance in chances]
    draw_intervals(ax, chances, range(len(names)), INK, f"estimate with {percent(summary['level'])} limits")
    if "system" in names and (asked := summary.get("requirement")):
        ax.plot(asked["reliability"], names.index("system"), "D", color=GOAL, mec="white", ms=8, label="requirement")
    if "vary" in summary:
        ends = [summary["nodes"][name][side][-1] for side in ("worst", "best") for name in names]
        ax.plot(ends, 2 * [*range(len(names))], "|", color="black", ms=9, mew=1.5, label="worst and best prior")
    ax.set_yticks(range(len(names)), [label(name, 18) for name in names])
    ax.set(ylim=(len(names) - 0.4, -0.6), xlabel="reliability", title="at any age")
    ax.xaxis.set_major_locator(MaxNLocator(4))
    ax.ticklabel_format(axis="x", useOffset=False)


def sensitivity_plot(nodes: Sequence[Shifts], summary: Summary) -> Figure:
    """How far each curve would move if a prior's weight were doubled, against a tenth of its band."""
    figure, axes = panels(len(nodes))
    for ax, (name, times, margin, by_weight) in zip(axes, nodes, strict=True):
        ax.fill_between(times, -margin, margin, color=MUTED, alpha=0.15, lw=0, label=f"{LARGE:.0%} of the band's width")
        for weight, shift in by_weight.items():
            ax.plot(times, shift, label=label(weight))
        ax.set(title=label(name, 32), xlabel=label(time_label(summary)), ylabel="shift if the weight doubles")
        age_ticks(ax)
    legend(figure)
    return figure
