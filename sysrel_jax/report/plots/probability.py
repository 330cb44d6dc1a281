"""Probability plots."""

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sysrel_jax.numerics.tolerances import EDGE
from sysrel_jax.questions.curves.paper import Paper, PaperPlot, Trace
from sysrel_jax.questions.summary_types import Summary
from sysrel_jax.report.figures import ACCENT, INK, SERIES, label, legend, log_ticks, panels
from sysrel_jax.report.plots.reliability import node_title
from sysrel_jax.report.wording import percent, span, time_label

#: Shares failed that may be ticks, the first choice first.
TICKS = np.concatenate(
    [[0.1, 0.01, 0.5, 0.9], 0.1 ** np.arange(3, 10), [0.999, 0.03, 0.3, 0.99], 3 * 0.1 ** np.arange(3, 10)]
)
#: A fitted curve is followed down to this share failed, and up to that one. Records are shown wherever they lie.
FOLLOWED = np.array([1e-5, 0.99])


def probability_plot(sheets: Sequence[PaperPlot], summary: Summary) -> Figure:
    """The records' points, the median curve and its band, on paper that makes the family a straight line."""
    figure, axes = panels(len(sheets))
    for ax, sheet in zip(axes, sheets, strict=True):
        heights = [
            height
            for i, trace in enumerate(sheet.traces)
            for height in _draw_trace(ax, sheet, trace, SERIES[i % len(SERIES)], percent(summary["level"]))
        ]
        _rule(ax, sheet.paper, heights)
        family = sheet.paper.family.replace("weibull", "Weibull")
        ax.set(xscale="log", xlim=sheet.traces[0].times[[0, -1]], ylabel=f"failed ({family} paper)")
        ax.set(title=node_title(sheet.name, summary), xlabel=label(time_label(summary)))
        log_ticks(ax.xaxis)
        box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 2}
        ax.text(0.02, 0.98, "\n".join(_figures(sheet)), transform=ax.transAxes, va="top", size=8, bbox=box)
    legend(figure)
    return figure


def _figures(sheet: PaperPlot) -> Iterator[str]:
    """The lines in a panel's corner."""
    yield from (f"{name} {span(values)}" for name, values in sheet.parameters.items())
    if sheet.counts:
        is_extrapolated = any(trace.observed and trace.observed.extrapolated for trace in sheet.traces)
        failed, suspended = sheet.counts
        yield f"{failed:,.0f} {'failed or extrapolated' if is_extrapolated else 'failed'}, {suspended:,.0f} suspended"
    if sheet.bent:
        yield f"need not be straight: {sheet.bent}"


def _draw_trace(ax: Axes, sheet: PaperPlot, trace: Trace, colour: str, level: str) -> list[float]:
    """Draw one curve with its band and its records, and return the heights that the axis should hold."""
    paper, alone = sheet.paper, trace.name is None
    if trace.band:
        lower, upper = map(paper.height, trace.band)
        ax.fill_between(
            trace.times, lower, upper, color=colour, alpha=0.17, lw=0, label=f"{level} band" if alone else None
        )
    line = paper.height(trace.median)
    usable = (trace.median > EDGE) & (trace.median < 1 - EDGE)
    if sheet.bent is None and usable.sum() > 1:  # the median of many straight lines is only nearly straight
        x = np.log(trace.times)
        line = np.polyval(np.polyfit(x[usable], line[usable], 1), x)
    fitted = "estimate" if sheet.bent == "no family is assumed" else "median curve"
    ax.plot(
        trace.times, line, color=INK if alone else colour, label=fitted if trace.name is None else label(trace.name)
    )
    lowest, highest = paper.height(1 - FOLLOWED)
    heights = [*np.clip(line[[0, -1]], min(lowest, max(line[-1] - 4, line[0])), highest)]
    if seen := trace.observed:
        middle = (seen.before + seen.after) / 2
        shown = (middle > 1e-9) & (middle < 1 - EDGE) & (seen.times > 0)
        points = paper.height(middle[shown])
        name = seen.legend if alone else None
        ax.plot(seen.times[shown], points, "o", ms=3.5, color=ACCENT if alone else colour, label=name)
        if shown.any():
            heights = [max(heights[0], points.min() - 2), heights[1], points.min(), points.max()]
    return heights


def _rule(ax: Axes, paper: Paper, heights: Sequence[float]) -> None:
    low, high = min(heights) - 0.4, max(heights) + 0.4
    high += 0.06 * (high - low)
    ticks: dict[float, str] = {}
    for share, height in zip(TICKS, paper.height(1 - TICKS), strict=True):
        if low <= height <= high and all(abs(height - other) > (high - low) / 11 for other in ticks):
            ticks[height] = f"{100 * share:.7f}".rstrip("0").rstrip(".") + "%"
    ax.set_yticks(list(ticks), list(ticks.values()))
    ax.set_ylim(low, high)
