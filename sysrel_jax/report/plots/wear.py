"""Each unit's path of wear, its extension, and the threshold."""

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from sysrel_jax.evidence.wear import Wear
from sysrel_jax.report.figures import ACCENT, INK, MUTED, label, legend, log_ticks, panels

#: The most units that are drawn.
UNITS = 200


def wear_plot(wear: Wear, reading: str, time: str) -> Figure:
    """Ages are on a log scale if the lives differ widely, as they do between levels of stress."""
    figure, (ax,) = panels(1)
    paths, extensions = [], []
    for unit in range(0, len(wear.life), len(wear.life) // UNITS + 1):
        ages, shares = wear.age[wear.unit == unit], wear.share[wear.unit == unit]
        paths.append(np.column_stack([ages, 100 * shares]))
        if wear.failed[unit] and not wear.observed[unit]:
            extensions.append(np.geomspace((ages[-1], 100 * wear.reach[unit]), (wear.life[unit], 100), 24))
    ax.add_collection(LineCollection(paths, colors=INK, linewidths=0.9, label="readings"))
    ax.add_collection(LineCollection(extensions, colors=MUTED, linewidths=0.7, linestyles="dashed", label="extended"))
    ax.axhline(100, color=ACCENT, label="threshold")
    is_wide = wear.life.max() > 10 * wear.life.min()
    ax.set_xscale("log" if is_wide else "linear")
    ax.autoscale_view()
    if is_wide:
        log_ticks(ax.xaxis)
    ax.set(xlabel=label(time), ylabel=f"{label(reading)}: % of the way to the threshold")
    ax.set_ylim(min(100 * wear.share.min(), 0), 125)
    legend(figure)
    return figure
