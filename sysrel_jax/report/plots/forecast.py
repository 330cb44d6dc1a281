"""The failures to come."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sysrel_jax.errors import InputError
from sysrel_jax.questions.forecast import Count
from sysrel_jax.questions.summary_types import Summary
from sysrel_jax.report.figures import ACCENT, INK, label, legend, panels
from sysrel_jax.report.plots.reliability import age_ticks
from sysrel_jax.report.wording import age, percent, time_label

#: The most causes that are drawn: those with the most failures.
CAUSES = 12


def forecast_plot(summary: Summary, nodes: Sequence[str]) -> Figure:
    """The expected failures with their ranges: by period if there are periods, and by cause."""
    if (asked := summary.get("forecast")) is None:
        raise InputError("This fit has no forecast to plot. Ask for one: fit.ask(forecast=HORIZON, periods=N).")
    periods, level = asked.get("periods", []), percent(summary["level"])
    counts = {name: summary["nodes"][name]["forecast"] for name in nodes}
    causes = [name for name in nodes if name == "system" or "importance" in summary["nodes"][name]] or list(nodes)
    causes = (
        sorted(causes, key=lambda name: -counts[name]["expected"])[:CAUSES] if len(summary["nodes"]) > 2 else ["system"]
    )
    by_cause = len(causes) > 1 or not periods
    figure, axes = panels(bool(periods) + by_cause)
    if periods:
        ends = np.array([period["end"] for period in periods])
        _bars(axes[0], ends - ends[0] / 2, 0.85 * ends[0], periods, level, upright=True)
        axes[0].set(title="in each period", xlabel=label(f"{time_label(summary)} from now"), ylabel="failures")
        age_ticks(axes[0])
    if by_cause:
        ax, places = axes[-1], np.arange(len(causes))
        _bars(ax, places, 0.6, [summary["nodes"][name]["forecast"] for name in causes], level, upright=False)
        ax.set_yticks(places, [label(name, 18) for name in causes])
        ax.set(title=label(f"in the next {age(summary, asked['horizon'])}"), xlabel="failures")
        ax.set_ylim(len(causes), -1)
    legend(figure)
    return figure


def _bars(ax: Axes, places: np.ndarray, width: float, counts: Sequence[Count], level: str, upright: bool) -> None:
    bar, whisker = (ax.bar, ax.vlines) if upright else (ax.barh, ax.hlines)
    bar(places, [count["expected"] for count in counts], width, color=INK, alpha=0.45, label="expected")
    lower, upper = [count["lower"] for count in counts], [count["upper"] for count in counts]
    whisker(places, lower, upper, color="black", lw=1.2, label=f"{level} range")
    if "stock" in counts[0]:
        stock = [count["stock"] for count in counts]
        ax.plot(*((places, stock) if upright else (stock, places)), "D", color=ACCENT, ms=4, label=f"{level} stock")
