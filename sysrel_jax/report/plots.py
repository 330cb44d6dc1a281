"""Plots of a fit."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from sysrel_jax.errors import InputError, quote, suggest
from sysrel_jax.evidence.kaplan_meier import empirical_curves
from sysrel_jax.methods.base import Posterior
from sysrel_jax.questions.sensitivity import LARGE, weight_slopes
from sysrel_jax.questions.summary_types import Summary
from sysrel_jax.report.figures import ACCENT, INK, MUTED, label, legend, panels
from sysrel_jax.report.wording import percent, quantity, time_label

#: The most panels in one figure.
PANELS = 60
PAPER_TICKS = (1e-8, 1e-7, 1e-6, 1e-5, 1e-4, 1e-3, 0.01, 0.03, 0.1, 0.3, 0.632, 0.9, 0.999)


def plot_fit(posterior: Posterior, summary: Summary, kind: str, nodes: list[int]) -> Figure:
    """One of the kinds of plot, for some nodes."""
    if kind not in KINDS:
        raise InputError(f"{quote(kind)} is no kind of plot. {suggest(kind, KINDS)}")
    if len(nodes) > PANELS:
        raise InputError(f"A figure holds {PANELS} nodes at most, not {len(nodes)}. Choose some with nodes=[...].")
    figure = KINDS[kind](posterior, summary, sorted(nodes, key=lambda node: node != posterior.structure.system))
    legend(figure)
    return figure


def reliability_plot(posterior: Posterior, summary: Summary, nodes: list[int]) -> Figure:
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


def probability_plot(posterior: Posterior, summary: Summary, nodes: list[int]) -> Figure:
    """Weibull paper, on which a Weibull curve is a straight line: the records' points, the fit and its band."""
    records, points = posterior.job.table.records, empirical_curves(posterior.job.table)
    ages = records.last[(records.count > 0) & (records.last > 0)]
    failures = records.last[records.failed & (records.count > 0) & (records.last > 0)]
    if not len(ages):
        raise InputError("Every record is at time 0, which a probability plot cannot show. Use the reliability plot.")
    times = np.geomspace((failures.min() if len(failures) else ages.min() / 5) / 2, 2 * ages.max(), 96)
    curves = posterior.curves(times)
    figure, axes = panels(len(nodes))
    for ax, node in zip(axes, nodes, strict=True):
        band = _paper(curves.lower[node]), _paper(curves.upper[node])
        ax.fill_between(times, *band, color=INK, alpha=0.2, lw=0, label=f"{percent(summary['level'])} band")
        ax.plot(times, shown := _paper(curves.reliability[node]), color=INK, label="estimate")
        heights = [*np.clip(shown[[0, -1]], -12, 1.5)]
        if curve := points.get(node):
            few = (
                np.unique(np.geomspace(1, len(curve.times), 2000).astype(int) - 1)
                if len(curve.times) > 2000
                else slice(None)
            )
            middle = _paper((curve.before + curve.after)[few] / 2)
            ax.plot(curve.times[few], middle, "o", ms=3.5, color=ACCENT, label="records (Kaplan-Meier, mid-step)")
            heights += [*middle]
        low, high = min(heights) - 0.5, max(heights) + 0.5
        shares = [share for share in PAPER_TICKS if low <= _paper(1 - share) <= high]
        ax.set_yticks(_paper(1 - np.array(shares)), [f"{100 * share:g}%" for share in shares])
        ax.set(xscale="log", xlim=times[[0, -1]], ylim=(low, high), ylabel="failed")
        ax.set(title=label(posterior.structure.nodes[node]), xlabel=label(time_label(summary)))
        ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if times[-1] < 40 * times[0] else (1,)))
        ax.xaxis.set_major_formatter(lambda value, _: quantity(value))
        ax.xaxis.set_minor_formatter(NullFormatter())
    return figure


def _paper(reliability: Any) -> Any:
    return np.log(-np.log(np.clip(reliability, 1e-300, 1 - 1e-15)))


def sensitivity_plot(posterior: Posterior, summary: Summary, nodes: list[int]) -> Figure:
    """How far each curve would move if a prior's weight were doubled, against a tenth of its band."""
    parameters = posterior.prior.parameters()
    if not parameters:
        raise InputError("This fit has no prior, so there is no sensitivity to plot. Give a guess with --prior.")
    times = np.linspace(0, max(summary["data"]["last"], *summary["at"]), 64)
    curves, slopes = posterior.curves(times), weight_slopes(parameters, posterior.sensitivity(times)[0])
    figure, axes = panels(len(nodes))
    for ax, node in zip(axes, nodes, strict=True):
        margin = LARGE * (curves.upper - curves.lower)[node]
        ax.fill_between(times, -margin, margin, color=MUTED, alpha=0.15, lw=0, label=f"{LARGE:.0%} of the band's width")
        for name, slope in slopes.items():
            ax.plot(times, np.log(2) * slope[node], label=label(name))
        ax.set(title=label(posterior.structure.nodes[node]), xlabel=label(time_label(summary)))
        ax.set(ylabel="shift if the weight doubles")
        ax.xaxis.set_major_locator(MaxNLocator(4))
    return figure


KINDS = {"reliability": reliability_plot, "probability": probability_plot, "sensitivity": sensitivity_plot}
