"""The hazard rate over time, where a bathtub shows."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from sysrel_jax.questions.curves.reliability import Curve
from sysrel_jax.questions.summary_types import Summary
from sysrel_jax.report.figures import INK, MUTED, label, legend, panels
from sysrel_jax.report.plots.reliability import age_ticks, draw_curve, node_title
from sysrel_jax.report.wording import percent, time_label

#: The axis reaches at most this factor beyond the estimates. Past the records a band may span any number of decades.
MARGIN = 8.0


def hazard_plot(curves: Sequence[Curve], summary: Summary) -> Figure:
    """Each node's median rate with its band, on a log scale."""
    figure, axes = panels(len(curves))
    for ax, curve in zip(axes, curves, strict=True):
        shown = curve.estimate[np.isfinite(curve.estimate) & (curve.estimate > 0)]
        if len(shown):
            bottom = max(shown.min() / MARGIN, curve.lower.min() / 1.2)
            top = min(shown.max() * MARGIN, curve.upper.max() * 1.2)
            ax.set(yscale="log", ylim=(bottom, top))
            curve = curve._replace(upper=np.minimum(curve.upper, 2 * top))
        draw_curve(ax, curve, INK, "median", f"{percent(summary['level'])} band")
        if curve.records_end:
            ax.axvline(curve.records_end, color=MUTED, ls=":", label="end of the records")
        title = node_title(curve.name, summary) + ("" if curve.identified.all() else " (not determined)")
        ax.set(title=title, xlabel=label(time_label(summary)), ylabel="hazard rate", xlim=(0, curve.times[-1]))
        age_ticks(ax)
    legend(figure)
    return figure
