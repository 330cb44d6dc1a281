"""Plots of a fit."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from sysrel_jax.analysis.methods.base import Posterior
from sysrel_jax.errors import InputError, quote, suggest
from sysrel_jax.report.figures import INK, MUTED, label, legend, panels
from sysrel_jax.report.wording import percent, time_label

#: The most panels in one figure.
PANELS = 60


def plot_fit(posterior: Posterior, summary: dict[str, Any], kind: str, nodes: list[int]) -> Figure:
    """One of the kinds of plot, for some nodes."""
    if kind not in KINDS:
        raise InputError(f"{quote(kind)} is no kind of plot. {suggest(kind, KINDS)}")
    if len(nodes) > PANELS:
        raise InputError(f"A figure holds {PANELS} nodes at most, not {len(nodes)}. Choose some with nodes=[...].")
    figure = KINDS[kind](posterior, summary, sorted(nodes, key=lambda node: node != posterior.structure.system))
    legend(figure)
    return figure


def reliability_plot(posterior: Posterior, summary: dict[str, Any], nodes: list[int]) -> Figure:
    """Each curve with its band. Stretches that the records do not determine are hatched."""
    end = max(1.08 * summary["data"]["last"], *summary["at"], summary.get("requirement", {}).get("time", 0)) or 1.0
    times, stepped = posterior.plot_times(end)
    curves = posterior.curves(times)
    step: Any = "post" if stepped else None
    figure, axes = panels(len(nodes))
    for ax, node in zip(axes, nodes, strict=True):
        band = f"{percent(summary['level'])} band"
        ax.fill_between(
            times, curves.lower[node], curves.upper[node], step=step, color=INK, alpha=0.2, lw=0, label=band
        )
        ax.plot(times, curves.reliability[node], drawstyle="steps-post" if step else None, color=INK, label="estimate")
        if (unknown := ~curves.identified[node]).any():
            style: dict[str, Any] = {"facecolor": "none", "edgecolor": MUTED, "hatch": "///", "lw": 0, "alpha": 0.45}
            across = ax.get_xaxis_transform()
            ax.fill_between(
                times, 0, 1, where=unknown, transform=across, label="not determined by the records", **style
            )
        floor = np.min(curves.lower[node], where=~unknown, initial=curves.reliability[node].min())
        bottom = floor - 0.1 * (1 - floor) if 0.5 < floor < 1 else 0.0
        ax.set(xlim=(0, end), ylim=(bottom, 1 + 0.02 * (1 - bottom)), ylabel="reliability")
        ax.set(title=label(posterior.structure.nodes[node]), xlabel=label(time_label(summary)))
        ax.xaxis.set_major_locator(MaxNLocator(4))
    return figure


KINDS = {"reliability": reliability_plot}
